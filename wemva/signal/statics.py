"""Moving sources and receivers to a level datum, by vertical time shifts."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from wemva.core.survey import Survey


def usual_datum(survey: Survey) -> float | None:
    """Sea level if nothing is above it, or else the receivers' median; None with no elevations."""
    known = [e for e in (survey.receiver_elevation, survey.source_elevation) if e is not None]
    if not known:
        return None
    return 0.0 if max(e.max() for e in known) <= 0 else float(np.median(known[0]).round())


def delays(survey: Survey, datum: float | None, velocity: float | None) -> NDArray:
    """How much later, in seconds, each trace would be if it were shot and recorded at the datum."""
    total = np.zeros(len(survey.source_x))
    for elevation in (survey.source_elevation, survey.receiver_elevation):
        if elevation is not None and datum is not None and velocity:
            total += (datum - elevation) / velocity
    return total


def delayed(traces: NDArray, samples: NDArray) -> NDArray:
    """Each trace moved later by its number of samples, which need not be whole."""
    count = traces.shape[1]
    samples = samples.clip(-count, count)
    length = scipy.fft.next_fast_len(count + int(np.abs(samples).max()) + 32, real=True)
    phase = (-2 * np.pi * samples[:, None] * np.fft.rfftfreq(length)).astype(np.float32)
    spectra = scipy.fft.rfft(traces, length) * (np.cos(phase) + 1j * np.sin(phase))
    return scipy.fft.irfft(spectra, length)[:, :count]
