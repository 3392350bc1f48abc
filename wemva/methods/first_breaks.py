"""Refraction tomography of the near surface, with a delay at each station.

The first stage puts level layers under the ground. The second takes Gauss-Newton steps, under a
penalty that lets velocity jump in depth. Only what the grid cannot hold is left to the delays.
"""

import logging
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.linalg import lsqr

from wemva.core.axes import Axis, station_spacing
from wemva.core.errors import InputError
from wemva.core.panels import Panel, Table
from wemva.core.sections import Model
from wemva.inversion.method import Job, Measurement, Method
from wemva.inversion.problems import Solved
from wemva.inversion.regularisers import neighbour_differences
from wemva.picking.flatness import flatness_of
from wemva.ray.refraction import Nodes, first_arrivals, layers_of
from wemva.signal.conditioning import entries
from wemva.signal.editing import edited
from wemva.signal.first_breaks import COLUMNS, SURE, Picks, direct_wave

_log = logging.getLogger(__name__)

_DEEPEST = 0.3  # Of the spread.
_THICKENING = 0.15  # Of a level's depth: its distance from the next.
_HELD_OUT = 7  # One pick in this many is never fitted.
_OUTLIER = 3.0  # Residuals this many times the median count half.
_FINEST_PICK = 0.04  # Periods. However clean the picks, the grid's own times err by this much.
_USUAL_DELAY = 0.1  # Periods.
# Expected changes in the logarithm of slowness: from one level to the next, from one column to the
# next, and in one step.
_DOWN, _ACROSS, _STEP = 0.1, 0.03, 0.3
_CORNER = 0.1  # Of those. A larger change costs in proportion, so a jump is as cheap as a slope.
_PICKS_A_STATION = 8  # The errors of more are not independent.
_RETREAT = 1.0, 0.5, 0.2
_BINS = 24
_CARRIED = 0.5  # Spreads.
_CLEARLY = 1.2  # A ratio of flatnesses.
_LONGEST_LAG = 0.3  # Periods.
_RESOLVED = 8.0  # Columns of nodes.
_NO_MEAN = 30.0  # A delay's mean costs as much as one that is this many times as large.
_ENOUGH_PATHS = 10


@dataclass(frozen=True)
class _Fit:
    """Residuals are those that the delays leave."""

    derivatives: sparse.csr_array
    delays: NDArray
    residuals: NDArray
    weights: NDArray  # One over each pick's error; zero if it is held out.


class FirstBreaks(Method):
    """The misfit is the mean residual, in milliseconds, of picks that were not fitted."""

    schedule = (1, 12)
    tolerance = 0.003
    linearised, guarded = False, False
    measures = "first breaks"
    guides = ("first_breaks",)

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        engine, given = job.engine, job.guides.first_breaks
        # Picks are of traces that still have their delays.
        survey = self._survey = engine.with_statics(np.zeros(len(engine.stations.x))).survey
        picks = Picks.of(survey) if given is None else Picks.given(given, survey)
        if picks is None:
            raise InputError(
                f"{survey.name} shows no first breaks; it may be muted. Give them with "
                "--first-breaks, or choose another --method"
            )
        self._picks, (depths, shifts) = picks, entries(survey, job.conditioning)
        self._late = picks.lateness(survey)
        sure = [own for rows in survey.shots if len(own := rows[picks.confidence[rows] > SURE])]
        rows = self._rows = np.concatenate(sure)
        sources, receivers = map(
            np.column_stack, zip(depths, (survey.source_x, survey.receiver_x), strict=True)
        )
        self._shots = [np.vstack([sources[own[0]], receivers[own]]) for own in sure]
        self._distances = np.hypot(*(receivers - sources)[rows].T)
        self._times = (picks.times + shifts)[rows]
        self._held = np.random.default_rng(0).permutation(len(rows)) % _HELD_OUT == 0
        self._lag = 0.0 if survey.zero_phase else self._lag_of_picks()
        self._times = self._times - self._lag
        self._stations = engine.stations.matrix[rows]
        self._nodes = self._hung(station_spacing(survey.receiver_x))

    def measure(self, model: Model, stage: int) -> Measurement:
        fit, stations = self._fit(model), self.job.engine.stations
        delays = fit.delays + (self._lag + self._late) / 2
        rms = 1000 * np.sqrt(np.mean(fit.residuals**2))
        _log.debug("%d first breaks are fitted to %.2f ms RMS", len(fit.residuals), rms)
        x = np.unique(self._survey.receiver_x)
        depth = ground.at(x) if (ground := self._nodes.ground) else 0 * x
        top = np.column_stack([x, depth, np.interp(x, model.x.values, model.velocity[0])])
        predicted = np.full(len(self._picks.times), np.nan)
        predicted[self._rows] = self._picks.times[self._rows] - fit.residuals
        order = np.concatenate(self._survey.shots)
        picked = np.column_stack([self._picks.table(self._survey), predicted[order]])
        return Measurement(
            1000 * np.mean(np.abs(fit.residuals[self._held])),
            lambda: self._moved(model, *(self._step(model, fit) if stage else self._layered())),
            (*self._panels(model, predicted), *stations.panels(delays)),
            (
                stations.table(delays),
                Table("first-breaks", (*COLUMNS, "modelled_s"), picked),
                Table("ground", ("x_m", "depth_m", "velocity_m_s"), top),
            ),
        )

    def coverage(self, model: Model) -> NDArray:
        return self._nodes.onto(model.grid, self._seen(self._fit(model)))

    def _lag_of_picks(self) -> float:
        """A pick lies some way up its first lobe. This is its time at no distance from a source."""
        lag, _ = direct_wave(self._distances, self._times, station_spacing(self._survey.receiver_x))
        return float(np.clip(lag, 0, _LONGEST_LAG * self._picks.period))

    def _hung(self, spacing: float) -> Nodes:
        job, depths = self.job, [0.0]
        deepest = min(_DEEPEST * self._distances.max(), job.start.z.end / 2)
        while depths[-1] < deepest:
            depths.append(depths[-1] + max(job.start.z.step, _THICKENING * depths[-1]))
        x, step = job.start.x, max(2 * spacing, job.start.x.step, job.inversion.node_spacing or 0)
        columns = Axis.covering(x.origin, max(x.end, x.origin + step), step)
        return Nodes(np.array([*depths, 2 * depths[-1]]), columns, job.engine.ground)

    def _fit(self, model: Model) -> _Fit:
        ground = self.job.engine.ground
        bottom = self._nodes.depths[-2] + (ground.depths.max() if ground else 0)
        times, derivatives = first_arrivals(
            model, self._shots, self._nodes, bottom, self.job.compute
        )
        residuals = left = self._times - times
        for _ in range(3):
            weights = self._weights(left - np.median(left))
            system = sparse.vstack([sparse.diags_array(weights) @ self._stations, self._damping])
            delays = _solved(system, weights * residuals)
            left = residuals - self._stations @ delays
        return _Fit(derivatives, delays, left, self._weights(left))

    def _weights(self, residuals: NDArray) -> NDArray:
        usual = max(float(np.median(np.abs(residuals))), _FINEST_PICK * self._picks.period)
        independent = min(1, _PICKS_A_STATION * self._stations.shape[1] / len(residuals))
        return ~self._held * math.sqrt(independent) / np.hypot(usual, residuals / _OUTLIER)

    @cached_property
    def _damping(self) -> sparse.sparray:
        """Delays are small, and have no mean over any length of line that the model resolves."""
        stations, usual = self.job.engine.stations, _USUAL_DELAY * self._picks.period
        means = stations.local_means(_RESOLVED * self._nodes.x.step)
        return sparse.vstack([sparse.eye_array(len(stations.x)), _NO_MEAN * means], "csr") / usual

    def _layered(self) -> tuple[NDArray, _Fit]:
        values = self._layers()
        return values, self._fit(self._model_of(values))

    def _layers(self) -> NDArray:
        """Values at the nodes, from the median time at each distance."""
        start, depths, far = self.job.start, self._nodes.depths, self._distances.max()
        bins = np.rint(_BINS * np.sqrt(self._distances / far))
        x, t = (
            np.array([np.median(v[bins == n]) for n in np.unique(bins)])
            for v in (self._distances, self._times)
        )
        if x[0] > 0:
            x, t = np.append(0, x), np.append(0, t)
        tops, slownesses = layers_of(x, t)
        values = np.zeros(self._nodes.shape)
        if len(tops):
            edges = np.concatenate([[0], (depths[1:] + depths[:-1]) / 2])
            ends = np.append(tops, tops[-1] + depths[-1])
            times = np.interp(edges, ends, np.append(0, np.cumsum(np.diff(ends) * slownesses)))
            ground, across = self._nodes.ground, self._nodes.x.values
            places = np.broadcast_arrays(
                depths[:-1, None] + (ground.at(across) if ground else 0), across
            )
            known = start.grid.interpolate(start.slowness, *places)
            values[:-1] = np.log((np.diff(times) / np.diff(edges))[:, None] / known)
        return values

    def _step(self, model: Model, fit: _Fit) -> tuple[NDArray, _Fit]:
        """Values at the nodes, and their fit."""
        (levels, columns), smoothness = self._nodes.shape, self.job.options.smoothness
        now = self.state.get("nodes", np.zeros((levels, columns))).ravel()
        down, across = neighbour_differences((levels, columns))
        eased = [
            sparse.diags_array(smoothness / np.sqrt(size * np.hypot(_CORNER * size, slope @ now)))
            @ slope
            for slope, size in ((down, _DOWN), (across, _ACROSS))
        ]
        rough, count = sparse.vstack(eased, "csr"), (levels - 1) * columns
        weights = sparse.diags_array(fit.weights)
        system = sparse.block_array(
            [
                [weights @ fit.derivatives[:, :count], weights @ self._stations],
                [None, self._damping],
                [rough[:, :count], None],
                [sparse.eye_array(count) / _STEP, None],
            ]
        )
        right = [fit.weights * fit.residuals, -(self._damping @ fit.delays), -(rough @ now)]
        change = _solved(system, np.concatenate(right))[:count].clip(-_STEP, _STEP)
        change = np.pad(change, (0, columns)).reshape(levels, columns)
        fitted = ~self._held
        for part in _RETREAT:  # Paths jump from one refractor to another.
            values = now.reshape(levels, columns) + part * change
            tried = self._fit(self._model_of(values))
            if np.abs(tried.residuals[fitted]).mean() < np.abs(fit.residuals[fitted]).mean():
                break
        return values, tried

    def _model_of(self, values: NDArray) -> Model:
        start = self.job.start
        return replace(
            start, slowness=start.slowness * np.exp(self._nodes.onto(start.grid, values))
        )

    def _moved(self, model: Model, values: NDArray, fit: _Fit) -> Solved:
        self.state["nodes"] = values = self._carried_down(values, fit)
        return Solved(np.log(self._model_of(values).slowness / model.slowness))

    def _carried_down(self, values: NDArray, fit: _Fit) -> NDArray:
        """Below the deepest paths, the change above goes on, ever smoother sideways.

        A start that is too slow for the refractions is seldom right just beneath them; and a return
        to it would leave a false layer that reflections cannot see. But if the gathers are
        clearly flatter with the start's deep part as it is, the change fades.
        """
        carried, seen = values.copy(), self._seen(fit)
        width = _CARRIED * self.job.engine.spread / self._nodes.x.step
        for level in range(1, len(values)):
            above = gaussian_filter1d(carried[level - 1], width, mode="nearest")
            carried[level] = seen[level] * values[level] + (1 - seen[level]) * above
        faded = carried.copy()
        faded[-1] = 0
        if "fades" not in self.state:
            self.state["fades"] = np.array(self._is_flatter(faded, than=carried))
        return faded if self.state["fades"] else carried

    def _is_flatter(self, values: NDArray, than: NDArray) -> bool:
        flatness = flatness_of(self.job.engine)
        one, other = (flatness(self._model_of(each)) or 0 for each in (values, than))
        return one > _CLEARLY * other

    def _seen(self, fit: _Fit) -> NDArray:
        """From 0 to 1 at each node, by the number of paths that pass it."""
        paths = (fit.derivatives > 0).sum(axis=0).reshape(self._nodes.shape)
        paths[-1] = 0
        return 1 - np.exp(-paths / _ENOUGH_PATHS)

    def _panels(self, model: Model, predicted: NDArray) -> list[Panel]:
        survey, picks, ground = self._survey, self._picks, self._nodes.ground
        depth = self._nodes.depths[-2] / 2 + (ground.depths.max() if ground else 0)
        z = Axis.covering(0, min(depth, model.z.end), model.z.step)
        rock = np.where(self.job.engine.regions.air, np.nan, model.velocity)[: z.count]
        panels = [Panel("Near surface", rock, z, model.x, "m/s")]
        end = min(picks.times[self._rows].max() + 3 * picks.period, survey.time.end)
        time = replace(survey.time, count=int((end - survey.time.origin) / survey.time.step) + 1)
        for shot in sorted({len(survey.shots) * n // 4 for n in (1, 2, 3)}):
            rows = survey.shots[shot]
            traces = edited(survey.traces[rows])[:, : time.count]
            traces = traces / (np.abs(traces).max(axis=1, keepdims=True) + 1e-30)
            sure = np.isfinite(predicted[rows])
            numbers = np.arange(1, len(rows) + 1)[sure]
            curves = tuple(
                np.array([numbers, each[rows][sure]]) for each in (picks.times, predicted)
            )
            title = f"Picked (red) and modelled, shot at {survey.source_x[rows[0]]:.0f} m"
            shown = Panel.seismic(
                title, traces.T, time, Axis(1, 1, len(rows)), ("Time (s)", "Trace")
            )
            panels.append(replace(shown, curves=curves))
        return panels


def _solved(system: sparse.sparray, right: NDArray) -> NDArray:
    """By least squares. Rows beyond the right side's end want zero."""
    system = sparse.csr_array(system)
    scale = 1 / np.sqrt(system.power(2).sum(axis=0))
    right = np.pad(right, (0, system.shape[0] - len(right)))
    return scale * lsqr(system @ sparse.diags_array(scale), right, iter_lim=150)[0]
