"""What is preferred where the data do not decide. All act on the logarithm of slowness."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded

from wemva.core.grid import DepthGrid
from wemva.core.operator import Operator
from wemva.core.sections import Model

_STEEPEST = np.radians(75)  # A steeper dip would couple points that are far apart.
_NEGLIGIBLE = 1e-15  # Of a factor's largest entry. Products of less would be subnormal, and slow.


def differences(grid: DepthGrid, free: NDArray, dips: Sequence[NDArray]) -> list[sparse.csr_array]:
    """Derivatives, a metre: in depth, then along the dip in each lateral direction.

    Each has a row for every point. None spans the edge of the grid or of a frozen part.
    """
    index, level = np.arange(grid.size).reshape(grid.shape), grid.size // grid.z.count
    found = [_stencil(free, [index, index + level], [-1, 1]) / grid.z.step]
    for number, (axis, dip) in enumerate(zip(grid.axes[1:], dips, strict=True), start=1):
        depth = (
            index // level + np.tan(dip.clip(-_STEEPEST, _STEEPEST)) * axis.step / grid.z.step
        ).clip(0, grid.z.count - 1.001)
        beside = np.roll(index, -1, number)
        above = np.where(beside > index, depth.astype(int) * level + beside % level, grid.size)
        weights = [-1, 1 - depth % 1, depth % 1]
        found.append(_stencil(free, [index, above, above + level], weights) / axis.step)
    return found


def neighbour_differences(shape: Sequence[int]) -> list[sparse.csr_array]:
    """For each axis of an array, [pair of neighbours, flat index]: the later less the earlier."""
    index = np.arange(np.prod(shape)).reshape(shape)
    identity = sparse.eye_array(index.size, format="csr")
    return [
        identity[np.delete(index, 0, axis).ravel()] - identity[np.delete(index, -1, axis).ravel()]
        for axis in range(index.ndim)
    ]


def curvature(grid: DepthGrid, free: NDArray) -> sparse.csr_array:
    """The second derivative in depth, likewise."""
    index, level = np.arange(grid.size).reshape(grid.shape), grid.size // grid.z.count
    return _stencil(free, [index, index + level, index + 2 * level], [1, -2, 1]) / grid.z.step**2


def banded_solver(
    matrix: sparse.sparray, grid: DepthGrid, dtype: type = np.float64
) -> Callable[[NDArray], NDArray]:
    """The inverse of a positive definite matrix that couples only neighbours on the grid.

    With depth running fastest it is a narrow band, however long the line. A solve takes as long as
    reading that, so a `dtype` of single precision halves it.
    """
    place, entries = np.arange(grid.size).reshape(grid.shape[::-1]).T.ravel(), matrix.tocoo()
    rows, columns = place[entries.row], place[entries.col]
    lower = rows >= columns
    band = np.zeros(((rows - columns).max() + 1, grid.size), order="F")
    band[(rows - columns)[lower], columns[lower]] = entries.data[lower]
    factor = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
    size = factor[0].max()
    factor = (factor / size * (np.abs(factor) > _NEGLIGIBLE * size)).astype(dtype, order="F")

    def solve(values: NDArray) -> NDArray:
        scale = np.abs(values).max() or 1
        right = (values / scale).reshape(grid.shape).T.ravel().astype(dtype)
        flat = cho_solve_banded((factor, True), right, check_finite=False)
        return flat.reshape(grid.shape[::-1]).T * np.float64(scale / size**2)

    return solve


def layered_solver(matrix: sparse.sparray, grid: DepthGrid) -> Callable[[NDArray], NDArray]:
    """Near enough that inverse in a volume, where the band would be a whole crossline wide.

    It is the inverse of the matrix's mean over lateral position, which a cosine transform parts
    into one small matrix in depth for each wavenumber (Chan, 1988).
    """
    entries, (levels, *lateral) = matrix.tocoo(), grid.shape
    own, other = (np.array(np.unravel_index(each, grid.shape)) for each in entries.coords)
    apart = np.abs(own - other)[1:]
    means = np.zeros((*apart.max(axis=1) + 1, levels, levels), np.float32)
    np.add.at(means, (*apart, own[0], other[0]), entries.data * levels / grid.size)
    down, along = (
        np.cos(np.pi * np.outer(np.arange(count) / count, np.arange(reach)))
        for count, reach in zip(lateral, means.shape, strict=False)
    )
    # Frozen levels have no entries.
    lone = np.diag(~means.any(axis=(0, 1, 2)) + 1e-6) * means.max()
    inverses = np.array(
        [np.linalg.inv(np.tensordot(along, np.tensordot(row, means, 1), 1) + lone) for row in down],
        np.float32,
    )

    def solve(values: NDArray) -> NDArray:
        spectra = scipy.fft.dctn(values.reshape(grid.shape), axes=(1, 2), norm="ortho")
        solved = inverses @ np.moveaxis(spectra, 0, -1)[..., None].astype(np.float32)
        return scipy.fft.idctn(
            np.moveaxis(solved[..., 0], -1, 0).astype(float), axes=(1, 2), norm="ortho"
        )

    return solve


class Steering(Operator):
    """The inverse of A = 1 + roughness: it smooths along dips (Clapp, eq. 4).

    `lengths` are the reaches of the smoothing along the dip and in depth, in metres.
    """

    def __init__(
        self, grid: DepthGrid, free: NDArray, dips: Sequence[NDArray], lengths: NDArray
    ) -> None:
        self.input_shape = self.output_shape = free.shape
        down, *along = (d.T @ d for d in differences(grid, free, dips))
        self._along, self._down = lengths[0] ** 2 * sum(along), lengths[1] ** 2 * down
        self._solve = banded_solver(sparse.eye_array(free.size) + self._along + self._down, grid)

    def roughness(self, model: NDArray, start: NDArray) -> NDArray:
        """A's roughness terms on the whole model. In depth the start's own trend is not rough."""
        return (self._along @ model.ravel() + self._down @ (model - start).ravel()).reshape(
            model.shape
        )

    def _forward(self, values: NDArray) -> NDArray:
        return self._solve(values)

    _adjoint = _forward


class AtFixedTime(Operator):
    """The change at fixed depth that a change at fixed vertical time amounts to.

    When the slowness above grows, what lies at one vertical time rises; the model's layers then
    move with their reflectors.
    """

    def __init__(self, model: Model, free: NDArray) -> None:
        self.input_shape = self.output_shape = free.shape
        steps = np.diff(np.log(model.slowness), axis=0) * (free[1:] & free[:-1])
        edge = np.zeros_like(steps[:1])
        self._gradient = (np.vstack([edge, steps]) + np.vstack([steps, edge])) / 2

    def _forward(self, values: NDArray) -> NDArray:
        return values + self._gradient * values.cumsum(axis=0)

    def _adjoint(self, values: NDArray) -> NDArray:
        return values + (self._gradient * values)[::-1].cumsum(axis=0)[::-1]


def _stencil(free: NDArray, nodes: list[NDArray], weights: Sequence[Any]) -> sparse.csr_array:
    """Rows that weigh `nodes`, which are flat indices. One beyond the grid empties its row."""
    places = np.stack(nodes, axis=-1).reshape(free.size, -1)
    kept = np.append(free, False).take(places, mode="clip").all(axis=1).reshape(free.shape)
    values = np.stack([kept * np.asarray(weight, float) for weight in weights], axis=-1)
    entries = values.ravel(), places.ravel() % free.size, np.arange(free.size + 1) * len(nodes)
    matrix = sparse.csr_array(entries, shape=(free.size, free.size))
    matrix.eliminate_zeros()
    return matrix


def total_variation(
    values: NDArray, steps: Sequence[float], corner: float
) -> tuple[float, NDArray]:
    """The mean size of the slopes along each axis, rounded below `corner`; and its gradient."""
    total, gradient = 0.0, np.zeros(values.shape)
    for axis, step in enumerate(steps):
        slope = np.diff(values, axis=axis) / step
        size = np.sqrt(slope**2 + corner**2)
        total += size.sum()
        gradient -= np.diff(slope / size, axis=axis, prepend=0, append=0) / step
    return total / values.size, gradient / values.size
