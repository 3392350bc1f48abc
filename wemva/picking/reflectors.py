"""Dips and reflection points, taken from an image."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from wemva.core.errors import NoReflectors
from wemva.core.grid import DepthGrid, resampling
from wemva.core.sections import Image
from wemva.core.smoothing import gaussian

_DIP_WINDOW = 0.3, 0.7  # Wavelengths down and across: one event, over about its Fresnel zone.
_ENVELOPE_WINDOW = 0.21  # Wavelengths across. It steadies peaks without smearing steep ones.
_NEIGHBOURHOOD = 0.8, 1.5  # Wavelengths down and across, in which events compete.
_WEAK = 0.3  # An event with this part of its neighbourhood's power counts half.
_FAINT = 5e-4  # So does one with this part of the image's mean power.
_PEAK_REACH = 0.25  # Wavelengths. An image resolves no finer.
_DIP_TAPER = np.radians([45, 55])  # Steeper reflectors have too few recorded angles.
_LEAST_LINEARITY = 0.3  # Crossing events and noise have less.
_LEAST_WEIGHT = 0.1  # Points with less would only cost rays.
_DIP_CELLS, _DIP_SHARPNESS = 3, 4  # Dips are carried this far, from the clearest planes.
_LOBE_REACH = 2.0  # Wavelengths.
_LOBE_STRENGTH = (0.2, 0.3)  # Of the strongest event within reach: from lobe to reflector.
_LOBE_FREQUENCY = (0.4, 0.6)  # Likewise, of the dominant frequency.


@dataclass(frozen=True)
class Points:
    """Reflection points: metres, radians (deepening toward +x), and a weight from 0 to 1."""

    x: NDArray
    z: NDArray
    dip: NDArray
    weight: NDArray

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, chosen: NDArray) -> "Points":
        return Points(*(getattr(self, field.name)[chosen] for field in fields(self)))


@dataclass(frozen=True)
class Structure:
    """Fields on an image's grid. Only a line has reflection points."""

    image: Image
    wavelength: float
    signal: NDArray  # The analytic image, scaled.
    envelope: NDArray
    dips: list[NDArray]  # Along each lateral axis.
    linearity: NDArray  # 1 where the image is locally one plane event, 0 where it has no direction.

    @classmethod
    def of(cls, image: Image, wavelength: float) -> "Structure":
        """Dips come from the structure tensor of the analytic image, over about a wavelength."""
        columns = image.values.reshape(image.z.count, -1) / (np.abs(image.values).max() or 1)
        signal = analytic(columns).reshape(image.grid.shape)
        down, *sideways = (derivative(signal, *each) for each in enumerate(image.grid.steps))

        def tensor(a: NDArray, b: NDArray) -> NDArray:
            return gaussian((a * b.conj()).real, wavelength * image.grid.samples(*_DIP_WINDOW))

        zz, dips, linearities = tensor(down, down), [], []
        zz += 1e-4 * zz.mean() + 1e-30  # Where there is nothing, beds are level.
        for along in sideways:
            zx, xx = tensor(down, along), tensor(along, along)
            dips.append(-0.5 * np.arctan2(2 * zx, zz - xx))
            linearities.append(np.hypot(2 * zx, zz - xx) / (zz + xx))
        envelope = gaussian(np.abs(signal), wavelength * image.grid.samples(0, _ENVELOPE_WINDOW))
        return cls(image, wavelength, signal, envelope, dips, np.min(linearities, axis=0))

    @property
    def dip(self) -> NDArray:
        """Along x."""
        return self.dips[-1]

    @property
    def crests(self) -> NDArray:
        """True where the envelope peaks in depth, below the first wavelength."""
        z, depths = self.image.z, self.image.grid.depths
        reach = 2 * max(1, round(_PEAK_REACH * self.wavelength / z.step)) + 1
        chosen = self.envelope == maximum_filter1d(self.envelope, reach, axis=0)
        return chosen & (depths > self.wavelength) & (depths < z.end - z.step) & (self.envelope > 0)

    @cached_property
    def strength(self) -> NDArray:
        """From 0 to 1: an event's envelope against those near it and against the whole image."""
        power = self.envelope**2
        nearby = gaussian(power, self.wavelength * self.image.grid.samples(*_NEIGHBOURHOOD))
        return power / (power + _WEAK * nearby + _FAINT * nearby.mean() + 1e-30)

    def dips_on(self, grid: DepthGrid) -> list[NDArray]:
        """The dips on a coarse grid, carried across the gaps between reflectors."""
        weight = self.strength * self.linearity**_DIP_SHARPNESS + 1e-3
        regrid = resampling(self.image.grid, grid).forward
        cover = gaussian(regrid(weight), _DIP_CELLS)
        return [gaussian(regrid(dip * weight), _DIP_CELLS) / cover for dip in self.dips]

    def peaks(self, spacing: float) -> Points:
        """The envelope's peaks in depth, in columns `spacing` metres apart."""
        z, x = self.image.z, self.image.x
        chosen = self.crests & (np.arange(x.count) % max(1, round(spacing / x.step)) == 0)
        columns, rows = np.nonzero(chosen.T)  # Neighbours stay together.
        above, at, below = (self.envelope[rows + n, columns] for n in (-1, 0, 1))
        between = 0.5 * (above - below) / (above - 2 * at + below - 1e-12)
        return self.at(x.values[columns], z.values[rows] + between * z.step)

    def without_lobes(self, points: Points) -> Points:
        """Less the side lobes of a whitened wavelet, which stretch with angle as if with moveout.

        A lobe is much weaker than an event near it, or holds only the lowest frequencies.
        """
        step, signal = self.image.z.step, self.signal
        turn = np.pad(signal[1:] * signal[:-1].conj(), ((1, 1), (0, 0)), mode="edge")
        frequency = np.angle(turn[1:] + turn[:-1]) * self.wavelength / (4 * np.pi * step)
        reach = 2 * round(_LOBE_REACH * self.wavelength / step) + 1
        share = self.envelope / (maximum_filter1d(self.envelope, reach, axis=0) + 1e-30)
        weight = points.weight
        for field, limits in ((frequency, _LOBE_FREQUENCY), (share, _LOBE_STRENGTH)):
            weight = weight * np.interp(self.read(field, points.x, points.z), limits, (0, 1))
        return replace(points, weight=weight)[weight > 0]

    def at(self, x: NDArray, z: NDArray) -> Points:
        """Reflection points at these places, less those where the image shows no reflector."""
        linear = np.interp(self.linearity, (_LEAST_LINEARITY, 1), (0, 1))
        gentle = np.interp(np.abs(self.dip), _DIP_TAPER, (1, 0))
        weight = np.interp(
            self.read(self.strength * linear * gentle, x, z), (_LEAST_WEIGHT, 1), (0, 1)
        )
        return Points(x, z, self.read(self.dip, x, z), weight)[weight > 0]

    def read(self, field: NDArray, x: NDArray, z: NDArray) -> NDArray:
        return self.image.grid.interpolate(field, z, x)


def require_reflectors(found: bool | np.bool_) -> None:
    if not found:
        raise NoReflectors(NoReflectors.USUAL)


def analytic(values: NDArray, refinement: int = 1) -> NDArray:
    """The analytic signal of [..., vertical, x] values, with `refinement` times the samples."""
    count = values.shape[-2]
    length = scipy.fft.next_fast_len(count + 16)
    spectra = scipy.fft.rfft(values, length, axis=-2, norm="forward")
    spectra[..., 1 : (length + 1) // 2, :] *= 2
    signal = scipy.fft.ifft(spectra, refinement * length, axis=-2, norm="forward")
    return signal[..., : refinement * count, :]


def derivative(values: NDArray, axis: int, step: float) -> NDArray:
    """The exact derivative of a band-limited complex field."""
    rate = 2j * np.pi * np.fft.fftfreq(values.shape[axis], step)
    rate = rate.reshape(-1, *[1] * (values.ndim - 1 - axis))
    return scipy.fft.ifft(scipy.fft.fft(values, axis=axis) * rate, axis=axis)
