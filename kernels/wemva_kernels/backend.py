"""The seam between physics and devices, with the plain NumPy definition of each one-way kernel.

Wavefields are complex64 [side, frequency, shot, x], or laid out as suits a back end; side 0 is the
conjugate source field and side 1 the receiver field.
Each shot has a window of its own, which begins at column
`origins[shot]` of the arrays that all shots share. In a volume, x runs through a whole plane row by
row, and the shots of a batch have one window; so only the transforms know of the second axis.

Nothing here conjugates. Images are the real parts of bilinear sums, so their adjoints need only
plain transposes.
"""

import math
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from enum import Flag
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from wemva_kernels import Array
from wemva_kernels.time_steps import TimeSteps

_CACHE_BYTES = 2**18  # Of wavefields. Tables and images share a core's L2 cache with them.

DELAY, DECAY, PLACE, SLOPE = range(4)
"""The rows of a layer: vertical time across it; exp(-damping * delay); its place among the
reference slownesses, as a fractional index; and that place's derivative with respect to delay."""


Depth: TypeAlias = Any
"""The number of a level or a layer; or what `Backend.repeated` gives in its place."""


class Use(Flag):
    """What a loop's body does with an array."""

    READ = 1
    WRITE = 2
    UPDATE = 3


class Medium(NamedTuple):
    """All that a depth step needs, for one batch of frequencies."""

    layers: Array  # float32 [depth, 4, column]
    active: NDArray[
        np.bool_
    ]  # [depth, reference], on the host: the references that a layer may use
    shifts: Array  # complex64 [frequency, reference, wavenumber], divided by the window's width
    omega: Array  # float32 [frequency], radians a second
    damping: float  # the imaginary part of omega
    taper: Array  # float32 [x], absorbs at the window's ends
    rows: int = 1  # of the plane that x runs through


class Place(NamedTuple):
    """Where a step is taken."""

    layer: Array  # float32 [4, column]
    origins: Array  # int32 [shot]
    used: Array  # int32: the references that this layer needs


class TaskShape(NamedTuple):
    """A task should have about this many shots and frequencies, to share the cost of its set-up."""

    shots: int
    frequencies: int
    group: int  # Frequencies come cheapest in multiples of this.
    batch_bytes: int  # Of the host's memory, for one batch of wavefields.


class Backend(TimeSteps):
    """Plain NumPy: slow, and the definition that the other back ends are tested against."""

    xp: ModuleType = np
    transforms: ModuleType = scipy.fft  # For transforms outside the depth loop.
    name = "NumPy"
    power = 1.0  # Beside that of other devices of its kind.

    task_shape = TaskShape(shots=16, frequencies=32, group=2, batch_bytes=_CACHE_BYTES)

    def batch_shape(self, shape: tuple[int, ...], busy: int, stored: int) -> tuple[int, int]:
        """How many frequencies and shots to step at once, of wavefields of this shape.

        The caller works on `busy` arrays of a batch's size at each depth, and keeps `stored` more.
        """
        return even_share(
            shape[1], _CACHE_BYTES // (8 * math.prod(shape) // shape[1] * busy)
        ), shape[2]

    def free_memory(self) -> float:
        """Of the device's own, in bytes. The host's is budgeted elsewhere."""
        return math.inf

    def is_out_of_memory(self, error: Exception) -> bool:
        return isinstance(error, MemoryError)

    def release_memory(self) -> None:
        """Give back whatever is cached, after an allocation has failed."""

    def release_host_memory(self) -> None:
        """Give back the buffers that uploads went through."""

    def activated(self) -> AbstractContextManager[object]:
        """The context in which a thread uses this device."""
        return nullcontext()

    def to_device(self, array: NDArray) -> Array:
        return np.ascontiguousarray(array)

    def to_host(self, array: Array) -> NDArray:
        return array

    def zeros(self, shape: tuple[int, ...], dtype: type = np.complex64) -> Array:
        return self.xp.zeros(shape, dtype)

    def empty(self, shape: tuple[int, ...], dtype: type = np.complex64) -> Array:
        """`zeros`, for an array that is written before it is read. It need not be cleared."""
        return self.zeros(shape, dtype)

    def resident(self, array: NDArray) -> Array:
        """`to_device`, for an array that does not change and may be asked for again."""
        return self.to_device(array)

    def repeated(self, numbers: range, kinds: Sequence[int | None]) -> Iterable[Depth]:
        """For a loop whose body does the same for all numbers of one kind, but for what it takes
        from stacks with `at`. A kind of None is like no other.

        A device may see the body once for each kind, and repeat it by itself. So the body must
        only queue kernels, and the loop must run to its end.
        """
        return numbers

    def at(self, stack: Array, depth: Depth, use: Use = Use.READ) -> Array:
        """`stack[depth]`, inside a `repeated` loop or out of it."""
        return stack[depth]

    def wavefields(self, shape: tuple[int, ...]) -> Array:
        """Zeros [..., side, frequency, shot, x]. Only the axes up to `side` may be indexed."""
        return self.zeros(shape)

    def load(self, surface: Array, field: Array) -> None:
        """Put complex values in the wavefields, and zeros at any further frequencies."""
        field.fill(0)
        field[:, : surface.shape[1], : surface.shape[2]] = surface

    def unload(self, field: Array, surface: Array) -> None:
        surface[...] = field[:, : surface.shape[1], : surface.shape[2]]

    def add_columns(self, field: Array, weights: Array, out: Array) -> None:
        """Add wavefields times `weights` [side, shot, x] to `out`."""
        out += field * weights[:, None]

    def conjugate(self, field: Array, out: Array) -> None:
        self.xp.conjugate(field, out=out)

    def stepper(self, medium: Medium, shape: tuple[int, ...]) -> "Stepper":
        return Stepper(self, medium, shape)

    def fft(self, field: Array, out: Array, inverse: bool, rows: int = 1) -> None:
        """Transform over a line or a plane, with no normalisation in either direction."""
        planes = field.reshape(*field.shape[:-1], rows, -1)
        found = scipy.fft.ifft2(planes, norm="forward") if inverse else scipy.fft.fft2(planes)
        out[...] = found.reshape(out.shape)

    def shift(self, spectrum: Array, medium: Medium, used: Array, work: Array, back: bool) -> None:
        """Phase-shift a spectrum into work[n] with each reference; or, `back`, the transpose."""
        shifts = medium.shifts[:, used].swapaxes(0, 1)[:, None, :, None]
        if back:
            spectrum[...] = (work * shifts).sum(axis=0)
        else:
            work[...] = spectrum * shifts

    def blend(
        self, work: Array, medium: Medium, place: Place, out: Array, sensitivity: Array
    ) -> None:
        """Sum work[n] times its reference's weight, the split-step screen and the taper.

        `sensitivity`, unless None, takes that product's derivative with respect to delay instead.
        """
        weights, rises = _weights(medium, place)
        out[...] = (work * weights).sum(axis=0)
        if sensitivity is not None:
            sensitivity[...] = (work * rises).sum(axis=0)

    def unblend(self, field: Array, medium: Medium, place: Place, work: Array) -> None:
        """The transpose of `blend`."""
        work[...] = field * _weights(medium, place)[0]

    def spectra(self, levels: int, batches: int, frequencies: int, columns: int) -> Array:
        """Zeros for `correlate` to fill, one depth at a time."""
        return self.zeros((levels, batches, 2, frequencies, columns), np.float32)

    def fill_screens(self, top: Array, base: Array, rows: Array, out: Array) -> None:
        """Fill spectra of one batch with top[i] * base[j] - 1, from two complex tables
        [row, frequency]. The `rows` are int32 [layer, i or j, column].
        """
        for (i, j), screen in zip(rows, out, strict=True):
            values = (top[i] * base[j] - 1).T
            screen[0] = values.real, values.imag

    def to_lags(self, matrix: Array, spectra: Array) -> Array:
        """Gathers [z, lag, column]; the matrix is [lag, batch * real or imaginary * frequency]."""
        return matrix @ spectra.reshape(len(spectra), -1, spectra.shape[-1])

    def from_lags(self, matrix: Array, gathers: Array, spectra: Array) -> None:
        """The transpose of `to_lags`."""
        self.xp.matmul(matrix.T, gathers, out=spectra.reshape(len(spectra), -1, spectra.shape[-1]))

    def correlate(self, a: Array, b: Array, origins: Array, out: Array, batch: int) -> None:
        """Add a * b, each of one side, summed over shots, to a batch's spectra at one depth."""
        for shot, columns in enumerate(_columns(origins, a)):
            product = a[:, shot] * b[:, shot]
            out[batch][..., columns] += np.array([product.real, product.imag])

    def spread(self, image: Array, batch: int, field: Array, origins: Array, out: Array) -> None:
        """The transpose of `correlate`: add a batch's spectra times the field to out.

        The field may be `out`.
        """
        out += (image[batch, 0] + 1j * image[batch, 1])[:, _columns(origins, field)] * field

    def correlate_offsets(
        self, a: Array, b: Array, origins: Array, offsets: Array, out: Array
    ) -> None:
        """Add Re a(x - h) b(x + h), summed over all other axes, to out [h, column].

        `offsets` holds each h, in columns.
        """
        for row, h in enumerate(offsets):
            x = np.arange(abs(h), a.shape[-1] - abs(h))
            product = by_frequency(a[..., x - h] * b[..., x + h])[0].real.sum(axis=0)
            np.add.at(out[row], origins[:, None] + x, product)

    def correlate_at(
        self, a: Array, b: Array, origins: Array, offsets: Array, columns: Array, out: Array
    ) -> None:
        """`correlate_offsets` of one side each, in these columns only: out [h, that column]."""
        for shot, places in enumerate(columns - origins[:, None]):
            rows, inside = np.nonzero(
                np.minimum(places, a.shape[-1] - 1 - places) >= abs(offsets[:, None])
            )
            x, h = places[inside], offsets[rows]
            out[rows, inside] += (a[:, shot, x - h] * b[:, shot, x + h]).real.sum(axis=0)

    def spread_offsets(
        self, image: Array, field: Array, origins: Array, offsets: Array, out: Array
    ) -> None:
        """A transpose of `correlate_offsets`: add image[h](x) field(x + h) to out(x - h)."""
        for row, h in enumerate(offsets):
            x = np.arange(abs(h), field.shape[-1] - abs(h))
            out[..., x - h] += image[row, origins[:, None] + x] * field[..., x + h]

    def remap(
        self, spectrum: Array, axes: tuple[Array, ...], out: Array, factors: tuple[float, ...]
    ) -> None:
        """Residual Stolt's change of variable in a spectrum [kz, kh, km], by sinc interpolation.

        Wavenumbers are in steps of kz, and output row n has kz = scale * n. Both spectra have their
        depths centred; `centre` is the phase that this takes in one step of kz.
        """
        (km, kh, table), (gamma, scale, centre) = axes, factors
        row, m, h = np.arange(len(spectrum))[:, None, None], np.abs(km), kh[:, None]
        kz2 = (scale * row) ** 2
        w2 = (kz2 > m * h) * (kz2 + m * m) * (kz2 + h * h) / np.maximum(kz2 * gamma**2, 1e-9)
        old = sum(np.sqrt((w2 - k**2).clip(0)) for k in (m - h, m + h)) / 2
        weights, total = table[np.rint(old % 1 * (len(table) - 1)).astype(int)], 0
        for tap in range(8):
            rows = np.floor(old).astype(int) + tap - 3
            values = np.take_along_axis(spectrum, rows.clip(0, len(spectrum) - 1), axis=0)
            total += values * weights[..., tap] * (rows >= 0) * (rows < len(spectrum))
        out[...] = total * np.exp(1j * centre * (row - old)) * (w2 > (m + h) ** 2)


class Stepper:
    """Carries a batch of wavefields across one layer. It owns the scratch arrays that this takes.

    A step is blend(ifft(shift(fft(field)))), with all references in one transform: four launches
    on a GPU, however many they are. `field` may be `out`.
    """

    def __init__(self, backend: Backend, medium: Medium, shape: tuple[int, ...]) -> None:
        self._backend, self._medium = backend, medium
        self._counts = medium.active.sum(axis=1).tolist()
        self._used = backend.to_device(np.argsort(~medium.active, kind="stable").astype(np.int32))
        self._spectrum, self._work = (
            backend.zeros(shape),
            backend.zeros((max(self._counts), *shape)),
        )

    def down(
        self, field: Array, origins: Array, depth: Depth, out: Array, sensitivity: Array = None
    ) -> None:
        """Step down from level `depth`. `sensitivity` receives d(out)/d(delay), point by point."""
        backend, (place, work) = self._backend, self._at(depth, origins)
        backend.fft(field, self._spectrum, inverse=False, rows=self._medium.rows)
        backend.shift(self._spectrum, self._medium, place.used, work, back=False)
        backend.fft(work, work, inverse=True, rows=self._medium.rows)
        backend.blend(work, self._medium, place, out, sensitivity)

    def up(self, field: Array, origins: Array, depth: Depth, out: Array) -> None:
        """The transpose of `down`. Shifts are even in wavenumber, so each is its own transpose."""
        backend, (place, work) = self._backend, self._at(depth, origins)
        backend.unblend(field, self._medium, place, work)
        backend.fft(work, work, inverse=False, rows=self._medium.rows)
        backend.shift(self._spectrum, self._medium, place.used, work, back=True)
        backend.fft(self._spectrum, out, inverse=True, rows=self._medium.rows)

    def _at(self, depth: Depth, origins: Array) -> tuple[Place, Array]:
        count, at = self._counts[int(depth)], self._backend.at
        place = Place(at(self._medium.layers, depth), origins, at(self._used, depth)[:count])
        return place, self._work[:count]


def even_share(count: int, most: int) -> int:
    """The size of the fewest equal batches, of `most` or less, that hold `count`."""
    return math.ceil(count / math.ceil(count / max(most, 1)))


def by_frequency(*fields: Array) -> list[Array]:
    """Views in which any sides count as further frequencies."""
    return [field.reshape(math.prod(field.shape[:-2]), *field.shape[-2:]) for field in fields]


def _weights(medium: Medium, place: Place) -> tuple[NDArray, NDArray]:
    """What `blend` multiplies by, and its derivative: [reference, 1, frequency, shot, x]."""
    layer = place.layer[:, _columns(place.origins, medium.taper)]
    omega, used = medium.omega[:, None, None], place.used[:, None, None, None, None]
    weight, gap = (1 - np.abs(layer[PLACE] - used)).clip(0), used - np.floor(layer[PLACE])
    rise = layer[SLOPE] * (gap == 1) - layer[SLOPE] * (gap == 0)
    screen = np.exp(1j * omega * layer[DELAY]) * layer[DECAY] * medium.taper
    return weight * screen, ((1j * omega - medium.damping) * weight + rise) * screen


def _columns(origins: NDArray, field: NDArray) -> NDArray:
    return origins[:, None] + np.arange(field.shape[-1])
