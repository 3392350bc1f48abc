"""Two-way demigration: an image is put into the earth as slight changes of density."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from wemva.compute.workers import Workers
from wemva.core.grid import DepthGrid
from wemva.core.sections import Model, on_grid
from wemva.core.survey import Survey
from wemva.signal.tapers import Band, ramp
from wemva.wave.two_way.clock import frequencies
from wemva.wave.two_way.engine import TwoWayEngine
from wemva.wave.two_way.mesh import Cells, band_limited

_CELLS = 3.0  # In the shortest wavelength, at which a band's taper leaves nothing.
_CONTRAST = 0.01  # RMS, of density: too slight to make multiples.
_EDGE = 0.1  # Of the band's top: the wavelet is flat but for tapers this long.


def reflections(
    survey: Survey,
    model: Model,
    image: NDArray,
    grid: DepthGrid,
    band: Band,
    workers: Workers,
    reference_frequency: float | None = None,
) -> NDArray:
    """The traces that an image on `grid` adds to those of the model itself."""
    fine = model.grid.with_steps(model.z.step, model.x.step, grid.z.end)
    length = scipy.fft.next_fast_len(2 * grid.z.count, real=True)
    rate = 1j * np.arange(length // 2 + 1).clip(length / grid.z.count)[:, None]
    integral = scipy.fft.irfft(scipy.fft.rfft(image, length, 0) / rate, length, 0)[: len(image)]
    contrast = band_limited(grid, fine).forward(_CONTRAST * integral / integral.std())
    model = on_grid(model, fine)
    waves = TwoWayEngine(
        survey,
        fine,
        Cells.graded(model, band.high, _CELLS),
        band.high,
        workers,
        reference_frequency=reference_frequency,
    )
    height = frequencies(survey.time) / band.high
    wavelet = ramp(np.minimum(height, 1 - height) / _EDGE)
    with_image, without = (waves.traces(model, np.exp(n * contrast), wavelet) for n in (1, 0))
    return with_image - without
