"""What a run leaves in its folder, besides its checkpoints."""

import json
import logging
import math
import warnings
from contextlib import suppress
from dataclasses import asdict, replace
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wemva.core.anisotropy import is_anisotropic, stacked, thomsen
from wemva.core.axes import Axis
from wemva.core.errors import WemvaWarning
from wemva.core.panels import Panel
from wemva.core.sections import Image, Model
from wemva.imaging.engine import Engine
from wemva.imaging.migration import extended_image, image_and_angles
from wemva.inversion import checkpoint
from wemva.inversion.acceptance import conclusion
from wemva.inversion.loop import updated
from wemva.inversion.method import Job
from wemva.inversion.state import State
from wemva.inversion.storage import DamagedFile
from wemva.inversion.update_grid import known_slowness
from wemva.inversion.wells import wells_of
from wemva.io.paths import write_text
from wemva.io.tables.files import write_table
from wemva.methods import METHODS, TIE
from wemva.report.views import Views
from wemva.runs.anisotropy import estimates_anisotropy
from wemva.runs.coverage import Reflections, coverage, taper
from wemva.runs.folder import (
    COVERAGE,
    DELTA,
    EPSILON,
    IMAGE,
    REPORT,
    SUMMARY,
    UNCERTAINTY,
    VELOCITY,
    VIEWS,
    RunFolder,
)
from wemva.runs.journal import FileJournal
from wemva.runs.uncertainty import depth_uncertainty, is_calibrated
from wemva.signal.ground import FASTEST_AIR

_log = logging.getLogger(__name__)

_OFFSET_REACH = 2.5  # Wavelengths, for the report's angle gathers.
_POSITIONS = np.linspace(0.08, 0.92, 13)  # Of those gathers, along the covered part of the line.
_MOST_FRAMES = 30  # Iterations that a report shows.
_THIN_COVERAGE = 0.2


def finish(state: State, job: Job, folder: RunFolder | None) -> tuple[Model, Image, Image]:
    """The model to return, its image and its coverage. If there is a folder, fill it."""
    engine, start = job.engine, state.recipe.start
    seen = Reflections.of(state.result, engine)
    covered = coverage(state.result, engine, seen)
    model = _tapered(state, job, covered)
    for message in _warnings(state, model, covered.values):
        warnings.warn(message, WemvaWarning, stacklevel=2)
    returned = _with_air(model, state)
    if not folder:
        image = extended_image(engine.full_band(), model, "offset", Axis(0, 1, 1)).image
        return returned, image, covered
    replace(returned, epsilon=None, delta=None).write(folder.path / VELOCITY)
    covered.write(folder.path / COVERAGE)
    calibrated = is_calibrated(state, job)
    deviation = depth_uncertainty(model, job, seen, calibrated)
    deviation.write(folder.path / UNCERTAINTY)
    if is_anisotropic(model):
        for name, values in zip((EPSILON, DELTA), thomsen(model), strict=True):
            Image(values, model.z, model.x, model.line, y=model.y).write(folder.path / name)
    for table in state.tables.values():
        write_table(table, folder.path / f"{table.name}.csv")

    places = _places(engine, model)
    reach, waves = _OFFSET_REACH * engine.wavelength, engine.full_band()
    identity = repr((state.recipe.fingerprint, engine.conditioning, engine.imaging))
    identity += "" if state.delays is None else state.delays.tobytes().hex()
    journals = [
        FileJournal(folder.path / name, m, identity) for name, m in ((IMAGE, model), (VIEWS, start))
    ]
    before = after = image_and_angles(waves, model, places, reach, journals[0])
    after[0].write(folder.path / IMAGE)
    if not np.array_equal(stacked(model), stacked(start)):
        # It is only for a picture: the same shots and band, on the coarsest grid that holds them.
        waves = min(waves, engine.low_band(math.inf, reused=False), key=lambda each: each.grid.size)
        before = image_and_angles(waves, start, places, reach, journals[1])
    title = "Depth uncertainty" if calibrated else "Relative depth uncertainty"
    unsure = Panel.on(model.grid, title, deviation.values, "m" if calibrated else "")
    views = Views.of(
        len(state.history), returned, covered, places, before, after, uncertainty=unsure
    )
    views.save(folder.path / VIEWS)
    write_text(
        folder.path / SUMMARY, json.dumps(_summary(state, views), indent=2, default=float) + "\n"
    )
    write_report(folder.path)
    for journal in journals:
        journal.discard()
    return returned, after[0], covered


def _places(engine: Engine, model: Model) -> NDArray:
    """Rows of x, or of y and x. They follow the fold, so that all runs on a survey share them."""
    fold, found = engine.fold(*model.grid.lateral), []
    for number, axis in enumerate(model.grid.lateral):
        total = fold.swapaxes(0, number).reshape(axis.count, -1).sum(axis=1).cumsum()
        shares = _POSITIONS[::3] if model.y else _POSITIONS
        found.append(axis.values[np.unique(np.searchsorted(total, shares * total[-1]))])
    return np.stack(np.meshgrid(*found, indexing="ij"), -1).reshape(-1, len(found))


def write_report(folder: str | PathLike[str]) -> Path:
    """Write a run's report.html from what is in its folder, and return its path.

    The run may still be going: images and gathers are then left out.
    """
    from wemva.report.page import render  # Matplotlib takes half a second to import.

    run = RunFolder(folder)
    last, states, views = run.latest(), [], None
    earlier = [path for path in run.checkpoints() if int(path.stem) < len(last.history)]
    for path in earlier[:: math.ceil(len(earlier) / _MOST_FRAMES) or 1]:
        with suppress(DamagedFile):
            states.append(checkpoint.load(path))
    with suppress(DamagedFile):
        views = Views.load(run.path / VIEWS)
    if views and views.iterations != len(last.history):
        views = None
    write_text(run.path / REPORT, render([*states, last], _summary(last, views), views))
    return run.path / REPORT


def _tapered(state: State, job: Job, covered: Image) -> Model:
    """The result, less the tomography's update where nothing constrains it."""
    recipe, model = state.recipe, state.result
    if not (state.best and state.best.iteration):
        return model
    taken = [each.method for each in state.history[: state.best.iteration] if each.method != TIE]
    first, last = METHODS[recipe.chain[0]], METHODS[taken[-1] if taken else TIE]
    if not (last.linearised or last.cross_validated):  # NMO models stay whole.
        return model
    known = (known_slowness(job)[0] > 0) & bool({"prior", "wells"} & set(last.guides))
    lost = taper(covered, known, job.engine.wavelength)
    if (share := np.mean(lost[recipe.free] > 0.5)) > 0.01:
        _log.info(
            "No reflection reaches %.0f %% of the model; there the start is kept", 100 * share
        )
    start = recipe.start if first.linearised or not first.guarded else state.method_start
    return updated(model, {"slowness": lost * np.log(start.slowness / model.slowness)}, recipe)


def _with_air(model: Model, state: State) -> Model:
    """The air is as it was given. But once the ground's own velocity is known, that replaces any
    that was only a stand-in for it.
    """
    if (given := state.recipe.air) is None:
        return model
    air = given > 0
    if ground := state.tables.get("ground"):  # Reflections, unlike first breaks, do not resolve it.
        given = np.where(given * FASTEST_AIR > 1, given, 1 / np.median(ground.values[:, -1]))
    return replace(model, slowness=np.where(air, given, model.slowness))


def _constrained(state: State, covered: np.ndarray) -> float:
    return float(np.mean(covered[state.recipe.free] > 0.5))


def _warnings(state: State, model: Model, covered: np.ndarray | None) -> list[str]:
    recipe, messages = state.recipe, [state.recipe.doubt] if state.recipe.doubt else []
    if covered is not None and (share := _constrained(state, covered)) < _THIN_COVERAGE:
        messages.append(
            f"The data constrain only {share:.0%} of the model: too few shots, offsets or clear "
            "reflectors. The rest comes from the start and from smoothing"
        )
    if is_anisotropic(model) and estimates_anisotropy(state) and TIE not in recipe.chain:
        messages.append(
            "Depths are not tied: surface data do not show delta, so it stays as it was given. "
            "Give --wells to estimate it"
        )
    velocity, limits = model.velocity[recipe.free], recipe.inversion
    for flag, bound in (("--vmin", limits.vmin), ("--vmax", limits.vmax)):
        if bound and (share := np.mean(np.abs(velocity / bound - 1) < 1e-6)) > 0.02:
            messages.append(f"{share:.0%} of the model lies at {flag}, {bound:g} m/s")
    return messages


def _summary(state: State, views: Views | None) -> dict[str, Any]:
    recipe, model = state.recipe, views.returned(state) if views else state.result
    settings = {
        name: "inf" if value == math.inf else value  # JSON has no infinity.
        for group in checkpoint.settings_of(recipe).values()
        for name, value in group.items()
    }
    so_far = f"The run is not finished: {len(state.history)} iterations are done"
    return {
        "wemva": version("wemva"),
        "command": recipe.command,
        "data": recipe.data and recipe.data.paths,
        "methods": list(recipe.chain),
        "conclusion": conclusion(state) if views else so_far,
        "verdicts": list(state.verdicts),
        "warnings": _warnings(state, model, views.coverage.values if views else None),
        "iterations": len(state.history),
        "seconds": sum(record.seconds for record in state.history),
        "start_flatness": state.start_flatness,
        "flatness": state.best and state.best.flatness,
        "constrained_fraction": views and _constrained(state, views.coverage.values),
        "uncertainty_is_calibrated": bool(views and views.uncertainty and views.uncertainty.unit),
        "velocity_range": [float(model.velocity.min()), float(model.velocity.max())],
        "wells": [
            {"x_m": well.x, "mistie_rms_m": float(np.sqrt(np.mean(well.mistie(model) ** 2)))}
            for well in wells_of(recipe.guides, model)
        ],
        "settings": settings | (recipe.data.reading if recipe.data else {}),
        "history": [asdict(record) for record in state.history],
    }
