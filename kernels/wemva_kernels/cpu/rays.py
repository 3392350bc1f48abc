"""Rays from points in a model up to its surface, one depth level at a time."""

import math

from numpy.typing import NDArray

from wemva_kernels.cpu.jit import inlined, kernel

ARRIVED, TURNED, LEFT = range(3)
_FLATTEST = 0.15  # The cosine of the angle from the vertical at which a ray counts as turning.


@kernel
def trace(
    model: NDArray,
    top: NDArray,
    dz: float,
    dx: float,
    starts: NDArray,
    ends: NDArray,
    nodes: NDArray,
    lengths: NDArray,
) -> None:
    """Trace rays by the midpoint rule.

    model: [slowness or its x derivative, z, x].
    top: the depth in each column at which rays arrive.
    starts: [ray, (x, z, angle)]: x from the first column, and radians from straight up toward +x.
    ends: receives [ray, (x, time, fate)].
    nodes, lengths: [ray, level, 2], unless empty. They receive flat indices into [z, x] and each
        one's share of the path's length, which are the derivatives of the time in slowness.
    """
    columns = model.shape[2]
    for ray in range(len(starts)):
        x, z = starts[ray, 0], starts[ray, 1]
        horizontal = _read(model, z / dz, x / dx)[0] * math.sin(starts[ray, 2])
        fate = ARRIVED if math.cos(starts[ray, 2]) > _FLATTEST else TURNED
        time, carried = 0.0, 0.0
        level = min(math.ceil(z / dz), model.shape[1] - 1)
        while level > 0 and fate == ARRIVED:
            column, right = cell(x / dx, columns)
            ground = top[column] + right * (top[column + 1] - top[column])
            rise = z - max((level - 1) * dz, ground)
            if rise < 0:
                break
            slowness, slope = _read(model, z / dz, x / dx)
            half = rise / 2 / _vertical(slowness, horizontal)
            middle = horizontal + half * slowness * slope
            slowness, slope = _read(model, (z - rise / 2) / dz, (x + half * horizontal) / dx)
            vertical = _vertical(slowness, middle)
            length = rise * slowness / vertical
            lower = length * rise / (2 * dz)  # The part that belongs to the level below.
            if len(nodes):
                _deposit(nodes[ray], lengths[ray], level, x / dx, columns, carried + lower)
            x, z, level = x + rise * middle / vertical, z - rise, level - 1
            horizontal, time = horizontal + length * slope, time + length * slowness
            carried = length - lower
            if vertical <= _FLATTEST * slowness:
                fate = TURNED
            elif not 0 <= x <= (columns - 1) * dx:
                fate = LEFT
            elif ground > level * dz:
                break
        if len(nodes):
            _deposit(nodes[ray], lengths[ray], level, x / dx, columns, carried)
        ends[ray, 0], ends[ray, 1], ends[ray, 2] = x, time, fate


@inlined
def _vertical(slowness: float, horizontal: float) -> float:
    return math.sqrt(max(slowness**2 - horizontal**2, (0.5 * _FLATTEST * slowness) ** 2))


@inlined
def cell(place: float, count: int) -> tuple[int, float]:
    index = min(max(int(place), 0), count - 2)
    return index, min(max(place - index, 0.0), 1.0)


@inlined
def between(values: NDArray, i: int, down: float, j: int, right: float) -> float:
    above = values[i, j] + right * (values[i, j + 1] - values[i, j])
    under = values[i + 1, j] + right * (values[i + 1, j + 1] - values[i + 1, j])
    return above + down * (under - above)


@inlined
def _read(model: NDArray, z: float, x: float) -> tuple[float, float]:
    (i, down), (j, right) = cell(z, model.shape[1]), cell(x, model.shape[2])
    return between(model[0], i, down, j, right), between(model[1], i, down, j, right)


@inlined
def _deposit(
    nodes: NDArray, lengths: NDArray, level: int, x: float, columns: int, length: float
) -> None:
    j, right = cell(x, columns)
    nodes[level, 0], nodes[level, 1] = level * columns + j, level * columns + j + 1
    lengths[level, 0], lengths[level, 1] = length * (1 - right), length * right
