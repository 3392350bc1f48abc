"""Minimising within bounds, by L-BFGS-B."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, minimize

from wemva.compute import progress

Objective = Callable[[NDArray], tuple[float, NDArray]]

_ITERATIONS = 25
_SETTLED = 1e-3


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
