"""Acoustic full-waveform inversion, one band after another from the lowest that has signal."""

import logging
import math
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import product, starmap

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
from wemva.picking.waves.waveforms import Match, Physics, Waveforms, unit

_log = logging.getLogger(__name__)

_LOWEST_TOP, _HIGHEST_TOP = 0.33, 1.3  # Of the dominant frequency: where the bands end.
_NARROWEST = 1.7  # The first band's top over the data's lowest frequency.
_LEAST_PERIODS = 14  # Of that top, in the record. With fewer, its events all run together.
_WIDENING = 1.35  # At most, from one band's top to the next.
_HELD_OUT = 8  # One shot in this many is never fitted.
_SHOT_SPACING = 1.5  # Dominant wavelengths between the shots that one band fits.
# Gradients in the first band; and at the dominant frequency. Lower bands are cheap, and get more.
_FIRST_EVALUATIONS, _EVALUATIONS = 8, 15
_LEAST_CORRELATION = 0.5  # Of fitted traces with the recorded ones.
# Real beds that one band has found predict much of the next. Beds that were made up to mimic other
# physics do not, and their depths drift. The first two stages have the same band.
_PREDICTED_FROM = 2
_MOST_UNPREDICTED = 0.75
_NODES = 0.2, 0.4  # Shortest wavelengths, down and across.
# The weight of total variation, which supplies the low wavenumbers of blocky formations; how much
# more a change sideways costs; and the change in a wavelength below which it only smooths.
_BLOCKINESS, _FLAT_BEDS, _GENTLE = 0.1, 2.0, 0.02
_FINALISTS = 3  # Kinds of physics that are each tried through the first band.
_DEPTH_POWER = 0.75  # Waves weaken with depth, and a solver would come to the deep parts last.
_MISFIT_A_WAVELENGTH = 80.0  # For a shift, squared. It lets guides pull as they do on picks.
_EPSILON_FROM = 1  # The first stage only makes reflectors, and finds the wavelet.
_EITHER = False, True
_WORDS = ("no", "a"), ("line", "point"), ("no", "a"), ("constant", "Gardner's")


class Waveform(Method):
    """The misfit is the part of the data that is not explained, on shots that were not fitted."""

    linearised, cross_validated = False, True
    measures = "waveforms"
    guides = ("prior", "wells")
    adds = ("epsilon",)

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        engine, self._shots = job.engine, lru_cache(2)(self._waveforms)
        first = max(_LOWEST_TOP * engine.frequency, _NARROWEST * engine.band.low)
        first = max(first, _LEAST_PERIODS / engine.survey.time.end)
        last = min(_HIGHEST_TOP * engine.frequency, engine.band.high)
        count = 1 + max(0, math.ceil(math.log(last / first) / math.log(_WIDENING)))
        # The first band comes twice: its first wavelet is from a model that has no reflectors.
        self._tops = np.append(first, np.geomspace(first, max(first, last), count))
        self.schedule = (1,) * len(self._tops)

    def measure(self, model: Model, stage: int) -> Measurement:
        if "physics" not in self.state:
            self.state["physics"] = np.array(self._physics(model))
        physics = Physics(*self.state["physics"].tolist())
        unseen = self._shots(stage, True, physics)
        match = unseen.match(model)
        significance = math.inf  # A smooth start has no reflections to match.
        if not np.array_equal(model.slowness, self.job.start.slowness):
            significance = match.correlation / _LEAST_CORRELATION
            if stage >= _PREDICTED_FROM:
                significance = min(significance, _MOST_UNPREDICTED / match.misfit)
        elif stage:
            significance = 0
        warning = (
            f"acoustic waves below {self._tops[stage]:.1f} Hz do not explain the shots that were "
            "held out, so waveforms are fitted no further"
        )
        return Measurement(
            match.misfit,
            lambda: self._pose(model, stage, physics),
            _panels(unseen, match),
            warning=warning if significance < 1 else "",
            significance=significance,
        )

    def _pose(self, model: Model, stage: int, physics: Physics, trial: bool = False) -> Solved:
        shots, limits = self._shots(stage, False, physics), self.job.inversion
        match = shots.match(model)
        if (reach := shots.unskipped_reach(match)) < math.inf and not trial:
            _log.info("Cycles are skipped beyond %.0f m of offset; this band stops there", reach)
        misfit, (weights, known) = shots.objective(match, reach), known_slowness(self.job)
        assert limits.vmin and limits.vmax
        bounds = (1 / limits.vmax, 1 / limits.vmin)

        wavelength, (dz, dx) = self.job.engine.wavelength, model.grid.steps
        steps, start = (dz / wavelength, dx / wavelength / _FLAT_BEDS), self.job.start.slowness
        blocky = _BLOCKINESS * self.job.options.smoothness

        basis = self._basis(model, stage)
        if self._is_vti:
            model = with_thomsen(model)

        def objective(update: NDArray) -> tuple[float, NDArray]:
            wanted = model.slowness * np.exp(update[0])
            slowness = np.where(self.job.free, wanted.clip(*bounds), wanted)
            tried = replace(model, slowness=slowness)
            if len(update) > 1:
                tried = replace(
                    tried, epsilon=(model.epsilon + update[1]).clip(*FIELDS["epsilon"].bounds)
                )
            value, gradient, in_epsilon = misfit(tried)
            variation, slope = total_variation(np.log(slowness / start), steps, _GENTLE)
            away = np.log(slowness) - known
            pull = _MISFIT_A_WAVELENGTH * weights**2 * away
            value += blocky * variation + np.vdot(pull, away)
            gradient = (gradient + blocky * slope + 2 * pull) * (slowness == wanted)
            return value, np.array([gradient, in_epsilon][: len(update)])

        top = self._tops[stage]
        evaluations = round(_EVALUATIONS * math.sqrt(self.job.engine.frequency / top))
        evaluations = _FIRST_EVALUATIONS if top == self._tops[0] else evaluations
        update = Descent(objective, basis, evaluations).solve()
        return Solved(dict(zip(("slowness", "epsilon"), update, strict=False)))

    def _basis(self, model: Model, stage: int) -> Operator:
        """To [field, z, x]: the logarithm of slowness and, if that is estimated, epsilon."""
        job = self.job
        length = job.options.smoothness * np.median(model.velocity) / self._tops[stage]
        across = max(_NODES[1] * length, job.inversion.node_spacing or 0)
        scale = (model.grid.depths + job.engine.wavelength) ** _DEPTH_POWER
        slowness = Weighting(job.free * scale) @ splines(model.grid, _NODES[0] * length, across)
        if not self._is_vti or stage < _EPSILON_FROM:
            return field_by_field(slowness)
        # A bed's epsilon and a node's slowness should change the traces by about as much.
        gain = largest_gain(slowness) / largest_gain(self._beds)
        return field_by_field(slowness, Weighting(np.full(scale.shape, gain)) @ self._beds)

    @property
    def _is_vti(self) -> bool:
        return self.job.inversion.anisotropy == "vti"

    @cached_property
    def _beds(self) -> Operator:
        return Layering(self.job).basis(0, 1)

    def _physics(self, model: Model) -> Physics:
        """Whichever explains the first band of the held-out shots best."""
        engine = self.job.engine
        if self._tops[0] > engine.frequency:
            raise Unsuited(
                f"the data hold nothing below {engine.band.low:g} Hz, which is too near their "
                f"dominant {engine.frequency:.0f} Hz to fit waveforms without skipping cycles"
            )
        if len(engine.survey.shots) < _HELD_OUT:
            raise Unsuited(f"waveforms need {_HELD_OUT} shots or more, to check the fit on some")

        def unexplained(physics: Physics) -> float:
            return self._shots(0, True, physics).match(model).unexplained

        def after_fitting(physics: Physics) -> float:
            update = self._pose(model, 0, physics, trial=True).solve()["slowness"]
            fitted = replace(model, slowness=model.slowness * np.exp(update))
            misfit = self._shots(0, True, physics).match(fitted).misfit
            _log.debug("%s leaves a misfit of %.3f", physics, misfit)
            return misfit

        sources = _EITHER if engine.imaging.source == "point" else (False,)
        kinds = starmap(Physics, product(_EITHER, sources, _EITHER, _EITHER))
        best = min(sorted(kinds, key=unexplained)[:_FINALISTS], key=after_fitting)
        _log.info(
            "Waveforms fit best with %s sea surface, a %s source, %s direct wave and %s density",
            *(words[found] for words, found in zip(_WORDS, best, strict=True)),
        )
        return best

    def _waveforms(self, stage: int, unseen: bool, physics: Physics) -> Waveforms:
        engine = self.job.engine
        numbers, gap = np.arange(len(engine.survey.shots)), engine.survey.shot_spacing
        held = numbers % _HELD_OUT == _HELD_OUT // 2
        every = max(1, round(_SHOT_SPACING * engine.wavelength / gap))
        chosen = numbers[held] if unseen else numbers[~held][stage % every :: every]
        return Waveforms(engine, chosen, self._tops[stage], physics)


def _panels(shots: Waveforms, match: Match) -> tuple[Panel, ...]:
    rows, time = shots.survey.shots[len(shots.survey.shots) // 2], shots.time
    traces, labels = Axis(1, 1, len(rows)), ("Time (s)", "Trace")
    wavelet = np.fft.fftshift(np.fft.irfft(match.wavelet, 8 * len(match.wavelet)))
    step = time.step * (len(match.wavelet) - 1) / (4 * len(match.wavelet))
    reach, middle = round(-2 * time.origin / step), len(wavelet) // 2
    shown = wavelet[None, max(middle - reach, 1) :][:, : 2 * min(reach, middle - 1) + 1]
    return (
        Panel.seismic(
            "A recorded shot", unit((match.recorded * match.weights)[rows]).T, time, traces, labels
        ),
        Panel.seismic(
            "The same, modelled",
            unit((match.modelled * match.weights)[rows]).T,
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
