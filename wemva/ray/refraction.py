"""First arrivals between stations, and their derivatives in the near surface."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from wemva.compute.settings import Compute
from wemva.compute.workers import on_threads
from wemva.core.anisotropy import stacked
from wemva.core.axes import Axis
from wemva.core.grid import DepthGrid
from wemva.core.sections import Model
from wemva.signal.ground import Ground, below

_MARGIN = 2  # Cells around a spread.
_MOST_DETOUR = 1.05  # A path that takes longer than this times the solver's time has lost its way.


@dataclass(frozen=True, eq=False)
class Nodes:
    """Levels that hang from the ground. Values on them are [level, column]."""

    depths: NDArray
    x: Axis
    ground: Ground | None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.depths), self.x.count

    def places(self, grid: DepthGrid) -> tuple[NDArray, NDArray]:
        """Where a grid's points lie among the levels, and its columns among the nodes'."""
        levels = np.interp(below(self.ground, grid), self.depths, np.arange(len(self.depths)))
        return levels, (grid.x.values - self.x.origin) / self.x.step

    def onto(self, grid: DepthGrid, values: NDArray) -> NDArray:
        numbered = DepthGrid(*(Axis(0, 1, count) for count in self.shape))
        return numbered.interpolate(values, *np.broadcast_arrays(*self.places(grid)))


def first_arrivals(
    model: Model, shots: list[NDArray], nodes: Nodes, bottom: float, compute: Compute
) -> tuple[NDArray, sparse.csr_array]:
    """Each trace's time, and its derivatives in the logarithm of slowness at the nodes.

    A shot is [source and then each receiver, (z, x)]. No path goes below `bottom`.
    """
    found = on_threads(lambda shot: _of_shot(model, shot, nodes, bottom), shots, compute)
    times, rows = zip(*found, strict=True)
    return np.concatenate(times), sparse.vstack(rows, "csr")


def _of_shot(
    model: Model, ends: NDArray, nodes: Nodes, bottom: float
) -> tuple[NDArray, sparse.csr_array]:
    from wemva_kernels.cpu.eikonal import follow_back, traveltimes

    (dz, dx), (depth, place) = model.grid.steps, ends[0]
    # The solver needs the source on a point of its grid.
    row = math.ceil((depth - ends[:, 0].min()) / dz)
    column = math.ceil((place - ends[:, 1].min()) / dx) + _MARGIN
    grid = DepthGrid(
        Axis.covering(depth - row * dz, max(bottom, ends[:, 0].max()) + _MARGIN * dz, dz),
        Axis.covering(place - column * dx, ends[:, 1].max() + _MARGIN * dx, dx),
    )
    points = np.broadcast_arrays(grid.z.values[:, None], grid.x.values)
    medium = np.array([model.grid.interpolate(each, *points) for each in stacked(model)])
    mean, time = np.empty((2, *grid.shape))
    traveltimes(medium, dz, dx, row, column, mean, time)
    times = grid.interpolate(mean, *ends[1:].T) * np.hypot(*(ends[1:] - ends[0]).T)

    levels, columns = nodes.places(grid)
    first = int(np.clip(columns[0], 0, nodes.x.count - 2))
    width = int(np.clip(columns[-1] + 2, first + 2, nodes.x.count)) - first
    fields = np.array([medium[0], *np.gradient(time, dz, dx), levels])
    shares = np.zeros((len(times), len(nodes.depths), width), np.float32)
    follow_back(fields, columns - first, dz, dx, ends - (grid.z.origin, grid.x.origin), shares)
    if len(medium) == 1:
        # Under slow soil the solver's times are late by a cell's worth. Its paths are good, and by
        # Fermat's principle the times along them are better still.
        times = np.minimum(shares.sum(axis=(1, 2), dtype=float), _MOST_DETOUR * times)
    ray, level, node = found = shares.nonzero()
    entries = ray.astype(np.int32), (level * nodes.x.count + node + first).astype(np.int32)
    return times, sparse.csr_array((shares[found], entries), (len(times), math.prod(nodes.shape)))


def layers_of(distances: NDArray, times: NDArray) -> tuple[NDArray, NDArray]:
    """The tops and slownesses of level layers whose head waves bound these times from above.

    Distances rise from zero. This is the intercept-time method.
    """
    tops, at = [0.0], 0
    slownesses: list[float] = []
    while at + 1 < len(times):
        slopes = (times[at + 1 :] - times[at]) / (distances[at + 1 :] - distances[at])
        if (slowness := slopes.max()) <= 0:
            break
        if slownesses:
            delays = 2 * np.sqrt((np.square(slownesses) - slowness**2).clip(1e-30))
            left = times[at] - times[0] - slowness * distances[at] - delays[:-1] @ np.diff(tops)
            tops.append(tops[-1] + max(left, 0) / delays[-1])
        slownesses.append(slowness)
        at += 1 + int(slopes.argmax())
    return np.array(tops[: len(slownesses)]), np.array(slownesses)
