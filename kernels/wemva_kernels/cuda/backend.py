"""The GPU back end: CuPy arrays, batched cuFFT plans and the kernels of the .cu files.

Everything is queued on the device's default stream; only `to_host` waits for it.
"""

import math
import re
import weakref
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from importlib.resources import files
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import block_diag, csr_array

from wemva_kernels import Array
from wemva_kernels.backend import Backend, Depth, Medium, Place, Stepper, TaskShape, Use, even_share
from wemva_kernels.cuda.graphs import Loop, Turn
from wemva_kernels.time_steps import TwoWayMedium

SOURCE = "\n".join(
    files("wemva_kernels.cuda").joinpath(name).read_text(encoding="utf-8")
    for name in ("kernels.cu", "two_way.cu", "rays.cu")
)
_KERNELS = re.findall(r"^KERNEL (\w+)", SOURCE, re.MULTILINE)
_BLOCK = 256
_ZERO = np.zeros(1, np.int32)
_TEAM = 1024  # Threads in a block of time steps.
_MOST_LOOPED_CELLS = 2**18  # Of one shot's window, that one such block steps by itself.
_MOST_PLANS = 16  # A cuFFT plan may hold a work area as large as its batch.
_STEPS_A_GRAPH = 16  # Of a larger window, which takes a launch for each.
# A spectrum, a wavefield for each of some references, their plans, and a graph's buffers.
_STEPPER_COPIES = 27
_RESIDENT_SHARE = 0.3  # Of the device's memory, for spectra that the next application needs again.
_IDLE_PINNED = 2**20  # Bytes. A solver's small uploads would wait for new buffers every time.
_NO_MEMORY = re.compile(r"ALLOC_FAILED|MemoryAllocation|OUT_OF_MEMORY|CUBLAS_STATUS_NOT_INIT")
_USABLE_MEMORY = 0.8  # Of what is free. The pool's fragments and cuFFT need the rest.


class CudaBackend(Backend):
    """One GPU, for one thread at a time."""

    task_shape = TaskShape(shots=64, frequencies=256, group=1, batch_bytes=0)

    def __init__(self, cupy: ModuleType, device: int) -> None:
        self.xp, self.transforms, self._device = cupy, cupy.fft, device
        # CuPy 14 finds cuFFT only through the attribute, and CuPy 13 has none until it is imported.
        self._cufft = getattr(cupy.cuda, "cufft", None) or import_module("cupy.cuda.cufft")
        self._plans: dict[tuple[int, int, int], Any] = {}
        self._resident: dict[tuple[int, ...], Any] = {}
        self._uploaded = 0  # Bytes, in this task.
        properties = cupy.cuda.runtime.getDeviceProperties(device)
        self.name = f"GPU {device} ({properties['name'].decode()})"
        self.power = properties["multiProcessorCount"]
        with self.activated():
            self.capturing = cupy.cuda.Stream(non_blocking=True)
            """The stream on which graphs are captured; or None, to launch each kernel by itself."""
            module = cupy.RawModule(code=SOURCE)
            self._kernels = {kernel: module.get_function(kernel) for kernel in _KERNELS}

    def activated(self) -> AbstractContextManager[object]:
        # Leaving `with Device(n)` would go back to device 0, and so open that.
        self.xp.cuda.Device(self._device).use()
        return nullcontext()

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
        self.release_host_memory()

    def release_host_memory(self) -> None:
        if self._uploaded > _IDLE_PINNED:
            self.xp.get_default_pinned_memory_pool().free_all_blocks()
        self._uploaded = 0

    def batch_shape(self, shape: tuple[int, ...], busy: int, stored: int) -> tuple[int, int]:
        # Half is left for the task's gathers.
        each = 8 * math.prod(shape) // shape[1] * (stored + busy + _STEPPER_COPIES)
        return even_share(shape[1], int(self.free_memory() / 2 / each)), shape[2]

    def resident(self, array: NDArray) -> Array:
        return self._kept([array], lambda: self.to_device(array))

    def _kept(self, parts: Sequence[Any], make: Callable[[], Any]) -> Any:
        """What is made of them stays on the device while the host keeps them, if it fits."""
        if (copy := self._resident.get(key := tuple(map(id, parts)))) is None:
            copy, kept = make(), sum(each.nbytes for each in list(self._resident.values()))
            if kept + copy.nbytes < _RESIDENT_SHARE * (kept + self.free_memory()):
                self._resident[key] = copy
                for part in parts:
                    weakref.finalize(part, self._resident.pop, key, None)
        return copy

    def to_device(self, array: NDArray) -> Array:
        self._uploaded += array.nbytes
        return self.xp.asarray(np.ascontiguousarray(array))

    def to_host(self, array: Array) -> NDArray:
        return self.xp.asnumpy(array)

    def repeated(self, numbers: range, kinds: Sequence[int | None]) -> Iterable[Depth]:
        if self.capturing is None:
            return numbers
        return Loop(self.xp, self.launch, self.capturing).over(numbers, kinds)

    def at(self, stack: Array, depth: Depth, use: Use = Use.READ) -> Array:
        return depth.loop.at(stack, depth.offset, use) if isinstance(depth, Turn) else stack[depth]

    def stepper(self, medium: Medium, shape: tuple[int, ...]) -> Stepper:
        # Planning allocates, so it must not wait for the depth loop.
        counts = {1, *medium.active.sum(axis=1).tolist()}
        keys = {(shape[-1], count * math.prod(shape[:-1]), medium.rows) for count in counts}
        if len(keys | self._plans.keys()) > _MOST_PLANS:
            self._plans = {key: plan for key, plan in self._plans.items() if key in keys}
        for key in keys:
            self._plan(*key)
        return super().stepper(medium, shape)

    def fft(self, field: Array, out: Array, inverse: bool, rows: int = 1) -> None:
        direction = self._cufft.CUFFT_INVERSE if inverse else self._cufft.CUFFT_FORWARD
        self._plan(field.shape[-1], math.prod(field.shape[:-1]), rows).fft(field, out, direction)

    def shift(self, spectrum: Array, medium: Medium, used: Array, work: Array, back: bool) -> None:
        sizes = (*spectrum.shape, medium.shifts.shape[1], len(used), back)
        self.launch("shift", spectrum.size, (spectrum, medium.shifts, used, work), sizes)

    def blend(
        self, work: Array, medium: Medium, place: Place, out: Array, sensitivity: Array
    ) -> None:
        wanted = sensitivity is not None
        arrays = (work, *_layer(medium, place), out, sensitivity if wanted else out)
        sizes = (*out.shape, medium.layers.shape[-1], len(work), wanted)
        self.launch("blend", out.size, arrays, sizes, medium.damping)

    def unblend(self, field: Array, medium: Medium, place: Place, work: Array) -> None:
        sizes = (*field.shape, medium.layers.shape[-1], len(work))
        self.launch("unblend", field.size, (field, *_layer(medium, place), work), sizes)

    def fill_screens(self, top: Array, base: Array, rows: Array, out: Array) -> None:
        sizes = len(rows), *out.shape[-2:]
        self.launch("fill_screens", math.prod(sizes), (top, base, rows, out), sizes)

    def correlate(self, a: Array, b: Array, origins: Array, out: Array, batch: int) -> None:
        sizes = (*a.shape, out.shape[-1])
        self.launch("correlate", len(a) * out.shape[-1], (a, b, origins, out[batch]), sizes)

    def spread(self, image: Array, batch: int, field: Array, origins: Array, out: Array) -> None:
        sizes = (*out.shape, image.shape[-1])
        self.launch("spread", out.size, (image[batch], field, origins, out), sizes)

    def correlate_offsets(
        self, a: Array, b: Array, origins: Array, offsets: Array, out: Array
    ) -> None:
        arrays, sizes = (a, b, origins, offsets, out), (*_rows(a), *out.shape[::-1])
        self.launch("correlate_offsets", sizes[0] * out.size, arrays, sizes)

    def correlate_at(
        self, a: Array, b: Array, origins: Array, offsets: Array, columns: Array, out: Array
    ) -> None:
        arrays, sizes = (
            (a, b, origins, offsets, columns, out),
            (*a.shape, *out.shape),
        )
        self.launch("correlate_at", len(a) * len(offsets) * len(columns), arrays, sizes)

    def spread_offsets(
        self, image: Array, field: Array, origins: Array, offsets: Array, out: Array
    ) -> None:
        arrays, sizes = (image, field, origins, offsets, out), (*_rows(out), *image.shape[::-1])
        self.launch("spread_offsets", out.size, arrays, sizes)

    def shots_at_once(self, nbytes: float) -> int:
        return max(1, int(self.free_memory() / nbytes))

    def cut(self, planes: Array, columns: Array, out: Array) -> None:
        self.launch("cut", out.size, (planes, columns, out), (*planes.shape, *columns.shape))

    def paste(self, windows: Array, columns: Array, planes: Array) -> None:
        sizes = *planes.shape, *columns.shape
        self.launch("paste", windows.size, (windows, columns, planes), sizes)

    def joined(self, parts: Sequence[NDArray]) -> Array:
        return self._kept(parts, lambda: self.to_device(np.concatenate(parts)))

    def diagonal(self, parts: Sequence[csr_array]) -> Any:
        return self._kept(parts, lambda: _Sparse(self, block_diag(parts, "csr")))

    def propagate(
        self,
        medium: TwoWayMedium,
        fields: Array,
        sources: Array,
        recorded: Array,
        rows: NDArray,
        snapshots: Array = None,
        sums: Array = None,
    ) -> None:
        """A small window's whole time loop is one launch, with a block of threads for each shot.
        A large one fills the device by itself, and takes a launch for each step, in a graph.
        """
        blocks, stride, shots, width = sources.shape
        levels, steps = fields.shape[-2], blocks * stride
        optional = medium.relaxation, snapshots, sums
        arrays = (
            *(medium.coefficients, medium.stencil, medium.vertical),
            *(medium.firing.weights, medium.hearing.weights),
            *(fields, sources, recorded, self.to_device(rows.astype(np.int32))),
            *(fields if each is None else each for each in optional),
        )
        sizes = (
            *(shots, 1 + medium.coupled, levels, width, medium.pitch, medium.free_surface),
            *(medium.firing.first, medium.firing.rows.stop),
            *(medium.hearing.first, medium.hearing.rows.stop),
            *(each is not None for each in optional),
            *(blocks, stride),
        )

        def take(first: Array, begin: int, end: int, teams: int) -> None:
            threads, integers = shots * teams * _TEAM, (*sizes, begin, end, teams)
            self.launch(
                "propagate", threads, (*arrays, first), integers, medium.retention, block=_TEAM
            )

        if levels * width <= _MOST_LOOPED_CELLS:
            take(self.resident(_ZERO), 0, steps + 1, teams=1)
            return
        firsts = self.to_device(np.arange(0, steps + 1, _STEPS_A_GRAPH, dtype=np.int32)[:, None])
        for number in self.repeated(range(len(firsts)), [0] * len(firsts)):
            first = self.at(firsts, number)
            for n in range(_STEPS_A_GRAPH):
                take(first, n, n + 1, teams=-(-levels * width // _TEAM))

    def remap(
        self, spectrum: Array, axes: tuple[Array, ...], out: Array, factors: tuple[float, ...]
    ) -> None:
        km, kh, table = axes
        sizes = (len(kh), len(out), len(km), len(table) - 1)
        self.launch("remap", out.size, (spectrum, *axes, out), sizes, *factors)

    def launch(
        self,
        kernel: str,
        threads: int,
        arrays: tuple[Array, ...],
        integers: tuple[int, ...],
        *reals: float,
        block: int = _BLOCK,
    ) -> None:
        """CuPy checks no argument of a raw kernel; the tests check each against its signature."""
        arguments = (*arrays, *map(np.int32, integers), *map(np.float32, reals))
        self._kernels[kernel]((-(-threads // block),), (block,), arguments)

    def _plan(self, size: int, batch: int, rows: int) -> Any:
        if (key := (size, batch, rows)) not in self._plans:
            cufft, plane = self._cufft, (rows, size // rows)
            if rows == 1:
                self._plans[key] = cufft.Plan1d(size, cufft.CUFFT_C2C, batch)
            else:
                layout = plane, 1, size  # Of the input, and of the output.
                self._plans[key] = cufft.PlanNd(
                    plane, *layout, *layout, cufft.CUFFT_C2C, batch, "C", 2, None
                )
        return self._plans[key]


class _Sparse:
    """A matrix in compressed rows, on a device."""

    def __init__(self, backend: CudaBackend, matrix: csr_array) -> None:
        parts = (
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data.astype(np.float32),
        )
        self._backend, self._parts = backend, tuple(map(backend.to_device, parts))
        self.nbytes, self._rows = sum(part.nbytes for part in parts), matrix.shape[0]

    def __matmul__(self, dense: Array) -> Array:
        out = self._backend.zeros((self._rows, dense.shape[1]), np.float32)
        self._backend.launch("sparse_product", out.size, (*self._parts, dense, out), out.shape)
        return out


def _layer(medium: Medium, place: Place) -> tuple[Array, ...]:
    return place.layer, medium.omega, medium.taper, place.origins, place.used


def _rows(field: Array) -> tuple[int, ...]:
    """The shape in which any sides count as further frequencies."""
    return math.prod(field.shape[:-2]), *field.shape[-2:]
