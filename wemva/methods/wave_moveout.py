"""Wave-equation tomography of the moveout between shots' images.

Pick how far each shot's image lies from the others', with a confidence. Hold picks and weights
fixed, and take a Gauss-Newton step with the WEMVA operator, under a prior: nothing is then gained
by dimming or moving events. Measure again.
"""

import warnings

import numpy as np

from wemva.core.errors import WemvaWarning
from wemva.core.operator import Weighting
from wemva.core.panels import Panel
from wemva.core.sections import Image, Model
from wemva.inversion.method import Job, Measurement, Method
from wemva.inversion.robust import SubspaceFit, weighted_median
from wemva.methods.expectation import PICK_NOISE, Expectation
from wemva.methods.offset_energy import offset_energy
from wemva.methods.ray_setting import RaySetting
from wemva.methods.scales import Scales, relative_change
from wemva.methods.shot_setting import ShotSetting
from wemva.picking.reflectors import Structure, require_reflectors
from wemva.picking.shot_shifts import ShotShifts
from wemva.wave.operators import Derivative

_LEAST_SEMBLANCE = 0.01  # Between shots; noise gives zero.
_GRADIENTS = 3


class WaveMoveout(Method):
    """The misfit is the mean moveout in metres or, with DSO, the mean square subsurface offset."""

    schedule = (4,)
    guides = ("prior", "wells")

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._scales = Scales.of(job)
        self._shots, self._rays = ShotSetting(self._scales), RaySetting(self._scales)
        self._expected = Expectation(job, self._rays)
        if job.options.objective == "dso" and set(job.guides.given()) & set(self.guides):
            message = "wave-moveout heeds neither --prior nor --wells with --objective dso"
            warnings.warn(message, WemvaWarning, stacklevel=2)

    def measure(self, model: Model, stage: int) -> Measurement:
        if self.job.options.objective == "dso":
            return offset_energy(model, self._scales, self._shots.grid, self.state)
        shots, wavelength = self._shots, self._scales.wavelength
        migration = shots.migration(model)
        images = migration.migrate()
        require_reflectors(images.any())
        picks = ShotShifts(images, shots.ideal(images, model), shots.grid, wavelength)
        require_reflectors(picks.weight.any() and shots.semblance(images, model) > _LEAST_SEMBLANCE)
        misfit = np.average(np.abs(picks.shift), weights=picks.weight)

        def pose() -> SubspaceFit:
            shifts, weights = -picks.shift / wavelength, picks.weight / picks.weight.sum()
            structure = Structure.of(Image(images.sum(axis=0), *shots.grid), wavelength)
            prior = self._expected.prior(model, structure, weighted_median(np.abs(shifts), weights))
            smooth = Weighting(self.job.free) @ self._rays.to_model
            change = relative_change(model, shots.grid) @ smooth
            in_wavelengths = Weighting(np.full(shifts.shape, 1 / wavelength))
            operator = in_wavelengths @ picks @ Derivative(migration) @ change
            return SubspaceFit(operator, shifts, weights, PICK_NOISE, prior, smooth, _GRADIENTS)

        total = picks.weight.sum(axis=0)
        spread = np.sqrt((picks.weight * picks.shift**2).sum(axis=0) / (total + 1e-9))
        panels = (
            Panel(
                "Moveout between shots",
                np.where(total > 0.1, spread, np.nan),
                *picks.windows.centres,
                "m",
            ),
            Panel("Confidence of the picks", total, *picks.windows.centres),
        )
        return Measurement(float(misfit), pose, panels)
