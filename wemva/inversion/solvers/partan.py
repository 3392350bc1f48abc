"""Maximising a sum of sampled curves by the method of parallel tangents (PARTAN)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from wemva.compute import progress
from wemva.core.axes import Axis
from wemva.core.operator import Operator
from wemva.inversion.prior import Prior


@dataclass(frozen=True)
class Partan:
    """Maximise sum_i curve_i(operator(u)_i), less the prior's penalty; the update is output(u).

    `curves` are tables [i, axis], climbed one after another: from smoothed ones, whose peaks are
    felt from afar, to sharp ones.
    """

    curves: Sequence[NDArray]
    axis: Axis
    operator: Operator
    prior: Prior
    output: Operator
    iterations: int

    def solve(self) -> NDArray:
        point = self._with_images(np.zeros(self.operator.input_shape))
        with progress.bar("Climbing", len(self.curves)) as advance:
            for table in self.curves:
                point = self._climb(_Curves(table, self.axis), point)
                advance()
        return self.output.forward(point[0])

    def _with_images(self, u: NDArray) -> list[NDArray]:
        """u and what is linear in it, so that a line search needs no operator."""
        return [u, self.operator.forward(u), self.prior.apply(u)]

    def _climb(self, curves: "_Curves", point: list[NDArray]) -> list[NDArray]:
        before = None
        for _ in range(self.iterations):
            gradient = self.operator.adjoint(curves.slopes(point[1])) - point[2] - self.prior.slope
            new = self._search(curves, point, self._with_images(self.prior.precondition(gradient)))
            if before is not None:  # Along the line from the iterate before last through the new.
                new = self._search(curves, new, [a - b for a, b in zip(new, before, strict=True)])
            before, point = point, new
        return point

    def _search(
        self, curves: "_Curves", point: list[NDArray], step: list[NDArray]
    ) -> list[NDArray]:
        linear, square = np.vdot(step[0], point[2] + self.prior.slope), np.vdot(step[0], step[2])
        tiny = 1e-4 * self.axis.step / (np.sqrt(np.mean(step[1] ** 2)) + 1e-30)

        def loss(length: float) -> float:
            return length * (linear + length * square / 2) - curves.total(
                point[1] + length * step[1]
            )

        end = tiny  # Walk out to the nearest maximum, not past it to another.
        while loss(8 * end) < loss(end) and end < 1e4 * tiny:
            end *= 8
        best = minimize_scalar(loss, bounds=(0, 8 * end), options={"xatol": 0.003 * end}).x
        return [a + best * b for a, b in zip(point, step, strict=True)]


class _Curves:
    """A cubic spline through each row of a table, level beyond its ends."""

    def __init__(self, table: NDArray, axis: Axis) -> None:
        self._axis, self._firsts = axis, np.arange(len(table)) * (axis.count - 1)
        terms = CubicSpline(axis.values, table, axis=1, bc_type="clamped").c
        self._terms = np.ascontiguousarray(terms.T).reshape(-1, 4)

    def total(self, places: NDArray) -> float:
        (a, b, c, d), x = self._pieces(places)
        return float((((a * x + b) * x + c) * x + d).sum())

    def slopes(self, places: NDArray) -> NDArray:
        (a, b, c, _), x = self._pieces(places)
        return (3 * a * x + 2 * b) * x + c

    def _pieces(self, places: NDArray) -> tuple[NDArray, NDArray]:
        along = (places - self._axis.origin).clip(0, self._axis.span)
        piece = np.minimum(along / self._axis.step, self._axis.count - 2).astype(int)
        return self._terms.take(self._firsts + piece, axis=0).T, along - piece * self._axis.step
