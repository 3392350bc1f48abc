"""The GPU back end: CuPy arrays, batched cuFFT plans and the kernels of kernels.cu.

Everything is queued on the device's default stream; only `to_host` waits for it.
"""

import math
import re
from contextlib import AbstractContextManager
from importlib import import_module
from importlib.resources import files
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wemva_kernels.backend import Array, Backend, Medium, Stepper

SOURCE = files("wemva_kernels.cuda").joinpath("kernels.cu").read_text(encoding="utf-8")
_KERNELS = re.findall(r"^KERNEL (\w+)", SOURCE, re.MULTILINE)
_BLOCK = 256
_MOST_PLANS = 8  # A cuFFT plan holds a work area as large as its batch.
_USABLE_MEMORY = 0.8  # Of what is free. The pool's fragments and cuFFT need the rest.


class CudaBackend(Backend):
    """One GPU, for one thread at a time."""

    task_shape = (64, 256)

    def __init__(self, cupy: ModuleType, device: int) -> None:
        self.xp, self.transforms, self._device = cupy, cupy.fft, device
        # CuPy 14 finds cuFFT only through the attribute, and CuPy 13 has none until it is imported.
        self._cufft = getattr(cupy.cuda, "cufft", None) or import_module("cupy.cuda.cufft")
        self._plans: dict[tuple[int, int], Any] = {}
        name = cupy.cuda.runtime.getDeviceProperties(device)["name"]
        self.name = f"GPU {device} ({name.decode()})"
        with self.activated():
            module = cupy.RawModule(code=SOURCE)
            self._kernels = {kernel: module.get_function(kernel) for kernel in _KERNELS}

    def activated(self) -> AbstractContextManager[object]:
        return self.xp.cuda.Device(self._device)

    def _free_memory(self) -> int:
        with self.activated():
            free = self.xp.cuda.runtime.memGetInfo()[0]
            return int(_USABLE_MEMORY * (free + self.xp.get_default_memory_pool().free_bytes()))

    def release_memory(self) -> None:
        self._plans.clear()
        self.xp.get_default_memory_pool().free_all_blocks()

    def batch_frequencies(self, field_bytes: int, busy: int, stored: int) -> int:
        # A stepper and its plan take three more copies, and the task's gathers come after.
        return max(1, self._free_memory() // (2 * field_bytes * (stored + busy + 3)))

    def to_device(self, array: NDArray) -> Array:
        return self.xp.asarray(np.ascontiguousarray(array))

    def to_host(self, array: Array) -> NDArray:
        return self.xp.asnumpy(array)

    def stepper(self, medium: Medium, sides: int) -> Stepper:
        # Planning allocates, so it must not wait for the depth loop.
        self._plan(len(medium.taper), sides * len(medium.omega) * len(medium.origins))
        return super().stepper(medium, sides)

    def fft(self, field: Array, out: Array, inverse: bool) -> None:
        direction = self._cufft.CUFFT_INVERSE if inverse else self._cufft.CUFFT_FORWARD
        self._plan(field.shape[-1], math.prod(field.shape[:-1])).fft(field, out, direction)

    def shift(self, spectrum: Array, medium: Medium, reference: int, out: Array, add: bool) -> None:
        sizes = (*out.shape, medium.shifts.shape[1], reference, add)
        self._launch("shift", out.size, (spectrum, medium.shifts, out), sizes)

    def blend(
        self,
        field: Array,
        medium: Medium,
        depth: int,
        reference: int,
        out: Array,
        add: bool,
        derivative: bool = False,
    ) -> None:
        arrays = (field, medium.layers[depth], medium.omega, medium.origins, medium.taper, out)
        sizes = (*out.shape, medium.layers.shape[-1], reference, add, derivative)
        self._launch("blend", out.size, arrays, sizes, np.float32(medium.damping))

    def correlate(self, a: Array, b: Array, origins: Array, out: Array) -> None:
        self._launch("correlate", out.size // 2, (a, b, origins, out), (*a.shape, out.shape[-1]))

    def spread(self, image: Array, field: Array, origins: Array, out: Array) -> None:
        self._launch(
            "spread", out.size, (image, field, origins, out), (*out.shape, image.shape[-1])
        )

    def correlate_offsets(
        self, a: Array, b: Array, origins: Array, offsets: Array, out: Array
    ) -> None:
        arrays, sizes = (a, b, origins, offsets, out), (*a.shape, *out.shape[::-1])
        self._launch("correlate_offsets", len(a) * out.size, arrays, sizes)

    def spread_offsets(
        self, image: Array, field: Array, origins: Array, offsets: Array, out: Array
    ) -> None:
        arrays, sizes = (image, field, origins, offsets, out), (*out.shape, *image.shape[::-1])
        self._launch("spread_offsets", out.size, arrays, sizes)

    def remap(
        self, spectrum: Array, axes: tuple[Array, ...], out: Array, factors: tuple[float, ...]
    ) -> None:
        km, kh, table = axes
        sizes = (len(kh), len(out), len(km), len(table) - 1)
        self._launch("remap", out.size, (spectrum, *axes, out), sizes, *map(np.float32, factors))

    def _launch(
        self,
        kernel: str,
        threads: int,
        arrays: tuple[Array, ...],
        integers: tuple[int, ...],
        *reals: np.float32,
    ) -> None:
        """CuPy checks no argument of a raw kernel; the tests check each against its signature."""
        arguments = (*arrays, *map(np.int32, integers), *reals)
        self._kernels[kernel]((-(-threads // _BLOCK),), (_BLOCK,), arguments)

    def _plan(self, width: int, rows: int) -> Any:
        if (width, rows) not in self._plans:
            if len(self._plans) == _MOST_PLANS:
                del self._plans[next(iter(self._plans))]
            self._plans[width, rows] = self._cufft.Plan1d(width, self._cufft.CUFFT_C2C, rows)
        return self._plans[width, rows]
