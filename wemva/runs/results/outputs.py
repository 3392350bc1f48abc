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
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.compute.work import Work
from wemva.core.anisotropy import is_anisotropic, stacked, thomsen
from wemva.core.axes import Axis, station_spacing
from wemva.core.errors import WemvaWarning
from wemva.core.fields import FIELDS, OPTIONAL_FIELDS
from wemva.core.panels import Panel, Table
from wemva.core.salt import Salt, outline, salt_in
from wemva.core.sections import Image, Model, with_fields
from wemva.imaging.engine import Engine
from wemva.imaging.migration import extended_image, image_and_angles, offset_columns
from wemva.inversion import checkpoint
from wemva.inversion.loop import updated
from wemva.inversion.method import Job
from wemva.inversion.state import State
from wemva.inversion.storage import DamagedFile
from wemva.inversion.update_grid import known_slowness
from wemva.inversion.wells import wells_of
from wemva.io.paths import write_text
from wemva.io.tables.files import write_table
from wemva.methods import METHODS
from wemva.report.views import Views
from wemva.runs.folder import (
    COVERAGE,
    IMAGE,
    REPORT,
    SUMMARY,
    UNCERTAINTY,
    VELOCITY,
    VIEWS,
    RunFolder,
)
from wemva.runs.journal import FileJournal
from wemva.runs.results.coverage import Reflections, coverage, taper
from wemva.runs.results.faults import faults_of
from wemva.runs.results.status import Verdict, judge, measured_kinds
from wemva.runs.results.uncertainty import depth_uncertainty
from wemva.signal.first_breaks import SURE, direct_wave
from wemva.signal.ground import FASTEST_AIR
from wemva.signal.phase import at_zero_phase
from wemva.wave.engine import OneWayEngine
from wemva.wave.imaging_conditions import ImageAndOffsets

_log = logging.getLogger(__name__)

_OFFSET_REACH = 2.5  # Wavelengths, for the report's angle gathers.
_POSITIONS = np.linspace(0.08, 0.92, 13)  # Of those gathers, along the covered part of the line.
_MOST_FRAMES = 30  # Iterations that a report shows.
_THIN_COVERAGE = 0.2


class Result(NamedTuple):
    model: Model
    image: Image
    coverage: Image
    verdict: Verdict


def finish(state: State, job: Job, folder: RunFolder | None) -> Result:
    """Judge the run and image its model. If there is a folder, fill it."""
    job, start = job.keeping(salt_in(state.result)), state.recipe.start
    engine = job.engine
    seen = Reflections.of(state.result, engine)
    covered = coverage(state.result, job, seen, measured_kinds(state))
    model = _tapered(state, job, covered)
    faults = faults_of(state.result, engine, seen.agreement) if state.has_gained else ()
    for message in _warnings(state, model, covered.values):
        warnings.warn(message, WemvaWarning, stacklevel=2)
    returned, verdict = _with_air(model, state), judge(state, faults)
    imaging = _without_wavelet(state, engine)
    if not folder:
        image = extended_image(imaging.balanced_band(), model, "offset", Axis(0, 1, 1)).image
        return Result(returned, image, covered, verdict)
    _write_fields(returned, folder.path)
    covered.write(folder.path / COVERAGE)
    deviation = depth_uncertainty(model, job, seen)
    deviation.write(folder.path / UNCERTAINTY)
    for table in state.tables.values():
        write_table(table, folder.path / f"{table.name}.csv")

    places = _places(engine, model)
    reach, waves = _OFFSET_REACH * engine.wavelength, imaging.balanced_band()
    identity = repr((state.recipe.fingerprint, engine.conditioning, engine.imaging, "balanced"))
    identity += "" if state.delays is None else state.delays.tobytes().hex()
    journals = [
        FileJournal(folder.path / name, m, identity) for name, m in ((IMAGE, model), (VIEWS, start))
    ]
    before = after = image_and_angles(waves, model, places, reach, journals[0])
    after[0].write(folder.path / IMAGE)
    if not np.array_equal(stacked(model), stacked(start)):
        # It is only for a picture.
        before = image_and_angles(_coarsest(imaging), start, places, reach, journals[1])
    views = Views.of(
        len(state.history),
        returned,
        covered,
        places,
        before,
        after,
        uncertainty=Panel.on(model.grid, "Relative depth uncertainty", deviation.values),
        faults=faults,
    )
    views.save(folder.path / VIEWS)
    write_text(
        folder.path / SUMMARY, json.dumps(_summary(state, views), indent=2, default=float) + "\n"
    )
    write_report(folder.path)
    for journal in journals:
        journal.discard()
    return Result(returned, after[0], covered, verdict)


def require_room(engine: Engine) -> None:
    """Refuse now, if the final image and its gathers would not fit the memory."""
    engine.balanced_band().require_room(_final_condition(engine))


def final_work(engine: Engine) -> Work:
    """The images before and after. The first is on a coarser grid, if there is one."""
    after, before = engine.balanced_band(), _coarsest(engine)
    return after.work(_final_condition(engine)) * (1 + before.grid.size / after.grid.size)


def _final_condition(engine: Engine) -> ImageAndOffsets:
    """One of the size of that which `image_and_angles` makes."""
    offsets = offset_columns(engine.offsets(engine.start.x, _OFFSET_REACH), engine.start.x)
    return ImageAndOffsets(offsets, tuple(range(len(_places(engine, engine.start)))))


def _coarsest(engine: Engine) -> OneWayEngine:
    """Every shot and the whole band, on the coarsest grid that holds them."""
    engines = engine.balanced_band(), engine.low_band(math.inf, whitened=True, reused=False)
    return min(engines, key=lambda each: each.grid.size)


def _without_wavelet(state: State, engine: Engine) -> Engine:
    """The engine of traces at zero phase, if waveforms have shown the phase that they have."""
    if state.recipe.was_prepared or "wavelet" not in state.tables:
        return engine
    if not any(
        each.step and METHODS[each.method].measures == "waveforms" for each in state.history
    ):
        return engine
    frequencies, amplitude, phase = state.tables["wavelet"].values.T
    if engine.imaging.source == "point":  # Its half derivative is not the wavelet's.
        phase = phase - np.pi / 4
    wavelet = amplitude * np.exp(1j * phase)
    return engine.of_part(at_zero_phase(engine.survey, frequencies, wavelet, 1 / engine.frequency))


def _write_fields(model: Model, folder: Path) -> None:
    with_fields(model, dict.fromkeys(OPTIONAL_FIELDS)).write(folder / VELOCITY)
    sections = {}
    if is_anisotropic(model):
        sections["epsilon"], sections["delta"] = thomsen(model)
    sections |= {name: model.fields[name] for name in ("q", "salt") if name in model.fields}
    if model.salt is not None and not model.y:
        parts = [np.insert(part, 0, n, axis=1) for n, part in enumerate(outline(model), start=1)]
        columns = ("part", "x_m", "top_m", "base_m")
        write_table(
            Table("salt", columns, np.vstack([np.empty((0, 4)), *parts])), folder / "salt.csv"
        )
    for name, values in sections.items():
        Image(values, model.z, model.x, model.line, y=model.y).write(folder / FIELDS[name].file)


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
    """The result, less the updates of every field where nothing constrains them."""
    recipe, model = state.recipe, state.result
    background = state.background or recipe.start
    if not state.best or np.array_equal(stacked(model), stacked(background)):
        return model
    heeded = {guide for record in state.history for guide in METHODS[record.method].guides}
    known = (known_slowness(job)[0] > 0) & bool({"prior", "wells"} & heeded)
    lost = taper(covered, known, job.engine.wavelength) * ~salt_in(model)
    if (share := np.mean(lost[recipe.free] > 0.5)) > 0.01:
        kept = "the start" if state.background is None else "the model before tomography"
        _log.info("No data reach %.0f %% of the model; there %s is kept", 100 * share, kept)
    back = {
        name: lost * FIELDS[name].change(values, background.fields.get(name, FIELDS[name].default))
        for name, values in model.fields.items()
        if name != "q"  # It is given, or measured for the whole line.
    }
    return updated(model, back, recipe)


def _with_air(model: Model, state: State) -> Model:
    """The air is as it was given. But once the ground's own velocity is known, that replaces any
    that was only a stand-in for it.
    """
    if (given := state.recipe.air) is None:
        return model
    air = given > 0
    if picks := state.tables.get("first-breaks"):  # Reflections do not resolve the ground's.
        source, receiver, time = picks.values[picks.values[:, 3] > SURE].T[:3]
        _, ground = direct_wave(np.abs(receiver - source), time, station_spacing(receiver))
        given = np.where((given * FASTEST_AIR > 1) | (ground <= 0), given, ground)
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
    is_tied = any(
        step.method in METHODS and METHODS[step.method].measures == "wells" for step in recipe.steps
    )
    if is_anisotropic(model) and state.estimates_anisotropy and not is_tied:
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
    so_far = Verdict("unfinished", f"Unfinished: {len(state.history)} iterations are done")
    verdict = judge(state, views.faults) if views else so_far
    skipped = {link for link, ending in enumerate(state.endings) if not ending.text}
    return {
        "status": verdict.status,
        "conclusion": verdict.conclusion,
        "wemva": version("wemva"),
        "command": recipe.command,
        "data": recipe.data and recipe.data.paths,
        "methods": [step.method for link, step in enumerate(recipe.steps) if link not in skipped],
        "plan": [asdict(step) for step in recipe.steps],
        "verdicts": list(state.verdicts),
        "warnings": _warnings(state, model, views.coverage.values if views else None),
        "iterations": len(state.history),
        "seconds": sum(record.seconds for record in state.history),
        "start_flatness": state.start_flatness,
        "flatness": state.best and state.best.flatness,
        "constrained_fraction": views and _constrained(state, views.coverage.values),
        "uncertainty_is_calibrated": False,
        "salt_velocity": 1 / Salt.of(model).slowness if salt_in(model).any() else None,
        "velocity_range": [float(model.velocity.min()), float(model.velocity.max())],
        "wells": [
            {f"{name}_m": at for name, at in well.place.items()}
            | {"mistie_rms_m": float(np.sqrt(np.mean(well.mistie(model) ** 2)))}
            for well in wells_of(recipe.guides, model)
        ],
        "settings": settings | (recipe.data.reading if recipe.data else {}),
        "history": [asdict(record) for record in state.history],
    }
