"""Building salt as an interpreter does: sediments, top, flood, base, and sediments beneath.

Waveforms then move the boundary, settle the sediments around it and measure the salt's velocity.
They judge every stage, too: a flood or a base stands only if it explains more of the shots.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from wemva.core.errors import Unsuited
from wemva.core.operator import Operator, Weighting
from wemva.core.panels import Panel
from wemva.core.regions import beneath
from wemva.core.salt import USUAL_VELOCITY, Salt, between, outline, salt_in
from wemva.core.sections import Model
from wemva.imaging.engine import Engine
from wemva.inversion.method import Job, Measurement
from wemva.inversion.problems import Solved
from wemva.methods.waveform import Waveform
from wemva.picking.boundaries import SaltImage, resampled

_TOP, _BASE = 0, 1  # The stages that pick.
_HIGHEST_TOP = 0.5  # Of the dominant frequency. Higher bands need the velocity under the salt.
_FALSE_PICKS = 2.0  # Wavelengths beside the salt in which its reflections spoil tomography.
_OVER_SALT = 0.05  # The say of the velocity above the salt, beside that of the velocity elsewhere.


class SaltBuilding(Waveform):
    """The misfit is the part of the waveforms that is not explained, as for `waveform`."""

    measures = "salt"
    volumes = False
    guarded = False  # Flatness is not measured near salt, and under a flood it must fall.
    adds = ("salt", "q")

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._image = lru_cache(2)(lambda model: SaltImage.of(job.engine, model))
        self._picking = 0 if salt_in(job.start).any() else 2
        bands = sum(top <= _HIGHEST_TOP * job.engine.frequency for top in self._bands.tops)
        self.schedule = (1,) * (self._picking + max(bands, 2))

    def measure(self, model: Model, stage: int) -> Measurement:
        if stage > _TOP and not salt_in(model).any():
            raise Unsuited("a flood beneath the strongest reflector explains the shots no better")
        if stage < self._picking:
            found = self.judged(model, 0)
            found = replace(found, pose=lambda: self._picked(model, stage), significance=np.inf)
        else:
            found = super().measure(model, stage - self._picking)
        return replace(found, panels=(self._panel(model), *found.panels))

    @property
    def _fits_salt_velocity(self) -> bool:
        return self.job.inversion.salt_velocity is None

    @property
    def _first_sediments(self) -> NDArray:
        return self.state.get("sediments", super()._first_sediments)

    def _holding(self, model: Model, stage: int) -> Operator:
        """Beneath the salt, the sediments would make up for the errors of its base."""
        return Weighting(1.0 * ~beneath(salt_in(model)))

    def _picked(self, model: Model, stage: int) -> Solved:
        if stage == _TOP:
            if np.isnan(top := self._top(model)).all():
                raise Unsuited("the image has no reflector as strong and wide as a top of salt")
            self.state["sediments"] = sediments_around(top, model, self.job.engine)
            top = self._top(replace(model, slowness=self.state["sediments"]))
            base = np.full(len(top), np.inf)
            self.state["top"] = top
        else:
            image, top = self._image(model), self.state["top"]
            base = resampled(
                image.base(resampled(top, model.x, image.grid.x)), image.grid.x, model.x
            )
        built = with_salt(replace(model, slowness=self.state["sediments"]), top, base, self.job)
        return Solved(self.update_to(built, model))

    def _top(self, model: Model) -> NDArray:
        image = self._image(model)
        return resampled(image.top(), image.grid.x, model.x)

    def _panel(self, model: Model) -> Panel:
        image = self._image(model).image
        panel = Panel.seismic("Image, with the salt's boundary", image.values, image.z, image.x)
        parts = outline(model) if model.salt is not None else []
        rings = [np.hstack([part.T[:2], part[::-1].T[::2], part[:1].T[:2]]) for part in parts]
        return replace(panel, curves=tuple(rings))


def with_salt(sediments: Model, top: NDArray, base: NDArray, job: Job) -> Model:
    slowness = 1 / (job.inversion.salt_velocity or USUAL_VELOCITY)
    level = np.where(job.free, between(top, base, sediments.grid), -np.inf)
    return Salt(sediments.grid, level, slowness, sediments.slowness).within(sediments)


def sediments_around(top: NDArray, model: Model, engine: Engine) -> NDArray:
    """The slowness of the sediments, carried in from beside the salt.

    Above it, tomography has taken its wide reflections for moveout. Beneath its top, it had none.
    """
    grid, free = model.grid, engine.regions.free
    margin = _FALSE_PICKS * engine.wavelength / grid.x.step
    near = (2 * gaussian_filter(1.0 * np.isfinite(top), margin)).clip(0, 1) ** 0.5
    weights = free * (engine.fold(grid.x) * (1 - near) + _OVER_SALT * (grid.depths < top) + 1e-6)
    burial, logarithm = free.cumsum(axis=0), np.log(model.slowness)
    sums = [np.bincount(burial.ravel(), each.ravel()) for each in (weights * logarithm, weights)]
    trend = (sums[0] / (sums[1] + 1e-30))[burial]
    width = engine.wavelength / grid.z.step, engine.spread / 2 / grid.x.step
    total, cover = (
        gaussian_filter(each, width) for each in (weights * (logarithm - trend), weights)
    )
    carried = trend + total / (cover + 1e-30)
    return np.where(free, np.exp(logarithm + near * (carried - logarithm)), model.slowness)
