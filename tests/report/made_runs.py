"""Runs that were never run: states and views of made-up arrays, of a line or a volume."""

from dataclasses import replace

import numpy as np

import wemva
from wemva.core.grid import DepthGrid
from wemva.core.panels import Panel
from wemva.inversion.state import Accepted, Ending, Iteration, Recipe, State
from wemva.inversion.steps import Step
from wemva.report.views import Views
from wemva.runs.folder import VIEWS, RunFolder

Z, X, Y = wemva.Axis(0, 20, 51), wemva.Axis(1000, 25, 121), wemva.Axis(500, 50, 21)
LINE, VOLUME = DepthGrid(Z, X), DepthGrid(Z, X, Y)
ANGLES = wemva.Axis(0, 2, 21)


def velocity(grid, progress):
    """It rises along every axis, so that a slice or a cursor in the wrong place shows."""
    y = 0 if grid.y is None else grid.y.values[:, None]
    return 1500 + grid.depths * 0.6 + progress * (0.1 * grid.x.values + 0.2 * y)


def model(grid, progress):
    return wemva.Model.from_velocity(velocity(grid, progress), grid.z, grid.x, y=grid.y)


def layers(grid, noise):
    """Folded reflectors, which are a hundred times as strong at the bottom as at the top."""
    depths = grid.depths
    waves = np.sin((depths + 60 * np.sin(grid.x.values / 400)) / 15)
    waves = waves + noise * np.random.default_rng(0).normal(size=grid.shape)
    return waves * 100 ** (depths / grid.z.end)


def states(grid, iterations=2, command="wemva estimate shots.sgy", guides=None):
    start = model(grid, 0)
    recipe = Recipe(
        (Step("semblance-tomography"),),
        start,
        np.ones(grid.shape, bool),
        wemva.Conditioning(),
        wemva.Imaging(),
        wemva.Inversion(),
        wemva.MethodOptions(),
        guides or wemva.Guides(),
        "",
        None,
        command,
    )
    made = [State(recipe, start, start, start_flatness=0.1)]
    for n in range(1, iterations + 1):
        now, flatness = model(grid, n / iterations), 0.1 + 0.4 * n / iterations
        record = Iteration("semblance-tomography", 0, 0, 1 / n, 1 / (n + 1), 1, 2 / n, flatness, 1)
        gamma = np.where(grid.depths > 100, start.slowness / now.slowness, np.nan)
        panels = (
            Panel.on(grid, "Gamma", gamma, centre=1),
            Panel.graph("Source delays", X.values, np.sin(X.values / 300), "Delay (ms)"),
        )
        made.append(
            replace(
                made[-1],
                model=now,
                best=Accepted(now, flatness, n),
                history=(*made[-1].history, record),
                panels=panels,
            )
        )
    ending = "stopped at its limit of 2 iterations, with the misfit still falling"
    return [
        *made[:-1],
        replace(made[-1], endings=(Ending(f"semblance-tomography: {ending}", True),)),
    ]


def with_panel_called(state, name):
    panel = Panel(name, np.eye(3), *[wemva.Axis(0, 1, 3)] * 2, unit=name, labels=(name, name))
    return replace(state, panels=(*state.panels, panel))


def views(state):
    grid, names = state.model.grid, ("starting", "final")
    places = grid.x.values[10 :: grid.x.count // 5, None]
    if grid.y:
        places = np.array([(y, x) for y in grid.y.values[[3, -4]] for (x,) in places])
    curl = grid.z.values[:, None] + np.array([0.05, 0])[:, None, None] * ANGLES.values**2
    gathers = tuple(
        tuple(
            Panel.seismic(
                f"x = {place[-1]:.0f} m, {name} model",
                np.sin(depths / 15 + place.sum()),
                grid.z,
                ANGLES,
                ("Depth (m)", "Angle (°)"),
            )
            for name, depths in zip(names, curl, strict=True)
        )
        for place in places
    )
    images = tuple(
        replace(
            Panel.seismic(f"Image, {name} model", layers(grid, noise), grid.z, grid.x), y=grid.y
        )
        for name, noise in zip(names, (1, 0.2), strict=True)
    )
    return Views(
        len(state.history),
        Panel.on(
            grid, "How well the data constrain the model", 1.0 * (grid.depths < 0.8 * grid.z.end)
        ),
        images,
        gathers,
        state.result.fields,
        places,
        uncertainty=Panel.on(grid, "Relative depth uncertainty", grid.depths / 100),
    )


def reported(folder, states, views=None):
    """The report of a run folder that holds these."""
    run = RunFolder(folder)
    with run.locked():
        for state in states:
            run.save(state)
    if views:
        views.save(folder / VIEWS)
    return wemva.write_report(folder)
