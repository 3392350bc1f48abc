"""The top and the base of salt, picked in a line's image.

Picks follow the envelope, so they do not depend on the wavelet's phase, nor on the turn of phase
beyond the critical angle. Arrays of depths have one for each column, and NaN where there is none.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import (
    binary_closing,
    gaussian_filter1d,
    label,
    maximum_filter1d,
)

from wemva.core.axes import Axis
from wemva.core.grid import DepthGrid, resampling
from wemva.core.sections import Image, Model
from wemva.core.smoothing import gaussian
from wemva.imaging.engine import Engine
from wemva.imaging.migration import compensation
from wemva.picking.reflectors import analytic
from wemva.picking.windows import deep_enough
from wemva.wave.imaging_conditions import Offsets

_HIGHEST_FREQUENCY = 2.0  # Times the dominant one.
_ENVELOPE_WINDOW = 0.08, 0.2  # Wavelengths down and across.
_STRONG = 9.0  # Times the median envelope. Salt reflects ten times as well as beds of sediment do.
_SHADOW = 0.1  # Of an event: by so much, those beneath it must be stronger to be followed.
_FLANK = 0.3  # Of a top's usual envelope: where it ends.
_EVENT = 0.6  # Wavelengths of depth that one reflection fills.
_STEEPEST = 2.0  # The tangent of the steepest dip that is followed.
_DIP_COST = 0.4  # For a tangent, squared, against the logarithm of the envelope.
_GAP = 2.0  # Wavelengths. A top or a base may be lost over so many.
_NARROWEST = 4.0  # Wavelengths of a body's width.
_SEEN = 3.0  # Times the usual envelope beneath the top.
_CURVE_SMOOTHING = 0.15  # Wavelengths.


@dataclass(frozen=True, eq=False)
class SaltImage:
    """An image in which strong reflectors keep their strength."""

    image: Image
    wavelength: float
    rock: NDArray  # From 0 to 1: where events are neither the sea floor's nor the surface's.

    @classmethod
    def of(cls, engine: Engine, model: Model, highest: float = _HIGHEST_FREQUENCY) -> "SaltImage":
        waves = engine.low_band(highest, shots="fitted", whitened=True, reused=False)
        grid, wavelength = waves.grid, engine.wavelength
        brightest = waves.illumination(model).max(axis=1, keepdims=True)
        values = waves.gathers(model, Offsets())[0] * compensation(brightest)
        # Waves that have turned at the salt's edge leave what is smooth in depth.
        values -= gaussian_filter1d(values, _EVENT / 2 * wavelength / grid.z.step, axis=0)
        below_floor = (~engine.regions.water).cumsum(axis=0) * model.z.step
        rock = resampling(model.grid, grid).forward(1.0 * (below_floor > _EVENT * wavelength))
        rock *= deep_enough(engine, grid, wavelength) * (grid.depths <= model.z.end)
        return cls(Image(values, grid.z, grid.x), wavelength, rock)

    @property
    def grid(self) -> DepthGrid:
        return self.image.grid

    @cached_property
    def envelope(self) -> NDArray:
        width = self.wavelength * self.grid.samples(*_ENVELOPE_WINDOW)
        return gaussian(np.abs(analytic(self.image.values)), width) * self.rock + 1e-30

    def top(self) -> NDArray:
        """The first event that is far stronger than the beds, wherever it is wide enough."""
        usual = self._usual(self.rock > 0.5)
        reach = max(1, round(_EVENT * self.wavelength / self.grid.z.step))
        above = np.pad(np.maximum.accumulate(self.envelope), ((reach, 0), (0, 0)))[:-reach]
        rows = self._path(self.envelope / (usual + _SHADOW * above))
        strength = self._along(rows)
        if not (strong := strength > _STRONG * usual).any():
            return np.full(len(rows), np.nan)
        found = self._bridged(
            strength > max(_FLANK * np.median(strength[strong]), _STRONG / 2 * usual)
        )
        stretches, count = label(found)
        for number in range(1, count + 1):
            own = stretches == number
            found[own] = strong[own].sum() * self.grid.x.step > _NARROWEST * self.wavelength
        return np.where(found, self._depths(rows), np.nan)

    def base(self, top: NDArray) -> NDArray:
        """The strongest event beneath the top. The image is of a model that is flooded there."""
        base = np.full(len(top), np.nan)
        bodies, count = label(np.isfinite(top))
        beneath = self._beneath(top)
        usual = self._usual(beneath)
        rows = self._path(np.where(beneath, self.envelope / usual, 0))
        seen = (self._along(rows) > _SEEN * usual) & beneath[rows, np.arange(len(rows))]
        depths = self._depths(rows)
        for number in range(1, count + 1):
            (own,) = np.nonzero(bodies == number)
            base[own] = np.inf
            if seen[own].mean() > 0.5:
                known = own[seen[own]]
                base[own] = np.interp(own, known, depths[known])
        return base

    def is_seen(self, top: NDArray, base: NDArray) -> NDArray:
        """For each column, whether a base that the model has is a reflector of the image."""
        reach = 2 * round(_EVENT * self.wavelength / self.grid.z.step) + 1
        near = maximum_filter1d(self.envelope, reach, axis=0)
        strength = self.grid.interpolate(near, np.nan_to_num(base), self.grid.x.values)
        return self._bridged(strength > _SEEN * self._usual(self._beneath(top)))

    def _beneath(self, top: NDArray) -> NDArray:
        """Clear of the top's own reflection, which a flood stretches."""
        return (self.grid.depths > top + 1.5 * _EVENT * self.wavelength) & (self.rock > 0.5)

    def _usual(self, where: NDArray) -> float:
        return float(np.median(self.envelope[where])) if where.any() else np.inf

    def _path(self, strength: NDArray) -> NDArray:
        """The row in each column of the gentle curve that gathers most, by dynamic programming."""
        z, x = self.grid.z, self.grid.x
        most = int(_STEEPEST * x.step / z.step) + 1
        jumps = np.arange(-most, most + 1)
        sources = (np.arange(z.count) + jumps[:, None]).clip(0, z.count - 1)
        costs = _DIP_COST * (jumps[:, None] * z.step / x.step) ** 2
        usual = np.median(strength[strength > 0]) if (strength > 0).any() else 1
        gains = np.log1p(strength / usual)
        total, choices = gains[:, 0], []
        for column in gains.T[1:]:
            offers = total[sources] - costs
            choices.append(sources[offers.argmax(axis=0), np.arange(z.count)])
            total = offers.max(axis=0) + column
        rows = [int(total.argmax())]
        for chosen in reversed(choices):
            rows.append(chosen[rows[-1]])
        return np.array(rows[::-1])

    def _along(self, rows: NDArray) -> NDArray:
        return self.envelope[rows, np.arange(len(rows))]

    def _depths(self, rows: NDArray) -> NDArray:
        width = _CURVE_SMOOTHING * self.wavelength / self.grid.x.step
        return gaussian_filter1d(self.grid.z.values[rows], width)

    def _bridged(self, found: NDArray) -> NDArray:
        gap = np.ones(max(1, round(_GAP * self.wavelength / self.grid.x.step)))
        return found | binary_closing(found, gap)


def relief(top: NDArray) -> float:
    """In metres: the RMS departure of a curve from the straight line through it."""
    (columns,) = np.nonzero(np.isfinite(top))
    return float(np.std(top[columns] - np.polyval(np.polyfit(columns, top[columns], 1), columns)))


def resampled(depths: NDArray, old: Axis, new: Axis) -> NDArray:
    """Depths along one axis, along another. NaN and infinity go to the nearest columns."""
    nearest = depths[
        np.rint((new.values - old.origin) / old.step).astype(int).clip(0, old.count - 1)
    ]
    if not (known := np.isfinite(depths)).any():
        return nearest
    between_known = np.interp(new.values, old.values[known], depths[known])
    return np.where(np.isfinite(nearest), between_known, nearest)
