"""IBM and IEEE floats, and which of them a file really holds."""

import numpy as np
from numpy.typing import NDArray

from wemva.io.traces.layout import IBM_FLOAT, IEEE_FLOAT
from wemva.io.units import could_be_velocities

# The factor on an IBM float's 24-bit fraction, for each value of its sign and exponent byte.
_IBM_FACTORS = np.outer([1, -1], 16.0 ** np.arange(-64, 64) / 2**24).ravel()
_ENOUGH = 400  # Different numbers. One IEEE float in 16 looks like an unnormalised IBM one.


def decoded(words: NDArray, code: int) -> NDArray:
    """Unsigned four-byte words as floats of this format."""
    if code == IBM_FLOAT:
        return (words & 0xFFFFFF) * _IBM_FACTORS[words >> 24]
    with np.errstate(invalid="ignore"):
        return words.astype(np.uint32).view(np.float32).astype(float)


def true_format(words: NDArray, stated: int) -> int:
    """The format of words [trace, sample]. The wrong one distorts them, and so roughens them."""
    other = IBM_FLOAT + IEEE_FLOAT - stated
    as_stated, as_other = decoded(words, stated), decoded(words, other)
    if not (np.abs(as_other) < 1e30).all():
        return stated
    distinct = np.unique(words[as_other != 0])
    is_normalised = (distinct & 0xF00000).all()
    if (as_other > 0).all():
        is_model = could_be_velocities(as_other) and not could_be_velocities(as_stated)
        return other if is_model and (other == IEEE_FLOAT or is_normalised) else stated
    if len(distinct) >= _ENOUGH and _format_by_digits(distinct) == other:
        return other
    if (is_normalised and len(distinct) >= _ENOUGH) if other == IBM_FLOAT else not is_normalised:
        return other if _roughness(as_other) < _roughness(as_stated) / 2 else stated
    return stated


def _format_by_digits(words: NDArray) -> int | None:
    """By the first hexadecimal digit of the fraction, which noise does not hide.

    IBM's follows Benford's law from 1, so a quarter are 1. In IEEE floats these bits are the last
    of the exponent and three of the fraction, so the digits from 8 are as common as those from 0.
    """
    shares = np.bincount(words >> 20 & 15, minlength=16) / len(words)
    if not shares[0] and shares[1] > 2 * shares[9] > 0:
        return IBM_FLOAT
    is_even = shares.min() > 1 / 48 and shares.max() < 1 / 7
    return IEEE_FLOAT if is_even and abs(shares[8:].sum() - 0.5) < 0.12 else None


def _roughness(traces: NDArray) -> float:
    traces = np.nan_to_num(traces).clip(-1e30, 1e30)
    traces = traces / (np.abs(traces).max(axis=1, keepdims=True) + 1e-300)
    return float(np.sum(np.diff(traces, 6) ** 2) / (np.sum(traces**2) + 1e-300))
