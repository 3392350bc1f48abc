"""Horizons in zero-offset time: checked if given, and otherwise tracked through a stack."""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import uniform_filter1d

from wemva.core.axes import Axis
from wemva.core.errors import InputError
from wemva.picking.reflectors import analytic

_MOST_HORIZONS = 7
_SEPARATION = 3.0  # Periods. A thinner layer's velocity hardly shows.
_STEEPEST = 3e-4  # Seconds a metre: a dip of 20 degrees at 2300 m/s.
_CONTINUITY = 0.35  # The strength that a horizon keeps over four fifths of the line.


def track(strength: NDArray, time: Axis, midpoints: NDArray, period: float) -> NDArray:
    """Times [horizon, gather] of the strongest continuous events in strength [gather, t0].

    Each is the best path by dynamic programming, and closes a band around itself to the others.
    """
    open_strength = strength.copy()
    paths: list[NDArray] = []
    samples, band = np.arange(time.count), _SEPARATION * period / time.step
    open_strength[:, samples < band] = -np.inf
    slack = np.minimum(np.ceil(np.diff(midpoints) * _STEEPEST / time.step), band).astype(int)
    for _ in range(4 * _MOST_HORIZONS):
        path = _best_path(open_strength, slack, 0.3 * time.step / period)
        along = open_strength[np.arange(len(path)), path]
        if not along.mean() > _CONTINUITY or len(paths) == _MOST_HORIZONS:
            break
        continuous = np.percentile(along, 20) > _CONTINUITY
        near = np.abs(samples - path[:, None]) < (band if continuous else band / 4)
        open_strength[near] = -np.inf if continuous else np.minimum(open_strength[near], 0)
        if continuous:
            paths.append(path * time.step)
    return np.array(sorted(paths, key=np.mean)).reshape(-1, len(midpoints))


def event_strength(semblance: NDArray, stack: NDArray, window: int) -> NDArray:
    """[gather, t0], about 1 on clear events, from scans [velocity, gather, t0]."""
    envelope = (np.abs(analytic(stack.swapaxes(1, 2))).swapaxes(1, 2) * semblance.clip(0)).max(
        axis=0
    )
    nearby = uniform_filter1d(envelope**2, 8 * window).clip(0) + 0.05 * np.mean(envelope**2) + 1e-30
    return semblance.max(axis=0) * envelope / np.sqrt(nearby) / 1.5


def at_midpoints(
    horizons: list[tuple[NDArray, NDArray]], midpoints: NDArray, time: Axis
) -> NDArray:
    """The user's horizons as times [horizon, gather]; level beyond their ends."""
    for number, (x, t0) in enumerate(horizons, start=1):
        if t0.max() > time.end:
            raise InputError(
                f"horizon {number} reaches {t0.max():g} s, but the data end at {time.end:.3g} s; "
                "if its times are milliseconds, say so in the file's header"
            )
        apart = x[-1] < midpoints[0] - 1 or x[0] > midpoints[-1] + 1
        if apart and len(x) > 1 and len(midpoints) > 1:
            raise InputError(
                f"horizon {number} lies at x = {x[0]:g} to {x[-1]:g} m, but the gathers at "
                f"{midpoints[0]:.0f} to {midpoints[-1]:.0f} m"
            )
    places = np.unique(np.concatenate([x for x, _ in horizons]))
    gaps = np.diff([np.interp(places, *horizon) for horizon in horizons], axis=0)
    for number, gap in enumerate(gaps, start=1):
        if (gap <= 0).all():
            raise InputError(
                f"horizon {number + 1} lies above horizon {number}; number them from the top down"
            )
        if (gap <= 0).any():
            raise InputError(
                f"horizons {number} and {number + 1} cross near x = {places[gap <= 0][0]:g} m"
            )
    return np.array([_smooth(x, t0, midpoints) for x, t0 in horizons])


def _smooth(x: NDArray, t0: NDArray, midpoints: NDArray) -> NDArray:
    places, which = np.unique(x, return_inverse=True)
    times = np.bincount(which, t0) / np.bincount(which)
    if len(places) == 1:
        return np.full(len(midpoints), times[0])
    return PchipInterpolator(places, times)(midpoints.clip(places[0], places[-1]))


def _best_path(strength: NDArray, slack: NDArray, toll: float) -> NDArray:
    """The path with the most strength that moves at most `slack` samples from gather to gather."""
    samples, total, choices = np.arange(strength.shape[1]), strength[0], []
    for row, most in zip(strength[1:], slack, strict=True):
        moves = np.arange(-most, most + 1)[:, None]
        origins = (samples + moves).clip(0, len(samples) - 1)
        candidates = total[origins] - toll * np.abs(moves)
        choices.append(origins[candidates.argmax(axis=0), samples])
        total = candidates.max(axis=0) + row
    path = [total.argmax()]
    for choice in reversed(choices):
        path.append(choice[path[-1]])
    return np.array(path[::-1])
