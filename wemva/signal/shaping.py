"""The filter that turns a minimum-phase wavelet into a short one of zero phase.

A wavelet's real cepstrum is the transform of the logarithm of its amplitude spectrum. Folded onto
positive lags, it is the whole cepstrum of the minimum-phase wavelet with that spectrum; cut short,
it gives a smooth spectrum.
"""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from wemva.signal.tapers import ramp


def cepstra_of(power: NDArray, floor: float) -> NDArray:
    """[..., lag], of power spectra [..., frequency]. `floor`, of the peak, stands for noise."""
    power = power + floor * power.max(axis=-1, keepdims=True) + 1e-300
    return scipy.fft.irfft(np.log(power) / 2)


def lifter(count: int, length: float, taper: float = 0.5) -> NDArray:
    """Weights that keep `length` of so many lags, and fade over the last `taper` of those."""
    return ramp((1 - np.arange(count) / length) / taper)


def shaping_filter(removed: NDArray, kept: NDArray, length: int) -> NDArray:
    """The response, for traces of `length` samples, that divides out the wavelet of one cepstrum
    and puts in the zero-phase wavelet of another. Both are [..., lag], from lag zero.

    Lag zero holds only a gain, which is left as it is.
    """
    old, new = (2 * scipy.fft.rfft(each, length) - 2 * each[..., :1] for each in (removed, kept))
    return np.exp(new.real - old)
