"""Samples of a linear problem's posterior, by randomising and then optimising.

Each is a sample of the prior, less what the data would have found of it through their noise.
"""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import lsqr

from wemva.compute import progress
from wemva.compute.settings import Compute
from wemva.compute.workers import on_threads
from wemva.core.axes import Axis
from wemva.core.grid import DepthGrid
from wemva.core.operator import Operator, Separable, SideBySide

_ITERATIONS = 40


def random_fields(grid: DepthGrid, scales: Sequence[tuple[float, float, float]]) -> Operator:
    """From independent unknowns of unit variance to a sum of smooth fields on a grid.

    Each scale is a field's standard deviation, and its lengths down and across in metres.
    """
    parts: list[Operator] = [
        Separable(size * _bells(grid.z, down), *(_bells(axis, across) for axis in grid.lateral))
        for size, down, across in scales
    ]
    return reduce(SideBySide, parts)


def errors(
    seen: Operator, prior: Operator, count: int, compute: Compute | None = None
) -> Iterator[NDArray]:
    """`prior` takes unknowns of unit variance to a field, and `seen` that to data of unit noise."""
    system, random = (seen @ prior).to_scipy(), np.random.default_rng(0)
    system.matvec(np.zeros(system.shape[1]))  # Rays are traced now, and not by every thread.

    def error(draw: list[NDArray]) -> NDArray:
        truth, noise = draw
        found = lsqr(system, system.matvec(truth) + noise, damp=1, iter_lim=_ITERATIONS)[0]
        return prior.forward((truth - found).reshape(prior.input_shape))

    draws = ([random.normal(size=n) for n in system.shape[::-1]] for _ in range(count))
    with progress.bar("Sampling errors", count) as advance:
        for each in on_threads(error, draws, compute or Compute()):
            yield each
            advance()


def _bells(axis: Axis, length: float) -> NDArray:
    """[sample, node]. Each sample has unit variance."""
    length = max(length, axis.step)
    nodes = np.arange(axis.origin - 2 * length, axis.end + 3 * length, length)
    bells = np.exp(-0.5 * ((axis.values[:, None] - nodes) / length) ** 2)
    return bells / np.linalg.norm(bells, axis=1, keepdims=True)
