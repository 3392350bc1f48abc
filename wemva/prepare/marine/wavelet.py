"""The filter that takes the bubble from an air gun's wavelet, and gives it zero phase."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from wemva.core.survey import Survey
from wemva.prepare.marine.sea import NearTraces
from wemva.signal.analysis import Sample, balanced
from wemva.signal.shaping import cepstra_of, lifter, shaping_filter
from wemva.signal.tapers import ramp

_LONGEST, _OF_WATER_PERIOD = 0.3, 0.9  # The wavelet's length: seconds, but short of the multiples.
_SMOOTH = 1.0  # Periods. The wavelet that is wanted has no longer features.
_STEEP = 1.3  # Waves that come this much later than the direct one all have much the same ghosts.
_NOISE = 1e-5  # Of the peak power.
_FLOOR_WINDOW = 2.0  # Periods to either side.


def reflection_power(survey: Survey, near: NearTraces) -> NDArray:
    """At `near.frequencies`. All offsets and times count alike, so that no one bed colours it."""
    sample, times = Sample.of(survey, 0), survey.time.values
    first = np.maximum(np.median(near.floor_times), _STEEP * sample.distance / near.velocity)
    window = ramp((times - first[:, None]) / near.period + 2.5) * ramp(
        (times[-1] - times) / near.period / 3
    )
    traces = sample.traces * window * times.clip(0)
    traces = balanced(traces[traces.any(axis=1)], survey.time.step / near.period)
    power = np.abs(scipy.fft.rfft(traces, 2 * survey.time.count)) ** 2
    return np.pad(np.median(power, axis=0), (0, len(near.frequencies) - power.shape[1]))


def shaping(near: NearTraces, power: NDArray) -> tuple[NDArray, NearTraces]:
    """A response at `near.frequencies`, for traces without ghosts; and what it makes of them.

    The wavelet is first taken to have minimum phase, and this `power`. What phase is then left in
    the sea floor's reflection is removed. That floor and its multiple give time zero.
    """
    count = near.time.count
    cepstrum, step = cepstra_of(power, _NOISE)[:count], near.time.step
    vertical = np.sqrt((near.floor_times**2 - (near.distance / near.velocity) ** 2).clip(0))
    length = max(min(_LONGEST, _OF_WATER_PERIOD * np.median(vertical)), _SMOOTH * near.period)
    response = shaping_filter(
        removed=cepstrum * lifter(count, length / step, taper=0.2),
        kept=cepstrum * lifter(count, _SMOOTH * near.period / step),
        length=2 * count,
    )

    spiked = near.filtered(response)
    pieces = spiked.around(spiked.floor_times, _FLOOR_WINDOW)
    pieces /= np.linalg.norm(pieces, axis=1, keepdims=True) + 1e-300
    wavelet = np.median(pieces, axis=0) * np.hanning(pieces.shape[1])
    centred = np.roll(np.pad(wavelet, (0, 2 * count - len(wavelet))), -(len(wavelet) // 2))
    response *= np.exp(-1j * np.angle(scipy.fft.rfft(centred)))
    response *= np.exp(2j * np.pi * near.frequencies * near.filtered(response).delay)
    return response, near.filtered(response)
