"""Peaks between samples."""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from wemva.core.axes import Axis

_REFINEMENT = 4  # Samples of the spline for each value.
_SHARPNESS = 12  # With this power, a rival peak four fifths as high has a fifteenth of the say.
_FLOOR = 0.01  # Of the peak. It keeps the spline through the logarithms from ringing.


def soft_peak(axis: Axis, values: NDArray) -> tuple[NDArray, NDArray]:
    """Where non-negative values [axis, ...] peak along the axis, and the width of the peak.

    The place is a mean, weighted by a high power of the values. Unlike an arg-max it never jumps,
    so rounding cannot send a run down another path; two rival peaks show as a large width.
    """
    fine = np.linspace(axis.origin, axis.end, _REFINEMENT * (axis.count - 1) + 1)
    relative = values / (values.max(axis=0) + np.finfo(np.float32).tiny)
    smooth = make_interp_spline(axis.values, np.log(relative + _FLOOR), k=min(3, axis.count - 1))(
        fine
    )
    weights = np.exp(_SHARPNESS * (smooth - smooth.max(axis=0)))
    weights /= weights.sum(axis=0)
    place = np.tensordot(fine, weights, 1)
    return place, np.sqrt((np.tensordot(fine**2, weights, 1) - place**2).clip(0))


def peak_derivative(axis: Axis, values: NDArray) -> NDArray:
    """How the peak's place changes with each value. A gentler power than the pick's steadies it."""
    power, lifted = _SHARPNESS / 3, values + _FLOOR * values.max(axis=0) + 1e-8 * values.max()
    weights = (lifted / lifted.max(axis=0)) ** power
    weights /= weights.sum(axis=0)
    places = np.expand_dims(axis.values, tuple(range(1, values.ndim)))
    return power * weights * (places - (weights * places).sum(axis=0)) / lifted
