"""Band-limited interpolation between regular samples."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

HALF_LENGTH = 4
_KAISER_SHAPE = 4.14  # With eight points: errors of 1 % up to two thirds of Nyquist.
_TABLE_STEPS = 2048


def sinc_matrix(positions: NDArray, count: int, first: NDArray | int = 0) -> csr_array:
    """The matrix that reads `count` samples at fractional `positions`, with zeros beyond them.

    Its transpose injects points onto the samples. To treat many traces that lie end to end, give
    for each position the index of its trace's `first` sample.
    """
    below = np.floor(positions)
    samples = below.astype(np.int32)[:, None] + np.arange(1 - HALF_LENGTH, HALF_LENGTH + 1)
    weights = sinc_table()[np.rint((positions - below) * _TABLE_STEPS).astype(np.intp)]
    weights[(samples < 0) | (samples >= count)] = 0
    columns = samples.clip(0, count - 1) + np.reshape(first, (-1, 1))
    starts = np.arange(len(positions) + 1) * 2 * HALF_LENGTH
    shape = len(positions), int(np.max(first)) + count
    return csr_array((weights.ravel(), columns.ravel(), starts), shape=shape)


def sinc_plane(positions: Sequence[NDArray], shape: Sequence[int], first: NDArray) -> csr_array:
    """The same for points [row or column, point] in planes of this shape."""
    down, along = map(sinc_matrix, positions, shape)
    taps, count = 2 * HALF_LENGTH, len(first)
    weights = down.data.reshape(count, taps, 1) * along.data.reshape(count, 1, taps)
    rows = down.indices.reshape(count, taps, 1) * shape[1] + first[:, None, None]
    entries = weights.ravel(), (rows + along.indices.reshape(count, 1, taps)).ravel()
    size = int(first.max()) + shape[0] * shape[1]
    return csr_array((*entries, np.arange(count + 1) * taps**2), shape=(count, size))


@cache
def sinc_table() -> NDArray:
    """[fraction, tap]: weights of the samples from three before a position to four after it."""
    fractions = np.linspace(0, 1, _TABLE_STEPS + 1)
    distance = np.arange(1 - HALF_LENGTH, HALF_LENGTH + 1) - fractions[:, None]
    window = np.i0(_KAISER_SHAPE * np.sqrt(1 - (distance / HALF_LENGTH) ** 2))
    return (np.sinc(distance) * window / np.i0(_KAISER_SHAPE)).astype(np.float32)
