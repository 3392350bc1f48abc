"""The CPU back end: a batch is sixteen frequencies, one in each lane of the processor's vectors.

One instance serves any number of threads.
"""

import threading

import numpy as np
from numpy.typing import NDArray

from wemva_kernels import Array
from wemva_kernels.backend import Backend, Medium, Stepper, TaskShape
from wemva_kernels.cpu import fft, imaging, steps, stolt, two_way
from wemva_kernels.cpu.lanes import LANES
from wemva_kernels.cpu.memory import Pool, aligned_zeros

_CACHE_BYTES = 5 * 2**16  # Of wavefields. Tables and scratch rows share the L2 cache with them.


class CpuBackend(Backend):
    """Wavefields are float32 [side, shot, x, real or imaginary, frequency]."""

    name = "CPU"
    task_shape = TaskShape(
        shots=16, frequencies=8 * LANES, group=LANES, batch_bytes=2 * _CACHE_BYTES
    )
    remap, correlate_at = staticmethod(stolt.remap), staticmethod(imaging.correlate_at)
    correlate, spread = staticmethod(imaging.correlate), staticmethod(imaging.spread)
    fill_screens, propagate = staticmethod(imaging.fill_screens), staticmethod(two_way.propagate)
    cut, paste = staticmethod(two_way.cut), staticmethod(two_way.paste)

    def __init__(self, threads: int = 1) -> None:
        self._thread, self._pool = threading.local(), Pool(2 * threads)

    def batch_shape(self, shape: tuple[int, ...], busy: int, stored: int) -> tuple[int, int]:
        sides, _, _, width = shape
        return LANES, max(1, _CACHE_BYTES // (8 * LANES * sides * width))

    def zeros(self, shape: tuple[int, ...], dtype: type = np.complex64) -> Array:
        return self._pool.zeros(shape, dtype)

    def empty(self, shape: tuple[int, ...], dtype: type = np.complex64) -> Array:
        return self._pool.empty(shape, dtype)

    def wavefields(self, shape: tuple[int, ...]) -> Array:
        *leading, _, shots, width = shape
        return self.zeros((*leading, shots, width, 2, LANES), np.float32)

    def load(self, surface: Array, field: Array) -> None:
        field.fill(0)
        _, frequencies, shots, _ = surface.shape
        field[:, :shots, :, :, :frequencies] = np.moveaxis(_parts(surface), 1, -1)

    def unload(self, field: Array, surface: Array) -> None:
        _, frequencies, shots, _ = surface.shape
        _parts(surface)[...] = np.moveaxis(field[:, :shots, :, :, :frequencies], -1, 1)

    def add_columns(self, field: Array, weights: Array, out: Array) -> None:
        chosen = weights.nonzero()
        out[chosen] += field[chosen] * weights[chosen][:, None, None]

    def conjugate(self, field: Array, out: Array) -> None:
        imaging.conjugate(*(each.reshape(-1, 2, LANES) for each in (field, out)))

    def stepper(self, medium: Medium, shape: tuple[int, ...]) -> Stepper:
        return _Stepper(medium)

    def spectra(self, levels: int, batches: int, frequencies: int, columns: int) -> Array:
        return self.zeros((levels, columns, batches, 2, LANES), np.float32)

    def to_lags(self, matrix: Array, spectra: Array) -> Array:
        product = self.zeros((len(matrix), len(spectra) * spectra.shape[1]), np.float32)
        np.matmul(matrix, spectra.reshape(-1, matrix.shape[1]).T, out=product)
        return product.reshape(-1, *spectra.shape[:2]).swapaxes(0, 1)

    def from_lags(self, matrix: Array, gathers: Array, spectra: Array) -> None:
        np.matmul(gathers.swapaxes(1, 2), matrix, out=spectra.reshape(*spectra.shape[:2], -1))

    def correlate_offsets(
        self, a: Array, b: Array, origins: Array, offsets: Array, out: Array
    ) -> None:
        a, b = (a, b) if a.ndim == 5 else (a[None], b[None])
        imaging.correlate_offsets(a, b, origins, offsets, out, self._rows(a.shape[2]))

    def spread_offsets(
        self, image: Array, field: Array, origins: Array, offsets: Array, out: Array
    ) -> None:
        field, out = (field, out) if field.ndim == 5 else (field[None], out[None])
        width, count = field.shape[2], len(offsets)
        scratch = self._rows(width), np.zeros((count, width), np.float32), np.empty(count, np.int64)
        imaging.spread_offsets(image, field, origins, offsets, out, *scratch)

    def _rows(self, width: int) -> NDArray:
        """This thread's scratch. Kernels write only its middle third, so the rest stays zero."""
        rows = getattr(self._thread, "rows", None)
        if rows is None or rows.shape[1] != 3 * width:
            rows = self._thread.rows = _vectors(2, 3 * width)
        return rows


class _Stepper(Stepper):
    _UNWANTED = np.empty((0,) * 5, np.float32)

    def __init__(self, medium: Medium) -> None:
        _, references, width = medium.shifts.shape
        plan, blocks = fft.plan(width), (fft.BLOCKS, width // fft.BLOCKS)
        most = int(medium.active.sum(axis=1).max())
        spaced = fft.BLOCKS, blocks[1] + steps.GAP
        tables, work = _vectors(references, *blocks), _vectors(most, *spaced)
        tables[...] = np.moveaxis(_parts(medium.shifts[..., plan.order.reshape(blocks)]), 0, -1)
        rates = _vectors(2)
        rates[0, 0], rates[1, 0], rates[1, 1] = (
            medium.omega / (2 * np.pi),
            -medium.damping,
            medium.omega,
        )
        weights, used = np.zeros((most, 2, width), np.float32), np.zeros(most, np.int64)
        # One flat tuple: Numba takes microseconds longer to type a named one, at every call.
        self._operands = (
            *(medium.layers, medium.active, medium.taper, rates, _vectors(medium.layers.shape[-1])),
            *(weights, used, tables, work, _vectors(*spaced), _vectors(blocks[1]), *plan[:-1]),
        )

    def down(
        self, field: Array, origins: Array, depth: int, out: Array, sensitivity: Array = None
    ) -> None:
        wanted = self._UNWANTED if sensitivity is None else sensitivity
        steps.step_down(field, origins, out, wanted, depth, self._operands)

    def up(self, field: Array, origins: Array, depth: int, out: Array) -> None:
        steps.step_up(field, origins, out, depth, self._operands)


def _vectors(*shape: int) -> NDArray:
    return aligned_zeros((*shape, 2, LANES), np.float32)


def _parts(values: NDArray) -> NDArray:
    """A view of complex values as [..., real or imaginary]."""
    return values[..., None].view(np.float32)
