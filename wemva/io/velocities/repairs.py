"""What exports do to models: cells that are undefined, and arrays that are turned."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from wemva.io.paths import announce
from wemva.io.stored import StoredSection
from wemva.io.traces.reading import GridValues
from wemva.io.units import FASTEST_ROCK, FOOT, SLOWEST_SOIL

_MOST_MARKERS, _MOST_UNDEFINED = 3, 0.75  # Beyond these, it is no model with gaps.
_ODD_MARKERS = 1, 9999  # Velocities in km/s and ft/s, but not among others in m/s.
_ENDS = 0.15  # Of an axis: the parts whose velocities are compared.
_COMPACTION, _STEADY = 0.15, 0.8  # The least change of log velocity; its correlation with place.


def undefined(values: NDArray) -> NDArray[np.bool_]:
    """Cells that hold no number, or one of a few markers that no velocity could be."""
    with np.errstate(invalid="ignore"):
        wrong = ~((values > 0) & (values <= FASTEST_ROCK / FOOT))
    others = values[~wrong & ~np.isin(values, _ODD_MARKERS)]
    if len(others) and others.min() >= SLOWEST_SOIL and others.max() <= FASTEST_ROCK:
        wrong |= np.isin(values, _ODD_MARKERS)
    are_gaps = wrong.mean() <= _MOST_UNDEFINED and len(np.unique(values[wrong])) <= _MOST_MARKERS
    return wrong & are_gaps


def filled(section: StoredSection, path: Path) -> StoredSection:
    """Gaps take the nearest value in their own column, or else in the nearest that has any."""
    gaps = undefined(section.values)
    if not gaps.any():
        return section
    nearest = distance_transform_edt(
        gaps, (1, *[len(gaps)] * (gaps.ndim - 1)), return_distances=False, return_indices=True
    )
    markers = " or ".join(f"{value:g}" for value in np.unique(section.values[gaps]))
    announce(
        path, f"filled {gaps.sum()} of {gaps.size} cells, which hold {markers}, from the nearest"
    )
    return replace(section, values=section.values[tuple(nearest)])


def upright(section: StoredSection, path: Path, grid: GridValues) -> StoredSection:
    """Velocity grows with depth. An array with no axes is turned until it does."""
    columns = section.values.reshape(section.z.count, -1)
    down, across = (_trend(np.log(columns).mean(axis=axis)) for axis in (1, 0))
    is_bare = section.format in ("NumPy", "raw binary")
    is_open = is_bare and not grid.fast and (section.format != "NumPy" or not (grid.nz or grid.nx))
    if is_open and not section.y and abs(across) > max(_COMPACTION, 4 * abs(down)):
        z, x, values = section.z, section.x, section.values.T
        if section.format == "NumPy":
            z, x = replace(z, count=x.count), replace(x, count=z.count)
        section = replace(section, values=values.reshape(z.count, x.count), z=z, x=x)
        down = _trend(np.log(section.values).mean(axis=1))
        announce(
            path,
            "velocity would grow sideways, so the array is read in the other order; to overrule "
            "this, or to do the same to a mask, give fast=x or fast=z in --model-axes",
        )
    if down < -_COMPACTION and not grid.first and section.content != "velocity":
        done = "it is taken as upside down" if is_bare else "it may be upside down"
        announce(
            path,
            f"velocity falls with depth, so {done}; say first=bottom or first=top in --model-axes",
        )
        return replace(section, values=section.values[::-1]) if is_bare else section
    return section


def _trend(profile: NDArray) -> float:
    """The change from end to end, if it is steady."""
    if len(profile) < 4 or not np.ptp(profile) > 1e-6:
        return 0.0
    count = max(1, round(_ENDS * len(profile)))
    is_steady = abs(np.corrcoef(profile, np.arange(len(profile)))[0, 1]) > _STEADY
    return float(profile[-count:].mean() - profile[:count].mean()) * is_steady
