"""Starting and resuming velocity estimation."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wemva.compute.settings import Compute
from wemva.compute.workers import one_blas_thread
from wemva.core.errors import InputError, NoReflectors
from wemva.core.sections import Image, Model
from wemva.core.survey import Survey, fingerprint, first_few
from wemva.inversion.guides import Guides
from wemva.inversion.loop import iterate
from wemva.inversion.method import Job, Method
from wemva.inversion.settings import Inversion, MethodOptions
from wemva.inversion.state import DataFiles, Iteration, Recipe, State
from wemva.io.paths import FilePath
from wemva.io.sections.files import check_output
from wemva.io.surveys import read_as_recorded, read_survey
from wemva.io.traces.reading import Reading
from wemva.methods import METHODS
from wemva.picking.flatness import flatness_of
from wemva.prepare.settings import Preparation
from wemva.report import plotting
from wemva.runs.folder import DENOISED, PREPARED, VELOCITY, RunFolder
from wemva.runs.planning import recipes
from wemva.runs.planning.plan import require_heeded
from wemva.runs.planning.request import Request
from wemva.runs.planning.thomsen import Thomsen
from wemva.runs.results import outputs
from wemva.signal.conditioning import Conditioning
from wemva.wave.settings import Imaging

_log = logging.getLogger(__name__)

Jobs = Mapping[str, Job]
"""By the traces that a step sees. Without "raw", those are the same as the "prepared" ones."""


@dataclass(frozen=True, eq=False)
class Run:
    """The result of an estimate.

    `status` is "converged", "partial" or "unchanged". `conclusion` begins with it, and says what
    fell short and which model is returned. `verdicts` says, for each method, why it stopped.
    """

    model: Model
    image: Image
    coverage: Image
    start: Model
    history: tuple[Iteration, ...]
    verdicts: tuple[str, ...]
    conclusion: str
    folder: Path | None
    status: str = ""

    def plot(self, ax: Any = None) -> Any:
        """Draw the start, the model, its image and its coverage with Matplotlib; return the Axes.

        ax: an array of Axes to draw them in, instead of a new figure. A single one gets the model.
        """
        if ax is not None and not np.ndim(ax):
            return self.model.plot(ax)
        return plotting.plot(self._shown(), ax)

    def _repr_html_(self) -> str:
        return plotting.display(self.conclusion, self.verdicts, self._shown())

    def _shown(self) -> plotting.Shown:
        return plotting.before_and_after(self.start, self.model, self.image, self.coverage)


@one_blas_thread()
def estimate(
    survey: Survey,
    start: Model | float | None = None,
    method: str | Sequence[str | Mapping[str, Any]] | None = None,
    folder: str | PathLike[str] | None = None,
    *,
    freeze: Image | ArrayLike | None = None,
    overwrite: bool = False,
    guides: Guides | None = None,
    inversion: Inversion | None = None,
    options: MethodOptions | None = None,
    conditioning: Conditioning | None = None,
    imaging: Imaging | None = None,
    compute: Compute | None = None,
    preparation: Preparation | None = None,
    thomsen: Thomsen | None = None,
    q: float | Image | None = None,
    salt: Image | NDArray | None = None,
) -> Run:
    """Improve a velocity model, and image the survey with it.

    start: a model, a constant velocity in m/s, or None to work from the data alone.
    method: a name, or several that run in turn, each from the model that the last one left.
        None plans them to suit the line. In place of a name, a mapping is a step of a plan.
    folder: receives checkpoints, results and a report; with None, nothing is written. A run that
        is there already is replaced only with `overwrite`.
    freeze: a mask, [z, x] if an array, that is not zero where the model must stay as it is.
    preparation: raw traces are first cleaned, as `prepare` does, unless this says otherwise.
    thomsen: the start's anisotropy, where that is not in `start` itself.
    q: likewise its quality factor: a section, or a number for all but the water.
    salt: a body to put in the start and keep, as `read_salt` gives it: a mask, or rows of part
        number, x, top and base.
    """
    run_folder = None if folder is None else RunFolder(folder)
    if run_folder and not overwrite:
        run_folder.check_unused()
    request = Request.of(
        start=start,
        freeze=freeze,
        guides=guides,
        inversion=inversion,
        options=options,
        conditioning=conditioning,
        imaging=imaging,
        compute=compute,
        preparation=preparation,
        thomsen=thomsen,
        q=q,
        salt=salt,
    )
    examined = recipes.Examination.of(survey, request, method)
    plan = examined.plan(method)
    require_heeded(request.guides, plan.steps)
    for line in examined.described(plan):
        _log.info("%s", line)
    with recipes.prepared(examined, plan.steps, run_folder, overwrite) as traces:
        recipe = recipes.recipe_for(examined.diagnosis, traces["prepared"], request, plan.steps)
        recipe = recipes.following(recipe, plan, recipes.data_files(traces["prepared"], folder))
        return start_run(recipe, jobs_for(recipe, traces, compute), run_folder, overwrite)


def jobs_for(recipe: Recipe, traces: Mapping[str, Survey], compute: Compute | None) -> Jobs:
    jobs = {kind: recipes.job_for(recipe, survey, compute) for kind, survey in traces.items()}
    if "raw" in jobs:
        engine = jobs["raw"].engine.referred_to(jobs["prepared"].engine.reference_frequency)
        jobs["raw"] = replace(jobs["raw"], engine=engine)
    return jobs


def start_run(recipe: Recipe, jobs: Jobs, folder: RunFolder | None, overwrite: bool) -> Run:
    state = State(recipe, recipe.start, recipe.start)
    # Let the methods refuse the job before any has run, and before an earlier run is removed.
    for link in range(len(recipe.steps)):
        with suppress(NoReflectors):
            _method_at(replace(state, link=link), jobs).require_room()
    outputs.require_room(jobs["prepared"].engine)
    if folder is None:
        return _run(state, jobs, None)
    if overwrite and folder.checkpoints():
        next(each for each in iterated(state, jobs, judged=False))
    with folder.locked():
        check_output(folder.path / VELOCITY, recipe.start.z)
        folder.clear() if overwrite else folder.check_unused()
        folder.save(state)
        try:
            return _run(state, jobs, folder)
        except InputError:
            if len(folder.checkpoints()) == 1:  # Nothing is done: leave room for a mended command.
                folder.clear()
            raise


@one_blas_thread()
def resume(
    folder: str | PathLike[str],
    iterations: int | None = None,
    *,
    survey: Survey | FilePath | Sequence[FilePath] | None = None,
    compute: Compute | None = None,
) -> Run:
    """Continue a run from its newest checkpoint, with the settings stored there.

    iterations: a new total for the method under way and those after it, counting what is done.
    survey: the same data, or their files, if they have moved or never were in a file.
    """
    run_folder = RunFolder(folder)
    run_folder.require_run()
    with run_folder.locked():
        state = run_folder.latest()
        recipe = state.recipe
        traces = _saved_traces(recipe, run_folder.path)
        survey = traces.get("prepared", survey)  # The recorded data are then no longer needed.
        if not isinstance(survey, Survey):
            moved = [survey] if isinstance(survey, str | PathLike) else survey or []
            survey = _read_again(recipe, moved, run_folder.path)
        if fingerprint(survey) != recipe.fingerprint:
            raise InputError(
                f"{survey.name} is not the data that {folder} was started with: "
                "samples or positions differ. Give the original with --data, or start a new run"
            )
        if unknown := {step.method for step in recipe.steps} - set(METHODS):
            raise InputError(f"{folder} uses {', '.join(unknown)}; register that method first")
        if iterations is not None:
            recipe = replace(recipe, inversion=replace(recipe.inversion, iterations=iterations))
        recipe = replace(recipe, data=recipes.data_files(survey, folder) or recipe.data)
        state = replace(state, recipe=recipe, link=state.link if state.history else 0)
        run_folder.save(state)
        return _run(state, jobs_for(recipe, traces | {"prepared": survey}, compute), run_folder)


def _run(first: State, jobs: Jobs, folder: RunFolder | None) -> Run:
    for state in iterated(first, jobs):
        if folder:
            if len(state.history) > len(first.history):
                folder.clear_outputs()  # Those of a finished run that is being extended.
            folder.save(state)
    job = jobs["prepared"]
    result = outputs.finish(state, job.starting_from(job.start, state.delays), folder)
    return Run(
        model=result.model,
        image=result.image,
        coverage=result.coverage,
        start=state.recipe.start,
        history=state.history,
        verdicts=state.verdicts,
        conclusion=result.verdict.conclusion,
        folder=folder.path if folder else None,
        status=result.verdict.status,
    )


def iterated(first: State, jobs: Jobs, judged: bool = True) -> Iterator[State]:
    """The loop's states. Unless they are `judged` by flatness, the last model stands."""

    @lru_cache(1)
    def judge(delays: bytes) -> Callable[[Model], float | None]:
        engine = jobs["prepared"].engine.with_statics(np.frombuffer(delays) if delays else None)
        return flatness_of(engine, first.recipe.flatness_everywhere) if judged else lambda _: None

    return iterate(
        first,
        lambda state: _method_at(state, jobs),
        lambda model, delays: judge(b"" if delays is None else delays.tobytes())(model),
    )


def _method_at(state: State, jobs: Jobs) -> Method:
    step, inversion = state.step, state.recipe.inversion
    estimating = state.estimates_anisotropy
    if estimating:
        inversion = replace(inversion, anisotropy="vti" if step.may_update("epsilon") else "none")
    earlier, later = state.recipe.steps[: state.link], state.recipe.steps[state.link + 1 :]
    may_be_anisotropic = estimating or not any(each.when == "anisotropic" for each in earlier)
    ties_later = any("delta" in METHODS[each.method].adds for each in later)
    job = replace(
        jobs.get(step.traces, jobs["prepared"]),
        inversion=inversion,
        moves_salt=step.may_update("salt"),
        has_trend=state.is_past_the_start,
        drawn_to_wells=not (ties_later and may_be_anisotropic),
    )
    return METHODS[step.method](job.starting_from(state.method_start, state.delays))


def _saved_traces(recipe: Recipe, folder: Path) -> dict[str, Survey]:
    """Those that the run, or the comparison that it is part of, prepared for itself."""
    paths = [folder / path for path in recipe.data.from_folder] if recipe.data else []
    if not (recipe.was_prepared or paths == [folder / PREPARED]):  # Format 2 had only the path.
        return {}
    traces = {"prepared": read_survey(paths[0])}
    if recipe.was_prepared and any(step.traces == "raw" for step in recipe.steps):
        traces["raw"] = read_survey(paths[0].with_name(DENOISED))
    return traces


def _read_again(recipe: Recipe, moved: Sequence[FilePath], folder: Path) -> Survey:
    """Runs of earlier releases read their data with fewer corrections, and so with those again."""
    paths = moved or _found(recipe.data, folder)
    reading = Reading(**(recipe.data.reading if recipe.data else {}))
    for read, settings in (
        (read_survey, reading),
        (read_as_recorded, reading),
        (read_survey, replace(reading, literal=True)),
    ):
        if fingerprint(survey := read(paths, settings)) == recipe.fingerprint:
            break
    return survey


def _found(data: DataFiles | None, folder: Path) -> list[Path]:
    if data is None:
        raise InputError(f"{folder} was started from arrays; give the same traces with --data")
    for paths in (data.paths, data.from_folder):
        if all((folder / path).is_file() for path in paths):
            return [folder / path for path in paths]
    raise InputError(f"the data, {first_few(data.paths)}, are gone; say where they are with --data")
