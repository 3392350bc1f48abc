"""Fields that follow the beds, as anisotropy does: it belongs to the kind of rock."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import BSpline

from wemva.core.axes import Axis
from wemva.core.grid import resampling
from wemva.core.operator import Linear, Operator
from wemva.inversion.method import Job
from wemva.picking.flatness import Shots
from wemva.picking.reflectors import Structure
from wemva.signal.ground import below

_NODES = 1.0, 0.5  # Wavelengths across the beds, and spreads along them.
_BEDS = 2.0  # Wavelengths across the beds over which a field stays alike.
_SIDEWAYS = 0.4  # The change along a bed over a spread, beside that from one bed to another.
_COMPACTED = 2.5  # Wavelengths of burial. Loose sediment is isotropic.
_STEEPEST = 0.8  # Radians.


class Layering:
    """The beds of the image that a job's start gives."""

    def __init__(self, job: Job) -> None:
        engine, grid, coarse = job.engine, job.start.grid, job.engine.rays.grid
        structure = Structure.of(Shots(engine).agreement(job.start).stack, engine.wavelength)
        slopes = np.tan(structure.dips_on(coarse)[0].clip(-_STEEPEST, _STEEPEST))
        middle = int(np.searchsorted(fold := engine.fold(coarse.x).cumsum(), fold[-1] / 2))
        levels = _flattened(slopes * coarse.x.step, coarse.z, middle)
        levels = resampling(coarse, grid).forward(levels) / engine.wavelength
        places = np.broadcast_to(grid.x.values / engine.spread, grid.shape)
        floor = (engine.regions.water * grid.depths).max(axis=0)
        burial = (below(engine.ground, grid) - floor).clip(0) / engine.wavelength
        self._shape, size = grid.shape, job.free * np.tanh(burial / _COMPACTED)
        (down, self._levels), (along, self._places) = (
            _splines(levels.ravel(), _NODES[0], 2),
            _splines(places.ravel(), _NODES[1], 1),
        )
        ones = [np.ones((1, each.shape[1])) for each in (down, along)]
        both = sparse.kron(down, ones[1], "csr").multiply(sparse.kron(ones[0], along, "csr"))
        self._values = sparse.csr_array(sparse.diags_array(size.ravel()) @ both)

    def basis(self, overall: float, bedded: float) -> Operator:
        """From independent unknowns of unit variance to a field on the model's grid.

        `overall` is the expected size of its mean, and `bedded` that of each bed's departure.
        """
        across, along = _alike(self._levels / _BEDS), _alike(self._places)
        variances, modes = np.linalg.eigh(
            overall**2 + bedded**2 * np.kron(across, 1 + _SIDEWAYS**2 * along)
        )
        root = (modes * np.sqrt(variances.clip(0)))[:, variances > 1e-3 * bedded**2]
        return Linear(
            lambda unknowns: (self._values @ (root @ unknowns)).reshape(self._shape),
            lambda field: field.ravel() @ self._values @ root,
            root.shape[1:],
            self._shape,
        )


def _flattened(drops: NDArray, z: Axis, column: int) -> NDArray:
    """For each point, the depth in one column of the bed that it lies in.

    `drops` [z, x] are the metres by which beds deepen from one column to the next.
    """
    depths = z.values
    shifts = np.zeros(drops.shape)
    for step, stop in ((1, drops.shape[1]), (-1, -1)):
        for x in range(column + step, stop, step):
            drop = step * (drops[:, x] + drops[:, x - step]) / 2
            shifts[:, x] = np.interp(depths - drop, depths, shifts[:, x - step]) - drop
    return depths[:, None] + shifts


def _splines(values: NDArray, spacing: float, degree: int) -> tuple[sparse.csr_array, NDArray]:
    """[value, node], and the nodes' places."""
    count = int(np.ptp(values) / spacing) + 1
    knots = values.min() + spacing * np.arange(-degree, count + degree + 1)
    return BSpline.design_matrix(values, knots, degree), knots[: count + degree]


def _alike(places: NDArray) -> NDArray:
    return np.exp(-0.5 * (places[:, None] - places) ** 2)
