"""Imaging conditions and their transposes, on the wavefields of `steps`.

`backend.Backend` defines the results. Spectra are [column, batch, real or imaginary, frequency].
"""

from numpy.typing import NDArray

from wemva_kernels.cpu.jit import inlined, kernel
from wemva_kernels.cpu.lanes import LANES, Code, Index, Numbers, Vectors, emitted

_AHEAD = 16
_COLUMNS_AT_ONCE = 4  # Enough independent sums to hide the latency of an addition.


@kernel
def correlate(a: NDArray, b: NDArray, origins: NDArray, out: NDArray, batch: int) -> None:
    for shot, origin in enumerate(origins):
        _add_product(a[shot], b[shot], out[origin:, batch])


@kernel
def spread(image: NDArray, batch: int, field: NDArray, origins: NDArray, out: NDArray) -> None:
    for shot, origin in enumerate(origins):
        _add_product(field[shot], image[origin:, batch], out[shot])


@kernel
def fill_screens(top: NDArray, base: NDArray, rows: NDArray, out: NDArray) -> None:
    for layer in range(len(rows)):
        for column in range(rows.shape[2]):
            above, below = top[rows[layer, 0, column]], base[rows[layer, 1, column]]
            screen = out[layer, column, 0]
            for lane in range(LANES):
                value = above[lane] * below[lane]
                screen[0, lane], screen[1, lane] = value.real - 1, value.imag


@kernel
def correlate_offsets(
    a: NDArray, b: NDArray, origins: NDArray, offsets: NDArray, out: NDArray, rows: NDArray
) -> None:
    """`rows` is scratch: two rows of zeros, three windows long."""
    width = a.shape[2]
    plain = len(offsets) == 1 and offsets[0] == 0
    for side in range(len(a)):
        for shot, origin in enumerate(origins):
            left, right, start = a[side, shot], b[side, shot], 0
            if not plain:
                left, right, start = _padded(left, rows[0]), _padded(right, rows[1]), width
            # Offsets are the inner loop, so that these few columns stay in the L1 cache.
            for x in range(0, width, LANES):
                for row, h in enumerate(offsets):
                    if 2 * abs(h) < width:
                        _add_sums(left, start + x - h, right, start + x + h, out[row], origin + x)


@kernel
def correlate_at(
    a: NDArray, b: NDArray, origins: NDArray, offsets: NDArray, columns: NDArray, out: NDArray
) -> None:
    for shot, origin in enumerate(origins):
        for number, column in enumerate(columns):
            x = column - origin
            for row, h in enumerate(offsets):
                if abs(h) <= x < a.shape[1] - abs(h):
                    _add_sum(a[shot], x - h, b[shot], x + h, out[row], number)


@kernel
def spread_offsets(
    image: NDArray,
    field: NDArray,
    origins: NDArray,
    offsets: NDArray,
    out: NDArray,
    rows: NDArray,
    moved: NDArray,
    shifts: NDArray,
) -> None:
    """`rows` is scratch as above; so are `moved` [offset, x], which is zero, and `shifts`."""
    width = field.shape[2]
    plain = len(offsets) == 1 and offsets[0] == 0
    for shot, origin in enumerate(origins):
        for row, h in enumerate(offsets):
            first, stop = max(-2 * h, 0), width - max(2 * h, 0)
            source, target = image[row, origin + abs(h) :], moved[row, first:]
            shifts[row] = 2 * h if stop > first else 0
            for x in range(stop - first):
                target[x] = source[x]
        for side in range(len(field)):
            source_row, start = field[side, shot], 0
            if not plain:
                source_row, start = _padded(source_row, rows[0]), width
            _add_moved(moved, source_row, start, shifts, out[side, shot])


@kernel
def conjugate(field: NDArray, out: NDArray) -> None:
    _conjugate(field, out)


@emitted
def _conjugate(code: Code, row: Vectors, out: Vectors) -> None:
    with code.loop(row.count) as x:
        out[x] = row[x].conjugate()


@inlined
def _padded(row: NDArray, room: NDArray) -> NDArray:
    _copy(row, room[len(row) :])
    return room


@emitted
def _copy(code: Code, row: Vectors, out: Vectors) -> None:
    with code.loop(row.count) as x:
        out[x] = row[x]


@emitted
def _add_product(code: Code, a: Vectors, b: Vectors, out: Vectors) -> None:
    with code.loop(a.count) as x:
        for operand in (a, b, out):  # Spectra and stored wavefields come from far away in memory.
            operand.prefetch(x + _AHEAD)
        out[x] += a[x] * b[x]


@emitted
def _add_sum(
    code: Code, a: Vectors, i: Index, b: Vectors, j: Index, out: Numbers, column: Index
) -> None:
    out.add(column, code.sum(a[i] * b[j]))


@emitted
def _add_sums(
    code: Code, a: Vectors, i: Index, b: Vectors, j: Index, out: Numbers, column: Index
) -> None:
    out.add(column, code.sums([a[i + n] * b[j + n] for n in range(LANES)]))


@emitted
def _add_moved(
    code: Code, image: Numbers, field: Vectors, start: Index, shifts: Numbers, out: Vectors
) -> None:
    with code.loop(out.count, _COLUMNS_AT_ONCE) as x:
        sums = code.variables([out[x + n] for n in range(_COLUMNS_AT_ONCE)])
        with code.loop(image.count) as row:
            for n in range(_COLUMNS_AT_ONCE):
                sums[n] += (
                    image[row * out.count + x + n] * field[start + shifts.integer(row) + x + n]
                )
        for n in range(_COLUMNS_AT_ONCE):
            out[x + n] = sums[n]
