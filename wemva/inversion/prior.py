"""What a model is expected to look like, as a quadratic penalty on the whole of it.

A penalty on each update alone is forgotten at the next, so noise adds up and the model drifts.
This one weighs the whole departure from the start, and so the iterations come to rest.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from wemva.core.grid import DepthGrid
from wemva.inversion.regularisers import banded_solver, curvature, differences

_EXPECTED_DEPARTURE = 0.045  # Of the model from its start.

# Lengths, in wavelengths, over which the departure from the start changes by about its own size.
_ALONG_DIP, _IN_DEPTH = 0.8, 0.25
_BEND_ALONG_DIP, _BEND_IN_DEPTH = 0.35, 0.55
_WIDE = 5.0  # Wavelengths. Deeper, the Fresnel zone outgrows the lengths along the dip.

_SIZE = 0.07  # The weight of the departure itself, against those of its derivatives.
_DEEP = 6.0  # Wavelengths. Below, picks are less sure, and the start is trusted more.
_DEEPEST = 24.0  # A model of more wavelengths is counted as this deep, or its bottom would freeze.

# A trend across a segment of the line, which a start often lacks, may be this many times the
# departure seen there. So a start that has proved poor is given up cheaply, a good one not.
_TREND = 9.0
# The plainest trends are freest. These weigh a lateral gradient, its change with depth, and a bend.
_TILT, _TWIST, _BOW = 0.5, 0.25, 0.3


class Prior:
    """The penalty (d + u)' H (d + u) / 2, for an update u and a departure d on one grid.

    `burial` is each point's depth below the sea floor, and `segment` the length of line that shares
    a trend. `noise` is the data's error, as a fraction of velocity or of a wavelength. `anchors`
    adds (weights * (misfit + u))^2 / 2, to draw the model toward known values.
    """

    def __init__(
        self,
        grid: DepthGrid,
        free: NDArray,
        burial: NDArray,
        dips: Sequence[NDArray],
        wavelength: float,
        segment: float,
        noise: float,
        departure: NDArray,
        anchors: tuple[NDArray, NDArray] | None = None,
    ) -> None:
        down, *along = (wavelength * d for d in differences(grid, free, dips))
        depth = burial.ravel() / max(wavelength, grid.z.end / _DEEPEST)
        along = [sparse.diags_array(1 + (depth / _WIDE) ** 2) @ d for d in along]
        terms = [
            *(_ALONG_DIP * d for d in along),
            *(_BEND_ALONG_DIP**2 * d.T @ d for d in along),
            _IN_DEPTH * down,
            (_BEND_IN_DEPTH * wavelength) ** 2 * curvature(grid, free),
            sparse.diags_array(_SIZE * (1 + (depth / _DEEP) ** 2)),
        ]
        scale = (noise / _EXPECTED_DEPARTURE) ** 2 / free.size
        self._shape, self._rough = free.shape, sparse.csr_array(scale * sum(t.T @ t for t in terms))
        z = np.interp(grid.depths, (grid.z.origin, grid.z.end), (-1, 1))
        self.trends = np.array([free, z * free])
        """The two plainest, over the whole grid."""
        segments, shapes, costs = grid.segments(segment), [], []
        for weight, places in segments:
            own = [1, z, _BOW * (z**2 - 1 / 3)] + [
                p * f for p in places for f in (_TILT, _TWIST * z)
            ]
            shapes += [sparse.csr_array((shape * weight * free).reshape(1, -1)) for shape in own]
            seen = np.sqrt(np.average(departure**2, weights=weight * free + 1e-30) + noise**2)
            cost = (noise / (_TREND * max(seen, _EXPECTED_DEPARTURE))) ** 2 / len(segments)
            costs += [cost] * len(own)
        self._trends, self._trend_costs = sparse.vstack(shapes, "csr"), np.array(costs)
        # Whatever part of a departure the trends can explain costs only their own small price.
        self._pushed = self._trends @ self._rough
        self._mix = np.linalg.inv((self._pushed @ self._trends.T).toarray() + np.diag(costs))
        self._anchors = 0.0
        self.slope = self.apply(departure)
        """The penalty's gradient at no update."""
        if anchors is not None:
            self._anchors = anchors[0] ** 2
            self.slope += self._anchors * anchors[1]
        diagonal = sparse.diags_array(np.broadcast_to(self._anchors, free.shape).ravel())
        self._solve = banded_solver(self._rough + diagonal, grid)

    def apply(self, update: NDArray) -> NDArray:
        """The penalty's Hessian times an update."""
        flat = update.ravel()
        rough = self._rough @ flat - self._mix @ (self._pushed @ flat) @ self._pushed
        return rough.reshape(self._shape) + self._anchors * update

    def smooth(self, gradient: NDArray) -> NDArray:
        """A gradient, smoothed along the dips."""
        return self._solve(gradient)

    def precondition(self, gradient: NDArray) -> NDArray:
        """Near enough the inverse of `apply`."""
        trend = self._trends @ gradient.ravel() / self._trend_costs @ self._trends
        return self.smooth(gradient) + trend.reshape(self._shape)
