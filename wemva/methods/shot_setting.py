"""Images of single shots: what `wave-moveout` picks, and what every model is judged by."""

from collections.abc import Callable
from dataclasses import replace
from statistics import median

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from wemva.core.sections import Image, Model
from wemva.core.survey import Survey
from wemva.core.workers import workers_for
from wemva.inversion.method import Job
from wemva.methods.scales import Scales
from wemva.picking.shot_shifts import shift_windows
from wemva.signal.conditioning import band_of, condition
from wemva.wave.conditions import Offsets, ShotImages
from wemva.wave.propagator import Propagator
from wemva.wave.windows import Windows

_HIGHEST_FREQUENCY = 1.8  # Times the dominant one.
_LEAST_RECEIVERS = 12


def can_judge(survey: Survey) -> bool:
    """Whether there are enough shots, with enough traces each, to compare their images."""
    return len(survey.shots) > 1 and median(map(len, survey.shots)) >= _LEAST_RECEIVERS


def judge_of(job: Job) -> Callable[[Model], float | None]:
    """The flatness that a model gives this line; None if that cannot be judged."""
    return ShotSetting(Scales.of(job)).flatness if can_judge(job.survey) else lambda model: None


class ShotSetting:
    def __init__(self, scales: Scales) -> None:
        self._scales, self._job = scales, scales.job
        self._conditioning = scales.band_up_to(_HIGHEST_FREQUENCY)
        self._band = band_of(self._conditioning)
        self._survey = scales.thinned_shots()
        self._imaging = replace(self._job.imaging, encoding="shots", extrapolator="pspi")
        self.grid = scales.grid(self._band.high)
        windows = Windows.of(
            self._survey, self._job.start.resampled(*self.grid), self._band, self._imaging.aperture
        )
        self._images = ShotImages.of(self._survey, windows)
        self._windows = shift_windows(self.grid, scales.wavelength)

    def migration(self, model: Model, survey: Survey | None = None) -> Propagator:
        """Its gathers are [shot, z, x]; shots too far apart to overlap share a place."""
        conditioned = condition(survey or self._survey, self._conditioning)[0]
        return self._propagator(conditioned, model, self._images)

    def ideal(self, images: NDArray, model: Model) -> NDArray:
        """What the images would be if the model were right and their stack were the earth."""
        # Modelled data are at the datum already, and have no ground roll to balance.
        level = replace(self._survey, source_elevation=None, receiver_elevation=None)
        traces = self._propagator(level, model, Offsets()).demigrate(
            self._even(images).sum(axis=0)[None]
        )
        return self.migration(model, replace(level, traces=traces)).migrate()

    def flatness(self, model: Model) -> float:
        return self.semblance(self.migration(model).migrate(), model)

    def semblance(self, images: NDArray, model: Model) -> float:
        """The mean semblance between shots' images, from 0 to 1, in windows that count alike.

        Windows are weighted by their share of vertical time, so no model gains by moving events.
        """
        semblance, energy = self._local_semblance(images)
        slowness = self._windows.average(model.resampled(*self.grid).slowness)
        weight = energy * slowness * self._scales.fold(self._windows.centres[1]) ** 2
        return float(np.average(semblance, weights=weight + 1e-30))

    def stack(self, model: Model) -> tuple[Image, NDArray]:
        """The image, and the semblance [z, x] of the shots in it; 1 if that cannot be judged."""
        images = self.migration(model).migrate()
        image = Image(images.sum(axis=0), *self.grid)
        if not can_judge(self._job.survey):
            return image, np.ones_like(image.values)
        return image, self._windows.interpolate(self._local_semblance(images)[0])

    def _local_semblance(self, images: NDArray) -> tuple[NDArray, NDArray]:
        """In each window: the semblance of different shots, and the evened energy."""
        images = self._even(images)
        own = self._windows.average(images**2)
        energy = own.sum(axis=0)
        cross = self._windows.average(images.sum(axis=0) ** 2) - energy
        most = np.sqrt(own).sum(axis=0) ** 2 - energy
        return cross / (most + 1e-3 * most.mean() + 1e-30), energy

    def _even(self, images: NDArray) -> NDArray:
        """Images with their strength evened from place to place, and none above one wavelength."""
        (z, x), wavelength = self.grid, self._scales.wavelength
        images = (
            images
            / (np.abs(images).max() or 1)
            * (z.values[:, None] / wavelength - 0.5).clip(0, 1).astype(np.float32)
        )
        power = gaussian_filter(
            (images**2).sum(axis=0), (1.5 * wavelength / z.step, 2 * wavelength / x.step)
        )
        return images / np.sqrt(power + 3e-3 * power.mean() + 1e-30)

    def _propagator(self, survey: Survey, model: Model, imaged: ShotImages | Offsets) -> Propagator:
        workers = workers_for(self._job.compute)
        return Propagator(
            survey, model.resampled(*self.grid), self._band, imaged, self._imaging, workers
        )
