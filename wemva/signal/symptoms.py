"""What a few shots show of things done to the data, or of a geometry that is not theirs."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.fft import ifft, rfft

from wemva.core.axes import Axis, station_spacing
from wemva.core.errors import WemvaWarning
from wemva.core.survey import Survey
from wemva.signal.analysis import Sample
from wemva.signal.editing import edited
from wemva.signal.scales import Scales

_SHOTS, _LEAST_TRACES, _MOST_TRACES = 3, 8, 32
_USUAL_VELOCITIES = 1400.0, 5000.0  # Of moveout, besides those that the line shows.
_POSSIBLE = 50.0, 9000.0  # m/s, in any ground.
_LIKELY = 100.0, 7000.0
_UNITS = {  # By how much each makes lengths too long, and the flag that mends it.
    "centimetres": (100, "--coordinate-scalar -100"),
    "decimetres": (10, "--coordinate-scalar -10"),
    "millimetres": (1000, "--coordinate-scalar -1000"),
    "feet": (1 / 0.3048, "--units feet"),
    "tens of metres, or station numbers": (0.1, "--coordinate-scalar 10, or --geometry-file"),
    "kilometres": (0.001, "--coordinate-scalar 1000"),
}
_PROMPT = 0.5  # Periods.
_KEPT_DELAY = 0.85  # A direct wave keeps all of it, and a reflection under two thirds.
_DIRECT = 1.5  # Periods by which the direct wave's peak may follow its onset.
_CLEARLY = 1.5  # The ratio of stack powers at which one reading is better than another.
_COHERENT = 0.25  # The least semblance that counts as an event.
_STRAIGHT, _LATE = 0.05, 0.75  # Periods: the scatter of a direct wave's times, and its delay.
_LINE_DECAY, _DECAY_SCATTER = (-0.6, -0.4), 0.05  # Of log amplitude in log offset.


@dataclass(frozen=True)
class _Gather:
    traces: NDArray  # From near to far.
    distance: NDArray
    time: Axis
    is_one_sided: bool
    slownesses: NDArray  # Of any moveout that it may have, rising.

    def semblance(self, distance: NDArray, slowness: NDArray) -> float:
        """Of the whole gather, with the best of these hyperbolas at each time."""
        traces = self.traces / np.linalg.norm(self.traces, axis=1, keepdims=True)
        times, stacks = self.time.values, np.zeros((len(slowness), self.time.count))
        for trace, x in zip(traces, distance, strict=True):
            stacks += np.interp(np.hypot(times, x * slowness[:, None]), times, trace, right=0)
        pieces = np.arange(0, len(times), max(len(times) // 8, 1))
        power = np.add.reduceat(stacks**2 * (times > 0), pieces, axis=1)
        return float(power.max(axis=0).sum()) / len(traces) ** 2

    def direct_wave(self, period: float) -> tuple[float, float | None] | None:
        """If the strongest arrivals are on a straight line from the source: its time at zero
        offset, and the power of offset by which it fades, if one fits.
        """
        count, near = self.time.count, slice(max(len(self.traces) // 2, _LEAST_TRACES))
        envelope = np.abs(ifft(rfft(self.traces[near], 2 * count), 8 * count))[:, : 4 * count]
        times = self.time.origin + envelope.argmax(axis=1) * self.time.step / 4
        x = self.distance[near].clip(1e-3)
        if np.ptp(x) < x[0]:
            return None
        slope, delay = np.polyfit(x, times, 1)
        curved = np.sqrt(np.polyval(np.polyfit(x**2, times**2, 1), x**2).clip(0))
        scatter = np.std(times - slope * x)
        if (
            scatter > _STRAIGHT * period
            or not self.slownesses[0] < slope < 1.1 * self.slownesses[-1]
        ):
            return None
        if delay > period / 4 and np.std(times - curved) < 2 * scatter:
            return None
        logarithms = np.log(x), np.log(envelope.max(axis=1))
        power = np.polyfit(*logarithms, 1)[0]
        fits = np.std(logarithms[1] - power * logarithms[0]) < _DECAY_SCATTER
        return float(delay), float(power) if fits else None


def announce_symptoms(survey: Survey, frequency: float) -> None:
    """Warn of what all the shots that are looked at agree on. `frequency` is the dominant one."""
    if announce_wrong_unit(survey):
        return
    gathers, period = _gathers(survey), 1 / frequency
    if not gathers:
        return
    waves = [wave for each in gathers if (wave := each.direct_wave(period))]
    delays = np.array([delay for delay, _ in waves])
    if len(waves) == len(gathers) and max(delays.min(), -delays.max()) > _LATE * period:
        delay = float(np.median(delays))
        when, error = ("late", "great") if delay > 0 else ("early", "small")
        message = (
            f"the direct wave meets zero offset at {delay:.3f} s, so the wavelet is {when} and "
            f"depths will be too {error}; give --time-zero {delay - survey.time.origin:.3f}"
        )
    else:
        message = _moveout(gathers[0])
        if not message or any(_moveout(each) != message for each in gathers[1:]):
            return
    warnings.warn(f"{survey.name}: {message}", WemvaWarning, stacklevel=2)


def announce_wrong_unit(survey: Survey) -> bool:
    """Warn if the positions seem to be in another unit, and say whether they do."""
    if message := wrong_unit(survey):
        warnings.warn(f"{survey.name}: {message}", WemvaWarning, stacklevel=2)
    return bool(message)


def wrong_unit(survey: Survey) -> str:
    """Words for a geometry that makes the waves impossibly fast or slow, if this one does."""
    scales = Scales.of(survey)
    # NMO leaves reflections fast too, but not the arrivals from the source.
    agree = any(arrival > scales.velocity / 4 for arrival in scales.arrivals)
    if _POSSIBLE[0] < scales.velocity < _POSSIBLE[1] or not agree:
        return ""
    spacing = station_spacing(survey.receiver_x)
    kind = "fast" if scales.velocity > _POSSIBLE[1] else "slow"
    cures = [
        f"{unit}, with receivers {spacing / factor:.3g} m apart and {scales.velocity / factor:.0f} "
        f"m/s: give {flag}"
        for unit, (factor, flag) in _UNITS.items()
        if _LIKELY[0] < scales.velocity / factor < _LIKELY[1]
    ]
    likely = f"Positions may be in {'; or in '.join(cures[:2])}" if cures else "Check the geometry"
    return (
        f"waves travel at {scales.velocity:.0f} m/s, which is too {kind} for any ground. {likely}"
    )


def has_direct_wave(survey: Survey) -> bool:
    """Whether the nearest traces are strongest about when a wave along the surface would come.

    A late wavelet and a shallow reflector both delay that peak. Only the first keeps its delay
    further out, where a reflection's hyperbola is still flat.
    """
    sample, velocity = Sample.of(survey, 0), Scales.of(survey).velocity
    period = 1 / sample.dominant_frequency(sample.band())
    nearest, delay = _strongest_arrival(survey, 0, velocity)
    if not _PROMPT * period < delay < _DIRECT * period:
        return delay < _DIRECT * period
    further = _strongest_arrival(survey, nearest + delay * velocity, velocity)[1]
    return further > _KEPT_DELAY * delay


def _strongest_arrival(survey: Survey, offset: float, velocity: float) -> tuple[float, float]:
    """On the traces nearest this offset: their own, and the peak's delay behind that velocity."""
    distance = np.abs(survey.offset)
    rows = np.array([shot[np.abs(distance[shot] - offset).argmin()] for shot in survey.shots])
    peaks = survey.time.values[np.abs(edited(survey.traces[rows])).argmax(axis=1)]
    return float(np.median(distance[rows])), float(np.median(peaks - distance[rows] / velocity))


def has_line_source(survey: Survey, frequency: float) -> bool:
    """Whether a direct wave fades as the root of distance."""
    waves = [each.direct_wave(1 / frequency) for each in _gathers(survey)]
    low, high = _LINE_DECAY
    return bool(waves) and all(wave and wave[1] and low < wave[1] < high for wave in waves)


def _gathers(survey: Survey) -> list[_Gather]:
    gathers, offset, seen = [], survey.offset, Scales.of(survey).velocities
    seen = seen[(seen > _POSSIBLE[0]) & (seen < _POSSIBLE[1])]
    fastest = max(_USUAL_VELOCITIES[1], 1.2 * seen.max(initial=0))
    slowest = min(_USUAL_VELOCITIES[0], 0.9 * seen.min(initial=np.inf))
    slownesses = np.union1d(np.sqrt(np.linspace(fastest**-2, slowest**-2, 40)), 1 / seen[::10])
    for number in np.unique(np.linspace(0, len(survey.shots), _SHOTS + 2).astype(int)[1:-1]):
        rows = survey.shots[number]
        rows = rows[np.argsort(np.abs(offset[rows]), kind="stable")]
        rows = rows[:: len(rows) // _MOST_TRACES + 1]
        traces = edited(survey.traces[rows]).astype(float)
        live = traces.any(axis=1)
        if live.sum() >= _LEAST_TRACES and np.ptp(offset[rows][live]):
            one_sided = offset[rows].min() * offset[rows].max() >= 0
            gathers.append(
                _Gather(
                    traces[live], np.abs(offset[rows][live]), survey.time, one_sided, slownesses
                )
            )
    return gathers


def _moveout(gather: _Gather) -> str:
    distance = gather.distance
    as_given = max(gather.semblance(distance, gather.slownesses), _COHERENT / _CLEARLY)
    if gather.semblance(distance, np.zeros(1)) > _CLEARLY * as_given:
        return (
            "events are flat across the offsets, as after NMO, which would ruin depths and "
            "velocities; give the RMS velocities that were used with --applied-moveout"
        )
    mirrored = distance[0] + distance[-1] - distance
    if gather.is_one_sided and gather.semblance(mirrored, gather.slownesses) > _CLEARLY * as_given:
        return (
            "events come earlier as the offset grows, as if the channels were numbered from the "
            "other end; give the true order with --regular-geometry or --geometry-file"
        )
    return ""
