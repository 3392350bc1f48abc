"""Traveltime tables from the surface positions of a grid."""

from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from wemva.compute.settings import Compute
from wemva.compute.workers import on_threads
from wemva.core.anisotropy import stacked
from wemva.core.sections import Model, has_sharp_edges
from wemva.ray.kernels import kernel, uses_gpu
from wemva.signal.ground import Ground

# Time over distance changes so slowly with the source's place that it is solved for every third;
# but not over a sharp edge, as of salt, where first arrivals jump from one path to another.
SOLVED_EVERY = 3
_SOURCES_ON_A_GPU = 128  # In a launch. Each has one thread.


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

        def solve(some: NDArray) -> list[NDArray]:
            windows = np.array([fields[..., firsts[n] : firsts[n] + width] for n in some])
            means = mean_slowness(windows, z.step, x.step, own[some], compute)
            return [np.ascontiguousarray(mean.T, np.float32) for mean in means]

        def from_ground(some: NDArray) -> None:
            """No wave is imaged above its source; there, times mirror those below."""
            windows = [
                make_interp_spline(z.values, fields[..., firsts[n] : firsts[n] + width], 1, axis=1)(
                    (z.values + depths[n]).clip(max=z.end)
                )
                for n in some
            ]
            means = mean_slowness(np.array(windows), z.step, x.step, own[some], compute)
            for n, mean in zip(some, means, strict=True):
                drop = np.abs(z.values - depths[n]).clip(max=z.end)
                length = np.hypot((np.arange(width) - own[n]) * x.step, drop[:, None])
                values[n, 0] = (make_interp_spline(z.values, mean, 1)(drop) * length).T

        def batches(numbers: NDArray) -> list[NDArray]:
            size = _SOURCES_ON_A_GPU if uses_gpu(compute) else 1
            return np.split(numbers, range(size, len(numbers), size))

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
            list(on_threads(from_ground, batches(np.arange(len(sources))), compute))
        else:
            means = zip(
                solved,
                chain.from_iterable(on_threads(solve, batches(solved), compute)),
                strict=True,
            )
            list(on_threads(interpolate, pairwise(means), compute))
        fill_slopes(values, firsts)
        return cls(values, firsts)


def mean_slowness(
    windows: NDArray, dz: float, dx: float, sources: NDArray, compute: Compute
) -> NDArray:
    """First-arrival time over distance, [window, z, x], from depth zero in a column of each.

    Each of the `windows` holds fields as `core.anisotropy.stacked` gives them.
    """
    # It is so smooth that levels as far apart as the columns are enough.
    (levels, columns), every = windows.shape[2:], max(1, round(dx / dz))
    solved = np.minimum(np.arange(0, levels + every - 1, every), levels - 1)
    means, scratch = np.empty((2, len(windows), len(solved), columns))
    solve = kernel("surface_traveltimes", compute)
    solve(windows.take(solved, axis=2), every * dz, dx, sources, means, scratch)
    above, part = np.divmod(np.arange(levels), every)
    rises = np.diff(means, axis=1, append=means[:, -1:])
    return means[:, above] + rises[:, above] * part[:, None] / every
