"""Least squares that wild picks cannot steer, under a prior."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, cg

from wemva.core import progress
from wemva.core.operator import Operator
from wemva.inversion.prior import Prior

_REWEIGHTINGS = 3
_ITERATIONS = 60
_PLAIN_TRENDS = 2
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
    prior: Prior
    output: Operator

    def solve(self) -> NDArray:
        u = np.zeros(self.operator.input_shape)
        with progress.bar("Fitting", _REWEIGHTINGS) as advance:
            for _ in range(_REWEIGHTINGS):
                u = self._fit(self._trust(self.data - self.operator.forward(u)), u)
                advance()
        return self.output.forward(u)

    def _trust(self, residual: NDArray) -> NDArray:
        usual = max(self.noise, weighted_median(np.abs(residual), self.weights))
        weights = self.weights / (1 + (residual / (_OUTLIER * usual)) ** 2)
        return weights / weights.sum()

    def _fit(self, weights: NDArray, u: NDArray) -> NDArray:
        def hessian(flat: NDArray) -> NDArray:
            step = flat.reshape(u.shape)
            fit = self.operator.adjoint(weights * self.operator.forward(step))
            return (fit + self.prior.apply(step)).ravel()

        system, inverse = (
            LinearOperator((u.size, u.size), f, dtype=float)
            for f in (hessian, lambda v: self.prior.precondition(v).ravel())
        )
        right = self.operator.adjoint(weights * self.data) - self.prior.slope
        return cg(system, right.ravel(), u.ravel(), M=inverse, maxiter=_ITERATIONS)[0].reshape(
            u.shape
        )


@dataclass(frozen=True)
class SubspaceFit(RobustFit):
    """The same fit, for an operator that is too dear to apply more than a few times.

    It is solved exactly among a few directions: the prior's plainest trends, which a gradient is
    slow to find, and then `gradients` smoothed gradients, each of what the others left.
    """

    gradients: int

    def solve(self) -> NDArray:
        prior, u, residual = self.prior, np.zeros(self.operator.input_shape), self.data
        directions: list[NDArray] = []
        responses: list[NDArray] = []
        trends = prior.trends[:_PLAIN_TRENDS]
        with progress.bar("Fitting", len(trends) + self.gradients) as advance:
            for trend in (*trends, *[None] * self.gradients):
                if trend is None:
                    pull = self.operator.adjoint(self._trust(residual) * residual)
                    direction = prior.smooth(pull - prior.slope - prior.apply(u))
                else:
                    direction = trend
                directions.append(direction / (np.abs(direction).max() or 1))
                responses.append(self.operator.forward(directions[-1]))
                for _ in range(_REWEIGHTINGS):
                    mix = self._mix(directions, responses, self._trust(residual))
                    residual = self.data - np.tensordot(mix, responses, 1)
                u = np.tensordot(mix, directions, 1)
                advance()
        return self.output.forward(u)

    def _mix(
        self, directions: list[NDArray], responses: list[NDArray], weights: NDArray
    ) -> NDArray:
        basis, seen, pushed = (
            np.reshape(each, (len(each), -1))
            for each in (directions, responses, list(map(self.prior.apply, directions)))
        )
        weighted = seen * weights.ravel()
        right = weighted @ self.data.ravel() - basis @ self.prior.slope.ravel()
        return np.linalg.lstsq(weighted @ seen.T + basis @ pushed.T, right)[0]


def weighted_median(values: NDArray, weights: NDArray) -> float:
    """The mean of the values near the middle of the weight, so that it never jumps."""
    order = np.argsort(values, axis=None)
    share = weights.ravel()[order] / weights.sum()
    nearness = (1 - np.abs(share.cumsum() - share / 2 - 0.5) / 0.1).clip(0)
    return float(np.average(values.ravel()[order], weights=share * (nearness + 1e-9)))
