"""Evening out the strength of gathers, so that semblance sees moveout and not amplitude."""

import numpy as np
from numpy.typing import NDArray

from wemva.core.grid import DepthGrid
from wemva.core.smoothing import gaussian

_DEPTH_WINDOW = 1.5  # Wavelengths: several events, so that their relative strength survives.
_WEAK = 0.02  # A trace with less of its gather's mean power is muted, and is not raised.


def balancing(
    power: NDArray, grid: DepthGrid, wavelength: float, across: float = 1, quiet: float = 1e-5
) -> NDArray:
    """Weights for gathers of this power [lag, z, x], averaged over `across` wavelengths sideways.

    Places with less than `quiet` times the mean power stay quiet.
    """
    power = gaussian(power, (0, *wavelength * grid.samples(_DEPTH_WINDOW, across)))
    return 1 / np.sqrt(power + _WEAK * power.mean(axis=0) + quiet * power.mean() + 1e-35)
