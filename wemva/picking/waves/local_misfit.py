"""A misfit of traces that forgives their amplitudes.

Real rock absorbs, converts and spreads waves as no acoustic model does, and that changes their
strength far more than their phase. So each trace is divided by its own running RMS before the two
are compared. Cauchy's norm then lets go of whatever still differs much: noise, skipped cycles, and
waves that the model does not have.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from wemva.wave.two_way.time_loops import Residual
from wemva_kernels import Array
from wemva_kernels.backend import Backend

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
        power = (self.recorded * self.weights) ** 2 @ self._triangle
        return (
            power
            + _FLOOR * power.mean(axis=1, keepdims=True)
            + _NOISE * self.noise * self.weights**2
            + 1e-20
        )

    @cached_property
    def _anchor(self) -> NDArray:
        return _ANCHOR * self._power

    @cached_property
    def target(self) -> NDArray:
        return self._evened(self.recorded)[0]

    @property
    def noise_share(self) -> float:
        """Of the recorded traces' power, as they are compared."""
        gain = self._evened(self.recorded)[1]
        return float(np.sum(self.noise * (self.weights * gain) ** 2) / np.sum(self.target**2))

    def evened(self, traces: NDArray) -> NDArray:
        return self._evened(traces)[0]

    def residual(self, rows: NDArray, absent: NDArray) -> Residual:
        """Of some of the traces. What is `absent` from the data is taken off the modelled ones."""
        arrays = absent, self.weights, self._anchor, self.target
        own = tuple(each[rows].astype(self.recorded.dtype) for each in arrays)
        return Residual(partial(_compare, self._triangle, self.usual), own)

    def _evened(self, traces: NDArray) -> tuple[NDArray, NDArray]:
        weighted = traces * self.weights
        gain = 1 / np.sqrt(weighted**2 @ self._triangle + self._anchor)
        return weighted * gain, gain

    @cached_property
    def _triangle(self) -> NDArray:
        """The symmetric matrix that smooths traces."""
        times, length = np.arange(self.recorded.shape[1]), self.window | 1
        weights = (length - np.abs(times[:, None] - times)).clip(0) / length**2
        return weights.astype(self.recorded.dtype)


def _compare(
    triangle: NDArray, usual: float, backend: Backend, traces: Array, *given: Array
) -> tuple[Array, Array]:
    """Each trace's misfit, and its gradient in the traces."""
    (absent, weights, anchor, target), xp, smoothing = given, backend.xp, backend.resident(triangle)
    weighted = (traces - absent) * weights
    gain = 1 / xp.sqrt((weighted * weighted) @ smoothing + anchor)
    even = weighted * gain
    residual = (even - target) / usual
    squared = residual * residual
    pull = 2 * usual * residual / (1 + squared) * gain
    through_gain = weighted * ((pull * even * gain) @ smoothing)
    return usual**2 * xp.log1p(squared).sum(axis=1), weights * (pull - through_gain)
