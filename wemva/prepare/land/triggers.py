"""Shots whose recording began at the wrong moment.

Near the source, waves have not yet met whatever changes along the line. So the near traces of all
shots have much the same envelope, and a shot whose envelope comes early or late was mistriggered.
"""

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from wemva.core.survey import Survey
from wemva.io.traces.alignment import AlignedTraces
from wemva.signal.editing import edited

_NEAR_TRACES = 5
_LEAST_SHOTS = 5
_MOST_PILOTS = 60  # Shots that make the usual envelope.
_SMOOTHING = 0.25  # Periods.
_LEAST_ERROR = 1.0  # Periods. Less is left to the statics.
_MOST_NAMED = 10
_STRAY = 8.0  # Times the usual lag.


def trigger_errors(survey: Survey, period: float) -> NDArray:
    """For each shot, the seconds by which it is late; zero unless that is beyond doubt."""
    if len(survey.shots) < _LEAST_SHOTS:
        return np.zeros(len(survey.shots))
    lags = _lags(survey, period)
    limit = max(_LEAST_ERROR * period, _STRAY * np.median(np.abs(lags)))
    return np.where(np.abs(lags) > limit, lags, 0)


def _lags(survey: Survey, period: float) -> NDArray:
    distance, length = np.abs(survey.offset), 2 * survey.time.count
    near = [rows[np.argsort(distance[rows], kind="stable")[:_NEAR_TRACES]] for rows in survey.shots]
    pilot_rows = np.concatenate(near[:: len(near) // _MOST_PILOTS + 1])
    pilots, lags = _onsets(survey, pilot_rows, period), []
    for rows in near:
        alike = np.argsort(np.abs(distance[pilot_rows] - distance[rows, None]), kind="stable")
        usual = np.median(pilots[alike[:, : len(pilot_rows) // _NEAR_TRACES]], axis=1)
        own, wanted = (scipy.fft.rfft(e, length) for e in (_onsets(survey, rows, period), usual))
        lag = scipy.fft.irfft((own * wanted.conj()).sum(axis=0)).argmax()
        lags.append(lag if lag < length / 2 else lag - length)
    return survey.time.step * (np.array(lags) - np.median(lags))


def _onsets(survey: Survey, rows: NDArray[np.intp], period: float) -> NDArray:
    """[trace, time]: the rate at which each envelope reaches new heights."""
    window = max(1, round(_SMOOTHING * period / survey.time.step))
    envelope = uniform_filter1d(np.abs(edited(survey.traces[rows])).astype(float), window)
    highest = np.maximum.accumulate(envelope, axis=1)
    highest /= highest[:, -1:] + 1e-300
    return uniform_filter1d(np.diff(highest, prepend=highest[:, :1]), window)


def described(survey: Survey, errors: NDArray) -> str:
    """The mistriggered shots, by their places and, if they have their own, their files."""
    traces, words = survey.traces, []
    for shot in np.flatnonzero(errors)[:_MOST_NAMED]:
        row = survey.shots[shot][0]
        name = f"x = {survey.source_x[row]:.6g} m"
        if isinstance(traces, AlignedTraces) and len(traces.files) > 1:
            name = f"{traces.file_of(row).path.name} at {name}"
        words.append(
            f"{name} ({abs(1000 * errors[shot]):.3g} ms {'late' if errors[shot] > 0 else 'early'})"
        )
    rest = np.count_nonzero(errors) - len(words)
    return ", ".join(words) + (f" and {rest} more" if rest else "")
