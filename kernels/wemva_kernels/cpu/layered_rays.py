"""Two-point reflection rays in layers whose velocity varies along the line.

A ray is straight within a layer, with a correction for its bending. Newton's method moves its
crossing points until its time is stationary. `depths` [interface, x] begin with the surface, and
`slowness` is [layer, x]; both are sampled `dx` apart, and positions count from their first sample.
"""

import math

from numpy.typing import NDArray

from wemva_kernels.cpu.jit import inlined, kernel
from wemva_kernels.cpu.moveout import read

_MOST_STEPS = 16


@kernel
def reflect(
    depths: NDArray,
    slowness: NDArray,
    dx: float,
    midpoints: NDArray,
    offsets: NDArray,
    times: NDArray,
    points: NDArray,
    work: NDArray,
) -> None:
    """Times and reflection points [gather, trace] off the last interface; offsets must ascend.

    `work` is scratch, [5, 2 * layers + 1].
    """
    layers, x = len(slowness), work[0]
    for gather in range(len(midpoints)):
        middle, last = midpoints[gather], 0.0
        x[:] = middle
        for n in range(offsets.shape[1]):
            # Start from the previous ray, opened in proportion to height above the reflector.
            bottom, opening = _at(depths[layers], middle / dx), (offsets[gather, n] - last) / 2
            for k in range(layers):
                share = opening * (1 - _at(depths[k], middle / dx) / bottom)
                x[k] -= share
                x[2 * layers - k] += share
            last = offsets[gather, n]
            times[gather, n] = _bend(depths, slowness, dx, work)
            points[gather, n] = x[layers]


@kernel
def _bend(depths: NDArray, slowness: NDArray, dx: float, work: NDArray) -> float:
    x, gradient, diagonal, upper, before = work[0], work[1], work[2], work[3], work[4]
    layers, last, h = len(slowness), len(x) - 1, 2 * dx
    least = 1e9
    for _ in range(_MOST_STEPS):
        gradient[:], diagonal[:], time = 0.0, 0.0, 0.0
        for k in range(last):
            i, j = min(k, last - k), min(k + 1, last - k - 1)
            leg = depths[i], depths[j], slowness[min(i, j)], dx
            a, b = x[k], x[k + 1]
            here = _leg(leg, a, b)
            a_less, a_more = _leg(leg, a - h, b), _leg(leg, a + h, b)
            b_less, b_more = _leg(leg, a, b - h), _leg(leg, a, b + h)
            time += here
            gradient[k] += (a_more - a_less) / (2 * h)
            gradient[k + 1] += (b_more - b_less) / (2 * h)
            upper[k] = (_leg(leg, a + h, b + h) - a_more - b_more + here) / h**2
            diagonal[k] += (a_more - 2 * here + a_less) / h**2
            diagonal[k + 1] += (b_more - 2 * here + b_less) / h**2
        if time > least:  # The step overshot: go halfway back.
            for k in range(1, last):
                x[k] = (x[k] + before[k]) / 2
            continue
        least = time
        # Solve the tridiagonal system. The floor keeps it positive in a syncline's focus.
        floor = (
            0.2 * _at(slowness[layers - 1], x[layers] / dx) / _at(depths[layers], x[layers] / dx)
        )
        gain = 0.0
        for k in range(1, last):
            if k > 1:
                ratio = upper[k - 1] / diagonal[k - 1]
                diagonal[k] -= ratio * upper[k - 1]
                gradient[k] -= ratio * gradient[k - 1]
            diagonal[k] = max(diagonal[k], floor)
            gain += 0.5 * gradient[k] ** 2 / diagonal[k]
        step = 0.0
        for k in range(last - 1, 0, -1):
            step = (gradient[k] - upper[k] * step) / diagonal[k]
            before[k] = x[k]
            x[k] -= min(max(step, -15 * h), 15 * h)
        if gain < 3e-4 * time:  # What is left after this step is of third order.
            return time - gain
    return least


@inlined
def _leg(leg: tuple[NDArray, NDArray, NDArray, float], a: float, b: float) -> float:
    start, end, slowness, dx = leg
    drop = _at(end, b / dx) - _at(start, a / dx)
    centre = (a + b) / (2 * dx)
    middle = _at(slowness, centre)
    mean = (_at(slowness, a / dx) + 4 * middle + _at(slowness, b / dx)) / 6
    bending = (_at(slowness, centre + 1) - _at(slowness, centre - 1)) * drop / (2 * dx * middle)
    return math.sqrt(drop * drop + (b - a) ** 2) * mean * (1 - min(bending**2, 1.0) / 24)


@inlined
def _at(values: NDArray, place: float) -> float:
    inside = min(max(place, 0.0), len(values) - 1.000001)
    n = int(inside)
    return values[n] + (inside - n) * (values[n + 1] - values[n])


@kernel
def semblance(traces: NDArray, times: NDArray, live: NDArray, reach: int, out: NDArray) -> None:
    """Each gather's semblance in a window of `reach` samples either side of `times` (eq. 1)."""
    for gather in range(len(traces)):
        coherent, total = 0.0, 1e-30
        for k in range(-reach, reach + 1):
            stack, power, fold = 0.0, 0.0, 0.0
            for n in range(traces.shape[1]):
                if live[gather, n]:
                    value = read(traces[gather, n], times[gather, n] + k)[0]
                    stack, power, fold = stack + value, power + value * value, fold + 1
            coherent, total = coherent + stack * stack, total + fold * power
        out[gather] = coherent / total
