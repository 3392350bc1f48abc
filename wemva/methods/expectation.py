"""What a job expects of a model: the prior that its start, its image and its guides give."""

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.core.sections import Model
from wemva.inversion.guides import curves
from wemva.inversion.method import Job
from wemva.inversion.prior import Prior
from wemva.methods.ray_setting import RaySetting
from wemva.picking.reflectors import Structure

PICK_NOISE = 0.004  # Wavelengths: the scatter of the cleanest picks.
_LEAST_NOISE = 0.01  # Of gamma, and of moveout in wavelengths: even clean picks are biased.


class Expectation:
    def __init__(self, job: Job, rays: RaySetting) -> None:
        self._job, self._rays = job, rays
        self._known = self._known_slowness()

    def prior(self, model: Model, structure: Structure, noise: float) -> Prior:
        """Etgen's eqs. 4.3 and 4.4. The worse the fit still is, the smoother the model must be."""
        job, rays = self._job, self._rays
        noise = job.options.smoothness * max(noise, _LEAST_NOISE)
        anchors = None
        if self._known is not None:
            weights, known = self._known
            cover = rays.from_model.forward(weights**2)
            misfit = rays.from_model.forward(weights**2 * (np.log(model.slowness) - known))
            anchors = np.sqrt(cover * weights.size / cover.size), misfit / (cover + 1e-30)
        departure = rays.where_free(np.log(model.slowness / job.start.slowness))
        dips = rays.dips(structure)
        return Prior(rays.grid, rays.free, dips, structure.wavelength, noise, departure, anchors)

    def _known_slowness(self) -> tuple[NDArray, NDArray] | None:
        """Weights, and the logarithm of the slowness that they draw toward, on the model's grid."""
        guides, start = self._job.guides, self._job.start
        weights, prior = np.zeros((2, *start.slowness.shape))
        if guides.prior is not None:
            weights += 0.25 / np.sqrt(weights.size)
            prior += np.log(guides.prior.slowness)
        for x in np.unique(guides.wells[:, 0]) if guides.wells is not None else ():
            assert guides.wells is not None
            ((depths, velocities),) = curves(guides.wells[guides.wells[:, 0] == x])
            rows = (
                np.abs(start.z.values - start.z.values.clip(depths[0], depths[-1]))
                <= start.z.step / 2
            )
            if not (start.x.origin <= x <= start.x.end and rows.any()):
                raise InputError(
                    f"the well at x = {x:g} m, from {depths[0]:g} m down, misses the model"
                )
            column = np.abs(start.x.values - x).argmin()
            weights[rows, column] = 0.5 / np.sqrt(start.z.count)
            prior[rows, column] = -np.log(np.interp(start.z.values[rows], depths, velocities))
        return (self._job.options.prior_weight * weights, prior) if weights.any() else None
