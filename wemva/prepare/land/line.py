"""A raw land line: what is measured on it once, and the steps that each shot goes through."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy import sparse
from scipy.ndimage import uniform_filter1d
from scipy.signal import savgol_filter
from scipy.sparse.linalg import lsqr, splu

from wemva.core.regions import WATER_VELOCITY
from wemva.core.survey import Survey
from wemva.prepare.land.fan import without_slow_dips
from wemva.prepare.land.slow_waves import is_ground_roll, strongest_slowness, without_slow_waves
from wemva.prepare.land.triggers import trigger_errors
from wemva.signal.analysis import balanced
from wemva.signal.editing import edited
from wemva.signal.first_breaks import SURE, Picks, period_of, refractor_velocity
from wemva.signal.scales import Scales
from wemva.signal.shaping import cepstra_of, lifter, shaping_filter
from wemva.signal.statics import delayed, is_above_sea
from wemva.signal.stations import Stations, indicator, shifted
from wemva.signal.tapers import Band, ramp

_LONGEST = 3.0  # Periods that are deconvolved.
_SMOOTH = 0.6  # Periods of the wavelet that is left.
_NOISE = 1e-4  # Of the peak power.
_AFTER_BREAK = 3.0  # Periods. Until then, refractions hide the reflections.
_LEAST_NOISE_RECORD = 0.25  # Of the record. A shorter end does not show the noise's spectrum.
_SPECTRAL_SMOOTHING = 0.15  # Of the dominant frequency.
_FAINTEST = 2e-3  # Of the peak power.
_WIDENING = 1.15  # A band's edges are tapered.
_JITTER_TRACES = 21  # Over so many, first breaks would lie on a parabola but for statics.
_OFFSET_CLASSES = 12
_DAMPING = 1.0  # Traces: a station with few has little say.
_SLOWER_THAN_WATER = 1200.0  # m/s
_NOT_WATER = 0.15  # A relative difference from its velocity.
_NEAR_PERCENTILE = 15
_EVEN_SHOTS = 0.1  # The scatter of the logarithm of their gains.
_SHOTS = 12  # Enough to show that.


def is_on_land(survey: Survey) -> bool:
    """By its elevations, by surface waves, or by waves that are slower than any at sea."""
    scales = Scales.of(survey)
    if is_above_sea(survey) or _has_ground_roll(survey, period_of(survey), scales):
        return True
    if scales.has_reflections and scales.velocity < _SLOWER_THAN_WATER:
        return True
    some = survey.select(np.concatenate(survey.shots[:: len(survey.shots) // 3 + 1]))
    if not (picks := Picks.of(some, scales)):
        return False
    distance, times = (v[picks.confidence > SURE] for v in (np.abs(some.offset), picks.times))
    near = distance <= np.percentile(distance, _NEAR_PERCENTILE)
    return bool(
        np.ptp(distance[near])
        and np.polyfit(distance[near], times[near], 1)[0] > 1 / _SLOWER_THAN_WATER
    )


def _has_ground_roll(survey: Survey, period: float, scales: Scales) -> bool:
    """A slow wave at the velocity of water may be the direct wave over a hard sea floor."""
    found = []
    for rows in survey.shots[:: len(survey.shots) // 3 + 1]:
        shot = edited(survey.traces[rows]), np.abs(survey.offset[rows]), survey.time, period
        slowness = strongest_slowness(*shot, scales.surface_waves) or 0
        is_water = abs(slowness * WATER_VELOCITY - 1) < _NOT_WATER
        found.append(bool(slowness) and not is_water and is_ground_roll(*shot, slowness))
    return bool(np.mean(found) > 0.5)


@dataclass(frozen=True, eq=False)
class LandLine:
    survey: Survey  # With its mistriggered shots moved to their true times.
    steps: tuple[str, ...]
    picks: Picks | None
    period: float  # The dominant one.
    scales: Scales
    trigger_errors: NDArray  # Of each shot, in seconds.
    stations: Stations
    # Real cepstra, whose first term is the logarithm of a gain: [station, lag], and the line's.
    own: NDArray | None = None
    shared: NDArray | None = None
    band: Band | None = None
    delay: float = 0.0  # Samples by which the deconvolved first arrivals would follow their picks.

    @classmethod
    def of(cls, survey: Survey, steps: tuple[str, ...], given: Picks | None = None) -> "LandLine":
        """First breaks that are `given` are in times after the triggers' repair."""
        period, scales = period_of(survey), Scales.of(survey)
        errors = trigger_errors(survey, period) if "triggers" in steps else np.zeros(1)
        if errors.any():
            advances = np.zeros(len(survey.source_x))
            for rows, error in zip(survey.shots, errors, strict=True):
                advances[rows] = error
            survey = shifted(survey, -advances)
        picks = given or Picks.of(survey)
        if (
            picks
            and not given
            and scales.is_strong
            and scales.contradict(refractor_velocity(picks.table(survey)))
        ):
            picks = None  # As on a shear-wave line, whose first arrivals may be P waves.
        return cls(survey, steps, picks, period, scales, errors, Stations.of(survey))

    @property
    def lags(self) -> int:
        return min(round(_LONGEST * self._period) + 2, self.survey.time.count)

    @property
    def is_raw(self) -> bool:
        """Whether it has ground roll or, with first breaks, mistriggered or uneven shots."""
        survey = self.survey
        if _has_ground_roll(survey, self.period, self.scales):
            return True
        if self.picks is None or self.trigger_errors.any():
            return self.picks is not None
        shots = range(0, len(survey.shots), len(survey.shots) // _SHOTS + 1)
        gains = [self.cepstra(edited(survey.traces[survey.shots[n]]), n)[:, 0] for n in shots]
        design = sparse.hstack(
            [
                indicator(np.repeat(np.arange(len(shots)), list(map(len, gains))), len(shots)),
                self._offset_classes[np.concatenate([survey.shots[n] for n in shots])],
            ],
            "csr",
        )
        live = np.isfinite(values := np.concatenate(gains))
        uneven = (
            live.any() and lsqr(design[live], values[live])[0][: len(shots)].std() > _EVEN_SHOTS
        )
        return bool(uneven)

    def quiet(self, shot: int) -> NDArray:
        """The shot without its slow waves."""
        survey, rows = self.survey, self.survey.shots[shot]
        traces = edited(survey.traces[rows]).astype(np.float32)
        if "ground-roll" not in self.steps:
            return traces
        offsets = survey.receiver_x[rows] - survey.source_x[rows]
        sampling = offsets, survey.time, self.period
        traces = without_slow_waves(traces, *sampling, self.scales.surface_waves)
        jitter = self._jitter(rows) / survey.time.step
        steady = delayed(traces, -jitter)
        slow = steady - without_slow_dips(steady, *sampling, self.scales)
        return (traces - delayed(slow, jitter)).astype(np.float32)

    def _jitter(self, rows: NDArray[np.intp]) -> NDArray:
        """Seconds by which each trace's receiver is late beside its neighbours.

        Left in, these would give every reflection some steep dips.
        """
        return self._receiver_jitter[self.stations.of_traces[1, rows]]

    @cached_property
    def _receiver_jitter(self) -> NDArray:
        sums, counts = np.zeros((2, len(self.stations.x)))
        for rows in self.survey.shots if self.picks else ():
            assert self.picks
            sure = rows[self.picks.confidence[rows] > SURE]
            if len(sure) > _JITTER_TRACES:
                times, receivers = self.picks.times[sure], self.stations.of_traces[1, sure]
                late = times - savgol_filter(times, _JITTER_TRACES, 2)
                np.add.at(sums, receivers, late.clip(-self.period / 3, self.period / 3))
                np.add.at(counts, receivers, 1)
        return sums / (counts + 1)

    def cepstra(self, traces: NDArray, shot: int) -> NDArray:
        """[trace, lag], of the reflections. Dead traces have NaN."""
        times, window = self.survey.time.values, self._window(self.survey.shots[shot])
        traces = traces * window * times.clip(0)
        even = balanced(traces, 1 / self._period) * window
        power = np.abs(scipy.fft.rfft(even, 2 * len(times))) ** 2
        found = cepstra_of(power, _NOISE)[:, : self.lags]
        size = np.abs(traces).sum(axis=1) / (window.sum(axis=1) + 1e-9)
        found[:, 0] = np.log(size + 1e-300)
        return np.where(size[:, None] > 0, found, np.nan)

    def _window(self, rows: NDArray[np.intp]) -> NDArray:
        """[trace, time]: after the refractions, and until the record is noise."""
        times, period = self.survey.time.values, self.period
        arrivals = np.abs(self.survey.offset[rows]) / self.scales.velocity
        first = (self.picks.times[rows] if self.picks else arrivals) + _AFTER_BREAK * period
        last = min(self.scales.duration + _AFTER_BREAK * period, times[-1])
        return ramp((times - first[:, None]) / period) * ramp((last - times) / period)

    def _band(self, quiet: Survey) -> Band:
        """Where reflections stand above the noise. Deconvolution must not raise what is outside."""
        time, shots = quiet.time, quiet.shots[:: len(quiet.shots) // _SHOTS + 1]
        traces, window = quiet.traces[np.concatenate(shots)], self._window(np.concatenate(shots))
        gained = window * time.values.clip(0)
        size = np.linalg.norm(traces * gained, axis=1, keepdims=True)
        live, late = size[:, 0] > 0, time.values > self.scales.duration + _AFTER_BREAK * self.period

        def power(weights: NDArray) -> NDArray:
            spectra = scipy.fft.rfft((traces * weights)[live] / size[live])
            return np.median(np.abs(spectra) ** 2, axis=0)

        noise = 0 * power(gained)
        if late.mean() > _LEAST_NOISE_RECORD:  # As strong as it would be in the window.
            taper = np.pad(np.hanning(late.sum()), (time.count - late.sum(), 0))
            noise = power(taper * np.linalg.norm(gained, axis=1)[:, None] / np.linalg.norm(taper))
        frequency = np.fft.rfftfreq(time.count, time.step)
        smoothing = max(1, round(_SPECTRAL_SMOOTHING / self.period / frequency[1]))
        whole, noise = uniform_filter1d([power(gained), noise], smoothing)
        signal = whole - noise
        weak = np.flatnonzero((signal < noise / 2) | (signal < _FAINTEST * signal.max()))
        low = frequency[weak[weak < signal.argmax()].max(initial=0)]
        high = frequency[weak[weak > signal.argmax()].min(initial=len(frequency) - 1)]
        return Band(low / _WIDENING, min(high * _WIDENING, frequency[-1]))

    def measured(self, cepstra: NDArray, quiet: Survey) -> "LandLine":
        """With the `cepstra` of all traces split among sources, receivers and offsets."""
        if not (live := np.isfinite(cepstra[:, 0])).any():
            return self
        design = sparse.hstack([self.stations.matrix, self._offset_classes], "csr")
        design, count, shared = design[live], len(self.stations.x), cepstra[live].mean(axis=0)
        damping = np.append(np.full(count, _DAMPING), np.full(_OFFSET_CLASSES, 1e-6))
        normal = sparse.csc_array(design.T @ design + sparse.diags_array(damping))
        terms = splu(normal).solve(design.T @ (cepstra[live] - shared))
        line = replace(self, own=terms[:count], shared=shared, band=self._band(quiet))
        if "wavelet" not in self.steps or not self.picks or self.survey.zero_phase:
            return line

        def deconvolved(shot: int) -> NDArray:
            """As recorded: the first arrivals may have gone with the slow waves."""
            traces = edited(self.survey.traces[self.survey.shots[shot]])
            return dict(line.stages(traces, shot))["wavelet"]

        late = self.picks.lateness(self.survey, deconvolved)
        return replace(line, delay=late / quiet.time.step)

    def stages(self, traces: NDArray, shot: int) -> Iterator[tuple[str, NDArray]]:
        """From a `quiet` shot, after each further step."""
        if self.own is None or self.shared is None:
            return
        own = self.own[self.stations.of_traces[:, self.survey.shots[shot]]].sum(axis=0)
        if "amplitudes" in self.steps:
            yield "amplitudes", (traces := traces * np.exp(-own[:, :1]).astype(np.float32))
        if "wavelet" in self.steps:
            count = traces.shape[1]
            response = shaping_filter(
                removed=(own + self.shared) * lifter(self.lags, _LONGEST * self._period),
                kept=self.shared * lifter(self.lags, _SMOOTH * self._period),
                length=2 * count,
            )
            if self.survey.zero_phase:
                response = np.abs(response)
            assert self.band
            response = response * self.band.response(
                np.fft.rfftfreq(2 * count, self.survey.time.step)
            )
            advance = np.exp(2j * np.pi * np.fft.rfftfreq(2 * count) * self.delay)
            spectra = scipy.fft.rfft(traces, 2 * count) * response * advance
            yield "wavelet", scipy.fft.irfft(spectra)[:, :count].astype(np.float32)

    @property
    def _offset_classes(self) -> sparse.csr_array:
        distance = np.abs(self.survey.offset)
        share = (distance - distance.min()) / (1.001 * np.ptp(distance) or 1)
        return indicator((_OFFSET_CLASSES * share).astype(int), _OFFSET_CLASSES)

    @property
    def _period(self) -> float:
        return self.period / self.survey.time.step
