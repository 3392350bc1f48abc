"""A line's own scales of velocity and time, from a semblance scan of its reflections.

The scan spans every velocity that the spread and the record could show, so nothing is assumed of
the rock. Its peaks count only as far as they stand above those of the same gathers with their
traces' signs flipped at random, or their offsets shuffled.
"""

from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from wemva.core.survey import ProcessedTraces, Survey
from wemva.signal.analysis import Sample, balanced
from wemva.signal.cmp import CmpGathers
from wemva.signal.editing import edited
from wemva.signal.scans import best_path, resolution, significance_scan
from wemva.signal.tapers import Band

_USUAL_VELOCITY = 2000.0  # m/s, for a line that shows nothing.
_GATHERS = 5
_TRACES = 48  # In each.
_WIDTHS = 1 / 16, 1 / 4  # Of the spread, to either side. The second is for weak reflections.
_LOWEST = 1 / 3  # Of the dominant frequency.
_HIGHEST = 2.2
_GAIN_WINDOW = 3.0  # Periods. With a longer one, surface waves would outvote reflections.
_VELOCITY_STEP = 0.035
_LEAST_MOVEOUT = 1.0  # Periods. The fastest velocity scanned takes this long to cross the spread.
_EVERY = 3  # Of the velocities, for noise.
_CLEAR = 1.6  # Times the scan's highest peak in noise.
_STRONG = 3.5  # Likewise.
_CONTRADICTION = 0.4  # Of a refractor's velocity. No reflection from below it is slower.
_FAINT = 0.15  # Of its highest peak. Weaker ones may be the flanks of others.
_SURFACE_WAVES = 0.7  # Of the velocity. Even shear waves are slower than this part of P waves.
_SHALLOW = 0.1  # The share of the events that are earlier than the line's velocity.
_ABOVE_TAIL = 2.0  # Times the power at the end of the record.

_measured: WeakKeyDictionary[Survey, "Scales"] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Scales:
    """`times`, `velocities` and `weights` are of the reflections that were seen, if any were."""

    velocity: float  # m/s: that of the shallowest reflections, or else of the first arrivals.
    duration: float  # Seconds. Later, the record holds only noise.
    arrivals: tuple[float, ...] = ()  # The velocities of straight events from the source.
    times: NDArray = field(default_factory=lambda: np.empty(0))
    velocities: NDArray = field(default_factory=lambda: np.empty(0))  # RMS.
    weights: NDArray = field(default_factory=lambda: np.empty(0))
    width: float = 0  # Metres to either side that a supergather needs, to show them.
    is_strong: bool = False  # Whether those stand far above the noise.

    @classmethod
    def of(cls, survey: Survey) -> "Scales":
        if survey not in _measured:
            _measured[survey] = _measure(survey)
        return _measured[survey]

    @property
    def surface_waves(self) -> float:
        """Whatever runs along the surface more slowly than this is no reflection or refraction."""
        return _SURFACE_WAVES * self.velocity

    @property
    def has_reflections(self) -> bool:
        return len(self.times) > 0

    def rms_velocity(self, times: NDArray) -> NDArray:
        if not self.has_reflections:
            return np.full(times.shape, self.velocity)
        return np.interp(times, self.times, self.velocities)

    def contradict(self, refractor: float) -> bool:
        """Whether the reflections are too slow to be the same kind of wave as these refractions."""
        return self.has_reflections and self.velocities.max() < _CONTRADICTION * refractor


def _measure(survey: Survey) -> Scales:
    sample, spread = Sample.of(survey, 0), float(np.abs(survey.offset).max())
    frequency = sample.dominant_frequency(sample.band())
    slowest, fastest = spread / survey.time.end / 2, spread * frequency / _LEAST_MOVEOUT
    if not 0 < slowest < fastest / 2 or np.ptp(np.abs(survey.offset)) < 0.01 * spread:
        return Scales(_USUAL_VELOCITY, survey.time.end)
    speeds = np.exp(np.arange(np.log(slowest), np.log(fastest), _VELOCITY_STEP))
    for width in _WIDTHS:
        gathers = _supergathers(survey, frequency, width * spread)
        scan = _curved(gathers, speeds, frequency)
        unrelated = gathers.scrambled(), gathers.shuffled()
        noise = max(_curved(each, speeds[::-_EVERY][::-1], frequency).max() for each in unrelated)
        if scan.max() > _STRONG * noise:
            break
    velocities, strength = best_path(scan, speeds, gathers.time.step * frequency)
    seen = strength > max(_CLEAR * noise, _FAINT * strength.max())
    arrivals = tuple(sample.straight_events(speeds, 1 / frequency))
    if not seen.any():
        return Scales(max(arrivals, default=_USUAL_VELOCITY), survey.time.end, arrivals)
    weights = (strength * resolution(gathers, velocities, 1 / frequency))[seen]
    times, velocities = gathers.time.values[seen], velocities[seen]
    velocity = np.quantile(velocities, _SHALLOW, weights=weights, method="inverted_cdf")
    return Scales(
        velocity=float(velocity),
        duration=max(times[-1], _fading_time(sample, 1 / frequency)),
        arrivals=arrivals,
        times=times,
        velocities=velocities,
        weights=weights,
        width=0 if width == _WIDTHS[0] else width * spread,
        is_strong=bool(strength.max() > _STRONG * noise),
    )


def _curved(gathers: CmpGathers, velocities: NDArray, frequency: float) -> NDArray:
    """An event that stacks as well with no moveout has no velocity, and does not count."""
    scan = significance_scan(gathers, velocities, 1 / frequency)
    return (scan - scan[-1].clip(0)).clip(0)


def _supergathers(survey: Survey, frequency: float, width: float) -> CmpGathers:
    periods = survey.time.step * frequency
    even = replace(survey, traces=_Even(survey.traces, periods))
    band = Band(_LOWEST * frequency, min(_HIGHEST * frequency, 0.5 / survey.time.step))
    extent = np.ptp(survey.sources + survey.receivers, axis=1).max() / 2
    spacing = max(extent, width) / _GATHERS ** (1 / len(survey.sources))
    return CmpGathers.of(even, band, spacing, width).thinned(_TRACES)


def _fading_time(sample: Sample, period: float) -> float:
    """After this, the usual trace is hardly stronger than at its end."""
    power = uniform_filter1d(sample.traces**2, max(1, round(4 * period / sample.time.step)))
    usual = np.median(power / power.mean(axis=1, keepdims=True), axis=0)
    tail = np.median(usual[-len(usual) // 5 :])
    loud = np.flatnonzero(usual > _ABOVE_TAIL * tail)
    return float(sample.time.values[loud[-1]]) if len(loud) else sample.time.end


@dataclass(frozen=True)
class _Even(ProcessedTraces):
    """Traces under a short gain control."""

    periods_per_sample: float

    def __getitem__(self, rows: NDArray[np.intp], /) -> NDArray:
        even = balanced(edited(self.raw[rows]), self.periods_per_sample, 1e-5, _GAIN_WINDOW)
        return even.astype(np.float32)
