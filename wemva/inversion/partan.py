"""Maximising a sum of sampled curves by the method of parallel tangents (PARTAN)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from wemva.core import progress
from wemva.core.axes import Axis
from wemva.core.operator import Operator


@dataclass(frozen=True)
class Penalty:
    """Half the squared length of operator(update) + offset."""

    operator: Operator
    offset: NDArray


@dataclass(frozen=True)
class CurveClimb:
    """Maximise sum_i curve_i(operator(update)_i), less the penalties; the update is basis c.

    `curves` are tables [i, axis], climbed one after another: from smoothed ones, whose peaks are
    felt from afar, to sharp ones. `damping` penalises the coefficients c.
    """

    curves: Sequence[NDArray]
    axis: Axis
    operator: Operator
    penalties: Sequence[Penalty]
    basis: Operator
    damping: float
    iterations: int

    def solve(self) -> NDArray:
        point = self._predict(np.zeros(self.basis.input_shape))
        point[1:-1] = [penalty.offset for penalty in self.penalties]
        with progress.bar("Climbing", len(self.curves)) as advance:
            for table in self.curves:
                point = self._climb(_Curves(table, self.axis), point)
                advance()
        return self.basis.forward(point[-1] / self.damping)

    def _predict(self, coefficients: NDArray) -> list[NDArray]:
        """Each linear term of the objective. A line search then needs no operator."""
        update = self.basis.forward(coefficients)
        operators = [self.operator, *(penalty.operator for penalty in self.penalties)]
        return [*(each.forward(update) for each in operators), self.damping * coefficients]

    def _climb(self, curves: "_Curves", point: list[NDArray]) -> list[NDArray]:
        before = None
        for _ in range(self.iterations):
            gradient = self.operator.adjoint(curves.slopes(point[0]))
            for penalty, residual in zip(self.penalties, point[1:-1], strict=True):
                gradient = gradient - penalty.operator.adjoint(residual)
            direction = self.basis.adjoint(gradient) - self.damping * point[-1]
            new = self._search(curves, point, self._predict(direction))
            if before is not None:  # Along the line from the iterate before last through the new.
                new = self._search(curves, new, [a - b for a, b in zip(new, before, strict=True)])
            before, point = point, new
        return point

    def _search(self, curves: "_Curves", point: list[NDArray], step: list[NDArray]) -> list[NDArray]:
        linear = sum(np.vdot(a, b) for a, b in zip(point[1:], step[1:], strict=True))
        square = sum(np.vdot(b, b) for b in step[1:])
        unit = 1e-3 * self.axis.step / (np.sqrt(np.mean(step[0] ** 2)) + 1e-30)

        def loss(length: float) -> float:
            return length * (linear + length * square / 2) - curves.total(point[0] + length * step[0])

        end = unit  # Walk out to the nearest maximum, not past it to another.
        while loss(4 * end) < loss(end) and end < 1e4 * unit:
            end *= 4
        best = minimize_scalar(loss, bounds=(0, 4 * end), options={"xatol": 0.01 * end}).x
        return [a + best * b for a, b in zip(point, step, strict=True)]


class _Curves:
    """A cubic spline through each row of a table, level beyond its ends."""

    def __init__(self, table: NDArray, axis: Axis) -> None:
        self._axis, self._rows = axis, np.arange(len(table))
        self._terms = CubicSpline(axis.values, table, axis=1, bc_type="clamped").c

    def total(self, places: NDArray) -> float:
        (a, b, c, d), x = self._pieces(places)
        return float((((a * x + b) * x + c) * x + d).sum())

    def slopes(self, places: NDArray) -> NDArray:
        (a, b, c, _), x = self._pieces(places)
        return (3 * a * x + 2 * b) * x + c

    def _pieces(self, places: NDArray) -> tuple[NDArray, NDArray]:
        along = (places - self._axis.origin).clip(0, self._axis.span)
        piece = np.minimum(along / self._axis.step, self._axis.count - 2).astype(int)
        return self._terms[:, piece, self._rows], along - piece * self._axis.step
