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

from wemva.core.axes import Axis
from wemva.wave.surface import RECEIVER, SOURCE
from wemva.wave.tasks import Batch, Wavefields
from wemva.wave.windows import Windows
from wemva_kernels.backend import Array


@dataclass(frozen=True)
class TimeLags:
    """Lags in seconds. Each order of derivative in lag (eq. 9) gives a set of gathers in turn."""

    lags: Axis
    orders: tuple[int, ...] = (0,)

    def __len__(self) -> int:
        return self.lags.count * len(self.orders)

    def on(self, waves: Wavefields, gathers: NDArray | None = None) -> "_TimeLagImager":
        rate, lags = 2j * waves.omega, self.lags.values[:, None, None]
        shifts = np.concatenate([rate**n * np.exp(rate * lags) for n in self.orders])
        return _TimeLagImager(waves, shifts, gathers)


@dataclass(frozen=True)
class Offsets:
    """Subsurface half-offsets, in columns."""

    columns: tuple[int, ...] = (0,)

    def __len__(self) -> int:
        return len(self.columns)

    def on(self, waves: Wavefields, gathers: NDArray | None = None) -> "_OffsetImager":
        return _OffsetImager(waves, self.columns, gathers, waves.task.windows.origins, len(self))


@dataclass(frozen=True)
class ImageAndOffsets:
    """The image, and after it offset gathers that are zero but in the columns `at`."""

    offsets: Offsets
    at: tuple[int, ...]

    def __len__(self) -> int:
        return 1 + len(self.offsets)

    def on(self, waves: Wavefields, gathers: None = None) -> "_SparseImager":
        return _SparseImager(waves, self)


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

    def on(self, waves: Wavefields, gathers: NDArray | None = None) -> "_OffsetImager":
        task = waves.task
        lags = np.arange(task.sources.start, task.sources.stop) % self.count
        # To the kernels, the lags are one long row in which each shot has a window to itself.
        origins = (task.windows.origins + lags * task.columns).astype(np.int32)
        return _OffsetImager(waves, (0,), gathers, origins, self.count)


ImagingCondition: TypeAlias = TimeLags | Offsets | ShotImages
"""Those that have a derivative and an adjoint."""


class _TimeLagImager:
    """Sums over shots at each frequency. All lags are then one matrix product over frequency."""

    def __init__(self, waves: Wavefields, shifts: NDArray, gathers: NDArray | None) -> None:
        backend = self._backend = waves.backend
        self._spectra = backend.spectra(waves.task.levels, *waves.omega.shape, waves.task.columns)
        # Nothing conjugates, so the real part of a product takes a minus that its transpose lacks.
        parts = np.stack([shifts.real, shifts.imag * (-1 if gathers is None else 1)], axis=2)
        self._matrix = backend.to_device(parts.reshape(len(shifts), -1).astype(np.float32))
        if gathers is not None:
            backend.from_lags(
                self._matrix, backend.to_device(gathers.swapaxes(0, 1)), self._spectra
            )

    def correlate(self, a: Array, b: Array, depth: int, batch: Batch) -> None:
        self._backend.correlate(a, b, batch.origins, self._spectra[depth], batch.number)

    def spread(self, field: Array, side: int, depth: int, batch: Batch, out: Array) -> None:
        self._backend.spread(self._spectra[depth], batch.number, field, batch.origins, out)

    def gathers(self) -> NDArray:
        return self._backend.to_host(self._backend.to_lags(self._matrix, self._spectra)).swapaxes(
            0, 1
        )


class _OffsetImager:
    def __init__(
        self,
        waves: Wavefields,
        columns: tuple[int, ...],
        gathers: NDArray | None,
        origins: NDArray,
        lags: int,
    ) -> None:
        backend, task, offsets = waves.backend, waves.task, np.array(columns, np.int32)
        self._backend, self._origins = backend, backend.to_device(origins)
        self._offsets = {SOURCE: backend.to_device(offsets), RECEIVER: backend.to_device(-offsets)}
        if gathers is None:
            self._whole = backend.zeros((task.levels, lags, task.columns), np.float32)
        else:
            self._whole = backend.to_device(gathers.swapaxes(0, 1))
        self._gathers = self._whole.reshape(len(self._whole), len(offsets), -1)

    def correlate(self, a: Array, b: Array, depth: int, batch: Batch) -> None:
        """Add the correlation of a and b to the gathers."""
        origins, offsets = self._origins[batch.part[2]], self._offsets[SOURCE]
        self._backend.correlate_offsets(a, b, origins, offsets, self._gathers[depth])

    def spread(self, field: Array, side: int, depth: int, batch: Batch, out: Array) -> None:
        """Add to `out` the transpose of `correlate` in one `side`, given the other's `field`."""
        origins, offsets = self._origins[batch.part[2]], self._offsets[side]
        self._backend.spread_offsets(self._gathers[depth], field, origins, offsets, out)

    def gathers(self) -> NDArray:
        return self._backend.to_host(self._whole).swapaxes(0, 1)


class _SparseImager:
    def __init__(self, waves: Wavefields, condition: ImageAndOffsets) -> None:
        backend, task = waves.backend, waves.task
        self._backend, self._image = backend, Offsets().on(waves)
        self._offsets = backend.to_device(np.array(condition.offsets.columns, np.int32))
        columns = np.array(condition.at, np.int32) - np.int32(task.first_column)
        self._columns = backend.to_device(columns[(columns >= 0) & (columns < task.columns)])
        self._gathers = backend.zeros((task.levels, len(self._offsets), task.columns), np.float32)

    def correlate(self, a: Array, b: Array, depth: int, batch: Batch) -> None:
        self._image.correlate(a, b, depth, batch)
        if len(self._columns):
            self._backend.correlate_at(
                a, b, batch.origins, self._offsets, self._columns, self._gathers[depth]
            )

    def gathers(self) -> NDArray:
        return np.concatenate(
            [self._image.gathers(), self._backend.to_host(self._gathers).swapaxes(0, 1)]
        )
