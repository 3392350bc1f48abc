"""Interval velocity from CMP gathers by differential semblance (Wang).

The unknowns are the logarithms of interval NMO velocity on nodes in zero-offset time and midpoint.
"""

import logging
import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import make_interp_spline

from wemva.core.anisotropy import stretch_of
from wemva.core.panels import Table
from wemva.core.sections import Model
from wemva.inversion.method import Job, Measurement, Method
from wemva.inversion.regularisers import neighbour_differences
from wemva.inversion.solvers.bounded import Objective, RenewedDescent
from wemva.picking import nmo_objectives
from wemva.picking.reflectors import require_reflectors
from wemva.picking.velocity_scan import (
    cmp_panels,
    hyperbolic,
    in_time,
    nmo_velocity,
    semblance_maxima,
)
from wemva.signal.cmp import CmpGathers, onto_velocity, squared_slowness
from wemva.signal.conditioning import band_of
from wemva.signal.scans import resolution

_log = logging.getLogger(__name__)

_NODE_PERIODS = 3.5  # Between nodes in time.
_NODE_SPREADS = 0.6  # Between nodes along the line; NMO cannot resolve less than a spread.
_ENVELOPE = 4.0  # The factor within which a node stays of the starting model.
_SAMPLING_ERROR = 0.05  # The thesis's bound for conditions 3.20 and 3.21.
_SCANNED = 0.7, 1.5  # Times the least and the greatest velocity that the line shows.
_TABLE_PERIODS = 0.3  # Between the rows of rms-velocity.csv.
_REACH = 0.12
_ROUNDS = 14
_CURVATURE, _LATERAL = 0.05, 0.1  # Weights of the penalties on the nodes.
_RISE = 0.1  # And of that on change with time, which rules where there are no events.
_KINK = 0.1  # A larger bend is penalised only in proportion, so that real steps survive.
_FAR = 0.06  # From the maxima of the scan.
_WIDE_GAP = 0.1  # Of the spread.


class DifferentialSemblance(Method):
    """One v(t0) for the line, from a semblance scan; then lateral change. The misfit is one minus
    the RMS semblance.
    """

    schedule = (1, 2)
    tolerance = 0.005
    linearised, volumes = False, True
    measures = "stacking velocities"

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._period = 1 / job.engine.frequency
        self._gathers = self._first = hyperbolic(job.engine.cmp_gathers, job.start)
        self._scales = job.engine.scales
        require_reflectors(self._scales.has_reflections)
        self._form: str | None = None if job.options.form == "auto" else job.options.form

    def measure(self, model: Model, stage: int) -> Measurement:
        gathers = hyperbolic(self.job.engine.cmp_gathers, model)
        squared = squared_slowness(nmo_velocity(model, gathers))
        semblance, stack = gathers.semblance(squared, self._period)
        every = slice(None, None, max(1, round(_TABLE_PERIODS * self._period / gathers.time.step)))
        places = [each[:, None] for each in gathers.places[::-1]]
        columns = np.broadcast_arrays(
            *places, gathers.time.values[every], squared[:, every] ** -0.5
        )
        names = (*("x_m", "y_m")[: len(places)], "t0_s", "v_rms_m_s")
        return Measurement(
            self._misfit(semblance),
            lambda: self._pose(model, gathers, fine=stage > 0),
            cmp_panels(gathers, squared, stack, self._period),
            (Table("rms-velocity", names, np.stack(columns, -1).reshape(-1, len(names))),),
            self._doubt(squared),
        )

    def objective(self, reference: NDArray, fine: bool) -> nmo_objectives.Objective:
        """The chosen form, with its mute fixed at the reference's RMS slowness squared."""
        self._form = self._form or self._choose_form()
        if self._form == "ds-cv":
            return nmo_objectives.corrected_differences(self._gathers, reference)
        if self._form == "classical":
            return nmo_objectives.stack_power(self._gathers, reference)
        anchored = self._form == "combined"
        gap = max(1, round(_WIDE_GAP * self._gathers.traces.shape[1])) if fine and anchored else 1
        return nmo_objectives.chain_rule(self._gathers, reference, self._period, anchored, gap)

    @cached_property
    def _scanned(self) -> NDArray:
        """A few gathers from all along the line, away from its ends."""
        return np.unique((len(self._gathers.midpoints) * np.array([0.3, 0.5, 0.7])).astype(int))

    @cached_property
    def _maxima(self) -> tuple[NDArray, NDArray]:
        """RMS velocity [t0], and a weight that is high where it has an event."""
        seen, bounds = self._scales.velocities, self.job.inversion
        limits = np.clip(np.multiply(_SCANNED, (seen.min(), seen.max())), bounds.vmin, bounds.vmax)
        found, semblance = semblance_maxima(
            self._first[self._scanned].thinned(40), limits[0], limits[1], self._period
        )
        weights = (semblance**2 * resolution(self._first, found, self._period)) ** 2 + 1e-30
        return found, weights / weights.sum()

    def _misfit(self, semblance: NDArray) -> float:
        """Clear events outvote multiples, and those with little moveout have little say."""
        weights = resolution(self._first, self._maxima[0], self._period) + 1e-9
        return 1 - np.sqrt(np.average(np.mean(semblance.clip(0) ** 2, axis=0), weights=weights))

    def _doubt(self, squared: NDArray) -> str:
        found, weight = self._maxima
        error = np.log(found * np.sqrt(squared[self._scanned].mean(axis=0)))
        if (distance := np.sqrt(weight @ error**2)) < _FAR:
            return ""
        return (
            f"its RMS velocities lie {distance:.0%} from the maxima of a semblance scan; look at "
            "the scan in the report before you trust either"
        )

    def _choose_form(self) -> str:
        start, band = self.job.start, band_of(self.job.conditioning)
        squared = squared_slowness(nmo_velocity(start, self._gathers))

        def errors(frequency: float) -> tuple[float, float]:
            return nmo_objectives.sampling_errors(
                self._gathers, squared, frequency, self.job.survey.time.step
            )

        frequencies = np.linspace(0, band.high, 101)[1:]
        safe = max((f for f in frequencies if max(errors(f)) <= _SAMPLING_ERROR), default=0)
        form = "ds-cr" if safe == band.high else "combined"
        _log.info(
            "Differential semblance: at %g Hz, sampling errs by %.2g in time and %.2g in offset "
            "(conditions 3.20, 3.21), and is within %g up to %.0f Hz; so %s",
            *(band.high, *errors(band.high), _SAMPLING_ERROR, safe),
            "DS-CR is used"
            if form == "ds-cr"
            else "DS-CR is anchored on DS-CV, which keeps the band",
        )
        return form

    def _pose(self, model: Model, gathers: CmpGathers, fine: bool) -> RenewedDescent:
        job, self._gathers = self.job, gathers
        time = gathers.time
        spacing = max(job.inversion.node_spacing or 0, _NODE_SPREADS * job.engine.spread)
        times = np.linspace(0, time.end, math.ceil(time.end / (_NODE_PERIODS * self._period)) + 1)
        places = [
            np.linspace(each.min(), each.max(), int(np.ptp(each) / spacing) * fine + 1)
            for each in gathers.places
        ]
        down, along = _tents(times, time.values), _lateral_tents(places, gathers.places)
        steps = sparse.vstack(neighbour_differences(list(map(len, places)))).toarray()
        current = nmo_velocity(model, gathers)
        free = in_time(job.free * 1.0, model, gathers) > 0.5

        def velocity_of(nodes: NDArray) -> NDArray:
            return np.where(free, along @ np.exp(nodes) @ down.T, current)

        def nodes_of(velocity: NDArray) -> NDArray:
            cover = along.T @ (free + 1e-6) @ down + 1e-12
            return np.log(
                (along.T @ (velocity * (free + 1e-6)) @ down + 1e-12 * velocity.mean()) / cover
            )

        def in_nodes(misfit: nmo_objectives.Objective) -> Objective:
            def objective(nodes: NDArray) -> tuple[float, NDArray]:
                velocity = velocity_of(nodes)
                value, gradient = misfit(squared_slowness(velocity))
                gradient = along.T @ (free * onto_velocity(gradient, velocity)) @ down
                penalty, pull = _roughness(nodes, steps, job.options.smoothness)
                return value + penalty, gradient * np.exp(nodes) + pull

            return objective

        def build(reference: NDArray) -> Objective:
            return in_nodes(self.objective(squared_slowness(velocity_of(reference)), fine))

        def misfit_of(nodes: NDArray) -> float:
            return self._misfit(
                gathers.semblance(squared_slowness(velocity_of(nodes)), self._period)[0]
            )

        def finish(nodes: NDArray) -> NDArray:
            # Where the fold is low, noise can lead the descent away from a better start.
            nodes = min(nodes, first, key=misfit_of)
            surface = [each[0].ravel() for each in model.grid.points[1:]]
            columns = _lateral_tents(places, surface) @ np.exp(nodes) @ down.T
            return np.log(model.velocity / _to_depth(columns, time.values, model, job.free))

        centre = nodes_of(nmo_velocity(job.start, gathers))
        limits = np.log([job.inversion.vmin or 1, job.inversion.vmax or np.inf])
        low, high = ((centre + side * np.log(_ENVELOPE)).clip(*limits) for side in (-1, 1))
        first = nodes_of(current)
        if not fine and job.options.form == "auto":
            dix = in_nodes(nmo_objectives.distance_from(*self._maxima))
            rough = np.log(self._maxima[0][None]) @ down / down.sum(axis=0)
            scanned = RenewedDescent(lambda _: dix, rough, (low, high), 1, _ROUNDS, np.asarray)
            first = min(first, scanned.solve(), key=misfit_of)
        return RenewedDescent(build, first, (low, high), _REACH, _ROUNDS, finish)


def _tents(nodes: NDArray, places: NDArray) -> NDArray:
    """[place, node]: linear interpolation, level beyond the ends."""
    if len(nodes) == 1:
        return np.ones((len(places), 1))
    return make_interp_spline(nodes, np.eye(len(nodes)), k=1)(places.clip(nodes[0], nodes[-1]))


def _lateral_tents(nodes: list[NDArray], places: list[NDArray]) -> NDArray:
    """The same along one axis or two, whose nodes are then numbered row by row."""
    *across, along = map(_tents, nodes, places)
    return (across[0][..., None] * along[:, None]).reshape(len(along), -1) if across else along


def _roughness(nodes: NDArray, first: NDArray, smoothness: float) -> tuple[float, NDArray]:
    """A penalty on curvature in time and on the `first` lateral differences, and its gradient."""
    second = np.diff(np.eye(nodes.shape[1]), 2, axis=0)
    bends, steps = nodes @ second.T, first @ nodes
    size = np.hypot(bends, _KINK)
    value = _CURVATURE * _KINK * np.sum(size - _KINK) + _LATERAL * np.sum(steps**2) / 2
    gradient = _CURVATURE * _KINK * (bends / size) @ second + _LATERAL * first.T @ steps
    rises = np.diff(nodes)
    value += _RISE * np.sum(rises**2) / 2
    gradient -= _RISE * np.diff(rises, prepend=0, append=0)
    return float(value) * smoothness**2 / nodes.size, gradient * smoothness**2 / nodes.size


def _to_depth(columns: NDArray, times: NDArray, model: Model, free: NDArray) -> NDArray:
    """NMO velocity [x, t0] as vertical velocity [z, x], a level at a time past the frozen parts."""
    velocity, stretch, free = (
        each.reshape(len(each), -1) for each in (model.velocity, stretch_of(model), free)
    )
    t0, across = np.zeros(len(columns)), np.arange(len(columns))
    for level in range(model.z.count):
        place = np.minimum(t0 / times[1], len(times) - 1.001)
        early = place.astype(int)
        found = columns[across, early] + place % 1 * (
            columns[across, early + 1] - columns[across, early]
        )
        velocity[level] = np.where(free[level], found / stretch[level], velocity[level])
        t0 += 2 * model.z.step / velocity[level]
    return velocity.reshape(model.grid.shape)
