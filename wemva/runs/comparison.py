"""Several methods, or chains of them, on one line from one start."""

import csv
import hashlib
import io
import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from wemva.core.errors import InputError
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.inversion.checkpoint import settings_of
from wemva.inversion.state import Recipe, State
from wemva.inversion.storage import DamagedFile
from wemva.io.paths import write_text
from wemva.report.views import Views
from wemva.runs.estimation import jobs_for, resume, start_run
from wemva.runs.folder import REPORT, VIEWS, RunFolder
from wemva.runs.planning import placing, recipes
from wemva.runs.planning.plan import methods_to_compare
from wemva.runs.planning.request import Request

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    """One row of a comparison. A method that failed has only its name and `status`."""

    method: str
    status: str
    seconds: float | None = None
    iterations: int | None = None
    flatness: float | None = None
    error_percent: float | None = None


def compare(
    survey: Survey,
    start: Model | float | None,
    methods: str | Sequence[str] | None,
    folder: str | PathLike[str],
    *,
    truth: Model | None = None,
    overwrite: bool = False,
    plan: Sequence[Mapping[str, Any]] | None = None,
    **settings: Any,
) -> list[Outcome]:
    """Run each method in a folder of its own, and write results.csv, results.json and report.html.

    methods: names, or chains such as "time-lag+wave-moveout"; "default" is the default plan. None
        means each of the methods that use reflections, alone.
    plan: steps, as `estimate` takes them, for "default" to stand for.
    settings: the keyword arguments of `estimate`. Each method takes the guides that it heeds.

    The first row is the start's. The error is the RMS against `truth`, where the model is free and
    some run found it constrained. Called again, this continues the runs that are there.
    """
    names = methods.split(",") if isinstance(methods, str) else methods
    chains = {
        name: plan if name == "default" else name.split("+")
        for name in (n.replace(" ", "").lower() for n in names or methods_to_compare(survey.is_3d))
    }
    root, states, failures = Path(folder), {}, {}
    if not (root / "results.json").exists() and (not overwrite or RunFolder(root).checkpoints()):
        RunFolder(root).check_unused(also=("results.csv",))
    request = Request.of(start=start, **settings)
    examined = recipes.Examination.of(survey, request, *chains.values())
    plans = {name: examined.plan(chain) for name, chain in chains.items()}
    steps = tuple(step for each in plans.values() for step in each.steps)
    with recipes.prepared(examined, steps, RunFolder(root), overwrite) as traces:
        survey = traces["prepared"]
        common = recipes.recipe_for(examined.diagnosis, survey, request, steps)
        jobs = jobs_for(common, traces, request.compute)
    for name, own in plans.items():
        _log.info("Comparing: %s", name)
        run = RunFolder(root / name)
        recipe = recipes.following(common, own, recipes.data_files(survey, run.path))
        if not overwrite and run.checkpoints() and _digest(run.latest().recipe) != _digest(recipe):
            raise InputError(
                f"{run.path} holds a run with other data, start or settings; choose another "
                "folder, or replace it with --overwrite"
            )
        try:
            if overwrite or not run.checkpoints():
                start_run(recipe, jobs, run, overwrite)
            elif not _is_finished(run):
                resume(run.path, survey=survey, compute=request.compute)
            states[name] = run.latest()
        except Exception as error:  # Whatever it was, the other methods should still run.
            _log.info("%s failed: %s", name, error)
            failures[name] = Outcome(name, f"failed: {error}")
    shown = {name: Views.load(root / name / VIEWS) for name in states}
    runs = {name: (views.returned(states[name]), views) for name, views in shown.items()}
    truth = truth and placing.on_grid_of(truth, common.start)
    scored = common.free & np.any(
        [views.coverage.values > 0.5 for _, views in runs.values()], axis=0
    )

    def error_of(model: Model) -> float | None:
        if truth is None or not scored.any():
            return None
        return float(100 * np.sqrt(np.mean((model.velocity / truth.velocity - 1)[scored] ** 2)))

    flatness = next((state.start_flatness for state in states.values()), None)
    rows = [Outcome("start", "given", 0.0, 0, flatness, error_of(common.start))]
    rows += [
        failures.get(name) or _outcome(name, states[name], error_of(runs[name][0]))
        for name in chains
    ]
    _save(root, [asdict(row) for row in rows], runs, common.start, truth)
    return rows


def _outcome(name: str, state: State, error: float | None) -> Outcome:
    return Outcome(
        name,
        "improved" if state.has_gained else "could not improve on the start",
        sum(record.seconds for record in state.history),
        len(state.history),
        state.best.flatness if state.best else None,
        error,
    )


def _is_finished(run: RunFolder) -> bool:
    try:
        Views.load(run.path / VIEWS)
    except DamagedFile:  # Or missing.
        return False
    return (run.path / REPORT).exists()


def _digest(recipe: Recipe) -> str:
    guides = [getattr(v, "slowness", v) for v in vars(recipe.guides).values() if v is not None]
    arrays = b"".join(array.tobytes() for array in (recipe.start.slowness, recipe.free, *guides))
    if recipe.start.q is not None:
        arrays += recipe.start.q.tobytes()
    text = json.dumps([recipe.fingerprint, settings_of(recipe)], default=float)
    return hashlib.sha256(text.encode() + arrays).hexdigest()


def _save(root: Path, rows: list[dict[str, Any]], *shown: Any) -> None:
    from wemva.report.comparison import render

    root.mkdir(parents=True, exist_ok=True)
    table = io.StringIO()
    writer = csv.DictWriter(table, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)  # Every text cell begins with our own words, so none reads as a formula.
    write_text(root / "results.csv", table.getvalue())
    write_text(root / "results.json", json.dumps(rows, indent=2) + "\n")
    write_text(root / REPORT, render(rows, *shown))
