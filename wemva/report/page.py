"""A run's report.html."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wemva.core.anisotropy import is_anisotropic, thomsen
from wemva.core.panels import Panel
from wemva.core.sections import Model
from wemva.inversion.state import State
from wemva.inversion.wells import Well, wells_of
from wemva.report import charts, html
from wemva.report.packing import Allowance
from wemva.report.panels import change, velocity
from wemva.report.verdict import verdict
from wemva.report.views import Views

# 13.5 MB in all, and a third more as text. With Plotly's 5 MB, the page stays under 25.
_IMAGES = Allowance(3.5e6, 4e6)
_VELOCITIES = Allowance(1.8e6, 2e6, levels=8000)  # The cursor reads them to about 1 m/s.
_MAPS = Allowance(1.7e6, 1e6)
_GATHERS = Allowance(1.5e6, 1e5)
_ITERATIONS = Allowance(5e6, 2.5e5)

MOVING = (
    "Drag to pan, and Shift-drag or Ctrl-scroll to zoom; all sections follow. "
    "A double click shows the whole."
)


def render(states: Sequence[State], summary: dict[str, Any], views: Views | None) -> str:
    """`states` are some of the run's checkpoints, oldest first. A run under way has no `views`."""
    last = states[-1]
    start, result = last.recipe.start, views.returned(last) if views else last.result
    page, wells = html.Page(result.grid), wells_of(last.recipe.guides, result)
    hint = f"{MOVING} The key F flicks between before and after."
    if views:
        hint += " Click for the nearest gathers (orange): where velocity is right, they are level."
    if wells:
        hint += " Wells are black."
    sections = [
        html.element("h2", "Images before and after" if views else "Models before and after"),
        html.element("p", hint, "hint"),
        page.figure("controls", flick=True, seismic=bool(views)),
        _explorer(page, start, result, views, wells),
        html.element("h2", "Iterations"),
        html.element("p", "Each iteration's model, and what its method measured there.", "hint"),
        _iterations(page, states),
    ]
    parts = [
        html.element("p", f"{summary['conclusion']}.", "verdict"),
        *(html.element("p", f"{warning}.", "warning") for warning in summary["warnings"]),
        html.element("p", "Flatness is how well the shots' images agree; at best it is 1.", "hint"),
        html.cards(verdict(last, result, views, summary["warnings"])),
        html.group("div", sections),  # The controls stay in sight as far as this reaches.
    ]
    if wells:
        graphs = [chart for well in wells for chart in charts.beside_well(well, start, result)]
        parts += [
            html.element("h2", "Wells"),
            html.element("p", "A mistie above zero means that the model is too deep.", "hint"),
            page.figure("charts", graphs=graphs),
        ]
    if last.history:
        graphs = charts.convergence(last.history, last.start_flatness)
        parts += [html.element("h2", "Convergence"), page.figure("charts", graphs=graphs)]
    facts = {"wemva": summary["wemva"], "methods": ",".join(summary["methods"])}
    facts |= summary["settings"]
    parts += [
        html.element("h2", "Settings"),
        html.element("pre", summary["command"]),
        html.table(
            (name.replace("_", "-"), value) for name, value in facts.items() if value is not None
        ),
    ]
    return page.text("Velocity estimate", parts)


def _explorer(
    page: html.Page, start: Model, result: Model, views: Views | None, wells: Sequence[Well]
) -> str:
    store, final = page.store, "returned model" if views else "best model so far"
    velocities = [
        velocity("Velocity, starting model", start),
        velocity(f"Velocity, {final}", result),
    ]
    maps = {"Change": change("Change from the start", result, start)}
    if is_anisotropic(result):
        for name, values in zip(("Epsilon", "Delta"), thomsen(result), strict=True):
            maps[name] = Panel.on(result.grid, f"{name}, {final}", values)
    gathers = []
    if views:
        maps["Coverage"] = views.coverage
        if views.uncertainty:
            maps["Uncertainty"] = views.uncertainty
        store.add([views.images], _IMAGES)
        pairs = [
            (replace(before, title="Before"), replace(after, title="After"))
            for before, after in views.gathers
        ]
        store.add(pairs, _GATHERS)
        names = list(result.grid.named)[1:]
        gathers = [
            {
                "place": dict(zip(names, np.atleast_1d(place).tolist(), strict=True)),
                "panels": store.numbers(pair),
            }
            for place, pair in zip(views.places, pairs, strict=True)
        ]
    store.add([velocities], _VELOCITIES)
    store.add([[panel] for panel in maps.values()], _MAPS)
    if views:
        store.panels[store.numbers([views.coverage])[0]]["limits"] = 0, 1
    return page.figure(
        "explorer",
        images=store.numbers(views.images if views else ()),
        velocities=store.numbers(velocities),
        sections=[{"name": name, "panels": store.numbers([panel])} for name, panel in maps.items()],
        gathers=gathers,
        wells=[well.place for well in wells],
    )


def _iterations(page: html.Page, states: Sequence[State]) -> str:
    start, best = states[-1].recipe.start, states[-1].best
    shown = [
        (velocity("Velocity", s.model), change("Change from the start", s.model, start), *s.panels)
        for s in states
    ]
    # Panels of one title share a scale, so that iterations can be compared.
    groups: dict[str, list[Panel]] = {}
    for panel in dict.fromkeys(panel for panels in shown for panel in panels):
        groups.setdefault(panel.title, []).append(panel)
    page.store.add(list(groups.values()), _ITERATIONS)
    wanted = best.iteration if best else len(states[-1].history)
    return page.figure(
        "sliding",
        name="Iteration",
        captions=[
            f"{len(s.history)}: {s.history[-1].method}" if s.history else "Start" for s in states
        ],
        panels=[page.store.numbers(panels) for panels in shown],
        first=int(np.argmin([abs(len(s.history) - wanted) for s in states])),
    )
