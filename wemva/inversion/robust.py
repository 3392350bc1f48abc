"""Least squares that wild picks cannot steer, under a prior."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, cg

from wemva.compute import progress
from wemva.core.operator import Operator
from wemva.inversion.prior import Prior

_REWEIGHTINGS, _ITERATIONS = 3, 60  # The next outer iteration takes up what these leave.
_PLAIN_TRENDS = 2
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
        basis, seen, pushed = (np.empty((0, like.size)) for like in (u, residual, u))
        count = _PLAIN_TRENDS + self.gradients
        with progress.bar("Fitting", count) as advance:
            for number in range(count):
                if number < _PLAIN_TRENDS:
                    direction = prior.trends[number]
                else:
                    pull = self.operator.adjoint(self._trust(residual) * residual)
                    direction = prior.smooth(pull - prior.slope - prior.apply(u))
                direction = direction / (np.abs(direction).max() or 1)
                basis = np.vstack([basis, direction.ravel()])
                seen = np.vstack([seen, self.operator.forward(direction).ravel()])
                pushed = np.vstack([pushed, prior.apply(direction).ravel()])
                penalty, slope = basis @ pushed.T, basis @ prior.slope.ravel()
                for _ in range(_REWEIGHTINGS):
                    weighted = seen * self._trust(residual).ravel()
                    right = weighted @ self.data.ravel() - slope
                    mix = np.linalg.lstsq(weighted @ seen.T + penalty, right)[0]
                    residual = self.data - (mix @ seen).reshape(residual.shape)
                u = (mix @ basis).reshape(u.shape)
                advance()
        return self.output.forward(u)


def weighted_median(values: NDArray, weights: NDArray) -> float:
    """The mean of the values near the middle of the weight, so that it never jumps."""
    order = np.argsort(values, axis=None)
    share = weights.ravel()[order] / weights.sum()
    nearness = (1 - np.abs(share.cumsum() - share / 2 - 0.5) / _MIDDLE).clip(0)
    return float(np.average(values.ravel()[order], weights=share * (nearness + 1e-9)))
