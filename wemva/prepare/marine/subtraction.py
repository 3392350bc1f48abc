"""Subtracting predicted multiples, with filters too short and too steady to fit primaries."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import convolve1d, uniform_filter

from wemva.signal.matching import matching_filter

_TRACES, _PERIODS = 12, 8.0  # Between the centres of windows, which overlap by half.
_LAGS = (-0.25, 0.0, 0.25)  # Periods.
_FILTER_PERIODS, _REWEIGHTINGS = 1.5, 3
_DAMPING = 0.05
_LEFT = 0.1  # Of the power that was subtracted: how much may be wrong.


def inverse_wavelet(predicted: NDArray, traces: NDArray, used: NDArray, period: float) -> NDArray:
    """The taps that turn predictions into the multiples of traces. `period` is in samples.

    Primaries would draw the filter to them, so it is fitted again where it left little.
    """
    weights = 1.0 * used
    for _ in range(_REWEIGHTINGS):
        taps = matching_filter(predicted, traces, weights, math.ceil(_FILTER_PERIODS * period))
        left = _power(traces - convolve1d(predicted, taps, mode="constant"), period)
        weights = used / np.sqrt(1 + left / (np.median(left[used]) + 1e-300))
    return taps


def adapted(traces: NDArray, predicted: NDArray, period: float) -> NDArray:
    """The multiples, from a prediction that is nearly right. `period` is in samples."""
    columns = np.array([np.roll(predicted, round(lag * period), axis=1) for lag in _LAGS], float)
    across, down = (
        _tents(n, step) for n, step in zip(traces.shape, (_TRACES, _PERIODS * period), strict=True)
    )
    residual = traces - predicted
    # Strong primaries would draw the filter to them, so each sample counts against its own power.
    power = _power(residual, period) + _LEFT * _power(predicted, period)
    weighted = columns / (power + 1e-3 * power.mean() + 1e-300)
    normal = np.moveaxis(across @ (weighted[:, None] * columns) @ down.T, (0, 1), (2, 3))
    right = np.moveaxis(across @ (weighted * residual) @ down.T, 0, 2)
    size = across.sum(axis=1)[:, None] * down.sum(axis=1)
    normal += (_DAMPING * size)[..., None, None] * np.eye(len(_LAGS))
    taps = np.linalg.solve(normal, right[..., None])[..., 0]
    change = np.sum(across.T @ np.moveaxis(taps, 2, 0) @ down * columns, axis=0)
    return (predicted + change).astype(np.float32)


def trust(primaries: NDArray, multiples: NDArray, period: float) -> NDArray:
    """From 0 to 1: the share of what is left that is not likely to be a remnant of multiples."""
    left, doubt = _power(primaries, period), _LEFT**2 * _power(multiples, period)
    return (left / (left + doubt + 1e-300)).astype(np.float32)


def _power(traces: NDArray, period: float) -> NDArray:
    return uniform_filter(np.square(traces, dtype=float), (5, round(2 * period) + 1)).clip(0)


def _tents(count: int, step: float) -> NDArray:
    places = np.linspace(0, max(1, round(count / step)), count)
    return (1 - np.abs(places - np.arange(round(places[-1]) + 1)[:, None])).clip(0)
