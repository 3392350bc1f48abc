"""Generalised simulated annealing (Landa, Beydoun and Tarantola, after Bohachevsky)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wemva.compute import progress

_STEPS = (0.1, 0.05, 0.03, 0.02, 0.012, 0.007)  # Relative to the point's mean value.
_TRIALS_PER_UNKNOWN = 40  # At each length.
_GUIDANCE = 2.5  # Directions favour that of recent gains, since semblance has long ridges.
_BETA, _POWER = 7.0, -2.0  # The paper's.
_INDIFFERENCE = 0.01  # The loss of semblance that an error bar stands for.


@dataclass(frozen=True)
class Annealing:
    """Maximise an objective whose greatest possible value is 1, by a random walk.

    A worse point is accepted with probability exp(beta (1 - E)^q dE), which vanishes as E nears 1.
    With `greedy` it never is, which is the plain Monte Carlo method. The walk is repeated from its
    best point with ever shorter steps.
    """

    objective: Callable[[NDArray], float]
    start: NDArray
    bounds: tuple[float, float]
    random: np.random.Generator
    greedy: bool
    finish: Callable[[NDArray], NDArray]  # From the best point to the update.

    def solve(self) -> NDArray:
        best, highest = self.start, self.objective(self.start)
        trend = np.zeros(len(best))
        with progress.bar("Annealing", len(_STEPS)) as advance:
            for step in _STEPS:
                point, value = best, highest
                beta = _BETA * 4 * (_STEPS[0] / step)
                for _ in range(_TRIALS_PER_UNKNOWN * len(point)):
                    direction = self.random.standard_normal(len(point))
                    direction += _GUIDANCE * self.random.standard_normal() * trend
                    move = step * self.start.mean() * direction / np.linalg.norm(direction)
                    trial = (point + move).clip(*self.bounds)
                    reached, luck = self.objective(trial), self.random.random()
                    chance = np.exp(
                        beta * max(1 - reached, 1e-6) ** _POWER * min(reached - value, 0)
                    )
                    if reached >= value or (not self.greedy and luck < chance):
                        point, value = trial, reached
                    if value > highest:
                        gained = 4 * trend + (point - best) / (step * self.start.mean())
                        best, highest, trend = point, value, gained / np.linalg.norm(gained)
                advance()
        return self.finish(best)


def error_bars(objective: Callable[[NDArray], float], point: NDArray) -> NDArray:
    """From the Hessian's diagonal: how far each unknown alone may move at little loss."""
    here, steps = objective(point), 0.01 * point
    drops = [
        2 * here - objective(point + step) - objective(point - step) for step in np.diag(steps)
    ]
    return np.minimum(steps * np.sqrt(2 * _INDIFFERENCE * here / np.maximum(drops, 1e-12)), point)


def packed(random: np.random.Generator) -> NDArray:
    """A PCG64 generator's state as an array, for a checkpoint."""
    state = random.bit_generator.state
    words = [*divmod(state["state"]["state"], 2**64), *divmod(state["state"]["inc"], 2**64)]
    return np.array([*words, state["has_uint32"], state["uinteger"]], np.uint64)


def unpacked(words: NDArray) -> np.random.Generator:
    a, b, c, d, has_spare, spare = words.tolist()
    bits = np.random.PCG64(0)
    bits.state = {
        "bit_generator": "PCG64",
        "state": {"state": a * 2**64 + b, "inc": c * 2**64 + d},
        "has_uint32": has_spare,
        "uinteger": spare,
    }
    return np.random.Generator(bits)
