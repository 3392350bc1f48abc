"""Wave-equation tomography of the moveout between shots' images.

Pick how far each shot's image lies from the others', with a confidence. Hold picks and weights
fixed, and take a Gauss-Newton step with the WEMVA operator, under a prior: nothing is then gained
by dimming or moving events. Measure again.
"""

import warnings
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter

from wemva.core.errors import WemvaWarning
from wemva.core.operator import Weighting
from wemva.core.panels import Panel
from wemva.core.sections import Image, Model
from wemva.imaging.migration import imaging_condition
from wemva.imaging.operators import require_differentiable
from wemva.inversion.method import Job, Measurement, Method
from wemva.inversion.problems import Descent
from wemva.inversion.robust import SubspaceFit, weighted_median
from wemva.inversion.splines import smooth_changes
from wemva.inversion.update_grid import PICK_NOISE, UpdateGrid
from wemva.picking.flatness import Shots
from wemva.picking.reflectors import Structure, require_reflectors
from wemva.picking.shot_shifts import ShotShifts

_LEAST_SEMBLANCE = 0.01  # Between shots; noise gives zero.
_GRADIENTS = 3
_DSO_FREQUENCY, _DSO_REACH = 1.7, 2.0  # Times the dominant frequency; wavelengths.
_FIRST_STEP, _SHRINK = 0.06, 0.6


class WaveMoveout(Method):
    """The misfit is the mean moveout in metres or, with DSO, the mean square subsurface offset."""

    schedule = (4,)
    guides = ("prior", "wells")

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._shots, self._updates = Shots(job.engine), UpdateGrid(job)
        if job.options.objective == "dso" and set(job.guides.given()) & set(self.guides):
            message = "wave-moveout heeds neither --prior nor --wells with --objective dso"
            warnings.warn(message, WemvaWarning, stacklevel=2)

    def measure(self, model: Model, stage: int) -> Measurement:
        if self.job.options.objective == "dso":
            return self._offset_energy(model)
        shots, updates, wavelength = self._shots, self._updates, self.job.engine.wavelength
        images = shots.waves.gathers(model, shots.condition, keep=True)
        require_reflectors(images.any())
        picks = ShotShifts(images, shots.ideal(images, model), shots.grid, wavelength)
        require_reflectors(picks.weight.any() and shots.semblance(images, model) > _LEAST_SEMBLANCE)
        misfit = np.average(np.abs(picks.shift), weights=picks.weight)

        def pose() -> SubspaceFit:
            shifts, weights = -picks.shift / wavelength, picks.weight / picks.weight.sum()
            stack = Image(images.sum(axis=0), shots.grid.z, shots.grid.x)
            dips = Structure.of(stack, wavelength).dips_on(updates.grid)
            prior = updates.prior(model, dips, weighted_median(np.abs(shifts), weights))
            smooth = Weighting(self.job.free) @ updates.to_model
            change = shots.waves.relative_derivative(model, shots.condition) @ smooth
            operator = Weighting(np.full(shifts.shape, 1 / wavelength)) @ picks @ change
            return SubspaceFit(operator, shifts, weights, PICK_NOISE, prior, smooth, _GRADIENTS)

        total = picks.weight.sum(axis=0)
        spread = np.sqrt((picks.weight * picks.shift**2).sum(axis=0) / (total + 1e-9))
        spread[total <= 0.1], (z, x) = np.nan, picks.windows.centres
        panels = (
            Panel("Moveout between shots", spread, z, x, "m"),
            Panel("Confidence of the picks", total, z, x),
        )
        return Measurement(float(misfit), pose, panels)

    def _offset_energy(self, model: Model) -> Measurement:
        """Differential semblance in subsurface offset: |h r(h)|^2, normalised in local windows."""
        engine, state = self.job.engine, self.state
        require_differentiable(engine.imaging)
        waves = engine.low_band(_DSO_FREQUENCY)
        offsets, grid = engine.offsets(waves.grid.x, _DSO_REACH), waves.grid
        condition = imaging_condition("offset", offsets, grid.x)
        gathers = waves.gathers(model, condition, keep=True)
        require_reflectors(gathers.any())
        gathers /= np.abs(gathers).max()
        energy, squares = gathers**2, offsets.values[:, None, None] ** 2
        window = partial(gaussian_filter, sigma=engine.wavelength * grid.samples(1, 2))
        power, fold = window(energy.sum(axis=0)), engine.fold(grid.x) ** 2
        power += 0.02 * power.mean()
        blur = fold * (squares * energy).sum(axis=0) / power

        def pose() -> Descent:
            # Reflectors' movement would swamp a Gauss-Newton Hessian, so this follows the gradient.
            pull = gathers * (fold * squares / power - window(blur / power))
            state["step"] = _SHRINK * state["step"] if "step" in state else np.array(_FIRST_STEP)
            gradient = waves.relative_derivative(model, condition).adjoint(pull)
            return Descent(gradient, smooth_changes(self.job, model, 4), float(state["step"]))

        panel = Panel("Mean square offset", blur, grid.z, grid.x, "m²")
        return Measurement(float(blur.mean()), pose, (panel,))
