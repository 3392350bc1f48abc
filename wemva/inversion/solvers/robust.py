"""Least squares that wild picks cannot steer, under a prior."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, cg

from wemva.compute import progress
from wemva.core.operator import Operator
from wemva.inversion.prior import Prior, WithDamped

_ITERATIONS = 60  # The next outer iteration takes up what these leave.
_MIDDLE = 0.1  # Of the weight, on either side of the median.
_OUTLIER = 3.0  # Residuals this many times the median count half.


@dataclass(frozen=True)
class RobustFit:
    """Fit operator(u) to data with Cauchy weights; the update is output(u).

    `weights` sum to 1. `noise` is the least that a typical residual is believed to be.
    """

    operator: Operator
    data: NDArray
    weights: NDArray
    noise: float
    prior: Prior | WithDamped
    output: Operator
    reweightings: int = 3

    def solve(self) -> NDArray:
        u = np.zeros(self.operator.input_shape)
        with progress.bar("Fitting", self.reweightings) as advance:
            for _ in range(self.reweightings):
                weights = self.trust(self.data - self.operator.forward(u))
                right = self.operator.adjoint(weights * self.data) - self.prior.slope
                u = solve_normal_equations(self.operator, weights, self.prior, right, u)
                advance()
        return self.output.forward(u)

    def trust(self, residual: NDArray) -> NDArray:
        """The weights, less for data that are left with these residuals."""
        usual = max(self.noise, weighted_median(np.abs(residual), self.weights))
        weights = self.weights / (1 + (residual / (_OUTLIER * usual)) ** 2)
        return weights / weights.sum()


def solve_normal_equations(
    operator: Operator,
    weights: NDArray,
    prior: Prior | WithDamped,
    right: NDArray,
    start: NDArray | None = None,
) -> NDArray:
    """(operator' weights operator + prior) u = right, by conjugate gradients."""

    def hessian(flat: NDArray) -> NDArray:
        step = flat.reshape(right.shape)
        return (operator.adjoint(weights * operator.forward(step)) + prior.apply(step)).ravel()

    system, inverse = (
        LinearOperator((right.size, right.size), f, dtype=float)
        for f in (hessian, lambda v: prior.precondition(v).ravel())
    )
    first = None if start is None else start.ravel()
    return cg(system, right.ravel(), first, M=inverse, maxiter=_ITERATIONS)[0].reshape(right.shape)


def weighted_median(values: NDArray, weights: NDArray) -> float:
    """The mean of the values near the middle of the weight, so that it never jumps."""
    order = np.argsort(values, axis=None)
    share = weights.ravel()[order] / weights.sum()
    nearness = (1 - np.abs(share.cumsum() - share / 2 - 0.5) / _MIDDLE).clip(0)
    return float(np.average(values.ravel()[order], weights=share * (nearness + 1e-9)))
