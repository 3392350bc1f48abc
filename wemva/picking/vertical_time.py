"""Gathers resampled from depth to vertical time, where wavelets have one length at all depths."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.sparse import sparray

from wemva.core.axes import Axis
from wemva.core.grid import DepthGrid, resampling
from wemva.core.operator import Linear, Operator
from wemva.core.sections import Model
from wemva.signal.interpolation import sinc_matrix


class ToVerticalTime(Operator):
    """[lag, z, x] to [lag, t, x], with t one-way time. It is zero below the model's bottom."""

    def __init__(self, model: Model, step: float, lags: int) -> None:
        self._depth_times = model.vertical_time.reshape(model.z.count, -1)
        self.time = Axis.covering(0, self._depth_times[-1].max(), step)
        (levels, columns), lateral = self._depth_times.shape, model.grid.shape[1:]
        self.input_shape = (lags, levels, *lateral)
        self.output_shape = (lags, self.time.count, *lateral)
        places = [
            np.interp(self.time.values, times, np.arange(levels), right=2 * levels + 8)
            for times in self._depth_times.T
        ]
        self.inside = np.transpose(places).reshape(-1, *lateral) < levels
        first = np.repeat(np.arange(columns) * levels, self.time.count)
        self._matrix = sinc_matrix(np.concatenate(places), levels, first)

    def to_depth(self, values: NDArray) -> NDArray:
        """A smooth field [t, x] read at each depth, [z, x]."""
        pairs = zip(self._depth_times.T, values.reshape(len(values), -1).T, strict=True)
        found = [np.interp(times, self.time.values, trace) for times, trace in pairs]
        return np.transpose(found).reshape(self.input_shape[1:])

    def _forward(self, values: NDArray) -> NDArray:
        return _by_column(self._matrix, values, self.output_shape)

    def _adjoint(self, values: NDArray) -> NDArray:
        return _by_column(self._matrix.T, values, self.input_shape)


def _by_column(matrix: sparray, values: NDArray, shape: tuple[int, ...]) -> NDArray:
    flat = matrix @ values.reshape(*values.shape[:2], -1).T.reshape(-1, len(values))
    return np.ascontiguousarray(flat.reshape(-1, shape[1], shape[0]).T).reshape(shape)


def at_fixed_times(
    derivative: Operator, gathers: NDArray, grid: DepthGrid, model: Model
) -> Operator:
    """A `derivative` of gathers on `grid`, in the logarithm of the model's slowness, less what is
    only the movement in depth of events that keep their vertical times.

    That movement is most of the derivative, and says nothing of velocity.
    """
    length, regrid = scipy.fft.next_fast_len(grid.z.count + 16, True), resampling(model.grid, grid)
    rate = 2j * np.pi * np.fft.rfftfreq(length).reshape(-1, *[1] * len(grid.lateral))
    slope = scipy.fft.irfft(scipy.fft.rfft(gathers, length, 1) * rate, length, 1)[:, : grid.z.count]
    slope = (slope / regrid.forward(model.slowness)).astype(np.float32)

    def forward(change: NDArray) -> NDArray:
        delays = regrid.forward(model.slowness * change)
        late = (delays.cumsum(axis=0) - delays / 2).astype(np.float32)
        return derivative.forward(change) - slope * late

    def adjoint(values: NDArray) -> NDArray:
        pull = (slope * values).sum(axis=0, dtype=float)
        beneath = pull[::-1].cumsum(axis=0)[::-1] - pull / 2
        return derivative.adjoint(values) - model.slowness * regrid.adjoint(beneath)

    return Linear(forward, adjoint, derivative.input_shape, derivative.output_shape)
