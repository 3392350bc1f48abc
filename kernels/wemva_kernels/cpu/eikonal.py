"""First-arrival traveltimes by fast sweeping of the factored eikonal equation.

The time is written as distance times a mean slowness. The mean slowness is smooth at the source,
where the time is not, so first-order differences of it are accurate everywhere.
"""

import math

import numpy as np
from numpy.typing import NDArray

from wemva_kernels.cpu.jit import inlined, kernel
from wemva_kernels.cpu.rays import between, cell

_UNKNOWN = 1e3  # Seconds a metre.
SETTLED = 2e-3  # The relative change in one sweep below which no more are needed.
MOST_SWEEPS = 8
_ELLIPSES = 3  # Each leaves about a tenth of the error of the last.


@kernel
def traveltimes(
    fields: NDArray, dz: float, dx: float, row: int, source: int, mean: NDArray, time: NDArray
) -> None:
    """Fill `time` [z, x], and `mean` with time over distance, for a source at [row, source].

    `fields` [field, z, x] are slowness and, in VTI, epsilon and delta.
    """
    levels, columns = time.shape
    mean[:], time[:] = _UNKNOWN, 1e9
    mean[row, source], time[row, source] = fields[0, row, source], 0
    for sweep in range(MOST_SWEEPS):
        change = 0.0
        for n in range(levels):
            z = levels - 1 - n if sweep % 2 else n
            # Most waves run away from the source; later sweeps also serve those that bend back.
            for m in range(columns):
                outward = source + m if source + m < columns else columns - 1 - m
                x = outward if sweep % 4 < 2 else columns - 1 - m if sweep % 8 < 4 else m
                if z != row or x != source:
                    depth, offset = (z - row) * dz, (x - source) * dx
                    found = _relax(fields, dz, dx, z, x, depth, offset, mean, time)
                    change = max(change, found)
        if sweep > 0 and change < SETTLED:
            return


@kernel
def surface_traveltimes(
    windows: NDArray, dz: float, dx: float, sources: NDArray, means: NDArray, times: NDArray
) -> None:
    """`traveltimes` for a source at depth zero in each window. `times` is only scratch."""
    for n, source in enumerate(sources):
        traveltimes(windows[n], dz, dx, 0, source, means[n], times[n])


@inlined
def _relax(
    fields: NDArray,
    dz: float,
    dx: float,
    z: int,
    x: int,
    depth: float,
    offset: float,
    mean: NDArray,
    time: NDArray,
) -> float:
    """Lower one point's time from its earlier neighbours; return the relative change."""
    levels, columns = time.shape
    i = z - 1 if z == levels - 1 or (z > 0 and time[z - 1, x] <= time[z + 1, x]) else z + 1
    j = x - 1 if x == columns - 1 or (x > 0 and time[z, x - 1] <= time[z, x + 1]) else x + 1
    if min(time[i, x], time[z, j]) >= time[z, x]:
        return 0.0
    distance = math.sqrt(depth * depth + offset * offset)
    # The time's slope away from each neighbour is a * mean - b.
    a_z, b_z = distance / dz + (z - i) * depth / distance, distance / dz * mean[i, x]
    a_x, b_x = distance / dx + (x - j) * offset / distance, distance / dx * mean[z, j]
    if len(fields) > 1 and time[z, j] == 0:  # Seen from the side, the source is faster.
        b_x /= math.sqrt(1 + 2 * fields[1, z, j])
    slowness, wide = fields[0, z, x], 1.0
    if len(fields) > 1:
        wide += 2 * fields[1, z, x]
    best = _meet(a_z, b_z, a_x, b_x, slowness, wide)
    if len(fields) > 1:  # VTI is an ellipse whose width depends a little on the vertical slope.
        for _ in range(_ELLIPSES):
            slope = min(max(a_z * best - b_z, 0.0) / slowness, 1.0)
            width = wide - 2 * (fields[1, z, x] - fields[2, z, x]) * slope * slope
            best = _meet(a_z, b_z, a_x, b_x, slowness, width)
    if best >= mean[z, x]:
        return 0.0
    change = 1 - best / mean[z, x]
    mean[z, x], time[z, x] = best, best * distance
    return change


@inlined
def _meet(a_z: float, b_z: float, a_x: float, b_x: float, slowness: float, width: float) -> float:
    """The mean slowness for which slope_z^2 + width * slope_x^2 = slowness^2."""
    a, b = a_z * a_z + width * a_x * a_x, a_z * b_z + width * a_x * b_x
    root = a * slowness * slowness - width * (a_z * b_x - a_x * b_z) ** 2
    best = (b + math.sqrt(root)) / a if root > 0 else 0.0
    if a_z * best < b_z or a_x * best < b_x:
        along = slowness / math.sqrt(width)
        best = min((b_z + slowness) / max(a_z, 1e-9), (b_x + along) / max(a_x, 1e-9))
    return best


@kernel
def fill_times(
    before: NDArray,
    after: NDArray,
    shifts: tuple[int, int],
    part: float,
    distance: NDArray,
    source: int,
    out: NDArray,
) -> None:
    """Times [x, z] from a source `part` of the way between two whose mean slownesses are known.

    Those are read at the same offset from their own sources, which lie `shifts` columns on.
    """
    last, share = len(out) - 1, np.float32(part)
    for x in range(len(out)):
        a, b = before[min(max(x + shifts[0], 0), last)], after[min(max(x + shifts[1], 0), last)]
        length, time = distance[abs(x - source)], out[x]
        for z in range(len(time)):
            time[z] = (a[z] + share * (b[z] - a[z])) * length[z]


@kernel
def fill_slopes(tables: NDArray, firsts: NDArray) -> None:
    """Each table's derivative in its source's column, from its neighbours' times."""
    last = tables.shape[2] - 1
    for n in range(len(tables)):
        i, j = max(n - 1, 0), min(n + 1, len(tables) - 1)
        for x in range(last + 1):
            a = tables[i, 0, min(max(x + firsts[n] - firsts[i], 0), last)]
            b = tables[j, 0, min(max(x + firsts[n] - firsts[j], 0), last)]
            slope, factor = tables[n, 1, x], np.float32(1 / (j - i))
            for z in range(len(slope)):
                slope[z] = (b[z] - a[z]) * factor


@kernel
def follow_back(
    fields: NDArray, columns: NDArray, dz: float, dx: float, ends: NDArray, out: NDArray
) -> None:
    """Follow first arrivals back to their source, and share their times among nodes.

    fields: [slowness, the time's slope in z, that in x, or the nodes' fractional level; z, x].
    columns: each column's place among the nodes' columns.
    ends: [source and then each receiver, (z, x)], in metres from the first point.
    out: [receiver, level, column]; it receives the derivatives in the logarithm of slowness.
    """
    levels, width = fields.shape[1:]
    step = min(dz, dx) / 2
    for ray in range(len(out)):
        z, x = ends[ray + 1, 0], ends[ray + 1, 1]
        for _ in range(int(2 * (levels * dz + width * dx) / step)):
            left = math.hypot(z - ends[0, 0], x - ends[0, 1])
            (i, down), (j, right) = cell(z / dz, levels), cell(x / dx, width)
            time = min(step, left) * between(fields[0], i, down, j, right)
            level, lower = cell(between(fields[3], i, down, j, right), out.shape[1])
            column, on = cell(columns[j] + right * (columns[j + 1] - columns[j]), out.shape[2])
            out[ray, level, column] += time * (1 - lower) * (1 - on)
            out[ray, level, column + 1] += time * (1 - lower) * on
            out[ray, level + 1, column] += time * lower * (1 - on)
            out[ray, level + 1, column + 1] += time * lower * on
            if left <= step:
                break
            a, b = between(fields[1], i, down, j, right), between(fields[2], i, down, j, right)
            if left < max(dz, dx):  # The slopes mean nothing within the source's cell.
                a, b = z - ends[0, 0], x - ends[0, 1]
            size = math.hypot(a, b) + 1e-30
            z = min(max(z - step * a / size, 0.0), (levels - 1) * dz)
            x -= step * b / size
