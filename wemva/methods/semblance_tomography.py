"""Interval velocity from the semblance of constant-offset depth images (Etgen, chapter 4).

Migrate by offset; at prominent reflectors, scan semblance over gamma; then find the model whose
predicted gammas gather the most semblance (eq. 4.2). No peak is picked.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from wemva.core.axes import Axis
from wemva.core.errors import InputError
from wemva.core.operator import Centring, Operator
from wemva.core.sections import Image, Model
from wemva.inversion.guides import curves
from wemva.inversion.method import Job, Measurement, Method
from wemva.inversion.prior import Prior
from wemva.inversion.problems import Problem
from wemva.inversion.solvers.partan import Partan
from wemva.inversion.solvers.robust import RobustFit, weighted_median
from wemva.inversion.update_grid import PICK_NOISE, UpdateGrid
from wemva.picking.gamma import gamma_panels
from wemva.picking.offset_semblance import WIDE_ANGLES, Moveout, semblance
from wemva.picking.offset_shifts import follow_events
from wemva.picking.peaks import soft_peak
from wemva.picking.reflectors import Points, Structure, require_reflectors
from wemva.ray.pairs import tally

_log = logging.getLogger(__name__)

_GAMMA_REACH = 0.24  # From 1. Beyond it, the moveout of one event crosses the next.
_GAMMA_STEP = 0.012  # At most; and small enough that from one gamma to the next no event moves by
_EVENT_STEP = 0.04  # more than this many wavelengths.
_STACKED_OFFSETS = (0.3, 0.6)  # By stage: the part of the spread in which points are found.
_STRETCHED = 1.2  # Offset over depth. Wider reflections would blur the stack.
_POINT_SPACING = 0.6  # Wavelengths. Nearer points would share their picks.
_CLEAR_QUANTILE = 0.75  # Of the points' semblances: that of this line's clear events.
_LEAST_SEMBLANCE = (0.55, 0.33)  # Of that, by stage. The last needs no curve to fit.
_NOISE_QUANTILE = 0.9  # Of the semblances of scrambled images.
_WELL_RECORDED = 0.2  # Only a pair's weight beyond this makes a point clear.
_LEAST_CLEAR_SHARE = 0.3  # Three times as many points as in noise must stand above it.
# Coherent noise biases whole groups of picks alike, which their scatter does not show. So their
# error is taken to grow once the clear events have more than this ratio of noise to signal.
_CLEAN_NOISE = 0.22
_MOST_BIAS = 6.0
_FULL_LEVERAGE = 3.2  # Wavelengths of moveout for a unit of gamma. More adds no certainty.
_RIVAL_PEAKS = 0.03  # A peak this wide in gamma counts half.
_CURVE_WIDTHS = (1.5, 0.3)  # Of the usual error of gamma: from reaching the peaks, to sharp.
_PARTAN_ITERATIONS = 20  # The next outer iteration takes up what these leave.


class SemblanceTomography(Method):
    """First the paper's method, with the semblance peaks' mean distance from gamma = 1, in per
    cent, as its misfit. Then each offset's own shift, in metres, which shows narrower anomalies.
    """

    schedule: tuple[int, ...] = (5, 6)
    tolerance = 0.01
    guides: tuple[str, ...] = ("prior", "wells", "reflectors")
    _wide = WIDE_ANGLES

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._rays, self._updates = job.engine.rays, UpdateGrid(job)

    def measure(self, model: Model, stage: int) -> Measurement:
        rays, updates, wavelength = self._rays, self._updates, self._rays.wavelength
        self.job.engine.warn_if_buried()
        images, grid = rays.offset_images(model), rays.image_grid
        stack = (self._stack_weights(grid.z.values, stage)[..., None] * images).sum(axis=0)
        structure = Structure.of(Image(stack, grid.z, grid.x), wavelength)
        points = self._points(structure, model)
        require_reflectors(len(points) > 0)
        moveout = Moveout.of(
            points,
            rays.classes.offsets,
            rays.smooth(model),
            rays.recorded,
            rays.compute,
            self._wide,
        )
        anchor, gammas = self._stack_weights(points.z, stage).T, scanned_gammas(moveout, wavelength)
        trials = moveout.curves(anchor, gammas.values)
        cube = semblance(images, grid, moveout, trials, wavelength, rays.compute)
        best, (peaks, widths) = cube.max(axis=1), soft_peak(gammas, cube.T)
        if (key := f"noise_{stage}") not in self.state:
            signs = np.random.default_rng(0).permutation(np.resize([-1, 1], len(images)))
            scrambled = images * signs[:, None, None].astype(np.float32)
            chance = semblance(scrambled, grid, moveout, trials, wavelength, rays.compute)
            self.state[key] = _noise_level(chance.max(axis=1), moveout)
        chance = self.state[key] / np.sqrt(_fold(moveout))
        judged = points.weight * _enough((moveout.weight - _WELL_RECORDED).clip(0))
        require_reflectors(judged.any())
        significance = np.average(best > chance, weights=judged) / _LEAST_CLEAR_SHARE
        clear = float(np.quantile(best, _CLEAR_QUANTILE, weights=judged, method="inverted_cdf"))
        least = _LEAST_SEMBLANCE[stage] * clear
        weight = points.weight * (best - least).clip(0) * _enough(moveout.weight)
        leverage = (moveout.leverage() / (_FULL_LEVERAGE * wavelength)) ** 2
        trust = weight * leverage / (1 + leverage) / (1 + (widths / _RIVAL_PEAKS) ** 2)
        require_reflectors(trust.any())
        panels = gamma_panels(rays.grid, points, peaks, trust)

        def prior(errors: NDArray, weights: NDArray) -> Prior:
            _log.debug("Ray pairs: %s", tally(moveout.fates))
            bias = np.clip(((1 / clear - 1) / _CLEAN_NOISE) ** 2, 1, _MOST_BIAS)
            noise = bias * weighted_median(np.abs(errors), weights)
            return updates.prior(model, structure.dips_on(updates.grid), noise)

        def climb() -> Partan:
            gamma = moveout.gamma_change() @ updates.relative(model)
            shifts = replace(gammas, origin=gammas.origin - 1)
            curves = _graduated(cube, gammas.step, trust, weighted_median(np.abs(peaks - 1), trust))
            return Partan(
                curves, shifts, gamma, prior(peaks - 1, trust), updates.to_model, _PARTAN_ITERATIONS
            )

        if stage == 0:
            misfit = 100 * np.average(np.abs(peaks - 1), weights=trust)
            return Measurement(misfit, climb, panels, significance=significance)

        curve = moveout.curves(anchor, peaks[:, None])[:, 0]
        depths, shares = follow_events(images, grid, moveout, curve, wavelength, rays.compute)
        centre = Centring(shares, axis=1)
        shifts = centre.forward(depths) / wavelength
        shares *= (weight * _enough(shares) / (shares.sum(axis=1) + 1e-9))[:, None]
        require_reflectors(shares.any())
        shares /= shares.sum()

        def fit() -> Problem:
            def rows(in_epsilon: bool) -> Operator:
                return centre @ moveout.depth_change((shares > 0) / wavelength, in_epsilon)

            return self._fit(model, rows, shifts, shares, prior(shifts, shares))

        # The geometric mean is steady where a few picks jump from one event to another.
        usual = np.exp(np.sum(shares * np.log(np.abs(shifts) + PICK_NOISE)))
        return Measurement(wavelength * usual, fit, panels, significance=significance)

    def _fit(
        self,
        model: Model,
        rows: Callable[[bool], Operator],
        shifts: NDArray,
        shares: NDArray,
        prior: Prior,
    ) -> Problem:
        """`rows(in_epsilon)` take a change of slowness, or of epsilon, to one of the shifts."""
        operator = rows(False) @ self._updates.relative(model)
        return RobustFit(operator, shifts, shares, PICK_NOISE, prior, self._updates.to_model)

    def _stack_weights(self, depths: NDArray, stage: int) -> NDArray:
        """[class, depth]: the near offsets while moveout is large, and never the stretched ones."""
        offsets = self._rays.classes.offsets[:, None]
        limit = np.minimum(_STACKED_OFFSETS[stage] * offsets.max(), _STRETCHED * depths)
        # The taper is centred on the limit, and a third of it long on either side.
        return np.interp(offsets / limit.clip(offsets.min() + 1), (2 / 3, 4 / 3), (1, 0))

    def _points(self, structure: Structure, model: Model) -> Points:
        points = structure.without_lobes(structure.peaks(_POINT_SPACING * structure.wavelength))
        given = self.job.guides.reflectors
        if given is None:
            return points
        # Reflectors move in depth from one model to the next, but hardly in vertical time.
        times = model.grid.interpolate(model.vertical_time, points.z, points.x)
        near = np.zeros(len(points), bool)
        for x, z in curves(given):
            wanted = np.interp(
                points.x,
                x,
                model.grid.interpolate(self.job.start.vertical_time, z, x),
                np.inf,
                np.inf,
            )
            near |= np.abs(times - wanted) < 0.5 / self.job.engine.frequency
        if not near.any():
            raise InputError("no event of the starting model's image lies along the --reflectors")
        return points[near]


def scanned_gammas(moveout: Moveout, wavelength: float) -> Axis:
    """Close enough together that no event's semblance peak falls between two of them."""
    step = min(_GAMMA_STEP, _EVENT_STEP * wavelength / (moveout.leverage().max() + 1e-9))
    count = math.ceil(_GAMMA_REACH / step - 1e-6)
    return Axis(1 - count * step, step, 2 * count + 1)


def _fold(moveout: Moveout) -> NDArray:
    """The number of offsets that count at each point."""
    return (moveout.weight.sum(axis=1) ** 2 / (np.sum(moveout.weight**2, axis=1) + 1e-12)).clip(1)


def _noise_level(best: NDArray, moveout: Moveout) -> NDArray:
    """The semblance that few points of scrambled images exceed, times the root of their fold."""
    weights = moveout.points.weight * _enough(moveout.weight) + 1e-9
    values = best * np.sqrt(_fold(moveout))
    return np.asarray(np.quantile(values, _NOISE_QUANTILE, weights=weights, method="inverted_cdf"))


def _enough(weights: NDArray) -> NDArray:
    """From 0 to 1 for each point: it takes two offsets to show moveout, and three to check it."""
    return (weights.sum(axis=1) - 1.5).clip(0, 1)


def _graduated(cube: NDArray, step: float, trust: NDArray, error: float) -> list[NDArray]:
    """Semblance smoothed over gamma, from a width that reaches the peaks down to almost none.

    Each is scaled so that, near the peaks, its sum falls as half the mean square error of gamma.
    """
    tables = []
    for width in _CURVE_WIDTHS:
        table = gaussian_filter1d(cube, max(width * error / step, 0.1), mode="nearest")
        sharpness = np.abs(np.diff(table, 2)).max(axis=1) / step**2 + 1e-3
        tables.append(table * (trust / trust.sum() / sharpness)[:, None])
    return tables
