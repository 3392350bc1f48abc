"""Picking the onset of the first arrival.

However strong a later wave is, it is no more certainly signal than a weak one that stands clear of
the noise. So evidence saturates, and the pick is where it begins, along a path that neighbouring
traces share. Each pick then moves to a fixed part of its first lobe, so noise does not delay it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, median_filter, uniform_filter1d
from scipy.signal import hilbert
from scipy.spatial import KDTree

from wemva.core.axes import Axis, station_spacing
from wemva.core.errors import InputError
from wemva.core.survey import Survey
from wemva.signal.analysis import Sample
from wemva.signal.editing import edited
from wemva.signal.scales import Scales
from wemva.signal.statics import delayed

_SMOOTHING, _WINDOW, _AFTER = 0.03, 0.3, 1.0  # Periods.
_CLEAR = 3.0  # Times the noise: an amplitude that is as likely signal as not.
_FAINTEST = 2e-3  # Of a trace's peak. Filters ring by this much ahead of an arrival.
_STEPS_A_PERIOD = 16
_JUMP = 0.6  # What it costs to move a period from the last trace's pick, in periods of evidence.
_SLOWEST = 0.4  # Of the line's velocity. Slower arrivals are on a few near traces, and pay to step.
_FASTEST = 9000.0  # m/s, in any rock.
_NEIGHBOURS, _STRAY = 7, 0.25  # Traces; and the periods by which a pick may lie from their median.
_ONSET = 0.3  # Of the first lobe.
_LEAST_LOBE, _FIRST_MOTION = 0.02, 0.2  # Of the lobes that follow: on a trace, and on most.
_LOBE = 0.45  # Periods within which that lobe peaks.
SURE = 0.5  # The least confidence of a usable pick.
_SLOWEST_SOIL = 0.1  # Of the line's velocity.
_FEWEST = 10
_DIRECT_GROUPS = 8
_SAME_PLACE = 0.4  # Of the receivers' spacing.
_SHOTS, _WAVELET_REACH = 12, 3.0  # Enough to show what a line's shots share; and periods.
COLUMNS = ("source_x_m", "receiver_x_m", "time_s", "confidence")


@dataclass(frozen=True, eq=False)
class Picks:
    """For each trace of a survey, a time in seconds and a confidence from 0 to 1."""

    times: NDArray
    confidence: NDArray
    period: float  # The dominant one.

    @classmethod
    def of(cls, survey: Survey, scales: Scales | None = None) -> "Picks | None":
        """None if the traces have no first breaks: if they are muted, or begin with reflections.

        Some shots of a line take its `scales`.
        """
        period, found = period_of(survey), np.zeros((2, len(survey.source_x)))
        offsets, velocity = survey.offset, (scales or Scales.of(survey)).velocity
        for rows in survey.shots:
            traces = edited(survey.traces[rows])
            if (live := traces.any(axis=1)).any():
                rows = rows[live]
                found[:, rows] = first_breaks(
                    traces[live], offsets[rows], survey.time, period, velocity
                )
        picks = cls(found[0], found[1], period)
        if not picks._are_refractions(np.abs(offsets), velocity):
            return None
        if survey.zero_phase:  # Its wave arrives with the wavelet's middle, not its first lobe.
            return replace(picks, times=picks.times + picks.lateness(survey))
        return picks

    @classmethod
    def given(cls, table: NDArray, survey: Survey) -> "Picks":
        """From rows like those of `table`. Traces that have no row have no confidence."""
        places = np.column_stack([survey.source_x, survey.receiver_x])
        reach = _SAME_PLACE * (station_spacing(survey.receiver_x) or 1)
        # Sources and receivers may have changed places.
        distance, rows = max(
            (KDTree(table[:, order]).query(places) for order in ([0, 1], [1, 0])),
            key=lambda found: np.sum(found[0] < reach),
        )
        confidence = table[rows, 3] * (distance < reach)
        if np.sum(confidence > SURE) < _FEWEST:
            raise InputError(
                f"fewer than {_FEWEST} first breaks with a confidence above {SURE} belong to "
                f"traces; they are of x = {table[:, 0].min():g} to {table[:, 0].max():g} m, "
                f"and the data's sources lie at {places[:, 0].min():g} to {places[:, 0].max():g} m"
            )
        return cls(table[rows, 2], confidence, period_of(survey))

    def table(self, survey: Survey) -> NDArray:
        """Rows of source x, receiver x, time and confidence."""
        rows = np.column_stack([survey.source_x, survey.receiver_x, self.times, self.confidence])
        return rows[np.concatenate(survey.shots)]

    def lateness(self, survey: Survey, traces_of: Callable[[int], NDArray] | None = None) -> float:
        """Seconds by which the middle of the first arrivals' energy follows the picks.

        `traces_of` a shot's number stand in for the survey's own.
        """
        time, stack = survey.time, np.zeros(1)
        reach = min(round(_WAVELET_REACH * self.period / time.step) + 2, time.count // 2)
        for shot in range(0, len(survey.shots), len(survey.shots) // _SHOTS + 1):
            rows = survey.shots[shot]
            places = (self.times[rows] - time.origin) / time.step
            traces = traces_of(shot) if traces_of else edited(survey.traces[rows])
            pieces = delayed(traces, reach - places)[:, : 2 * reach]
            pieces /= np.linalg.norm(pieces, axis=1, keepdims=True) + 1e-30
            stack = stack + (self.confidence[rows] > SURE) @ pieces
        power = np.abs(hilbert(stack)) ** 2
        power = (power - power.max() / 2).clip(0)
        return time.step * float(np.average(np.arange(2 * reach) - reach, weights=power + 1e-300))

    def _are_refractions(self, distance: NDArray, velocity: float) -> bool:
        """They leave the source at once, and gain speed with distance. A reflection loses it."""
        sure = np.flatnonzero(self.confidence > SURE)
        if len(sure) < max(len(distance) / 3, _FEWEST):
            return False
        tenths = np.array_split(sure[np.argsort(distance[sure], kind="stable")], 10)
        x, t = (np.array([np.median(v[own]) for own in tenths]) for v in (distance, self.times))
        sag = np.mean(np.interp(x, x[[0, -1]], t[[0, -1]]) - t)
        is_prompt = t[0] < self.period + x[0] / (_SLOWEST_SOIL * velocity)
        return bool(is_prompt and t[-1] - t[0] > np.ptp(x) / _FASTEST and sag < self.period / 8)


def refractor_velocity(table: NDArray) -> float:
    """That of the far first breaks, from rows like those of `Picks.table`."""
    distance, time = np.abs(table[:, 1] - table[:, 0]), table[:, 2]
    far = (distance > np.median(distance) / 2) & (table[:, 3] > SURE)
    slowness = np.polyfit(distance[far], time[far], 1)[0] if np.ptp(distance[far]) else 0
    return 1 / max(float(slowness), 1 / _FASTEST)


def direct_wave(distances: NDArray, times: NDArray, spacing: float) -> tuple[float, float]:
    """The intercept and the slowness of the nearest picks, as far as they lie on one line.

    A trace at the source itself is clipped or shaken, and does not count.
    """
    groups = np.floor(distances / (spacing or 1) + 0.6)  # A source may lie halfway.
    nearest = [groups == number for number in np.unique(groups[groups > 0])[:_DIRECT_GROUPS]]
    if len(nearest) < 2:
        return 0.0, 0.0
    x, t = (np.array([np.median(v[own]) for own in nearest]) for v in (distances, times))
    for count in range(2, len(x) + 1):
        slowness, intercept = np.polyfit(x[:count], t[:count], 1)
        # A refraction overtakes it if the next group gains half of the time between groups.
        if count < len(x) and t[count] < intercept + slowness * (x[count - 1] + x[count]) / 2:
            break
    if count == 2:
        # Any two lie on a line. The second may be refracted, so the intercept is only a bound.
        intercept /= 2
        slowness = (t[0] - intercept) / x[0]
    return float(intercept), float(slowness)


def soil_velocity(table: NDArray) -> float:
    """That of the slowest first breaks."""
    distance, time = np.abs(table[:, 1] - table[:, 0]), table[:, 2]
    used = (distance > station_spacing(table[:, 1]) / 2) & (table[:, 3] > SURE) & (time > 0)
    return float(np.percentile(distance[used] / time[used], 2))


def period_of(survey: Survey) -> float:
    frequency, power = Sample.of(survey, 0).power_spectrum()
    return float(power.sum() / (frequency @ power))


def first_breaks(
    traces: NDArray, offsets: NDArray, time: Axis, period: float, velocity: float
) -> tuple[NDArray, NDArray]:
    """Each trace's time in seconds, and a confidence from 0 to 1."""
    samples = period / time.step
    traces = gaussian_filter1d(traces.astype(float), _SMOOTHING * samples)
    traces /= np.abs(traces).max(axis=1, keepdims=True) + 1e-300
    # Noise that is much slower than the wavelet is an offset, which a difference removes.
    lag = max(1, round(_WINDOW * samples))
    change = traces - np.hstack([traces[:, :1].repeat(lag, axis=1), traces[:, :-lag]])
    power = uniform_filter1d(change**2, lag | 1).clip(0)
    noise = np.percentile(uniform_filter1d(power, round(samples) | 1), 10, axis=1)
    ends = np.rint((np.abs(offsets) / _FASTEST - time.origin) / time.step).astype(int)
    for _ in range(2):
        noise = _noise_before(power, ends - lag, samples, noise).clip(_FAINTEST**2)
        ratio = power / (_CLEAR**2 * noise[:, None])
        ends = _path(ratio**2 / (1 + ratio**2), offsets / velocity, time, samples)
    onsets, heights = _onsets(traces, ends, samples)
    # The second look is where the neighbours agree. A median keeps any steady slope.
    sides = np.split(onsets, [np.searchsorted(offsets, 0)])
    usual = np.concatenate([median_filter(each, _NEIGHBOURS, mode="nearest") for each in sides])
    usual = np.where(np.abs(onsets - usual) > _STRAY * samples, usual, onsets)
    onsets, heights = _onsets(traces, np.rint(usual).astype(int).clip(0, time.count - 1), samples)
    stray = np.abs(onsets - usual) > _STRAY * samples
    ratio = heights**2 / (_CLEAR**2 * noise) * ~stray
    return time.origin + time.step * np.where(stray, usual, onsets), ratio / (1 + ratio)


def _onsets(traces: NDArray, near: NDArray, samples: float) -> tuple[NDArray, NDArray]:
    """The samples at which the first lobes after these begin, and their heights."""
    reach, lead = round(_LOBE * samples) + 1, round(_WINDOW * samples / 2)
    pieces = np.pad(traces, ((0, 0), (reach, reach + 1)), "edge")[
        np.arange(len(near))[:, None], near[:, None] + np.arange(2 * reach + 2)
    ]
    quiet = pieces[:, max(reach - 3 * lead - 1, 0) : reach - lead]
    pieces -= np.median(quiet, axis=1, keepdims=True)
    # The first motion is the same way on all traces, though on some it is very weak.
    usual = np.median(pieces / (np.abs(pieces).max(axis=1, keepdims=True) + 1e-300), axis=0)
    sign = np.sign(usual[(np.abs(usual) > _FIRST_MOTION * np.abs(usual).max()).argmax()])
    onsets, heights = np.transpose([_onset(sign * piece, reach - lead) for piece in pieces])
    return near - reach + onsets, heights


def _path(evidence: NDArray, moveouts: NDArray, time: Axis, samples: float) -> NDArray:
    """For each trace, the sample after which there is signal and before which there is none.

    `moveouts` are the offsets over the line's velocity.
    """
    total = np.pad(evidence.cumsum(axis=1), ((0, 0), (1, 0))) / samples
    step, first = max(1, round(samples / _STEPS_A_PERIOD)), -time.origin / time.step
    places = np.arange(max(0, round(first - _WINDOW * samples)), time.count, step)
    ahead = total[:, (places + round(_AFTER * samples)).clip(max=time.count)]
    scores = ahead - 2 * total[:, places] + total[:, places[:1]]
    cost = _JUMP * places / samples
    best, routes = scores[0], []
    for score, gap in zip(scores[1:], np.diff(np.abs(moveouts)), strict=True):
        best, origin = _cheapest(best, cost, round(gap / _SLOWEST / time.step / step))
        best = best + score
        routes.append(origin)
    path = [int(best.argmax())]
    for origin in routes[::-1]:
        path.append(origin[path[-1]])
    return places[path[::-1]]


def _cheapest(scores: NDArray, cost: NDArray, free: int) -> tuple[NDArray, NDArray]:
    """The best score that can be carried to each place, and whence. Up to `free` steps are."""
    numbers, last = np.arange(len(scores)), len(scores) - 1

    def running_best(values: NDArray) -> NDArray:
        return np.maximum.accumulate(np.where(values >= np.maximum.accumulate(values), numbers, 0))

    earlier, later = running_best(scores + cost), last - running_best((scores - cost)[::-1])[::-1]
    origin = np.where(
        (scores + cost)[earlier] - cost > (scores - cost)[later] + cost, earlier, later
    )
    reached = scores[origin] - np.abs(cost - cost[origin])
    tried = (numbers - np.sign(free) * np.arange(abs(free) + 1)[:, None]).clip(0, last)
    chosen = tried[reached[tried].argmax(axis=0), numbers]
    return reached[chosen], origin[chosen]


def _noise_before(power: NDArray, ends: NDArray, samples: float, otherwise: NDArray) -> NDArray:
    return np.array(
        [
            np.mean(trace[max(0, end - round(4 * samples)) : end]) if end > samples else known
            for trace, end, known in zip(power, ends, otherwise, strict=True)
        ]
    )


def _onset(piece: NDArray, first: int) -> tuple[float, float]:
    """The sample at which the first positive lobe after `first` begins, and its height."""
    highest = np.maximum.accumulate(piece[first:])
    turned = (piece[first:] < -highest) & (highest > _LEAST_LOBE * np.abs(piece).max())
    peak = first + int(highest[: turned.argmax() or None].argmax())
    if piece[peak] <= 0 or not (below := np.flatnonzero(piece[:peak] < _ONSET * piece[peak])).size:
        return len(piece) / 2, 0.0
    last = below[-1]
    return last + np.interp(_ONSET * piece[peak], piece[last : last + 2], (0, 1)), piece[peak]
