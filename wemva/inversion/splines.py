"""Smooth updates: cubic B-splines on regular nodes."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline
from scipy.ndimage import gaussian_filter1d

from wemva.core.axes import Axis
from wemva.core.grid import DepthGrid
from wemva.core.operator import Linear, Operator, Separable, Weighting
from wemva.core.sections import Model
from wemva.inversion.method import Job

_FINER_NODES = (1.8, 13), (1.8, 6), (1.6, 3)  # Wavelengths down and across, beyond the trend's.


def basis(axis: Axis, spacing: float) -> NDArray:
    """[sample, node]: cubic B-splines whose nodes are at most `spacing` apart."""
    span = max(axis.span, axis.step)
    intervals = math.ceil(span / max(spacing, axis.step) - 1e-9)
    knots = np.arange(-3, intervals + 4) / intervals
    return BSpline.design_matrix(
        ((axis.values - axis.origin) / span).clip(0, 1), knots, 3
    ).toarray()


def splines(grid: DepthGrid, vertical: float, lateral: float) -> Separable:
    """From coefficients to values on the grid; node spacings are in metres."""
    return Separable(basis(grid.z, vertical), *(basis(axis, lateral) for axis in grid.axes[1:]))


class SplinePyramid(Operator):
    """A sum of spline surfaces, from coarse to fine, with all coefficients in one flat vector.

    With one set of fine nodes, an iterative solver finds long wavelengths last. With a pyramid it
    finds them first, and damping the coefficients carries trends into parts that no data reach.
    `levels` holds each surface's vertical spacing, lateral spacing and weight.
    """

    def __init__(self, grid: DepthGrid, levels: Sequence[tuple[float, float, float]]) -> None:
        self._levels = [(splines(grid, dz, dx), weight) for dz, dx, weight in levels]
        self._ends = np.cumsum([math.prod(level.input_shape) for level, _ in self._levels])
        self.input_shape, self.output_shape = (int(self._ends[-1]),), grid.shape

    def _forward(self, values: NDArray) -> NDArray:
        parts = zip(self._levels, np.split(values, self._ends[:-1]), strict=True)
        surfaces = [w * level.forward(c.reshape(level.input_shape)) for (level, w), c in parts]
        return np.sum(surfaces, axis=0)

    def _adjoint(self, values: NDArray) -> NDArray:
        return np.concatenate([w * level.adjoint(values).ravel() for level, w in self._levels])


def keeping_vertical_times(model: Model, weights: NDArray, length: float) -> Operator:
    """Takes from a relative change of slowness what would delay a wave over this `length` of depth.

    The change is made only where `weights` are not zero.
    """
    smoothed = partial(gaussian_filter1d, sigma=length / model.z.step, axis=0, mode="constant")
    cover, slowness = smoothed(weights * 1.0) + 1e-6, model.slowness

    def forward(change: NDArray) -> NDArray:
        return weights * (change - smoothed(weights * slowness * change / cover) / slowness)

    def adjoint(pull: NDArray) -> NDArray:
        return weights * (pull - slowness * smoothed(weights * pull / slowness) / cover)

    return Linear(forward, adjoint, model.grid.shape, model.grid.shape)


def smooth_changes(job: Job, model: Model, levels: int) -> Operator:
    """Smooth relative changes of slowness where the model is free, finer with more `levels`."""
    finest, wavelength = job.inversion.node_spacing or 0, job.engine.wavelength
    coarsest = model.z.span / 2.5
    pyramid = [(coarsest, max(job.engine.segment, finest), 1.0)] + [
        (min(dz * wavelength, coarsest), max(dx * wavelength, finest), 1.0)
        for dz, dx in _FINER_NODES[: levels - 1]
    ]
    # Fewer waves cross the deep parts, and a solver would otherwise come to them last.
    time = model.vertical_time
    return Weighting(job.free * (0.2 + time / time.max())) @ SplinePyramid(model.grid, pyramid)
