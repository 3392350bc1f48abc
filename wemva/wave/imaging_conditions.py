"""Imaging conditions: from a pair of wavefields to gathers [lag, z, x], and back.

With a the conjugate source field and b the receiver field,

    time lags:  r(tau) = Re sum a(x) b(x) exp(2 i omega tau)       (Yang and Sava, eq. 4)
    offsets:    r(h)   = Re sum a(x - h) b(x + h)

summed over shots and frequencies. The ordinary image is the single offset zero.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from wemva.wave.surface import RECEIVER, SOURCE
from wemva.wave.tasks import Task
from wemva.wave.windows import Windows
from wemva_kernels.backend import Array, Backend


@dataclass(frozen=True)
class TimeLags:
    """Lags in seconds. Each order of derivative in lag (eq. 9) gives a set of gathers in turn."""

    lags: NDArray
    orders: tuple[int, ...] = (0,)

    def __len__(self) -> int:
        return len(self.lags) * len(self.orders)

    def on(self, backend: Backend, task: Task, gathers: NDArray | None = None) -> "_TimeLagImager":
        rate = 2j * task.spectrum.omega
        shifts = np.concatenate([rate**n * np.exp(rate * self.lags[:, None]) for n in self.orders])
        return _TimeLagImager(backend, task, shifts.astype(np.complex64), gathers)


@dataclass(frozen=True)
class Offsets:
    """Subsurface half-offsets, in columns."""

    columns: tuple[int, ...] = (0,)

    def __len__(self) -> int:
        return len(self.columns)

    def on(self, backend: Backend, task: Task, gathers: NDArray | None = None) -> "OffsetImager":
        offsets = np.array(self.columns, np.int32)
        return OffsetImager(backend, task, offsets, gathers, task.windows.origins, len(self))


@dataclass(frozen=True)
class ShotImages:
    """Each shot's own image. Shot n is at lag n modulo `count`, where no other overlaps it."""

    count: int

    @classmethod
    def of(cls, windows: Windows) -> "ShotImages":
        starts = np.minimum.accumulate(windows.origins[::-1])[::-1]
        overlaps = np.searchsorted(starts, windows.origins + windows.width) - np.arange(len(starts))
        return cls(int(overlaps.max()))

    def __len__(self) -> int:
        return self.count

    def on(self, backend: Backend, task: Task, gathers: NDArray | None = None) -> "OffsetImager":
        lags = np.arange(task.sources.start, task.sources.stop) % self.count
        # To the kernels, the lags are one long row in which each shot has a window to itself.
        origins = (task.windows.origins + lags * task.columns).astype(np.int32)
        return OffsetImager(backend, task, np.zeros(1, np.int32), gathers, origins, self.count)


ImagingCondition: TypeAlias = TimeLags | Offsets | ShotImages


class _TimeLagImager:
    """Sums over shots at each frequency. All lags are then one matrix product over frequency."""

    def __init__(self, backend: Backend, task: Task, shifts: NDArray, gathers: NDArray | None):
        self._backend, self._shifts = backend, shifts
        self._origins = backend.to_device(task.windows.origins)
        shape = (task.levels, len(task.spectrum), 2, task.columns)
        if gathers is None:
            self._spectra = backend.zeros(shape, np.float32)
        else:
            matrix = backend.to_device(shifts.view(np.float32).T)
            self._spectra = (matrix @ backend.to_device(gathers.swapaxes(0, 1))).reshape(shape)

    def correlate(self, a: Array, b: Array, depth: int, batch: slice) -> None:
        self._backend.correlate(a, b, self._origins, self._spectra[depth, batch])

    def spread(self, field: Array, side: int, depth: int, batch: slice, out: Array) -> None:
        self._backend.spread(self._spectra[depth, batch], field, self._origins, out)

    def gathers(self) -> NDArray:
        levels, *_, columns = self._spectra.shape
        matrix = self._backend.to_device(self._shifts.conj().view(np.float32))
        product = matrix @ self._spectra.reshape(levels, -1, columns)
        return self._backend.to_host(product).swapaxes(0, 1)


class OffsetImager:
    def __init__(
        self,
        backend: Backend,
        task: Task,
        offsets: NDArray,
        gathers: NDArray | None,
        origins: NDArray,
        lags: int,
    ) -> None:
        self._backend, self._origins = backend, backend.to_device(origins)
        self._offsets = {SOURCE: backend.to_device(offsets), RECEIVER: backend.to_device(-offsets)}
        if gathers is None:
            self._whole = backend.zeros((task.levels, lags, task.columns), np.float32)
        else:
            self._whole = backend.to_device(gathers.swapaxes(0, 1))
        self._gathers = self._whole.reshape(len(self._whole), len(offsets), -1)

    def correlate(self, a: Array, b: Array, depth: int, batch: slice) -> None:
        """Add the correlation of a and b to the gathers."""
        offsets = self._offsets[SOURCE]
        self._backend.correlate_offsets(a, b, self._origins, offsets, self._gathers[depth])

    def spread(self, field: Array, side: int, depth: int, batch: slice, out: Array) -> None:
        """Add to `out` the transpose of `correlate` in one `side`, given the other's `field`."""
        offsets = self._offsets[side]
        self._backend.spread_offsets(self._gathers[depth], field, self._origins, offsets, out)

    def gathers(self) -> NDArray:
        return self._backend.to_host(self._whole).swapaxes(0, 1)
