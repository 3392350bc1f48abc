"""The band of a survey, and what migrating it would cost on this machine's CPU."""

from timeit import repeat

import numpy as np
import scipy.fft

from wemva.compute.settings import INTERPRETER, Compute, thread_count
from wemva.core.survey import Survey
from wemva.runs.recipes import guessed_model
from wemva.signal.conditioning import Conditioning, band_of, complete
from wemva.wave.imaging_conditions import Offsets
from wemva.wave.partition import Footprint
from wemva.wave.parts import Part
from wemva.wave.spectra import Spectrum
from wemva.wave.windows import Windows

_OF_SCIPYS_TIME = 0.5  # SciPy's transform is timed because it needs no compiling.
_TRANSFORMS_A_STEP = 4.0  # One forward and about three references, in a moderately varied model.


def forecast(survey: Survey) -> dict[str, object]:
    """Rough figures, for the grid that wemva would choose when given no model."""
    from wemva_kernels.cpu.backend import CpuBackend  # Numba takes most of a second to import.

    conditioning = complete(Conditioning(), survey)
    band, model = band_of(conditioning), guessed_model(survey, conditioning, 0)
    frequencies = len(Spectrum.of(survey.time, band, 0))
    windows, threads = Windows.of(survey, model, band, None), thread_count(Compute())
    rows = 2 * len(survey.shots) * frequencies * model.z.count * _TRANSFORMS_A_STEP
    shape = CpuBackend.task_shape
    shots, some = min(shape.shots, len(survey.shots)), min(shape.frequencies, frequencies)
    footprint = Footprint.of_job(survey, model.grid, Offsets(), stored_fields=0)
    task = footprint.of(Part.of(windows, slice(0, shots), slice(0, some)), windows.width, shape)
    return {
        "band": [band.low, band.high],
        "migration_grid": {"depths": model.z.count, "positions": model.x.count},
        "migration_seconds": float(f"{rows * _row_seconds(windows.width) / threads:.1g}"),
        "migration_megabytes": round(
            (INTERPRETER + footprint.shared_bytes + threads * task) / 2**20
        ),
    }


def _row_seconds(width: int) -> float:
    """What one transform of a row costs, with its share of a depth step."""
    rows = np.zeros((32, width), np.complex64)
    return (
        _OF_SCIPYS_TIME * min(repeat(lambda: scipy.fft.fft(rows), number=1, repeat=20)) / len(rows)
    )
