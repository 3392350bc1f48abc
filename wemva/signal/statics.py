"""Moving sources and receivers to a level datum, by vertical time shifts."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from wemva.core.survey import Survey

_USUAL_TOW = 7.0  # Metres.


class Tow(NamedTuple):
    """Depths below the sea surface, in metres."""

    source: float
    cable: float
    is_stated: bool  # In the headers.

    def __str__(self) -> str:
        verb = "is" if self.is_stated else "is assumed to be"
        flags = "" if self.is_stated else "; give --source-depth and --receiver-depth"
        return f"source {verb} towed at {self.source:g} m and the cable at {self.cable:g} m{flags}"


def tow_of(survey: Survey) -> Tow:
    stated = [float(np.median(each)) for each in depths(survey, 0)]
    source, cable = (depth if depth > 0 else _USUAL_TOW for depth in stated)
    return Tow(source, cable, is_stated=min(stated) > 0)


def usual_datum(survey: Survey, shallow: float = math.inf) -> float | None:
    """Sea level if nothing is above it, or else the receivers' median; None with no elevations.

    Where hills rise more than `shallow` metres above that median, it is the highest station.
    """
    known = [e for e in (survey.receiver_elevation, survey.source_elevation) if e is not None]
    if not is_above_sea(survey):
        return 0.0 if known else None
    median, highest = float(np.median(known[0]).round()), max(e.max() for e in known)
    return float(math.ceil(highest)) if highest - median > shallow else median


def is_above_sea(survey: Survey) -> bool:
    elevations = survey.receiver_elevation, survey.source_elevation
    return any(each is not None and each.max() > 0 for each in elevations)


def depths(survey: Survey, datum: float | None) -> list[NDArray]:
    """How far below the datum, in metres, each trace's source and receiver lie."""
    return [
        np.zeros(len(survey.source_x)) if elevation is None or datum is None else datum - elevation
        for elevation in (survey.source_elevation, survey.receiver_elevation)
    ]


def delayed(traces: NDArray, samples: NDArray) -> NDArray:
    """Each trace moved later by its number of samples, which need not be whole."""
    count = traces.shape[1]
    samples = samples.clip(-count, count)
    length = scipy.fft.next_fast_len(count + int(np.abs(samples).max()) + 32, real=True)
    phase = (-2 * np.pi * samples[:, None] * np.fft.rfftfreq(length)).astype(np.float32)
    spectra = scipy.fft.rfft(traces, length) * (np.cos(phase) + 1j * np.sin(phase))
    return scipy.fft.irfft(spectra, length)[:, :count]
