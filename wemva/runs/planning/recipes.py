"""From a request to a recipe in which every choice is made: facts, plan, preparation, start."""

import logging
import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from wemva.compute import progress
from wemva.compute.cluster import workers_for
from wemva.compute.settings import Compute
from wemva.core.errors import InputError
from wemva.core.sections import Image, Model
from wemva.core.survey import Survey, fingerprint
from wemva.imaging.engine import Engine
from wemva.imaging.placement import under_datum
from wemva.inversion.method import Job
from wemva.inversion.state import DataFiles, Recipe
from wemva.inversion.steps import Step
from wemva.methods import METHODS
from wemva.prepare.driver import Diagnosis, clean, denoise, diagnose
from wemva.runs.folder import DENOISED, PREPARED, RunFolder
from wemva.runs.planning import placing, starts
from wemva.runs.planning.facts import Facts, measure_facts, surface_of
from wemva.runs.planning.given_q import with_q
from wemva.runs.planning.plan import (
    Methods,
    Plan,
    checked_steps,
    make_plan,
    require_heeded,
    require_volume_methods,
)
from wemva.runs.planning.request import Request
from wemva.runs.planning.salt import with_given_salt
from wemva.runs.planning.thomsen import with_given
from wemva.signal.conditioning import complete, ground_of
from wemva.signal.first_breaks import Picks
from wemva.signal.ground import air_of, filled
from wemva.signal.scales import Scales
from wemva.signal.symptoms import announce_wrong_unit
from wemva.wave.settings import require_one_way

_log = logging.getLogger(__name__)

_MULTIPLES_REMAIN = (
    "The data still hold the sea surface's multiples, which any gain may have been made on: do "
    "not trust the model below twice the water's depth"
)


@dataclass(frozen=True, eq=False)
class Examination:
    """A survey as it was recorded, with what was asked and what was measured of it."""

    request: Request
    diagnosis: Diagnosis
    facts: Facts
    job: Job

    @classmethod
    def of(cls, survey: Survey, request: Request, *asked: Methods) -> "Examination":
        """Methods that are `asked` for and cannot run are refused before any work is done."""
        steps = [step for methods in asked for step in checked_steps(methods)]
        if survey.is_3d:
            require_volume_methods(steps, request.guides, request.inversion.anisotropy)
        picks = _given_picks(survey, request)
        diagnosis = diagnose(survey, request.preparation, request.imaging.source, picks)
        workers_for(request.compute, survey.is_3d)  # It says, once, which device is used.
        announce_wrong_unit(survey)  # Preparation would remove the waves that show it.
        with progress.unsaid():  # All is said again of the traces that the run works on.
            recipe = recipe_for(diagnosis, survey, request, ())
            job = job_for(recipe, survey, request.compute)
            return cls(request, diagnosis, measure_facts(diagnosis, request, job), job)

    def plan(self, methods: Methods) -> Plan:
        return make_plan(self.facts, methods, self.request.inversion.anisotropy)

    def described(self, plan: Plan) -> list[str]:
        steps = self.diagnosis.line.steps if self.diagnosis.line else ()
        preparation = [f"0. prepare: {', '.join(steps)}"] if self.diagnosis.is_raw else []
        parts = {"Facts:": self.facts.lines(), "Plan:": preparation + plan.lines()}
        return [line for title, own in parts.items() for line in (title, *(f"  {s}" for s in own))]


def _given_picks(survey: Survey, request: Request) -> Picks | None:
    """A guide's places are measured along the start's line."""
    if request.guides.first_breaks is None or survey.is_3d:
        return None
    start = request.start
    line = start.line if isinstance(start, Model) and start.x.count > 1 else survey.line
    return Picks.given(request.guides.first_breaks, survey.along(line))


@contextmanager
def prepared(
    examined: Examination, steps: tuple[Step, ...], folder: RunFolder | None, overwrite: bool
) -> Iterator[dict[str, Survey]]:
    """The "prepared" traces, and the "raw" ones if a step needs them and they differ.

    They are saved in the folder or, with none, in a temporary one.
    """
    diagnosis, compute = examined.diagnosis, examined.request.compute
    if not diagnosis.is_raw:
        yield {"prepared": diagnosis.survey}
        return
    with ExitStack() as stack:
        folder = folder or RunFolder(stack.enter_context(TemporaryDirectory(prefix="wemva-")))
        needs_raw = any(step.traces == "raw" for step in steps)
        for path in (folder.path / name for name in (PREPARED, *([DENOISED] if needs_raw else []))):
            if path.exists() and not (overwrite or any(folder.path.glob(f"{path.stem}-*.png"))):
                raise InputError(
                    f"{path} exists; choose another folder, or replace it with --overwrite"
                )
        with folder.locked():
            out = diagnosis.output(folder.path / PREPARED, compute, for_a_run=True)
            traces = {"prepared": out.save(*clean(diagnosis, out, for_a_run=True))}
            if needs_raw:
                out = diagnosis.output(folder.path / DENOISED, compute)
                traces["raw"] = denoise(diagnosis, out)
        yield traces


def recipe_for(
    diagnosis: Diagnosis, survey: Survey, request: Request, steps: tuple[Step, ...]
) -> Recipe:
    """`survey` holds the traces that the run works on."""
    inversion, guides, freeze = request.inversion, request.guides, request.freeze
    if steps:
        require_heeded(guides, steps)
    picks, conditioning = guides.first_breaks, request.conditioning
    if picks is None and not steps:  # They are yet to be planned.
        picks = diagnosis.first_breaks
    elif picks is None and any("first_breaks" in METHODS[step.method].guides for step in steps):
        picks = diagnosis.first_breaks
        if picks is None and (found := Picks.of(survey)):
            picks = found.table(survey)
    noisy = diagnosis.setting == "land" and diagnosis.is_raw
    conditioning = complete(conditioning, survey, request.start, noisy)
    floor = None if inversion.water_depth or freeze is not None else diagnosis.floor
    start = starts.first_model(survey, request.start, conditioning, picks, floor, inversion)
    start = with_given(start, request.thomsen, inversion.water_depth)
    start = with_q(start, request.q, inversion.water_depth)
    salt = request.salt
    salt = under_datum(salt, survey, conditioning) if isinstance(salt, Image) else salt
    start = with_given_salt(start, salt, inversion.salt_velocity)
    if guides.first_breaks is None and picks is not None:
        guides = replace(guides, first_breaks=placing.picks_along(picks, survey, start.line))
    if isinstance(freeze, Image):
        freeze = under_datum(freeze, survey, conditioning)
    if guides.prior:
        prior = under_datum(guides.prior, survey, conditioning)
        guides = replace(guides, prior=placing.on_grid_of(prior, start))
    air = air_of(ground_of(survey.along(start.line), conditioning), start.grid)
    given, start = start.slowness, filled(start, air)
    return Recipe(
        steps=steps,
        start=start,
        free=starts.free_points(start, inversion.water_depth, freeze) & ~air,
        conditioning=conditioning,
        imaging=request.imaging,
        inversion=starts.with_bounds(inversion, start, Scales.of(survey), picks),
        options=request.options,
        guides=guides,
        fingerprint=fingerprint(survey) if steps else "",
        data=None,
        command=shlex.join([Path(sys.argv[0]).name.replace("__main__.py", "wemva"), *sys.argv[1:]]),
        doubt=_MULTIPLES_REMAIN if steps and diagnosis.has_multiples_after(survey) else "",
        given_fmin=request.conditioning.fmin or 0,
        was_prepared=diagnosis.is_raw,
        air=np.where(air, given, 0) if air.any() else None,
    )


def following(recipe: Recipe, plan: Plan, data: DataFiles | None) -> Recipe:
    inversion = replace(recipe.inversion, anisotropy=plan.anisotropy)  # type: ignore[arg-type]
    return replace(recipe, steps=plan.steps, inversion=inversion, data=data)


def job_for(recipe: Recipe, survey: Survey, compute: Compute | None) -> Job:
    require_one_way(recipe.imaging)
    engine = Engine.of(
        survey, recipe.start, recipe.conditioning, recipe.imaging, compute, recipe.free
    )
    engine.require_offsets()
    return Job(
        engine,
        recipe.free,
        recipe.inversion,
        recipe.options,
        recipe.guides,
        fmin=recipe.given_fmin,
        surface=cache(partial(surface_of, survey)),
    )


def set_up(
    survey: Survey, start: Model | float | None, methods: tuple[str, ...] = (), **settings: Any
) -> tuple[Recipe, Job]:
    """To run just these methods, on traces as they are. `settings` are as for `estimate`."""
    request = Request.of(start=start, **settings)
    steps = tuple(Step(name) for name in methods)
    recipe = recipe_for(Diagnosis(survey, request.preparation), survey, request, steps)
    return recipe, job_for(recipe, survey, request.compute)


def data_files(survey: Survey, folder: str | PathLike[str] | None) -> DataFiles | None:
    if survey.files is None or folder is None:
        return None
    paths = relative = [str(path) for path in survey.files.paths]
    with suppress(ValueError):  # There is no relative path between two drives.
        relative = [os.path.relpath(path, Path(folder).resolve()) for path in paths]
    return DataFiles(paths, relative, survey.files.reading)
