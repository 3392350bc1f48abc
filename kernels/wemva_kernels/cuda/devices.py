"""Finding the GPUs that really work. Nothing touches CUDA before one of these is called."""

import importlib
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from types import ModuleType
from typing import NamedTuple

import numpy as np

from wemva_kernels.backend import Backend, Use

_WEAKEST = 0.25  # Of the best card's power. One with less would finish its task last.


class Gpus(NamedTuple):
    working: tuple[Backend, ...]
    problem: str  # One line on why there are none, or why some are left out; otherwise empty.


@cache
def find_gpus(only: int | None = None) -> Gpus:
    """All of them; or `only` the one of this number, counted round them, and no other is opened."""
    cupy, count, problem = _cupy()
    if cupy is None or not count:
        return Gpus((), problem)
    working, problems = [], []
    for device in range(count) if only is None else [only % count]:
        # A thread keeps the device that it has used, and the caller's must keep its own.
        with ThreadPoolExecutor(1) as thread:
            try:
                working.append(thread.submit(_probed, cupy, device).result())
            except Exception as error:
                problems.append(f"GPU {device} fails its first kernel ({_one_line(error)})")
    least = _WEAKEST * max((each.power for each in working), default=0)
    problems += [f"{each.name} is too weak to help" for each in working if each.power < least]
    return Gpus(tuple(each for each in working if each.power >= least), "; ".join(problems))


def gpu_count() -> int:
    """How many CUDA shows. None is opened."""
    return _cupy()[1]


def _cupy() -> tuple[ModuleType | None, int, str]:
    """The module, its count of devices, and the reason if that is zero."""
    # CuPy, the driver, NVRTC and cuFFT each fail with exceptions of their own kinds.
    try:
        with warnings.catch_warnings(action="ignore"):
            cupy = importlib.import_module("cupy")
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            return None, 0, "CuPy is not installed"
        return None, 0, f"CuPy cannot be imported ({_one_line(error)})"
    try:
        return cupy, cupy.cuda.runtime.getDeviceCount(), "CUDA finds no device"
    except Exception as error:
        return cupy, 0, f"CUDA finds no device ({_one_line(error)})"


def _probed(cupy: ModuleType, device: int) -> Backend:
    """Use cuFFT, a kernel and cuBLAS once: the energy of a spike's spectrum is its length."""
    from wemva_kernels.cuda.backend import CudaBackend

    backend = CudaBackend(cupy, device)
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
    if not _replays(backend):
        backend.capturing = None
    return backend


def _replays(backend: Backend) -> bool:
    """Whether graphs work: each of a stack of spikes must be transformed to ones."""
    spikes, kinds = np.eye(1, 32, dtype=np.complex64)[None].repeat(4, axis=0), [0] * 4
    try:
        stack = backend.to_device(spikes)
        for number in backend.repeated(range(len(spikes)), kinds):
            row = backend.at(stack, number, Use.UPDATE)
            backend.fft(row, row, inverse=False)
        return bool(np.allclose(backend.to_host(stack), 1))
    except Exception:
        return False


def _one_line(error: Exception) -> str:
    lines = [line.strip() for line in str(error).splitlines() if any(map(str.isalnum, line))]
    return lines[0][:200] if lines else type(error).__name__
