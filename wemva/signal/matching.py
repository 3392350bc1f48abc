"""Short filters that turn some traces into others, by least squares."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

_DAMPING = 1e-3  # Of the normal equations' diagonal.
_AT_ONCE = 200  # Traces. Their delayed copies take much room.


def matching_filter(source: NDArray, target: NDArray, weights: NDArray, reach: int) -> NDArray:
    """The weights of delays from `-reach` to `reach` samples. Arrays are [trace, time]."""
    size = 2 * reach + 1
    normal, right = np.zeros((size, size)), np.zeros(size)
    scale = float(np.abs(source * weights).max()) or 1.0
    for first in range(0, len(source), _AT_ONCE):
        rows = slice(first, first + _AT_ONCE)
        padded = np.pad(source[rows] / scale, ((0, 0), (reach, reach)))
        delayed = sliding_window_view(padded, size, axis=1)[..., ::-1]
        columns = (delayed * weights[rows, :, None]).reshape(-1, size)
        normal += columns.T @ columns
        right += columns.T @ (target[rows] * weights[rows]).ravel()
    normal += (_DAMPING * normal[reach, reach] + 1e-300) * np.eye(size)
    return np.linalg.solve(normal, right) / scale
