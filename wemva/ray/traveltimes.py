"""Traveltime tables from the surface positions of a grid."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.compute.settings import Compute
from wemva.compute.workers import on_threads
from wemva.core.sections import Model, has_sharp_edges

# Time over distance changes so slowly with the source's place that it is solved for every third;
# but not over a sharp edge, as of salt, where first arrivals jump from one path to another.
SOLVED_EVERY = 3


class Tables(NamedTuple):
    """values [source column, time or its derivative in the source's column, x, z].

    Each table covers a window of the model, which begins at column `firsts[source]`.
    """

    values: NDArray
    firsts: NDArray

    @classmethod
    def of(cls, model: Model, first: int, values: NDArray, compute: Compute) -> "Tables":
        """Fill `values` for two or more sources, in the columns from `first` on."""
        from wemva_kernels.cpu.eikonal import fill_slopes, fill_times

        z, x, sources, width = model.z, model.x, first + np.arange(len(values)), values.shape[2]
        firsts = (sources - width // 2).clip(0, x.count - width)
        own = sources - firsts  # Each source's column in its window.
        distance = np.hypot(np.arange(width)[:, None] * x.step, z.values).astype(np.float32)
        every = 1 if has_sharp_edges(model) else SOLVED_EVERY
        solved = np.unique([*range(0, len(sources), every), len(sources) - 1])

        def solve(n: int) -> NDArray:
            slowness = model.slowness[:, firsts[n] : firsts[n] + width]
            return np.ascontiguousarray(
                mean_slowness(slowness, z.step, x.step, own[n]).T, np.float32
            )

        def interpolate(pair: tuple[Any, Any]) -> None:
            (first, before), (last, after) = pair
            for n in range(first, last + (last == solved[-1])):
                ends = own[first] - own[n], own[last] - own[n]
                fill_times(
                    before,
                    after,
                    ends,
                    (n - first) / (last - first),
                    distance,
                    own[n],
                    values[n, 0],
                )

        means = zip(solved, on_threads(solve, solved, compute), strict=True)
        list(on_threads(interpolate, pairwise(means), compute))
        fill_slopes(values, firsts)
        return cls(values, firsts)


def mean_slowness(slowness: NDArray, dz: float, dx: float, source: int) -> NDArray:
    """First-arrival time over distance, [z, x], from a source at depth zero in column `source`."""
    from wemva_kernels.cpu.eikonal import traveltimes

    # It is so smooth that levels as far apart as the columns are enough.
    (levels, columns), every = slowness.shape, max(1, round(dx / dz))
    solved = np.minimum(np.arange(0, levels + every - 1, every), levels - 1)
    mean, scratch = np.empty((2, len(solved), columns))
    traveltimes(slowness[solved], every * dz, dx, int(source), mean, scratch)
    above, part = np.divmod(np.arange(levels), every)
    return mean[above] + np.diff(mean, axis=0, append=mean[-1:])[above] * part[:, None] / every
