"""Salt as a level set, which may have several bodies, and overhangs.

A model's `salt` is the share of each cell that is salt, and its slowness is mixed by that share.
So a boundary can move by less than a cell.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt, gaussian_filter

from wemva.core.grid import DepthGrid
from wemva.core.sections import Model

USUAL_VELOCITY = 4500.0  # m/s, of halite with the usual impurities.
VELOCITY_RANGE = 3800.0, 5400.0  # From salt with much shale or potash to salt with anhydrite.
SALT_DENSITY = 2170.0  # kg/m3
_HIDDEN_SMOOTHING = 2.0  # Cells. Thin beds beside the salt say nothing of what it hides.


@dataclass(frozen=True, eq=False)
class Salt:
    grid: DepthGrid
    level: NDArray  # The distance from the boundary in metres, above zero inside.
    slowness: float
    sediments: NDArray  # Their slowness, continued through the salt.

    @classmethod
    def of(cls, model: Model) -> "Salt":
        """A model that has none gives salt that is nowhere."""
        grid, share = model.grid, model.salt
        if share is None or not share.any():
            return cls(grid, np.full(grid.shape, -np.inf), 1 / USUAL_VELOCITY, model.slowness)
        width, distance = grid.steps.max(), signed_distance(share > 0.5, grid)
        beyond = np.copysign(np.abs(distance).clip(0.501 * width), distance)
        level = np.where((share > 0) & (share < 1), (share - 0.5) * width, beyond)
        slowness = float(np.median(model.slowness[share == share.max()]))
        return cls(grid, level, slowness, continued(model.slowness, share > 0, grid))

    @cached_property
    def share(self) -> NDArray:
        return (0.5 + self.level / self.grid.steps.max()).clip(0, 1)

    @property
    def share_slope(self) -> NDArray:
        """The derivative of `share` in `level`."""
        width = self.grid.steps.max()
        return (np.abs(self.level) < width / 2) / width

    def within(self, model: Model) -> Model:
        """The model with this salt and these sediments."""
        share = self.share
        slowness = share * self.slowness + (1 - share) * self.sediments
        return replace(model, slowness=slowness, salt=share if share.any() else None)


def salt_in(model: Model) -> NDArray:
    """True in every cell that holds any."""
    return np.zeros(model.grid.shape, bool) if model.salt is None else model.salt > 0


def signed_distance(inside: NDArray, grid: DepthGrid) -> NDArray:
    """From the edge of a mask, which lies between its cells."""
    to_outside, to_inside = (distance_transform_edt(each, grid.steps) for each in (inside, ~inside))
    half = grid.steps.min() / 2
    return np.where(inside, to_outside - half, half - to_inside)


def between(top: NDArray, base: NDArray, grid: DepthGrid) -> NDArray:
    """The level set of what lies between two depths in each column. NaN is for no salt."""
    vertical = np.nan_to_num(np.minimum(grid.depths - top, base - grid.depths), nan=-np.inf)
    if not (vertical > 0).any():
        return np.full(grid.shape, -np.inf)
    distance = signed_distance(vertical > 0, grid)
    return np.where(np.abs(vertical) < grid.steps.max(), vertical, distance)


def continued(values: NDArray, hidden: NDArray, grid: DepthGrid) -> NDArray:
    """With the nearest values that are not `hidden` in place of those that are."""
    nearest = distance_transform_edt(
        hidden, grid.steps, return_distances=False, return_indices=True
    )
    return np.where(hidden, gaussian_filter(values[tuple(nearest)], _HIDDEN_SMOOTHING), values)


def outline(model: Model) -> list[NDArray]:
    """A line's salt in parts that each have one top and one base: rows of x and those depths."""
    assert model.salt is not None
    share, z = np.pad(model.salt, ((1, 1), (0, 0))), model.z
    parts: list[list[tuple[float, float, float]]] = []
    open_parts: list[list[tuple[float, float, float]]] = []
    for x, column in zip(model.x.values, share.T, strict=True):
        before = np.flatnonzero(np.diff(column > 0.5))
        places = before + (0.5 - column[before]) / (column[before + 1] - column[before])
        depths = (z.origin + z.step * (places - 1)).clip(z.origin, z.end)
        continuing = []
        for top, base in depths.reshape(-1, 2):
            touching = (p for p in open_parts if p[-1][1] <= base and top <= p[-1][2])
            if (part := next((p for p in touching if p[-1][0] < x), None)) is None:
                parts.append(part := [])
            part.append((x, top, base))
            continuing.append(part)
        open_parts = continuing
    return [np.array(part) for part in parts]
