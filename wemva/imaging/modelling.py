"""Synthetic shot gathers by Born modelling."""

from dataclasses import replace

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from wemva.compute.settings import Compute
from wemva.core.axes import Axis
from wemva.core.errors import InputError
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.imaging.operators import BornOperator
from wemva.wave.settings import Imaging

_RICKER_REACH = 3.0  # At this multiple of its peak frequency, a Ricker wavelet is down to 0.3 %.

# The Born operator's source is a spike, whose spectrum is bluer than a real source's by this power.
_SPIKE_POWER = {"line": 1.0, "point": 0.5}


def model_shots(
    model: Model,
    source_x: ArrayLike,
    receiver_x: ArrayLike,
    time: Axis,
    peak_frequency: float,
    reflectivity: ArrayLike | None = None,
    *,
    imaging: Imaging | None = None,
    compute: Compute | None = None,
) -> Survey:
    """Primary reflections of a zero-phase Ricker wavelet with its peak at `peak_frequency` hertz.

    `source_x` and `receiver_x`, in metres, are broadcast against each other to give one trace for
    each pair. `reflectivity` is [z, x]; by default it is the model's own vertical contrast.
    """
    imaging = imaging or Imaging()
    highest = 0.5 / time.step / 2.5
    if not 0 < peak_frequency <= highest:
        raise InputError(
            f"--peak-frequency must be above 0 and, at {time.step:g} s a sample, at most "
            f"{highest:g} Hz; not {peak_frequency:g}"
        )
    if reflectivity is None:
        reflectivity = np.gradient(np.log(model.velocity), axis=0) / 2
        if not reflectivity.any():
            raise InputError("nothing reflects in a model without contrasts; give --reflectivity")
    sources, receivers = (x.ravel() for x in np.broadcast_arrays(source_x, receiver_x))
    silence = np.broadcast_to(np.float32(0), (len(sources), time.count))
    survey = Survey(silence, time, sources, receivers, model.line)
    fmax = min(_RICKER_REACH * peak_frequency, 0.5 / time.step)
    born = BornOperator(survey, model, 0, fmax, imaging=imaging, compute=compute)
    length = scipy.fft.next_fast_len(2 * time.count, real=True)
    ratio = np.fft.rfftfreq(length, time.step) / peak_frequency
    wavelet = ratio ** (2 - _SPIKE_POWER[imaging.source]) * np.exp(1 - ratio**2) / time.step
    spectra = scipy.fft.rfft(born.forward(reflectivity), length) * wavelet.astype(np.float32)
    return replace(survey, traces=scipy.fft.irfft(spectra, length)[:, : time.count])
