"""Traces at offsets that were not recorded, made from their neighbours."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from wemva.core.axes import Axis

_FINER = 4  # Than the traces' samples, so that cubic interpolation is enough.
_PADDING = 32  # Samples of silence, which keep a trace's ends apart.
_SPEEDING = 0.2  # Of the water's velocity, each second: how the RMS velocity usually grows.
_SAME = 0.5  # Metres.


def at_offsets(
    traces: NDArray, known: NDArray, wanted: NDArray, time: Axis, water: tuple[float, float]
) -> NDArray:
    """`known` distances are those of the traces. `water` is its velocity and the floor's time.

    Each is the mean of the nearest live trace on either side, moved along a hyperbola.
    """
    from wemva_kernels.cpu.moveout import add_moved

    live = np.flatnonzero(traces.any(axis=1))
    found = np.zeros((len(wanted), time.count), np.float32)
    if not len(live):
        return found
    live = live[np.argsort(known[live], kind="stable")]
    place = np.interp(wanted, known[live], np.arange(len(live)))
    nearest = live[np.rint(place).astype(int)]
    same = np.abs(known[nearest] - wanted) < _SAME
    found[same] = traces[nearest[same]]
    if same.all():
        return found
    place, times = place[~same], time.values
    ends = live[np.array([np.floor(place), np.ceil(place)], int).T]
    rows, neighbours = np.unique(ends, return_inverse=True)
    length = scipy.fft.next_fast_len(time.count + _PADDING, real=True)
    spectra = scipy.fft.rfft(traces[rows].astype(np.float32), length, norm="forward")
    fine = scipy.fft.irfft(spectra, _FINER * length, norm="forward")
    slowness = 1 / (water[0] * (1 + _SPEEDING * (times - water[1]).clip(0)))
    rate, moved = _FINER / time.step, np.zeros((len(place), time.count), np.float32)
    add_moved(
        fine,
        neighbours.reshape(ends.shape),
        np.array([1 - place % 1, place % 1]).T.copy(),
        known[ends] ** 2 - wanted[~same, None] ** 2,
        rate * times,
        (rate * slowness) ** 2,
        rate * time.origin,
        moved,
    )
    found[~same] = moved
    return found
