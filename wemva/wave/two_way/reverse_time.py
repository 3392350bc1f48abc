"""Reverse-time migration.

The image is the traces' gradient in density at a fixed velocity. A change of density scatters
nothing straight on, so this imaging condition is blind to waves that travel together, which would
lay a haze over every strong reflector and along turning rays.
"""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from wemva.compute import progress
from wemva.compute.journal import Journal
from wemva.compute.workers import Workers
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.signal.tapers import Band
from wemva.wave.settings import Imaging
from wemva.wave.two_way.clock import frequencies
from wemva.wave.two_way.engine import TwoWayEngine
from wemva.wave.two_way.mesh import Cells
from wemva.wave.two_way.time_loops import Residual, along

_PARTS = 10  # Of a line. The image so far can be saved after each.


def reverse_time(
    survey: Survey,
    model: Model,
    band: Band,
    imaging: Imaging,
    workers: Workers,
    journal: Journal | None = None,
) -> NDArray:
    """On the model's grid, from conditioned traces."""
    frequency = frequencies(survey.time)
    # A quarter turn makes a step of density a peak. A point source's traces lack a half integral.
    wavelet = -1j * band.response(frequency)
    if imaging.source == "point" and not model.y:
        wavelet *= np.sqrt(1j * band.centre / frequency.clip(frequency[1]))
    size = workers.count * math.ceil(len(survey.shots) / _PARTS / workers.count)
    parts = [survey.shots[n : n + size] for n in range(0, len(survey.shots), size)]
    done, image = journal.recall(f"{len(parts)} of {size}", len(parts)) if journal else (0, None)
    image = np.zeros(model.grid.shape) if image is None else image
    with progress.bar("Migrating", len(parts) - done) as advance:
        for number, shots in enumerate(parts[done:], start=done + 1):
            some = survey.select(np.concatenate(shots))
            cells = Cells.square(model, band.high)
            waves = TwoWayEngine(
                some, model.grid, cells, band.high, workers, None, imaging.aperture
            )
            density = np.ones(model.grid.shape)
            _, gradients = waves.gradient(model, density, wavelet, partial(_recorded, some))
            image += gradients["density"]
            if journal:
                journal.note(number, image)
            advance()
    return image


def _recorded(survey: Survey, shot: int) -> Residual:
    return along(survey.traces[survey.shots[shot]])
