"""Acoustic full-waveform inversion, one band after another from the lowest that has signal.

Density is fitted beside velocity, so that a reflection's strength is not all forced into velocity.
"""

import logging
import math
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.compute.work import Work
from wemva.core.anisotropy import with_thomsen
from wemva.core.axes import Axis
from wemva.core.errors import Unsuited
from wemva.core.fields import FIELDS
from wemva.core.operator import Operator, Separable, Weighting, field_by_field, largest_gain
from wemva.core.panels import Panel, Table
from wemva.core.salt import Salt, salt_in
from wemva.core.sections import Model
from wemva.imaging.shots import interleaved
from wemva.inversion.method import Job, Measurement, Method
from wemva.inversion.problems import Solved
from wemva.inversion.regularisers import total_variation
from wemva.inversion.solvers.bounded import Descent
from wemva.inversion.splines import keeping_vertical_times, splines
from wemva.inversion.update_grid import known_slowness
from wemva.picking.layering import Layering
from wemva.picking.spectral_decay import estimate_q
from wemva.picking.waves.bands import IN_3D, IN_VTI, ON_LAND, USUAL, Bands
from wemva.picking.waves.unknowns import Unknowns
from wemva.picking.waves.waveforms import Match, Waveforms
from wemva.signal.ground import below
from wemva.signal.tapers import ramp
from wemva.wave.two_way.clock import frequencies

_log = logging.getLogger(__name__)

_HELD_OUT = 8  # One shot in this many is never fitted.
_SHOT_SPACING = 2.0  # Shortest wavelengths of the last band, between the shots that one band fits.
_FIRST_EVALUATIONS = 7  # Gradients in the first stage.
_EVALUATIONS = 11  # And in the last. Lower bands are cheap, and get more.
_EVALUATIONS_IN_3D = 16  # A volume has few bands.
_NODES_DOWN = 0.2  # Shortest wavelengths.
_NODES_ACROSS = 0.4
_TV_WEIGHT = 0.1  # Total variation supplies the low wavenumbers of blocky formations.
_TV_NOISE = 3.0  # More of it, times the share of noise in the band.
_MOST_TV = 0.3  # More would flatten thin formations.
_TV_IN_3D = 0.2  # Of all that. Far offsets outnumber near ones there, so reflections pull less.
_TV_ACROSS = 2.0  # How much more a change sideways costs.
_TV_CORNER = 0.02  # The change in a wavelength below which it only smooths.
_DEPTH_POWER = 0.75  # Waves weaken with depth, and a solver would come to the deep parts last.
_MISFIT_A_WAVELENGTH = 80.0  # For a shift, squared. It lets guides pull as they do on picks.
_EPSILON_FROM = 1  # The first stage only makes reflectors, and finds the wavelet.
_DENSITY_COST = 10.0  # Of the mean square departure from its rule.
_HELD_LENGTH = 1.0  # Wavelengths of depth over which vertical times are kept, if they are.
_HELD_LENGTH_ON_LAND = 0.5
_NEAR_SURFACE = 0.25  # Wavelengths. On land, waves there are elastic; first breaks have set it.
_BOUNDARY_NODES = 0.2  # Shortest wavelengths.
_BOUNDARY_FREEDOM = 0.7  # Its movement in those, beside the relative change of slowness.
_SALT_FREEDOM = 0.25  # Likewise. One number stands for so many cells that it needs little.
_SIGNIFICANT = 2.0  # Standard errors, over the held-out shots.


class _Density(NamedTuple):
    """A rule that density starts from, and how freely it may leave that."""

    name: str
    gardner: float  # The power to which Gardner's density is raised.
    freedom: float  # Its changes, beside those of slowness.
    handicap: float = 1.0  # On its misfit. More freedom always fits a little better.


_DENSITIES = (
    _Density("Gardner's density", gardner=1, freedom=0.1),
    _Density("constant density", gardner=0, freedom=0.3),
    _Density("reflectors in density alone", gardner=0, freedom=5, handicap=1.15),
)


class Waveform(Method):
    """The misfit is the part of the data that is not explained, on shots that were not fitted."""

    linearised, cross_validated = False, True
    measures = "waveforms"
    volumes = True
    guides = ("prior", "wells")
    adds: tuple[str, ...] = ("epsilon", "q", "salt")

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._shots = lru_cache(2)(self._waveforms)
        if len(job.survey.shots) < _HELD_OUT:
            raise Unsuited(f"waveforms need {_HELD_OUT} shots or more, to check the fit on some")
        limits = ON_LAND if job.surface().is_land else IN_VTI if self._is_vti else USUAL
        self._bands = Bands.of(job.engine, job.fmin, IN_3D if job.survey.is_3d else limits)
        self._first_salt = Salt.of(job.start)
        self._tops = self._bands.tops
        self.schedule = (1,) * len(self._bands)

    def measure(self, model: Model, stage: int) -> Measurement:
        if "density" not in self.state:
            rule, fitted = self._best_density(self._with_q(model))
            self.state["density_rule"] = np.array(rule)
            self.state["density"] = np.zeros(model.grid.shape)
            if stage == 0:  # The trial that won is this stage's fit.
                return replace(self.judged(model, stage), pose=lambda: self._taken(fitted, model))
        return self.judged(model, stage)

    def require_room(self) -> None:
        self._waveforms(len(self._bands) - 1, unseen=True).require_room(self.job.start)

    def work(self) -> Work:
        total, engine = Work(), self.job.engine
        for stage in range(len(self._bands))[: self.usual_iterations]:
            fitted, held = (self._chosen(stage, unseen) for unseen in (False, True))
            timed = fitted[len(fitted) // 2 :][: 2 * engine.workers.count]
            sample = Waveforms(engine, timed, self._bands[stage], self.job.surface())
            # Modelling, half a gradient, is done once for these shots and twice for the others.
            gradients = (self._evaluations(stage) + 0.5) * len(fitted) + len(held)
            trials = len(_DENSITIES) if stage == 0 else 1
            work = sample.work(self.job.start) * (trials * gradients / len(timed))
            traces = sample.nbytes * (len(fitted) + len(held)) / len(timed)
            total += replace(work, memory=work.memory + traces)
        return total

    def judged(self, model: Model, stage: int) -> Measurement:
        """With the first rule for density, until one has been chosen."""
        rule = _DENSITIES[int(self.state.get("density_rule", 0))]
        departure = self.state.get("density", np.zeros(model.grid.shape))
        now, unseen = (
            self._unknowns(self._with_q(model), stage, rule, departure),
            self._shots(stage, True),
        )
        match = unseen.match(now.model, now.density)

        # Even the start must explain something: a direct wave, a sea floor or diving waves. Without
        # those, nothing fixes the wavelet's size, nor therefore that of any contrast.
        significance = _significance(unseen.shot_misfits(match))
        if stage == 0 and self.job.surface().reflects:
            significance = math.inf  # Its sea floor does, though the start may lack all else.
        _log.debug("Held-out misfit %.3f, of significance %.2f", match.misfit, significance)
        warning = (
            f"acoustic waves below {self._tops[stage]:.3g} Hz do not explain the shots that were "
            "held out, so waveforms are fitted no further"
        )
        return Measurement(
            match.misfit,
            lambda: self._taken(self._fitted(now, stage, rule), model),
            _panels(unseen, match),
            (_wavelet_table(unseen, match),),
            warning=warning if significance < 1 else "",
            significance=significance,
        )

    @staticmethod
    def update_to(new: Model, old: Model) -> dict[str, NDArray]:
        changes = {
            name: FIELDS[name].change(old.fields.get(name, FIELDS[name].default), values)
            for name, values in new.fields.items()
        }
        return {name: each for name, each in changes.items() if name == "slowness" or each.any()}

    def _taken(self, fitted: Unknowns, old: Model) -> Solved:
        self.state["density"] = fitted.departure
        return Solved(self.update_to(fitted.model, old))

    def _with_q(self, model: Model) -> Model:
        return model if model.q is not None else replace(model, q=self._q)

    def _unknowns(self, model: Model, stage: int, rule: _Density, departure: NDArray) -> Unknowns:
        model = with_thomsen(model) if self._is_vti else model
        length = np.median(self.job.start.velocity) / self._tops[stage]
        return Unknowns.of(model, departure, rule.gardner, self.job.engine.regions, length)

    @cached_property
    def _q(self) -> NDArray | None:
        """For a start that has none, if the data show any attenuation."""
        if (job := self.job).survey.is_3d:
            return None
        found = estimate_q(job.survey, job.start, job.conditioning, job.engine.regions.frozen)
        if found is not None:
            _log.info("The reflections lose their high frequencies as for Q = %.0f", found.min())
        return found

    def _best_density(self, model: Model) -> tuple[int, Unknowns]:
        """The rule whose fit of the first band explains the held-out shots best; and that fit."""
        misfits, fits = [], []
        for rule in _DENSITIES:
            first = self._unknowns(model, 0, rule, np.zeros(model.grid.shape))
            fits.append(fitted := self._fitted(first, 0, rule))
            match = self._shots(0, True).match(fitted.model, fitted.density)
            misfits.append(match.misfit * rule.handicap)
            _log.debug("With %s, the misfit is %.3f", rule.name, misfits[-1])
        best = int(np.argmin(misfits))
        _log.info(
            "Waveforms are fitted from %.3g Hz, with %s",
            self._bands.low,
            _DENSITIES[best].name,
        )
        return best, fits[best]

    def _fitted(self, now: Unknowns, stage: int, rule: _Density) -> Unknowns:
        shots, limits = self._shots(stage, False), self.job.inversion
        match = shots.match(now.model, now.density)
        is_told = "density" in self.state or rule is _DENSITIES[0]  # Once, for all the trials.
        if (reach := shots.unskipped_reach(match)) < math.inf and is_told:
            _log.info("Cycles are skipped beyond %.0f m of offset; this band stops there", reach)
        misfit, bases = shots.objective(match, reach), self._bases(now.model, stage, rule)
        noise = match.comparison.noise_share
        _log.debug("Noise is %.1f %% of this band", 100 * noise)
        assert limits.vmin and limits.vmax
        bounds = (1 / limits.vmax, 1 / limits.vmin)

        def changed(stacked: NDArray) -> Unknowns:
            return now.changed(dict(zip(bases, stacked, strict=True)), bounds)

        def objective(stacked: NDArray) -> tuple[float, NDArray]:
            tried = changed(stacked)
            value, found = misfit(tried.model, tried.density)
            penalty, pull = self._penalty(tried.salt.sediments, noise)
            gradients, away = tried.gradients(found, pull), tried.departure
            gradients["density"] = gradients["density"] + 2 * _DENSITY_COST * away / away.size
            value += penalty + _DENSITY_COST * np.mean(away**2)
            return value, np.array([gradients[name] for name in bases])

        evaluations = self._evaluations(stage)
        return changed(Descent(objective, field_by_field(*bases.values()), evaluations).solve())

    def _penalty(self, slowness: NDArray, noise: float) -> tuple[float, NDArray]:
        """Total variation, and the distance from the guides; and their gradient."""
        job, (weights, known) = self.job, known_slowness(self.job)
        steps = 1 / job.start.grid.samples(
            job.engine.wavelength, _TV_ACROSS * job.engine.wavelength
        )
        variation, slope = total_variation(
            np.log(slowness / self._first_sediments), steps, _TV_CORNER
        )
        weight = min(_TV_WEIGHT + _TV_NOISE * noise, _MOST_TV) * job.options.smoothness
        weight *= _TV_IN_3D if job.survey.is_3d else 1
        away = np.log(slowness) - known
        pull = _MISFIT_A_WAVELENGTH * weights**2 * away
        return weight * variation + np.vdot(pull, away), weight * slope + 2 * pull

    def _bases(self, model: Model, stage: int, rule: _Density) -> dict[str, Operator]:
        """From unknowns to the update of each field."""
        job = self.job
        length = job.options.smoothness * np.median(model.velocity) / self._tops[stage]
        across = max(_NODES_ACROSS * length, job.inversion.node_spacing or 0)
        gain = (model.grid.depths + job.engine.wavelength) ** _DEPTH_POWER
        scale = self._free * gain
        nodes = splines(model.grid, _NODES_DOWN * length, across)
        bases = {
            "slowness": Weighting(scale) @ nodes,
            "density": Weighting(rule.freedom * scale * ~salt_in(model)) @ nodes,
        }
        if salt_in(model).any() and job.moves_salt:
            spacing = _BOUNDARY_NODES * length
            bases["level"] = Weighting(_BOUNDARY_FREEDOM * scale) @ splines(
                model.grid, spacing, spacing
            )
        if salt_in(model).any() and self._fits_salt_velocity:
            size = _SALT_FREEDOM * gain.mean()
            bases["salt slowness"] = Separable(*(np.full((n, 1), size**0.5) for n in gain.shape))
        if holding := self._holding(model, stage):
            bases["slowness"] = holding @ bases["slowness"]
        if self._is_vti and stage >= _EPSILON_FROM:
            # A bed's epsilon and a node's slowness should change the traces by about as much.
            ratio = largest_gain(bases["slowness"]) / largest_gain(self._beds)
            bases["epsilon"] = Weighting(np.full(scale.shape, ratio)) @ self._beds
        return bases

    def _holding(self, model: Model, stage: int) -> Operator | None:
        """What keeps the trend, where moveout has measured it better than this band can."""
        job, wavelength = self.job, self.job.engine.wavelength
        if job.surface().is_land:
            depths = below(job.engine.ground, model.grid) / wavelength
            rock = self._free * ramp(depths / _NEAR_SURFACE - 1)
            return keeping_vertical_times(model, rock, _HELD_LENGTH_ON_LAND * wavelength)
        if job.has_trend and self._bands.is_narrow(stage):
            return keeping_vertical_times(model, self._free, _HELD_LENGTH * wavelength)
        if job.has_trend and (beneath := job.engine.regions.beneath).any():
            held = keeping_vertical_times(model, beneath, _HELD_LENGTH * wavelength)
            return held + Weighting(1.0 * ~beneath)
        return None

    @cached_property
    def _free(self) -> NDArray:
        """Other methods must leave the salt as it is. This one may move it."""
        return self.job.free | (salt_in(self.job.start) & self.job.moves_salt)

    @property
    def _first_sediments(self) -> NDArray:
        return self._first_salt.sediments

    @property
    def _fits_salt_velocity(self) -> bool:
        return self.job.moves_salt and self.job.inversion.salt_velocity is None

    @property
    def _is_vti(self) -> bool:
        return self.job.inversion.anisotropy == "vti"

    @cached_property
    def _beds(self) -> Operator:
        return Layering(self.job).basis(0, 1)

    def _waveforms(self, stage: int, unseen: bool) -> Waveforms:
        chosen = self._chosen(stage, unseen)
        return Waveforms(self.job.engine, chosen, self._bands[stage], self.job.surface())

    def _chosen(self, stage: int, unseen: bool) -> NDArray:
        """The numbers of the held-out shots, or of those that this band fits."""
        held, sets = self._sets
        return held if unseen else sets[stage % len(sets)]

    @cached_property
    def _sets(self) -> tuple[NDArray, list[NDArray]]:
        """The held-out shots; and sets of the others, which the bands take in turn."""
        survey = self.job.survey
        is_held = interleaved(survey, _HELD_OUT) == _HELD_OUT // 2
        spacing = _SHOT_SPACING * np.median(self.job.start.velocity) / self._tops[-1]
        count = max(1, round((spacing / survey.shot_spacing) ** len(survey.sources)))
        numbers = interleaved(survey, count, others := np.flatnonzero(~is_held))
        return np.flatnonzero(is_held), [others[numbers == n] for n in np.unique(numbers)]

    def _evaluations(self, stage: int) -> int:
        more = math.sqrt(self._tops[-1] / self._tops[stage])
        last = _EVALUATIONS_IN_3D if self.job.survey.is_3d else _EVALUATIONS
        return round(last * more) if stage else _FIRST_EVALUATIONS


def _significance(misfits: NDArray) -> float:
    """Of the part of some shots that is explained."""
    error = misfits.std(ddof=1) / math.sqrt(len(misfits)) if len(misfits) > 1 else 0
    return float((1 - misfits.mean()) / (_SIGNIFICANT * max(error, 0.01)))


def _wavelet_table(shots: Waveforms, match: Match) -> Table:
    rows = np.column_stack(
        [frequencies(shots.time), np.abs(match.wavelet), np.angle(match.wavelet)]
    )
    return Table("wavelet", ("frequency_hz", "amplitude", "phase_rad"), rows[rows[:, 1] > 0])


def _panels(shots: Waveforms, match: Match) -> tuple[Panel, ...]:
    rows, time = shots.survey.shots[len(shots.survey.shots) // 2], shots.time
    traces, labels = Axis(1, 1, len(rows)), ("Time (s)", "Trace")
    wavelet = np.fft.fftshift(np.fft.irfft(match.wavelet, 8 * len(match.wavelet)))
    step = time.step * (len(match.wavelet) - 1) / (4 * len(match.wavelet))
    reach, middle = round(-2 * time.origin / step), len(wavelet) // 2
    shown = wavelet[None, max(middle - reach, 1) :][:, : 2 * min(reach, middle - 1) + 1]
    recorded, modelled = match.evened
    return (
        Panel.seismic("A recorded shot", recorded[rows].T, time, traces, labels),
        Panel.seismic("The same, modelled", modelled[rows].T, time, traces, labels),
        Panel(
            "Wavelet",
            shown / (np.abs(shown).max() or 1),
            Axis(0, 1, 1),
            Axis.centred(step, shown.shape[1]),
            labels=("Amplitude", "Time (s)"),
        ),
    )
