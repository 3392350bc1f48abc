"""A raw land line: what is measured on it once, and the steps that each shot goes through."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import lsqr, splu

from wemva.core.survey import Survey
from wemva.prepare.land.slow_waves import strongest_slowness, without_slow_waves
from wemva.prepare.shaping import cepstra_of, lifter, shaping_filter
from wemva.signal.analysis import balanced
from wemva.signal.editing import edited
from wemva.signal.first_breaks import SURE, Picks, period_of
from wemva.signal.statics import is_above_sea
from wemva.signal.stations import Stations, indicator
from wemva.signal.tapers import ramp

_LONGEST, _SMOOTH = 3.0, 0.6  # Periods: of what is deconvolved, and of the wavelet that is left.
_NOISE = 1e-4  # Of the peak power.
_AFTER_BREAK = 3.0  # Periods. Until then, refractions hide the reflections.
_OFFSET_CLASSES, _DAMPING = 12, 1.0  # The second is in traces: a station with few has little say.
_SLOWER_THAN_WATER, _NEAR_PERCENTILE = 1000.0, 15
_EVEN_SHOTS, _SHOTS = 0.1, 12  # Of the logarithm of their gains; and enough of them to show it.


def is_on_land(survey: Survey) -> bool:
    """By its elevations, or by waves that are slower than any at sea."""
    if is_above_sea(survey) or _has_ground_roll(survey, period_of(survey)):
        return True
    some = survey.select(np.concatenate(survey.shots[:: len(survey.shots) // 3 + 1]))
    if not (picks := Picks.of(some)):
        return False
    distance, times = (v[picks.confidence > SURE] for v in (np.abs(some.offset), picks.times))
    near = distance <= np.percentile(distance, _NEAR_PERCENTILE)
    return bool(
        np.ptp(distance[near])
        and np.polyfit(distance[near], times[near], 1)[0] > 1 / _SLOWER_THAN_WATER
    )


def _has_ground_roll(survey: Survey, period: float) -> bool:
    found = [
        strongest_slowness(traces, np.abs(survey.offset[rows]), survey.time, period) or 0
        for rows in survey.shots[:: len(survey.shots) // 3 + 1]
        for traces in [edited(survey.traces[rows])]
    ]
    return bool(np.median(found) > 1 / _SLOWER_THAN_WATER)


@dataclass(frozen=True, eq=False)
class LandLine:
    survey: Survey
    steps: tuple[str, ...]
    picks: Picks
    stations: Stations
    # Real cepstra, whose first term is the logarithm of a gain: [station, lag], and the line's.
    own: NDArray | None = None
    shared: NDArray | None = None
    delay: float = 0.0  # Samples by which the deconvolved first arrivals would follow their picks.

    @property
    def lags(self) -> int:
        return min(round(_LONGEST * self._period) + 2, self.survey.time.count)

    @property
    def is_raw(self) -> bool:
        """Whether it has ground roll, or shots of uneven strength."""
        survey = self.survey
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
        return bool(uneven) or _has_ground_roll(survey, self.picks.period)

    def quiet(self, shot: int) -> NDArray:
        """The shot without its slow waves."""
        survey, rows = self.survey, self.survey.shots[shot]
        traces = edited(survey.traces[rows]).astype(np.float32)
        if "ground-roll" not in self.steps:
            return traces
        offsets = survey.receiver_x[rows] - survey.source_x[rows]
        return without_slow_waves(traces, offsets, survey.time, self.picks.period)

    def cepstra(self, traces: NDArray, shot: int) -> NDArray:
        """[trace, lag], of the reflections. Dead traces have NaN."""
        times, period = self.survey.time.values, self.picks.period
        first = self.picks.times[self.survey.shots[shot], None] + _AFTER_BREAK * period
        window = ramp((times - first) / period) * ramp((times[-1] - times) / period)
        traces = traces * window * times.clip(0)
        even = balanced(traces, 1 / self._period) * window
        power = np.abs(scipy.fft.rfft(even, 2 * len(times))) ** 2
        found = cepstra_of(power, _NOISE)[:, : self.lags]
        size = np.abs(traces).sum(axis=1) / (window.sum(axis=1) + 1e-9)
        found[:, 0] = np.log(size + 1e-300)
        return np.where(size[:, None] > 0, found, np.nan)

    def measured(self, cepstra: NDArray, quiet: Survey) -> "LandLine":
        """With the `cepstra` of all traces split among sources, receivers and offsets."""
        if not (live := np.isfinite(cepstra[:, 0])).any():
            return self
        design = sparse.hstack([self.stations.matrix, self._offset_classes], "csr")
        design, count, shared = design[live], len(self.stations.x), cepstra[live].mean(axis=0)
        damping = np.append(np.full(count, _DAMPING), np.full(_OFFSET_CLASSES, 1e-6))
        normal = sparse.csc_array(design.T @ design + sparse.diags_array(damping))
        terms = splu(normal).solve(design.T @ (cepstra[live] - shared))
        line = replace(self, own=terms[:count], shared=shared)
        if "wavelet" not in self.steps:
            return line
        late = self.picks.lateness(
            quiet, lambda n: dict(line.stages(quiet.traces[quiet.shots[n]], n))["wavelet"]
        )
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
            advance = np.exp(2j * np.pi * np.fft.rfftfreq(2 * count) * self.delay)
            spectra = scipy.fft.rfft(traces, 2 * count) * response * advance
            yield "wavelet", scipy.fft.irfft(spectra)[:, :count].astype(np.float32)

    @property
    def _offset_classes(self) -> sparse.csr_array:
        distance = np.abs(self.survey.offset)
        share = (distance - distance.min()) / (np.ptp(distance) + 1)
        return indicator((_OFFSET_CLASSES * share).astype(int), _OFFSET_CLASSES)

    @property
    def _period(self) -> float:
        return self.picks.period / self.survey.time.step
