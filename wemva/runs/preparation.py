"""`wemva prepare`."""

import logging
from dataclasses import replace
from pathlib import Path

from numpy.typing import NDArray

from wemva.compute.cluster import workers_for
from wemva.compute.settings import Compute
from wemva.core.survey import Survey
from wemva.inversion.state import State
from wemva.io.paths import FilePath, check_destination
from wemva.io.tables.files import write_table
from wemva.io.traces.files import EXTENSIONS
from wemva.methods import NEAR_SURFACE
from wemva.prepare.driver import Ready, is_raw, line_of, require_line
from wemva.prepare.land import passes as land
from wemva.prepare.land.line import LandLine
from wemva.prepare.marine import passes as marine
from wemva.prepare.marine.line import denoised, spacing_of
from wemva.prepare.marine.sea import Sea
from wemva.prepare.output import Output
from wemva.prepare.settings import MARINE, Preparation, steps_of
from wemva.runs.estimation import iterated, plan
from wemva.signal.editing import edited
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
) -> Survey:
    """Clean raw traces, save them under their own headers, and return them.

    Pictures of the steps go beside `path`, and on land the tables of first breaks and statics. If
    the job is killed, the same call continues it. Lines that are not raw lose only swell noise,
    spikes and reversed channels.
    """
    settings, source, path = preparation or Preparation(), (imaging or Imaging()).source, Path(path)
    require_line(survey)
    check_destination(path, EXTENSIONS)
    line = line_of(survey, Sea.of(survey), settings, source)
    out = Output(survey, path, (settings, source), workers_for(compute))
    if not line or not is_raw(line, settings):
        _log.info("The line is not raw, so only noise is removed; --prepare overrules this")
        return _denoise(out, "noise" in steps_of(settings, MARINE))
    if not isinstance(line, LandLine):
        return marine.clean(line, out, settings.multiples, wary=False)
    cleaned = land.clean(line, out)
    return out.save(
        _without_statics(cleaned, line, out) if "statics" in line.steps else cleaned, {}
    )


def _without_statics(survey: Survey, line: LandLine, out: Output) -> Survey:
    """Less the stations' delays. The weathering itself stays, for a model to hold."""
    ready = Ready(survey, picks=line.picks.table(survey))
    recipe, job = plan(ready, None, (NEAR_SURFACE,), None, compute=out.workers.compute)
    *_, state = iterated(State(recipe, recipe.start, recipe.start), job, judged=False)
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


def _denoise(out: Output, wanted: bool) -> Survey:
    survey, spacing = out.survey, spacing_of(out.survey)

    def work(shot: int) -> NDArray:
        traces = survey.traces[survey.shots[shot]]
        return denoised(edited(traces), survey.time.step, spacing) if wanted else traces

    traces, rows = out.traces("Cleaning shots", work), survey.shots[out.shown]
    out.draw({"raw": survey.traces[rows], "noise": traces[rows]})
    return out.save(replace(survey, traces=traces), {}, final=False)
