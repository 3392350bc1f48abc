"""The report.html that sets several runs side by side, on shared scales."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from wemva.core.sections import Model
from wemva.report import figures, html
from wemva.report.page import change, velocity
from wemva.report.views import Views


def render(
    rows: Sequence[Mapping[str, Any]],
    runs: Mapping[str, tuple[Model, Views]],
    start: Model,
    truth: Model | None,
) -> str:
    header = [name.replace("_", " ") for name in rows[0]]
    parts = [
        html.table(
            ([f"{v:.3g}" if isinstance(v, float) else v for v in row.values()] for row in rows),
            header,
        )
    ]
    if not runs:
        return html.page("Methods compared", parts)
    models = {"start": start} | {name: model for name, (model, _) in runs.items()}
    views = {name: view for name, (_, view) in runs.items()}
    first = next(iter(views.values()))
    reference, against = (truth, "truth") if truth else (start, "start")
    sections = {
        "Models": [
            velocity(name, model) for name, model in ({"truth": truth} if truth else {}).items()
        ]
        + [velocity(name, model) for name, model in models.items()],
        f"Differences from the {against}": [
            change(name, m, reference) for name, m in models.items() if m is not reference
        ],
        "Images": [replace(first.images[0], title="start")]
        + [replace(v.images[1], title=name) for name, v in views.items()],
    }
    for title, panels in sections.items():
        parts += [html.element("h2", title), html.picture(figures.on_one_scale(panels), title)]
    frames, alike = [], figures.Frames(columns=4)
    for n, (before, _) in list(enumerate(first.gathers))[::2]:
        panels = [replace(before, title="start")] + [
            replace(v.gathers[n][1], title=name) for name, v in views.items()
        ]
        frames.append((before.title.split(",")[0], figures.on_one_scale(panels, alike)))
    parts += [html.element("h2", "Gathers"), html.slider("Position", frames, len(frames) // 2)]
    return html.page("Methods compared", parts)
