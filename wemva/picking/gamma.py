"""A smooth field of gamma from semblance [gamma, z, x] (Clapp, "Gamma selection")."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import spsolve

from wemva.core.axes import Axis
from wemva.core.grid import DepthGrid
from wemva.core.panels import Panel
from wemva.inversion.regularisers import neighbour_differences
from wemva.picking.peaks import soft_peak
from wemva.picking.reflectors import Points

_SMOOTHNESS = 1.0  # In windows.
_SEARCH_WIDTHS = (4.0, 2.0, 1.0, 0.5)  # In steps of gamma.


def confidence(semblance: NDArray, strength: NDArray) -> NDArray:
    """High where a strong event is flat for some gammas and not for others."""
    return strength * semblance.max(axis=0) * (semblance.max(axis=0) - semblance.min(axis=0))


def fit_peaks(semblance: NDArray, gamma: Axis, weight: NDArray) -> NDArray:
    """Eq. 8: the smooth field nearest each window's own peak, weighted by its confidence."""
    return _smooth_fit(soft_peak(gamma, semblance)[0], weight)


def search(semblance: NDArray, gamma: Axis, weight: NDArray) -> NDArray:
    """The smooth field that gathers the most semblance, by graduated mean-shift steps.

    It starts at the peak of semblance summed over large areas. Each step moves every window toward
    the nearest peak, not the highest, so a lone false peak has no pull.
    """
    total = gaussian_filter(semblance * weight, (0, 2, 4)) + 1e-6 * (semblance * weight).mean()
    field = _smooth_fit(soft_peak(gamma, total)[0], weight)
    fine = np.linspace(gamma.origin, gamma.end, 4 * gamma.count - 3)
    sharp = CubicSpline(gamma.values, semblance)(fine).clip(0) ** 6 + 1e-12
    for width in np.repeat(_SEARCH_WIDTHS, 3):
        near = np.exp(-0.5 * ((fine[:, None, None] - field) / (2 * width * gamma.step)) ** 2)
        pull = (near * sharp).sum(axis=0)
        agreement = pull / sharp.sum(axis=0)
        target = np.tensordot(fine, near * sharp, 1) / (pull + 1e-300)
        field = _smooth_fit(target, weight * np.sqrt(agreement))
    return field


def _smooth_fit(values: NDArray, weight: NDArray) -> NDArray:
    gradient = sparse.vstack(neighbour_differences(values.shape))
    squares = (weight.ravel() / (np.percentile(weight, 90) + 1e-12)) ** 2 + 1e-9
    system = sparse.diags_array(squares) + 0.1 * _SMOOTHNESS**2 * (gradient.T @ gradient)
    return 1 + spsolve(sparse.csc_array(system), squares * (values.ravel() - 1)).reshape(
        values.shape
    )


def gamma_panels(
    grid: DepthGrid, points: Points, gamma: NDArray, weight: NDArray
) -> tuple[Panel, ...]:
    """Picks as a map, blank where there are none, and as a histogram."""
    edges = [np.append(axis.values, axis.end + axis.step) - axis.step / 2 for axis in grid.axes]
    total, cover = (
        gaussian_filter(np.histogram2d(points.z, points.x, edges, weights=w)[0], 2)
        for w in (weight * gamma, weight)
    )
    field = np.where(cover > 0.1 * cover.mean(), total / (cover + 1e-30), np.nan)
    return Panel("Gamma", field, grid.z, grid.x, centre=1), Panel.histogram("Gamma", gamma, weight)
