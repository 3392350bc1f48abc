"""Traveltime tables from every surface position of a grid."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wemva.core.memory import require_memory
from wemva.core.sections import Model
from wemva.core.workers import Compute, on_threads


@dataclass(frozen=True)
class Tables:
    """values [source column, time or its derivative in the source's column, x, z].

    Each table covers a window of the model, which begins at column `firsts[source]`.
    """

    values: NDArray
    firsts: NDArray

    @classmethod
    def of(cls, model: Model, reach: float, compute: Compute) -> "Tables":
        """Tables that reach at least this many metres to either side."""
        columns = model.x.count
        width = min(columns, 2 * int(reach / model.x.step) + 3)
        firsts = (np.arange(columns) - width // 2).clip(0, columns - width)
        require_memory(8 * width * model.slowness.size, "the traveltime tables")
        values = np.zeros((columns, 2, width, model.z.count), np.float32)

        def solve(source: int) -> None:
            first = firsts[source]
            slowness = model.slowness[:, first : first + width]
            values[source, 0] = first_arrivals(slowness, model.z.step, model.x.step, source - first).T

        def differentiate(source: int) -> None:
            sides = max(source - 1, 0), min(source + 1, columns - 1)
            before, after = (
                values[n, 0].take(np.arange(width) + firsts[source] - firsts[n], axis=0, mode="clip")
                for n in sides
            )
            values[source, 1] = (after - before) / (sides[1] - sides[0])

        for step in (solve, differentiate):
            on_threads(step, range(columns), compute)
        return cls(values, firsts)


def first_arrivals(slowness: NDArray, dz: float, dx: float, source: int) -> NDArray:
    """Times [z, x] from a source at depth zero in column `source`."""
    from wemva_kernels.eikonal import traveltimes

    scratch, time = np.empty((2, *slowness.shape))
    traveltimes(np.ascontiguousarray(slowness), dz, dx, int(source), scratch, time)
    return time
