"""Smooth updates: cubic B-splines on regular nodes."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline
from scipy.ndimage import gaussian_filter1d

from wemva.core.axes import Axis
from wemva.core.grid import DepthGrid
from wemva.core.operator import Linear, Operator, Separable
from wemva.core.sections import Model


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
