"""What a few hundred traces say about a line: its band, first arrivals and balance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from wemva.core.axes import Axis
from wemva.core.errors import InputError
from wemva.core.survey import Survey
from wemva.signal.editing import edited
from wemva.signal.tapers import Band

_SAMPLE_TRACES = 500
_BAND_EDGE = 0.07  # The band ends where amplitude above the noise floor is this part of the peak.
_FIRST_ARRIVAL_STRENGTH = 0.1  # Of a trace's strongest event, on at least half of the traces.
_CONE_EDGE = 0.03  # Of the record. A sharp edge would leak across the spectrum.
_NOISE_PERCENTILE = 20  # Of the power: data are sampled finely enough to leave this much empty.
_GROUND_ROLL = 0.7  # Its usual frequency is under this part of the reflections'.
_BURIED = 1e3  # Beyond this ratio of powers, what lies outside the cone is only leakage.
_COHERENCE_SHOTS = 10
_COHERENT = 0.5  # Of the greatest coherence. Signal is then about as strong as noise.
_UNEVEN = 15.0  # The ratio of strong traces to weak ones that geometry alone does not explain.
_BALANCE_PERIODS = 16  # The window of the gain control that balances traces.


@dataclass(frozen=True)
class Sample:
    """Live traces from all over a line. Which ones does not depend on their order in the file."""

    traces: NDArray
    time: Axis
    distance: NDArray
    gain: NDArray

    @classmethod
    def of(cls, survey: Survey, gain: float) -> "Sample":
        rows = np.concatenate(survey.shots)
        count = min(_SAMPLE_TRACES, len(rows))
        rows = rows[np.random.default_rng(0).choice(len(rows), count, replace=False)]
        traces = edited(survey.traces[rows]).astype(np.float64)
        weights = survey.time.values.clip(0) ** gain
        live = (traces * weights).any(axis=1)
        if not live.any():
            raise InputError(f"{survey.name} holds no signal: its traces are zero")
        return cls(traces[live], survey.time, np.abs(survey.offset[rows][live]), weights)

    def power_spectrum(self, part: NDArray | float = 1.0) -> tuple[NDArray, NDArray]:
        """Frequencies, and the mean power at each in a `part` of traces that all count the same."""
        traces = self.traces * self.gain
        traces -= traces.mean(axis=1, keepdims=True)
        traces /= np.linalg.norm(traces, axis=1, keepdims=True) + np.finfo(float).tiny
        power = (np.abs(np.fft.rfft(traces * part)) ** 2).mean(axis=0)
        return np.fft.rfftfreq(self.time.count, self.time.step), uniform_filter1d(power, 3)

    def dominant_frequency(self, band: Band) -> float:
        frequency, power = self.power_spectrum()
        return float(np.average(frequency, weights=power * band.response(frequency) ** 2 + 1e-30))

    def band(self, surface_waves: float = 0) -> Band:
        """Where the signal stands above the noise, and above any waves slower than this."""
        if not surface_waves:
            return _band(*self.power_spectrum())
        slow_part = self.distance[:, None] < surface_waves * self.time.values
        cone = uniform_filter1d(slow_part.astype(float), round(_CONE_EDGE * self.time.count) + 1)
        (frequency, inside), (_, outside) = map(self.power_spectrum, (cone, 1 - cone))
        # The cone is late, and so low if the earth attenuates. Compare its sides at equal times.
        share = cone.mean(axis=0).clip(0, 1)
        sides = (
            self.power_spectrum(part)[1]
            for part in (cone * np.sqrt(1 - share), (1 - cone) * np.sqrt(share))
        )
        slow, beside, rest = (frequency @ p**2 / (p @ p + 1e-300) for p in (*sides, outside))
        if (
            slow >= _GROUND_ROLL * beside
            or not 1 < inside.max() / (outside.max() + 1e-300) < _BURIED
        ):
            return _band(*self.power_spectrum())
        band = _band(frequency, outside)
        drowned = frequency[(inside > outside) & (frequency < rest)].max(initial=0)
        return Band(rounded(max(band.low, float(drowned) * _GROUND_ROLL)), band.high)

    def straight_events(self, velocities: NDArray, period: float) -> list[float]:
        """Those of these rising velocities at which an event leaves the source, strongest first."""
        window = max(1, round(period / self.time.step))
        envelope = uniform_filter1d(np.abs(self.traces), window)
        envelope /= envelope.max(axis=1, keepdims=True)
        far = np.flatnonzero(self.distance >= np.median(self.distance))
        times = self.distance[far] / velocities[:, None]
        samples = np.rint((times - self.time.origin) / self.time.step).astype(int)
        recorded = (samples >= 0) & (samples < self.time.count)
        strength = np.median(envelope[far, samples * recorded] * recorded, axis=1)
        peaks = find_peaks(np.pad(strength, (1, 0)), height=_FIRST_ARRIVAL_STRENGTH)[0] - 1
        return [rounded(velocities[n]) for n in peaks[np.argsort(-strength[peaks])]]

    def is_uneven(self) -> bool:
        weak, strong = np.percentile(np.linalg.norm(self.traces * self.gain, axis=1), [5, 95])
        return bool(strong > _UNEVEN * weak)


def _band(frequency: NDArray, power: NDArray) -> Band:
    peak = int(uniform_filter1d(power, 1 + len(power) // 25).argmax())
    floor = np.percentile(power, _NOISE_PERCENTILE)
    weak = np.flatnonzero(power - floor < _BAND_EDGE**2 * (power[peak] - floor))
    low = frequency[weak[weak < peak].max(initial=0)]
    high = frequency[weak[weak > peak].min(initial=len(power) - 1)]
    return Band(rounded(low), min(rounded(high), float(frequency[-1])))


def rounded(value: float) -> float:
    """To three figures, as a person would give it."""
    return float(f"{value:.3g}")


def balanced(
    traces: NDArray,
    periods_per_sample: float,
    floor: float = 1e-3,
    periods: float = _BALANCE_PERIODS,
) -> NDArray:
    """Traces divided by their running RMS; `floor`, of the mean power, keeps quiet parts so."""
    window = max(1, round(periods / periods_per_sample))
    power = uniform_filter1d(np.square(traces, dtype=np.float64), window).clip(0)
    return traces / np.sqrt(
        power + floor * power.mean(axis=1, keepdims=True) + np.finfo(float).tiny
    )


def lowest_signal(survey: Survey) -> float:
    """The frequency from which neighbouring traces are alike, however weak ghosts have made it.

    Waves that long hardly change from one receiver to the next, and noise does.
    """
    cross, power = np.zeros((2, survey.time.count // 2 + 1))
    taper = np.hanning(survey.time.count) ** 0.3
    for rows in survey.shots[:: len(survey.shots) // _COHERENCE_SHOTS + 1]:
        spectra = np.fft.rfft(edited(survey.traces[rows]) * taper)
        phases = spectra / (np.abs(spectra) + 1e-30)
        cross += np.sum(phases[1:] * phases[:-1].conj(), axis=0).real
        power += np.sum(np.abs(phases[1:] * phases[:-1]), axis=0)
    coherence = cross / (power + 1e-30)
    peak = 2 + int(coherence[2:].argmax())
    noisy = np.flatnonzero(coherence[:peak] < _COHERENT * coherence[peak])
    return float(np.fft.rfftfreq(survey.time.count, survey.time.step)[noisy.max(initial=0) + 1])
