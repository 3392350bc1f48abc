"""An earth as the finite differences see it.

For q = p / sqrt(density), the acoustic equation is

    s^2 q_tt = L q - V q,    V = L(a) / a,    a = 1 / sqrt(density),

so density costs no more than a change to the middle weight of the Laplacian L. In VTI the
horizontal and the vertical stress obey it together, each with its own axis's part of L and V
(Duveneck and others, 2008).
"""

import math
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import correlate1d
from scipy.sparse import csr_array

from wemva.core.axes import Axis
from wemva.core.grid import DepthGrid
from wemva.core.operator import Separable
from wemva.signal.interpolation import sinc_matrix
from wemva_kernels.time_steps import HALO

# A second difference of nine points whose phase velocity is within 0.03 % up to 0.57 of Nyquist,
# which is 3.5 cells a wavelength. Taylor's weights are 0.8 % slow there.
STENCIL = np.array([-2.9895918, 1.7181738, -0.2661319, 0.0482442, -0.0054902])
BORDER = 32  # Cells of absorption: above, below and at every side.
_ABSORPTION = 4.0  # A wave that crosses the border and returns is exp(-this) as strong.
_LOBES = 3  # Of the low-pass filter that takes a model onto the grid.


@dataclass(frozen=True)
class Mesh:
    """Square or cubic cells over a model's grid, with a border above and below.

    Arrays on it are [row, column], or [row, y, x]. The sides' borders belong to each shot's window.
    """

    model_grid: DepthGrid
    cell: float
    free_surface: bool
    border: int = BORDER

    @property
    def top(self) -> int:
        """The row of depth zero."""
        return HALO + self.border * (not self.free_surface)

    @property
    def courant(self) -> float:
        """The greatest that is stable. Density needs the margin."""
        return 0.95 * np.sqrt(4 / len(self.grid.axes) / np.abs(STENCIL @ [1, -2, 2, -2, 2]))

    @cached_property
    def grid(self) -> DepthGrid:
        z, lateral = self.model_grid.z, self.model_grid.lateral
        rows = self.top + math.ceil(z.end / self.cell) + 1 + self.border + HALO
        sides = (Axis(a.origin, self.cell, math.ceil(a.span / self.cell) + 1) for a in lateral)
        return DepthGrid.of((Axis(-self.top * self.cell, self.cell, rows), *sides))

    @cached_property
    def sampling(self) -> Separable:
        return band_limited(self.model_grid, self.grid)

    def spread(self, depths: NDArray) -> NDArray:
        """For points at these depths: their weights [row, point]."""
        places, inverse = np.unique(self.top + depths / self.cell, return_inverse=True)
        weights = sinc_matrix(places, self.grid.z.count).toarray()
        if self.free_surface:
            weights[:, HALO : 2 * HALO + 1] -= weights[:, HALO::-1].copy()
            weights[:, :HALO] = 0
        return weights[inverse].T.astype(np.float32)

    def rows_of(self, depths: NDArray) -> slice:
        """Those that points at these depths have weight in."""
        weights = np.abs(self.spread(np.unique(depths))).max(axis=1)
        first, last = np.flatnonzero(weights > 1e-6)[[0, -1]]
        return slice(int(first), int(last) + 1)

    def damping(self, shape: tuple[int, ...]) -> NDArray:
        """For a window of this lateral shape: the decay a step, over the Courant number."""
        rows, border = np.arange(self.grid.z.count), self.border
        down = np.maximum(self.top - rows, rows - (len(rows) - 1 - HALO - border))
        across = (border - np.minimum(np.arange(n), np.arange(n)[::-1]) for n in shape)
        depth = reduce(np.add.outer, [(each.clip(0) / border) ** 2 for each in (down, *across)])
        return (1.5 * _ABSORPTION / border * depth).astype(np.float32).reshape(len(rows), -1)


@dataclass(frozen=True)
class Earth:
    """Fields on a mesh."""

    squared_slowness: NDArray
    log_density: NDArray
    thomsen: NDArray | None = None  # [epsilon or delta, row, column]
    attenuation: NDArray | None = None  # 1 / Q

    @cached_property
    def potential(self) -> NDArray:
        """V, times the square of a cell: [lateral or vertical, row, column]."""
        return np.array([_curvature(self._root, axes) / self._root for axes in self._axes])

    @property
    def _axes(self) -> tuple[tuple[int, ...], ...]:
        return tuple(range(1, self.log_density.ndim)), (0,)

    @cached_property
    def stiffness(self) -> NDArray:
        """c11, c13 and c33 over the density, [3, row, column]; in isotropic rock, c33 alone."""
        if self.thomsen is None:
            return 1 / self.squared_slowness[None]
        epsilon, delta = self.thomsen
        # Acoustic waves grow without bound where epsilon is below delta.
        ratios = 1 + 2 * np.maximum(epsilon, delta), np.sqrt(1 + 2 * delta), np.ones(delta.shape)
        return np.array(ratios) / self.squared_slowness

    def gradients(self, sums: NDArray, rate: float) -> dict[str, NDArray]:
        """From the sums of `Backend.correlate_fields` to the gradients in squared slowness, in the
        logarithm of density and in any epsilon and delta, by field. `rate` is (step / cell)^2.
        """
        if self.thomsen is None:
            plain, curved = sums
            in_square = (self.potential.sum(axis=0) * plain - curved) / self.squared_slowness
            return {"slowness": in_square, "density": self._density_gradient(-plain, -plain)}
        in_stiffness, c33 = rate * sums[:3], self.stiffness[2]
        through_c11 = 2 * c33 * in_stiffness[0]
        through_c13 = c33**2 / self.stiffness[1] * in_stiffness[1]
        epsilon, delta = self.thomsen
        clamped = epsilon < delta  # There c11 follows delta.
        return {
            "slowness": -(in_stiffness * self.stiffness).sum(axis=0) * c33,
            "density": self._density_gradient(*-sums[3:]),
            "epsilon": np.where(clamped, 0, through_c11),
            "delta": through_c13 + np.where(clamped, through_c11, 0),
        }

    def _density_gradient(self, *in_potential: NDArray) -> NDArray:
        parts = zip(self._axes, in_potential, self.potential, strict=True)
        root = self._root
        return np.sum([g * v - root * _curvature(g / root, axes) for axes, g, v in parts], 0) / 2

    @cached_property
    def _root(self) -> NDArray:
        return np.exp(-self.log_density / 2)


def band_limited(old: DepthGrid, new: DepthGrid) -> Separable:
    """Resampling that keeps the wavenumbers that reflect, which linear interpolation would dim."""
    return Separable(*map(_lanczos, old.axes, new.axes))


def _curvature(values: NDArray, axes: tuple[int, ...]) -> NDArray:
    weights = np.concatenate([STENCIL[:0:-1], STENCIL])
    return np.sum([correlate1d(values, weights, axis=axis) for axis in axes], axis=0)


def _lanczos(old: Axis, new: Axis) -> csr_array:
    """[new, old]. Beyond its ends, the old axis continues its last values."""
    width = max(1, new.step / old.step)
    places, reach = (new.values - old.origin) / old.step, math.ceil(_LOBES * width)
    samples = np.floor(places).astype(int)[:, None] + np.arange(1 - reach, reach + 1)
    distance = (samples - places[:, None]) / width
    weights = np.sinc(distance) * np.sinc(distance / _LOBES) * (np.abs(distance) < _LOBES)
    entries = np.repeat(np.arange(new.count), 2 * reach), samples.clip(0, old.count - 1).ravel()
    weights /= weights.sum(axis=1, keepdims=True)
    return csr_array((weights.ravel(), entries), shape=(new.count, old.count))
