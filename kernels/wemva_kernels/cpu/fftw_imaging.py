"""Imaging conditions on rows of one frequency. `backend.Backend` defines the results."""

import numpy as np
from numpy.typing import NDArray

from wemva_kernels.cpu.jit import kernel


@kernel
def correlate(a: NDArray, b: NDArray, origins: NDArray, out: NDArray) -> None:
    for frequency in range(len(a)):
        for shot, origin in enumerate(origins):
            left, right = a[frequency, shot], b[frequency, shot]
            real, imaginary = out[0, frequency, origin:], out[1, frequency, origin:]
            for x in range(len(left)):
                product = left[x] * right[x]
                real[x] += product.real
                imaginary[x] += product.imag


@kernel
def spread(image: NDArray, field: NDArray, origins: NDArray, out: NDArray) -> None:
    for frequency in range(len(field)):
        for shot, origin in enumerate(origins):
            row, target = field[frequency, shot], out[frequency, shot]
            real, imaginary = image[0, frequency, origin:], image[1, frequency, origin:]
            for x in range(len(row)):
                target[x] += np.complex64(complex(real[x], imaginary[x])) * row[x]


@kernel
def correlate_offsets(
    a: NDArray, b: NDArray, origins: NDArray, offsets: NDArray, out: NDArray, scratch: NDArray
) -> None:
    # Products of real and of imaginary parts are summed over frequency as they lie, interleaved,
    # and subtracted once at the end. The inner loop then needs no shuffles.
    for shot, origin in enumerate(origins):
        for row, h in enumerate(offsets):
            count = max(a.shape[-1] - 2 * abs(h), 0)
            sums = scratch[: 2 * count]
            sums[:] = 0
            for frequency in range(len(a)):
                left = a[frequency, shot, abs(h) - h :].view(np.float32)
                right = b[frequency, shot, abs(h) + h :].view(np.float32)
                for x in range(len(sums)):
                    sums[x] += left[x] * right[x]
            target = out[row, origin + abs(h) :]
            for x in range(count):
                target[x] += sums[2 * x] - sums[2 * x + 1]


@kernel
def spread_offsets(
    image: NDArray,
    field: NDArray,
    origins: NDArray,
    offsets: NDArray,
    out: NDArray,
    scratch: NDArray,
) -> None:
    for shot, origin in enumerate(origins):
        for row, h in enumerate(offsets):
            count = max(field.shape[-1] - 2 * abs(h), 0)
            values = image[row, origin + abs(h) :]
            for x in range(count):
                scratch[2 * x] = scratch[2 * x + 1] = values[x]
            for frequency in range(len(field)):
                source = field[frequency, shot, abs(h) + h :].view(np.float32)
                target = out[frequency, shot, abs(h) - h :].view(np.float32)
                for x in range(2 * count):
                    target[x] += scratch[x] * source[x]
