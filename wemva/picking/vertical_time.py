"""Gathers resampled from depth to vertical time, where wavelets have one length at all depths."""

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.operator import Operator
from wemva.core.sections import Model
from wemva.signal.interpolation import sinc_matrix


class ToVerticalTime(Operator):
    """[lag, z, x] to [lag, t, x], with t one-way time. It is zero below the model's bottom."""

    def __init__(self, model: Model, step: float, lags: int) -> None:
        self._depth_times = model.vertical_time
        self.time = Axis.covering(0, self._depth_times[-1].max(), step)
        levels, columns = model.slowness.shape
        self.input_shape = (lags, levels, columns)
        self.output_shape = (lags, self.time.count, columns)
        places = [
            np.interp(self.time.values, times, np.arange(levels), right=2 * levels + 8)
            for times in self._depth_times.T
        ]
        self.inside = np.transpose(places) < levels
        first = np.repeat(np.arange(columns) * levels, self.time.count)
        self._matrix = sinc_matrix(np.concatenate(places), levels, first)

    def to_depth(self, values: NDArray) -> NDArray:
        """A smooth field [t, x] read at each depth, [z, x]."""
        pairs = zip(self._depth_times.T, values.T, strict=True)
        return np.transpose([np.interp(times, self.time.values, trace) for times, trace in pairs])

    def _forward(self, values: NDArray) -> NDArray:
        flat = self._matrix @ values.T.reshape(-1, len(values))
        return np.ascontiguousarray(flat.reshape(self.output_shape[::-1]).T)

    def _adjoint(self, values: NDArray) -> NDArray:
        flat = self._matrix.T @ values.T.reshape(-1, len(values))
        return np.ascontiguousarray(flat.reshape(self.input_shape[::-1]).T)
