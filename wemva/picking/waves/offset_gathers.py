"""Subsurface-offset gathers for velocity analysis, and their analytic angle gathers."""

import copy

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from wemva.compute.work import Work
from wemva.core.axes import Axis
from wemva.core.operator import Operator
from wemva.core.sections import Model
from wemva.imaging.balance import balancing
from wemva.imaging.engine import Engine
from wemva.imaging.migration import offset_columns
from wemva.picking.reflectors import require_reflectors
from wemva.picking.windows import deep_enough, event_windows
from wemva.signal.tapers import ramp

ANGLES = np.radians(np.arange(3, 60, 6))  # About as close as the offsets resolve them.
_HIGHEST_FREQUENCY = 1.8  # Times the dominant one. Above it, images cost more than they tell.
_REACH = 1.5  # Wavelengths of half-offset. Further out lie mostly multiples and aliased energy.
_DIP_TAPER = 40, 60  # Degrees. Steeper events are mostly migration smiles.
_ONE_SIDED = 0.1  # A side of the spread with less than this part of the traces is left out.
_ALIAS_TAPER = 0.3  # Of the offsets' Nyquist wavenumber.
_UNRELATED = 2  # Angles this many apart share little noise.
_ALIKE, _LEAST_ALIKE = 0.9, 0.003  # A correlation, and the share of the energy that must have it.
# Of the mute's velocity. Refractions and wide reflections from the sea floor, which a remigration
# lacks, lie just behind the mute. In a volume they reach every angle, through the offsets across
# it, and would look like moveout.
_MUTE_IN_3D = 0.75
_COPIES = 20  # Of the gathers, that picking holds at once.
_BALANCE = 2.0, 1e-3  # Wide and gentle: noise must not count as much as events.


class OffsetGathers:
    """Gathers are [offset, z, x], whitened, and from shots that acceptance does not see. A volume's
    have offsets along x and then along y, and angles likewise.

    Frequencies are lower, and all lengths longer, by the factor `coarseness`.
    """

    def __init__(self, engine: Engine, coarseness: float = 1) -> None:
        engine = engine.muted_more(_MUTE_IN_3D) if engine.survey.is_3d else engine
        self._engine, self.wavelength = engine, coarseness * engine.wavelength
        self.waves = engine.low_band(_HIGHEST_FREQUENCY / coarseness, shots="fitted", whitened=True)
        grid = self.grid = self.waves.grid
        self.offsets = engine.offsets(grid.x, _REACH * coarseness)
        self._condition = offset_columns(self.offsets, grid.x, grid.y)
        self.windows = event_windows(grid, self.wavelength)
        centres = self.windows.grid
        self.trust = deep_enough(engine, centres, self.wavelength) * engine.fold(*centres.lateral)
        """Of each window, from 0 to 1, for where it lies."""
        self.trust *= centres.depths < engine.start.z.end
        slanted = grid.z.count + int(self.offsets.end * np.tan(ANGLES[-1]) / grid.z.step)
        self._lengths = [scipy.fft.next_fast_len(n + 16) for n in (slanted, *grid.shape[1:])]
        sideways = (
            np.fft.fftfreq(n, a.step) for n, a in zip(self._lengths[1:], grid.lateral, strict=True)
        )
        kz, *ks = (
            2 * np.pi * k for k in np.ix_(np.fft.rfftfreq(self._lengths[0], grid.z.step), *sideways)
        )
        dip = np.degrees(np.arctan2(np.sqrt(sum(k**2 for k in ks)), kz))
        # An image's dominant wavenumber is 4 pi over the wavelength. Far below it lies backscatter.
        self._pass = np.float32(
            ramp(kz * self.wavelength / (4 * np.pi)) * np.interp(dip, _DIP_TAPER, (1, 0))
        )
        survey = self.waves.survey
        self._slants = [
            _slant_stack(self.offsets, kz.reshape(-1, 1), recorded)
            for recorded in (survey.receivers - survey.sources)[::-1]
        ]

    @property
    def half_offsets(self) -> NDArray:
        """Of the gathers, shaped to go with them."""
        return np.tile(self.offsets.values, len(self._slants)).reshape(
            -1, *[1] * len(self.grid.axes)
        )

    def require_room(self) -> None:
        self.waves.require_room(self._condition)
        self._engine.require_room(self._picking_bytes, "picking the angle gathers")

    def work(self) -> Work:
        return self.waves.work(self._condition) + Work(memory=self._picking_bytes)

    @property
    def _picking_bytes(self) -> float:
        return _COPIES * 4 * len(self._condition) * self.grid.size

    def of(self, model: Model, keep: bool = False) -> NDArray:
        gathers = self.waves.gathers(model, self._condition, keep=keep)
        require_reflectors(gathers.any())
        self._engine.make_room(self._picking_bytes)
        return gathers

    def derivative(self, model: Model) -> Operator:
        return self.waves.relative_derivative(model, self._condition)

    def remigrating(self, model: Model, image: NDArray) -> "OffsetGathers":
        """The same for data that this model would give if this image were the earth."""
        twin = copy.copy(self)
        twin.waves = self._engine.remigrating(self.waves, model, image)
        return twin

    def reflections(self, gathers: NDArray) -> NDArray:
        """The gathers without backscatter and smiles. This filter is its own adjoint."""
        traces = scipy.fft.irfft(self._spectra(gathers), self._lengths[0], axis=1)
        return traces[:, : self.grid.z.count]

    def by_angle(self, gathers: NDArray) -> NDArray:
        """Balanced analytic gathers [angle, z, x]."""
        return self.with_gain(gathers)[0]

    def with_gain(self, gathers: NDArray) -> tuple[NDArray, NDArray]:
        """Those, and the gain that has balanced them."""
        scale = np.abs(gathers).max()
        signal = self.slanted(gathers / scale)
        power = (np.abs(signal) ** 2).sum(axis=0, keepdims=True)
        gain = balancing(power, self.grid, self.wavelength, *_BALANCE)
        gain = gain * deep_enough(self._engine, self.grid, self.wavelength)
        return signal * gain, gain / scale

    def slanted(self, gathers: NDArray) -> NDArray:
        """Analytic gathers [angle, z, x]."""
        spectra = self._spectra(gathers)
        by_axis = spectra.reshape(len(self._slants), self.offsets.count, spectra.shape[1], -1)
        stacks = [
            slant @ own.swapaxes(0, 1) for slant, own in zip(self._slants, by_axis, strict=True)
        ]
        signal = scipy.fft.ifft(np.hstack(stacks).swapaxes(0, 1), self._lengths[0], axis=1)
        return signal[:, : self.grid.z.count].reshape(-1, *self.grid.shape)

    def unslanted(self, signal: NDArray) -> NDArray:
        """The adjoint of `slanted`."""
        length, count = self._lengths[0], self.grid.z.count
        spectra = scipy.fft.fft(signal.reshape(len(signal), count, -1), length, axis=1)
        by_axis = np.split(spectra[:, : length // 2 + 1], len(self._slants))
        spread = [
            slant.conj().swapaxes(1, 2) @ own.swapaxes(0, 1)
            for slant, own in zip(self._slants, by_axis, strict=True)
        ]
        analytic = scipy.fft.ifft(np.hstack(spread).swapaxes(0, 1), length, axis=1)
        whole = analytic.real.reshape(len(analytic), length, *self.grid.shape[1:])
        return self.reflections(whole)

    def require_reflectors(self, angles: NDArray) -> None:
        """Whatever its moveout, a reflection looks alike at nearby angles. Noise never does."""
        average, apart = self.windows.average, _UNRELATED
        energy = average(np.abs(angles) ** 2) + 1e-30
        ends = energy[apart:], energy[:-apart]
        match = np.abs(average(angles[apart:] * angles[:-apart].conj())) / np.prod(np.sqrt(ends), 0)
        weight = np.minimum(*ends) * self.trust + 1e-30
        require_reflectors(np.average(match > _ALIKE, weights=weight) > _LEAST_ALIKE)

    def _spectra(self, gathers: NDArray) -> NDArray:
        """[offset, kz, x], filtered."""
        lateral = tuple(range(2, gathers.ndim))
        spectra = scipy.fft.rfftn(gathers, (*self._lengths[1:], self._lengths[0]), (*lateral, 1))
        return scipy.fft.ifftn(spectra * self._pass, axes=lateral)[
            ..., *map(slice, self.grid.shape[1:])
        ]


def _slant_stack(offsets: Axis, kz: NDArray, recorded: NDArray) -> NDArray:
    """[kz, angle, offset]. By reciprocity, the two sides of a spread show the same angles."""
    sides = [side for side in (1, -1) if np.mean(side * recorded > 0) > _ONE_SIDED] or [1, -1]
    h, kh = offsets.values, (kz * np.tan(ANGLES))[..., None]
    # With one side empty, the other may run on past Nyquist, though not round to zero angle.
    limit = 2 / len(sides) - _ALIAS_TAPER / len(sides)
    unaliased = ramp((limit - kh * offsets.step / np.pi) / _ALIAS_TAPER)
    taper = np.cos(np.pi / 2 * h / (offsets.end + offsets.step))
    return (sum(np.exp(1j * side * kh * h) for side in sides) * unaliased * taper).astype(
        np.complex64
    )
