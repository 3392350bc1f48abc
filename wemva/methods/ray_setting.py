"""What the methods that trace rays share: their grid, their smooth model and what was recorded."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.sparse import csr_array

from wemva.core.axes import Axis
from wemva.core.grids import resampling
from wemva.core.operator import Matrix, Operator, Separable, Weighting
from wemva.core.panels import Panel
from wemva.core.sections import Model
from wemva.inversion.splines import splines
from wemva.methods.scales import Scales
from wemva.picking.reflectors import Points, Structure
from wemva.ray.pairs import Recorded
from wemva.signal.conditioning import band_of

_CELL = 0.3  # Wavelengths.
_NODE_CELLS = 1.2
_SMOOTHING = 0.15  # Wavelengths. Rays see less detail than a model may hold.


class RaySetting:
    def __init__(self, scales: Scales) -> None:
        self._scales, job = scales, scales.job
        z, x = scales.grid(scales.frequency)
        cell = _CELL * scales.wavelength
        self.grid = Axis.covering(0, z.end, cell), Axis.covering(x.origin, x.end, cell)
        self.from_model = resampling((job.start.z, job.start.x), self.grid)
        self.to_model = self._onto_splines()
        self.free = self.from_model.forward(job.free) > 0
        period = 1 / band_of(job.conditioning).centre
        self.recorded = Recorded(job.survey, job.conditioning.mute_velocity or np.inf, period)

    def smooth(self, model: Model, grid: tuple[Axis, Axis] | None = None) -> Model:
        """The model as rays see it, by default on the tomography's grid."""
        coarse = model.resampled(*(grid or self.grid))
        width = _SMOOTHING * self._scales.wavelength / np.array([coarse.z.step, coarse.x.step])
        return replace(coarse, slowness=gaussian_filter(coarse.slowness, width, mode="nearest"))

    def relative(self, rows: csr_array, model: Model, shape: tuple[int, ...] = ()) -> Operator:
        """Rows that act on slowness, as an operator on its relative change where it is free."""
        slowness = self.from_model.forward(model.slowness * self._scales.job.free)
        return Matrix(rows, self.free.shape, shape) @ Weighting(slowness)

    def where_free(self, values: NDArray) -> NDArray:
        """Values on the model's grid, averaged onto this one over the free points alone."""
        free = self._scales.job.free
        return self.from_model.forward(values * free) / (self.from_model.forward(free) + 1e-9)

    def dips(self, structure: Structure) -> NDArray:
        """An image's dips on this grid, carried across the gaps between reflectors."""
        weight = structure.strength() * structure.linearity**4 + 1e-3
        regrid = resampling((structure.image.z, structure.image.x), self.grid).forward
        total, cover = (gaussian_filter(regrid(f), 3) for f in (structure.dip * weight, weight))
        return total / cover

    def _onto_splines(self) -> Operator:
        """From this grid to the model's, through cubic B-splines that fit the free points."""
        job, cell = self._scales.job, self.grid[0].step
        start = job.start
        spline = splines(
            start.z,
            start.x,
            _NODE_CELLS * cell,
            max(_NODE_CELLS * cell, job.inversion.node_spacing or 0),
        )
        average = Weighting(1 / (spline.adjoint(job.free) + 1e-9)) @ Separable(
            spline.vertical.T, spline.lateral.T
        )
        return spline @ average @ Weighting(job.free) @ resampling(self.grid, (start.z, start.x))

    def gamma_panels(self, points: Points, gamma: NDArray, weight: NDArray) -> tuple[Panel, ...]:
        """Picks as a map, blank where there are none, and as a histogram."""
        z, x = self.grid
        edges = [np.append(axis.values, axis.end + axis.step) - axis.step / 2 for axis in self.grid]
        total, cover = (
            gaussian_filter(np.histogram2d(points.z, points.x, edges, weights=w)[0], 2)
            for w in (weight * gamma, weight)
        )
        field = np.where(cover > 0.1 * cover.mean(), total / (cover + 1e-30), np.nan)
        return Panel("Gamma", field, z, x, centre=1), Panel.histogram("Gamma", gamma, weight)
