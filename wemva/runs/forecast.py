"""The band of a survey, and what migrating it would cost on this machine's CPU."""

import time

import numpy as np
import scipy.fft

from wemva.compute.settings import INTERPRETER, Compute, thread_count
from wemva.core.survey import Survey
from wemva.runs.preparation import guessed_model
from wemva.signal.conditioning import Conditioning, band_of, complete
from wemva.wave.partition import Footprint, Part
from wemva.wave.spectra import Spectrum
from wemva.wave.windows import Windows
from wemva_kernels.backend import Backend

_TRANSFORMS_A_STEP = 4.0  # One forward and about three references, in a moderately varied model.


def forecast(survey: Survey) -> dict[str, object]:
    """Rough figures, for the grid that wemva would choose when given no model."""
    conditioning = complete(Conditioning(), survey)
    band, model = band_of(conditioning), guessed_model(survey, conditioning, 0)
    frequencies = len(Spectrum.of(survey.time, band, 0))
    windows, threads = Windows.of(survey, model, band, None), thread_count(Compute())
    rows = 2 * len(survey.shots) * frequencies * model.z.count * _TRANSFORMS_A_STEP
    shots, some = map(min, Backend.task_shape, (len(survey.shots), frequencies))
    footprint = Footprint.of_job(survey, model.grid, lags=1, stored_fields=0)
    task = footprint.of(Part.of(windows, slice(0, shots), slice(0, some)), windows.width)
    return {
        "band": [band.low, band.high],
        "migration_grid": {"depths": model.z.count, "positions": model.x.count},
        "migration_seconds": float(f"{rows * _row_seconds(windows.width) / threads:.1g}"),
        "migration_megabytes": round(
            (INTERPRETER + footprint.shared_bytes + threads * task) / 2**20
        ),
    }


def _row_seconds(width: int) -> float:
    """SciPy's transform of a row costs about what FFTW's does with its share of a depth step."""
    rows, times = np.zeros((32, width), np.complex64), []
    for _ in range(20):
        began = time.perf_counter()
        scipy.fft.fft(rows)
        times.append(time.perf_counter() - began)
    return min(times) / len(rows)
