"""How alike the images of single shots are: the measure by which models are accepted."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from statistics import median

import numpy as np
from numpy.typing import NDArray

from wemva.core.grid import DepthGrid, resampling
from wemva.core.salt import salt_in
from wemva.core.sections import Image, Model, on_grid
from wemva.core.survey import Survey
from wemva.imaging.balance import balancing
from wemva.imaging.engine import Engine
from wemva.picking.windows import deep_enough, event_windows
from wemva.wave.imaging_conditions import ShotImages

SIGNIFICANT = 4.0  # Standard deviations of what noise gives.
_HIGHEST_FREQUENCY = 1.8  # Times the dominant one. Above it, images cost more than they tell.
_LEAST_RECEIVERS = 12  # With fewer, a shot's image is mostly the smiles of its ends.
# Wider and gentler than for picks: noise must not count as much as events.
_BALANCE_WIDTH = 2.0
_BALANCE_FLOOR = 3e-3


def has_shot_images(survey: Survey) -> bool:
    """Whether there are enough shots, with enough traces each, to compare their images."""
    return len(survey.shots) > 1 and median(map(len, survey.shots)) >= _LEAST_RECEIVERS


def flatness_of(engine: Engine, everywhere: bool = False) -> Callable[[Model], float | None]:
    """The flatness that a model gives this line: zero if noise might give as much, and None if
    it cannot be measured.

    Unless `everywhere`, frozen bodies and their surroundings do not count.
    """
    if not has_shot_images(engine.survey):
        return lambda model: None
    shots = Shots(engine, everywhere)

    @lru_cache(1)  # An iteration may take no step.
    def flatness(model: Model) -> float:
        found = shots.agreement(replace(model, q=None))  # Compensation would raise noise too.
        return found.flatness if found.is_significant else 0.0

    return flatness


@dataclass(frozen=True, eq=False)
class Agreement:
    """Of the shots' images, in windows whose centres are on `grid`."""

    stack: Image
    grid: DepthGrid
    semblance: NDArray
    weight: (
        NDArray  # A window's energy and its share of vertical time: moving events gains nothing.
    )
    noise: float  # The standard deviation of the flatness of images that are unrelated.

    @property
    def flatness(self) -> float:
        """The mean semblance, from 0 to 1."""
        return float(np.average(self.semblance, weights=self.weight + 1e-30))

    @property
    def is_significant(self) -> bool:
        return self.flatness > SIGNIFICANT * self.noise


class Shots:
    """Images are [shot, z, x]; shots too far apart to overlap share a place."""

    def __init__(self, engine: Engine, everywhere: bool = False) -> None:
        self._engine = engine
        self.waves = engine.low_band(_HIGHEST_FREQUENCY, shots="held out")
        self.grid = self.waves.grid
        self.condition = ShotImages.of(self.waves.windows, self.waves.survey)
        self.windows = event_windows(self.grid, engine.wavelength)
        self._fold, self._everywhere = engine.fold(*self.windows.grid.lateral), everywhere

    def images(self, model: Model) -> NDArray:
        return self.waves.gathers(model, self.condition)

    def agreement(self, model: Model) -> Agreement:
        images, average = self.images(model), self.windows.average
        stack = Image(images.sum(axis=0), self.grid.z, self.grid.x, y=self.grid.y)
        images = self._balanced(images)
        own = average(images**2)
        energy = own.sum(axis=0)
        most = np.sqrt(own).sum(axis=0) ** 2 - energy
        most += 1e-3 * most.mean() + 1e-30
        semblance = (average(images.sum(axis=0) ** 2) - energy) / most
        weight = energy * average(on_grid(model, self.grid).slowness) * self._trust(model)
        # Flatness is a sum over pairs of shots and over points, with these weights.
        spread = self.windows.scatter(weight / most / (weight.sum() + 1e-30))
        noise = _scatter_of_pairs(
            images * np.sqrt(spread), self._engine.wavelength / self.grid.x.step
        )
        return Agreement(stack, self.windows.grid, semblance, weight, noise)

    def _trust(self, model: Model) -> NDArray:
        if self._everywhere:
            return self._fold**2
        engine = self._engine
        clear = engine.clear_of(
            engine.regions.frozen_rock | salt_in(on_grid(model, engine.start.grid))
        )
        clear = resampling(engine.start.grid, self.grid).forward(clear)
        return self._fold**2 * self.windows.average(clear) ** 4

    def _balanced(self, images: NDArray) -> NDArray:
        wavelength = self._engine.wavelength
        deep = deep_enough(self._engine, self.grid, wavelength)
        images = images / (np.abs(images).max() or 1) * deep
        power = (images**2).sum(axis=0, keepdims=True)
        return images * balancing(power, self.grid, wavelength, _BALANCE_WIDTH, _BALANCE_FLOOR)


def _scatter_of_pairs(images: NDArray, wavelength: float) -> float:
    """The standard deviation of the sum of all products of different images, were they unrelated.

    Shifts in depth make them so. Each strip of the line then adds its own random part;
    `wavelength` is in columns.
    """
    shifts = (
        np.random.default_rng(0).permutation(len(images)) * images.shape[1] // (3 * len(images))
    )
    unrelated = np.array([np.roll(*each, axis=0) for each in zip(images, shifts, strict=True)])
    variance, strips = 0.0, max(1, round(images.shape[-1] / (2 * wavelength)))
    for strip in np.array_split(unrelated, strips, axis=-1):
        flat = strip.reshape(len(strip), -1)
        products = flat @ flat.T
        variance += 2 * (np.sum(products**2) - np.sum(np.diag(products) ** 2))
    return float(np.sqrt(max(variance, 0)))
