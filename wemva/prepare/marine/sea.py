"""What the nearest trace of each shot shows of the sea: its floor, and that floor's multiples."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates, median_filter
from scipy.spatial import KDTree

from wemva.core.axes import Axis
from wemva.core.regions import WATER_VELOCITY
from wemva.core.survey import Survey
from wemva.signal.editing import edited
from wemva.signal.statics import depths as burial

_DEEPEST_TOW, _LEAST_CHANNELS = 60.0, 12  # Metres; in a shot.
_VELOCITIES = np.arange(1400.0, 1601.0, 2.0)  # Sea water's lie well within these.
_FINER = 4
_MOST_SHOTS, _CANDIDATES = 400, 3  # The quietest of so many near traces stands for its shot.
_FIRST_STRONG = 0.4  # Of a trace's strongest reflection: the sea floor's is the first to reach it.
_DIRECT = 2.0  # Periods that the direct wave lasts.
_DELAYS = np.arange(-0.08, 0.08, 0.001)  # Seconds by which a wavelet's centre may be late or early.
_ECHO, _LEAST_ECHO = 0.6, 0.1  # A multiple's least correlation with its primary, and strength.
_DIRECT_SEMBLANCE = 0.6
_NEIGHBOURS = 5  # Picks of the floor, whose median stands for the middle one.


def envelope(traces: NDArray) -> NDArray:
    count = traces.shape[-1]
    return 2 * np.abs(scipy.fft.ifft(scipy.fft.rfft(traces, 2 * count), 2 * count))[..., :count]


@dataclass(frozen=True, eq=False)
class NearTraces:
    """Finely sampled, [shot, time]."""

    traces: NDArray
    time: Axis
    distance: NDArray
    midpoints: NDArray  # [lateral axis, shot]
    velocity: float
    stated: NDArray | None  # Water depths, from the headers.

    @classmethod
    def of(cls, survey: Survey, velocity: float) -> "NearTraces | None":
        rows, traces, distance = [], [], np.abs(survey.offset)
        for shot in survey.shots[:: len(survey.shots) // _MOST_SHOTS + 1]:
            near = shot[np.argsort(distance[shot], kind="stable")[:_CANDIDATES]]
            own = edited(survey.traces[near]).astype(float)
            late = np.mean(own[:, own.shape[1] // 2 :] ** 2, axis=1)
            usable = own.any(axis=1) & (late <= 4 * np.median(late))
            if usable.any():
                rows.append(near[usable.argmax()])
                traces.append(own[usable.argmax()])
        if not rows:
            return None
        count, some = survey.time.count, survey.select(np.array(rows))
        fine = scipy.fft.irfft(scipy.fft.rfft(traces, 2 * count), 2 * _FINER * count)
        time = Axis(survey.time.origin, survey.time.step / _FINER, _FINER * count)
        stated = (
            some.water_depth if some.water_depth is not None and some.water_depth.all() else None
        )
        midpoints = (some.sources + some.receivers) / 2
        return cls(fine[:, : time.count], time, distance[rows], midpoints, velocity, stated)

    def filtered(self, response: NDArray) -> "NearTraces":
        """`response` is at `frequencies`."""
        spectra = scipy.fft.rfft(self.traces, 2 * self.time.count) * response
        return replace(self, traces=scipy.fft.irfft(spectra)[:, : self.time.count])

    @property
    def frequencies(self) -> NDArray:
        return np.fft.rfftfreq(2 * self.time.count, self.time.step)

    @cached_property
    def period(self) -> float:
        """The dominant one."""
        power = np.abs(scipy.fft.rfft(self.traces, 2 * self.time.count)) ** 2
        power = np.mean(power / power.sum(axis=1, keepdims=True), axis=0)
        return float(1 / max(power @ self.frequencies, 1e-3))

    @cached_property
    def floor_times(self) -> NDArray:
        """Of the envelope's peak in the first strong reflection, or in that at the stated depth."""
        times, direct = self.time.values, self.distance[:, None] / self.velocity
        strength = envelope(self.traces) * np.sqrt(times.clip(0))
        first = direct + _DIRECT * self.period
        if self.stated is not None:
            first = np.hypot(direct, 2 * self.stated[:, None] / self.velocity) - self.period
            strength = strength * (times < first + 3 * self.period)
        strength = strength * (times > first)
        onsets = times[
            (strength > _FIRST_STRONG * strength.max(axis=1, keepdims=True)).argmax(axis=1)
        ]
        return times[(strength * (times < onsets[:, None] + self.period)).argmax(axis=1)]

    @property
    def has_floor(self) -> bool:
        """False if what was picked is only the fading tail of the direct wave."""
        after = np.median(self.floor_times - self.distance / self.velocity) - _DIRECT * self.period
        return self.stated is not None or bool(after > self.period / 4)

    def around(self, times: NDArray, periods: float) -> NDArray:
        """[shot, lag], centred on a time for each."""
        reach = round(periods * self.period / self.time.step)
        samples = (times[:, None] - self.time.origin) / self.time.step + np.arange(
            -reach, reach + 1
        )
        shots = np.broadcast_to(np.arange(len(samples))[:, None], samples.shape)
        return map_coordinates(self.traces, [shots, samples], order=1)

    def echo(self, order: int, delay: float) -> tuple[float, float]:
        """A multiple's usual correlation with the floor's reflection, and its strength beside it.

        Both are positive for the polarity that a sea surface gives.
        """
        direct = self.distance / self.velocity
        vertical = np.sqrt(((self.floor_times - delay) ** 2 - direct**2).clip(0))
        times = np.hypot(direct, (order + 1) * vertical) + delay
        floor, echo = (self.around(each, 1) for each in (self.floor_times, times))
        products, powers = (-1) ** order * np.sum(floor * echo, 1), np.sum(floor**2, 1) + 1e-300
        correlation = products / np.sqrt(powers * np.sum(echo**2, 1) + 1e-300)
        return float(np.median(correlation)), float(np.median(products / powers))

    @cached_property
    def delay(self) -> float:
        """By how much the wavelet is late: the floor's time has this once, and so has its echo."""
        return float(max(_DELAYS, key=lambda delay: np.prod(np.clip(self.echo(1, delay), 0, None))))


@dataclass(frozen=True, eq=False)
class SeaFloor:
    """Depths in metres, under water of this velocity. A line's `places` rise."""

    places: NDArray  # [lateral axis, point]
    depths: NDArray
    velocity: float

    @classmethod
    def under(cls, near: NearTraces, delay: float) -> "SeaFloor":
        paths = near.velocity * (near.floor_times - delay)
        picked = cls.at_midpoints(near, np.sqrt((paths**2 - near.distance**2).clip(0)) / 2)
        if len(picked.places) == 1:
            return replace(picked, depths=median_filter(picked.depths, _NEIGHBOURS, mode="nearest"))
        return replace(picked, depths=np.median(picked._around(picked.places.T)[1], axis=-1))

    @classmethod
    def at_midpoints(cls, near: NearTraces, depths: NDArray) -> "SeaFloor":
        order = np.argsort(near.midpoints[-1])
        return cls(near.midpoints[:, order], depths[order], near.velocity)

    def depth_at(self, *places: NDArray | float) -> NDArray:
        """At x, or at y and x."""
        if len(places) == 1:
            return np.interp(places[0], self.places[0], self.depths)
        distances, depths = self._around(np.stack(np.broadcast_arrays(*places), axis=-1))
        return np.average(depths, axis=-1, weights=1 / (distances**2 + 1))

    def times(self, source_x: float, offsets: NDArray, order: int = 0) -> NDArray:
        """On a line: of the floor's reflection, or of one of its multiples."""
        depths = self.depth_at(source_x + offsets / 2)
        return np.hypot(offsets, 2 * (order + 1) * depths) / self.velocity

    def _around(self, points: NDArray) -> tuple[NDArray, NDArray]:
        count = min(_NEIGHBOURS, len(self.depths))
        distances, nearest = KDTree(self.places.T).query(points, [*range(1, count + 1)])
        return distances, self.depths[nearest]


@dataclass(frozen=True, eq=False)
class Sea:
    """The evidence on a survey that may have been towed."""

    near: NearTraces
    has_direct_wave: bool  # Through water.
    is_certain: bool  # That there is a sea.

    @classmethod
    def of(cls, survey: Survey) -> "Sea | None":
        """None for land, nodes and short spreads."""
        ends = np.array(burial(survey, 0))
        is_towed = ends.min() >= 0 and ends.max() < _DEEPEST_TOW
        if not is_towed or np.median(list(map(len, survey.shots))) < _LEAST_CHANNELS:
            return None
        if (near := NearTraces.of(survey, WATER_VELOCITY)) is None:
            return None
        velocity = _water_velocity(survey, near.period, float(np.median(ends.sum(axis=0))))
        near = replace(near, velocity=velocity or WATER_VELOCITY)
        return cls(near, bool(velocity), bool(velocity or ends[1].any() or near.stated is not None))

    @property
    def has_multiples(self) -> bool:
        """Unless there is certainly a sea, one echo might be a bed's, and two are needed."""
        near = self.near
        correlation, strength = near.echo(1, near.delay)
        is_repeated = self.is_certain or near.echo(2, near.delay)[0] > _ECHO
        return near.has_floor and correlation > _ECHO and strength > _LEAST_ECHO and is_repeated

    @property
    def has_ghosts(self) -> bool:
        """Only its ghost can make a direct wave weaker than a reflection that has come further."""
        near = self.near
        direct, floor = (
            np.abs(near.around(times, 1)).max(axis=1)
            for times in (near.distance / near.velocity + near.period, near.floor_times)
        )
        return self.has_direct_wave and bool(np.mean(direct < floor) > 0.5)

    @property
    def is_raw(self) -> bool:
        return self.has_ghosts or self.has_multiples

    @property
    def stated_floor(self) -> SeaFloor | None:
        """That of the headers, if the first strong reflection bears it out."""
        near = self.near
        if near.stated is None:
            return None
        heard = SeaFloor.under(replace(near, stated=None), 0)
        stated = SeaFloor.at_midpoints(near, near.stated)
        apart = np.median(np.abs(heard.depths - stated.depths))
        return stated if apart < near.period * near.velocity / 2 else None


def _water_velocity(survey: Survey, period: float, tow: float) -> float | None:
    """That of the direct wave on the nearest traces; None if they have none through water.

    `tow` is the depth of the source plus that of the cable, which lengthens the ghost's path.
    """
    times, distance = survey.time.values, (np.abs(survey.offset) + np.hypot(survey.offset, tow)) / 2
    lags = np.arange(-period / 2, _DIRECT * period, survey.time.step / 2)
    stacks, totals = np.zeros((2, len(_VELOCITIES)))
    for shot in survey.shots[:: len(survey.shots) // 8 + 1]:
        near = shot[np.argsort(distance[shot], kind="stable")]
        if survey.is_3d:  # Many lie at about the same distance.
            near = near[np.unique(distance[near] // (period * _VELOCITIES[0] / 4), True)[1]]
        near = near[:8]
        if np.ptp(distance[near]) < period * _VELOCITIES[0]:
            return None
        traces = edited(survey.traces[near]).astype(float)
        wanted = distance[near, None, None] / _VELOCITIES[:, None] + lags
        rows = np.broadcast_to(np.arange(len(near))[:, None, None], wanted.shape)
        moved = map_coordinates(traces, [rows, (wanted - times[0]) / survey.time.step], order=3)
        moved /= (
            np.linalg.norm(moved, axis=-1, keepdims=True) + 1e-3 * np.abs(traces).max() + 1e-300
        )
        stacks += np.sum(moved.sum(axis=0) ** 2, axis=-1)
        totals += len(near) ** 2
    best = (stacks / totals).argmax()
    is_found = stacks[best] > _DIRECT_SEMBLANCE * totals[best] and 0 < best < len(_VELOCITIES) - 1
    return float(_VELOCITIES[best]) if is_found else None
