"""An earth as the finite differences see it.

For q = p / sqrt(density), the acoustic equation is

    s^2 q_tt = L q - V q,    V = L(a) / a,    a = 1 / sqrt(density),

so density costs no more than a change to the middle weight of the Laplacian L. In VTI the
horizontal and the vertical stress obey it together, each with its own axis's part of L and V
(Duveneck and others, 2008).

On rows that are h times as tall as they are wide, the equation holds with h times the density, and
with the vertical parts of L and V over h^2. In VTI that factor goes into the stiffnesses, and the
horizontal stress is carried as h times itself.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import correlate1d

from wemva.wave.two_way.mesh import STENCIL


@dataclass(frozen=True)
class Earth:
    """Fields on a mesh."""

    squared_slowness: NDArray
    log_density: NDArray
    heights: NDArray  # [row, 1]
    thomsen: NDArray | None = None  # [epsilon or delta, row, column]
    attenuation: NDArray | None = None  # 1 / Q

    @cached_property
    def potential(self) -> NDArray:
        """V, times the square of a cell: [lateral or vertical, row, column]."""
        return np.array([_curvature(self._root, axes) / self._root for axes in self._axes])

    @property
    def whole_potential(self) -> NDArray:
        return self.potential[0] + self.potential[1] / self.heights**2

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
        c11, c13 = 1 + 2 * np.maximum(epsilon, delta), np.sqrt(1 + 2 * delta) / self.heights
        return np.array(np.broadcast_arrays(c11, c13, self.heights**-2)) / self.squared_slowness

    @property
    def squared_speeds(self) -> NDArray:
        """The sum over the axes, each in its own cells, times the square of a cell's width."""
        lateral = self.log_density.ndim - 1
        return lateral * self.stiffness[0] + 1 / (self.squared_slowness * self.heights**2)

    @property
    def strength(self) -> float:
        """Of the pressure, over what the first rows record."""
        first = float(self.heights.flat[0])
        return 1 / first if self.thomsen is None else first

    def gradients(self, sums: NDArray, rate: float) -> dict[str, NDArray]:
        """From the sums of `Backend.correlate_fields` to the gradients in squared slowness, in the
        logarithm of density and in any epsilon and delta, by field. `rate` is (step / cell)^2.
        """
        if self.thomsen is None:
            # The equation is its own adjoint under this weight.
            plain, curved = sums * (self.heights * self.strength) ** 2
            in_square = (self.whole_potential * plain - curved) / self.squared_slowness
            in_density = self._density_gradient(-plain, -plain / self.heights**2)
            return {"slowness": in_square, "density": in_density}
        in_stiffness, c33 = rate * sums[:3], 1 / self.squared_slowness
        through_c11 = 2 * c33 * in_stiffness[0]
        through_c13 = c33 * self.stiffness[2] / self.stiffness[1] * in_stiffness[1]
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
        return np.exp(-self.log_density / 2) / np.sqrt(self.heights)


def _curvature(values: NDArray, axes: tuple[int, ...]) -> NDArray:
    weights = np.concatenate([STENCIL[:0:-1], STENCIL])
    return np.sum([correlate1d(values, weights, axis=axis) for axis in axes], axis=0)
