"""How far a model's depths may be out: the posterior of moveout tomography, linearised at it."""

import numpy as np
from numpy.typing import NDArray

from wemva.core.grid import resampling
from wemva.core.operator import Centring, Operator, Weighting
from wemva.core.sections import Image, Model, on_grid
from wemva.core.smoothing import gaussian
from wemva.inversion.method import Job
from wemva.inversion.solvers.posterior import errors, random_fields
from wemva.inversion.update_grid import UpdateGrid
from wemva.picking.reflectors import Structure
from wemva.picking.waves.angle_rays import angle_depths
from wemva.picking.waves.offset_gathers import ANGLES
from wemva.picking.windows import LocalWindows, deep_enough
from wemva.runs.results.coverage import Reflections
from wemva.signal.tapers import ramp

_SAMPLES = 48  # They give a standard deviation to a tenth.
_WINDOW = 1.0, 1.5  # Wavelengths down and across, within which picks share their errors.
_FORMATIONS = 0.5, 2  # Wavelengths down and across.
_TRENDS = 2, 6
_LEAST_ERROR = 0.02  # Of slowness, at each of those scales, where there are no data.
_NOISE = 0.3  # The part of the shots' scatter in depth that a window's pick still has.
_LEAST_TRUST = 0.01  # Windows with less would only cost rays.


def depth_uncertainty(model: Model, job: Job, seen: Reflections) -> Image:
    """A standard deviation of the depth that goes with each point's vertical time.

    It is in metres, but only relative: it ranks the parts of a model.
    """
    updates = UpdateGrid(job)
    grid, slowness = updates.grid, on_grid(model, updates.grid).slowness
    prior = random_fields(grid, _errors_of_the_start(model, job, updates))
    change, total = updates.relative(model), np.zeros(grid.shape)
    moveout = _moveout(model, job, updates, seen.structure, seen.semblance)
    for error in errors(moveout, prior, _SAMPLES, job.compute):
        late = change.forward(error) * grid.z.step
        total += ((late.cumsum(axis=0) - late / 2) / slowness) ** 2
    deviation = np.sqrt(total / _SAMPLES)
    values = resampling(grid, model.grid).forward(deviation)
    return Image(values, model.z, model.x, model.line, y=model.y)


def _errors_of_the_start(
    model: Model, job: Job, updates: UpdateGrid
) -> list[tuple[float, float, float]]:
    """Each scale's size, and its lengths. Where the data cannot show it, a start is taken to be
    as wrong as the run has found it to be elsewhere.
    """
    wavelength, departure = job.engine.wavelength, updates.departure(model)
    trends = gaussian(departure, wavelength * updates.grid.samples(*_TRENDS) / 2)
    return [
        (
            max(np.sqrt(np.mean(part[updates.free] ** 2)), _LEAST_ERROR),
            wavelength * down,
            wavelength * across,
        )
        for part, (down, across) in ((departure - trends, _FORMATIONS), (trends, _TRENDS))
    ]


def _moveout(
    model: Model, job: Job, updates: UpdateGrid, structure: Structure, semblance: NDArray
) -> Operator:
    """From an update to the moveout that it gives, over the error with which that is seen."""
    engine, grid = job.engine, structure.image.grid
    windows = LocalWindows(grid.axes, engine.wavelength * grid.samples(*_WINDOW) * grid.steps)
    centres, strength = windows.grid, windows.average(structure.strength)
    alike = (windows.average(structure.strength * semblance) / (strength + 1e-9)).clip(1e-3, 0.9)
    # Images whose depths scatter by this many wavelengths have that semblance.
    scatter = np.sqrt(-np.log(alike)) / (4 * np.pi)
    trust = strength * alike * deep_enough(engine, centres, engine.wavelength)
    clear = model.grid.interpolate(engine.clearance(), *centres.points)
    trust *= clear * engine.fold(*centres.lateral)
    trust *= trust > _LEAST_TRUST
    offsets = 2 * np.multiply.outer(np.tile(np.tan(ANGLES), len(grid.lateral)), centres.depths)
    weights = ramp(4 * (1 - offsets / engine.spread)) * trust / (_NOISE * scatter) ** 2
    depths = angle_depths(job, updates, model, structure, windows, weights > 0)
    return Weighting(np.sqrt(weights)) @ Centring(weights, axis=0) @ depths
