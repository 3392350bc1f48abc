"""The passes that clean a raw land line."""

import logging
import warnings
from dataclasses import replace

import numpy as np

from wemva.core.errors import WemvaWarning
from wemva.core.survey import Survey
from wemva.prepare.land.line import LandLine
from wemva.prepare.land.triggers import described
from wemva.prepare.output import Output
from wemva.signal.first_breaks import SURE

_log = logging.getLogger(__name__)


def clean(line: LandLine, out: Output) -> Survey:
    """The traces are still in the workspace of `out`."""
    survey = line.survey
    clear = np.mean(line.picks.confidence > SURE) if line.picks else 0
    _log.info(
        f"Preparing raw land traces: {', '.join(line.steps)}. First breaks are clear on "
        f"{clear:.0%} of them"
    )
    if line.trigger_errors.any():
        shots = described(out.survey, line.trigger_errors)
        message = (
            f"mistriggered shots are moved to their true times: {shots}. If their times are "
            "right, give --skip triggers"
        )
        warnings.warn(message, WemvaWarning, stacklevel=2)
    quiet = out.traces("Removing slow waves", line.quiet)
    cepstra = out.room.array("cepstra", (quiet.shape[0], line.lags))

    def measure(shot: int) -> None:
        cepstra[survey.shots[shot]] = line.cepstra(quiet[survey.shots[shot]], shot)

    out.each_shot("Measuring spectra", measure)
    line = line.measured(cepstra[:], replace(survey, traces=quiet))

    def stages(shot: int) -> dict[str, np.ndarray]:
        traces = quiet[survey.shots[shot]]
        return {"ground-roll": traces, **dict(line.stages(traces, shot))}

    result = out.traces("Deconvolving", lambda shot: list(stages(shot).values())[-1])
    out.draw({"raw": survey.traces[survey.shots[out.shown]], **stages(out.shown)})
    return replace(survey, traces=result)
