"""Common-midpoint gathers, and hyperbolic moveout in them."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from wemva.core.axes import Axis
from wemva.core.memory import require_memory
from wemva.core.survey import Survey
from wemva.signal.analysis import balanced
from wemva.signal.tapers import Band, ramp

_SAMPLES_PER_PERIOD = 4.5  # At the top of the band, for cubic interpolation.
_MOST_GATHERS = 200
_OFFSET_BINS = 50  # In 3-D, where distances have no step of their own.
_SAME_PLACE = 0.005  # Of the step between offsets.
_LEAST_FOLD = 0.5  # Of the fullest gathers.
_STRETCH = (1.2, 1.35)  # Ratios of t to t0 over which the stretch mute closes.


class Products(NamedTuple):
    """Sums over the traces of each gather, [gather, t0]."""

    own: NDArray  # Of each trace with itself.
    cross: NDArray  # Of different traces.
    limit: NDArray  # The most that `cross` could be.
    stack: NDArray


@dataclass(frozen=True)
class CmpGathers:
    """traces [gather, trace, time], from time zero, with absolute offsets [gather, trace].

    Offsets ascend. A gather with fewer traces than others ends in dead ones, at its last offset.
    `midpoints` are along x; in 3-D, `midpoints_y` go with them.
    """

    traces: NDArray
    offsets: NDArray
    live: NDArray
    midpoints: NDArray
    time: Axis
    midpoints_y: NDArray | None = None

    @classmethod
    def of(cls, survey: Survey, band: Band, spacing: float, width: float = 0) -> Self:
        """Supergathers about `spacing` metres apart, band-passed and with their strength evened.

        Each offset is interpolated from the midpoints on either side, so that dip cancels. They
        reach `width` metres to either side, or as far as it takes to have every offset.
        """
        distance, midpoint = np.abs(survey.offset), (survey.sources + survey.receivers) / 2
        step = np.ptp(distance) / _OFFSET_BINS if survey.is_3d else _offset_step(survey)
        bins = np.rint((distance - distance.min()) / step).astype(int)
        order = np.lexsort((*midpoint[::-1], bins))
        if survey.is_3d:
            centres = _over_area(midpoint, max(spacing, survey.shot_spacing))
            reach = max(width, survey.shot_spacing / 2)
        else:
            centres, reach = _along_line(midpoint[0, order], bins[order], spacing, width, step)
        count = len(centres)

        resampler = _Resampler(survey.time, band)
        shape = (count, bins.max() + 1, resampler.time.count)
        require_memory(60 * math.prod(shape), "the CMP gathers")
        traces, offsets = np.zeros(shape, np.float32), np.zeros(shape[:2])
        for gather, centre in enumerate(centres):
            nearness = (1 - np.abs(midpoint - centre[:, None]) / reach).clip(0).prod(axis=0)
            rows = order[nearness[order] > 0]
            shares = np.zeros((shape[1], len(rows)), np.float32)
            shares[bins[rows], np.arange(len(rows))] = nearness[rows]
            shares = shares[shares.sum(axis=1) > 0.3]
            if len(shares):
                shares /= shares.sum(axis=1, keepdims=True)
                traces[gather, : len(shares)] = resampler.apply(shares @ survey.traces[rows])
                offsets[gather, : len(shares)] = shares @ distance[rows]
        live = np.asarray(traces.any(axis=2))
        fold = live.sum(axis=1)
        kept = np.flatnonzero(fold >= _LEAST_FOLD * fold.max())
        first_live = np.argsort(~live[kept], axis=1, kind="stable")[:, : max(fold.max(), 1)]
        chosen = kept[:, None], first_live
        even = balanced(traces[chosen], resampler.time.step * band.centre, 0.1).astype(np.float32)
        ascending = np.maximum.accumulate(offsets[chosen] * live[chosen], axis=1)
        *across, along = centres[kept].T
        return cls(even, ascending, live[chosen], along, resampler.time, *across)

    @property
    def places(self) -> list[NDArray]:
        """The midpoints along each lateral axis."""
        return [self.midpoints] if self.midpoints_y is None else [self.midpoints_y, self.midpoints]

    def thinned(self, most: int) -> Self:
        """At most this many traces in each gather."""
        return self._sliced(slice(None), slice(None, None, math.ceil(self.traces.shape[1] / most)))

    def __getitem__(self, gathers: slice | NDArray) -> Self:
        return self._sliced(gathers, slice(None))

    def _sliced(self, gathers: slice | NDArray, some: slice) -> Self:
        arrays = self.traces, self.offsets, self.live
        traces, offsets, live = (np.ascontiguousarray(array[gathers, some]) for array in arrays)
        *across, along = (each[gathers] for each in self.places)
        return type(self)(traces, offsets, live, along, self.time, *across)

    def corrected(self, squared: NDArray) -> tuple[NDArray, NDArray]:
        """NMO with RMS slowness squared [gather, t0], and each value's derivative in that."""
        from wemva_kernels.cpu.moveout import correct

        out, change = np.empty((2, *self.traces.shape), np.float32)
        correct(
            self.traces, self.offsets / self.time.step, np.ascontiguousarray(squared), out, change
        )
        return out, change

    def hyperbolic(self, velocity: NDArray, eta: NDArray) -> Self:
        """The gathers less their far offsets' curl, for interval NMO velocity and eta [gather, t0].

        Events are moved from the moveout of Alkhalifah and Tsvankin (1995) onto their hyperbolae.
        """
        from wemva_kernels.cpu.moveout import read_shifted

        squared, t0 = squared_slowness(velocity), self.time.values
        fourth = np.cumsum(velocity**4 * (1 + 8 * eta), axis=-1) / np.cumsum(velocity**4, axis=-1)
        # Layering curls events too, but no more than in isotropic rock, where it is left in.
        mean = ((fourth - 1) / 8)[:, None]
        moveout = squared[:, None] * self.offsets[..., None] ** 2
        curl = 2 * mean * moveout**2 / (t0**2 + (1 + 2 * mean) * moveout + 1e-12)
        wanted = np.sqrt(t0**2 + moveout)
        early = (np.sqrt(wanted**2 - curl) - wanted) / self.time.step
        wanted = np.minimum.accumulate(wanted[..., ::-1], axis=-1)[..., ::-1]
        shift, out = np.empty((2, *self.traces.shape), np.float32)
        for trace in np.ndindex(self.offsets.shape):
            shift[trace] = np.interp(t0, wanted[trace], early[trace])
        read_shifted(self.traces, shift, out)
        return replace(self, traces=out)

    def mute(self, squared: NDArray) -> NDArray:
        """Weights for the corrected gathers: zero where NMO stretches, and on dead traces."""
        t0 = self.time.values.clip(1e-6)
        rates = (squared / t0**2).astype(np.float32)
        moveout = rates[:, None] * self.offsets[..., None].astype(np.float32) ** 2
        return stretch_mute(np.sqrt(1 + moveout)) * self.live[..., None]

    def until(self, end: float, fading: float) -> Self:
        """Faded out over this many seconds after the time `end`."""
        return replace(self, traces=self.traces * ramp(1 - (self.time.values - end) / fading))

    def scrambled(self) -> Self:
        """With each trace's sign flipped at random: the same noise, and no event."""
        signs = np.random.default_rng(0).choice(np.array([-1, 1], np.float32), self.live.shape)
        return replace(self, traces=self.traces * signs[..., None])

    def shuffled(self) -> Self:
        """With each gather's traces at each other's offsets: the same events, and no moveout."""
        order = np.argsort(np.random.default_rng(0).random(self.live.shape) - self.live, axis=1)
        return replace(self, traces=np.take_along_axis(self.traces, order[..., None], axis=1))

    def products(self, squared: NDArray, window: float) -> Products:
        """After NMO, in windows of this many seconds."""
        corrected = self.corrected(squared)[0]
        mute = self.mute(squared) * (corrected != 0)
        muted = mute * corrected
        fold, stack, own = mute.sum(axis=1), muted.sum(axis=1), (muted**2).sum(axis=1)
        most = fold * (muted * corrected).sum(axis=1)
        length = max(1, round(window / self.time.step))
        own, cross, limit = uniform_filter1d([own, stack**2 - own, most - own], length)
        return Products(own, cross, limit, stack / (fold + 1))

    def semblance(self, squared: NDArray, period: float) -> tuple[NDArray, NDArray]:
        """Semblance and stack, [gather, t0]. Semblance is scaled so that noise gives about 0."""
        sums = self.products(squared, period)
        return sums.cross / (sums.limit.clip(0) + 0.02 * sums.limit.mean() + 1e-20), sums.stack


def stretch_mute(stretch: NDArray) -> NDArray:
    return ramp((_STRETCH[1] - stretch) / (_STRETCH[1] - _STRETCH[0]))


def squared_slowness(velocity: NDArray) -> NDArray:
    """RMS slowness squared, from interval velocity [..., t0] on regular samples from zero."""
    return np.arange(1, velocity.shape[-1] + 1) / np.cumsum(velocity**2, axis=-1)


def onto_velocity(gradient: NDArray, velocity: NDArray) -> NDArray:
    """A gradient in `squared_slowness(velocity)` as one in velocity."""
    inner = gradient * squared_slowness(velocity) / np.cumsum(velocity**2, axis=-1)
    return -2 * velocity * np.cumsum(inner[..., ::-1], axis=-1)[..., ::-1]


def _along_line(
    midpoint: NDArray, bins: NDArray, spacing: float, width: float, step: float
) -> tuple[NDArray, float]:
    """The gathers' centres [gather, 1] and their reach, for traces in order of bin and midpoint."""
    same = _SAME_PLACE * step
    gaps = np.diff(midpoint)[np.diff(bins) == 0]
    reach = float(np.percentile(gaps[gaps > same], 75)) if (gaps > same).any() else math.inf
    count = 1 if reach == math.inf else min(round(np.ptp(midpoint) / spacing), _MOST_GATHERS) or 1
    places = np.unique(np.rint(midpoint / same)) * same
    if len(places) > 1 and np.diff(places).min() > 0.3 * spacing:  # Chosen gathers, kept apart.
        return places[:, None], 0.15 * spacing
    centres = midpoint.min() + np.ptp(midpoint) * (np.arange(count) + 0.5) / count
    return centres[:, None], max(reach, width)


def _over_area(midpoint: NDArray, spacing: float) -> NDArray:
    """The centres in 3-D, on a grid."""
    sides = np.ptp(midpoint, axis=1)
    apart = max(min(spacing, sides.max()), math.sqrt(sides.prod() / _MOST_GATHERS))
    counts = np.rint(sides / apart).clip(1)
    axes = [
        low + side * (np.arange(count) + 0.5) / count
        for low, side, count in zip(midpoint.min(axis=1), sides, counts, strict=True)
    ]
    return np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, 2)


def _offset_step(survey: Survey) -> float:
    """The usual step of offset within a shot or within a midpoint, whichever is finer."""
    steps, same = [], _SAME_PLACE * np.ptp(np.abs(survey.offset)) / _OFFSET_BINS
    for place in (survey.source_x, np.rint((survey.source_x + survey.receiver_x) / 2 / same)):
        order = np.lexsort((survey.offset, place))
        gaps = np.diff(survey.offset[order])[np.diff(place[order]) == 0]
        if np.sum(gaps > same) > len(place) / 4:
            steps.append(np.median(gaps[gaps > same]))
    return float(min(steps, default=np.ptp(np.abs(survey.offset)) / _OFFSET_BINS))


class _Resampler:
    """Band-passes traces onto samples that begin at time zero and suit the band."""

    def __init__(self, time: Axis, band: Band) -> None:
        self._padded = scipy.fft.next_fast_len(
            2 * time.count + int(abs(time.origin) / time.step), real=True
        )
        duration = self._padded * time.step
        self._length = scipy.fft.next_fast_len(
            int(duration * band.high * _SAMPLES_PER_PERIOD), real=True
        )
        self.time = Axis.covering(0, time.end, duration / self._length)
        frequency = np.fft.rfftfreq(self._padded, time.step)
        self._response = band.response(frequency) * np.exp(-2j * np.pi * frequency * time.origin)

    def apply(self, traces: NDArray) -> NDArray:
        spectra = scipy.fft.rfft(traces, self._padded) * self._response
        filtered = scipy.fft.irfft(spectra, self._length)[:, : self.time.count]
        # The filter's tails must not fill a mute.
        first = (traces != 0).argmax(axis=1) * self._length / self._padded
        return filtered * (np.arange(self.time.count) >= first[:, None])
