"""How alike the images of single shots are: the measure by which models are accepted."""

from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
from numpy.typing import NDArray

from wemva.core.grid import resampling
from wemva.core.sections import Image, Model, on_grid
from wemva.core.survey import Survey
from wemva.imaging.balance import balancing
from wemva.imaging.engine import Engine
from wemva.picking.windows import deep_enough, event_windows
from wemva.wave.imaging_conditions import ShotImages

_HIGHEST_FREQUENCY = 1.8  # Times the dominant one. Above it, images cost more than they tell.
_LEAST_RECEIVERS = 12  # With fewer, a shot's image is mostly the smiles of its ends.
_BALANCE = 2.0, 3e-3  # Wider and gentler than for picks: noise must not count as much as events.


def has_shot_images(survey: Survey) -> bool:
    """Whether there are enough shots, with enough traces each, to compare their images."""
    return len(survey.shots) > 1 and median(map(len, survey.shots)) >= _LEAST_RECEIVERS


def flatness_of(engine: Engine, everywhere: bool = False) -> Callable[[Model], float | None]:
    """The flatness that a model gives this line; None if that cannot be measured.

    Unless `everywhere`, frozen bodies and their surroundings do not count.
    """
    if not has_shot_images(engine.survey):
        return lambda model: None
    clear = np.ones(engine.start.grid.shape) if everywhere else engine.clearance(of_water=False)
    return partial(Shots(engine).flatness, clear=clear)


class Shots:
    """Images are [shot, z, x]; shots too far apart to overlap share a place."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.waves = engine.low_band(_HIGHEST_FREQUENCY, shots="held out")
        self.grid, self.condition = (
            self.waves.grid,
            ShotImages.of(self.waves.windows, self.waves.survey),
        )
        self._windows = event_windows(self.grid, engine.wavelength)

    def images(self, model: Model) -> NDArray:
        return self.waves.gathers(model, self.condition)

    def flatness(self, model: Model, clear: NDArray) -> float:
        """The mean semblance between shots' images, from 0 to 1, in windows that count alike.

        Windows are weighted by their share of vertical time, so no model gains by moving events.
        """
        semblance, energy = self._local_semblance(self.images(model))
        slowness = self._windows.average(on_grid(model, self.grid).slowness)
        weight = energy * slowness * self._engine.fold(*self._windows.centres[1:]) ** 2
        weight *= self._windows.average(resampling(model.grid, self.grid).forward(clear)) ** 4
        return float(np.average(semblance, weights=weight + 1e-30))

    def stack(self, model: Model) -> tuple[Image, NDArray]:
        """The image, and the semblance [z, x] of the shots in it; 1 if that cannot be measured."""
        images = self.images(model)
        image = Image(images.sum(axis=0), self.grid.z, self.grid.x, y=self.grid.y)
        if not has_shot_images(self._engine.survey):
            return image, np.ones_like(image.values)
        return image, self._windows.interpolate(self._local_semblance(images)[0])

    def _local_semblance(self, images: NDArray) -> tuple[NDArray, NDArray]:
        """In each window: the semblance of different shots, and the balanced energy."""
        images = self._balanced(images)
        own = self._windows.average(images**2)
        energy = own.sum(axis=0)
        cross = self._windows.average(images.sum(axis=0) ** 2) - energy
        most = np.sqrt(own).sum(axis=0) ** 2 - energy
        return cross / (most + 1e-3 * most.mean() + 1e-30), energy

    def _balanced(self, images: NDArray) -> NDArray:
        wavelength = self._engine.wavelength
        deep = deep_enough(self._engine, self.grid, wavelength)
        images = images / (np.abs(images).max() or 1) * deep
        return images * balancing(
            (images**2).sum(0, keepdims=True), self.grid, wavelength, *_BALANCE
        )
