"""Upright slices of a volume, laid end to end as one line in which rays can be traced.

A ray then stays in its slice, and so misses the bending across it.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from wemva.core.axes import Axis
from wemva.core.grid import DepthGrid
from wemva.core.operator import Operator
from wemva.core.sections import Model, with_fields


class Slices(Operator):
    """From [z, y, x] to [z, the slices' columns]. They run along `axis`, 0 for y and 1 for x, at
    `places` on the other. Each continues its ends by `margin` metres, to keep rays from the next.
    """

    def __init__(self, grid: DepthGrid, axis: int, places: NDArray, margin: float) -> None:
        along, across = grid.lateral[axis], grid.lateral[1 - axis]
        extra = math.ceil(margin / along.step)
        columns = np.arange(-extra, along.count + extra).clip(0, along.count - 1)
        rows = ((places - across.origin) / across.step).clip(0, across.count - 1)[:, None]
        nodes, weights = [], []
        for row, weight in ((np.floor(rows), 1 - rows % 1), (np.ceil(rows), rows % 1)):
            pair = (row.astype(int), columns) if axis else (columns, row.astype(int))
            nodes.append(np.ravel_multi_index(pair, grid.shape[1:]).ravel())
            weights.append(weight.repeat(len(columns)))
        count = len(nodes[0])
        entries = np.tile(np.arange(count), 2), np.concatenate(nodes)
        self._matrix = csr_array(
            (np.concatenate(weights), entries), (count, grid.size // grid.z.count)
        )
        self._length, self._z = len(columns) * along.step, grid.z
        self._x = Axis(along.origin - extra * along.step, along.step, count)
        self.input_shape, self.output_shape = grid.shape, (grid.z.count, count)

    def model(self, volume: Model) -> Model:
        fields = {name: self.forward(values) for name, values in volume.fields.items()}
        return with_fields(Model(fields["slowness"], self._z, self._x), fields)

    def position(self, number: NDArray, along: NDArray) -> NDArray:
        """On the line, of points in the slices of these numbers."""
        return along + number * self._length

    def _forward(self, values: NDArray) -> NDArray:
        return values.reshape(len(values), -1) @ self._matrix.T

    def _adjoint(self, values: NDArray) -> NDArray:
        return (values @ self._matrix).reshape(self.input_shape)
