"""Ray tomography's view of angle gathers: how a change of slowness moves each angle's image."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wemva.core.operator import Linear, Operator
from wemva.core.sections import Model, on_grid, smoothed
from wemva.core.smoothing import gaussian
from wemva.inversion.method import Job
from wemva.inversion.update_grid import UpdateGrid
from wemva.picking.reflectors import Structure
from wemva.picking.waves.offset_gathers import ANGLES
from wemva.picking.windows import LocalWindows
from wemva.ray.slices import Slices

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
    depths: NDArray | None = None,
) -> Operator:
    """From an update to the change of depth, in wavelengths: [angle, *window].

    In a volume, the rays of the angles along x stay in inlines, and those along y in crosslines.
    Windows that are in time need their `depths`.
    """
    live, smooth = wanted.any(axis=0), _path_model(job, updates, model)
    vertical, *others = windows.grid.points
    z, *lateral = points = [
        each[live] for each in (vertical if depths is None else depths, *others)
    ]
    by_axis = []
    for axis, own in zip(
        reversed(range(len(lateral))), np.split(wanted, len(lateral)), strict=True
    ):
        dip = structure.image.grid.interpolate(structure.dips[axis], *points)
        section, x, slices = smooth, lateral[axis], None
        if smooth.y:
            places, margin = windows.centres[2 - axis].values, job.engine.spread / 2
            slices = Slices(smooth.grid, axis, places, margin)
            section, x = slices.model(smooth), slices.position(np.nonzero(live)[2 - axis], x)
        pairs = job.engine.rays.pairs(section, x, z, dip.clip(-_STEEPEST, _STEEPEST), ANGLES)
        rows = pairs.times(-pairs.per_second / structure.wavelength * own[:, live].T)
        by_axis.append(rows @ slices if slices else rows)

    def forward(slowness: NDArray) -> NDArray:
        whole = np.zeros(wanted.shape)
        whole[:, live] = np.vstack([rows.forward(slowness).T for rows in by_axis])
        return whole

    def adjoint(whole: NDArray) -> NDArray:
        parts = zip(by_axis, np.split(whole[:, live], len(by_axis)), strict=True)
        return np.sum([rows.adjoint(part.T) for rows, part in parts], axis=0)

    return Linear(forward, adjoint, updates.grid.shape, wanted.shape) @ updates.relative(model)


def _path_model(job: Job, updates: UpdateGrid, model: Model) -> Model:
    """A smooth model without its frozen bodies.

    Only the part of a path in free rock counts. Through salt, rays scatter and end in shadows that
    waves fill; without it, they follow the waves' mean paths more closely.
    """
    wavelength, free = job.engine.wavelength, job.free.astype(float)
    total, cover = (
        gaussian(each, _FILLING * wavelength / model.grid.steps)
        for each in (model.slowness * free, free)
    )
    kept = ~job.engine.regions.frozen_rock | (cover < 1e-3)
    filled = np.where(kept, model.slowness, total / (cover + 1e-12))
    coarse = on_grid(replace(model, slowness=filled), updates.grid)
    width = _SMOOTHING * wavelength / updates.grid.steps
    return smoothed(coarse, width)
