"""Which unit a file's velocities are in."""

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError

FOOT = 0.3048  # metres
METRES_PER_SECOND = {"m/s": 1.0, "km/s": 1e3, "ft/s": FOOT}
SLOWEST_SOIL, FASTEST_ROCK = 100, 9000  # m/s
_WATER_IN_FEET = 4600  # ft/s, for the slowest water


def could_be_velocities(values: NDArray) -> bool:
    return bool((values > 0).all()) and (_is_km_per_second(values) or _is_per_second(values))


def velocity_unit(values: NDArray, stated: str = "", in_feet: bool = False) -> str:
    """The unit that the file states, if the values allow it; otherwise the one they suggest."""
    low, high = float(values.min()), float(values.max())
    if _is_km_per_second(values):
        return "km/s"
    if not _is_per_second(values):
        raise InputError(
            f"the values run from {low:g} to {high:g}; expected velocities in m/s, km/s or ft/s"
        )
    if stated in ("m/s", "ft/s"):
        return stated
    if in_feet:
        return "ft/s" if high >= _WATER_IN_FEET else "m/s"
    # No section is all faster than salt, and none but a spike is faster than the mantle.
    too_fast = low >= _WATER_IN_FEET or np.percentile(values, 95) > FASTEST_ROCK
    return "ft/s" if too_fast else "m/s"


def _is_km_per_second(values: NDArray) -> bool:
    return SLOWEST_SOIL <= float(values.max()) * 1e3 <= 2 * FASTEST_ROCK


def _is_per_second(values: NDArray) -> bool:
    """Whether they fit metres or feet."""
    return SLOWEST_SOIL <= float(values.max()) <= FASTEST_ROCK / FOOT
