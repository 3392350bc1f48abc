"""Starting and resuming velocity estimation."""

import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wemva.compute.settings import Compute
from wemva.core.errors import InputError
from wemva.core.sections import Image, Model
from wemva.core.survey import Survey, fingerprint
from wemva.imaging.engine import Engine, under_datum
from wemva.inversion.acceptance import conclusion
from wemva.inversion.guides import Guides
from wemva.inversion.loop import iterate
from wemva.inversion.method import Job, Method
from wemva.inversion.settings import Inversion, MethodOptions
from wemva.inversion.state import DataFiles, Iteration, Recipe, State
from wemva.io.paths import FilePath
from wemva.io.sections.files import check_output
from wemva.io.surveys import read_survey
from wemva.io.traces.reading import Reading
from wemva.methods import BY_RAYS, METHODS, NEAR_SURFACE, TIE
from wemva.picking.flatness import flatness_of
from wemva.prepare.driver import Ready, ready
from wemva.prepare.settings import Preparation
from wemva.report import plotting
from wemva.runs import anisotropy, outputs, recipes
from wemva.runs.anisotropy import Thomsen
from wemva.runs.choice import with_methods_chosen
from wemva.runs.folder import PREPARED, VELOCITY, RunFolder
from wemva.signal.conditioning import Conditioning, complete, ground_of
from wemva.signal.first_breaks import Picks
from wemva.signal.ground import air_of, filled
from wemva.wave.settings import Imaging, require_one_way


@dataclass(frozen=True, eq=False)
class Run:
    """The result of an estimate. `verdicts` says, for each method, why it stopped, and
    `conclusion` which model is returned.
    """

    model: Model
    image: Image
    coverage: Image
    start: Model
    history: tuple[Iteration, ...]
    verdicts: tuple[str, ...]
    conclusion: str
    folder: Path | None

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


def estimate(
    survey: Survey,
    start: Model | float | None = None,
    method: str | Sequence[str] | None = None,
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
) -> Run:
    """Improve a velocity model, and image the survey with it.

    start: a model, a constant velocity in m/s, or None to work from the data alone.
    method: a name, or several that run in turn, each from the model that the last one left.
        None chooses rays, waves or both to suit the line.
    folder: receives checkpoints, results and a report; with None, nothing is written. A run that
        is there already is replaced only with `overwrite`.
    freeze: a mask, [z, x] if an array, that is not zero where the model must stay as it is.
    preparation: raw traces are first cleaned, as `prepare` does, unless this says otherwise.
    thomsen: the start's anisotropy, where that is not in `start` itself.
    """
    run_folder = None if folder is None else RunFolder(folder)
    if run_folder and not overwrite:
        run_folder.check_unused()
    chain = recipes.chain_of(method, start is not None)
    with ready(survey, run_folder, preparation, imaging, compute, overwrite) as line:
        if method is None:
            chain = recipes.default_chain(chain, survey, line.picks, guides)
        recipe, job = plan(
            line,
            start,
            chain,
            recipes.data_files(line.survey, folder),
            freeze=freeze,
            guides=guides,
            inversion=inversion,
            options=options,
            conditioning=conditioning,
            imaging=imaging,
            compute=compute,
            thomsen=thomsen,
        )
        recipe = (
            with_methods_chosen(recipe, job)
            if method is None
            else anisotropy.with_named_methods(recipe)
        )
        return start_run(recipe, job, run_folder, overwrite)


def plan(
    line: Survey | Ready,
    start: Model | float | None,
    chain: tuple[str, ...],
    data: DataFiles | None,
    *,
    freeze: Image | ArrayLike | None = None,
    guides: Guides | None = None,
    inversion: Inversion | None = None,
    options: MethodOptions | None = None,
    conditioning: Conditioning | None = None,
    imaging: Imaging | None = None,
    compute: Compute | None = None,
    thomsen: Thomsen | None = None,
) -> tuple[Recipe, Job]:
    """Check the inputs of `estimate`, and make every choice that they leave open."""
    inversion, guides = inversion or Inversion(), guides or Guides()
    survey, floor, doubt, picks, uneven = line if isinstance(line, Ready) else Ready(line)
    recipes.require_suited(chain, survey, guides, inversion)
    if picks is None and NEAR_SURFACE in chain and (found := Picks.of(survey)):
        picks = found.table(survey)
    picked = guides.first_breaks is None and picks is not None and NEAR_SURFACE in chain
    picks = picks if picked else guides.first_breaks
    conditioning = conditioning or Conditioning()
    if uneven and conditioning.balance is None:  # Bursts of noise outlast any preparation.
        conditioning = replace(conditioning, balance=True)
    conditioning = complete(conditioning, survey, start)
    floor = None if inversion.water_depth or freeze is not None else floor
    if start is None and picks is not None:
        start = recipes.guessed_land(survey, conditioning, picks)
    elif start is None:
        water = float(floor.depths.min()) if floor else inversion.water_depth
        start = recipes.guessed_model(survey, conditioning, water)
    start = recipes.model_for(survey, start, conditioning, fine=picks is not None)
    start = recipes.flooded(start, floor, survey.line) if floor else start
    start = anisotropy.with_given(start, thomsen, inversion.water_depth)
    if picked and picks is not None:
        guides = replace(guides, first_breaks=recipes.picks_along(picks, survey, start.line))
    if isinstance(freeze, Image):
        freeze = under_datum(freeze, survey, conditioning)
    if guides.prior:
        guides = replace(guides, prior=under_datum(guides.prior, survey, conditioning))
    air = air_of(ground_of(survey.along(start.line), conditioning), start.grid)
    given, start = start.slowness, filled(start, air)
    tied = anisotropy.has_wells(guides) and (
        inversion.anisotropy == "vti" or (inversion.anisotropy == "auto" and BY_RAYS in chain)
    )
    recipe = Recipe(
        chain,
        start,
        recipes.free_points(start, inversion.water_depth, freeze) & ~air,
        conditioning,
        imaging or Imaging(),
        recipes.with_bounds(inversion, start, soil=picks is not None),
        options or MethodOptions(),
        recipes.checked_guides(guides, (*chain, *[TIE] * tied), start),
        fingerprint(survey),
        data,
        shlex.join([Path(sys.argv[0]).name.replace("__main__.py", "wemva"), *sys.argv[1:]]),
        doubt=doubt,
        air=given * air if air.any() else None,
    )
    return recipe, _job(recipe, survey, compute)


def start_run(recipe: Recipe, job: Job, folder: RunFolder | None, overwrite: bool) -> Run:
    state = State(recipe, recipe.start, recipe.start)
    if folder is None:
        return _run(state, job, None)
    # Let the methods refuse the job before an earlier run is removed.
    methods = [METHODS[name](job) for name in recipe.chain]
    if overwrite and folder.checkpoints():
        methods[0].measure(recipe.start, 0)
    with folder.locked():
        check_output(folder.path / VELOCITY, recipe.start.z)
        folder.clear() if overwrite else folder.check_unused()
        folder.save(state)
        try:
            return _run(state, job, folder)
        except InputError:
            if len(folder.checkpoints()) == 1:  # Nothing is done: leave room for a mended command.
                folder.clear()
            raise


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
        if recipe.data and recipe.data.from_folder == [PREPARED]:
            survey = read_survey(run_folder.path / PREPARED)  # The raw data are no longer needed.
        if not isinstance(survey, Survey):
            moved = [survey] if isinstance(survey, str | PathLike) else survey or []
            survey = _read_again(recipe.data, moved, run_folder.path)
            if fingerprint(survey) != recipe.fingerprint:
                survey = _read_again(recipe.data, moved, run_folder.path, literal=True)
        if fingerprint(survey) != recipe.fingerprint:
            raise InputError(
                f"{survey.name} is not the data that {folder} was started with: "
                "samples or positions differ. Give the original with --data, or start a new run"
            )
        if unknown := set(recipe.chain) - set(METHODS):
            raise InputError(f"{folder} uses {', '.join(unknown)}; register that method first")
        if iterations is not None:
            recipe = replace(recipe, inversion=replace(recipe.inversion, iterations=iterations))
        recipe = replace(recipe, data=recipes.data_files(survey, folder) or recipe.data)
        state = replace(state, recipe=recipe, link=state.link if state.history else 0)
        run_folder.save(state)
        return _run(state, _job(recipe, survey, compute), run_folder)


def _run(first: State, job: Job, folder: RunFolder | None) -> Run:
    for state in iterated(first, job):
        if folder:
            if len(state.history) > len(first.history):
                folder.clear_outputs()  # Those of a finished run that is being extended.
            folder.save(state)
    model, image, coverage = outputs.finish(
        state, job.starting_from(job.start, state.delays), folder
    )
    path, start = folder.path if folder else None, state.recipe.start
    return Run(
        model, image, coverage, start, state.history, state.verdicts, conclusion(state), path
    )


def iterated(first: State, job: Job, judged: bool = True) -> Iterator[State]:
    """The loop's states. Unless they are `judged` by flatness, the last model stands."""

    def build(state: State) -> Method:
        own = anisotropy.job_at(state, job).starting_from(state.method_start, state.delays)
        return METHODS[state.recipe.chain[state.link]](own)

    @lru_cache(1)
    def judge(delays: bytes) -> Callable[[Model], float | None]:
        engine = job.engine.with_statics(np.frombuffer(delays) if delays else None)
        return flatness_of(engine, first.recipe.flatness_everywhere) if judged else lambda _: None

    return iterate(
        first,
        build,
        lambda model, delays: judge(b"" if delays is None else delays.tobytes())(model),
    )


def _job(recipe: Recipe, survey: Survey, compute: Compute | None) -> Job:
    require_one_way(recipe.imaging)
    engine = Engine.of(
        survey, recipe.start, recipe.conditioning, recipe.imaging, compute, recipe.free
    )
    engine.require_offsets()
    return Job(engine, recipe.free, recipe.inversion, recipe.options, recipe.guides)


def _read_again(
    data: DataFiles | None, moved: Sequence[FilePath], folder: Path, literal: bool = False
) -> Survey:
    """`literal` is how runs of release 87e30ea read their data."""
    reading = Reading(**(data.reading if data else {}))
    reading = replace(reading, literal=True) if literal else reading
    if moved:
        return read_survey(moved, reading)
    if data is None:
        raise InputError(f"{folder} was started from arrays; give the same traces with --data")
    for paths in (data.paths, data.from_folder):
        if all((folder / path).is_file() for path in paths):
            return read_survey([folder / path for path in paths], reading)
    raise InputError(f"the data, {', '.join(data.paths)}, are gone; say where they are with --data")
