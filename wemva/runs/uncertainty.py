"""How far a model's depths may be out."""

import numpy as np
from numpy.typing import NDArray

from wemva.core.grid import resampling
from wemva.core.operator import Centring, Operator, Weighting
from wemva.core.sections import Image, Model, on_grid
from wemva.inversion.method import Job
from wemva.inversion.posterior import errors, random_fields
from wemva.inversion.update_grid import UpdateGrid
from wemva.picking.angle_rays import angle_depths
from wemva.picking.offset_gathers import ANGLES
from wemva.picking.reflectors import Structure
from wemva.picking.windows import LocalWindows, deep_enough
from wemva.signal.tapers import ramp

_SAMPLES = 24
_WINDOW = 1.0, 1.5  # Wavelengths down and across, within which picks share their errors.
_SCALES = (0.03, 0.5, 2), (0.03, 2, 6)
_NOISE = 1.0


def depth_uncertainty(model: Model, job: Job, structure: Structure, semblance: NDArray) -> Image:
    updates, wavelength = UpdateGrid(job), job.engine.wavelength
    grid, slowness = updates.grid, on_grid(model, updates.grid).slowness
    prior = random_fields(grid, [(s, a * wavelength, b * wavelength) for s, a, b in _SCALES])
    seen, change = _moveout(model, job, updates, structure, semblance), updates.relative(model)
    total = np.zeros(grid.shape)
    for error in errors(seen, prior, _SAMPLES):
        late = change.forward(error) * grid.z.step
        total += ((late.cumsum(axis=0) - late / 2) / slowness) ** 2
    values = resampling(grid, model.grid).forward(np.sqrt(total / _SAMPLES))
    return Image(values, model.z, model.x, model.line, y=model.y)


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
    trust *= engine.fold(*centres.lateral) * model.grid.interpolate(
        engine.clearance(), *centres.points
    )
    offsets = 2 * np.multiply.outer(np.tile(np.tan(ANGLES), len(grid.lateral)), centres.depths)
    weights = (
        ramp(4 * (1 - offsets / engine.spread)) * trust * (trust > 0.01) / (_NOISE * scatter) ** 2
    )
    depths = angle_depths(job, updates, model, structure, windows, weights > 0)
    return Weighting(np.sqrt(weights)) @ Centring(weights, axis=0) @ depths
