"""Focusing picks in time-lag gathers.

An event is a streak along which vertical time plus lag is constant. Shearing the gathers by the lag
makes streaks level; the focus is then where their energy peaks.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.operator import Operator
from wemva.core.sections import Model
from wemva.picking.peaks import soft_peak
from wemva.picking.vertical_time import ToVerticalTime
from wemva.picking.windows import Windows, derivative

_WINDOW_PERIODS = 0.5  # In one-way time.
_WINDOW_WAVELENGTHS = 1.0
_FOCUS_PERIODS = 0.5
_FAINT = 0.1  # Events with less than this part of the typical energy lose confidence.


class Shear(Operator):
    """Gathers [lag, z, x] to [lag, t, x], where t is vertical time plus lag."""

    def __init__(self, model: Model, lag: Axis, fmax: float) -> None:
        samples = int(np.ceil(lag.step * 5 * fmax))  # One-way time doubles the frequency.
        self.to_time = ToVerticalTime(model, lag.step / samples, lag.count)
        self.time = self.to_time.time
        self.input_shape, self.output_shape = self.to_time.input_shape, self.to_time.output_shape
        self.lag = lag
        self.shifts = np.rint(lag.values / self.time.step).astype(int)
        self.inside = _shifted(np.broadcast_to(self.to_time.inside, self.output_shape), self.shifts)

    def _forward(self, values: NDArray) -> NDArray:
        return _shifted(self.to_time.forward(values), self.shifts)

    def _adjoint(self, values: NDArray) -> NDArray:
        return self.to_time.adjoint(_shifted(values, -self.shifts))


@dataclass(frozen=True)
class FocusingPicks:
    """The lag, in seconds, at which events focus, and a confidence from 0 to 1, in each window."""

    lag: NDArray
    confidence: NDArray
    shear: Shear
    windows: Windows
    period: float

    def near_focus(self) -> NDArray:
        """Weights for sheared gathers that keep each focus and drop the artefacts far from it."""
        distance = self.shear.lag.values[:, None, None] - self.windows.interpolate(self.lag)
        return np.exp(-0.5 * (distance / (_FOCUS_PERIODS * self.period)) ** 2).astype(np.float32)

    def in_depth(self, values: NDArray) -> NDArray:
        """Values of the windows, such as `lag`, placed where the events lie at zero lag: [z, x]."""
        return self.shear.to_time.to_depth(self.windows.interpolate(values))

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
    widths = _WINDOW_PERIODS / frequency, _WINDOW_WAVELENGTHS * wavelength
    windows = Windows((shear.time, model.x), widths)
    energy = windows.average(shear.forward(gathers / np.abs(gathers).max()) ** 2) + 1e-12
    # A peak counts only if the energy is seen to fall on both sides of it, within the gather.
    seen = windows.average(shear.inside.astype(np.float32)) > 0.9
    picks, width = soft_peak(lag, energy)
    peak, before = energy.max(axis=0), lag.values[:, None, None] < picks
    lowest = [np.where(seen & side, energy, peak).min(axis=0) for side in (before, ~before)]
    prominence = 1 - np.maximum(*lowest) / peak
    strength = peak / (peak + _FAINT * np.median(peak) + 1e-4 * peak.max())
    narrowness = 1 / np.sqrt(1 + (width * frequency * 2) ** 2)
    return FocusingPicks(picks, prominence * strength * narrowness, shear, windows, 1 / frequency)


class FocusShift(Operator):
    """How far a change of the gathers [lag, z, x] moves each window's focus toward lower lags.

    A new velocity also moves reflectors, which picks know nothing of. So a change is measured
    against the part of the derivative in lag that no shift in depth can explain.
    """

    def __init__(self, gathers: NDArray, slope: NDArray, picks: FocusingPicks) -> None:
        shear, self._windows = picks.shear, picks.windows
        self._shear, self._scale = shear, 1 / np.abs(slope).max()
        self.input_shape, self.output_shape = shear.input_shape, picks.windows.output_shape
        in_lag = shear.forward(slope * self._scale)
        in_time = derivative(shear.to_time.forward(gathers * self._scale), shear.time.step)
        in_depth = _shifted(in_time, shear.shifts)
        self._patterns = np.array([in_lag, in_depth]) * picks.near_focus()
        lag_lag, lag_depth = self._products(in_lag)
        depth_depth = self._products(in_depth)[1]
        shared = lag_depth / _guarded(depth_depth)
        self._mix = np.array([np.ones_like(shared), -shared])
        self._mix /= _guarded(lag_lag - shared * lag_depth)

    def _products(self, sheared: NDArray) -> NDArray:
        return self._windows.average(np.einsum("pltx,ltx->ptx", self._patterns, sheared))

    def _forward(self, values: NDArray) -> NDArray:
        return (self._mix * self._products(self._shear.forward(values * self._scale))).sum(axis=0)

    def _adjoint(self, values: NDArray) -> NDArray:
        weights = self._windows.scatter((self._mix * values).astype(np.float32))
        return (
            self._shear.adjoint(np.einsum("pltx,ptx->ltx", self._patterns, weights)) * self._scale
        )


def _guarded(energy: NDArray) -> NDArray:
    return energy.clip(0) + 1e-3 * np.median(energy) + 1e-6 * energy.mean()


def _shifted(values: NDArray, shifts: NDArray) -> NDArray:
    """Each [t, x] slice moved later by its number of samples."""
    out, count = np.zeros(values.shape, values.dtype), values.shape[1]
    for source, target, shift in zip(values, out, shifts.clip(-count, count), strict=True):
        target[max(shift, 0) : count + min(shift, 0)] = source[
            max(-shift, 0) : count - max(shift, 0)
        ]
    return out
