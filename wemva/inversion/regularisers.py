"""What is preferred where the data do not decide. All act on the logarithm of slowness, [z, x]."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from wemva.core.axes import Axis
from wemva.core.operator import Operator
from wemva.core.sections import Model


def differences(
    z: Axis, x: Axis, free: NDArray, dip: NDArray
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Derivatives, a metre, along the dip and in depth. None spans the edge of a frozen part."""
    index = np.arange(z.count * x.count).reshape(z.count, x.count)
    drop = np.tan(dip[:, :-1]) * x.step / z.step
    level = (np.arange(z.count)[:, None] + drop).clip(0, z.count - 1.001)
    above = level.astype(int) * x.count + np.arange(1, x.count)
    fraction = level % 1
    along = _stencil(free, [index[:, :-1], above, above + x.count], [-1, 1 - fraction, fraction])
    return along / x.step, _stencil(free, [index[:-1], index[1:]], [-1, 1]) / z.step


def curvature(z: Axis, free: NDArray) -> sparse.csr_array:
    """The second derivative in depth, likewise."""
    index = np.arange(free.size).reshape(free.shape)
    return _stencil(free, [index[:-2], index[1:-1], index[2:]], [1, -2, 1]) / z.step**2


class Steering(Operator):
    """The inverse of A = 1 + roughness: it smooths along dips (Clapp, eq. 4).

    `lengths` are the reaches of the smoothing along the dip and in depth, in metres.
    """

    def __init__(
        self, z: Axis, x: Axis, free: NDArray, dip: NDArray, lengths: tuple[float, float]
    ) -> None:
        self.input_shape = self.output_shape = free.shape
        self._along, self._down = (
            length**2 * (d.T @ d)
            for d, length in zip(differences(z, x, free, dip), lengths, strict=True)
        )
        self._factors = splu(
            sparse.csc_array(sparse.eye_array(free.size) + self._along + self._down)
        )

    def roughness(self, model: NDArray, start: NDArray) -> NDArray:
        """A's roughness terms on the whole model. In depth the start's own trend is not rough."""
        return (self._along @ model.ravel() + self._down @ (model - start).ravel()).reshape(
            model.shape
        )

    def _forward(self, values: NDArray) -> NDArray:
        return self._factors.solve(values.ravel().astype(float)).reshape(values.shape)

    _adjoint = _forward


class AtFixedTime(Operator):
    """The change at fixed depth that a change at fixed vertical time amounts to.

    When the slowness above grows, what lies at one vertical time rises; the model's layers then
    move with their reflectors.
    """

    def __init__(self, model: Model, free: NDArray) -> None:
        self.input_shape = self.output_shape = free.shape
        steps = np.diff(np.log(model.slowness), axis=0) * (free[1:] & free[:-1])
        self._gradient = (np.pad(steps, ((1, 0), (0, 0))) + np.pad(steps, ((0, 1), (0, 0)))) / 2

    def _forward(self, values: NDArray) -> NDArray:
        return values + self._gradient * values.cumsum(axis=0)

    def _adjoint(self, values: NDArray) -> NDArray:
        return values + (self._gradient * values)[::-1].cumsum(axis=0)[::-1]


def _stencil(free: NDArray, nodes: list[NDArray], weights: list[NDArray | int]) -> sparse.csr_array:
    kept = np.all([free.ravel()[each] for each in nodes], axis=0)
    values = np.stack([kept * np.asarray(weight, float) for weight in weights], axis=-1)
    entries = (
        values.ravel(),
        np.stack(nodes, axis=-1).ravel(),
        np.arange(kept.size + 1) * len(nodes),
    )
    return sparse.csr_array(entries, shape=(kept.size, free.size))
