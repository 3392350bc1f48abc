"""Residual Stolt's change of variable on the CPU. `backend.Backend.remap` defines the result."""

import math

import numpy as np
from numpy.typing import NDArray

from wemva_kernels.cpu.jit import kernel

f32 = np.float32


@kernel
def remap(
    spectrum: NDArray, axes: tuple[NDArray, ...], out: NDArray, factors: tuple[float, ...]
) -> None:
    (km, kh, table), (gamma, scale, centre) = axes, factors
    depths, steps = len(spectrum), len(table) - 1
    for z in range(depths):
        kz2 = (scale * z) ** 2
        for j in range(len(kh)):
            for i in range(len(km)):
                m, h = abs(km[i]), kh[j]
                w2 = (kz2 + m * m) * (kz2 + h * h) / (kz2 * gamma**2) if kz2 > m * h else 0.0
                real = imaginary = f32(0)
                if w2 <= (m + h) ** 2:
                    out[z, j, i] = 0
                    continue
                old = 0.5 * (math.sqrt(w2 - (m - h) ** 2) + math.sqrt(w2 - (m + h) ** 2))
                first, weights = int(old) - 3, table[int((old - int(old)) * steps + 0.5)]
                for tap in range(max(0, -first), min(8, depths - first)):
                    value = spectrum[first + tap, j, i]
                    real += weights[tap] * value.real
                    imaginary += weights[tap] * value.imag
                phase = f32(centre * (z - old))
                out[z, j, i] = complex(real, imaginary) * complex(math.cos(phase), math.sin(phase))
