"""Filters that depend on the angle at which a wave meets the sea surface."""

from collections.abc import Callable

import numpy as np
import scipy.fft
from numpy.typing import NDArray

_NOTCH_FLOOR = 0.25  # Ghosts double a wave twice. Where they leave less than this, it stays weak.
_LEAST_COSINE = 0.4  # Flatter waves are post-critical, and often aliased.

Response = Callable[[NDArray], NDArray]
"""Of the vertical wavenumber."""


def deghosting(depths: tuple[float, float]) -> Response:
    """It also moves source and receiver, at these depths, to sea level."""

    def response(vertical: NDArray) -> NDArray:
        ghosts = -4 * np.sin(vertical * depths[0]) * np.sin(vertical * depths[1])
        return ghosts / (ghosts**2 + _NOTCH_FLOOR**2)

    return response


def by_angle(traces: NDArray, dt: float, dx: float, velocity: float, response: Response) -> NDArray:
    """For evenly spaced traces. A wave is taken to leave the source as it reaches the receiver."""
    rows, count = traces.shape
    shape = scipy.fft.next_fast_len(rows + 32), scipy.fft.next_fast_len(count + count // 4, True)
    whole = 2 * np.pi * np.fft.rfftfreq(shape[1], dt) / velocity
    across = 2 * np.pi * np.fft.fftfreq(shape[0], dx)[:, None]
    vertical = np.sqrt(np.maximum(whole**2 - across**2, (_LEAST_COSINE * whole) ** 2))
    spectrum = scipy.fft.rfft2(traces, shape) * response(vertical).astype(np.float32)
    return scipy.fft.irfft2(spectrum, shape)[:rows, :count]
