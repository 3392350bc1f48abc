"""Interval velocity from the semblance of constant-offset depth images (Etgen, chapter 4).

Migrate by offset; at prominent reflectors, scan semblance over gamma; then find the model whose
predicted gammas gather the most semblance (eq. 4.2). No peak is picked.
"""

import logging

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from wemva.core.axes import Axis
from wemva.core.errors import InputError
from wemva.core.operator import Matrix, Weighting
from wemva.core.sections import Image, Model
from wemva.inversion.guides import curves
from wemva.inversion.method import Job, Measurement, Method
from wemva.inversion.partan import CurveClimb, Penalty
from wemva.inversion.regularisers import differences
from wemva.methods.ray_setting import RaySetting
from wemva.methods.scales import Scales
from wemva.picking.offset_semblance import Moveout, semblance
from wemva.picking.peaks import soft_peak
from wemva.picking.reflectors import Points, Structure, require_reflectors
from wemva.ray.kirchhoff import OffsetClasses, migrate_offsets
from wemva.ray.pairs import tally
from wemva.signal.conditioning import condition

_log = logging.getLogger(__name__)

# By stage.
_GAMMA_REACH = (0.3, 0.1, 0.06)
_GAMMA_SMOOTHING = ((0.06, 0.03, 0.012), (0.015, 0.005), (0.006, 0.002))
_STACKED_OFFSETS = (0.3, 0.6, 1.0)  # The part of the spread in the image where points are found.
_DAMPING = (0.03, 0.01, 0.004)

_GAMMAS = 41
_POINT_SPACING = 0.6  # Wavelengths.
_LEAST_SEMBLANCE = 0.5
_CLIMB_ITERATIONS = 40
_ROUGHNESS = 0.004


class SemblanceTomography(Method):
    """The misfit is the mean distance of the semblance peaks from gamma = 1, in per cent."""

    schedule = (5, 4, 4)
    guides = ("prior", "wells", "reflectors")

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._scales = Scales.of(job)
        self._rays = RaySetting(self._scales)
        self._survey, self._band = condition(job.survey, job.conditioning)
        self._classes = OffsetClasses.of(job.survey)
        self._grid = self._scales.grid(0.85 * self._band.high)
        self._prior = self._prior_penalty()

    def measure(self, model: Model, stage: int) -> Measurement:
        job, wavelength = self.job, self._scales.wavelength
        turn = np.pi / 4 * (job.imaging.source == "line")
        smooth = self._rays.smooth(model, self._grid)
        images = migrate_offsets(self._survey, self._band, smooth, self._classes, turn, job.compute)
        offsets = self._classes.offsets
        anchor = self._stack_weights(smooth, stage)
        structure = Structure.of(Image((anchor * images).sum(axis=0), *self._grid), wavelength)
        points = self._points(structure, smooth)
        require_reflectors(len(points) > 0)
        moveout = Moveout.of(points, offsets, self._rays.smooth(model), self._rays.coverage, job.compute)
        gamma = Axis(1 - _GAMMA_REACH[stage], 2 * _GAMMA_REACH[stage] / (_GAMMAS - 1), _GAMMAS)
        held = np.transpose([structure.read(each, points.x, points.z) for each in anchor])
        cube = semblance(images, self._grid, moveout, held, gamma, wavelength, job.compute)

        # A peak's sharpness grows with its leverage. Evening that out keeps shallow points, with
        # their wide angles, from drowning the deep ones.
        leverage = moveout.leverage() / wavelength
        coherent = ((cube.max(axis=1) - _LEAST_SEMBLANCE) / (1 - _LEAST_SEMBLANCE)).clip(0)
        weight = points.weight * coherent * (moveout.weight.sum(axis=1) - 1.5).clip(0, 1)
        require_reflectors(np.average(cube.max(axis=1), weights=points.weight) > 0.6 and weight.sum() > 3)
        peaks, trust = soft_peak(gamma, cube.T)[0], weight * leverage**2 / (1 + leverage**2)
        misfit = np.average(np.abs(peaks - 1), weights=trust)

        def pose() -> CurveClimb:
            _log.info("Ray pairs: %s", tally(moveout.fates))
            smoothed = [gaussian_filter1d(cube, w / gamma.step, mode="nearest") for w in _GAMMA_SMOOTHING[stage]]
            # Scaled so that near its peak the sum falls as half the mean square error of gamma.
            sharpness = [np.abs(np.diff(table, 2)).max(axis=1) / gamma.step**2 for table in smoothed]
            return CurveClimb(
                [table * (weight / (weight @ k))[:, None] for table, k in zip(smoothed, sharpness, strict=True)],
                Axis(gamma.origin - 1, gamma.step, gamma.count),
                self._rays.relative(moveout.operators()[0], model) @ self._rays.from_model,
                self._penalties(model),
                self._scales.basis(model, levels=2 + stage),
                _DAMPING[stage],
                _CLIMB_ITERATIONS,
            )

        return Measurement(100 * misfit, pose, self._rays.gamma_panels(points, peaks, trust))

    def _stack_weights(self, model: Model, stage: int) -> NDArray:
        """[class, z, x]: the near offsets while moveout is large, and never the stretched ones."""
        offsets = self._classes.offsets[:, None, None]
        limit = np.minimum(_STACKED_OFFSETS[stage] * offsets.max(), 1.2 * model.z.values[:, None])
        weights = (2 - 1.5 * offsets / np.maximum(limit, offsets.min() + 1)).clip(0, 1)
        return np.broadcast_to(weights, (len(offsets), *model.slowness.shape))

    def _points(self, structure: Structure, model: Model) -> Points:
        points = structure.peaks(_POINT_SPACING * self._scales.wavelength)
        given = self.job.guides.reflectors
        if given is None:
            return points
        # Reflectors move in depth from one model to the next, but hardly in vertical time.
        times = structure.read(model.vertical_time, points.x, points.z)
        start_times = self.job.start.resampled(*self._grid).vertical_time
        near = np.zeros(len(points), bool)
        for x, z in curves(given):
            wanted = np.interp(points.x, x, structure.read(start_times, x, z), np.inf, np.inf)
            near |= np.abs(times - wanted) < 0.5 / self._scales.frequency
        if not near.any():
            raise InputError("no event of the starting model's image lies along the --reflectors")
        return points[near]

    def _penalties(self, model: Model) -> list[Penalty]:
        """Eqs. 4.3 and 4.4, on the whole model and not only on the update."""
        rays, shape = self._rays, self._rays.free.shape
        now = rays.from_model.forward(np.log(model.slowness))
        scale = self.job.options.smoothness * _ROUGHNESS * self._scales.spread / np.sqrt(now.size)
        along, down = differences(*rays.grid, rays.free)
        terms = [(Matrix(scale * along, shape), now), (Matrix(0.3 * scale * down, shape), now)]
        penalties = [Penalty(op @ rays.from_model, op.forward(values)) for op, values in terms]
        if self._prior is not None:
            weights, prior = self._prior
            penalties.append(Penalty(Weighting(weights), weights * (np.log(model.slowness) - prior)))
        return penalties

    def _prior_penalty(self) -> tuple[NDArray, NDArray] | None:
        """Weights, and the logarithm of the slowness that they draw toward, on the model's grid."""
        guides, start = self.job.guides, self.job.start
        weights, prior = np.zeros((2, *start.slowness.shape))
        if guides.prior is not None:
            weights += 0.1 / np.sqrt(weights.size)
            prior += np.log(guides.prior.slowness)
        for x in np.unique(guides.wells[:, 0]) if guides.wells is not None else ():
            assert guides.wells is not None
            ((depths, velocities),) = curves(guides.wells[guides.wells[:, 0] == x])
            rows = np.abs(start.z.values - start.z.values.clip(depths[0], depths[-1])) <= start.z.step / 2
            if not (start.x.origin <= x <= start.x.end and rows.any()):
                raise InputError(f"the well at x = {x:g} m, from {depths[0]:g} m down, misses the model")
            column = np.abs(start.x.values - x).argmin()
            weights[rows, column] = 0.5 / np.sqrt(start.z.count)
            prior[rows, column] = -np.log(np.interp(start.z.values[rows], depths, velocities))
        return (self.job.options.prior_weight * weights, prior) if weights.any() else None
