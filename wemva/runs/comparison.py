"""Several methods, or chains of them, on one line from one start."""

import csv
import hashlib
import io
import json
import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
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
from wemva.methods import ETA, METHODS, NEAR_SURFACE, STATICS, TIE
from wemva.prepare.driver import ready
from wemva.report.views import Views
from wemva.runs import recipes
from wemva.runs.anisotropy import with_named_methods
from wemva.runs.choice import with_methods_chosen
from wemva.runs.estimation import plan, resume, start_run
from wemva.runs.folder import REPORT, VIEWS, RunFolder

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
    **settings: Any,
) -> list[Outcome]:
    """Run each method in a folder of its own, and write results.csv, results.json and report.html.

    methods: names, or chains such as "time-lag+wave-moveout"; "default" is the default chain. None
        means each of the methods that use reflections, alone.
    settings: the keyword arguments of `estimate`. Each method takes the guides that it heeds.

    The first row is the start's. The error is the RMS against `truth`, where the model is free and
    some run found it constrained. Called again, this continues the runs that are there.
    """
    names = methods.split(",") if isinstance(methods, str) else methods or _usual(survey)
    chains = {
        name: recipes.chain_of(None if name == "default" else name.split("+"), start is not None)
        for name in (name.replace(" ", "").lower() for name in names)
    }
    root, states, failures = Path(folder), {}, {}
    if not (root / "results.json").exists() and (not overwrite or RunFolder(root).checkpoints()):
        RunFolder(root).check_unused(also=("results.csv",))
    choices = settings.pop("preparation", None), settings.get("imaging"), settings.get("compute")
    with ready(survey, RunFolder(root), *choices, overwrite) as line:
        survey = line.survey
        if "default" in chains:
            guides = settings.get("guides")
            chains["default"] = recipes.default_chain(chains["default"], survey, line.picks, guides)
        common, job = plan(line, start, sum(chains.values(), ()), None, **settings)
    for name, chain in chains.items():
        _log.info("Comparing: %s", name)
        run = RunFolder(root / name)
        recipe = replace(common, chain=chain, data=recipes.data_files(survey, run.path))
        recipe = (
            with_methods_chosen(recipe, job) if name == "default" else with_named_methods(recipe)
        )
        if not overwrite and run.checkpoints() and _digest(run.latest().recipe) != _digest(recipe):
            raise InputError(
                f"{run.path} holds a run with other data, start or settings; choose another "
                "folder, or replace it with --overwrite"
            )
        try:
            if overwrite or not run.checkpoints():
                start_run(recipe, job, run, overwrite)
            elif not _is_finished(run):
                resume(run.path, survey=survey, compute=job.compute)
            states[name] = run.latest()
        except Exception as error:  # Whatever it was, the other methods should still run.
            _log.info("%s failed: %s", name, error)
            failures[name] = Outcome(name, f"failed: {error}")
    shown = {name: Views.load(root / name / VIEWS) for name in states}
    runs = {name: (views.returned(states[name]), views) for name, views in shown.items()}
    truth = truth and recipes.on_grid_of(truth, common.start)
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


def _usual(survey: Survey) -> list[str]:
    suited = [name for name, method in METHODS.items() if method.volumes or not survey.is_3d]
    return [name for name in suited if name not in (NEAR_SURFACE, STATICS, ETA, TIE)]


def _outcome(name: str, state: State, error: float | None) -> Outcome:
    improved = not np.array_equal(state.result.slowness, state.recipe.start.slowness)
    return Outcome(
        name,
        "improved" if improved else "could not improve on the start",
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
