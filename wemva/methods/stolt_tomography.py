"""Ray tomography driven by residual Stolt migration (Clapp).

Migrate, scan gamma, turn the smooth gamma field into traveltime errors, and back-project them
along specular ray pairs, in vertical time and with steering filters (eqs. 1 to 4).
"""

import logging

import numpy as np

from wemva.core.axes import Axis
from wemva.core.operator import Weighting
from wemva.core.sections import Model
from wemva.imaging.migration import extended_image
from wemva.inversion.method import Job, Measurement, Method
from wemva.inversion.problems import LeastSquares
from wemva.inversion.regularisers import AtFixedTime, Steering
from wemva.inversion.update_grid import UpdateGrid
from wemva.picking.gamma import gamma_panels
from wemva.picking.gamma_scan import ANGLES, GammaScan
from wemva.picking.reflectors import require_reflectors
from wemva.ray.pairs import tally

_log = logging.getLogger(__name__)

_HIGHEST_FREQUENCY = 1.9  # Times the dominant one.
_POINT_SPACING = 0.8  # Wavelengths.
_GAMMAS = 17
_SOLVER_ITERATIONS = 80

# By stage.
_GAMMA_REACH = (0.3, 0.08)
_OFFSET_REACH = (4.0, 2.5)  # Wavelengths of subsurface half-offset.
_STEERING = ((20, 5), (8, 2.5))  # Wavelengths along the dip and in depth.
_DAMPING = (0.03, 0.01)


class StoltTomography(Method):
    """The misfit is the mean distance of gamma from 1, in per cent."""

    schedule = (5, 3)
    tolerance = 0.2

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._waves, self._updates = job.engine.low_band(_HIGHEST_FREQUENCY), UpdateGrid(job)

    def measure(self, model: Model, stage: int) -> Measurement:
        job, updates, rays = self.job, self._updates, self.job.engine.rays
        offsets, wavelength = (
            job.engine.offsets(self._waves.grid.x, _OFFSET_REACH[stage]),
            rays.wavelength,
        )
        gathers = extended_image(self._waves, model, "offset", offsets)
        gammas = Axis(1 - _GAMMA_REACH[stage], 2 * _GAMMA_REACH[stage] / (_GAMMAS - 1), _GAMMAS)
        scan = GammaScan.of(gathers, model, gammas, job.engine, job.options)
        points = scan.structure.peaks(_POINT_SPACING * wavelength)
        gamma, trust = (
            scan.structure.read(f, points.x, points.z) for f in (scan.gamma, scan.confidence)
        )
        trust = trust * points.weight
        require_reflectors(trust.any())
        misfit = np.average(np.abs(gamma - 1), weights=trust)

        def pose() -> LeastSquares:
            smooth, angles = rays.smooth(model), np.radians(ANGLES.values[::2])
            pairs = rays.pairs(smooth, points.x, points.z, points.dip, angles)
            _log.debug("Ray pairs: %s", tally(rays.recorded.fates(pairs)))
            leverage = pairs.time - pairs.time[:, :1] * pairs.obliquity
            errors = (gamma[:, None] - 1) * leverage  # Eq. 9, with its traveltime restored.
            weights = rays.recorded.weight(pairs) * (pairs.fate[:, :1] == 0)
            weights *= np.sqrt(trust / (1 + ((gamma - 1) / (3 * misfit)) ** 2))[:, None]
            weights /= np.linalg.norm(weights * leverage) + 1e-30
            tomography = Weighting(weights) @ pairs.moveout() @ updates.relative(model)

            lengths = job.options.smoothness * wavelength * np.array(_STEERING[stage])
            steering = Steering(rays.grid, updates.free, scan.structure.dips_on(rays.grid), lengths)
            # With this scale, a p of unit length gives an update of about unit size.
            size = np.sqrt(4 * np.pi * np.prod(lengths) / (smooth.z.step * smooth.x.step))
            now, start = (updates.where_free(np.log(m.slowness)) for m in (model, job.start))
            basis = AtFixedTime(smooth, updates.free) @ steering @ Weighting(size * updates.free)
            return LeastSquares(
                tomography,
                weights * errors,
                basis,
                _DAMPING[stage],
                _SOLVER_ITERATIONS,
                preferred=-steering.roughness(now, start) / size,
                output=updates.to_model,
            )

        return Measurement(100 * misfit, pose, gamma_panels(rays.grid, points, gamma, trust))
