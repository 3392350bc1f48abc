"""Depth steps of sixteen frequencies at once. `backend.Stepper` defines the results.

Wavefields are float32 [side, shot, x, real or imaginary, frequency]. The time goes into moving rows
between the L2 cache and the L1, so each pass over a row does all that it can, for all references.
"""

from typing import Any

from numpy.typing import NDArray

from wemva_kernels.backend import DECAY, DELAY
from wemva_kernels.cpu.fft import BLOCKS, block_forward, block_inverse, outer_forward, outer_inverse
from wemva_kernels.cpu.jit import kernel
from wemva_kernels.cpu.lanes import Code, Index, Numbers, Vectors, emitted
from wemva_kernels.cpu.weights import fill_weights

GAP = 1  # After each block of a spectrum, so that a butterfly's legs fall in different cache sets.


@kernel
def step_down(
    field: NDArray,
    origins: NDArray,
    out: NDArray,
    sensitivity: NDArray,
    depth: int,
    operands: tuple[Any, ...],
) -> None:
    """`Stepper.down`. An empty `sensitivity` is not wanted."""
    layers, active, taper, rates, screens, weights, used = operands[:7]
    tables, work, spectrum, zero, twiddles, passes, factors = operands[7:]
    linearised, last = len(sensitivity) > 0, len(passes) - 1
    _fill_screens(layers[depth], rates, origins, len(taper), screens)
    for shot, origin in enumerate(origins):
        count = fill_weights(layers[depth], origin, active[depth], taper, linearised, weights, used)
        for side in range(len(field)):
            _split(field[side, shot], twiddles, spectrum[0])
            for block in range(BLOCKS):
                own = spectrum[block]
                for n in range(last + 1):
                    block_forward(own, passes[n, 0], passes[n, 1], factors[0, n], zero, own)
                for slot in range(count):
                    if linearised:  # These rows may be stored for an adjoint, far away in memory.
                        part, parts = block * count + slot, BLOCKS * count
                        first, stop = len(taper) * part // parts, len(taper) * (part + 1) // parts
                        _prefetch(out[side, shot, first:stop])
                        _prefetch(sensitivity[side, shot, first:stop])
                    source, factor, target = own, tables[used[slot], block], work[slot, block]
                    for n in range(last, -1, -1):
                        block_inverse(source, passes[n, 0], passes[n, 1], factor, target)
                        source, factor = target, factors[1, n - 1]
            screen, row = screens[origin:], out[side, shot]
            if linearised:
                _blend(
                    work[:count], twiddles, weights[0], screen, row, rates, sensitivity[side, shot]
                )
            else:
                _blend(work[:count], twiddles, weights[0], screen, row, rates, None)


@kernel
def step_up(
    field: NDArray, origins: NDArray, out: NDArray, depth: int, operands: tuple[Any, ...]
) -> None:
    """`Stepper.up`."""
    layers, active, taper, rates, screens, weights, used = operands[:7]
    tables, work, spectrum, zero, twiddles, passes, factors = operands[7:]
    last = len(passes) - 1
    _fill_screens(layers[depth], rates, origins, len(taper), screens)
    for shot, origin in enumerate(origins):
        count = fill_weights(layers[depth], origin, active[depth], taper, False, weights, used)
        for side in range(len(field)):
            _unblend(field[side, shot], screens[origin:], weights[0], twiddles, work[:count])
            for block in range(BLOCKS):
                own = spectrum[block]
                for slot in range(count):
                    source = work[slot, block]
                    for n in range(last + 1):
                        factor, old, target = factors[0, n], zero, source
                        if n == last:
                            factor, old, target = (
                                tables[used[slot], block],
                                own if slot else zero,
                                own,
                            )
                        block_forward(source, passes[n, 0], passes[n, 1], factor, old, target)
                for n in range(last, -1, -1):
                    block_inverse(own, passes[n, 0], passes[n, 1], factors[1, n], own)
            _join(spectrum[0], twiddles, out[side, shot])


@kernel
def _fill_screens(
    layer: NDArray, rates: NDArray, origins: NDArray, width: int, screens: NDArray
) -> None:
    first, last = origins[0], origins[0]
    for origin in origins:
        first, last = min(first, origin), max(last, origin)
    _turn(layer[DELAY, first:], layer[DECAY, first:], rates, screens[first : last + width])


@emitted
def _turn(code: Code, delay: Numbers, decay: Numbers, rates: Vectors, screens: Vectors) -> None:
    """`rates` are the frequencies in hertz, and then i omega less the damping."""
    frequency = (rates[0] + rates[0].conjugate()) * 0.5
    with code.loop(screens.count) as x:
        screens[x] = (frequency * delay[x]).turned() * decay[x]


@emitted
def _prefetch(code: Code, row: Vectors) -> None:
    with code.loop(row.count) as x:
        row.prefetch(x)


@emitted
def _split(code: Code, row: Vectors, twiddles: Numbers, out: Vectors) -> None:
    with code.loop(row.count // BLOCKS) as j, code.by_register():
        places, spaced = _legs(j, row.count)
        for n, value in outer_forward(lambda n: row[places[n]], twiddles, j):
            out[spaced[n]] = value


@emitted
def _join(code: Code, row: Vectors, twiddles: Numbers, out: Vectors) -> None:
    with code.loop(out.count // BLOCKS) as j, code.by_register():
        places, spaced = _legs(j, out.count)
        for n, value in outer_inverse(lambda n: row[spaced[n]], twiddles, j):
            out[places[n]] = value


@emitted
def _blend(
    code: Code,
    work: Vectors,
    twiddles: Numbers,
    weights: Numbers,
    screen: Vectors,
    out: Vectors,
    rates: Vectors,
    sensitivity: Vectors | None,
) -> None:
    """End each reference's transform, and sum them under their weights and the screen."""
    width = out.count
    with code.loop(width // BLOCKS) as j, code.by_register():
        places, spaced = _legs(j, width)
        sums = [code.variables([code.constant(0)] * BLOCKS) for _ in range(2 if sensitivity else 1)]
        with code.loop(work.count) as slot:
            first = slot * (width + BLOCKS * GAP)
            for n, value in outer_inverse(lambda n: work[first + spaced[n]], twiddles, j):
                for kind, total in enumerate(sums):
                    total[n] += value * weights[(slot * 2 + kind) * width + places[n]]
        for n, x in enumerate(places):
            factor = screen[x]
            out[x] = sums[0][n] * factor
            if sensitivity:
                sensitivity[x] = (rates[1] * sums[0][n] + sums[1][n]) * factor


@emitted
def _unblend(
    code: Code, row: Vectors, screen: Vectors, weights: Numbers, twiddles: Numbers, work: Vectors
) -> None:
    """The transpose of `_blend`."""
    width = row.count
    with code.loop(width // BLOCKS) as j, code.by_register():
        places, spaced = _legs(j, width)
        screened = [row[x] * screen[x] for x in places]
        with code.loop(work.count) as slot:
            own = slot * 2 * width
            for n, value in outer_forward(
                lambda n: screened[n] * weights[own + places[n]], twiddles, j
            ):
                work[slot * (width + BLOCKS * GAP) + spaced[n]] = value


def _legs(place: Index, width: Index) -> tuple[list[Index], list[Index]]:
    """The same place in every block: of a row, and of a spectrum with its gaps."""
    places = [place + width // BLOCKS * block for block in range(BLOCKS)]
    return places, [each + GAP * block for block, each in enumerate(places)]
