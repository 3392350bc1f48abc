"""What a model is expected to look like, as a quadratic penalty on the whole of it.

A penalty on each update alone is forgotten at the next, so noise adds up and the model drifts.
This one weighs the whole departure from the start, and so the iterations come to rest.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from wemva.core.axes import Axis
from wemva.inversion.regularisers import curvature, differences

# Lengths, in wavelengths, over which the departure from the start changes by about its own size.
_ALONG_DIP, _IN_DEPTH, _BEND = 1.4, 0.3, 0.7
_SIZE = 0.07  # The weight of the departure itself, against those of its derivatives.
_DEEP = 6.0  # Wavelengths. Below, picks are less sure, and the start is trusted more.
_TREND = 2e-3  # The same for a trend across the whole model, which a start often lacks.


class Prior:
    """The penalty (d + u)' H (d + u) / 2, for an update u and a departure d, both [z, x].

    `strength` is the ratio of the data's error to the expected departure. `anchors` adds
    (weights * (misfit + u))^2 / 2, to draw the model toward known values.
    """

    def __init__(
        self,
        grid: tuple[Axis, Axis],
        free: NDArray,
        dip: NDArray,
        wavelength: float,
        strength: float,
        departure: NDArray,
        anchors: tuple[NDArray, NDArray] | None = None,
    ) -> None:
        along, down = (wavelength * d for d in differences(*grid, free, dip))
        bends = [_BEND**2 * c for c in (along.T @ along, wavelength**2 * curvature(grid[0], free))]
        size = _SIZE * (1 + (grid[0].values[:, None] / (_DEEP * wavelength)) ** 2) + 0 * dip
        terms = [_ALONG_DIP * along, _IN_DEPTH * down, *bends, sparse.diags_array(size.ravel())]
        scale = strength**2 / free.size
        self._shape, self._rough = free.shape, sparse.csr_array(scale * sum(t.T @ t for t in terms))
        z, x = np.meshgrid(*(np.linspace(-1, 1, axis.count) for axis in grid), indexing="ij")
        shapes = [1 + 0 * z, z, x / 2, z * x / 4, 0.3 * z**2 - 0.1]
        self._trends = (np.array(shapes) * free).reshape(len(shapes), -1).T
        self._trend_cost = strength**2 * _TREND
        # Whatever part of a departure the trends can explain costs only their own small price.
        self._pushed = self._rough @ self._trends
        self._mix = np.linalg.inv(
            self._trends.T @ self._pushed + self._trend_cost * np.eye(len(shapes))
        )
        self._anchors = 0.0
        self.slope = self.apply(departure)
        """The penalty's gradient at no update."""
        if anchors is not None:
            self._anchors = anchors[0] ** 2
            self.slope += self._anchors * anchors[1]
        diagonal = sparse.diags_array(np.broadcast_to(self._anchors, free.shape).ravel())
        self._factors = splu(sparse.csc_array(self._rough + diagonal))

    def apply(self, update: NDArray) -> NDArray:
        """The penalty's Hessian times an update."""
        flat = update.ravel()
        rough = self._rough @ flat - self._pushed @ (self._mix @ (self._pushed.T @ flat))
        return rough.reshape(self._shape) + self._anchors * update

    def precondition(self, gradient: NDArray) -> NDArray:
        """Near enough the inverse of `apply`: it smooths a gradient along the dips."""
        flat = gradient.ravel().astype(float)
        trend = self._trends @ (self._trends.T @ flat) / self._trend_cost
        return (self._factors.solve(flat) + trend).reshape(self._shape)
