"""Between interval velocities and their RMS or average over two-way time (Dix, 1955)."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import lsq_linear

POWERS = {"rms": 2, "average": 1}

_PICK_ERROR = 0.003  # Relative.
_WANDER = 0.6  # The relative change of interval velocity that is usual over a second.
_BOUNDS = 0.6, 2.5  # Times the least and the greatest of the given velocities.
_MOST_INTERVALS = 150
_DEPTH_PASSES = 8


def means(times: NDArray, intervals: NDArray, kind: str) -> NDArray:
    """At each of the times, for velocities that hold from the time before."""
    power, lengths = POWERS[kind], np.diff(times, prepend=0)
    return (np.cumsum(intervals.T**power * lengths, axis=-1) / times).T ** (1 / power)


def interval_velocities(times: NDArray, picks: NDArray, kind: str) -> tuple[NDArray, NDArray]:
    """The ends of intervals, and the velocities that hold in them.

    Dix's formula differentiates, so close picks give wild or imaginary velocities. This fits the
    picks instead, with bounds and a cost on each jump. Picks well apart get the formula's values.
    """
    kept = _thinned(times)
    times, values = times[kept], picks[kept] ** POWERS[kind]
    lengths, power = np.diff(times, prepend=0), POWERS[kind]
    averaging = np.tril(lengths / times[:, None]) / (_PICK_ERROR * values[:, None])
    apart = np.sqrt(lengths[1:] + lengths[:-1])
    jumps = np.diff(np.eye(len(times)), axis=0) / (_WANDER * apart * values[1:])[:, None]
    matrix = np.vstack([averaging, jumps]) * values.mean()
    target = np.append(np.full(len(times), 1 / _PICK_ERROR), np.zeros(len(jumps)))
    low, high = (np.multiply(_BOUNDS, (picks.min(), picks.max())) ** power) / values.mean()
    found = np.linalg.solve(matrix.T @ matrix, matrix.T @ target)
    if found.min() < low or found.max() > high:
        found = lsq_linear(matrix, target, (low, high), method="bvls").x
    return times, (found * values.mean()) ** (1 / power)


def times_at(depths: NDArray, picks: NDArray, kind: str) -> NDArray:
    """The two-way times of depths at which an RMS or average velocity is given."""
    times = np.maximum.accumulate(2 * depths / picks)
    for _ in range(_DEPTH_PASSES * (kind == "rms")):
        ends, velocity = interval_velocities(times, picks, kind)
        reached = np.append(0, np.cumsum(velocity * np.diff(ends, prepend=0) / 2))
        beyond = (depths - reached[-1]).clip(0) * 2 / velocity[-1]
        times = np.interp(depths, reached, np.append(0, ends)) + beyond
    return times


def _thinned(times: NDArray) -> NDArray[np.intp]:
    """The last pick in each of many equal spans. Time zero says nothing of an interval."""
    spans = np.ceil(times / times[-1] * _MOST_INTERVALS - 1e-9)
    return np.flatnonzero((np.diff(spans, append=np.inf) > 0) & (spans > 0))
