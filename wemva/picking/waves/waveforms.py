"""Recorded shots against two-way modelled ones, in one band."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.sections import Model
from wemva.imaging.engine import Engine
from wemva.signal.conditioning import conditioned
from wemva.signal.matching import matching_filter
from wemva.signal.statics import tow_of
from wemva.signal.tapers import Band, ramp
from wemva.wave.two_way.clock import frequencies
from wemva.wave.two_way.density import GARDNER_POWER, gardner
from wemva.wave.two_way.engine import Sea, TwoWayEngine, cell_for

_SAMPLES = 2.5  # In the shortest period.
_LEAD, _END = 3.0, 3.0  # Shortest periods: kept before time zero, and tapered at the end.
_NEAR = 0.3  # Of the spread. Nearer traces depend least on the model, and give the wavelet.
_WAVELET_REACH = 0.08  # Of the record, to either side.
_LOWEST = 0.13  # Of the dominant frequency. Longer waves are too weak, and cross the borders.
_GRAZING, _NOTCH = 2.0, 1.8  # Offset over water depth; and shortest periods to either side.
_NOTCH_DEPTH = 0.8
_OFFSET_CLASSES = 24
_ALIKE = 0.6  # A trace that correlates less at every lag lacks events, and has not skipped.
_SKIPPED_SHARE = 0.35  # A class of offsets with more skipped traces is not fitted.


Slopes = tuple[float, NDArray, NDArray | None]


class Physics(NamedTuple):
    """What the recorded waves have that the model does not say."""

    sea_surface: bool
    point_source: bool
    direct_wave: bool
    density: bool  # By Gardner's rule; or else constant.


@dataclass(frozen=True, eq=False)
class Match:
    """Traces [trace, time]. The recorded ones have had their uneven gains removed."""

    wavelet: NDArray  # A spectrum.
    recorded: NDArray
    modelled: NDArray
    absent: NDArray  # What the engine models and the data lack: the direct wave, or nothing.
    weights: NDArray

    @property
    def misfit(self) -> float:
        """The residuals' absolute sum, over the data's."""
        residual = np.abs((self.modelled - self.recorded) * self.weights).sum(dtype=float)
        return float(residual / (np.abs(self.recorded * self.weights).sum(dtype=float) + 1e-300))

    @property
    def correlation(self) -> float:
        """Of the usual trace."""
        recorded, modelled = (unit(each * self.weights) for each in (self.recorded, self.modelled))
        return float(np.sum(recorded * modelled) / max(recorded.any(axis=1).sum(), 1))

    @property
    def unexplained(self) -> float:
        """The same as `misfit` for the strongest events, which even a smooth model has."""
        live = self.weights.any(axis=1)
        real, model = (np.linalg.norm(e[live], axis=1) for e in (self.recorded, self.modelled))
        return float(
            np.mean(
                np.linalg.norm((self.modelled - self.recorded)[live], axis=1)
                / (real + model + 1e-30)
            )
        )


class Waveforms:
    """Some shots of a survey, up to `fmax`."""

    def __init__(self, engine: Engine, shots: NDArray, fmax: float, physics: Physics) -> None:
        self._engine, self._physics, self._fmax = engine, physics, fmax
        rows = np.concatenate([engine.survey.shots[n] for n in shots])
        raw = replace(engine.conditioning, mute_velocity=math.inf, gain=0, balance=False)
        survey = conditioned(engine.survey.select(rows), raw, tapered=False, buried=True)[0]
        time = self.time = Axis.covering(-_LEAD / fmax, survey.time.end, 1 / (_SAMPLES * fmax))
        band = Band(max(engine.band.low, _LOWEST * engine.frequency), fmax)
        self._flat = band.response(frequencies(time))
        filtering = _filtering(survey.time, time, self._flat, physics.point_source)
        recorded, onsets = np.zeros((len(rows), time.count), np.float32), np.zeros(len(rows))
        for own in survey.shots:
            traces = survey.traces[own]
            recorded[own], onsets[own] = traces @ filtering, (traces != 0).argmax(axis=1)
        self._recorded = recorded / (np.abs(recorded).max() or 1)
        self.survey = replace(survey, traces=self._recorded, time=time)
        distance = np.abs(survey.offset)
        share = (distance - distance.min()) / (np.ptp(distance) + 1e-9)
        self._near, self._classes = share <= _NEAR, (share * _OFFSET_CLASSES).astype(int)
        self._weights = self._weighting(survey.time.origin + onsets * survey.time.step)
        cell, sea = (
            cell_for(engine.start, fmax),
            Sea(min(tow_of(engine.survey)[:2])) if physics.sea_surface else None,
        )
        self._waves = TwoWayEngine(self.survey, engine.start.grid, cell, fmax, engine.workers, sea)

    def match(self, model: Model) -> Match:
        """The comparison, with the wavelet that best turns modelled traces into recorded ones."""
        absent = 0 * self._recorded if self._physics.direct_wave else self._direct
        responses = self._waves.traces(model, self._density(model), self._flat) - absent
        shaping, length = self._shaping(responses), 2 * len(self._flat) - 2
        modelled, absent = (
            scipy.fft.irfft(scipy.fft.rfft(each, length) * shaping)[:, : self.time.count]
            for each in (responses, absent)
        )
        recorded = self._recorded / self._gains(modelled)[:, None]
        return Match(shaping * self._flat, recorded, modelled, absent, self._weights)

    def unskipped_reach(self, match: Match) -> float:
        """The offset out to which most modelled traces lie within half a cycle of the recorded."""
        length = 2 * self.time.count
        real, model = (
            scipy.fft.rfft(unit(each * match.weights), length)
            for each in (match.recorded, match.modelled)
        )
        power = (np.abs(real) ** 2).sum(axis=0)
        period = power.sum() / (power @ np.fft.rfftfreq(length))
        correlations = scipy.fft.irfft(real * model.conj())
        lag, alike = correlations.argmax(axis=1), correlations.max(axis=1) > _ALIKE
        skipped = alike & (np.minimum(lag, length - lag) > period / 2)
        bad = np.bincount(self._classes, skipped) > _SKIPPED_SHARE * np.bincount(self._classes)
        beyond = bad[self._classes] & ~self._near
        return float(np.abs(self.survey.offset[beyond]).min(initial=math.inf))

    def objective(self, match: Match, reach: float) -> Callable[[Model], Slopes]:
        """Cauchy's misfit for this wavelet, and its gradient in the logarithm of slowness and in
        any epsilon.

        Residuals beyond the match's usual one count less and less: they are noise, or waves that
        an acoustic earth does not have.
        """
        weights = match.weights * (np.abs(self.survey.offset) < reach)[:, None]
        weights = weights / np.linalg.norm(match.recorded * weights)
        usual = float(np.sqrt(np.mean(((match.modelled - match.recorded) * weights) ** 2))) + 1e-12
        target = match.recorded + match.absent

        def residual(shot: int) -> partial:
            rows = self.survey.shots[shot]
            return partial(_cauchy, target[rows], weights[rows], usual)

        def misfit(model: Model) -> Slopes:
            density = self._density(model)
            value, gradients = self._waves.gradient(model, density, match.wavelet, residual)
            in_slowness = gradients["slowness"]
            if self._physics.density:
                in_slowness = in_slowness - GARDNER_POWER * gradients["density"]
            return value, in_slowness, gradients.get("epsilon")

        return misfit

    def _density(self, model: Model) -> NDArray:
        if self._physics.density:
            return gardner(model, self._engine.regions.water, self._engine.regions.frozen)
        return np.ones(model.grid.shape)

    @cached_property
    def _direct(self) -> NDArray:
        """In what lies at depth zero, continued down."""
        start = self._engine.start
        top = Model(np.repeat(start.slowness[:1], start.z.count, axis=0), start.z, start.x)
        return self._waves.traces(top, np.ones(start.grid.shape), self._flat)

    def _shaping(self, responses: NDArray) -> NDArray:
        """The spectrum of a short filter from these traces to the recorded ones.

        Its scale sets that of every contrast. The direct wave fixes it, and so does a sea floor
        whose density is known; both show best on near traces. Failing these, refractions must.
        """
        physics, reach = self._physics, round(_WAVELET_REACH * self.time.count) + 2
        anchored = physics.direct_wave or (physics.density and self._engine.regions.water.any())
        used = self._weights.any(axis=1) & (self._near if anchored else True)
        real, model = self._recorded[used], responses[used]
        if anchored:
            sizes = [np.median(np.linalg.norm(each, axis=1)) for each in (real, model)]
            taps = matching_filter(unit(model), unit(real), np.ones_like(real), reach)
            taps *= sizes[0] / (sizes[1] + 1e-30)
        else:
            weights = self._weights[used]
            weights /= np.linalg.norm(real * weights, axis=1, keepdims=True) + 1e-30
            taps = matching_filter(model, real, weights, reach)
        delays = np.arange(-reach, reach + 1) * self.time.step
        shifts = np.exp(-2j * np.pi * np.outer(frequencies(self.time), delays))
        return (shifts @ taps).astype(np.complex64)

    def _gains(self, modelled: NDArray) -> NDArray:
        """How much too strong each recorded trace is, beside the others at its offset."""
        gains = np.linalg.norm(self._recorded, axis=1) / (np.linalg.norm(modelled, axis=1) + 1e-30)
        live = gains > 0
        for number in np.unique(self._classes[live]):
            own = live & (self._classes == number)
            gains[own] /= np.median(gains[own])
        return np.where(live, gains, 1).astype(np.float32)

    def _weighting(self, onsets: NDArray) -> NDArray:
        """[trace, time]. They grow with time, spare mutes, and dim what grazes the sea floor.

        That wave is the strongest of all, and says more about the top of the water than about rock.
        """
        start, time, distance = self._engine.start, self.time.values, np.abs(self.survey.offset)
        periods = time * self._fmax
        weights = time.clip(0) * ramp((periods[-1] - periods) / _END)
        weights = weights * ramp(periods - self._fmax * onsets[:, None])
        floors = (self._engine.regions.water * start.grid.depths).max(axis=0)
        floor = np.interp(self.survey.source_x + self.survey.offset / 2, start.x.values, floors)
        arrival = np.hypot(distance, 2 * floor) * np.median(start.slowness[0]) * self._fmax
        grazing = _NOTCH_DEPTH * (floor > 0) * ramp(distance / (_GRAZING * floor + 1e-9) - 1)
        weights *= 1 - grazing[:, None] * ramp(2 - np.abs(periods - arrival[:, None]) / _NOTCH)
        return (weights * self._recorded.any(axis=1, keepdims=True)).astype(np.float32)


def unit(traces: NDArray) -> NDArray:
    traces = traces / (np.abs(traces).max() or 1)
    return traces / (np.linalg.norm(traces, axis=1, keepdims=True) + 1e-12)


def _cauchy(
    target: NDArray, weights: NDArray, usual: float, traces: NDArray
) -> tuple[float, NDArray]:
    residual = (traces - target).astype(float) * weights / usual
    value = usual**2 * np.log1p(residual**2).sum()
    return float(value), 2 * usual * weights * residual / (1 + residual**2)


def _filtering(old: Axis, new: Axis, response: NDArray, point_source: bool) -> NDArray:
    """[old, new]: it resamples and filters traces, and makes a point source's a line source's.

    That takes the square root of time, and a half integral, which the wavelet will include.
    """
    spectra = response * np.exp(-2j * np.pi * np.outer(old.values - new.origin, frequencies(new)))
    spreading = old.values.clip(0)[:, None] ** (0.5 * point_source)
    return (np.fft.irfft(spectra)[:, : new.count] * spreading).astype(np.float32)
