"""Local averages, in which picks are made."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.grid import DepthGrid
from wemva.core.operator import Separable
from wemva.imaging.engine import Engine
from wemva.signal.ground import below

_EVENT_WINDOW = 0.35, 0.6  # Wavelengths down and across: one event, and part of a Fresnel zone.
_SHALLOWEST = 0.5, 1.5  # Wavelengths. Above, each shot sees only its own surroundings.


class LocalWindows(Separable):
    """Gaussian averages of [..., vertical, x] or [..., vertical, y, x] values.

    Their grid is just fine enough to hold them.
    `widths` are the standard deviations, in the units of the axes.
    """

    def __init__(self, axes: tuple[Axis, ...], widths: Iterable[float]) -> None:
        steps = [max(axis.step, width) for axis, width in zip(axes, widths, strict=True)]
        self.centres = tuple(
            Axis.covering(axis.origin, axis.end, step)
            for axis, step in zip(axes, steps, strict=True)
        )
        super().__init__(*map(_gaussians, axes, self.centres))

    @property
    def grid(self) -> DepthGrid:
        """Of the windows' centres."""
        return DepthGrid.of(self.centres)

    def average(self, values: NDArray, columns: slice = slice(None)) -> NDArray:
        """`forward`, for any number of leading axes, of values that fill only these columns."""
        return _applied([*self.matrices[:-1], self.matrices[-1][:, columns]], values)

    def scatter(self, values: NDArray) -> NDArray:
        """`adjoint`, for any number of leading axes."""
        return _applied([matrix.T for matrix in self.matrices], values)

    def interpolate(self, values: NDArray) -> NDArray:
        """Values at the windows' centres, as a smooth field on the fine grid."""
        return self.scatter(values) / self.scatter(np.ones(self.output_shape, np.float32))


def event_windows(grid: DepthGrid, wavelength: float) -> LocalWindows:
    """Those in which images are compared with each other."""
    return LocalWindows(grid.axes, wavelength * grid.samples(*_EVENT_WINDOW) * grid.steps)


def deep_enough(engine: Engine, grid: DepthGrid, wavelength: float) -> NDArray:
    """From 0 to 1: whether each point is far enough below the ground for images to be compared."""
    depths = below(engine.ground, grid) / wavelength
    return np.interp(depths, _SHALLOWEST, (0, 1)).astype(np.float32)


def _gaussians(axis: Axis, centres: Axis) -> NDArray:
    distance = (centres.values[:, None] - axis.values) / centres.step
    weights = np.exp(-0.5 * distance**2) * (np.abs(distance) < 4)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _applied(matrices: list[NDArray], values: NDArray) -> NDArray:
    vertical, *across, along = matrices
    if across:
        return np.swapaxes(vertical @ np.swapaxes(across[0] @ values @ along.T, -3, -2), -3, -2)
    return vertical @ values @ along.T
