"""Interval velocity from the semblance of constant-offset depth images (Etgen, chapter 4).

Migrate by offset; at prominent reflectors, scan semblance over gamma; then find the model whose
predicted gammas gather the most semblance (eq. 4.2). No peak is picked.
"""

import logging
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from wemva.core.axes import Axis
from wemva.core.errors import InputError
from wemva.core.operator import Centring
from wemva.core.sections import Image, Model
from wemva.inversion.guides import curves
from wemva.inversion.method import Job, Measurement, Method
from wemva.inversion.partan import CurveClimb
from wemva.inversion.prior import Prior
from wemva.inversion.robust import RobustFit, weighted_median
from wemva.methods.expectation import PICK_NOISE, Expectation
from wemva.methods.ray_setting import RaySetting
from wemva.methods.scales import Scales
from wemva.picking.offset_semblance import Moveout, semblance
from wemva.picking.offset_shifts import follow_events
from wemva.picking.peaks import soft_peak
from wemva.picking.reflectors import Points, Structure, require_reflectors
from wemva.ray.kirchhoff import OffsetClasses, migrate_offsets
from wemva.ray.pairs import tally
from wemva.signal.conditioning import condition
from wemva.signal.whitening import WhitenedBand

_log = logging.getLogger(__name__)

_GAMMAS = Axis(0.76, 0.012, 41)
_STACKED_OFFSETS = (0.3, 0.6)  # By stage: the part of the spread in which points are found.
_POINT_SPACING = 0.6  # Wavelengths.
_LEAST_SEMBLANCE = (0.5, 0.3)  # By stage.
_CLEAR_SEMBLANCE = 0.8  # Noise does not reach this.
_LEAST_CLEAR_SHARE = 0.01
_CLIMB_ITERATIONS = 40


class SemblanceTomography(Method):
    """First the paper's method, with the semblance peaks' mean distance from gamma = 1, in per
    cent, as its misfit. Then each offset's own shift, in metres, which shows narrower anomalies.
    """

    schedule = (5, 6)
    tolerance = 0.01
    guides = ("prior", "wells", "reflectors")

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._scales = Scales.of(job)
        self._rays = RaySetting(self._scales)
        self._survey, band = condition(job.survey, job.conditioning)
        self._band = WhitenedBand.of(self._survey, band)
        self._classes = OffsetClasses.of(job.survey)
        self._grid = self._scales.grid(0.85 * self._band.high)
        self._expected = Expectation(job, self._rays)

    def measure(self, model: Model, stage: int) -> Measurement:
        job, rays, wavelength = self.job, self._rays, self._scales.wavelength
        turn = np.pi / 4 * (job.imaging.source == "line")
        smooth = rays.smooth(model, self._grid)
        images = migrate_offsets(self._survey, self._band, smooth, self._classes, turn, job.compute)
        stacking = self._stack_weights(smooth, stage)
        structure = Structure.of(Image((stacking * images).sum(axis=0), *self._grid), wavelength)
        points = self._points(structure, smooth)
        require_reflectors(len(points) > 0)
        moveout = Moveout.of(
            points, self._classes.offsets, rays.smooth(model), rays.recorded, job.compute
        )
        anchor = np.transpose([structure.read(each, points.x, points.z) for each in stacking])
        trials = moveout.curves(anchor, _GAMMAS.values)
        cube = semblance(images, self._grid, moveout, trials, wavelength, job.compute)
        best, (peaks, widths) = cube.max(axis=1), soft_peak(_GAMMAS, cube.T)
        weight = points.weight * (best - _LEAST_SEMBLANCE[stage]).clip(0) * _enough(moveout.weight)
        clear = (best > _CLEAR_SEMBLANCE) * _enough((moveout.weight - 0.2).clip(0))
        require_reflectors(np.average(clear, weights=points.weight) > _LEAST_CLEAR_SHARE)
        # A point with little leverage, or with rival peaks, says little about gamma.
        trust = (
            weight
            / (0.1 + (wavelength / (moveout.leverage() + 1e-3)) ** 2)
            / (1 + (widths / 0.03) ** 2)
        )
        panels = rays.gamma_panels(points, peaks, trust)

        def prior(errors: NDArray, weights: NDArray) -> Prior:
            _log.info("Ray pairs: %s", tally(moveout.fates))
            return self._expected.prior(model, structure, weighted_median(np.abs(errors), weights))

        def climb() -> CurveClimb:
            gamma = rays.relative(moveout.gamma_rows(), model)
            shifts = replace(_GAMMAS, origin=_GAMMAS.origin - 1)
            curves = _graduated(cube, trust, weighted_median(np.abs(peaks - 1), trust))
            return CurveClimb(
                curves, shifts, gamma, prior(peaks - 1, trust), rays.to_model, _CLIMB_ITERATIONS
            )

        if stage == 0:
            return Measurement(100 * np.average(np.abs(peaks - 1), weights=trust), climb, panels)

        curve = moveout.curves(anchor, peaks[:, None])[:, 0]
        depths, shares = follow_events(images, self._grid, moveout, curve, wavelength)
        centre = Centring(shares, axis=1)
        shifts = centre.forward(depths) / wavelength
        shares *= (weight * _enough(shares) / (shares.sum(axis=1) + 1e-9))[:, None]
        shares /= shares.sum()

        def fit() -> RobustFit:
            rows = centre @ rays.relative(moveout.depth_rows() / wavelength, model, shifts.shape)
            return RobustFit(rows, shifts, shares, PICK_NOISE, prior(shifts, shares), rays.to_model)

        # The geometric mean is steady where a few picks jump from one event to another.
        usual = np.exp(np.sum(shares * np.log(np.abs(shifts) + PICK_NOISE)))
        return Measurement(wavelength * usual, fit, panels)

    def _stack_weights(self, model: Model, stage: int) -> NDArray:
        """[class, z, x]: the near offsets while moveout is large, and never the stretched ones."""
        offsets = self._classes.offsets[:, None, None]
        limit = np.minimum(_STACKED_OFFSETS[stage] * offsets.max(), 1.2 * model.z.values[:, None])
        weights = (2 - 1.5 * offsets / np.maximum(limit, offsets.min() + 1)).clip(0, 1)
        return np.broadcast_to(weights, (len(offsets), *model.slowness.shape))

    def _points(self, structure: Structure, model: Model) -> Points:
        points = structure.without_lobes(structure.peaks(_POINT_SPACING * self._scales.wavelength))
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


def _enough(weights: NDArray) -> NDArray:
    """From 0 to 1 for each point: it takes two offsets to show moveout, and three to check it."""
    return (weights.sum(axis=1) - 1.5).clip(0, 1)


def _graduated(cube: NDArray, trust: NDArray, error: float) -> list[NDArray]:
    """Semblance smoothed over gamma, from a width that reaches the peaks down to almost none.

    Each is scaled so that, near the peaks, its sum falls as half the mean square error of gamma.
    """
    tables = []
    for width in (1.5 * error, 0.6 * error, 0.2 * error):
        table = gaussian_filter1d(cube, max(width / _GAMMAS.step, 0.1), mode="nearest")
        sharpness = np.abs(np.diff(table, 2)).max(axis=1) / _GAMMAS.step**2
        sharpness += 0.2 * np.average(sharpness, weights=trust)
        tables.append(table * (trust / trust.sum() / sharpness)[:, None])
    return tables
