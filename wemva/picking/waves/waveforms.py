"""Recorded shots against two-way modelled ones, in one band."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import convolve1d, gaussian_filter1d, uniform_filter1d
from scipy.sparse import csr_array

from wemva.core.axes import Axis
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.imaging.engine import Engine
from wemva.inversion.method import Surface
from wemva.picking.waves.local_misfit import LocalMisfit
from wemva.signal.conditioning import conditioned
from wemva.signal.matching import matching_filter
from wemva.signal.statics import tow_of
from wemva.signal.tapers import Band, ramp
from wemva.wave.two_way.clock import frequencies
from wemva.wave.two_way.engine import Sea, TwoWayEngine, cell_for

_SAMPLES = 2.5  # In the shortest period.
_LEAD = 3.0  # Shortest periods that are kept before time zero.
_END = 3.0  # Shortest periods that are tapered at the end.
_WINDOW = 2.0  # Shortest periods: half the length over which strength is evened.
_NEAR = 0.3  # Of the spread. Nearer traces depend least on the model.
_WAVELET_REACH = 0.08  # Of the record, to either side.
_GRAZING = 2.0  # Offset over water depth.
_NOTCH = 1.8  # Shortest periods to either side of the wave that grazes the sea floor.
_NOTCH_DEPTH = 0.8
_OFFSET_CLASSES = 24
_ALIKE = 0.6  # A trace that correlates less at every lag lacks events, and has not skipped.
_SKIPPED_SHARE = 0.35  # A class of offsets with more skipped traces is not fitted.
_WHITEN = 0.0
_RESCALE = 0
_WIDE = 1
_A = 0.25
_B = 0.9
_MIX = 1 / 6
_Q = 1e9
_LAND_CUT = 1.0
_LAND_NEAR = 1.0

Gradients = tuple[float, dict[str, NDArray]]


@dataclass(frozen=True, eq=False)
class Match:
    """Traces [trace, time]. The recorded ones have had their uneven gains removed."""

    wavelet: NDArray  # A spectrum.
    modelled: NDArray
    absent: NDArray  # What the engine models and the data lack: the direct wave, or nothing.
    comparison: LocalMisfit

    @cached_property
    def evened(self) -> tuple[NDArray, NDArray]:
        """The recorded traces and the modelled ones, as they are compared."""
        return self.comparison.target, self.comparison.evened(self.modelled)

    @property
    def misfit(self) -> float:
        """The residuals' absolute sum, over the data's."""
        recorded, modelled = self.evened
        return float(
            np.abs(modelled - recorded).sum(dtype=float) / (np.abs(recorded).sum() + 1e-30)
        )

    @property
    def correlations(self) -> NDArray:
        """Of each live trace."""
        recorded, modelled = map(unit, self.evened)
        return np.sum(recorded * modelled, axis=1)[recorded.any(axis=1)]


class Waveforms:
    """Some shots of a survey, in a band."""

    def __init__(self, engine: Engine, shots: NDArray, band: Band, surface: Surface) -> None:
        self._engine, self._surface, self._fmax = engine, surface, band.high
        survey = engine.survey.select(np.concatenate([engine.survey.shots[n] for n in shots]))
        plain = replace(engine.conditioning, mute_velocity=math.inf, gain=0, balance=False)
        if surface.reflects:  # Ghosts are modelled, so nothing is shifted to sea level.
            tow, level = tow_of(survey), np.zeros(len(survey.source_x))
            survey = replace(survey, source_elevation=None, receiver_elevation=None)
            survey = replace(
                conditioned(survey, plain, tapered=False)[0],
                source_elevation=level - tow.source,
                receiver_elevation=level - tow.cable,
            )
        else:
            survey = conditioned(survey, plain, tapered=False, buried=True)[0]
        step = 1 / (_SAMPLES * band.high)
        time = self.time = Axis.covering(-_LEAD / band.high, survey.time.end, step)
        self._flat = band.response(frequencies(time))
        if _WHITEN:
            f = np.fft.rfftfreq(survey.time.count, survey.time.step)
            p = gaussian_filter1d(
                (
                    np.abs(
                        np.fft.rfft(
                            unit(survey.traces[survey.shots[len(shots) // 2]])
                            * np.hanning(survey.time.count) ** 0.3
                        )
                    )
                    ** 2
                ).mean(0),
                1.5,
            )
            p = np.interp(frequencies(time), f, p)
            p /= (p * self._flat).max()
            self._flat = self._flat * (p + 0.02) ** (-_WHITEN / 2)
        spreading = _spreading(engine, survey.time, band.high)
        filtering = _filtering(survey.time, time, self._flat) * spreading[:, None]
        self._gain = (
            np.interp(time.values, survey.time.values, spreading)
            .clip(spreading.max() / 100)
            .astype(np.float32)
        )
        recorded = np.zeros((len(survey.source_x), time.count), np.float32)
        onsets = np.zeros(len(recorded))
        for own in survey.shots:
            traces = survey.traces[own]
            recorded[own], onsets[own] = traces @ filtering, (traces != 0).argmax(axis=1)
        width = _MIX * engine.start.velocity.min() / band.high
        live = recorded.any(axis=1)
        self._mixes = [_mixing(survey.receiver_x[own], live[own], width) for own in survey.shots]
        self._recorded = self._mixed(recorded / (np.abs(recorded).max() or 1), survey)
        self.survey = replace(survey, traces=self._recorded, time=time)
        distance = np.abs(survey.offset)
        share = (distance - distance.min()) / (np.ptp(distance) + 1e-9)
        self._near, self._classes = share <= _NEAR, (share * _OFFSET_CLASSES).astype(int)
        self._weights = self._weighting(survey.time.origin + onsets * survey.time.step)
        cell, sea = cell_for(engine.start, band.high), Sea(0) if surface.reflects else None
        self._waves = TwoWayEngine(
            self.survey, engine.start.grid, cell, band.high, engine.workers, sea, reference_frequency=engine.reference_frequency
        )

    def match(self, model: Model, density: NDArray) -> Match:
        """The comparison, with the wavelet that best turns modelled traces into recorded ones."""
        absent = 0 * self._recorded if self._surface.has_direct_wave else self._direct
        responses = self._mixed(
            self._waves.traces(model, density, self._flat) - absent, self.survey
        )
        shaping, length = self._shaping(responses), 2 * len(self._flat) - 2
        modelled, absent = (
            scipy.fft.irfft(scipy.fft.rfft(each, length) * shaping)[:, : self.time.count]
            for each in (responses, absent)
        )
        recorded = self._recorded / self._gains(modelled)[:, None]
        window, far = round(_WINDOW * _SAMPLES), ~self._near & self._recorded.any(axis=1)
        after = self.time.values > 0
        quiet = uniform_filter1d((recorded[far] / self._gain)[:, after] ** 2, 2 * window)
        noise = float(np.median(np.percentile(quiet, 15, axis=1))) * self._gain**2
        comparison = LocalMisfit(recorded, self._weights, window, noise)
        return Match(shaping * self._flat, modelled, absent, comparison)

    def unskipped_reach(self, match: Match) -> float:
        """The offset out to which most modelled traces lie within half a cycle of the recorded."""
        length = 2 * self.time.count
        real, model = (scipy.fft.rfft(unit(each), length) for each in match.evened)
        power = (np.abs(real) ** 2).sum(axis=0)
        period = power.sum() / (power @ np.fft.rfftfreq(length))
        correlations = scipy.fft.irfft(real * model.conj())
        lag, alike = correlations.argmax(axis=1), correlations.max(axis=1) > _ALIKE
        skipped = alike & (np.minimum(lag, length - lag) > period / 2)
        bad = np.bincount(self._classes, skipped) > _SKIPPED_SHARE * np.bincount(self._classes)
        beyond = bad[self._classes] & ~self._near
        return float(np.abs(self.survey.offset[beyond]).min(initial=math.inf))

    def objective(self, match: Match, reach: float) -> Callable[[Model, NDArray], Gradients]:
        """Of a model and a density: the misfit for this wavelet, over that of silence; and its
        gradients by field.
        """
        inside = (np.abs(self.survey.offset) < reach)[:, None]
        recorded, modelled = (each * inside for each in match.evened)
        usual = float(np.sqrt(np.mean((modelled - recorded)[recorded != 0] ** 2))) + 1e-12
        whole, scale = match.comparison, 1 / np.sum(recorded**2, dtype=float)
        whole = replace(whole, weights=whole.weights * inside, usual=usual)
        residuals = [
            partial(_of_shot, whole.part(rows), mix, match.absent[rows])
            for rows, mix in zip(self.survey.shots, self._mixes, strict=True)
        ]

        def misfit(model: Model, density: NDArray) -> Gradients:
            value, gradients = self._waves.gradient(
                model, density, match.wavelet, residuals.__getitem__
            )
            return scale * value, {name: scale * each for name, each in gradients.items()}

        return misfit

    def _mixed(self, traces: NDArray, survey: Survey) -> NDArray:
        mixed = np.empty_like(traces)
        for rows, mix in zip(survey.shots, self._mixes, strict=True):
            mixed[rows] = mix @ traces[rows]
        return mixed

    @cached_property
    def _direct(self) -> NDArray:
        """In what lies at depth zero, continued down."""
        start = self._engine.start
        top = Model(np.repeat(start.slowness[:1], start.z.count, axis=0), start.z, start.x)
        return self._waves.traces(top, np.ones(start.grid.shape), self._flat)

    def _shaping(self, responses: NDArray) -> NDArray:
        """The spectrum of a short filter from these traces to the recorded ones.

        Its scale sets that of every contrast. The direct wave fixes it, and so does a sea floor;
        both show best on near traces. Failing these, refractions must.
        """
        reach = round(_WAVELET_REACH * self.time.count) + 2
        at_sea = self._engine.regions.water.any()
        anchored = not self._surface.is_land and (self._surface.has_direct_wave or at_sea)
        used = self._weights.any(axis=1) & (self._near if anchored else True)
        real, model = self._recorded[used], responses[used]
        weights = np.ones_like(real) if anchored else self._weights[used]
        sizes = [
            np.linalg.norm(each * weights, axis=1, keepdims=True) + 1e-30 for each in (real, model)
        ]
        taps = matching_filter(model / sizes[1], real / sizes[0], weights, reach)
        taps *= np.median(sizes[0]) / np.median(sizes[1])
        if _RESCALE:
            fitted = convolve1d(model, taps, mode="constant") * weights
            taps *= np.median(sizes[0][:, 0] / (np.linalg.norm(fitted, axis=1) + 1e-30))
        delays = np.arange(-reach, reach + 1) * self.time.step
        shifts = np.exp(-2j * np.pi * np.outer(frequencies(self.time), delays))
        return (shifts @ taps).astype(np.complex64)

    def _gains(self, modelled: NDArray) -> NDArray:
        """How much too strong each recorded trace is, beside the others at its offset."""
        weights = self._weights if self._surface.is_land else 1
        real, model = (
            np.linalg.norm(each * weights, axis=1) for each in (self._recorded, modelled)
        )
        gains = real / (model + 1e-30)
        live = gains > 0
        for number in np.unique(self._classes[live]):
            own = live & (self._classes == number)
            gains[own] /= 1 if self._surface.is_land else np.median(gains[own])
        return np.where(live, gains, 1).astype(np.float32)

    def _weighting(self, onsets: NDArray) -> NDArray:
        """[trace, time]. They grow with time, and spare mutes."""
        time = self.time.values
        periods = time * self._fmax
        weights = time.clip(0) * ramp((periods[-1] - periods) / _END)
        weights = weights * ramp(periods - self._fmax * onsets[:, None])
        weights *= self._before_surface_waves() if self._surface.is_land else self._off_the_floor()
        if _WIDE < 1:
            x, t = np.abs(self.survey.offset)[:, None], time.clip(0.05)
            sine = x / (self._engine.scales.rms_velocity(t) * t)
            weights *= 1 - (1 - _WIDE) * ramp((sine - _A) / 0.15) * ramp((_B - sine) / 0.1)
        return (weights * self._recorded.any(axis=1, keepdims=True)).astype(np.float32)

    def _before_surface_waves(self) -> NDArray:
        distance, scales = np.abs(self.survey.offset)[:, None], self._engine.scales
        ahead = (distance / scales.surface_waves * _LAND_CUT - self.time.values) * self._fmax
        return ramp(ahead / 2 + 0.5) * ramp(
            distance * self._fmax / scales.velocity / _LAND_NEAR - 1
        )

    def _off_the_floor(self) -> NDArray:
        """The wave that grazes the sea floor is the strongest of all, and says more about the top
        of the water than about rock.
        """
        start, distance = self._engine.start, np.abs(self.survey.offset)
        floors = (self._engine.regions.water * start.grid.depths).max(axis=0)
        floor = np.interp(self.survey.source_x + self.survey.offset / 2, start.x.values, floors)
        arrival = np.hypot(distance, 2 * floor) * np.median(start.slowness[0])
        grazing = np.where(floor > 0, ramp(distance / (_GRAZING * floor + 1e-9) - 1), 0)
        lag = np.abs(self.time.values - arrival[:, None]) * self._fmax
        return 1 - _NOTCH_DEPTH * grazing[:, None] * ramp(2 - lag / _NOTCH)


def unit(traces: NDArray) -> NDArray:
    traces = traces / (np.abs(traces).max() or 1)
    return traces / (np.linalg.norm(traces, axis=1, keepdims=True) + 1e-12)


def _of_shot(
    misfit: LocalMisfit, mix: csr_array, absent: NDArray, traces: NDArray
) -> tuple[float, NDArray]:
    value, gradient = misfit(mix @ (traces - absent))
    return value, mix.T @ gradient


def _mixing(x: NDArray, live: NDArray, width: float) -> csr_array:
    """[trace, trace]: Gaussian means. Long waves pass them, and noise does not."""
    distance = np.abs(x[:, None] - x) / width
    near = np.exp(-0.5 * distance**2) * (distance < 3) * np.outer(live, live)
    return csr_array((near / (near.sum(axis=1, keepdims=True) + 1e-9)).astype(np.float32))


def _spreading(engine: Engine, time: Axis, fmax: float) -> NDArray:
    """What makes a point source's traces a line source's, but for a half integral."""
    q = np.exp(np.pi * 0.65 * fmax * time.values.clip(0) / _Q)
    if engine.imaging.source != "point":
        return np.ones(time.count, np.float32)
    velocity = engine.start.velocity.mean(axis=1)
    at_times = np.interp(time.values, np.cumsum(2 * engine.start.z.step / velocity), velocity)
    return (q * np.sqrt(np.cumsum(at_times**2 * (time.values > 0)))).astype(np.float32)


def _filtering(old: Axis, new: Axis, response: NDArray) -> NDArray:
    """[old, new]: it resamples and filters traces."""
    spectra = response * np.exp(-2j * np.pi * np.outer(old.values - new.origin, frequencies(new)))
    return np.fft.irfft(spectra)[:, : new.count].astype(np.float32)
