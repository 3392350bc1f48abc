"""Two-way time steps. `backend.Backend.propagate` defines the results.

A block of steps sweeps the grid once from the top down, each step a few rows behind the one before,
so that the rows in use stay in the cache however large the grid is. Rows are whole vectors long.
"""

import numpy as np
from numpy.typing import NDArray

from wemva_kernels.backend import HALO, Array, TwoWayMedium
from wemva_kernels.cpu.jit import inlined, kernel
from wemva_kernels.cpu.lanes import LANES, Code, Index, Numbers, Reals, emitted

_ROWS_AT_ONCE = 8
_NONE = np.empty((0,) * 4, np.float32)


def propagate(
    medium: TwoWayMedium,
    fields: Array,
    sources: Array,
    recorded: Array,
    rows: NDArray,
    snapshots: Array = None,
    sums: Array = None,
) -> None:
    optional = (_NONE if each is None else each for each in (snapshots, sums))
    coefficients, stencil, firing, hearing, free_surface = medium
    _propagate(
        coefficients,
        stencil,
        *firing,
        *hearing,
        free_surface,
        fields,
        sources,
        recorded,
        rows,
        *optional,
    )


@kernel
def _propagate(
    coefficients: NDArray,
    stencil: NDArray,
    firing: NDArray,
    first_firing: int,
    hearing: NDArray,
    first_hearing: int,
    free_surface: bool,
    fields: NDArray,
    sources: NDArray,
    recorded: NDArray,
    rows: NDArray,
    snapshots: NDArray,
    sums: NDArray,
) -> None:
    _, shots, levels, width = fields.shape
    steps = sources.shape[1]
    for shot in range(shots):
        centre, courant, decay = coefficients[shot, 0], coefficients[shot, 1], coefficients[shot, 2]
        for block, stop in enumerate(rows):
            if len(snapshots) and not len(sums):
                _copy(fields[0, shot], snapshots[block, shot], levels * width)
            recorded[block, :, shot] = 0
            for top in range(HALO, stop + HALO * steps, _ROWS_AT_ONCE):
                for n in range(steps):
                    first = max(top - HALO * n, HALO)
                    end = min(top - HALO * n + _ROWS_AT_ONCE, stop)
                    if first >= end:
                        continue
                    now, new = fields[n % 2, shot], fields[1 - n % 2, shot]
                    _step(now, new, centre, courant, decay, stencil, width, first, end - first)
                    for row in range(first, end):
                        if 0 <= row - first_firing < firing.shape[1]:
                            weights, strength = (
                                firing[shot, row - first_firing],
                                sources[block, n, shot],
                            )
                            _fire(new[row], courant[row], decay[row], weights, strength)
                        if 0 <= row - first_hearing < hearing.shape[1]:
                            _hear(
                                new[row],
                                hearing[shot, row - first_hearing],
                                recorded[block, n, shot],
                            )
                        if free_surface and HALO < row <= 2 * HALO:
                            for x in range(width):
                                new[2 * HALO - row, x] = -new[row, x]
            if len(sums):
                a, b = fields[0, shot], snapshots[len(rows) - 1 - block, shot]
                _correlate(a, b, sums[0, shot], sums[1, shot], stencil, width, stop - HALO)


@inlined
def _fire(
    row: NDArray, courant: NDArray, decay: NDArray, weights: NDArray, source: NDArray
) -> None:
    for x in range(len(row)):
        row[x] += decay[x] * courant[x] * weights[x] * source[x]


@inlined
def _hear(row: NDArray, weights: NDArray, heard: NDArray) -> None:
    for x in range(len(row)):
        heard[x] += weights[x] * row[x]


@emitted
def _step(
    code: Code,
    now: Numbers,
    last: Numbers,
    centre: Numbers,
    courant: Numbers,
    decay: Numbers,
    stencil: Numbers,
    width: Index,
    first: Index,
    rows: Index,
) -> None:
    weights = [stencil.each(n) for n in range(HALO + 1)]
    with code.loop(rows * width, LANES) as cell:
        at = first * width + cell
        fade, force = decay.load(at), _laplacian(now, weights, width, at)
        undamped = centre.load(at) * now.load(at) + courant.load(at) * force - fade * last.load(at)
        last.store(at, (fade * undamped).flushed())


@emitted
def _correlate(
    code: Code,
    a: Numbers,
    b: Numbers,
    plain: Numbers,
    curved: Numbers,
    stencil: Numbers,
    width: Index,
    rows: Index,
) -> None:
    weights = [stencil.each(n) for n in range(HALO + 1)]
    with code.loop(rows * width, LANES) as cell:
        at = width * HALO + cell
        for out, factor in ((plain, b.load(at)), (curved, _laplacian(b, weights, width, at))):
            out.store(at, out.load(at) + a.load(at) * factor)


@emitted
def _copy(code: Code, field: Numbers, out: Numbers, count: Index) -> None:
    with code.loop(count, LANES) as at:
        out.store(at, field.load(at))


def _laplacian(field: Numbers, weights: list[Reals], width: Index, at: Index) -> Reals:
    # Shuffling three aligned vectors is cheaper than eight loads that straddle cache lines.
    left, middle, right = (field.load(at + n * LANES) for n in (-1, 0, 1))
    total = (weights[0] + weights[0]) * middle
    for n in range(1, HALO + 1):
        across = left.followed_by(middle, LANES - n) + middle.followed_by(right, n)
        total += weights[n] * (across + field.load(at + width * n) + field.load(at + width * -n))
    return total
