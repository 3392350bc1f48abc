"""How values become colours: limits that panels share, and a gain with depth."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from wemva.core.axes import Axis
from wemva.core.panels import Panel

Limits = tuple[float, float]

DEPTH = "Depth (m)"
_CLIP_PERCENTILE = 99
_ENOUGH = 50_000  # Samples of a panel, for its percentiles.
_GAIN_WINDOW = 0.04  # Of the depth range: the deviation of a Gaussian.
_WEAKEST = 0.1  # Of the median strength. Anything weaker, such as water, holds only noise.


def shared_limits(group: Sequence[Panel]) -> Limits:
    values = np.concatenate([_sample(panel.values) for panel in group]).astype(float)
    centre = group[0].centre
    if len(values) == 0:
        return 0, 1
    if centre is None:
        low, high = np.percentile(values, [0.1, 99.9])
        return low, max(high, low + 1e-6 * abs(low) + 1e-12)
    reach = np.percentile(np.abs(values - centre), _CLIP_PERCENTILE) or 1
    return centre - reach, centre + reach


def strength(group: Sequence[Panel], depths: Axis) -> NDArray:
    """The smoothed RMS amplitude of the group's last panel at these depths. Gain divides by it."""
    panel = group[-1]
    rows = np.nan_to_num(panel.values.reshape(panel.vertical.count, -1), posinf=0, neginf=0)
    power = np.mean(np.square(rows, dtype=float), axis=1)
    rms = gaussian_filter1d(np.sqrt(power), _GAIN_WINDOW * len(rows))
    if not rms.any():
        return np.ones(depths.count)
    floor = max(_WEAKEST * np.median(rms), 1e-4 * rms.max())
    return np.interp(depths.values, panel.vertical.values, rms.clip(floor))


def _sample(values: NDArray) -> NDArray:
    if values.size > _ENOUGH:
        values = values.flat[np.random.default_rng(0).integers(values.size, size=_ENOUGH)]
    return values[np.isfinite(values)]
