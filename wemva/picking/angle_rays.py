"""Ray tomography's view of angle gathers: how a change of slowness moves each angle's image."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from wemva.core.operator import Linear, Operator
from wemva.core.sections import Model, on_grid, smoothed
from wemva.inversion.method import Job
from wemva.inversion.update_grid import UpdateGrid
from wemva.picking.offset_gathers import ANGLES
from wemva.picking.reflectors import Structure
from wemva.picking.windows import LocalWindows

_SMOOTHING = 0.6  # Wavelengths: a wave path is this wide at least.
_FILLING = 2.0  # Wavelengths of the surroundings that stand in for a frozen body.
_STEEPEST = 1.0  # Radians of dip.


def angle_depths(
    job: Job,
    updates: UpdateGrid,
    model: Model,
    structure: Structure,
    windows: LocalWindows,
    wanted: NDArray,
) -> Operator:
    """From an update to the change of depth, in wavelengths: [angle, window z, window x]."""
    z, x = np.meshgrid(*(axis.values for axis in windows.centres), indexing="ij")
    live, smooth = wanted.any(axis=0), _path_model(job, updates, model)
    z, x = z[live], x[live]
    dip = structure.read(structure.dip, x, z).clip(-_STEEPEST, _STEEPEST)
    pairs = job.engine.rays.pairs(smooth, x, z, dip, ANGLES)
    rows = pairs.times(
        -pairs.per_second / structure.wavelength * wanted[:, live].T
    ) @ updates.relative(model)

    def placed(values: NDArray) -> NDArray:
        whole = np.zeros(wanted.shape)
        whole[:, live] = values.T
        return whole

    return Linear(placed, lambda whole: whole[:, live].T, rows.output_shape, wanted.shape) @ rows


def _path_model(job: Job, updates: UpdateGrid, model: Model) -> Model:
    """A smooth model without its frozen bodies.

    Only the part of a path in free rock counts. Through salt, rays scatter and end in shadows that
    waves fill; without it, they follow the waves' mean paths more closely.
    """
    wavelength, free = job.engine.wavelength, job.free.astype(float)
    total, cover = (
        gaussian_filter(each, _FILLING * wavelength / model.grid.steps)
        for each in (model.slowness * free, free)
    )
    kept = ~job.engine.frozen | job.engine.water | (cover < 1e-3)
    filled = np.where(kept, model.slowness, total / (cover + 1e-12))
    coarse = on_grid(replace(model, slowness=filled), updates.grid)
    width = _SMOOTHING * wavelength / updates.grid.steps
    return smoothed(coarse, width)
