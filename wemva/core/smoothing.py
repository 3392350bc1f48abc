"""Gaussian smoothing whose cost does not grow with its width."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import gaussian_filter1d

_LONGEST = 200  # Widths. Along a longer axis, most of a matrix would be zeros.
_MOST_SAMPLES = 2000  # A larger matrix would take too much room.


def gaussian(values: NDArray, widths: ArrayLike) -> NDArray:
    """`scipy.ndimage.gaussian_filter` of real values. A matrix product is several times faster."""
    values = values.astype(np.result_type(values, np.float32), copy=False)
    for axis, width in enumerate(np.broadcast_to(widths, values.ndim).tolist()):
        count = values.shape[axis]
        if not width:
            continue
        if count > min(_LONGEST * width, _MOST_SAMPLES):
            values = gaussian_filter1d(values, width, axis)
        elif axis == values.ndim - 1:
            values = values @ _matrix(count, width, values.dtype).T
        else:
            stacked = values.reshape(*values.shape[: axis + 1], -1)
            values = (_matrix(count, width, values.dtype) @ stacked).reshape(values.shape)
    return values


@lru_cache(16)
def _matrix(count: int, width: float, dtype: np.dtype) -> NDArray:
    return gaussian_filter1d(np.eye(count, dtype=dtype), width, axis=0)
