"""Hyperbolic moveout in CMP gathers, with exact derivatives.

`squared` is the RMS slowness squared, [gather, zero-offset sample], and offsets are full ones, so
an event arrives at t^2 = t0^2 + squared * offset^2. Times are in samples from time zero, and
offsets in the units that go with that. Traces are [gather, trace, sample].
"""

import math

from numpy.typing import NDArray

from wemva_kernels.cpu.jit import inlined, kernel


@inlined
def read(trace: NDArray, place: float) -> tuple[float, float]:
    """A trace's value and slope between samples, by cubic convolution; zero beyond its ends."""
    if not 1 <= place < len(trace) - 2:
        return 0.0, 0.0
    n = int(place)
    x, a, b, c, d = place - n, trace[n - 1], trace[n], trace[n + 1], trace[n + 2]
    first, second, third = (
        0.5 * (c - a),
        a - 2.5 * b + 2 * c - 0.5 * d,
        0.5 * (d - a) + 1.5 * (b - c),
    )
    return b + x * (first + x * (second + x * third)), first + x * (2 * second + 3 * x * third)


@kernel
def correct(
    traces: NDArray, offsets: NDArray, squared: NDArray, out: NDArray, change: NDArray
) -> None:
    """NMO correction. `change` receives each value's derivative in its own `squared`."""
    for gather in range(len(traces)):
        for n in range(traces.shape[1]):
            trace, offset2 = traces[gather, n], offsets[gather, n] ** 2
            for t0 in range(squared.shape[1]):
                time = math.sqrt(t0 * t0 + squared[gather, t0] * offset2) + 1e-9
                out[gather, n, t0], slope = read(trace, time)
                change[gather, n, t0] = slope * offset2 / (2 * time)


@kernel
def slopes(offsets: NDArray, squared: NDArray, slope: NDArray, zero_offset: NDArray) -> None:
    """The event's slope dt/d(offset) and its t0 at each recorded time; zero where there is none."""
    for gather in range(len(offsets)):
        row = squared[gather]
        for n in range(offsets.shape[1]):
            offset, j = offsets[gather, n], len(row) - 2
            for t in range(slope.shape[2] - 1, 0, -1):
                j, fraction, _ = _invert(row, offset * offset, t, j)
                found = j >= 0
                value = row[j] + fraction * (row[j + 1] - row[j]) if found else 0.0
                slope[gather, n, t] = offset * value / t
                zero_offset[gather, n, t] = j + fraction if found else 0.0


@kernel
def slope_misfit(
    offsets: NDArray, squared: NDArray, weight: NDArray, seen: NDArray, gradient: NDArray
) -> float:
    """Half the sum of weight * (slope - seen)^2. Adds its derivative to `gradient`."""
    total = 0.0
    for gather in range(len(offsets)):
        row, out = squared[gather], gradient[gather]
        for n in range(offsets.shape[1]):
            offset, j = offsets[gather, n], len(row) - 2
            for t in range(weight.shape[2] - 1, 0, -1):
                if weight[gather, n, t] == 0:
                    continue
                j, fraction, inverse_gap = _invert(row, offset * offset, t, j)
                k = max(j, 0)
                rise = row[k + 1] - row[k]
                error = offset * (row[k] + fraction * rise) / t - seen[gather, n, t]
                total += 0.5 * weight[gather, n, t] * error * error
                # A larger `squared` also makes the event at this time an earlier one.
                pull = weight[gather, n, t] * error * offset / t
                pull *= 1 - rise * offset * offset * inverse_gap
                out[k] += pull * (1 - fraction)
                out[k + 1] += pull * fraction
    return total


@inlined
def _invert(row: NDArray, offset2: float, t: int, j: int) -> tuple[int, float, float]:
    """The latest zero-offset sample, from j down, whose event arrives by time t; or -1.

    Also how far t is toward the next one's, linearly in time squared, and one over that gap.
    """
    while j >= 0 and j * j + row[j] * offset2 > t * t:
        j -= 1
    if j < 0:
        return j, 0.0, 0.0
    early, late = j * j + row[j] * offset2, (j + 1) ** 2 + row[j + 1] * offset2
    if late <= t * t:
        return j, 1.0, 0.0
    return j, (t * t - early) / (late - early), 1 / (late - early)


@kernel
def read_shifted(traces: NDArray, shift: NDArray, out: NDArray) -> None:
    for gather in range(len(traces)):
        for n in range(traces.shape[1]):
            for t in range(traces.shape[2]):
                out[gather, n, t] = read(traces[gather, n], t + shift[gather, n, t])[0]


@kernel
def add_moved(
    traces: NDArray,
    rows: NDArray,
    shares: NDArray,
    changes: NDArray,
    times: NDArray,
    squared: NDArray,
    origin: float,
    out: NDArray,
) -> None:
    """Add to each trace of `out` its `shares` of some `rows`, moved along hyperbolae to its offset.

    Those two and the `changes` of offset squared are [trace, neighbour]. The `times` of its samples
    and their slownesses `squared` are in samples of `traces`, which begin at the time `origin`.
    """
    for n in range(len(out)):
        for k in range(rows.shape[1]):
            trace, share, change = traces[rows[n, k]], shares[n, k], changes[n, k]
            for t, time in enumerate(times):
                if time > 0 and share > 0:
                    then = math.sqrt(max(time * time + change * squared[t], 0.0))
                    out[n, t] += share * read(trace, then - origin)[0]
