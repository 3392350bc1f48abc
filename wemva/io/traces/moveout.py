"""Traces with their normal moveout put back, as they are read."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.survey import Traces

_FINER = 4  # Samples are made this much closer, and then interpolated linearly.


@dataclass(frozen=True, eq=False)
class MovedBack:
    """`rms(x, times)` gives the velocities [x, time] that flattened the traces."""

    flat: Traces
    time: Axis
    midpoints: NDArray
    offsets: NDArray
    rms: Callable[[NDArray, NDArray], NDArray]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.flat.shape

    def __getitem__(self, rows: NDArray[np.intp], /) -> NDArray:
        count, zero_offset = (
            self.time.count,
            Axis(self.time.origin, self.time.step / _FINER, _FINER * self.time.count).values,
        )
        fine = _FINER * scipy.fft.irfft(
            scipy.fft.rfft(self.flat[rows], 2 * count), 2 * _FINER * count
        )
        velocity = self.rms(self.midpoints[rows], zero_offset)
        arrivals = np.hypot(zero_offset.clip(0), self.offsets[rows, None] / velocity)
        # Where hyperbolas cross, the deeper event is the one that a stretch mute has kept.
        arrivals = np.minimum.accumulate(arrivals[:, ::-1], axis=1)[:, ::-1]
        traces = np.zeros((len(rows), count), np.float32)
        for out, times, values in zip(traces, arrivals, fine, strict=True):
            out[:] = np.interp(self.time.values, times, values[: len(times)], left=0)
        return traces
