"""Attenuation by a quality factor Q that is the same at every frequency (Kjartansson, 1979).

A wave that varies as exp(i w t) has the complex slowness

    s(w) = s (w / w0)^-g (1 - i tan(pi g / 2)),    g = atan(1 / Q) / pi,

so a model's slowness s is that of the phase at one reference frequency, w0.
"""

import numpy as np
from numpy.typing import NDArray

from wemva.core.fields import LOSSLESS_Q
from wemva.core.sections import Model

_LOSSY_Q = 0.99 * LOSSLESS_Q  # Resampling and rounding may take a lossless Q down to this.


def is_attenuating(model: Model) -> bool:
    return model.q is not None and bool(model.q.min() < _LOSSY_Q)


def inverse_q(model: Model) -> NDArray:
    """1 / Q; zero where the model is lossless."""
    if model.q is None:
        return np.zeros(model.grid.shape)
    return np.where(model.q < _LOSSY_Q, 1 / model.q, 0)


def relative_slowness(attenuation: NDArray, frequency: NDArray | float) -> NDArray:
    """s(w) / s for this 1 / Q, at a `frequency` that is in units of the reference."""
    power = np.arctan(attenuation) / np.pi
    return frequency**-power * (1 - 1j * np.tan(np.pi * power / 2))
