"""What a model is expected to look like, as a quadratic penalty on the whole of it.

A penalty on each update alone is forgotten at the next, so noise adds up and the model drifts.
This one weighs the whole departure from the start, and so the iterations come to rest.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import lsqr

from wemva.core.grid import DepthGrid
from wemva.core.smoothing import gaussian
from wemva.inversion.regularisers import banded_solver, curvature, differences, layered_solver

_EXPECTED_DEPARTURE = 0.045  # Of the model from its start.

_ANOMALY_WINDOW = 1, 1.5  # Wavelengths down and across.
_BEND_WINDOW = 1.5, 5  # Likewise.
_DEEPEST = 24.0  # A model of more wavelengths is counted as this deep, or its bottom would freeze.

# A trend across a segment of the line, which a start often lacks, may be this many times the
# departure seen there. So a start that has proved poor is given up cheaply, a good one not.
_TREND = 9.0
# The plainest trends are freest. Against a constant's weight of 1:
_TILT = 0.5  # A lateral gradient.
_TWIST = 0.25  # Its change with depth.
_BOW = 0.3  # A bend in depth.


class Smoothness(NamedTuple):
    """Lengths are in wavelengths. Over the first four, a departure changes by its own size."""

    along_dip: float
    bend_along_dip: float
    in_depth: float
    bend_in_depth: float
    size: float  # The weight of the departure itself, against those of its derivatives.
    least_noise: float  # Even clean picks are biased by this much.
    wide: float = np.inf  # Below this depth, the lengths along the dip grow.
    deep: float = np.inf  # Below this one, the start is trusted more.
    # Beyond these, a lateral anomaly, a departure from the trends and a bend in depth cost less.
    usual_anomaly: float = np.inf
    usual_size: float = np.inf
    usual_bend: float = np.inf


# Kirchhoff picks lose their resolution, as the Fresnel zone grows, and their certainty with depth.
FOR_RAYS = Smoothness(
    along_dip=0.8,
    bend_along_dip=0.35,
    in_depth=0.25,
    bend_in_depth=0.55,
    size=0.07,
    least_noise=0.01,
    wide=5,
    deep=6,
)
# The bias of blur amounts to a large moveout, so it is let show only the broadest features.
FOR_FOCUSING = Smoothness(
    along_dip=2, bend_along_dip=1, in_depth=0.25, bend_in_depth=1, size=0.07, least_noise=0.15
)
# Picks against a remigration have little bias, and weights that already fall with depth.
FOR_WAVES = Smoothness(
    along_dip=4,
    bend_along_dip=1,
    in_depth=0.25,
    bend_in_depth=1.5,
    size=3,
    least_noise=0.004,
    usual_anomaly=0.012,
    usual_size=0.007,
    usual_bend=0.012,
)
# Under salt an anomaly shows little moveout, so one that does show must be let grow.
UNDER_KNOWN_SALT = FOR_WAVES._replace(
    along_dip=6, size=4, usual_anomaly=0.006, usual_size=0.0035, usual_bend=0.006
)
# A focus of narrow angles says little of depth, and needs more freedom to move the model as far.
FOR_LAGS_UNDER_SALT = FOR_WAVES._replace(bend_in_depth=0.6, size=1.5, least_noise=0.007)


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
        lengths: Smoothness = FOR_RAYS,
    ) -> None:
        self._trends, self._trend_costs = _trends(grid, free, segment, noise, departure)
        fit = lsqr(self._trends.T, departure.ravel())[0] @ self._trends
        down, *along = (wavelength * d for d in differences(grid, free, dips))
        depth = burial.ravel() / max(wavelength, grid.z.end / _DEEPEST)
        along = [sparse.diags_array(1 + (depth / lengths.wide) ** 2) @ d for d in along]
        bend = wavelength**2 * curvature(grid, free)

        def local(values: NDArray, window: tuple[float, float]) -> NDArray:
            total, cover = (
                gaussian(each * free, wavelength * grid.samples(*window))
                for each in (values.reshape(free.shape), 1.0)
            )
            return total / (cover + 1e-9)

        def eased(feature: NDArray, window: tuple[float, float], usual: float) -> sparse.sparray:
            """The penalty has heavy tails: it eases where the data have shown a large feature."""
            return sparse.diags_array((1 + local(feature**2, window).ravel() / usual**2) ** -0.5)

        anomaly = departure - local(departure, (0, segment / wavelength / 2))
        sideways = eased(anomaly, _ANOMALY_WINDOW, lengths.usual_anomaly)
        size = sparse.diags_array(lengths.size * (1 + (depth / lengths.deep) ** 2))
        terms = [
            *(lengths.along_dip * sideways @ d for d in along),
            *(lengths.bend_along_dip**2 * d.T @ d for d in along),
            lengths.in_depth * down,
            lengths.bend_in_depth**2
            * eased(bend @ departure.ravel(), _BEND_WINDOW, lengths.usual_bend)
            @ bend,
            size @ eased(departure.ravel() - fit, _ANOMALY_WINDOW, lengths.usual_size),
        ]
        scale = (noise / _EXPECTED_DEPARTURE) ** 2 / free.size
        self._shape, self._rough = free.shape, sparse.csr_array(scale * sum(t.T @ t for t in terms))
        # Whatever part of a departure the trends can explain costs only their own small price.
        self._pushed = self._trends @ self._rough
        self._mix = np.linalg.inv(
            (self._pushed @ self._trends.T).toarray() + np.diag(self._trend_costs)
        )
        self._anchors = 0.0
        self.slope = self.apply(departure)
        """The penalty's gradient at no update."""
        if anchors is not None:
            self._anchors = anchors[0] ** 2
            self.slope += self._anchors * anchors[1]
        diagonal = sparse.diags_array(np.broadcast_to(self._anchors, free.shape).ravel())
        solver = layered_solver if grid.y else partial(banded_solver, dtype=np.float32)
        self._solve = solver(self._rough + diagonal, grid)

    def apply(self, update: NDArray) -> NDArray:
        """The penalty's Hessian times an update."""
        flat = update.ravel()
        rough = self._rough @ flat - self._mix @ (self._pushed @ flat) @ self._pushed
        return rough.reshape(self._shape) + self._anchors * update

    def precondition(self, gradient: NDArray) -> NDArray:
        """Near enough the inverse of `apply`."""
        trend = self._trends @ gradient.ravel() / self._trend_costs @ self._trends
        return self._solve(gradient) + trend.reshape(self._shape)


class WithDamped:
    """A prior on flat unknowns whose last ones are independent, and cost `cost` times half their
    square. `departure` is what earlier updates have made of those.
    """

    def __init__(self, prior: Prior, departure: NDArray, cost: float) -> None:
        self._prior, self._cost, self._count = prior, cost, prior.slope.size
        self.slope = np.append(prior.slope, cost * departure)

    def apply(self, update: NDArray) -> NDArray:
        first, rest = np.split(update, [self._count])
        return np.append(
            self._prior.apply(first.reshape(self._prior.slope.shape)), rest * self._cost
        )

    def precondition(self, gradient: NDArray) -> NDArray:
        first, rest = np.split(gradient, [self._count])
        shaped = first.reshape(self._prior.slope.shape)
        return np.append(self._prior.precondition(shaped), rest / self._cost)


def _trends(
    grid: DepthGrid, free: NDArray, segment: float, noise: float, departure: NDArray
) -> tuple[sparse.csr_array, NDArray]:
    """[trend, point], and what a unit of each costs."""
    z = np.interp(grid.depths, (grid.z.origin, grid.z.end), (-1, 1))
    segments, shapes, costs = grid.segments(segment), [], []
    for weight, places in segments:
        own = [1, z, _BOW * (z**2 - 1 / 3)] + [p * f for p in places for f in (_TILT, _TWIST * z)]
        shapes += [sparse.csr_array((shape * weight * free).reshape(1, -1)) for shape in own]
        seen = np.sqrt(np.average(departure**2, weights=weight * free + 1e-30) + noise**2)
        cost = (noise / (_TREND * max(seen, _EXPECTED_DEPARTURE))) ** 2 / len(segments)
        costs += [cost] * len(own)
    return sparse.vstack(shapes, "csr"), np.array(costs)
