"""Scattered surface waves and guided waves: events that are steeper than a reflection can be.

They are told from reflections by their slope, in frequency and wavenumber. Static
shifts give reflections some slow dips too, so these are taken out only where they prevail.
"""

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, uniform_filter1d

from wemva.core.axes import Axis, station_spacing
from wemva.signal.scales import Scales
from wemva.signal.tapers import ramp

_LEAST_TRACES = 12
_GAIN_WINDOW = 2.0  # Periods. Without gain control, the near traces would ring through the rest.
_EDGE = 0.25  # The width of a fan's edge, as a part of its slope.
_FANS = 4
_DIP = 0.57  # The sine of the steepest dip that is spared.
_PADDING = 16  # Traces.
_NEIGHBOURS = 2.0  # Traces over which the slow waves' share is judged.
_PREVAILING = 0.15, 0.35  # Between these shares of the power, they go from kept to removed.


def without_slow_dips(
    traces: NDArray, offsets: NDArray, time: Axis, period: float, scales: Scales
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
    distances = np.abs(offsets.min() + spacing * np.arange(len(even)))[:, None]
    limit = _steepest_reflection(distances, time.values.clip(period), scales)
    edges = np.geomspace(limit.min(), limit.max() * 1.001, _FANS)
    place, spectrum = np.interp(limit, edges, np.arange(_FANS)), scipy.fft.rfft2(even, shape)
    slow = np.zeros_like(even)
    for number, edge in enumerate(edges):
        passed = scipy.fft.irfft2(spectrum * ramp((slowness / edge - 1) / _EDGE + 1), shape)
        slow += (1 - np.abs(place - number)).clip(0) * passed[: len(even), : time.count]
    own, whole = (gaussian_filter(each**2, (_NEIGHBOURS, samples)) for each in (slow, even))
    slow *= np.interp(own / (whole + 1e-6), _PREVAILING, (0, 1))
    return (traces - slow[places] * level * traces.any(axis=1, keepdims=True)).astype(np.float32)


def _steepest_reflection(distances: NDArray, times: NDArray, scales: Scales) -> NDArray:
    """Its slope in seconds a metre: that of moveout, and that of dip."""
    velocity = scales.rms_velocity(times)
    slope = (distances / (velocity * times) + _DIP) / velocity
    return slope.clip(max=1 / scales.surface_waves)
