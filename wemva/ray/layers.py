"""A model of layers: spline interfaces, and a spline velocity along each layer."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from wemva.core.axes import Axis

_THINNEST = 5.0  # Metres.
_DEPTH_STEPS = 6
_TIME_TOLERANCE = 2e-4  # Seconds.


def node_basis(nodes: NDArray, x: NDArray, extend: bool = False) -> NDArray:
    """[x, node]: a natural cubic spline; level beyond the nodes, or straight if `extend`."""
    if len(nodes) == 1:
        return np.ones((len(x), 1))
    spline = CubicSpline(nodes, np.eye(len(nodes)), bc_type="natural")
    inside = x.clip(nodes[0], nodes[-1])
    return spline(inside) + extend * spline(inside, 1) * (x - inside)[:, None]


@dataclass(frozen=True)
class Layers:
    """Depths [interface, x], the surface first, and slowness [layer, x], sampled along `x`."""

    x: Axis
    depths: NDArray
    slowness: NDArray

    @classmethod
    def surface(cls, x: Axis) -> Self:
        return cls(x, np.zeros((1, x.count)), np.zeros((0, x.count)))

    def over(self, velocity: NDArray, depth: NDArray) -> Self:
        """These layers with one more beneath them."""
        base = np.maximum(depth, self.depths[-1] + _THINNEST)
        slowness = np.vstack([self.slowness, 1 / velocity])
        return replace(self, depths=np.vstack([self.depths, base]), slowness=slowness)

    def reflections(self, midpoints: NDArray, offsets: NDArray) -> tuple[NDArray, NDArray]:
        """Times off the last interface, and where rays reflect, for offsets [gather, trace]."""
        from wemva_kernels.cpu.layered_rays import reflect

        times, points = np.empty((2, *offsets.shape))
        work = np.zeros((5, 2 * len(self.slowness) + 1))
        places = midpoints - self.x.origin
        reflect(self.depths, self.slowness, self.x.step, places, offsets, times, points, work)
        return times, points + self.x.origin


class DepthConversion:
    """Finds the base of a new layer whose normal rays take the given zero-offset times (eq. 2)."""

    def __init__(self, above: Layers, nodes: NDArray, midpoints: NDArray, times: NDArray) -> None:
        self._above, self._midpoints, self._times = above, midpoints, times
        self._basis = node_basis(nodes, above.x.values, extend=True)
        # Lightly smoothed, since rays may miss the outermost nodes.
        bends = np.diff(np.eye(len(nodes)), 2, axis=0)
        self._stiffness = 0.01 * bends.T @ bends + 1e-6 * np.eye(len(nodes))
        columns = self._columns(midpoints)
        above_time = 2 * (np.diff(above.depths, axis=0) * above.slowness).sum(axis=0)
        self._own_time = np.interp(above.x.values, midpoints, times - above_time[columns])
        self._fit = np.linalg.pinv(self._basis[columns]), columns

    def layers(self, velocity: NDArray) -> Layers:
        """Gauss-Newton steps on the interface's nodes, from the depths that vertical rays give."""
        fit, columns = self._fit
        nodes = fit @ (self._above.depths[-1] + velocity * self._own_time / 2)[columns]
        zero = np.zeros((len(self._midpoints), 1))
        for _ in range(_DEPTH_STEPS):
            layers = self._above.over(velocity, self._basis @ nodes)
            times, points = layers.reflections(self._midpoints, zero)
            at = self._columns(points[:, 0])
            dip = np.gradient(layers.depths[-1], layers.x.step)[at]
            deepen = (self._times - times[:, 0]) * velocity[at] / 2 * np.hypot(1, dip)
            rows = self._basis[at]
            step = np.linalg.solve(
                rows.T @ rows + self._stiffness, rows.T @ deepen - self._stiffness @ nodes
            )
            nodes = nodes + step
            if np.abs(rows @ step).max() < 10 * _TIME_TOLERANCE * velocity.mean():
                break
        return self._above.over(velocity, self._basis @ nodes)

    def _columns(self, places: NDArray) -> NDArray:
        x = self._above.x
        return np.rint((places - x.origin) / x.step).astype(int).clip(0, x.count - 1)
