"""A misfit of traces that forgives their amplitudes.

Real rock absorbs, converts and spreads waves as no acoustic model does, and that changes their
strength far more than their phase. So each trace is divided by its own running RMS before the two
are compared. Cauchy's norm then lets go of whatever still differs much: noise, skipped cycles, and
waves that the model does not have.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

# The part of the recorded power that is added to the modelled. Without it, an event that the model
# still lacks would be raised from nothing; with much, amplitudes would count in full.
_ANCHOR = 3.0
_NOISE = 20.0  # Times the power of noise. Weaker events count less.
_FLOOR = 0.3  # Of a trace's mean power. Quieter parts count less.


@dataclass(frozen=True, eq=False)
class LocalMisfit:
    """Arrays are [trace, time]. `window` is in samples, and `usual` is a residual's size."""

    recorded: NDArray
    weights: NDArray
    window: int
    noise: NDArray | float = 0.0  # Its power at each time.
    usual: float = 1.0

    @cached_property
    def _power(self) -> NDArray:
        power = self._smoothed((self.recorded * self.weights) ** 2)
        return (
            power
            + _FLOOR * power.mean(axis=1, keepdims=True)
            + _NOISE * self.noise * self.weights**2
            + 1e-20
        )

    @cached_property
    def target(self) -> NDArray:
        return self._evened(self.recorded)[0]

    @property
    def noise_share(self) -> float:
        """Of the recorded traces' power, as they are compared."""
        gain = self._evened(self.recorded)[1]
        return float(np.sum(self.noise * (self.weights * gain) ** 2) / np.sum(self.target**2))

    def part(self, rows: NDArray) -> "LocalMisfit":
        return replace(self, recorded=self.recorded[rows], weights=self.weights[rows])

    def evened(self, traces: NDArray) -> NDArray:
        return self._evened(traces)[0]

    def __call__(self, traces: NDArray) -> tuple[float, NDArray]:
        """The misfit of these modelled traces, and its gradient in them."""
        even, gain = self._evened(traces)
        residual = (even - self.target) / self.usual
        pull = 2 * self.usual * residual / (1 + residual**2)
        through_gain = traces * self.weights * self._smoothed(pull * even * gain**2)
        value = self.usual**2 * np.log1p(residual**2).sum(dtype=float)
        return float(value), self.weights * (pull * gain - through_gain)

    def _evened(self, traces: NDArray) -> tuple[NDArray, NDArray]:
        weighted = traces * self.weights
        gain = 1 / np.sqrt(self._smoothed(weighted**2).clip(0) + _ANCHOR * self._power)
        return weighted * gain, gain

    def _smoothed(self, values: NDArray) -> NDArray:
        """A triangle, which is its own adjoint."""
        once = uniform_filter1d(values, self.window | 1, mode="constant")
        return uniform_filter1d(once, self.window | 1, mode="constant")
