"""Scattered surface waves: slow events of either dip, from anywhere along the line.

They are told from reflections by their apparent velocity, in frequency and wavenumber. Static
shifts give reflections some slow dips too, so these are taken out only where they prevail.
"""

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, uniform_filter1d

from wemva.core.axes import Axis, station_spacing
from wemva.signal.tapers import ramp

_LEAST_TRACES = 12
_GAIN_WINDOW = 2.0  # Periods. Without gain control, the near traces would ring through the rest.
_EDGE = 0.25  # Of the fastest velocity: the width of the fan's edge.
_PADDING = 16  # Traces.
_NEIGHBOURS = 2.0  # Traces over which the slow waves' share is judged.
_PREVAILING = 0.15, 0.35  # Between these shares of the power, they go from kept to removed.


def without_slow_dips(
    traces: NDArray, offsets: NDArray, time: Axis, period: float, fastest: float
) -> NDArray:
    spacing, samples = station_spacing(offsets), period / time.step
    if len(traces) < _LEAST_TRACES or not spacing:
        return traces
    places = np.rint((offsets - offsets.min()) / spacing).astype(int)
    power = uniform_filter1d(traces.astype(float) ** 2, max(1, round(_GAIN_WINDOW * samples)))
    level = np.sqrt(power.clip(0) + 1e-6 * power.mean(axis=1, keepdims=True) + 1e-300)
    even = np.zeros((places.max() + 1, time.count), np.float32)
    even[places] = traces / level
    shape = [scipy.fft.next_fast_len(n, True) for n in (len(even) + _PADDING, time.count * 5 // 4)]
    slowness = np.abs(np.fft.fftfreq(shape[0], spacing))[:, None] / (
        np.fft.rfftfreq(shape[1], time.step) + 1e-9 / period
    )
    fan = ramp((slowness * fastest - 1) / _EDGE + 1)
    slow = scipy.fft.irfft2(scipy.fft.rfft2(even, shape) * fan, shape)[: len(even), : time.count]
    own, whole = (gaussian_filter(each**2, (_NEIGHBOURS, samples)) for each in (slow, even))
    slow *= np.interp(own / (whole + 1e-6), _PREVAILING, (0, 1))
    return (traces - slow[places] * level * traces.any(axis=1, keepdims=True)).astype(np.float32)
