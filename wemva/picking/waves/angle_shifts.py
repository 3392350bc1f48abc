"""How far each angle's image lies from the others', in local windows.

Even in the true model, angle gathers are bent by the mute, the ends of the spread, the gaps between
shots and uneven illumination. So each is compared with its remigration: the same shots, modelled
from the stack and migrated alike, which are bent in the same way and hold no velocity error.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from wemva.core.operator import Centring, Linear, Operator
from wemva.core.sections import Model
from wemva.picking.vertical_time import at_fixed_times
from wemva.picking.waves.offset_gathers import OffsetGathers

_LEAST_LIKENESS = 0.5  # Of an angle's image to its remigration. Unrelated windows have less.
_SMOOTHING, _FAINT = 0.01, 1e-3  # Of a spectrum's length, and of its greatest power.
_FLANK = 5  # Windows: the height over which only the brightest lies on an event.
_DIM = 0.15  # An angle with this part of the brightest one's energy counts half.
_QUIET = 0.1  # So does a window with this part of the mean energy.
_WIDEST_PHASE = 2.0  # Radians. Beyond, a shift may belong to the next cycle.
_LEAST_WEIGHT = 0.01  # Of the greatest. Picks with less would only cost rays.


@dataclass(frozen=True)
class AngleShifts:
    """Arrays are [angle, window z, window x]."""

    shift: NDArray  # In wavelengths down, less the mean over angles.
    weight: NDArray
    centring: Operator  # Takes that mean out.
    stack: NDArray  # [z, x]
    derivative: Operator  # From a relative change of slowness, to that of each image's depth.

    @classmethod
    def of(cls, analysis: OffsetGathers, model: Model, trust: NDArray) -> "AngleShifts":
        average, wavelength = analysis.windows.average, analysis.wavelength
        real = analysis.by_angle(analysis.of(model))
        analysis.require_reflectors(real)
        stack = real.real.sum(axis=0)
        twin = analysis.remigrating(model, stack)
        remigrated, gain = analysis.with_gain(gathers := twin.of(model))
        ideal, slope = _with_spectrum_of(real, remigrated, analysis.grid.z.step)
        energy, ideal_energy = (average(np.abs(each) ** 2) + 1e-12 for each in (real, ideal))
        match = average(real * ideal.conj()) / np.sqrt(energy * ideal_energy)
        wavenumber = (wavelength * average((slope * ideal.conj()).imag) / ideal_energy).clip(2)
        likeness = np.interp(np.abs(match), (_LEAST_LIKENESS, 1), (0, 1))
        # A given error of phase is a smaller one of depth where the wavenumber is high.
        weight = (lit(energy) * lit(ideal_energy) * likeness * wavenumber) ** 2
        # On the flank of an event, what is left of its stretch would look like moveout.
        total = energy.sum(axis=0)
        weight *= heard(energy) * trust * (total / maximum_filter1d(total, _FLANK, axis=0)) ** 2
        phase = np.angle(match * (weight * match).sum(axis=0).conj())
        weight = without_faint(weight * np.exp(-((phase / _WIDEST_PHASE) ** 4)))
        centring = Centring(weight, axis=0)
        weight = weight * (1 - weight / (weight.sum(axis=0) + 1e-9))  # One angle shows no moveout.
        waves = at_fixed_times(twin.derivative(model), gathers, analysis.grid, model)
        own_energy = average(np.abs(remigrated) ** 2) + 1e-12
        derivative = (
            _depth_change(analysis, remigrated * gain, 1 / (own_energy * wavenumber)) @ waves
        )
        return cls(centring.forward(-phase / wavenumber), weight, centring, stack, derivative)


def _depth_change(analysis: OffsetGathers, signal: NDArray, scale: NDArray) -> Operator:
    """An image that moves down is changed by a part that lags it by a quarter of a cycle."""
    lagging, windows = -1j * signal, analysis.windows

    def forward(change: NDArray) -> NDArray:
        return (scale * windows.average(analysis.slanted(change) * lagging.conj())).real

    def adjoint(shifts: NDArray) -> NDArray:
        return analysis.unslanted(
            lagging * windows.scatter((scale.conj() * shifts).astype(np.complex64))
        )

    return Linear(forward, adjoint, (len(analysis.half_offsets), *analysis.grid.shape), scale.shape)


def _with_spectrum_of(real: NDArray, ideal: NDArray, step: float) -> tuple[NDArray, NDArray]:
    """`ideal` with each angle's spectrum made that of `real`, and its derivative in depth.

    Two wavelets of different lengths are out of phase on either flank, as if they had moveout.
    """
    count, shape = real.shape[1], real.shape
    real, ideal = (each.reshape(len(each), count, -1) for each in (real, ideal))
    length = scipy.fft.next_fast_len(count + 16)
    spectra = scipy.fft.fft([real, ideal], length, axis=2)
    power = (np.abs(spectra) ** 2).mean(axis=-1, keepdims=True)
    wanted, found = gaussian_filter1d(power, _SMOOTHING * length, axis=2, mode="wrap")
    shaped = spectra[1] * np.sqrt(wanted / (found + _FAINT * found.max(axis=1, keepdims=True)))
    shaped *= np.sqrt(found.sum(axis=1, keepdims=True) / wanted.sum(axis=1, keepdims=True))
    rate = (2j * np.pi * np.fft.fftfreq(length, step)).astype(np.complex64)[:, None]
    signal, slope = scipy.fft.ifft([shaped, shaped * rate], axis=2)[:, :, :count]
    return signal.reshape(shape), slope.reshape(shape)


def lit(energy: NDArray) -> NDArray:
    """From 0 to 1: how well each angle of a window is illuminated."""
    return energy / (energy + _DIM * energy.max(axis=0))


def heard(energy: NDArray) -> NDArray:
    """From 0 to 1: whether a window holds anything."""
    total = energy.sum(axis=0)
    return total / (total + _QUIET * total.mean())


def without_faint(weight: NDArray) -> NDArray:
    return weight * (weight > _LEAST_WEIGHT * weight.max())
