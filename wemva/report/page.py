"""A run's report.html."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wemva.core.anisotropy import is_anisotropic, thomsen
from wemva.core.panels import Panel
from wemva.core.sections import Model
from wemva.inversion.state import State
from wemva.inversion.wells import wells_of
from wemva.report import figures, html
from wemva.report.views import Views


def render(states: Sequence[State], summary: dict[str, Any], views: Views | None) -> str:
    """`states` are some of the run's checkpoints, oldest first. A run under way has no `views`."""
    last = states[-1]
    start, result = last.recipe.start, views.returned(last) if views else last.result
    parts = [
        html.element("p", f"{summary['conclusion']}.", "verdict"),
        *(html.element("p", f"{warning}.", "warning") for warning in summary["warnings"]),
        *(html.element("p", f"{verdict}.") for verdict in last.verdicts),
        html.element("h2", "Iterations"),
        _iterations(states),
        html.element("h2", "Before and after"),
        html.picture(
            figures.on_one_scale(
                [velocity("Starting model", start), velocity("Returned model", result)]
            ),
            "The starting and the returned model",
        ),
    ]
    if is_anisotropic(result):
        named = zip(("Epsilon", "Delta"), thomsen(result), strict=True)
        fields = [Panel.on(result.grid, name, values) for name, values in named]
        parts.append(html.picture(figures.on_one_scale(fields), "Epsilon and delta"))
    if wells := wells_of(last.recipe.guides, result):
        parts += [
            html.element("h2", "Wells"),
            html.element("p", "A mistie above zero means that the model is too deep."),
            html.picture(figures.beside_wells(wells, start, result), "The model beside each well"),
        ]
    if views:
        alike = figures.Frames()
        maps = views.coverage, change("Change from the start", result, start)
        frames = [
            (pair[0].title.split(",")[0], figures.on_one_scale(pair, alike))
            for pair in views.gathers
        ]
        parts += [
            html.picture(figures.on_one_scale(views.images), "Images before and after"),
            html.element("h2", "Gathers"),
            html.element(
                "p", "Where the velocity is right, events are level. Slide to choose a position."
            ),
            html.slider("Position", frames, len(frames) // 2),
            html.element("h2", "Coverage"),
            html.element(
                "p", "Near 0, the model comes from the start and from smoothing, not from the data."
            ),
            html.picture(figures.panels(maps, [(0, 1)]), "Coverage"),
        ]
    if last.history:
        chart = figures.convergence(last.history, last.start_flatness)
        parts += [
            html.element("h2", "Convergence"),
            html.picture(chart, "Flatness, misfit and change"),
        ]
    facts = {"wemva": summary["wemva"], "methods": ",".join(summary["methods"])}
    facts |= summary["settings"]
    parts += [
        html.element("h2", "Settings"),
        html.element("pre", summary["command"]),
        html.table(
            (name.replace("_", "-"), value) for name, value in facts.items() if value is not None
        ),
    ]
    return html.page("Velocity estimate", parts)


def velocity(title: str, model: Model) -> Panel:
    return Panel.on(model.grid, title, model.velocity, "m/s")


def change(title: str, model: Model, reference: Model) -> Panel:
    return Panel.on(model.grid, title, 100 * (model.velocity / reference.velocity - 1), "%", 0)


def _iterations(states: Sequence[State]) -> str:
    """Each iteration's model and what its method measured there."""
    start = states[-1].recipe.start
    shown = [
        (velocity("Velocity", s.model), change("Change from the start", s.model, start), *s.panels)
        for s in states
    ]
    # Panels of one title share a scale, so that iterations can be compared.
    every = [panel for panels in shown for panel in panels]
    limits = {
        title: figures.shared_limits([panel for panel in every if panel.title == title])
        for title in {panel.title for panel in every}
    }
    frames, alike = [], figures.Frames()
    for state, panels in zip(states, shown, strict=True):
        done = state.history
        caption = f"Iteration {len(done)}: {done[-1].method}" if done else "Start"
        frames.append((caption, alike.draw(panels, [limits[panel.title] for panel in panels])))
    best = states[-1].best
    wanted = best.iteration if best else len(states[-1].history)
    return html.slider(
        "Iteration", frames, int(np.argmin([abs(len(s.history) - wanted) for s in states]))
    )
