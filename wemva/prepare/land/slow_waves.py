"""Ground roll, air waves, and all else that runs along the surface more slowly than any P wave.

Flattened at its own slowness, such a wave is much the same on neighbouring traces, but for a gain
and a phase. So it is the first few complex eigenimages (Liu, 1999), however aliased it is. No
frequency is filtered out, and what crosses it loses only its share of those eigenimages.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates, uniform_filter1d
from scipy.signal import hilbert

from wemva.core.axes import Axis
from wemva.signal.statics import delayed
from wemva.signal.tapers import ramp

_SLOWNESSES = np.geomspace(1, 12, 120)  # Times that of the fastest surface wave.
_MOST_WAVES = 4
_MOST_EIGENIMAGES = 3
_TRACES = 8  # That share their eigenimages.
_STRONG = 3.0  # Times the usual amplitude of a trace.
_APART = 3  # Traces.
_GENTLE = 0.3  # Of a wave's slope.
_FAR_MORE_ALIKE = 0.6
_REACH, _DISPERSION = 2.5, 0.12  # To either side: periods, and a part of the wave's time.
_LOUDEST = 2.0  # What is then left of it is dimmed to this many times the usual amplitude.
_LEAST_TRACES = 5
_STRONG_PART = 0.1  # Of a trace's peak.
_MOST_TRACES = 0.85
_QUIET = 1e-3  # For traces without noise.


def strongest_slowness(
    traces: NDArray, distances: NDArray, time: Axis, period: float, fastest: float
) -> float | None:
    """The slowness of the strongest wave that is slower than `fastest`; None if none stands out."""
    slownesses = _SLOWNESSES / fastest
    samples = (distances * slownesses[:, None] + period / 2 - time.origin) / time.step
    inside = (samples < time.count) & (distances * slownesses[:, None] > 2 * period)
    rows = np.broadcast_to(np.arange(len(traces)), samples.shape)
    loudness = _loudness(traces, time, period)
    along = map_coordinates(loudness, [rows, samples], order=1)
    strength = np.array(
        [
            np.mean(np.log(each[own] + 1e-9)) if own.sum() >= _LEAST_TRACES else 0.0
            for each, own in zip(along, inside, strict=True)
        ]
    )
    strength[0] = 0 if strength[0] < strength[1] else np.inf  # There lie the first arrivals.
    peaks = (strength[1:-1] > strength[:-2]) & (strength[1:-1] >= strength[2:])
    best = 1 + (strength[1:-1] * peaks).argmax()
    if not peaks[best - 1] or strength[best] <= np.log(_STRONG):
        return None
    own = inside[best]
    return None if _crosses_events(loudness[own], samples[best, own]) else float(slownesses[best])


def _crosses_events(loudness: NDArray, samples: NDArray) -> bool:
    """Whether the traces are far more alike at a gentle slope than along these samples.

    On quiet traces, a line that only crosses reflections is loud too.
    """
    rows, logs = np.arange(len(samples) - _APART), np.log(loudness + 1e-9)
    here = map_coordinates(logs, [rows, samples[rows]], order=1)

    def unlikeness(slope: float) -> float:
        there = samples[rows] + slope * (samples[rows + _APART] - samples[rows])
        return np.median(np.abs(map_coordinates(logs, [rows + _APART, there], order=1) - here))

    return unlikeness(_GENTLE) < _FAR_MORE_ALIKE * unlikeness(1)


def is_ground_roll(
    traces: NDArray, distances: NDArray, time: Axis, period: float, slowness: float
) -> bool:
    """Whether a wave is strong all along its way. Reflections cross any line here and there."""
    times = distances * slowness + period / 2
    on_its_way = np.flatnonzero((times < time.end) & (times > period))
    envelope = _envelope(traces[on_its_way], time, period)
    samples = ((times[on_its_way] - time.origin) / time.step).astype(int)
    strong = envelope[np.arange(len(samples)), samples] > _STRONG_PART * envelope.max(axis=1)
    return bool(strong.mean() > _MOST_TRACES)


def without_slow_waves(
    traces: NDArray, offsets: NDArray, time: Axis, period: float, fastest: float
) -> NDArray:
    traces, zone = traces.astype(np.float32), np.zeros(traces.shape, np.float32)
    distances, live = np.abs(offsets), traces.any(axis=1)
    for _ in range(_MOST_WAVES):
        if not live.any() or not (
            slowness := strongest_slowness(traces[live], distances[live], time, period, fastest)
        ):
            break
        arrivals = slowness * distances[:, None] + period / 2
        reach = _REACH * period + _DISPERSION * arrivals
        near = ramp(3 * (1 - np.abs(time.values - arrivals) / reach))
        zone = np.maximum(zone, near)
        for side in (offsets < 0, offsets >= 0):
            own = np.flatnonzero(side & live & near.any(axis=1))
            if len(own) >= _LEAST_TRACES:
                shifts = (arrivals[own, 0] - time.origin) / time.step
                usual = _usual(traces[own], time, period)
                traces[own] -= _eigenimages(traces[own], near[own], shifts, usual)
    excess = _loudness(traces, time, period) / _LOUDEST
    return traces / (1 + zone * (excess - 1).clip(0))


def _eigenimages(traces: NDArray, near: NDArray, shifts: NDArray, usual: NDArray) -> NDArray:
    """What is strong and alike in traces that are moved earlier by `shifts` samples."""
    count = traces.shape[1]
    reach = int(near.astype(bool).sum(axis=1).max())
    padded = np.pad(traces * near, ((0, 0), (0, 2 * reach)))
    flat = hilbert(delayed(padded, reach - shifts)[:, : 2 * reach])
    level = np.sqrt(np.sum((usual * near) ** 2, axis=1, keepdims=True)) + 1e-30
    found, cover = np.zeros_like(flat), np.zeros((len(flat), 1))
    size = min(_TRACES, len(flat))
    for first in range(len(flat) - size + 1):
        rows, tent = slice(first, first + size), np.hanning(size + 2)[1:-1, None]
        left, values, right = np.linalg.svd(flat[rows] / level[rows], full_matrices=False)
        kept = (values * ramp(values / _STRONG - 0.5))[: min(_MOST_EIGENIMAGES, size // 2)]
        found[rows] += tent * level[rows] * ((left[:, : len(kept)] * kept) @ right[: len(kept)])
        cover[rows] += tent
    return delayed(np.pad((found / cover).real, ((0, 0), (0, count))), shifts - reach)[:, :count]


def _envelope(traces: NDArray, time: Axis, period: float) -> NDArray:
    return uniform_filter1d(np.abs(hilbert(traces)), max(1, round(period / time.step)))


def _usual(traces: NDArray, time: Axis, period: float) -> NDArray:
    """[trace, time]: the envelope that reflections have, fading as one over time."""
    fading = 1 / time.values.clip(2 * period)
    return np.median(_envelope(traces, time, period) / fading, axis=1, keepdims=True) * fading


def _loudness(traces: NDArray, time: Axis, period: float) -> NDArray:
    floor = _QUIET * np.abs(traces).max(axis=1, keepdims=True) + 1e-30
    return _envelope(traces, time, period) / np.maximum(_usual(traces, time, period), floor)
