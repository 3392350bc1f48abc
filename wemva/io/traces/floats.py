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
    if (is_normalised and len(distinct) >= _ENOUGH) if other == IBM_FLOAT else not is_normalised:
        return other if _roughness(as_other) < _roughness(as_stated) / 2 else stated
    return stated


def _roughness(traces: NDArray) -> float:
    traces = np.nan_to_num(traces).clip(-1e30, 1e30)
    traces = traces / (np.abs(traces).max(axis=1, keepdims=True) + 1e-300)
    return float(np.sum(np.diff(traces, 6) ** 2) / (np.sum(traces**2) + 1e-300))
