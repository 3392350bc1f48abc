"""Scans of CMP gathers over RMS velocity, and the path through their peaks."""

import numpy as np
from numpy.typing import NDArray

from wemva.signal.cmp import CmpGathers

WINDOW = 2.0  # Periods.
_FULL_MOVEOUT = 3.0  # Periods. More adds little certainty.
_RISE = 0.2  # A relative rise of velocity that costs as much as the clearest event gains.
_SUDDEN_RISE = 0.05  # And one that does if it comes within half a period.
_FALL = 3.0  # A fall costs as much as a rise that is this many times larger.


def significance_scan(gathers: CmpGathers, velocities: NDArray, period: float) -> NDArray:
    """[velocity, t0]: the products of different traces, over what unrelated ones would give.

    Unlike semblance it grows with the fold, so a few traces that agree by chance count for little.
    """
    shape, found = (len(gathers.midpoints), gathers.time.count), []
    for velocity in velocities:
        sums = gathers.products(np.full(shape, velocity**-2.0), WINDOW * period)
        variance = np.sum(sums.own**2, axis=0)
        found.append(sums.cross.sum(axis=0) / np.sqrt(variance + 1e-3 * variance.mean() + 1e-30))
    return np.array(found)


def best_path(
    scan: NDArray, velocities: NDArray, periods_per_sample: float
) -> tuple[NDArray, NDArray]:
    """The RMS velocity [t0] that gathers the most of a scan on its way down; and what it gathers.

    It may rise, but hardly fall. That keeps it off multiples, and off chance peaks in noise.
    """
    every = max(1, round(0.5 / periods_per_sample))
    scores = scan[:, ::every].T.clip(0)
    rise = np.log(velocities[:, None] / velocities)  # [to, from]
    size, step = np.where(rise > 0, rise, -_FALL * rise), rise[1, 0]
    cost = scores.max() * (size / _RISE + ((size - step).clip(0) / _SUDDEN_RISE) ** 2)
    best, routes = scores[0], []
    for score in scores[1:]:
        routes.append((best - cost).argmax(axis=1))
        best = score + (best - cost).max(axis=1)
    path = [best.argmax()]
    for origin in routes[::-1]:
        path.append(origin[path[-1]])
    samples = np.arange(scan.shape[1])
    places = np.interp(samples, samples[::every], path[::-1])
    found = np.exp(np.interp(places, np.arange(len(velocities)), np.log(velocities)))
    return found, scan[np.rint(places).astype(int), samples]


def resolution(gathers: CmpGathers, velocities: NDArray, period: float) -> NDArray:
    """From 0 to 1: how well an event at each t0 fixes this RMS velocity, by its moveout."""
    t0, far = gathers.time.values, np.median(gathers.offsets.max(axis=1))
    periods = (np.hypot(t0, far / velocities) - t0) / period
    return periods**2 / (periods**2 + _FULL_MOVEOUT**2)
