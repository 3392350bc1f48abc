"""Wave-equation tomography of the moveout between shots' images.

Pick how far each shot's image lies from the others', with a confidence. Hold picks and weights
fixed, and take a damped Gauss-Newton step with the WEMVA operator: nothing is then gained by
dimming or moving events. Measure again.
"""

import numpy as np
from scipy.ndimage import gaussian_filter

from wemva.core.grids import resampling
from wemva.core.operator import Operator, Weighting
from wemva.core.panels import Panel
from wemva.core.sections import Model
from wemva.inversion.method import Job, Measurement, Method
from wemva.inversion.problems import LeastSquares
from wemva.methods.scales import Scales
from wemva.methods.shot_setting import ShotSetting
from wemva.picking.reflectors import require_reflectors
from wemva.picking.shot_shifts import ShotShifts
from wemva.wave.operators import Derivative, WemvaOperator

_LEVELS = 4
_SOLVER_ITERATIONS = 4
_DAMPING = 0.01
_DSO_FREQUENCY = 1.7  # Times the dominant one.
_DSO_REACH = 2.0  # Wavelengths.


class WaveMoveout(Method):
    """The misfit is the mean moveout in metres or, with DSO, the RMS subsurface half-offset."""

    schedule = (4,)

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._scales = Scales.of(job)
        self._shots = ShotSetting(self._scales)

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
        require_reflectors(picks.weight.any())
        misfit = np.average(np.abs(picks.shift), weights=picks.weight)

        def pose() -> LeastSquares:
            weights = picks.weight / (1 + (picks.shift / (3 * misfit)) ** 2)
            weights = np.sqrt(weights / weights.sum()) / wavelength
            operator = Weighting(weights) @ picks @ Derivative(migration)
            return self._problem(operator, -weights * picks.shift, model)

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
        power = gaussian_filter(
            np.square(gathers, dtype=float).sum(axis=0),
            (wavelength / z.step, 2 * wavelength / x.step),
        )
        even = self._scales.fold(x) / np.sqrt(power + 0.02 * power.mean())
        weights = (
            np.abs(offsets.values)[:, None, None]
            * even
            / np.linalg.norm(even * gathers)
            / wavelength
        )
        blur = np.sqrt(np.sum((weights * gathers) ** 2, axis=0))
        return Measurement(
            float(wavelength * np.linalg.norm(blur)),
            lambda: self._problem(Weighting(weights) @ wemva, -weights * gathers, model),
            (Panel("Energy away from zero offset", blur, z, x),),
        )

    def _problem(self, operator: Operator, data: np.ndarray, model: Model) -> LeastSquares:
        change = resampling((model.z, model.x), self._shots.grid) @ Weighting(model.slowness)
        damping = _DAMPING * self.job.options.smoothness
        return LeastSquares(
            operator @ change, data, self._scales.basis(model, _LEVELS), damping, _SOLVER_ITERATIONS
        )
