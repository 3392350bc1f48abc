"""Focusing picks in time-lag gathers.

An event is a streak along which vertical time plus lag is constant. Shearing the gathers by the lag
makes streaks level; the focus is then where their energy peaks.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.operator import Operator
from wemva.core.sections import Model
from wemva.picking.peaks import peak_derivative, soft_peak
from wemva.picking.vertical_time import ToVerticalTime
from wemva.picking.windows import LocalWindows

_WINDOW_PERIODS = 0.5  # In one-way time.
_WINDOW_WAVELENGTHS = 1.0
_FAINT = 0.1  # Events with less than this part of the typical energy lose confidence.


class Shear(Operator):
    """Gathers [lag, z, x] to [lag, t, x], where t is vertical time plus lag."""

    def __init__(self, model: Model, lag: Axis, fmax: float) -> None:
        samples = int(np.ceil(lag.step * 5 * fmax))  # One-way time doubles the frequency.
        self.to_time = ToVerticalTime(model, lag.step / samples, lag.count)
        self.time = self.to_time.time
        self.input_shape, self.output_shape = self.to_time.input_shape, self.to_time.output_shape
        self.lag = lag
        self._shifts = np.rint(lag.values / self.time.step).astype(int)
        self.inside = _shifted(
            np.broadcast_to(self.to_time.inside, self.output_shape), self._shifts
        )

    def _forward(self, values: NDArray) -> NDArray:
        return _shifted(self.to_time.forward(values), self._shifts)

    def _adjoint(self, values: NDArray) -> NDArray:
        return self.to_time.adjoint(_shifted(values, -self._shifts))


@dataclass(frozen=True)
class FocusingPicks:
    """The lag, in seconds, at which events focus, and a confidence from 0 to 1, in each window."""

    lag: NDArray
    confidence: NDArray
    shear: Shear
    windows: LocalWindows

    def less(self, bias: "FocusingPicks") -> "FocusingPicks":
        """Less the picks of gathers that hold no velocity error."""
        confidence = np.sqrt(self.confidence * bias.confidence)
        return replace(self, lag=self.lag - bias.lag, confidence=confidence)

    def in_depth(self, values: NDArray) -> NDArray:
        """Values of the windows, such as `lag`, placed where the events lie at zero lag: [z, x]."""
        return self.shear.to_time.to_depth(self.windows.interpolate(values))

    def in_windows(self, values: NDArray) -> NDArray:
        """The converse of `in_depth`."""
        to_time = self.shear.to_time
        return self.windows.average(
            to_time.forward(np.broadcast_to(values, to_time.input_shape))[0]
        )

    def along_streaks(self) -> NDArray:
        """Each event's pick, spread along its streak: [lag, z, x]."""
        field = np.broadcast_to(self.windows.interpolate(self.lag), self.shear.output_shape)
        cover = self.shear.adjoint(np.ones(field.shape, np.float32))
        return self.shear.adjoint(field) / np.maximum(cover, 0.1 * np.median(cover))


def pick_focusing(
    gathers: NDArray, lag: Axis, model: Model, frequency: float, fmax: float
) -> FocusingPicks:
    """Picks in gathers [lag, z, x] that were migrated with `model`; `frequency` is dominant."""
    shear = Shear(model, lag, fmax)
    wavelength = np.median(model.velocity) / frequency
    lateral = model.grid.lateral
    widths = _WINDOW_PERIODS / frequency, *[_WINDOW_WAVELENGTHS * wavelength] * len(lateral)
    windows = LocalWindows((shear.time, *lateral), widths)
    energy = windows.average(shear.forward(gathers / np.abs(gathers).max()) ** 2) + 1e-12
    # A peak counts only if the energy is seen to fall on both sides of it, within the gather.
    seen = windows.average(shear.inside.astype(np.float32)) > 0.9
    picks, width = soft_peak(lag, energy)
    peak, before = energy.max(axis=0), np.less.outer(lag.values, picks)
    lowest = [np.where(seen & side, energy, peak).min(axis=0) for side in (before, ~before)]
    prominence = 1 - np.maximum(*lowest) / peak
    strength = peak / (peak + _FAINT * np.median(peak) + 1e-4 * peak.max())
    narrowness = 1 / np.sqrt(1 + (width * frequency * 2) ** 2)
    return FocusingPicks(picks, prominence * strength * narrowness, shear, windows)


class FocusShift(Operator):
    """How far a change of the gathers [lag, z, x] moves each window's focus toward lower lags.

    Most of what a new velocity does to gathers is to move reflectors in depth, which picks know
    nothing of. Comparing perturbations through this operator leaves that part out.
    """

    def __init__(self, gathers: NDArray, picks: FocusingPicks) -> None:
        self._shear, self._windows = picks.shear, picks.windows
        self.input_shape, self.output_shape = gathers.shape, picks.windows.output_shape
        scale = np.abs(gathers).max()
        sheared = self._shear.forward(gathers / scale)
        energy = self._windows.average(sheared**2)
        self._energy_change = 2 * sheared / scale
        self._focus_change = -peak_derivative(self._shear.lag, energy)

    def _forward(self, values: NDArray) -> NDArray:
        change = self._windows.average(self._energy_change * self._shear.forward(values))
        return (self._focus_change * change).sum(axis=0)

    def _adjoint(self, values: NDArray) -> NDArray:
        change = self._windows.scatter((self._focus_change * values).astype(np.float32))
        return self._shear.adjoint(self._energy_change * change)


def _shifted(values: NDArray, shifts: NDArray) -> NDArray:
    """Each [t, x] slice moved later by its number of samples."""
    out, count = np.zeros(values.shape, values.dtype), values.shape[1]
    for source, target, shift in zip(values, out, shifts.clip(-count, count), strict=True):
        target[max(shift, 0) : count + min(shift, 0)] = source[
            max(-shift, 0) : count - max(shift, 0)
        ]
    return out
