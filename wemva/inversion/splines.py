"""Smooth updates: cubic B-splines on regular nodes."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline

from wemva.core.axes import Axis
from wemva.core.operator import Operator, Separable


def basis(axis: Axis, spacing: float) -> NDArray:
    """[sample, node]: cubic B-splines whose nodes are at most `spacing` apart."""
    span = max(axis.span, axis.step)
    intervals = math.ceil(span / max(spacing, axis.step) - 1e-9)
    knots = np.arange(-3, intervals + 4) / intervals
    return BSpline.design_matrix(
        ((axis.values - axis.origin) / span).clip(0, 1), knots, 3
    ).toarray()


def splines(z: Axis, x: Axis, vertical: float, lateral: float) -> Separable:
    """From coefficients [z node, x node] to values [z, x]; node spacings are in metres."""
    return Separable(basis(z, vertical), basis(x, lateral))


class SplinePyramid(Operator):
    """A sum of spline surfaces, from coarse to fine, with all coefficients in one flat vector.

    With one set of fine nodes, an iterative solver finds long wavelengths last. With a pyramid it
    finds them first, and damping the coefficients carries trends into parts that no data reach.
    `levels` holds each surface's vertical spacing, lateral spacing and weight.
    """

    def __init__(self, z: Axis, x: Axis, levels: Sequence[tuple[float, float, float]]) -> None:
        self._levels = [(splines(z, x, dz, dx), weight) for dz, dx, weight in levels]
        self._ends = np.cumsum([math.prod(level.input_shape) for level, _ in self._levels])
        self.input_shape, self.output_shape = (int(self._ends[-1]),), (z.count, x.count)

    def _forward(self, values: NDArray) -> NDArray:
        parts = zip(self._levels, np.split(values, self._ends[:-1]), strict=True)
        surfaces = [w * level.forward(c.reshape(level.input_shape)) for (level, w), c in parts]
        return np.sum(surfaces, axis=0)

    def _adjoint(self, values: NDArray) -> NDArray:
        return np.concatenate([w * level.adjoint(values).ravel() for level, w in self._levels])
