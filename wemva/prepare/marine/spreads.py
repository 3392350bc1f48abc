"""Traces at offsets that were not recorded, made from their neighbours."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from wemva.core.axes import Axis

_FINER = 8
_SPEEDING = 0.2  # Of the water's velocity, each second: how the RMS velocity usually grows.
_SAME = 0.5  # Metres.


def at_offsets(
    traces: NDArray, known: NDArray, wanted: NDArray, time: Axis, water: tuple[float, float]
) -> NDArray:
    """`known` distances are those of the traces. `water` is its velocity and the floor's time.

    Each is the mean of the nearest live trace on either side, moved along a hyperbola.
    """
    live = np.flatnonzero(traces.any(axis=1))
    found = np.zeros((len(wanted), time.count), np.float32)
    if not len(live):
        return found
    live = live[np.argsort(known[live], kind="stable")]
    place = np.interp(wanted, known[live], np.arange(len(live)))
    nearest = live[np.rint(place).astype(int)]
    same = np.abs(known[nearest] - wanted) < _SAME
    found[same] = traces[nearest[same]]
    place, times = place[~same], time.values
    slowness = 1 / (water[0] * (1 + _SPEEDING * (times - water[1]).clip(0)))
    for ends, share in ((np.floor(place), 1 - place % 1), (np.ceil(place), place % 1)):
        rows, inverse = np.unique(live[ends.astype(int)], return_inverse=True)
        fine = scipy.fft.irfft(
            scipy.fft.rfft(traces[rows], 2 * time.count), 2 * _FINER * time.count
        )
        change = (known[rows][inverse] ** 2 - wanted[~same] ** 2)[:, None] * slowness**2
        then = np.sqrt((times.clip(0) ** 2 + change).clip(0))
        samples = ((then - time.origin) * _FINER / time.step).clip(0, fine.shape[1] - 2)
        before, part = samples.astype(int), samples % 1
        moved = (
            fine[inverse[:, None], before] * (1 - part) + fine[inverse[:, None], before + 1] * part
        )
        found[~same] += _FINER * share[:, None] * moved * (times > 0)
    return found
