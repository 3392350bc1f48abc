"""Starting and resuming velocity estimation."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from numpy.typing import ArrayLike

from wemva.core.errors import InputError
from wemva.core.sections import Image, Model
from wemva.core.survey import Survey
from wemva.core.workers import Compute, workers_for
from wemva.inversion.guides import Guides
from wemva.inversion.loop import iterate
from wemva.inversion.method import Job, Method
from wemva.inversion.settings import Inversion, MethodOptions
from wemva.inversion.state import DataFiles, Iteration, Recipe, State
from wemva.io.paths import FilePath
from wemva.io.reading import Reading
from wemva.io.sections import check_output
from wemva.io.surveys import read_survey
from wemva.methods import METHODS
from wemva.runs import outputs, preparation
from wemva.runs.folder import VELOCITY, RunFolder
from wemva.signal.conditioning import Conditioning, band_of, complete
from wemva.wave.settings import Imaging
from wemva.wave.windows import over_model


@dataclass(frozen=True, eq=False)
class Run:
    """The result of an estimate. `verdicts` says, for each method, why it stopped."""

    model: Model
    image: Image
    start: Model
    history: tuple[Iteration, ...]
    verdicts: tuple[str, ...]
    folder: Path | None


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
) -> Run:
    """Improve a velocity model, and image the survey with it.

    start: a model, a constant velocity in m/s, or None to work from the data alone.
    method: a name, or several that run in turn, each from the model that the last one left.
    folder: receives checkpoints, results and a report; with None, nothing is written. A run that
        is there already is replaced only with `overwrite`.
    freeze: a mask, [z, x] if an array, that is not zero where the model must stay as it is.
    """
    chain, inversion = preparation.chain_of(method, start is not None), inversion or Inversion()
    if folder is not None and not overwrite:
        RunFolder(folder).check_unused()
    conditioning = complete(conditioning or Conditioning(), survey, start)
    if start is None:
        start = preparation.guessed_model(survey, conditioning, inversion.water_depth)
    start = preparation.model_for(survey, start, conditioning)
    recipe = Recipe(
        chain,
        start,
        preparation.free_points(start, inversion.water_depth, freeze),
        conditioning,
        imaging or Imaging(),
        preparation.with_bounds(inversion, start),
        options or MethodOptions(),
        preparation.checked_guides(guides or Guides(), chain, start),
        preparation.fingerprint(survey),
        _data(survey, folder),
    )
    state, job = State(recipe, start, start), _job(recipe, survey, compute)
    # Let the hardware and each method refuse the job before an earlier run is removed.
    workers_for(compute)
    for name in chain:
        METHODS[name](job)
    if folder is None:
        return _run(state, job, None)
    run_folder = RunFolder(folder)
    with run_folder.locked():
        check_output(run_folder.path / VELOCITY, start.z)
        run_folder.clear() if overwrite else run_folder.check_unused()
        run_folder.save(state)
        return _run(state, job, run_folder)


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
    if not run_folder.checkpoints():
        run_folder.latest()
    with run_folder.locked():
        state = run_folder.latest()
        recipe = state.recipe
        if not isinstance(survey, Survey):
            moved = [survey] if isinstance(survey, str | PathLike) else survey or []
            survey = _read_again(recipe.data, moved, run_folder.path)
        if preparation.fingerprint(survey) != recipe.fingerprint:
            raise InputError(
                f"{survey.name} is not the data that {folder} was started with: "
                "samples or positions differ. Give the original with --data, or start a new run"
            )
        if iterations is not None:
            recipe = replace(recipe, inversion=replace(recipe.inversion, iterations=iterations))
        recipe = replace(recipe, data=_data(survey, folder) or recipe.data)
        state = replace(state, recipe=recipe)
        run_folder.save(state)
        return _run(state, _job(recipe, survey, compute), run_folder)


def _run(first: State, job: Job, folder: RunFolder | None) -> Run:
    def build(name: str, start: Model) -> Method:
        return METHODS[name](replace(job, start=start))

    for state in iterate(first, build):
        if folder:
            folder.save(state)
    image = outputs.finish(state, job, folder)
    path = folder.path if folder else None
    return Run(state.model, image, state.recipe.start, state.history, state.verdicts, path)


def _job(recipe: Recipe, survey: Survey, compute: Compute | None) -> Job:
    survey = survey.along(recipe.start.line)
    return Job(
        survey.select(over_model(survey, recipe.start)),
        recipe.start,
        recipe.free,
        recipe.conditioning,
        recipe.imaging,
        recipe.inversion,
        recipe.options,
        recipe.guides,
        compute or Compute(),
    )


def _data(survey: Survey, folder: str | PathLike[str] | None) -> DataFiles | None:
    if survey.files is None or folder is None:
        return None
    paths = relative = [str(path) for path in survey.files.paths]
    with suppress(ValueError):  # There is no relative path between two drives.
        relative = [os.path.relpath(path, Path(folder).resolve()) for path in paths]
    return DataFiles(paths, relative, survey.files.reading)


def _read_again(data: DataFiles | None, moved: Sequence[FilePath], folder: Path) -> Survey:
    reading = Reading(**data.reading) if data else None
    if moved:
        return read_survey(moved, reading)
    if data is None:
        raise InputError(f"{folder} was started from arrays; give the same traces with --data")
    for paths in (data.paths, data.from_folder):
        if all((folder / path).is_file() for path in paths):
            return read_survey([folder / path for path in paths], reading)
    raise InputError(f"the data, {', '.join(data.paths)}, are gone; say where they are with --data")
