"""The cells of the finite differences: their sizes, their border, and a model's way onto them."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d
from scipy.sparse import csr_array

from wemva.core.axes import Axis
from wemva.core.grid import DepthGrid
from wemva.core.operator import Separable
from wemva.core.sections import Model
from wemva.signal.interpolation import sinc_matrix
from wemva_kernels.time_steps import HALO

# A second difference of nine points whose phase velocity is within 0.03 % up to 0.57 of Nyquist,
# which is 3.5 cells a wavelength. Taylor's weights are 0.8 % slow there.
STENCIL = np.array([-2.9895918, 1.7181738, -0.2661319, 0.0482442, -0.0054902])
BORDER = 32  # Cells of absorption: above, below and at every side.
_ABSORPTION = 4.0  # A wave that crosses the border and returns is exp(-this) as strong.
_LOBES = 3  # Of the low-pass filter that takes a model onto the grid.
_CELLS = 3.8  # In the shortest wavelength. Fewer would carry the waves, but not reflect them.
_CELLS_ACROSS = 3.2  # Beds are gentle, so across them it is enough to carry the waves.
_SLOWER = 1.15  # By this factor, a bed may prove slower than all the rock around and beneath it.
_TALLEST = 2.5  # Of a row, over the first.
_GRADUAL = 2.0  # Rows over which their heights are smoothed.


class Cells(NamedTuple):
    """Their width in metres; and at each of a model's depths, their height over that width."""

    width: float
    heights: NDArray | None = None

    @classmethod
    def square(cls, model: Model, fmax: float) -> "Cells":
        return cls(float(model.velocity.min()) / fmax / _CELLS)

    @classmethod
    def graded(cls, model: Model, fmax: float, down: float = _CELLS) -> "Cells":
        """Rows that grow taller as the rock gets faster, so many `down` a wavelength.

        Fewer rows are needed, and the time step, which the fastest rock limits, is longer.
        """
        slowest = model.velocity.reshape(model.z.count, -1).min(axis=1)
        beneath, across = np.minimum.accumulate(slowest[::-1])[::-1], min(_CELLS_ACROSS, down)
        growth = (beneath / beneath[0] / _SLOWER).clip(1, _TALLEST)
        return cls(float(beneath[0]) / fmax / across, growth * across / down)


@dataclass(frozen=True, eq=False)
class Mesh:
    """Cells over a model's grid, with a border above and below.

    Arrays on it are [row, column], or [row, y, x]. The sides' borders belong to each shot's window.
    Rows are all alike down to the `deepest` source or receiver, and a little further.
    """

    model_grid: DepthGrid
    cells: Cells
    free_surface: bool
    border: int = BORDER
    deepest: float = 0.0

    @property
    def cell(self) -> float:
        return self.cells.width

    @property
    def top(self) -> int:
        """The row of depth zero."""
        return HALO + self.border * (not self.free_surface)

    @property
    def courant(self) -> float:
        """The greatest stable root of the sum of the axes' squares. Density needs the margin."""
        return 0.95 * np.sqrt(4 / np.abs(STENCIL @ [1, -2, 2, -2, 2]))

    @cached_property
    def heights(self) -> NDArray:
        """Of each row, over the cells' width."""
        z, given = self.model_grid.z, self.cells.heights
        if given is None:
            return np.ones(self.top + math.ceil(z.end / self.cell) + 1 + self.border + HALO)
        rows = cumulative_trapezoid(1 / given, z.values / self.cell, initial=0)
        alike = math.ceil(self.deepest / self.cell / given[0] + HALO + 2 * _GRADUAL)
        numbers = np.arange(-self.top, alike + math.ceil(rows[-1]) + self.border + 2 * HALO)
        heights = np.where(numbers < alike, given[0], np.interp(numbers, rows, given))
        heights = gaussian_filter1d(heights, _GRADUAL, mode="nearest")
        last = np.searchsorted(self._depths_of(heights), z.end - 1e-6)
        return heights[: last + 1 + self.border + HALO]

    @cached_property
    def depths(self) -> NDArray:
        return self._depths_of(self.heights)

    @cached_property
    def lateral(self) -> tuple[Axis, ...]:
        axes = self.model_grid.lateral
        return tuple(Axis(a.origin, self.cell, math.ceil(a.span / self.cell) + 1) for a in axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.heights), *(axis.count for axis in self.lateral)

    @cached_property
    def sampling(self) -> Separable:
        down = _lanczos(self.model_grid.z, self.depths, self.cell * self.heights)
        pairs = zip(self.model_grid.lateral, self.lateral, strict=True)
        return Separable(down, *(_lanczos(old, new.values, new.step) for old, new in pairs))

    def row_at(self, depths: NDArray | float) -> NDArray:
        return np.asarray(np.interp(depths, self.depths, np.arange(len(self.depths))))

    def spread(self, depths: NDArray) -> NDArray:
        """For points at these depths: their weights [row, point]."""
        places, inverse = np.unique(self.row_at(depths), return_inverse=True)
        weights = sinc_matrix(places, len(self.depths)).toarray()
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
        rows, border = np.arange(len(self.depths)), self.border
        down = np.maximum(self.top - rows, rows - (len(rows) - 1 - HALO - border))
        across = (border - np.minimum(np.arange(n), np.arange(n)[::-1]) for n in shape)
        first, *others = ((each.clip(0) / border) ** 2 for each in (down, *across))
        depth = reduce(np.add.outer, [first / self.heights, *others])
        return (1.5 * _ABSORPTION / border * depth).astype(np.float32).reshape(len(rows), -1)

    def _depths_of(self, heights: NDArray) -> NDArray:
        depths = self.cell * cumulative_trapezoid(heights, initial=0)
        return depths - depths[self.top]


def band_limited(old: DepthGrid, new: DepthGrid) -> Separable:
    """Resampling that keeps the wavenumbers that reflect, which linear interpolation would dim."""
    pairs = zip(old.axes, new.axes, strict=True)
    return Separable(*(_lanczos(own, other.values, other.step) for own, other in pairs))


def _lanczos(old: Axis, places: NDArray, steps: NDArray | float) -> csr_array:
    """[place, old]. Beyond its ends, the old axis continues its last values."""
    width = np.maximum(1, steps / old.step).reshape(-1, 1)
    places, reach = (places - old.origin) / old.step, math.ceil(_LOBES * width.max())
    samples = np.floor(places).astype(int)[:, None] + np.arange(1 - reach, reach + 1)
    distance = (samples - places[:, None]) / width
    weights = np.sinc(distance) * np.sinc(distance / _LOBES) * (np.abs(distance) < _LOBES)
    entries = np.repeat(np.arange(len(places)), 2 * reach), samples.clip(0, old.count - 1).ravel()
    weights /= weights.sum(axis=1, keepdims=True)
    return csr_array((weights.ravel(), entries), shape=(len(places), old.count))
