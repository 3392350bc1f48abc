"""`wemva prepare`."""

import logging
import warnings
from dataclasses import replace
from pathlib import Path

from numpy.typing import NDArray

from wemva.compute.settings import Compute
from wemva.core.errors import InputError, WemvaWarning
from wemva.core.survey import Survey
from wemva.inversion.state import State
from wemva.inversion.steps import Step
from wemva.io.paths import FilePath, check_destination
from wemva.io.tables.files import write_table
from wemva.io.traces.files import EXTENSIONS
from wemva.prepare.driver import Diagnosis, clean, denoise, diagnose
from wemva.prepare.output import Output
from wemva.prepare.settings import Preparation
from wemva.runs.estimation import iterated
from wemva.runs.planning.plan import FIRST_BREAKS
from wemva.runs.planning.recipes import job_for, recipe_for
from wemva.runs.planning.request import Request
from wemva.signal.first_breaks import Picks
from wemva.signal.stations import shifted
from wemva.wave.settings import Imaging

_log = logging.getLogger(__name__)


def prepare(
    survey: Survey,
    path: FilePath,
    *,
    preparation: Preparation | None = None,
    imaging: Imaging | None = None,
    compute: Compute | None = None,
    first_breaks: NDArray | None = None,
) -> Survey:
    """Clean raw traces, save them under their own headers, and return them.

    Pictures of the steps go beside `path`, and on land the tables of first breaks and statics. If
    the job is killed, the same call continues it. Lines that are not raw lose only swell noise,
    spikes and reversed channels. `first_breaks`, from `read_first_breaks`, replace the picker's.
    """
    settings, source, path = preparation or Preparation(), (imaging or Imaging()).source, Path(path)
    check_destination(path, EXTENSIONS)
    picks = None if first_breaks is None else Picks.given(first_breaks, survey)
    if picks and settings.prepare is None:
        settings = replace(settings, prepare=True)
    diagnosis = diagnose(survey, settings, source, picks)
    if picks and not (diagnosis.given and diagnosis.is_raw):
        raise InputError("--first-breaks is used only in preparing a land line")
    out = diagnosis.output(path, compute)
    if not diagnosis.is_raw:
        _log.info("The line is not raw, so only noise is removed; --prepare overrules this")
        return denoise(diagnosis, out)
    cleaned, words = clean(diagnosis, out, for_a_run=False)
    if diagnosis.first_breaks is not None:
        cleaned = _without_statics(cleaned, diagnosis, out)
    if survey.is_3d and diagnosis.sea and diagnosis.sea.has_multiples:
        message = "the sea surface's multiples are removed only from lines, and are still in these"
        warnings.warn(message, WemvaWarning, stacklevel=2)
    return out.save(cleaned, words)


def _without_statics(survey: Survey, diagnosis: Diagnosis, out: Output) -> Survey:
    """Less the stations' delays. The weathering itself stays, for a model to hold."""
    recipe = recipe_for(diagnosis, survey, Request(), (Step(FIRST_BREAKS),))
    job = job_for(recipe, survey, out.workers.compute)
    first = State(recipe, recipe.start, recipe.start)
    *_, state = iterated(first, {"prepared": job}, judged=False)
    if state.delays is None:
        return survey
    for table in state.tables.values():
        write_table(table, out.path.with_name(f"{out.path.stem}-{table.name}.csv"))
    # The engine holds every trace, and in the same order.
    moved, rows = (
        shifted(survey, -(job.engine.stations.matrix @ state.delays)),
        survey.shots[out.shown],
    )
    out.draw({"before": survey.traces[rows], "statics": moved.traces[rows]})
    return moved
