"""Finding the GPUs that really work. Nothing touches CUDA before `find_gpus` is called."""

import importlib
import warnings
from functools import cache
from typing import NamedTuple

import numpy as np

from wemva_kernels.backend import Backend


class Gpus(NamedTuple):
    working: tuple[Backend, ...]
    problem: str  # One line on why there are none, or why some are left out; otherwise empty.


@cache
def find_gpus() -> Gpus:
    # CuPy, the driver, NVRTC and cuFFT each fail with exceptions of their own kinds.
    try:
        with warnings.catch_warnings(action="ignore"):
            cupy = importlib.import_module("cupy")
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            return Gpus((), "CuPy is not installed")
        return Gpus((), f"CuPy cannot be imported ({_one_line(error)})")
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except Exception as error:
        return Gpus((), f"CUDA finds no device ({_one_line(error)})")
    from wemva_kernels.cuda.backend import CudaBackend

    working, problems = [], []
    for device in range(count):
        try:
            working.append(_probed(CudaBackend(cupy, device)))
        except Exception as error:
            problems.append(f"GPU {device} fails its first kernel ({_one_line(error)})")
    return Gpus(tuple(working), "; ".join(problems) if count else "CUDA finds no device")


def _probed(backend: Backend) -> Backend:
    """Use cuFFT, a kernel and cuBLAS once: the energy of a spike's spectrum is its length."""
    with backend.activated():
        spike = backend.to_device(np.eye(1, 32, dtype=np.complex64)[None])
        zero, energy = backend.zeros((1,), np.int32), backend.zeros((1, 32), np.float32)
        backend.fft(spike, spike, inverse=False)
        backend.correlate_offsets(spike, spike, zero, zero, energy)
        # CuPy sums a product with a single result itself, so this one has several.
        square = energy.reshape(4, 8) @ energy.reshape(8, 4)
        total = backend.to_host(square).trace()
    if not abs(total - 32) < 1e-3:
        raise ArithmeticError(f"a sum of 32 ones came to {total}")
    return backend


def _one_line(error: Exception) -> str:
    lines = [line.strip() for line in str(error).splitlines() if any(map(str.isalnum, line))]
    return lines[0][:200] if lines else type(error).__name__
