"""Synthetic shot gathers by Born modelling or by finite differences."""

from dataclasses import replace

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike, NDArray

from wemva.compute.cluster import workers_for
from wemva.compute.settings import Compute
from wemva.core.axes import Axis
from wemva.core.errors import InputError
from wemva.core.grid import resampling
from wemva.core.sections import Image, Model
from wemva.core.survey import Survey
from wemva.imaging.operators import BornOperator
from wemva.wave.settings import Imaging
from wemva.wave.two_way.clock import frequencies
from wemva.wave.two_way.engine import TwoWayEngine
from wemva.wave.two_way.mesh import Cells

_RICKER_REACH = 3.0  # At this multiple of its peak frequency, a Ricker wavelet is down to 0.3 %.
_STRONG = 0.85  # Of that reach. What lies above is too weak to need a grid that is accurate.
_WIDEST_DENSITIES = 4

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
    source_y: ArrayLike | None = None,
    receiver_y: ArrayLike | None = None,
    imaging: Imaging | None = None,
    compute: Compute | None = None,
) -> Survey:
    """Primary reflections of a zero-phase Ricker wavelet with its peak at `peak_frequency` hertz.

    `source_x` and `receiver_x`, in metres, are broadcast against each other to give one trace for
    each pair. `reflectivity` is [z, x]; by default it is the model's own vertical contrast.
    A volume needs `source_y` and `receiver_y` too, which are broadcast with those.

    The "two-way" extrapolator gives every acoustic wave, the direct one and multiples too. The
    model then reflects by itself, and `reflectivity` adds the coefficients of steps in density.

    A model with `q` absorbs the waves, and its velocities hold at `peak_frequency`.
    """
    imaging = imaging or Imaging()
    highest = 0.5 / time.step / 2.5
    if not 0 < peak_frequency <= highest:
        raise InputError(
            f"--peak-frequency must be above 0 and, at {time.step:g} s a sample, at most "
            f"{highest:g} Hz; not {peak_frequency:g}"
        )
    if (source_y is None, receiver_y is None) != (not model.y,) * 2:
        raise InputError("source_y and receiver_y go with a model that has y, and only with that")
    given = (each for each in (source_x, receiver_x, source_y, receiver_y) if each is not None)
    sources, receivers, *across = (x.ravel() for x in np.broadcast_arrays(*given))
    silence = np.broadcast_to(np.float32(0), (len(sources), time.count))
    survey = Survey(silence, time, sources, receivers, model.line)
    if across:
        survey = replace(survey, source_y=across[0], receiver_y=across[1])
    fmax = min(_RICKER_REACH * peak_frequency, 0.5 / time.step)
    if imaging.extrapolator == "two-way":
        traces = _two_way(survey, model, reflectivity, peak_frequency, fmax, imaging, compute)
        return replace(survey, traces=traces)
    if reflectivity is None:
        reflectivity = np.gradient(np.log(model.velocity), axis=0) / 2
        if not reflectivity.any():
            raise InputError("nothing reflects in a model without contrasts; give --reflectivity")
    born = BornOperator(
        survey, model, 0, fmax, reference_frequency=peak_frequency, imaging=imaging, compute=compute
    )
    length = scipy.fft.next_fast_len(2 * time.count, real=True)
    ratio = np.fft.rfftfreq(length, time.step) / peak_frequency
    wavelet = (
        ratio ** (2 - _SPIKE_POWER["line" if model.y else imaging.source])
        * np.exp(1 - ratio**2)
        / time.step
    )
    spectra = scipy.fft.rfft(born.forward(reflectivity), length) * wavelet.astype(np.float32)
    return replace(survey, traces=scipy.fft.irfft(spectra, length)[:, : time.count])


def _two_way(
    survey: Survey,
    model: Model,
    reflectivity: ArrayLike | None,
    peak_frequency: float,
    fmax: float,
    imaging: Imaging,
    compute: Compute | None,
) -> NDArray:
    steps = np.zeros(model.grid.shape) if reflectivity is None else reflectivity
    steps = 2 * Image(np.asarray(steps), model.z, model.x, y=model.y).values
    logarithm = steps.cumsum(axis=0) - steps / 2
    if not np.ptp(logarithm) <= np.log(_WIDEST_DENSITIES):
        raise InputError(
            "for two-way waves, --reflectivity holds reflection coefficients; these would make "
            f"one rock over {_WIDEST_DENSITIES} times as dense as another. Scale them down"
        )
    surface = model.from_surface()
    density = np.exp(resampling(model.grid, surface.grid).forward(logarithm))
    ratio = frequencies(survey.time) / peak_frequency
    wavelet = ratio**2 * np.exp(1 - ratio**2) / (survey.time.step * peak_frequency)
    cells, workers = Cells.square(model, _STRONG * fmax), workers_for(compute)
    waves = TwoWayEngine(
        survey,
        surface.grid,
        cells,
        fmax,
        workers,
        None,
        imaging.aperture,
        reference_frequency=peak_frequency,
    )
    if imaging.source == "line" or model.y:
        return waves.traces(surface, density, wavelet)
    # A point source's waves are a half derivative sharper, and fade by the root of time.
    spreading = np.sqrt(survey.time.values.clip(1 / peak_frequency), dtype=np.float32)
    return waves.traces(surface, density, wavelet * np.sqrt(1j * ratio)) / spreading
