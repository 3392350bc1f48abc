"""Two-way time steps. `time_steps.TimeSteps.propagate` defines the results.

A block of steps sweeps the grid once from the top down, each step a few rows behind the one before,
so that the rows in use stay in the cache however large the grid is. Rows are whole vectors long.
The emitted loops are given an array's first plane, and reach the others `size` numbers on.
"""

import numpy as np
from numpy.typing import NDArray

from wemva_kernels import Array
from wemva_kernels.cpu.jit import inlined, kernel
from wemva_kernels.cpu.lanes import LANES, Code, Index, Numbers, Reals, emitted
from wemva_kernels.time_steps import C11, C13, C33, FADE, HALO, VX, VZ, TwoWayMedium

_ROWS_AT_ONCE = 8
_PLANES_AT_ONCE = (
    4  # A volume's rows. They outgrow the nearest cache, so each is loaded for several.
)
_NONE = np.empty((0, 1, 1, 1, 1), np.float32)


def propagate(
    medium: TwoWayMedium,
    fields: Array,
    sources: Array,
    recorded: Array,
    rows: NDArray,
    snapshots: Array = None,
    sums: Array = None,
) -> None:
    if not medium.coupled:  # The kernel's fields all have an axis of stresses.
        fields, snapshots = fields[:, :, None], None if snapshots is None else snapshots[:, :, None]
    _propagate(
        medium.coefficients,
        medium.stencil,
        medium.vertical,
        *medium.firing,
        *medium.hearing,
        medium.free_surface,
        medium.pitch or None,
        _NONE[:, 0] if medium.relaxation is None else medium.relaxation,
        np.array([medium.retention, (1 - medium.retention) / 2], np.float32),
        fields,
        sources,
        recorded,
        rows,
        _NONE if snapshots is None else snapshots,
        _NONE[:, 0] if sums is None else sums,
    )


@kernel
def _propagate(
    coefficients: NDArray,
    stencil: NDArray,
    vertical: NDArray,
    firing: NDArray,
    first_firing: int,
    hearing: NDArray,
    first_hearing: int,
    free_surface: bool,
    pitch: int | None,
    relaxation: NDArray,
    shares: NDArray,
    fields: NDArray,
    sources: NDArray,
    recorded: NDArray,
    rows: NDArray,
    snapshots: NDArray,
    sums: NDArray,
) -> None:
    _, shots, stresses, levels, width = fields.shape
    steps, size = sources.shape[1], levels * width
    at_once = _ROWS_AT_ONCE if pitch is None else _PLANES_AT_ONCE
    for shot in range(shots):
        c = coefficients[shot]
        for block, stop in enumerate(rows):
            if len(snapshots) and not len(sums):
                _copy(fields[0, shot, 0], snapshots[block, shot, 0], stresses * size)
            recorded[block, :, shot] = 0
            for top in range(HALO, stop + HALO * steps, at_once):
                for n in range(steps):
                    first = max(top - HALO * n, HALO)
                    end = min(top - HALO * n + at_once, stop)
                    if first >= end:
                        continue
                    now, new = fields[n % 2, shot], fields[1 - n % 2, shot]
                    if len(relaxation):
                        for k in range(stresses):
                            _relax(
                                now[k],
                                new[k],
                                fields[2, shot, k],
                                relaxation[shot, 0],
                                shares,
                                size,
                                first * width,
                                (end - first) * width,
                            )
                    if stresses == 1:
                        _step(
                            now[0],
                            new[0],
                            c[0],
                            c[1],
                            c[2],
                            stencil,
                            vertical,
                            width,
                            pitch,
                            first,
                            end - first,
                        )
                    else:
                        _coupled_step(
                            now[0], new[0], c[0], stencil, width, pitch, size, first, end - first
                        )
                    for row in range(first, end):
                        if 0 <= row - first_firing < firing.shape[1]:
                            weights = firing[shot, row - first_firing]
                            for k in range(stresses):
                                stiffness = c[len(c) - 1 - stresses + k, row]
                                strength = sources[block, n, shot]
                                _fire(new[k, row], stiffness, c[-1, row], weights, strength)
                        if 0 <= row - first_hearing < hearing.shape[1]:
                            weights = hearing[shot, row - first_hearing]
                            _hear(new[-1, row], weights, recorded[block, n, shot])
                        if free_surface and HALO < row <= 2 * HALO:
                            for k in range(stresses):
                                for x in range(width):
                                    new[k, 2 * HALO - row, x] = -new[k, row, x]
            if len(sums):
                a, b = fields[0, shot, 0], snapshots[len(rows) - 1 - block, shot, 0]
                if stresses == 1:
                    plain, curved = sums[0, shot], sums[1, shot]
                    _correlate(a, b, plain, curved, stencil, vertical, width, pitch, stop - HALO)
                else:
                    out, gap = sums[0, shot], shots * size
                    _coupled_correlate(
                        a, b, c[0], out, stencil, width, pitch, size, gap, stop - HALO
                    )


@kernel
def cut(planes: NDArray, columns: NDArray, out: NDArray) -> None:
    for shot, own in enumerate(columns):
        for plane in range(len(planes)):
            for z in range(planes.shape[1]):
                whole, window = planes[plane, z], out[shot, plane, z]
                for x, column in enumerate(own):
                    window[x] = whole[np.uint32(column)]


@kernel
def paste(windows: NDArray, columns: NDArray, planes: NDArray) -> None:
    for shot, own in enumerate(columns):
        for plane in range(len(planes)):
            for z in range(planes.shape[1]):
                whole, window = planes[plane, z], windows[plane, shot, z]
                for x, column in enumerate(own):
                    whole[np.uint32(column)] += window[x]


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
def _relax(
    code: Code,
    now: Numbers,
    last: Numbers,
    memory: Numbers,
    weights: Numbers,
    shares: Numbers,
    size: Index,
    first: Index,
    count: Index,
) -> None:
    """`shares` are those of the old memory, and of each field, in the new memory."""
    retention, uptake = shares.each(0), shares.each(1)
    with code.loop(count, LANES) as cell:
        at = first + cell
        present, past = now.load(at), last.load(at)
        remembered = (retention * memory.load(at) + uptake * (present + past)).flushed()
        memory.store(at, remembered)
        last.store(at, past + weights.load(at) * remembered - weights.load(at + size) * present)


@emitted
def _step(
    code: Code,
    now: Numbers,
    last: Numbers,
    centre: Numbers,
    courant: Numbers,
    decay: Numbers,
    stencil: Numbers,
    vertical: Numbers,
    width: Index,
    pitch: Index | None,
    first: Index,
    rows: Index,
) -> None:
    weights = [stencil.each(n) for n in range(HALO + 1)]

    def update(top: Index, count: int) -> None:
        """So many rows at once share the values above and below them."""
        downs = [vertical.each(top + n) for n in range(count)]
        with code.loop(width, LANES) as x:
            places = [(top + n) * width + x for n in range(-HALO, count + HALO)]
            column = [now.load(at) for at in places]
            for n, (at, down) in enumerate(zip(places[HALO:], downs, strict=False)):
                force = _across(now, weights, pitch, at) + down * _weighted(column[n:], weights)
                fade = decay.load(at)
                unforced = centre.load(at) * column[HALO + n] - fade * last.load(at)
                last.store(at, (fade * (unforced + courant.load(at) * force)).flushed())

    together = 1 if pitch is None else _PLANES_AT_ONCE
    whole = rows // together * together
    with code.loop(whole, together) as row:
        update(first + row, together)
    if together > 1:
        with code.loop(rows + whole * -1) as row:
            update(first + whole + row, 1)


@emitted
def _correlate(
    code: Code,
    a: Numbers,
    b: Numbers,
    plain: Numbers,
    curved: Numbers,
    stencil: Numbers,
    vertical: Numbers,
    width: Index,
    pitch: Index | None,
    rows: Index,
) -> None:
    weights = [stencil.each(n) for n in range(HALO + 1)]
    with code.loop(rows) as row:
        down = vertical.each(row + HALO)
        with code.loop(width, LANES) as x:
            at = (row + HALO) * width + x
            curvature = _laplacian(b, weights, down, width, pitch, at)
            for out, factor in ((plain, b.load(at)), (curved, curvature)):
                out.store(at, out.load(at) + a.load(at) * factor)


@emitted
def _coupled_step(
    code: Code,
    now: Numbers,
    last: Numbers,
    c: Numbers,
    stencil: Numbers,
    width: Index,
    pitch: Index | None,
    size: Index,
    first: Index,
    rows: Index,
) -> None:
    weights = [stencil.each(n) for n in range(HALO + 1)]
    with code.loop(rows * width, LANES) as cell:
        at = first * width + cell
        fade, strains = c.load(at + size * FADE), _strains(now, c, weights, width, pitch, size, at)
        for n, change in enumerate(_stresses(c, size, at, *strains)):
            own, value = at + size * n, now.load(at + size * n)
            last.store(own, (fade * (value + value + change - fade * last.load(own))).flushed())


@emitted
def _coupled_correlate(
    code: Code,
    a: Numbers,
    b: Numbers,
    c: Numbers,
    sums: Numbers,
    stencil: Numbers,
    width: Index,
    pitch: Index | None,
    size: Index,
    gap: Index,
    rows: Index,
) -> None:
    """`gap` is the distance from one of the sums to the next."""
    weights = [stencil.each(n) for n in range(HALO + 1)]
    with code.loop(rows * width, LANES) as cell:
        at = width * HALO + cell
        (xa, za), (xb, zb) = (_strains(each, c, weights, width, pitch, size, at) for each in (a, b))
        changes = _stresses(c, size, at, xb, zb)
        own = [a.load(at + size * n) * change for n, change in enumerate(changes)]
        for n, product in enumerate([xa * xb, xa * zb + za * xb, za * zb, *own]):
            sums.store(at + gap * n, sums.load(at + gap * n) + product)


@emitted
def _copy(code: Code, field: Numbers, out: Numbers, count: Index) -> None:
    with code.loop(count, LANES) as at:
        out.store(at, field.load(at))


def _laplacian(
    field: Numbers, weights: list[Reals], down: Reals, width: Index, pitch: Index | None, at: Index
) -> Reals:
    return _across(field, weights, pitch, at) + down * _curvature(field, weights, width, at)


def _across(field: Numbers, weights: list[Reals], pitch: Index | None, at: Index) -> Reals:
    if field.code.register < LANES:
        total = _curvature(field, weights, 1, at)
    else:  # Shuffling three whole cache lines is cheaper than eight loads that straddle them.
        left, middle, right = (field.load(at + n * LANES) for n in (-1, 0, 1))
        before = [left.followed_by(middle, LANES - n) for n in range(HALO, 0, -1)]
        after = [middle.followed_by(right, n) for n in range(1, HALO + 1)]
        total = _weighted([*before, middle, *after], weights)
    return total if pitch is None else total + _curvature(field, weights, pitch, at)


def _curvature(field: Numbers, weights: list[Reals], stride: Index | int, at: Index) -> Reals:
    return _weighted([field.load(at + stride * n) for n in range(-HALO, HALO + 1)], weights)


def _weighted(values: list[Reals], weights: list[Reals]) -> Reals:
    """The second difference at `values[HALO]`."""
    total = weights[0] * values[HALO]
    for n in range(1, HALO + 1):
        total += weights[n] * (values[HALO + n] + values[HALO - n])
    return total


def _strains(
    field: Numbers,
    c: Numbers,
    weights: list[Reals],
    width: Index,
    pitch: Index | None,
    size: Index,
    at: Index,
) -> tuple[Reals, Reals]:
    x = _across(field, weights, pitch, at) - c.load(at + size * VX) * field.load(at)
    z = _curvature(field, weights, width, at + size)
    return x, z - c.load(at + size * VZ) * field.load(at + size)


def _stresses(c: Numbers, size: Index, at: Index, x: Reals, z: Reals) -> list[Reals]:
    c11, c13, c33 = (c.load(at + size * n) for n in (C11, C13, C33))
    return [c11 * x + c13 * z, c13 * x + c33 * z]
