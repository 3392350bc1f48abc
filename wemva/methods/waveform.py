"""Acoustic full-waveform inversion, one band after another from the lowest that has signal."""

import logging
import math
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from wemva.core.anisotropy import with_thomsen
from wemva.core.axes import Axis
from wemva.core.errors import Unsuited
from wemva.core.fields import FIELDS
from wemva.core.operator import Operator, Weighting, field_by_field, largest_gain
from wemva.core.panels import Panel
from wemva.core.sections import Model
from wemva.inversion.method import Job, Measurement, Method
from wemva.inversion.problems import Solved
from wemva.inversion.regularisers import total_variation
from wemva.inversion.solvers.bounded import Descent
from wemva.inversion.splines import splines
from wemva.inversion.update_grid import known_slowness
from wemva.picking.layering import Layering
from wemva.picking.waves.waveforms import Match, Waveforms
from wemva.signal.analysis import lowest_signal
from wemva.signal.tapers import Band
from wemva.wave.two_way.density import GARDNER_POWER, gardner

_log = logging.getLogger(__name__)

_NARROWEST = 1.7  # The first band's top over the data's lowest frequency.
_LEAST_PERIODS = 14  # Of a band's top, in the record. With fewer, its events all run together.
_MOST_PERIODS = 62  # More cost much, and add little that is not in the image.
_HIGHEST_TOP = 1.3  # Of the dominant frequency.
_LOWEST = 0.13  # Of the last band's top. Longer waves cross the borders.
_WIDENING = 1.35  # At most, from one band's top to the next.
_HELD_OUT = 8  # One shot in this many is never fitted.
_SHOT_SPACING = 2.0  # Shortest wavelengths of the last band, between the shots that one band fits.
_FIRST_EVALUATIONS = 8  # Gradients in the first band.
_EVALUATIONS = 13  # And in the last. Lower bands are cheap, and get more.
_NODES = 0.2, 0.4  # Shortest wavelengths, down and across.
_TV_WEIGHT = 0.1  # Total variation supplies the low wavenumbers of blocky formations.
_TV_ACROSS = 2.0  # How much more a change sideways costs.
_TV_CORNER = 0.02  # The change in a wavelength below which it only smooths.
_DEPTH_POWER = 0.75  # Waves weaken with depth, and a solver would come to the deep parts last.
_MISFIT_A_WAVELENGTH = 80.0  # For a shift, squared. It lets guides pull as they do on picks.
_EPSILON_FROM = 1  # The first stage only makes reflectors, and finds the wavelet.
_DENSITY = 1.0
_DENSITY_COST = 1.0
_FIRST = 0.0
_REPEAT = 1


class Waveform(Method):
    """The misfit is the part of the data that is not explained, on shots that were not fitted."""

    linearised, cross_validated = False, True
    measures = "waveforms"
    guides = ("prior", "wells")
    adds = ("epsilon",)

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        engine, self._shots = job.engine, lru_cache(2)(self._waveforms)
        record = min(engine.survey.time.end, 1e9)
        self._lowest = max(lowest_signal(engine.survey), 0)
        last = min(_HIGHEST_TOP * engine.frequency, engine.band.high, _MOST_PERIODS / record)
        first = _FIRST or max(_NARROWEST * self._lowest, _LEAST_PERIODS / record)
        if first > engine.frequency:
            raise Unsuited(
                f"the data hold nothing below {self._lowest:.3g} Hz, which is too near their "
                f"dominant {engine.frequency:.0f} Hz to fit waveforms without skipping cycles"
            )
        if len(engine.survey.shots) < _HELD_OUT:
            raise Unsuited(f"waveforms need {_HELD_OUT} shots or more, to check the fit on some")
        count = 1 + max(0, math.ceil(math.log(last / first) / math.log(_WIDENING)))
        # The first band comes twice: its first wavelet is from a model that has no reflectors.
        self._tops = np.append(
            first, np.repeat(np.geomspace(first, max(first, last), count), _REPEAT)
        )
        self.schedule = (1,) * len(self._tops)
        self.state["density"] = np.zeros(job.start.grid.shape)
        _log.info("%s %s %s", self._lowest, self._tops.round(1), job.surface())

    def measure(self, model: Model, stage: int) -> Measurement:
        unseen = self._shots(stage, True)
        match = unseen.match(model, self._density(model, self.state["density"]))
        _log.debug("corr %.2f", match.correlations.mean())
        return Measurement(match.misfit, lambda: self._pose(model, stage), _panels(unseen, match))

    def _density(self, model: Model, departure: NDArray) -> NDArray:
        regions = self.job.engine.regions
        return gardner(model, regions.water, regions.frozen) * np.exp(departure)

    def _pose(self, model: Model, stage: int) -> Solved:
        shots, limits, departure = (
            self._shots(stage, False),
            self.job.inversion,
            self.state["density"],
        )
        match = shots.match(model, self._density(model, departure))
        if (reach := shots.unskipped_reach(match)) < math.inf:
            _log.info("Cycles are skipped beyond %.0f m of offset; this band stops there", reach)
        misfit, bases = shots.objective(match, reach), self._bases(model, stage)
        assert limits.vmin and limits.vmax
        bounds = (1 / limits.vmax, 1 / limits.vmin)
        if self._is_vti:
            model = with_thomsen(model)

        def objective(stacked: NDArray) -> tuple[float, NDArray]:
            update = dict(zip(bases, stacked, strict=True))
            wanted = model.slowness * np.exp(update["slowness"])
            tried = replace(model, slowness=np.where(self.job.free, wanted.clip(*bounds), wanted))
            if "epsilon" in update:
                epsilon = (model.epsilon + update["epsilon"]).clip(*FIELDS["epsilon"].bounds)
                tried = replace(tried, epsilon=epsilon)
            away = departure + update["density"]
            value, gradients = misfit(tried, self._density(tried, away))
            penalty, pull = self._penalty(tried.slowness)
            in_slowness = gradients["slowness"] - GARDNER_POWER * gradients["density"] + pull
            gradients["slowness"] = np.where(tried.slowness == wanted, in_slowness, 0)
            gradients["density"] = gradients["density"] + 2 * _DENSITY_COST * away / away.size
            value += penalty + _DENSITY_COST * np.mean(away**2)
            return value, np.array([gradients[name] for name in bases])

        top = self._tops[stage]
        evaluations = round(_EVALUATIONS * math.sqrt(self._tops[-1] / top))
        evaluations = _FIRST_EVALUATIONS if stage == 0 else evaluations
        found = Descent(objective, field_by_field(*bases.values()), evaluations).solve()
        update = dict(zip(bases, found, strict=True))
        self.state["density"] = departure + update.pop("density")
        return Solved(update)

    def _penalty(self, slowness: NDArray) -> tuple[float, NDArray]:
        """Total variation, and the distance from the guides; and their gradient."""
        job, (weights, known) = self.job, known_slowness(self.job)
        steps = job.start.grid.steps / job.engine.wavelength / (1, _TV_ACROSS)
        variation, slope = total_variation(np.log(slowness / job.start.slowness), steps, _TV_CORNER)
        away, weight = np.log(slowness) - known, _TV_WEIGHT * job.options.smoothness
        pull = _MISFIT_A_WAVELENGTH * weights**2 * away
        return weight * variation + np.vdot(pull, away), weight * slope + 2 * pull

    def _bases(self, model: Model, stage: int) -> dict[str, Operator]:
        """From unknowns to the update of each field."""
        job = self.job
        length = job.options.smoothness * np.median(model.velocity) / self._tops[stage]
        across = max(_NODES[1] * length, job.inversion.node_spacing or 0)
        scale = job.free * (model.grid.depths + job.engine.wavelength) ** _DEPTH_POWER
        nodes = splines(model.grid, _NODES[0] * length, across)
        bases = {
            "slowness": Weighting(scale) @ nodes,
            "density": Weighting(_DENSITY * scale) @ nodes,
        }
        if self._is_vti and stage >= _EPSILON_FROM:
            # A bed's epsilon and a node's slowness should change the traces by about as much.
            gain = largest_gain(bases["slowness"]) / largest_gain(self._beds)
            bases["epsilon"] = Weighting(np.full(scale.shape, gain)) @ self._beds
        return bases

    @property
    def _is_vti(self) -> bool:
        return self.job.inversion.anisotropy == "vti"

    @cached_property
    def _beds(self) -> Operator:
        return Layering(self.job).basis(0, 1)

    def _waveforms(self, stage: int, unseen: bool) -> Waveforms:
        engine = self.job.engine
        numbers, gap = np.arange(len(engine.survey.shots)), engine.survey.shot_spacing
        held = numbers % _HELD_OUT == _HELD_OUT // 2
        wavelength = np.median(engine.start.velocity) / self._tops[-1]
        every = max(1, round(_SHOT_SPACING * wavelength / gap))
        chosen = numbers[held] if unseen else numbers[~held][stage % every :: every]
        band = Band(max(0.7 * self._lowest, _LOWEST * self._tops[-1] / 1.3), self._tops[stage])
        return Waveforms(engine, chosen, band, self.job.surface())


def _panels(shots: Waveforms, match: Match) -> tuple[Panel, ...]:
    rows, time = shots.survey.shots[len(shots.survey.shots) // 2], shots.time
    traces, labels = Axis(1, 1, len(rows)), ("Time (s)", "Trace")
    wavelet = np.fft.fftshift(np.fft.irfft(match.wavelet, 8 * len(match.wavelet)))
    step = time.step * (len(match.wavelet) - 1) / (4 * len(match.wavelet))
    reach, middle = round(-2 * time.origin / step), len(wavelet) // 2
    shown = wavelet[None, max(middle - reach, 1) :][:, : 2 * min(reach, middle - 1) + 1]
    return (
        Panel.seismic("A recorded shot", match.evened[0][rows].T, time, traces, labels),
        Panel.seismic(
            "The same, modelled",
            match.evened[1][rows].T,
            time,
            traces,
            labels,
        ),
        Panel(
            "Wavelet",
            shown / (np.abs(shown).max() or 1),
            Axis(0, 1, 1),
            Axis.centred(step, shown.shape[1]),
            labels=("Amplitude", "Time (s)"),
        ),
    )
