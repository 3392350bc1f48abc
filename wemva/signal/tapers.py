"""Smooth edges in time, space and frequency."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_LOW_RAMP, _HIGH_RAMP = 0.15, 0.25  # Of a band's width. Steeper edges would ring.


def ramp(fraction: NDArray) -> NDArray:
    """0 below 0, 1 above 1, and half a cosine between."""
    return np.sin(np.float32(np.pi / 2) * fraction.clip(0, 1).astype(np.float32)) ** 2


@dataclass(frozen=True)
class Band:
    """A zero-phase pass band, in hertz, that falls to nothing at `low` and at `high`."""

    low: float
    high: float

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2

    def response(self, frequency: NDArray) -> NDArray:
        place = (frequency - self.low) / (self.high - self.low)
        return ramp(place / _LOW_RAMP) * ramp((1 - place) / _HIGH_RAMP)
