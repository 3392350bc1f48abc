"""The GPU back end: CuPy arrays, batched cuFFT plans and the kernels of kernels.cu.

Everything is queued on the device's default stream; only `to_host` waits for it.
"""

import math
import re
import weakref
from contextlib import AbstractContextManager
from importlib import import_module
from importlib.resources import files
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wemva_kernels import Array
from wemva_kernels.backend import Backend, Medium, Place, Stepper, TaskShape, even_share
from wemva_kernels.time_steps import HALO, TwoWayMedium

SOURCE = files("wemva_kernels.cuda").joinpath("kernels.cu").read_text(encoding="utf-8")
_KERNELS = re.findall(r"^KERNEL (\w+)", SOURCE, re.MULTILINE)
_BLOCK = 256
_MOST_PLANS = 16  # A cuFFT plan may hold a work area as large as its batch.
_STEPPER_COPIES = 24  # A spectrum, a wavefield for each of some references, and their plans.
_RESIDENT_SHARE = 0.3  # Of the device's memory, for spectra that the next application needs again.
_NO_MEMORY = re.compile(r"ALLOC_FAILED|MemoryAllocation|OUT_OF_MEMORY")
_USABLE_MEMORY = 0.8  # Of what is free. The pool's fragments and cuFFT need the rest.


class CudaBackend(Backend):
    """One GPU, for one thread at a time."""

    task_shape = TaskShape(shots=64, frequencies=256, group=1, batch_bytes=0)

    def __init__(self, cupy: ModuleType, device: int) -> None:
        self.xp, self.transforms, self._device = cupy, cupy.fft, device
        # CuPy 14 finds cuFFT only through the attribute, and CuPy 13 has none until it is imported.
        self._cufft = getattr(cupy.cuda, "cufft", None) or import_module("cupy.cuda.cufft")
        self._plans: dict[tuple[int, int, int], Any] = {}
        self._resident: dict[int, Array] = {}
        name = cupy.cuda.runtime.getDeviceProperties(device)["name"]
        self.name = f"GPU {device} ({name.decode()})"
        with self.activated():
            module = cupy.RawModule(code=SOURCE)
            self._kernels = {kernel: module.get_function(kernel) for kernel in _KERNELS}

    def activated(self) -> AbstractContextManager[object]:
        return self.xp.cuda.Device(self._device)

    def free_memory(self) -> float:
        with self.activated():
            free = self.xp.cuda.runtime.memGetInfo()[0]
            return _USABLE_MEMORY * (free + self.xp.get_default_memory_pool().free_bytes())

    def is_out_of_memory(self, error: Exception) -> bool:
        """cuFFT, cuBLAS and the runtime each have an error of their own for it."""
        return isinstance(error, MemoryError) or bool(_NO_MEMORY.search(str(error)))

    def release_memory(self) -> None:
        self._plans.clear()
        self._resident.clear()
        self.xp.get_default_memory_pool().free_all_blocks()

    def batch_shape(self, shape: tuple[int, ...], busy: int, stored: int) -> tuple[int, int]:
        # Half is left for the task's gathers.
        each = 8 * math.prod(shape) // shape[1] * (stored + busy + _STEPPER_COPIES)
        return even_share(shape[1], int(self.free_memory() / 2 / each)), shape[2]

    def resident(self, array: NDArray) -> Array:
        """The copy on the device is kept for as long as the host keeps the array, if it fits."""
        if (copy := self._resident.get(id(array))) is None:
            copy, kept = self.to_device(array), sum(a.nbytes for a in list(self._resident.values()))
            if kept + array.nbytes < _RESIDENT_SHARE * (kept + self.free_memory()):
                self._resident[id(array)] = copy
                weakref.finalize(array, self._resident.pop, id(array), None)
        return copy

    def to_device(self, array: NDArray) -> Array:
        return self.xp.asarray(np.ascontiguousarray(array))

    def to_host(self, array: Array) -> NDArray:
        return self.xp.asnumpy(array)

    def stepper(self, medium: Medium, shape: tuple[int, ...]) -> Stepper:
        # Planning allocates, so it must not wait for the depth loop.
        for count in {1, *medium.active.sum(axis=1).tolist()}:
            self._plan(shape[-1], count * math.prod(shape[:-1]), medium.rows)
        return super().stepper(medium, shape)

    def fft(self, field: Array, out: Array, inverse: bool, rows: int = 1) -> None:
        direction = self._cufft.CUFFT_INVERSE if inverse else self._cufft.CUFFT_FORWARD
        self._plan(field.shape[-1], math.prod(field.shape[:-1]), rows).fft(field, out, direction)

    def shift(self, spectrum: Array, medium: Medium, used: Array, work: Array, back: bool) -> None:
        sizes = (*spectrum.shape, medium.shifts.shape[1], len(used), back)
        self._launch("shift", spectrum.size, (spectrum, medium.shifts, used, work), sizes)

    def blend(
        self, work: Array, medium: Medium, place: Place, out: Array, sensitivity: Array
    ) -> None:
        wanted = sensitivity is not None
        arrays = (work, *_layer(medium, place), out, sensitivity if wanted else out)
        sizes = (*out.shape, medium.layers.shape[-1], len(work), wanted)
        self._launch("blend", out.size, arrays, sizes, np.float32(medium.damping))

    def unblend(self, field: Array, medium: Medium, place: Place, work: Array) -> None:
        sizes = (*field.shape, medium.layers.shape[-1], len(work))
        self._launch("unblend", field.size, (field, *_layer(medium, place), work), sizes)

    def correlate(self, a: Array, b: Array, origins: Array, out: Array, batch: int) -> None:
        sizes = (*a.shape, out.shape[-1])
        self._launch("correlate", len(a) * out.shape[-1], (a, b, origins, out[batch]), sizes)

    def spread(self, image: Array, batch: int, field: Array, origins: Array, out: Array) -> None:
        sizes = (*out.shape, image.shape[-1])
        self._launch("spread", out.size, (image[batch], field, origins, out), sizes)

    def correlate_offsets(
        self, a: Array, b: Array, origins: Array, offsets: Array, out: Array
    ) -> None:
        arrays, sizes = (a, b, origins, offsets, out), (*_rows(a), *out.shape[::-1])
        self._launch("correlate_offsets", sizes[0] * out.size, arrays, sizes)

    def correlate_at(
        self, a: Array, b: Array, origins: Array, offsets: Array, columns: Array, out: Array
    ) -> None:
        arrays, sizes = (
            (a, b, origins, offsets, columns, out),
            (*a.shape, *out.shape[::-1], len(columns)),
        )
        self._launch("correlate_at", len(a) * len(offsets) * len(columns), arrays, sizes)

    def spread_offsets(
        self, image: Array, field: Array, origins: Array, offsets: Array, out: Array
    ) -> None:
        arrays, sizes = (image, field, origins, offsets, out), (*_rows(out), *image.shape[::-1])
        self._launch("spread_offsets", out.size, arrays, sizes)

    def shots_at_once(self, nbytes: float) -> int:
        return max(1, int(self.free_memory() / nbytes))

    def relax(
        self, medium: TwoWayMedium, now: Array, last: Array, memory: Array, stop: int
    ) -> None:
        stresses = 2 if medium.coupled else 1
        threads = len(now) * stresses * now.shape[-1] * (stop - HALO)
        arrays, sizes = (medium.relaxation, now, last, memory), (*_mesh(now), stop, stresses)
        self._launch("relax", threads, arrays, sizes, np.float32(medium.retention))

    def time_step(
        self, medium: TwoWayMedium, now: Array, last: Array, source: Array, stop: int
    ) -> None:
        arrays = medium.coefficients, medium.stencil, medium.firing.weights, now, last, source
        firing = medium.firing.first, medium.firing.rows.stop
        sizes = *_mesh(now), stop, medium.free_surface, *firing
        self._launch(
            "coupled_step" if medium.coupled else "time_step",
            source.size * (stop - HALO),
            arrays,
            sizes,
        )

    def record(self, medium: TwoWayMedium, field: Array, out: Array, stop: int) -> None:
        weights, rows = medium.hearing.weights, medium.hearing.rows
        sizes = *_mesh(field), stop, rows.start, rows.stop, 1 + medium.coupled
        self._launch("record", out.size, (weights, field, out), sizes)

    def correlate_fields(
        self, medium: TwoWayMedium, a: Array, b: Array, sums: Array, stop: int
    ) -> None:
        threads = len(a) * a.shape[-1] * (stop - HALO)
        arrays, sizes = (medium.stencil, a, b, sums), (*_mesh(a), stop)
        if medium.coupled:
            self._launch("coupled_correlate", threads, (medium.coefficients, *arrays), sizes)
        else:
            self._launch("correlate_fields", threads, arrays, sizes)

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

    def _plan(self, size: int, batch: int, rows: int) -> Any:
        if (key := (size, batch, rows)) not in self._plans:
            if len(self._plans) == _MOST_PLANS:
                del self._plans[next(iter(self._plans))]
            cufft, plane = self._cufft, (rows, size // rows)
            if rows == 1:
                self._plans[key] = cufft.Plan1d(size, cufft.CUFFT_C2C, batch)
            else:
                layout = plane, 1, size  # Of the input, and of the output.
                self._plans[key] = cufft.PlanNd(
                    plane, *layout, *layout, cufft.CUFFT_C2C, batch, "C", 2, None
                )
        return self._plans[key]


def _layer(medium: Medium, place: Place) -> tuple[Array, ...]:
    return medium.layers[place.depth], medium.omega, medium.taper, place.origins, place.used


def _rows(field: Array) -> tuple[int, ...]:
    """The shape in which any sides count as further frequencies."""
    return math.prod(field.shape[:-2]), *field.shape[-2:]


def _mesh(field: Array) -> tuple[int, ...]:
    """The shots, rows and width of two-way wavefields."""
    return len(field), *field.shape[-2:]
