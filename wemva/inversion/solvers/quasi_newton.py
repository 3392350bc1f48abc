"""One step of L-BFGS under a prior.

SciPy's L-BFGS can neither start from a given Hessian nor be checkpointed between steps.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wemva.core.operator import Operator
from wemva.inversion.prior import Prior
from wemva.inversion.solvers.robust import solve_normal_equations

_PAIRS = 6  # Steps that are remembered.
_RESCALING = 0.1, 3.0  # The most by which one step may prove the guessed Hessian wrong.


@dataclass(frozen=True)
class QuasiNewton:
    """`positions` and the data's `gradients` there are [step, ...], the present ones last.

    The data's Hessian is guessed to be operator' weights operator, and corrected from those steps.
    """

    positions: NDArray
    gradients: NDArray
    operator: Operator
    weights: NDArray
    prior: Prior
    output: Operator

    def solve(self) -> NDArray:
        steps, turns = (
            np.diff(each[-_PAIRS - 1 :], axis=0) for each in (self.positions, self.gradients)
        )
        # Where the objective curves downward, a step says nothing about a minimum.
        convex = [(s, y) for s, y in zip(steps, turns, strict=True) if np.vdot(s, y) > 0]
        weights = self.weights
        if convex:
            step, turn = convex[-1]
            guessed = np.sum(weights * self.operator.forward(step) ** 2) + 1e-30
            weights = weights * np.clip(np.vdot(step, turn) / guessed, *_RESCALING)
        pairs = [(s, y + self.prior.apply(s)) for s, y in convex]
        pull, parts = -self.gradients[-1] - self.prior.slope, []
        for step, turn in pairs[::-1]:
            parts.append(np.vdot(step, pull) / np.vdot(step, turn))
            pull = pull - parts[-1] * turn
        update = solve_normal_equations(self.operator, weights, self.prior, pull)
        for (step, turn), part in zip(pairs, parts[::-1], strict=True):
            update = update + (part - np.vdot(turn, update) / np.vdot(step, turn)) * step
        return self.output.forward(update)
