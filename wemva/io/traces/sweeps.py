"""Vibroseis sweeps: made from header words, recognised in samples, and correlated with traces."""

from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

# SEG-Y's codes. A sweep whose type is not stated is tried as linear, which most are.
_UNSTATED = 0
_LINEAR = 1
_PARABOLIC = 2
_EXPONENTIAL = 3

_LEAST_COMPRESSION = 10  # Length times bandwidth. A pulse has about 1, and a sweep hundreds.
_ENVELOPE_SHARE = 0.02  # Of the record: the window over which a pilot's power is averaged.
_PILOT_ON = 0.05  # Of a pilot's greatest RMS amplitude. What is below is taken as noise.
_MOST_PILOT_KURTOSIS = 2.5  # A sine has 1.5, a tapered one up to 2.2, and noise 3.
_IN_BAND = 0.1  # Of the peak of an amplitude spectrum.
_WHITENING_SHARE = 0.1  # Of the band: the window over which a spectrum is averaged.
_WATER_LEVEL = 0.01  # Of a trace's peak power. Weaker frequencies are not raised in full.
_WINDOWS = 16  # Into which a record is cut, to follow its frequency through time.
_SHORTEST_WINDOW = 16  # Samples. Fewer resolve no frequency.
_LEAST_GLIDE = 5  # Windows through which a sweep's frequency moves one way.
_STEADY = 0.9  # Correlation of time with frequency. Dispersed surface waves seldom reach it.


class Sweep(NamedTuple):
    """A sweep as SEG-Y's words describe it, in hertz and milliseconds."""

    start: float
    end: float
    length: float
    type: int
    start_taper: float
    end_taper: float
    taper_type: int

    @property
    def is_usable(self) -> bool:
        lowest = min(self.start, self.end)
        return (
            self.type in (_UNSTATED, _LINEAR, _PARABOLIC, _EXPONENTIAL)
            and (lowest > 0 if self.type == _EXPONENTIAL else lowest >= 0)
            and abs(self.end - self.start) * self.length / 1e3 >= _LEAST_COMPRESSION
        )

    def sample_count(self, interval: float) -> int:
        return round(self.length / 1e3 / interval)

    def samples(self, interval: float) -> NDArray:
        """No word gives the phase at the start; it is taken to be a cosine's."""
        seconds = self.length / 1e3
        time = interval * np.arange(self.sample_count(interval))
        share, span = time / seconds, self.end - self.start
        if self.type == _EXPONENTIAL:
            frequency = self.start * (self.end / self.start) ** share
            cycles = seconds * (frequency - self.start) / np.log(self.end / self.start)
        elif self.type == _PARABOLIC:
            frequency = self.start + span * share**2
            cycles = time * (self.start + span * share**2 / 3)
        else:
            frequency = self.start + span * share
            cycles = time * (self.start + span * share / 2)
        values = np.where(frequency < 0.5 / interval, np.cos(2 * np.pi * cycles), 0)
        for taper, elapsed in ((self.start_taper, time), (self.end_taper, seconds - time)):
            if taper > 0:
                ramp = np.minimum(1e3 * elapsed / taper, 1)
                values *= ramp if self.taper_type == _LINEAR else np.sin(np.pi / 2 * ramp) ** 2
        return values


def pilot_end(trace: NDArray) -> int:
    """The samples up to the end of the sweep on an auxiliary trace; zero if it holds none.

    It may instead be dead, or hold noise, hum, or the sweep's own autocorrelation.
    """
    if not np.isfinite(trace).all() or not np.ptp(trace):
        return 0
    values = centred(trace)
    power = uniform_filter1d(values**2, max(round(_ENVELOPE_SHARE * len(values)), 1))
    first, last = np.flatnonzero(power > _PILOT_ON**2 * power.max())[[0, -1]]
    active = values[first : last + 1]
    spectrum = np.abs(scipy.fft.rfft(active))
    compression = np.count_nonzero(spectrum > _IN_BAND * spectrum.max())
    if compression < _LEAST_COMPRESSION or _kurtosis(active) > _MOST_PILOT_KURTOSIS:
        return 0
    # The average spreads the end by half its window.
    return int(first + np.flatnonzero(np.abs(active) > _PILOT_ON * np.abs(active).max())[-1]) + 1


def centred(trace: NDArray) -> NDArray[np.float64]:
    """Without the recorder's bias."""
    return trace - trace.mean(dtype=np.float64)


def correlated(traces: NDArray, sweep: NDArray, lags: NDArray[np.intp]) -> NDArray:
    """[trace, lag], scaled so that a sweep of unit amplitude becomes a peak of one."""
    sweep = sweep / np.abs(sweep).max()
    size = scipy.fft.next_fast_len(max(traces.shape[1], len(sweep)) + int(np.abs(lags).max()), True)
    matched = (scipy.fft.rfft(sweep, size).conj() / (sweep @ sweep)).astype(np.complex64)
    with np.errstate(over="ignore", invalid="ignore"):  # Conditioning counts NaNs.
        return scipy.fft.irfft(scipy.fft.rfft(traces, size) * matched, size)[:, lags]


def sharpening(trace: NDArray, sweep: NDArray) -> float:
    """The factor by which taking out the sweep's phase raises the kurtosis of a trace.

    It is well above one for an uncorrelated trace, well below for a correlated one, and near one
    for noise. The trace is whitened first, so that narrow-band ground roll does not decide it.
    """
    pilot = scipy.fft.rfft(sweep, len(trace))
    band = np.abs(pilot) > _IN_BAND * np.abs(pilot).max()
    spectrum = np.where(band, scipy.fft.rfft(centred(trace)), 0)
    if not spectrum.any():
        return 1.0
    power = uniform_filter1d(np.abs(spectrum) ** 2, max(round(_WHITENING_SHARE * band.sum()), 1))
    white = spectrum / np.sqrt(power + _WATER_LEVEL * power.max())
    before, after = scipy.fft.irfft([white, white * np.exp(-1j * np.angle(pilot))], len(trace))
    return float(_kurtosis(after) / _kurtosis(before))


def hold_a_sweep(traces: NDArray) -> bool:
    """Whether the time at which a frequency is strongest moves steadily with that frequency."""
    size = traces.shape[1] // _WINDOWS
    traces = traces[np.ptp(traces, axis=1) > 0, : size * _WINDOWS].astype(np.float64)
    if size < _SHORTEST_WINDOW or not len(traces):
        return False
    windows = traces.reshape(len(traces), _WINDOWS, size)
    windows = (windows - windows.mean(axis=2, keepdims=True)) * np.hanning(size)
    spectra = np.abs(scipy.fft.rfft(windows)) ** 2
    energy = spectra.sum(axis=(1, 2), keepdims=True).clip(min=np.finfo(float).tiny)
    power = (spectra / energy).sum(axis=0)  # [window, frequency]
    band = np.flatnonzero(power.max(axis=0) > _IN_BAND**2 * power.max())
    strongest = power[:, band].argmax(axis=0)
    if len(np.unique(strongest)) < _LEAST_GLIDE:
        return False
    return bool(abs(np.corrcoef(band, strongest)[0, 1]) > _STEADY)


def _kurtosis(values: NDArray) -> float:
    return float(np.mean(values**4) / np.mean(values**2) ** 2)
