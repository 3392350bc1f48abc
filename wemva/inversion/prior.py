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

_EXPECTED_DEPARTURE = 0.045  # Of the model from its start.

# Lengths, in wavelengths, over which the departure from the start changes by about its own size.
_ALONG_DIP, _IN_DEPTH = 0.8, 0.25
_BEND_ALONG_DIP, _BEND_IN_DEPTH = 0.35, 0.55
_WIDE = 5.0  # Wavelengths. Deeper, the Fresnel zone outgrows the lengths along the dip.

_SIZE = 0.07  # The weight of the departure itself, against those of its derivatives.
_DEEP = 6.0  # Wavelengths. Below, picks are less sure, and the start is trusted more.
_DEEPEST = 24.0  # A model of more wavelengths is counted as this deep, or its bottom would freeze.

# A trend across the whole model, which a start often lacks, may be this many times the departure
# seen so far. So a start that has proved poor is given up cheaply, and a good one is not.
_TREND = 9.0


class Prior:
    """The penalty (d + u)' H (d + u) / 2, for an update u and a departure d, both [z, x].

    `noise` is the data's error, as a fraction of velocity or of a wavelength. `anchors` adds
    (weights * (misfit + u))^2 / 2, to draw the model toward known values.
    """

    def __init__(
        self,
        grid: tuple[Axis, Axis],
        free: NDArray,
        dip: NDArray,
        wavelength: float,
        noise: float,
        departure: NDArray,
        anchors: tuple[NDArray, NDArray] | None = None,
    ) -> None:
        along, down = (wavelength * d for d in differences(*grid, free, dip))
        depth = grid[0].values[:, None] / max(wavelength, grid[0].end / _DEEPEST) + 0 * dip
        along = sparse.diags_array(1 + (depth[:, :-1].ravel() / _WIDE) ** 2) @ along
        bends = [
            _BEND_ALONG_DIP**2 * along.T @ along,
            (_BEND_IN_DEPTH * wavelength) ** 2 * curvature(grid[0], free),
        ]
        size = _SIZE * (1 + (depth / _DEEP) ** 2)
        terms = [_ALONG_DIP * along, _IN_DEPTH * down, *bends, sparse.diags_array(size.ravel())]
        scale = (noise / _EXPECTED_DEPARTURE) ** 2 / free.size
        self._shape, self._rough = free.shape, sparse.csr_array(scale * sum(t.T @ t for t in terms))
        z, x = np.meshgrid(*(np.linspace(-1, 1, axis.count) for axis in grid), indexing="ij")
        shapes = [1 + 0 * z, z, x / 2, z * x / 4, 0.3 * z**2 - 0.1]
        self.trends = np.array(shapes) * free
        """[shape, z, x], the plainest first."""
        self._trends = self.trends.reshape(len(shapes), -1).T
        seen = np.sqrt(np.mean(departure[free] ** 2) + noise**2)
        self._trend_cost = (noise / (_TREND * max(seen, _EXPECTED_DEPARTURE))) ** 2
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

    def smooth(self, gradient: NDArray) -> NDArray:
        """A gradient, smoothed along the dips."""
        return self._factors.solve(gradient.ravel().astype(float)).reshape(self._shape)

    def precondition(self, gradient: NDArray) -> NDArray:
        """Near enough the inverse of `apply`."""
        trend = self._trends @ (self._trends.T @ gradient.ravel()) / self._trend_cost
        return self.smooth(gradient) + trend.reshape(self._shape)
