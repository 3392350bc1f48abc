"""Density for waves that need one, where only velocity is known."""

import numpy as np
from numpy.typing import NDArray

from wemva.core.salt import SALT_DENSITY
from wemva.core.sections import Model

GARDNER_POWER = 0.25
_GARDNER_FACTOR = 310.0  # In kg/m3, for velocities in m/s.
_WATER = 1000.0
_SLOWEST_SALT = 4200.0


def gardner(model: Model, water: NDArray, frozen: NDArray) -> NDArray:
    """Gardner's rule, but for water and salt. A frozen body that is fast enough is salt."""
    salt = frozen & (model.velocity > _SLOWEST_SALT)
    rock = _GARDNER_FACTOR * model.velocity**GARDNER_POWER
    return np.select([water, salt], [_WATER, SALT_DENSITY], rock)
