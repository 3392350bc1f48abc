"""Sixteen Fourier transforms at once, one in each lane, as code for `steps` to fuse with its own.

A row is too long for the L1 cache. One outer pass of radix 16 splits it into sixteen blocks, and
each of those is transformed while it is in the cache. Forward passes decimate in frequency and
inverse ones in time, so nothing is reordered: between them, wavenumbers lie as `Plan.order` says.
Neither normalises.
"""

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva_kernels.cpu.lanes import LANES, Code, Index, Lanes, Numbers, Vectors, emitted
from wemva_kernels.cpu.memory import aligned_zeros

BLOCKS = 16
_RADICES = (2, 4, 8, 10, 12, 14, 16)  # Each costs a second to compile.
_LEAST_LAST = 8  # A block's last pass has such a radix, and its others have smaller ones.
_HELD = 8  # The complex values that the registers of AVX2 hold.

Read = Callable[[int], Lanes]
Results = Iterator[tuple[int, Lanes]]


class Plan(NamedTuple):
    twiddles: NDArray  # Of the outer pass: [place in a block * 16 + block].
    passes: NDArray  # Within a block: [pass, (radix, distance between a butterfly's legs)].
    factors: NDArray  # Those passes' twiddles: [forward or inverse, pass, place, 2, lane].
    order: NDArray  # The wavenumber at each place of a spectrum.


@cache
def plan(width: int) -> Plan:
    length = width // BLOCKS
    radices = _radices(length)
    outer = np.exp(-2j * np.pi * np.outer(np.arange(length), np.arange(BLOCKS)) / width)
    spans, place = length // np.cumprod(radices), np.arange(length)
    factors = aligned_zeros((2, len(radices), length, 2, LANES), np.float32)
    for n, (radix, span) in enumerate(zip(radices, spans, strict=True)):
        angle = 2 * np.pi * (place % span * (place // span % radix))[:, None] / (span * radix)
        factors[:, n, :, 0], factors[:, n, :, 1] = np.cos(angle), [-np.sin(angle), np.sin(angle)]
    order = np.arange(width).reshape(*radices[::-1], BLOCKS).T.ravel()
    return Plan(outer.astype(np.complex64).ravel(), np.stack([radices, spans], 1), factors, order)


def _radices(length: int) -> tuple[int, ...]:
    if length in _RADICES:
        return (length,)
    first = 4 if length >= 4 * _LEAST_LAST else 2
    if length % first or not length:
        raise ValueError(f"no product of {_RADICES} suits this width")
    return first, *_radices(length // first)


def outer_forward(read: Read, twiddles: Numbers, place: Index) -> Results:
    """From the values at one place of every block, to those of the half-made spectrum."""
    for n, value in dft(read, BLOCKS, -1):
        yield n, value * twiddles[place * BLOCKS + n] if n else value


def outer_inverse(read: Read, twiddles: Numbers, place: Index) -> Results:
    return dft(
        lambda n: read(n) * twiddles[place * BLOCKS + n].conjugate() if n else read(n), BLOCKS, 1
    )


@emitted
def block_forward(
    code: Code,
    block: Vectors,
    radix: Index,
    span: Index,
    factors: Vectors,
    old: Vectors,
    out: Vectors,
) -> None:
    """One pass: out = old + factors * butterflies(block)."""
    for places in _butterflies(code, factors.count, radix, span):
        for n, value in dft(lambda leg: block[places[leg]], len(places), -1):
            out[places[n]] = old[places[n]] + factors[places[n]] * value


@emitted
def block_inverse(
    code: Code, block: Vectors, radix: Index, span: Index, factors: Vectors, out: Vectors
) -> None:
    """One pass: out = butterflies(factors * block)."""
    for places in _butterflies(code, factors.count, radix, span):
        for n, value in dft(lambda leg: factors[places[leg]] * block[places[leg]], len(places), 1):
            out[places[n]] = value


def _butterflies(code: Code, length: Index, radix: Index, span: Index) -> Iterator[list[Index]]:
    """Emit the loops of a pass, for each radix that it may have; yield a butterfly's places."""
    for legs in code.switch(radix, _RADICES):
        with code.loop(length, span * legs) as first:
            if legs >= _LEAST_LAST:  # Neighbours need no registers for their addresses.
                with code.by_register():
                    yield [first + leg for leg in range(legs)]
            else:
                with code.loop(span) as j, code.by_register():
                    yield [first + j + span * leg for leg in range(legs)]


def dft(read: Read, count: int, sign: int) -> Results:
    """Emit a short transform, by Cooley and Tukey's splitting down to primes.

    Values are read as late and yielded as early as can be, so that few are held at once.
    """
    radix = next((r for r in (4, 2) if count % r == 0 and count > r), 0)
    if not radix:
        values = [read(n) for n in range(count)]
        yield from enumerate(
            _odd_dft(values, sign) if count % 2 else (values[0] + values[1], values[0] - values[1])
        )
        return
    inner, root = count // radix, cmath.exp(sign * 2j * math.pi / count)
    parts: list[Vectors | list[Lanes]] = []
    for n in range(radix):
        part = dict(dft(lambda m: read(n + radix * m), inner, sign))
        values, code = [part[k] * root ** (n * k) for k in range(inner)], part[0].code
        parts.append(code.variables(values) if count > _HELD and n < radix - 1 else values)
    for k in range(inner):
        for m, value in dft(lambda n: parts[n][k], radix, sign):
            yield k + inner * m, value
        if count > _HELD:
            code.fence()


def _odd_dft(values: Sequence[Lanes], sign: int) -> list[Lanes]:
    """Opposite values share their cosines and sines, which halves the products."""
    count, out = len(values), list(values)
    pairs = {n: (values[n] + values[-n], values[n] - values[-n]) for n in range(1, count // 2 + 1)}
    out[0] = sum((even for even, _ in pairs.values()), values[0])
    for k in pairs:
        even, odd = values[0], values[0].code.constant(0)
        for n, (plus, minus) in pairs.items():
            angle = sign * 2 * math.pi * n * k / count
            even, odd = even + plus * math.cos(angle), odd + minus * (1j * math.sin(angle))
        out[k], out[-k] = even + odd, even - odd
    return out
