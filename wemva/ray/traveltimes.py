"""Traveltime tables from the surface positions of a grid."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from wemva.compute.settings import Compute
from wemva.compute.workers import on_threads
from wemva.core.anisotropy import stacked
from wemva.core.sections import Model, has_sharp_edges
from wemva.signal.ground import Ground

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
    def of(
        cls,
        model: Model,
        first: int,
        values: NDArray,
        compute: Compute,
        ground: Ground | None = None,
    ) -> "Tables":
        """Fill `values` for two or more sources, in the columns from `first` on."""
        from wemva_kernels.cpu.eikonal import fill_slopes, fill_times

        z, x, sources, width = model.z, model.x, first + np.arange(len(values)), values.shape[2]
        firsts = (sources - width // 2).clip(0, x.count - width)
        own = sources - firsts  # Each source's column in its window.
        distance = np.hypot(np.arange(width)[:, None] * x.step, z.values).astype(np.float32)
        every = 1 if has_sharp_edges(model) else SOLVED_EVERY
        solved = np.unique([*range(0, len(sources), every), len(sources) - 1])

        fields = stacked(model)

        def solve(n: int) -> NDArray:
            window = fields[..., firsts[n] : firsts[n] + width]
            return np.ascontiguousarray(mean_slowness(window, z.step, x.step, own[n]).T, np.float32)

        def from_ground(n: int, depth: float) -> None:
            """No wave is imaged above its source; there, times mirror those below."""
            window = fields[..., firsts[n] : firsts[n] + width]
            lowered = make_interp_spline(z.values, window, 1, axis=1)(
                (z.values + depth).clip(max=z.end)
            )
            mean = mean_slowness(lowered, z.step, x.step, own[n])
            drop = np.abs(z.values - depth).clip(max=z.end)
            length = np.hypot((np.arange(width) - own[n]) * x.step, drop[:, None])
            values[n, 0] = (make_interp_spline(z.values, mean, 1)(drop) * length).T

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

        if ground:
            depths = ground.at(x.values[sources])
            list(on_threads(lambda n: from_ground(n, depths[n]), range(len(sources)), compute))
        else:
            means = zip(solved, on_threads(solve, solved, compute), strict=True)
            list(on_threads(interpolate, pairwise(means), compute))
        fill_slopes(values, firsts)
        return cls(values, firsts)


def mean_slowness(fields: NDArray, dz: float, dx: float, source: int) -> NDArray:
    """First-arrival time over distance, [z, x], from a source at depth zero in column `source`.

    `fields` are as `core.anisotropy.stacked` gives them.
    """
    from wemva_kernels.cpu.eikonal import traveltimes

    # It is so smooth that levels as far apart as the columns are enough.
    (levels, columns), every = fields.shape[1:], max(1, round(dx / dz))
    solved = np.minimum(np.arange(0, levels + every - 1, every), levels - 1)
    mean, scratch = np.empty((2, len(solved), columns))
    traveltimes(fields.take(solved, axis=1), every * dz, dx, 0, int(source), mean, scratch)
    above, part = np.divmod(np.arange(levels), every)
    return mean[above] + np.diff(mean, axis=0, append=mean[-1:])[above] * part[:, None] / every
