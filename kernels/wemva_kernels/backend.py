"""The seam between physics and devices, with the plain NumPy definition of every kernel.

Wavefields are complex64 [side, frequency, shot, x]; side 0 is the conjugate source field and
side 1 the receiver field. Each shot has a window of its own, which begins at column
`origins[shot]` of the arrays that all shots share.

Nothing here conjugates. Images are the real parts of bilinear sums, so their adjoints need only
plain transposes.
"""

from contextlib import AbstractContextManager, nullcontext
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.fft
from numpy.typing import NDArray

Array: TypeAlias = Any
"""An array that lives on the back end's device."""

_CACHE_BYTES = 2**18  # Of wavefields. Tables and images share a core's L2 cache with them.

DELAY, DECAY, PLACE, SLOPE = range(4)
"""The rows of a layer: vertical time across it; exp(-damping * delay); its place among the
reference slownesses, as a fractional index; and that place's derivative with respect to delay."""


class Medium(NamedTuple):
    """All that a depth step needs, for one batch of frequencies and shots."""

    layers: Array  # float32 [depth, 4, column]
    active: NDArray[
        np.bool_
    ]  # [depth, reference], on the host: the references that a layer may use
    shifts: Array  # complex64 [frequency, reference, wavenumber], divided by the window's width
    omega: Array  # float32 [frequency], radians a second
    damping: float  # the imaginary part of omega
    origins: Array  # int32 [shot]
    taper: Array  # float32 [x], absorbs at the window's ends


class Backend:
    """Plain NumPy: slow, and the definition that the other back ends are tested against."""

    xp: ModuleType = np
    transforms: ModuleType = scipy.fft  # For transforms outside the depth loop.
    name = "NumPy"

    task_shape = (16, 32)
    """Shots and frequencies in a task: enough to share the cost of setting it up."""

    def batch_frequencies(self, field_bytes: int, busy: int, stored: int) -> int:
        """How many frequencies to step at once, if the wavefields of one take `field_bytes`.

        The caller works on `busy` such arrays at each depth, and keeps `stored` more.
        """
        return max(1, _CACHE_BYTES // (field_bytes * busy))

    def release_memory(self) -> None:
        """Give back whatever is cached, after an allocation has failed."""

    def activated(self) -> AbstractContextManager[object]:
        """The context in which a thread uses this device."""
        return nullcontext()

    def to_device(self, array: NDArray) -> Array:
        return np.ascontiguousarray(array)

    def to_host(self, array: Array) -> NDArray:
        return array

    def zeros(self, shape: tuple[int, ...], dtype: type = np.complex64) -> Array:
        return self.xp.zeros(shape, dtype)

    def stepper(self, medium: Medium, sides: int) -> "Stepper":
        return Stepper(self, medium, sides)

    def fft(self, field: Array, out: Array, inverse: bool) -> None:
        """Transform along x, with no normalisation in either direction."""
        out[...] = scipy.fft.ifft(field, norm="forward") if inverse else scipy.fft.fft(field)

    def shift(self, spectrum: Array, medium: Medium, reference: int, out: Array, add: bool) -> None:
        """Phase-shift a spectrum with one reference slowness, into or onto `out`."""
        out[...] = spectrum * medium.shifts[:, reference, None] + (out if add else 0)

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
        """Multiply by one reference's weight, the split-step screen and the taper.

        With `derivative`, multiply by that product's derivative with respect to delay.
        """
        layer = medium.layers[depth][:, _columns(medium.origins, field)]
        omega = medium.omega[:, None, None]
        distance = layer[PLACE] - reference
        weight = (1 - np.abs(distance)).clip(0)
        if derivative:
            below = np.floor(layer[PLACE])
            rise = layer[SLOPE] * (below == reference - 1) - layer[SLOPE] * (below == reference)
            weight = (1j * omega - medium.damping) * weight + rise
        screen = np.exp(1j * omega * layer[DELAY]) * layer[DECAY] * medium.taper
        out[...] = field * weight * screen + (out if add else 0)

    def correlate(self, a: Array, b: Array, origins: Array, out: Array) -> None:
        """Add a * b [frequency, shot, x], summed over shots, to out [frequency, re/im, column]."""
        for shot, columns in enumerate(_columns(origins, a)):
            product = a[:, shot] * b[:, shot]
            out[:, 0, columns] += product.real
            out[:, 1, columns] += product.imag

    def spread(self, image: Array, field: Array, origins: Array, out: Array) -> None:
        """The transpose of `correlate`: add image [frequency, re/im, column] * field to out."""
        out += (image[:, 0] + 1j * image[:, 1])[:, _columns(origins, field)] * field

    def correlate_offsets(
        self, a: Array, b: Array, origins: Array, offsets: Array, out: Array
    ) -> None:
        """Add Re a(x - h) b(x + h), summed over frequencies and shots, to out [h, column].

        `offsets` holds each h, in columns.
        """
        for row, h in enumerate(offsets):
            x = np.arange(abs(h), a.shape[-1] - abs(h))
            product = (a[..., x - h] * b[..., x + h]).real.sum(axis=0)
            np.add.at(out[row], origins[:, None] + x, product)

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

    A step is the sum over references of blend(ifft(shift(fft(field)))). `field` may be `out`.
    """

    def __init__(self, backend: Backend, medium: Medium, sides: int) -> None:
        self._backend, self._medium = backend, medium
        shape = (sides, len(medium.omega), len(medium.origins), len(medium.taper))
        self._spectrum, self._work = backend.zeros(shape), backend.zeros(shape)

    def down(self, field: Array, depth: int, out: Array, sensitivity: Array = None) -> None:
        """Step down from level `depth`. `sensitivity` receives d(out)/d(delay), point by point."""
        backend, medium, work = self._backend, self._medium, self._work
        backend.fft(field, self._spectrum, inverse=False)
        for count, reference in enumerate(np.flatnonzero(medium.active[depth]).tolist()):
            backend.shift(self._spectrum, medium, reference, work, add=False)
            backend.fft(work, work, inverse=True)
            backend.blend(work, medium, depth, reference, out, add=count > 0)
            if sensitivity is not None:
                backend.blend(
                    work, medium, depth, reference, sensitivity, count > 0, derivative=True
                )

    def up(self, field: Array, depth: int, out: Array) -> None:
        """The transpose of `down`. Shifts are even in wavenumber, so each is its own transpose."""
        backend, medium, work = self._backend, self._medium, self._work
        for count, reference in enumerate(np.flatnonzero(medium.active[depth]).tolist()):
            backend.blend(field, medium, depth, reference, work, add=False)
            backend.fft(work, work, inverse=False)
            backend.shift(work, medium, reference, self._spectrum, add=count > 0)
        backend.fft(self._spectrum, out, inverse=True)


def _columns(origins: NDArray, field: NDArray) -> NDArray:
    return origins[:, None] + np.arange(field.shape[-1])
