"""Minimising by L-BFGS-B."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, minimize

from wemva.compute import progress
from wemva.core.operator import Operator

Objective = Callable[[NDArray], tuple[float, NDArray]]

_ITERATIONS = 25
_SETTLED = 1e-3
_FIRST_STEP = 0.02  # The largest relative change of slowness that is tried first.


@dataclass(frozen=True)
class RenewedDescent:
    """Descend an objective that holds only near the point where it was built; build it again.

    Each round stays within `reach` of where it began, and within the bounds.
    """

    build: Callable[[NDArray], Objective]
    start: NDArray
    bounds: tuple[NDArray, NDArray]
    reach: float
    rounds: int
    finish: Callable[[NDArray], NDArray]  # From the best point to the update.

    def solve(self) -> NDArray:
        point = self.start.clip(*self.bounds)
        with progress.bar("Descending", self.rounds) as advance:
            for _ in range(self.rounds):
                before, point = point, self._descend(point)
                advance()
                if np.sqrt(np.mean((point - before) ** 2)) < _SETTLED:
                    break
        return self.finish(point)

    def _descend(self, start: NDArray) -> NDArray:
        objective = self.build(start)

        def flat(step: NDArray) -> tuple[float, NDArray]:
            value, gradient = objective(start + self.reach * step.reshape(start.shape))
            return value / self.reach**2, gradient.ravel() / self.reach

        low, high = (((bound - start) / self.reach).clip(-1, 1).ravel() for bound in self.bounds)
        options, box = {"maxiter": _ITERATIONS, "ftol": 1e-9, "gtol": 1e-8}, Bounds(low, high)
        found = minimize(flat, 0 * low, jac=True, method="L-BFGS-B", bounds=box, options=options)
        return start + self.reach * found.x.reshape(start.shape)


@dataclass(frozen=True)
class Descent:
    """Descend from no update, with at most this many `evaluations` of a dear objective.

    The objective takes an update, which is `basis` times the unknowns. If the last evaluation is
    the best, its gradient gives one more step, untried: about one in a hundred of those fails.
    """

    objective: Objective
    basis: Operator
    evaluations: int

    def solve(self) -> NDArray:
        with progress.bar("Descending", self.evaluations) as advance:
            start = np.zeros(self.basis.output_shape)
            first, gradient = self.objective(start)
            pull = self.basis.adjoint(gradient)
            if not pull.any():
                return start
            # L-BFGS-B's first step has unit length.
            scale = _FIRST_STEP * np.linalg.norm(pull) / np.abs(self.basis.forward(pull)).max()
            values, best = [first], start

            def flat(unknowns: NDArray) -> tuple[float, NDArray]:
                nonlocal best
                if not unknowns.any():
                    return first, scale * pull.ravel()
                update = self.basis.forward(scale * unknowns.reshape(pull.shape))
                if len(values) >= self.evaluations:
                    best = update if values[-1] < min(values[:-1], default=first) else best
                    raise StopIteration
                value, gradient = self.objective(update)
                best = update if value < min(values) else best
                values.append(value)
                advance()
                return value, scale * self.basis.adjoint(gradient).ravel()

            with suppress(StopIteration):
                options = {"ftol": 0, "gtol": 0, "maxcor": 20}
                minimize(flat, np.zeros(pull.size), jac=True, method="L-BFGS-B", options=options)
        return best
