"""Wave-equation tomography of the moveout between shots' images.

Pick how far each shot's image lies from the others', with a confidence. Hold picks and weights
fixed, and take a Gauss-Newton step with the WEMVA operator, under a prior: nothing is then gained
by dimming or moving events. Measure again.
"""

from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter

from wemva.core.grids import resampling
from wemva.core.operator import Operator, Weighting
from wemva.core.panels import Panel
from wemva.core.sections import Image, Model
from wemva.inversion.method import Job, Measurement, Method
from wemva.inversion.problems import Descent
from wemva.inversion.robust import SubspaceFit, weighted_median
from wemva.methods.expectation import Expectation
from wemva.methods.ray_setting import RaySetting
from wemva.methods.scales import Scales
from wemva.methods.shot_setting import ShotSetting
from wemva.picking.reflectors import Structure, require_reflectors
from wemva.picking.shot_shifts import ShotShifts
from wemva.wave.operators import Derivative, WemvaOperator

_LEAST_SEMBLANCE = 0.01  # Between shots; noise gives zero.
_PICK_NOISE = 0.004  # Wavelengths.
_GRADIENTS = 3
_DSO_LEVELS = 4
_DSO_FREQUENCY = 1.7  # Times the dominant one.
_DSO_FIRST_STEP = 0.05
_DSO_REACH = 2.0  # Wavelengths.


class WaveMoveout(Method):
    """The misfit is the mean moveout in metres or, with DSO, the mean square subsurface offset."""

    schedule = (4,)
    guides = ("prior", "wells")

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._scales = Scales.of(job)
        self._shots, self._rays = ShotSetting(self._scales), RaySetting(self._scales)
        self._expected = Expectation(job, self._rays)

    def measure(self, model: Model, stage: int) -> Measurement:
        return (
            self._offset_energy(model)
            if self.job.options.objective == "dso"
            else self._moveout(model)
        )

    def _moveout(self, model: Model) -> Measurement:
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
            change = self._change(model) @ Weighting(self.job.free / wavelength) @ smooth
            operator = picks @ Derivative(migration) @ change
            return SubspaceFit(operator, shifts, weights, _PICK_NOISE, prior, smooth, _GRADIENTS)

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

    def _offset_energy(self, model: Model) -> Measurement:
        """Differential semblance in subsurface offset: |h r(h)|^2, normalised in local windows."""
        (z, x), job, wavelength = self._shots.grid, self.job, self._scales.wavelength
        offsets = self._scales.offsets(x, _DSO_REACH)
        wemva = WemvaOperator(
            job.survey,
            model.resampled(z, x),
            "offset",
            offsets,
            conditioning=self._scales.band_up_to(_DSO_FREQUENCY),
            imaging=job.imaging,
            compute=job.compute,
        )
        gathers = wemva.background()
        require_reflectors(gathers.any())
        scale = np.abs(gathers).max()
        energy, squares = (gathers / scale) ** 2, offsets.values[:, None, None] ** 2
        window = partial(gaussian_filter, sigma=(wavelength / z.step, 2 * wavelength / x.step))
        power = window(energy.sum(axis=0))
        power += 0.02 * power.mean()
        fold = self._scales.fold(x) ** 2
        blur = fold * (squares * energy).sum(axis=0) / power

        def pose() -> Descent:
            # Reflectors' movement would swamp a Gauss-Newton Hessian, so this follows the gradient.
            pull = gathers / scale * (fold * squares / power - window(blur / power))
            self.state["step"] = self.state.get("step", np.array(2 * _DSO_FIRST_STEP)) * 0.6
            gradient = (wemva @ self._change(model)).adjoint(pull)
            return Descent(
                gradient, self._scales.basis(model, _DSO_LEVELS), float(self.state["step"])
            )

        return Measurement(
            float(blur.mean()), pose, (Panel("Mean square offset", blur, z, x, "m²"),)
        )

    def _change(self, model: Model) -> Operator:
        """From a relative change of the model to one of slowness on the migration's grid."""
        return resampling((model.z, model.x), self._shots.grid) @ Weighting(model.slowness)
