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
    in_epsilon: bool,
) -> None:
    """Trace rays by the midpoint rule.

    model: [field, z, x]: slowness and its x derivative; in VTI, the same of epsilon and delta.
    top: the depth in each column at which rays arrive.
    starts: [ray, (x, z, p, q)]: x from the first column, and the slowness toward +x and upward.
    ends: receives [ray, (x, time, fate)].
    nodes, lengths: [ray, level, 2], unless empty. They receive flat indices into [z, x] and each
        one's share of the time's derivative in slowness, which is the path's length; or in epsilon.
    """
    columns, per_z, per_x = model.shape[2], 1 / dz, 1 / dx
    for ray in range(len(starts)):
        x, z = starts[ray, 0], starts[ray, 1]
        horizontal, vertical = starts[ray, 2], starts[ray, 3]
        fate = ARRIVED if vertical > _FLATTEST * math.hypot(horizontal, vertical) else TURNED
        time, carried = 0.0, 0.0
        level = min(math.ceil(z / dz), model.shape[1] - 1)
        while level > 0 and fate == ARRIVED:
            column, right = cell(x * per_x, columns)
            ground = top[column] + right * (top[column + 1] - top[column])
            rise = z - max((level - 1) * dz, ground)
            if rise < 0:
                break
            _, lean, bend, _, _ = _wave(model, z * per_z, x * per_x, horizontal)
            middle = horizontal + rise / 2 * bend
            vertical, lean, bend, by_slowness, by_epsilon = _wave(
                model, (z - rise / 2) * per_z, (x + rise / 2 * lean) * per_x, middle
            )
            length = rise * (by_epsilon if in_epsilon else by_slowness)
            lower = length * rise * per_z / 2  # The part that belongs to the level below.
            if len(nodes):
                _deposit(nodes[ray], lengths[ray], level, x * per_x, columns, carried + lower)
            x, z, level = x + rise * lean, z - rise, level - 1
            horizontal, time = horizontal + rise * bend, time + rise * (vertical + middle * lean)
            carried = length - lower
            if vertical**2 <= _FLATTEST**2 * (middle**2 + vertical**2):
                fate = TURNED
            elif not 0 <= x <= (columns - 1) * dx:
                fate = LEFT
            elif ground > level * dz:
                break
        if len(nodes):
            _deposit(nodes[ray], lengths[ray], level, x / dx, columns, carried)
        ends[ray, 0], ends[ray, 1], ends[ray, 2] = x, time, fate


@inlined
def _wave(model: NDArray, z: float, x: float, p: float) -> tuple[float, float, float, float, float]:
    """The vertical slowness q of `wemva.core.anisotropy`; the ray's dx/dz, which is -dq/dp; and the
    derivatives of q in x, in slowness and in epsilon.
    """
    (i, down), (j, right) = cell(z, model.shape[1]), cell(x, model.shape[2])
    s, slope = between(model[0], i, down, j, right), between(model[1], i, down, j, right)
    if len(model) == 2:  # The same as below, with far fewer divisions.
        q = math.sqrt(max(s * s - p * p, (0.5 * _FLATTEST * s) ** 2))
        per_q = 1 / q
        return q, p * per_q, s * per_q * slope, s * per_q, -min(p * p / (s * s), 1) * p * p * per_q
    epsilon, delta = between(model[2], i, down, j, right), between(model[4], i, down, j, right)
    sine2 = min(p * p / (s * s), 1 / (1 + 2 * epsilon))
    inverse = 1 / (1 - 2 * (epsilon - delta) * sine2)
    g = (1 + 2 * delta) * inverse
    q = s * math.sqrt(max(1 - g * sine2, (0.5 * _FLATTEST) ** 2))
    by_epsilon = -g * inverse * sine2 * p * p / q
    by_slowness = s / q - 2 * (epsilon - delta) * by_epsilon / s
    bend = by_slowness * slope + by_epsilon * between(model[3], i, down, j, right)
    bend -= (by_epsilon + inverse * p * p / q) * between(model[5], i, down, j, right)
    return q, g * inverse * p / q, bend, by_slowness, by_epsilon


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
def _deposit(
    nodes: NDArray, lengths: NDArray, level: int, x: float, columns: int, length: float
) -> None:
    j, right = cell(x, columns)
    nodes[level, 0], nodes[level, 1] = level * columns + j, level * columns + j + 1
    lengths[level, 0], lengths[level, 1] = length * (1 - right), length * right
