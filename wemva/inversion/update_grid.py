"""The coarse grid that tomography solves on: its link to the model's, and the prior there."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from wemva.core.grid import resampling
from wemva.core.operator import Operator, Weighting
from wemva.core.sections import Model
from wemva.inversion.method import Job
from wemva.inversion.prior import FOR_RAYS, Prior, Smoothness
from wemva.inversion.splines import splines
from wemva.inversion.wells import logs_in, nearest_columns
from wemva.signal.ground import below

PICK_NOISE = 0.004  # Wavelengths: the scatter of the cleanest picks.
_NODE_CELLS = 1.2  # Splines a little coarser than the cells hide the cells' edges.
_PRIOR_PULL, _WELL_PULL = 0.25, 0.5  # Of a whole model, and of a whole well; the picks' is 1.


class UpdateGrid:
    """Updates are changes in the logarithm of slowness."""

    def __init__(self, job: Job) -> None:
        self._job, self.grid, start = job, job.engine.rays.grid, job.start
        self._average = resampling(start.grid, self.grid).forward
        self.free = self._average(job.free) > 0
        nodes = _NODE_CELLS * self.grid.z.step
        spline = splines(start.grid, nodes, max(nodes, job.inversion.node_spacing or 0))
        fit = Weighting(1 / (spline.adjoint(job.free) + 1e-9)) @ spline.transposed()
        self.to_model = spline @ fit @ Weighting(job.free) @ resampling(self.grid, start.grid)
        water = job.engine.regions.water
        floor = np.broadcast_to((water * start.grid.depths).max(axis=0), water.shape)
        self.burial = (below(job.engine.ground, self.grid) - self._average(floor)).clip(0)
        self._known = known_slowness(job)

    def relative(self, model: Model) -> Operator:
        """From an update to the change of slowness that it makes, where that is free."""
        return Weighting(self._average(model.slowness * self._job.free))

    @property
    def output(self) -> Operator:
        """From an update to the model's grid, where that is free."""
        return Weighting(self._job.free) @ self.to_model

    def by_waves(self, waves: Operator, rays: Operator) -> Operator:
        """A measurement's derivative in an update, from the WEMVA one on the model's grid.

        Where there are bodies, that serves beneath them, and the one of `rays` above. A slight
        change over a rugose top scatters the waves that cross it, and would seem to explain noise.
        """
        regions = self._job.engine.regions
        if not regions.bodies.any():
            return waves @ self.output
        beneath = gaussian_filter(self.where_free(regions.beneath), 1)
        return waves @ self.output @ Weighting(beneath) + rays @ Weighting(1 - beneath)

    def where_free(self, values: NDArray) -> NDArray:
        """Values on the model's grid, averaged onto this one over the free points alone."""
        return self._average(values * self._job.free) / (self._average(self._job.free) + 1e-9)

    def departure(self, model: Model) -> NDArray:
        """The sum of the updates that lead from the start to a model."""
        return self.where_free(np.log(model.slowness / self._job.start.slowness))

    def prior(
        self, model: Model, dips: Sequence[NDArray], noise: float, lengths: Smoothness = FOR_RAYS
    ) -> Prior:
        """Etgen's eqs. 4.3 and 4.4. The worse the fit still is, the smoother the model must be."""
        job, (weights, known), anchors = self._job, self._known, None
        noise = job.options.smoothness * max(noise, lengths.least_noise)
        if weights.any():
            cover = self._average(weights**2)
            misfit = self._average(weights**2 * (np.log(model.slowness) - known))
            anchors = np.sqrt(cover * weights.size / cover.size), misfit / (cover + 1e-30)
        departure = self.departure(model)
        scales = job.engine.wavelength, job.engine.segment
        return Prior(
            self.grid, self.free, self.burial, dips, *scales, noise, departure, anchors, lengths
        )


def known_slowness(job: Job) -> tuple[NDArray, NDArray]:
    """The guides' weights, and the logarithm of the slowness that they draw the model toward."""
    guides, z = job.guides, job.start.z
    weights, known = np.zeros((2, *job.free.shape))
    if guides.prior is not None:
        weights += _PRIOR_PULL / np.sqrt(weights.size)
        known += np.log(guides.prior.slowness)
    for hole in logs_in(guides, job.start) if job.drawn_to_wells else ():
        *places, depths, velocities = hole.T
        (rows,) = np.nonzero(np.abs(z.values - z.values.clip(depths[0], depths[-1])) <= z.step / 2)
        path = [np.interp(z.values[rows], depths, each) for each in places]
        cells = rows, *nearest_columns(path, job.start)
        weights[cells] = _WELL_PULL / np.sqrt(z.count)
        known[cells] = -np.log(np.interp(z.values[rows], depths, velocities))
    return job.options.prior_weight * weights, known
