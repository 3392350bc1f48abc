"""Ray tomography driven by residual Stolt migration (Clapp).

Migrate, scan gamma, turn the smooth gamma field into traveltime errors, and back-project them
along specular ray pairs, in vertical time and with steering filters (eqs. 1 to 4).
"""

import logging

import numpy as np

from wemva.core.axes import Axis
from wemva.core.operator import Weighting
from wemva.core.sections import Model
from wemva.inversion.method import Job, Measurement, Method
from wemva.inversion.problems import LeastSquares
from wemva.inversion.regularisers import AtFixedTime, Steering
from wemva.methods.gamma_scan import ANGLES, GammaScan
from wemva.methods.ray_setting import RaySetting
from wemva.methods.scales import Scales
from wemva.picking.reflectors import require_reflectors
from wemva.ray.pairs import moveout_rows, tally, trace_pairs
from wemva.signal.conditioning import band_of
from wemva.wave.migration import migrate_gathers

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
        self._scales = Scales.of(job)
        self._rays = RaySetting(self._scales)
        self._conditioning = self._scales.band_up_to(_HIGHEST_FREQUENCY)
        self._grid = self._scales.grid(band_of(self._conditioning).high)

    def measure(self, model: Model, stage: int) -> Measurement:
        job, rays, wavelength = self.job, self._rays, self._scales.wavelength
        gathers = migrate_gathers(
            job.survey,
            model.resampled(*self._grid),
            "offset",
            self._scales.offsets(self._grid[1], _OFFSET_REACH[stage]),
            conditioning=self._conditioning,
            imaging=job.imaging,
            compute=job.compute,
        )
        gammas = Axis(1 - _GAMMA_REACH[stage], 2 * _GAMMA_REACH[stage] / (_GAMMAS - 1), _GAMMAS)
        scan = GammaScan.of(gathers, model, gammas, self._scales, rays)
        points = scan.structure.peaks(_POINT_SPACING * wavelength)
        gamma, trust = (
            scan.structure.read(f, points.x, points.z) for f in (scan.gamma, scan.confidence)
        )
        trust = trust * points.weight
        require_reflectors(trust.any())
        misfit = np.average(np.abs(gamma - 1), weights=trust)

        def pose() -> LeastSquares:
            smooth, angles = rays.smooth(model), np.radians(ANGLES.values[::2])
            pairs = trace_pairs(
                smooth, points.x, points.z, points.dip, angles, job.compute, paths=True
            )
            _log.info("Ray pairs: %s", tally(rays.recorded.fates(pairs)))
            leverage = pairs.time - pairs.time[:, :1] * np.cos(pairs.angle)
            errors = (gamma[:, None] - 1) * leverage  # Eq. 9, with its traveltime restored.
            weights = rays.recorded.weight(pairs) * (pairs.fate[:, :1] == 0)
            weights *= np.sqrt(trust / (1 + ((gamma - 1) / (3 * misfit)) ** 2))[:, None]
            weights /= np.linalg.norm(weights * leverage) + 1e-30
            tomography = Weighting(weights.ravel()) @ rays.relative(moveout_rows(pairs), model)

            lengths = tuple(job.options.smoothness * wavelength * n for n in _STEERING[stage])
            steering = Steering(*rays.grid, rays.free, rays.dips(scan.structure), lengths)  # type: ignore[arg-type]
            # With this scale, a p of unit length gives an update of about unit size.
            size = np.sqrt(4 * np.pi * np.prod(lengths) / (smooth.z.step * smooth.x.step))
            now, start = (rays.where_free(np.log(m.slowness)) for m in (model, job.start))
            basis = AtFixedTime(smooth, rays.free) @ steering @ Weighting(size * rays.free)
            return LeastSquares(
                tomography,
                (weights * errors).ravel(),
                basis,
                _DAMPING[stage],
                _SOLVER_ITERATIONS,
                preferred=-steering.roughness(now, start) / size,
                output=rays.to_model,
            )

        return Measurement(100 * misfit, pose, rays.gamma_panels(points, gamma, trust))
