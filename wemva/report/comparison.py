"""The report.html that sets several runs side by side, on shared scales."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from wemva.core.sections import Model
from wemva.report import html
from wemva.report.packing import Allowance
from wemva.report.page import MOVING
from wemva.report.panels import change, velocity
from wemva.report.views import Views

_EACH_KIND = Allowance(3.4e6, 1e6)  # Of four kinds, so that the page stays under 25 MB.


def render(
    rows: Sequence[Mapping[str, Any]],
    runs: Mapping[str, tuple[Model, Views]],
    start: Model,
    truth: Model | None,
) -> str:
    page, header = html.Page(start.grid), [name.replace("_", " ") for name in rows[0]]
    parts = [
        html.table(
            ([f"{v:.3g}" if isinstance(v, float) else v for v in row.values()] for row in rows),
            header,
        )
    ]
    if not runs:
        return page.text("Methods compared", parts)
    models = {"start": start} | {name: model for name, (model, _) in runs.items()}
    views = {name: view for name, (_, view) in runs.items()}
    first = next(iter(views.values()))
    reference, against = (truth, "truth") if truth else (start, "start")
    sections = {
        "Models": [
            velocity(name, model)
            for name, model in (({"truth": truth} if truth else {}) | models).items()
        ],
        f"Differences from the {against}": [
            change(name, m, reference) for name, m in models.items() if m is not reference
        ],
        "Images": [replace(first.images[0], title="start")]
        + [replace(v.images[1], title=name) for name, v in views.items()],
    }
    parts += [html.element("p", MOVING, "hint"), page.figure("controls", flick=False, seismic=True)]
    for title, panels in sections.items():
        page.store.add([panels], _EACH_KIND)
        parts += [
            html.element("h2", title),
            page.figure("gallery", panels=page.store.numbers(panels)),
        ]
    gathers = [
        [replace(before, title="start")]
        + [replace(v.gathers[n][1], title=name) for name, v in views.items()]
        for n, (before, _) in enumerate(first.gathers)
    ]
    page.store.add(gathers, _EACH_KIND)
    frames = page.figure(
        "sliding",
        name="Gathers",
        captions=[before.title.rsplit(",", 1)[0] for before, _ in first.gathers],
        panels=[page.store.numbers(panels) for panels in gathers],
        first=len(gathers) // 2,
    )
    return page.text("Methods compared", [*parts, html.element("h2", "Gathers"), frames])
