"""Traveltime tables from every surface position of a grid."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.compute.settings import Compute
from wemva.compute.workers import on_threads
from wemva.core.memory import require_memory
from wemva.core.sections import Model


class Tables(NamedTuple):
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
            times = first_arrivals(slowness, model.z.step, model.x.step, source - first)
            values[source, 0] = times.T

        def differentiate(source: int) -> None:
            sides = max(source - 1, 0), min(source + 1, columns - 1)
            window = np.arange(width) + firsts[source]
            before, after = (values[n, 0].take(window - firsts[n], 0, mode="clip") for n in sides)
            values[source, 1] = (after - before) / (sides[1] - sides[0])

        for step in (solve, differentiate):
            list(on_threads(step, range(columns), compute))
        return cls(values, firsts)


def first_arrivals(slowness: NDArray, dz: float, dx: float, source: int) -> NDArray:
    """Times [z, x] from a source at depth zero in column `source`."""
    from wemva_kernels.cpu.eikonal import traveltimes

    # Time over distance is so smooth that levels as far apart as the columns are enough.
    (levels, columns), every = slowness.shape, max(1, round(dx / dz))
    solved = np.minimum(np.arange(0, levels + every - 1, every), levels - 1)
    mean, scratch = np.empty((2, len(solved), columns))
    traveltimes(slowness[solved], every * dz, dx, int(source), mean, scratch)
    above, part = np.divmod(np.arange(levels), every)
    mean = mean[above] + np.diff(mean, axis=0, append=mean[-1:])[above] * part[:, None] / every
    depth, offset = np.arange(levels)[:, None] * dz, (np.arange(columns) - source) * dx
    return mean * np.sqrt(depth**2 + offset**2)
