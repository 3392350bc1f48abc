"""Taking a known wavelet's phase out of traces."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from wemva.core.survey import ProcessedTraces, Survey
from wemva.signal.analysis import Sample, balanced
from wemva.signal.editing import edited
from wemva.signal.shaping import cepstra_of, lifter, shaping_filter

_NOISE = 1e-5  # Of the peak power.
_LONGEST = 4.0  # Periods of the wavelet.
_DELAYS = np.linspace(-3, 3, 241)  # Periods.


def at_zero_phase(survey: Survey, frequencies: NDArray, wavelet: NDArray, period: float) -> Survey:
    """`wavelet` is a spectrum that may cover only the low part of the traces' band.

    Its phase is continued as that of zero phase or of the traces' minimum phase, whichever fits it
    better, with a delay and a turn.
    """
    time = survey.time
    traces = balanced(Sample.of(survey, 1).traces, time.step / period)
    power = np.median(np.abs(scipy.fft.rfft(traces, 2 * time.count)) ** 2, axis=0)
    cepstrum = cepstra_of(power, _NOISE)[: time.count]
    cepstrum *= lifter(time.count, _LONGEST * period / time.step)
    own = np.fft.rfftfreq(2 * time.count, time.step)
    known = np.interp(own, frequencies, wavelet, left=0, right=0)
    advances = np.exp(2j * np.pi * period * _DELAYS[:, None] * own)
    inverse = shaping_filter(cepstrum, cepstrum, 2 * time.count)
    responses = np.concatenate([advances, advances * inverse])
    peaks = responses @ known
    best = np.abs(peaks).argmax()
    response = responses[best] * np.exp(-1j * np.angle(peaks[best]))
    return replace(survey, traces=_Filtered(survey.traces, response.astype(np.complex64)))


@dataclass(frozen=True)
class _Filtered(ProcessedTraces):
    response: NDArray  # For traces padded to twice their length.

    def __getitem__(self, rows: NDArray[np.intp], /) -> NDArray:
        count = self.shape[1]
        spectra = scipy.fft.rfft(edited(self.raw[rows]), 2 * count) * self.response
        return scipy.fft.irfft(spectra)[:, :count].astype(np.float32)
