"""Imaging conditions: from a pair of wavefields to gathers [lag, z, x], and back.

With a the conjugate source field and b the receiver field,

    time lags:  r(tau) = Re sum a(x) b(x) exp(2 i omega tau)       (Yang and Sava, eq. 4)
    offsets:    r(h)   = Re sum a(x - h) b(x + h)

summed over shots and frequencies. The ordinary image is the single offset zero.
"""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.survey import Survey
from wemva.wave.surface import RECEIVER, SOURCE
from wemva.wave.tasks import Batch, Wavefields
from wemva.wave.windows import Windows
from wemva_kernels import Array
from wemva_kernels.backend import Depth, Use

_TILES = 5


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
    """Subsurface half-offsets, in columns; and after them, in a volume, any in rows."""

    columns: tuple[int, ...] = (0,)
    rows: tuple[int, ...] = ()

    def __len__(self) -> int:
        return len(self.columns) + len(self.rows)

    def within(self, windows: Windows) -> tuple[int, ...]:
        """As steps through a window. One that leaves a row has both its ends in the border."""
        return self.columns + tuple(row * windows.shape[-1] for row in self.rows)

    def on(self, waves: Wavefields, gathers: NDArray | None = None) -> "_OffsetImager":
        windows = waves.task.windows
        return _OffsetImager(waves, self.within(windows), gathers, windows.origins, len(self))


@dataclass(frozen=True)
class ImageAndOffsets:
    """The image; and as its tail, offset gathers in the grid's columns `at`, which all differ."""

    offsets: Offsets
    at: tuple[int, ...]

    def __len__(self) -> int:
        return 1 + len(self.offsets)

    @property
    def tail(self) -> int:
        return len(self.offsets) * len(self.at)

    def split(self, result: NDArray) -> tuple[NDArray, NDArray]:
        """The image [z, column], and the gathers [offset, z, place]."""
        image, tail = np.split(result[0], [result.shape[-1] - self.tail], axis=1)
        return image, tail.reshape(len(tail), len(self.offsets), -1).swapaxes(0, 1)

    def on(self, waves: Wavefields, gathers: None = None) -> "_SparseImager":
        return _SparseImager(waves, self)


@dataclass(frozen=True)
class ShotImages:
    """Each shot's own image, at its one of `count` lags. On a line no other there overlaps it; in a
    volume, where thousands would, the others lie some rows or columns of shots away.
    """

    count: int
    lags: tuple[int, ...] = field(repr=False)

    @classmethod
    def of(cls, windows: Windows, survey: Survey) -> "ShotImages":
        if survey.is_3d:
            places = survey.sources[:, [rows[0] for rows in survey.shots]]
            tiles = np.rint((places.T - places.min(axis=1)) / survey.shot_spacing) % _TILES
            distinct, lags = np.unique(tiles @ [_TILES, 1], return_inverse=True)
            return cls(len(distinct), tuple(lags.tolist()))
        starts = np.minimum.accumulate(windows.origins[::-1])[::-1]
        overlaps = np.searchsorted(starts, windows.origins + windows.width) - np.arange(len(starts))
        count = int(overlaps.max())
        return cls(count, tuple(n % count for n in range(len(starts))))

    def __len__(self) -> int:
        return self.count

    def on(self, waves: Wavefields, gathers: NDArray | None = None) -> "_OffsetImager":
        task = waves.task
        lags = np.array(self.lags[task.sources])
        # To the kernels, the lags are one long row in which each shot has a window to itself.
        origins = (task.windows.origins + lags * task.columns).astype(np.int32)
        return _OffsetImager(waves, (0,), gathers, origins, self.count)


ImagingCondition: TypeAlias = TimeLags | Offsets | ShotImages
"""Those that have a derivative and an adjoint."""


class _TimeLagImager:
    """Sums over shots at each frequency. All lags are then one matrix product over frequency."""

    def __init__(self, waves: Wavefields, shifts: NDArray, gathers: NDArray | None) -> None:
        self._waves, self._backend = waves, (backend := waves.backend)
        self._spectra = backend.spectra(waves.task.levels, *waves.omega.shape, waves.task.columns)
        # Nothing conjugates, so the real part of a product takes a minus that its transpose lacks.
        parts = np.stack([shifts.real, shifts.imag * (-1 if gathers is None else 1)], axis=2)
        self._matrix = backend.to_device(parts.reshape(len(shifts), -1).astype(np.float32))
        if gathers is not None:
            backend.from_lags(
                self._matrix, backend.to_device(gathers.swapaxes(0, 1)), self._spectra
            )

    def correlate(self, a: Array, b: Array, depth: Depth, batch: Batch) -> None:
        spectra = self._backend.at(self._spectra, depth, Use.UPDATE)
        self._backend.correlate(a, b, batch.origins, spectra, batch.number)

    def spread(self, field: Array, side: int, depth: Depth, batch: Batch, out: Array) -> None:
        spectra = self._backend.at(self._spectra, depth)
        self._backend.spread(spectra, batch.number, field, batch.origins, out)

    def gathers(self) -> NDArray:
        return self._waves.delivered(self._backend.to_lags(self._matrix, self._spectra))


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
        self._waves, self._backend, self._origins = waves, backend, backend.to_device(origins)
        self._offsets = {SOURCE: backend.to_device(offsets), RECEIVER: backend.to_device(-offsets)}
        if gathers is None:
            self._whole = backend.zeros((task.levels, lags, task.columns), np.float32)
        else:
            self._whole = backend.to_device(gathers.swapaxes(0, 1))
        self._gathers = self._whole.reshape(len(self._whole), len(offsets), -1)

    def correlate(self, a: Array, b: Array, depth: Depth, batch: Batch) -> None:
        """Add the correlation of a and b to the gathers."""
        origins, offsets = self._origins[batch.part[2]], self._offsets[SOURCE]
        gathers = self._backend.at(self._gathers, depth, Use.UPDATE)
        self._backend.correlate_offsets(a, b, origins, offsets, gathers)

    def spread(self, field: Array, side: int, depth: Depth, batch: Batch, out: Array) -> None:
        """Add to `out` the transpose of `correlate` in one `side`, given the other's `field`."""
        origins, offsets = self._origins[batch.part[2]], self._offsets[side]
        gathers = self._backend.at(self._gathers, depth)
        self._backend.spread_offsets(gathers, field, origins, offsets, out)

    def gathers(self) -> NDArray:
        return self._waves.delivered(self._whole)


class _SparseImager:
    def __init__(self, waves: Wavefields, condition: ImageAndOffsets) -> None:
        backend, task = waves.backend, waves.task
        self._backend, self._image = backend, Offsets().on(waves)
        self._offsets = backend.to_device(
            np.array(condition.offsets.within(task.windows), np.int32)
        )
        (columns,) = np.nonzero(np.isin(task.places, condition.at))
        self._places = task.places[columns, None] == condition.at
        self._columns = backend.to_device(columns.astype(np.int32))
        self._gathers = backend.zeros(
            (task.levels, len(self._offsets), len(self._columns)), np.float32
        )

    def correlate(self, a: Array, b: Array, depth: Depth, batch: Batch) -> None:
        self._image.correlate(a, b, depth, batch)
        if len(self._columns):
            gathers = self._backend.at(self._gathers, depth, Use.UPDATE)
            self._backend.correlate_at(a, b, batch.origins, self._offsets, self._columns, gathers)

    def gathers(self) -> NDArray:
        places, whole = self._places.nonzero()[1], self._backend.to_host(self._gathers)
        tail = np.zeros((*whole.shape[:2], self._places.shape[1]), np.float32)
        tail[..., places] = whole
        return np.concatenate([self._image.gathers(), tail.reshape(1, len(tail), -1)], axis=-1)
