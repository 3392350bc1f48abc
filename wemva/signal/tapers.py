"""Smooth edges in time, space and frequency."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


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
        width = self.high - self.low
        return ramp((frequency - self.low) / (0.15 * width)) * ramp(
            (self.high - frequency) / (0.25 * width)
        )
