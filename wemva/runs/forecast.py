"""The band of a survey, and what migrating it would cost: on this CPU, and on paper on GPUs."""

from dataclasses import replace
from timeit import repeat

import numpy as np
import scipy.fft

from wemva.compute.settings import INTERPRETER, Compute, thread_count
from wemva.core.axes import Axis
from wemva.core.survey import Survey
from wemva.imaging.placement import across_survey
from wemva.runs.planning.guesses import guessed_model
from wemva.signal.conditioning import Conditioning, band_of, complete
from wemva.wave.imaging_conditions import Offsets
from wemva.wave.spectra import Spectrum
from wemva.wave.sweeps.partition import Footprint
from wemva.wave.sweeps.parts import Part
from wemva.wave.sweeps.runner import GPU_BYTES_A_STEP
from wemva.wave.tasks import stride_for
from wemva.wave.windows import Windows

_OF_SCIPYS_TIME = 0.5, 1.0  # For rows and planes. SciPy is timed because it needs no compiling.
_TRANSFORMS_A_STEP = 4.0  # One forward and about three references, in a moderately varied model.
_GPU_BANDWIDTH = 0.6e12  # Bytes a second: what a card that is sold as 1 TB/s is taken to give.
_GPU_WORKING_FIELDS = 12  # Besides those that are stored.


def forecast(survey: Survey) -> dict[str, object]:
    """Rough figures, for the grid that wemva would choose when given no model."""
    # Numba takes most of a second to import.
    from wemva_kernels.cpu.backend import CpuBackend
    from wemva_kernels.cpu.fftw_backend import FftwBackend

    conditioning = complete(Conditioning(), survey)
    band, model = band_of(conditioning), guessed_model(survey, conditioning)
    frequencies, levels = len(Spectrum.of(survey.time, band, 0)), model.z.count
    # Windows need only the first and last depths, and a whole volume may not fit this machine.
    ends = across_survey(model.resampled(Axis(0, model.z.end, 2), model.x), survey)
    windows, threads = Windows.of(survey, ends, band, None), thread_count(Compute())
    steps = 2 * len(survey.shots) * frequencies * levels
    shape = (FftwBackend if survey.is_3d else CpuBackend).task_shape
    shots = 1 if survey.is_3d else min(shape.shots, len(survey.shots))
    part = Part.of(windows, slice(0, shots), slice(0, min(shape.frequencies, frequencies)))
    thin = Footprint.of_job(survey, ends.grid, Offsets(), stored_fields=0)
    footprint = replace(thin, levels=levels, shared_bytes=thin.shared_bytes * levels / 2)
    held = INTERPRETER + footprint.shared_bytes + threads * footprint.of(part, windows.width, shape)
    facts: dict[str, object] = {
        "band": [band.low, band.high],
        "migration_grid": {"depths": levels, "positions": ends.grid.size // 2},
        "migration_seconds": _rough(steps * _step_seconds(windows.shape) / threads),
        "migration_megabytes": round(held / 2**20),
    }
    if survey.is_3d:
        facts["on_paper"] = gpu_plan(steps, levels, windows.width)
    return facts


def gpu_plan(steps: int, levels: int, points: int) -> dict[str, float]:
    """For `steps` of one wavefield through one depth, in windows of so many `points`.

    The memory is the least for a gradient: one shot and one frequency, with most depths recomputed.
    """
    seconds, stride = steps * points * GPU_BYTES_A_STEP / _GPU_BANDWIDTH, stride_for(levels)
    fields = levels // stride + 2 * stride + _GPU_WORKING_FIELDS
    # Each depth has a plane of the gathers, of the gradient, and seven that describe its layer.
    least = points * (16 * fields + 4 * 9 * levels)
    return {
        "seconds_on_one_gpu": _rough(seconds),
        "seconds_on_eight_gpus": _rough(seconds / 8),
        "megabytes_on_each_gpu": round(least / 2**20),
    }


def _rough(value: float) -> float:
    return float(f"{value:.2g}")


def _step_seconds(shape: tuple[int, ...]) -> float:
    """What one depth step of one wavefield costs."""
    fields, axes = (
        np.zeros((32 if len(shape) == 1 else 1, *shape), np.complex64),
        range(-len(shape), 0),
    )
    seconds = min(repeat(lambda: scipy.fft.fftn(fields, axes=axes), number=1, repeat=20))
    return _TRANSFORMS_A_STEP * _OF_SCIPYS_TIME[len(shape) - 1] * seconds / len(fields)
