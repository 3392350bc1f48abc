"""Recorded shots against two-way modelled ones, in one band.

The misfit is one minus each trace's normalised correlation, so wrong amplitudes cost nothing.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.sections import Model
from wemva.imaging.engine import Engine
from wemva.signal.conditioning import conditioned
from wemva.signal.tapers import Band, ramp
from wemva.wave.two_way.clock import frequencies
from wemva.wave.two_way.engine import Sea, TwoWayEngine

_CELLS = 3.8  # In the shortest wavelength. Fewer would carry the waves, but not reflect them.
_SAMPLES = 2.5  # In the shortest period.
_LEAD, _END = 3.0, 3.0  # Shortest periods: kept before time zero, and tapered at the end.
_NEAR = 0.3  # Of the spread. Nearer traces depend least on the model, and give the wavelet.
_WAVELET_REACH, _DAMPING = 0.08, 1e-3  # Of the record, to either side; and of its least squares.
_LOWEST = 0.13  # Of the dominant frequency. Longer waves are too weak, and cross the borders.
_GRAZING, _NOTCH = 2.0, 1.8  # Offset over water depth; and shortest periods to either side.
_TOW = 8.0  # Metres. Far below a wavelength it scales the ghosts, and the wavelet takes that up.
_GARDNER, _WATER, _SALT = (310.0, 0.25), 1000.0, 2170.0  # Densities in kg/m3, for m/s.
_SLOWEST_SALT = 4200.0  # A frozen body this fast is taken for salt.
_OFFSET_CLASSES, _SKIPPED_SHARE = 12, 0.35  # A class with more skipped traces is not fitted.


class Physics(NamedTuple):
    """What the recorded waves have that the model does not say."""

    sea_surface: bool
    direct_wave: bool
    density: bool  # By Gardner's rule; or else constant.


@dataclass(frozen=True, eq=False)
class Match:
    """Traces [trace, time] are gained, and without the direct wave."""

    wavelet: NDArray
    recorded: NDArray
    modelled: NDArray

    @cached_property
    def correlation(self) -> NDArray:
        return np.sum(unit(self.recorded) * unit(self.modelled), axis=1)

    @property
    def misfit(self) -> float:
        return float(1 - self.correlation[self.recorded.any(axis=1)].mean())


class Waveforms:
    """Some shots of a survey, up to `fmax`."""

    def __init__(self, engine: Engine, shots: NDArray, fmax: float, sea_surface: bool) -> None:
        self._engine, band = engine, Band(max(engine.band.low, _LOWEST * engine.frequency), fmax)
        chosen = [engine.survey.shots[n] for n in shots]
        raw = replace(engine.conditioning, mute_velocity=math.inf, gain=0, balance=False)
        survey = conditioned(engine.survey.select(np.concatenate(chosen)), raw, tapered=False)[0]
        time = self.time = Axis.covering(-_LEAD / fmax, survey.time.end, 1 / (_SAMPLES * fmax))
        self._flat = band.response(frequencies(time))
        filtering = _filtering(survey.time, time, self._flat, engine.imaging.source == "point")
        self._recorded = np.concatenate([survey.traces[rows] @ filtering for rows in survey.shots])
        self.survey = replace(survey, traces=self._recorded, time=time)
        self._gain = self._weights(fmax)
        cell, sea = engine.start.velocity.min() / fmax / _CELLS, Sea(_TOW) if sea_surface else None
        self.waves = TwoWayEngine(self.survey, engine.start.grid, cell, fmax, engine.workers, sea)

    def density(self, model: Model, physics: Physics) -> NDArray:
        if not physics.density:
            return np.ones(model.grid.shape)
        rock, free = _GARDNER[0] * model.velocity ** _GARDNER[1], self._engine.free
        salt = (model.velocity > _SLOWEST_SALT) & (free is not None and ~free)
        return np.select([self._engine.water, salt], [_WATER, _SALT], rock)

    def responses(self, model: Model, physics: Physics) -> NDArray:
        """The model's traces for a wavelet that is the pass band alone."""
        return self.waves.traces(model, self.density(model, physics), self._flat)

    def match(self, responses: NDArray, physics: Physics) -> Match:
        """The comparison, with the wavelet that best turns the responses into the recordings."""
        scattered, length = responses - self._direct, 2 * len(self._flat) - 2
        shaping = self._shaping(responses if physics.direct_wave else scattered)

        def shaped(traces: NDArray) -> NDArray:
            return scipy.fft.irfft(scipy.fft.rfft(traces, length) * shaping)[:, : self.time.count]

        recorded = self._recorded
        if physics.direct_wave:  # It is so strong that each trace's own gain matters.
            whole = shaped(responses)
            gains = np.sum(recorded * whole, axis=1) / (np.sum(whole**2, axis=1) + 1e-30)
            recorded = recorded - gains[:, None] * shaped(self._direct)
        return Match(shaping * self._flat, recorded * self._gain, shaped(scattered) * self._gain)

    def unskipped_reach(self, match: Match) -> float:
        """The offset out to which most modelled traces lie within half a cycle of the recorded."""
        length, distance = 2 * self.time.count, np.abs(self.survey.offset)
        real, model = (scipy.fft.rfft(each, length) for each in (match.recorded, match.modelled))
        power = (np.abs(real) ** 2).sum(axis=0)
        period = power.sum() / (power @ np.fft.rfftfreq(length))
        lag = scipy.fft.irfft(real * model.conj()).argmax(axis=1)
        skipped = np.minimum(lag, length - lag) > period / 2
        counts, edges = np.histogram(distance, _OFFSET_CLASSES)
        bad = np.histogram(distance, edges, weights=skipped * 1.0)[0] > _SKIPPED_SHARE * counts
        bad &= edges[:-1] > _NEAR * edges[-1]
        return float(edges[bad.argmax()]) if bad.any() else math.inf

    def objective(self, match: Match, physics: Physics, reach: float) -> "Objective":
        start = self._engine.start
        direct = self.waves.traces(_top_of(start), np.ones(start.grid.shape), match.wavelet)
        weights = (np.abs(self.survey.offset) <= reach) & match.recorded.any(axis=1)
        target = unit(match.recorded) * (weights / weights.sum()).astype(np.float32)[:, None]
        return Objective(self, physics, match.wavelet, self._gain, direct, target)

    @cached_property
    def _direct(self) -> NDArray:
        start = self._engine.start
        return self.waves.traces(_top_of(start), np.ones(start.grid.shape), self._flat)

    def _shaping(self, traces: NDArray) -> NDArray:
        """The spectrum of a short filter from these traces to the recorded, by least squares."""
        distance, taps = np.abs(self.survey.offset), round(_WAVELET_REACH * self.time.count) + 2
        near = distance <= distance.min() + _NEAR * np.ptp(distance)
        real, padded = self._recorded[near], np.pad(unit(traces[near]), ((0, 0), (taps, taps)))
        delayed = sliding_window_view(padded, 2 * taps + 1, axis=1)[..., ::-1]
        columns = delayed[real.any(axis=1)].reshape(-1, 2 * taps + 1)
        normal = (columns.T @ columns).astype(float)
        normal += (_DAMPING * normal[taps, taps] + 1e-300) * np.eye(len(normal))
        weights = np.linalg.solve(normal, unit(real[real.any(axis=1)]).ravel() @ columns)
        sizes = [np.median(np.linalg.norm(each, axis=1)) for each in (real, traces[near])]
        weights *= sizes[0] / (sizes[1] + 1e-30)
        delays = np.arange(-taps, taps + 1) * self.time.step
        shifts = np.exp(-2j * np.pi * np.outer(frequencies(self.time), delays))
        return (shifts @ weights).astype(np.complex64)

    def _weights(self, fmax: float) -> NDArray:
        """[trace, time]. They grow with time, and leave out what grazes the sea floor.

        That wave is the strongest of all, and says more about how the grid samples the sea floor
        than about the rock.
        """
        start, time, distance = self._engine.start, self.time.values, np.abs(self.survey.offset)
        weights = time.clip(0) * ramp((time[-1] - time) * fmax / _END)
        floors = (self._engine.water * start.grid.depths).max(axis=0)
        floor = np.interp(
            (self.survey.source_x + self.survey.receiver_x) / 2, start.x.values, floors
        )
        arrival = np.hypot(distance, 2 * floor) * np.median(start.slowness[0])
        grazing = (floor > 0) * ramp(distance / (_GRAZING * floor + 1e-9) - 1)
        weights = weights * (
            1 - grazing[:, None] * ramp(2 - np.abs(time - arrival[:, None]) * fmax / _NOTCH)
        )
        return (weights * self._recorded.any(axis=1, keepdims=True)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Objective:
    """The misfit with the wavelet held fixed, and its gradient in the logarithm of slowness."""

    shots: Waveforms
    physics: Physics
    wavelet: NDArray
    gain: NDArray
    direct: NDArray
    target: NDArray  # Recorded traces, each as long as its weight.

    def __call__(self, model: Model) -> tuple[float, NDArray]:
        def residual(shot: int) -> partial:
            rows = self.shots.survey.shots[shot]
            return partial(_residual, self.gain[rows], self.direct[rows], self.target[rows])

        density = self.shots.density(model, self.physics)
        value, in_slowness, in_density = self.shots.waves.gradient(
            model, density, self.wavelet, residual
        )
        return 1 + value, in_slowness - self.physics.density * _GARDNER[1] * in_density


def unit(traces: NDArray) -> NDArray:
    traces = traces / (np.abs(traces).max() or 1)
    return traces / (np.linalg.norm(traces, axis=1, keepdims=True) + 1e-12)


def _residual(
    gain: NDArray, direct: NDArray, target: NDArray, traces: NDArray
) -> tuple[float, NDArray]:
    gained = (traces - direct).astype(float) * gain
    size = np.linalg.norm(gained, axis=1, keepdims=True)
    size += 1e-4 * size.max() + 1e-300
    correlation = np.sum(gained * target, axis=1, keepdims=True) / size
    return -float(correlation.sum()), gain * (correlation * gained / size - target) / size


def _top_of(model: Model) -> Model:
    """What lies at depth zero, continued down: its only arrival is the direct wave."""
    return replace(model, slowness=np.repeat(model.slowness[:1], model.z.count, axis=0))


def _filtering(old: Axis, new: Axis, response: NDArray, point_source: bool) -> NDArray:
    """[old, new]: it resamples and filters traces, and makes a point source's a line source's.

    That takes the square root of time, and a half integral, which the wavelet will include.
    """
    spectra = response * np.exp(-2j * np.pi * np.outer(old.values - new.origin, frequencies(new)))
    spreading = old.values.clip(0)[:, None] ** (0.5 * point_source)
    return (np.fft.irfft(spectra)[:, : new.count] * spreading).astype(np.float32)
