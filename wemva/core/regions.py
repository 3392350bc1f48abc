"""Which points of a model are air, water, a frozen body such as salt, or free to change."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wemva.core.sections import Model

WATER_VELOCITY = 1500.0  # m/s, where nothing better is known.
_SLOWEST_WATER = 1400.0
_FASTEST_WATER = 1600.0
_FASTEST_SURFACE_WATER = 1550.0
# Per second. Pressure raises the sea's velocity by 0.016; compaction raises sediment's by over 0.3.
_STEEPEST_WATER_GRADIENT = 0.1
_STEEPEST_THERMOCLINE = -1.0
_LEAST_WATER_SAMPLES = 3
_BODY_CONTRAST = 1.3  # Over the slowest rock beneath. Few beds of sediment have as much.


@dataclass(frozen=True, eq=False)
class Regions:
    """Masks on a model's grid. Each point is in one of `air`, `water`, `frozen_rock` and `free`.

    What is `fast` is much faster than some rock beneath it, as salt is.
    """

    air: NDArray
    water: NDArray
    free: NDArray
    fast: NDArray | bool = False

    @classmethod
    def of(cls, start: Model, free: NDArray | None, air: NDArray) -> "Regions":
        """Without `free`, all that is not air may change."""
        free = ~air if free is None else free & ~air
        slowest_beneath = np.minimum.accumulate(start.velocity[::-1])[::-1]
        fast = start.velocity > _BODY_CONTRAST * slowest_beneath
        return cls(air=air, water=water_in(start, ~free & ~air), free=free, fast=fast)

    @property
    def frozen(self) -> NDArray:
        """Water and rock."""
        return ~self.free & ~self.air

    @property
    def frozen_rock(self) -> NDArray:
        return self.frozen & ~self.water

    @property
    def bodies(self) -> NDArray:
        """Frozen rock that is fast, or has free rock above it: so not a frozen overburden."""
        overburden = np.logical_and.accumulate(~self.free)
        return self.frozen_rock & (self.fast | ~overburden)

    @property
    def beneath(self) -> NDArray:
        return beneath(self.bodies) & self.free


def beneath(bodies: NDArray) -> NDArray:
    """What lies in or under a body, or deeper than all of them."""
    rows = np.array([row.any() for row in bodies])
    deeper = rows.any() & ~np.logical_or.accumulate(rows[::-1])[::-1]
    return (np.logical_or.accumulate(bodies).T | deeper).T


def water_in(model: Model, frozen: NDArray | None = None) -> NDArray:
    """True from the surface down, for as long as the velocity is that of water.

    Water lies within what the user has `frozen`. With no such word it must show itself: its
    velocity hardly rises with depth, and it has a floor of faster rock.
    """
    velocity = model.velocity
    watery = (velocity >= _SLOWEST_WATER) & (velocity < _FASTEST_WATER)
    if frozen is not None:
        return np.logical_and.accumulate(watery & frozen)
    gradient = np.diff(velocity, axis=0, prepend=velocity[:1]) / model.z.step
    gentle = (gradient > _STEEPEST_THERMOCLINE) & (gradient < _STEEPEST_WATER_GRADIENT)
    water = np.logical_and.accumulate(watery & gentle)
    samples, surface = water.sum(axis=0), np.median(velocity[0])
    is_sea = (
        surface <= _FASTEST_SURFACE_WATER
        and samples.min() >= _LEAST_WATER_SAMPLES
        and samples.max() < model.z.count
        and np.median(velocity[~water]) > surface
    )
    return water if is_sea else np.zeros_like(water)
