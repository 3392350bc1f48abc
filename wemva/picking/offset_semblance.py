"""Semblance over gamma in constant-offset images, and its link to the model (Etgen, chapter 4).

Residual NMO moves a level event to z(h)^2 = z0^2 + (gamma^2 - 1) h^2, h being the half-offset.
Residual DMO is what dip adds. Both follow from one fact: scaling the model changes no ray, and
each pair's time in proportion. So h^2 becomes

    z (t / cos(angle) - t0) / (2 s cos(dip)),

which is exactly h^2 for a level reflector in constant velocity.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wemva.compute.settings import Compute
from wemva.compute.workers import on_threads
from wemva.core.axes import Axis
from wemva.core.grid import DepthGrid
from wemva.core.operator import Operator
from wemva.core.sections import Model
from wemva.imaging.balance import balancing
from wemva.picking.reflectors import Points, analytic
from wemva.ray.kernels import kernel
from wemva.ray.pairs import RayPairs, Recorded, point_blocks, trace_pairs

_FAN_STEP, _FAN_MARGIN = 2.5, 8  # Degrees. From one ray to the next, offset is near enough linear.
REFINEMENT = 4  # Of the images in depth, so that linear interpolation is enough.
WINDOW_SAMPLES, SAMPLE_SPACING = 7, 1 / 9  # Wavelengths apart in depth: they span one wavelet.
_WINDOW_REACH = 0.4  # Wavelengths to either side, which is about halfway to the next point.
# Trust tapers between these angles: stretch merges events, and near the critical angle phase turns.
WIDE_ANGLES = 26, 48


@dataclass(frozen=True)
class Moveout:
    """Ray pairs from each point to each offset class. Arrays are [point, class]."""

    points: Points
    pairs: RayPairs
    weight: NDArray  # How well each pair is recorded.
    reach: NDArray  # The h^2 of the formula above.
    per_second: NDArray  # Metres of depth for each second of a pair's time.
    fates: NDArray

    @classmethod
    def of(
        cls,
        points: Points,
        offsets: NDArray,
        model: Model,
        recorded: Recorded,
        compute: Compute,
        wide: tuple[int, int] = WIDE_ANGLES,
    ) -> "Moveout":
        places = points.x, points.z, points.dip
        tried = np.radians(np.arange(0, wide[1] + _FAN_MARGIN, _FAN_STEP))
        fan = trace_pairs(model, *places, tried, compute, recorded.ground)
        # Offset grows with angle up to the first ray that fails or folds back.
        usable = np.logical_and.accumulate(
            (fan.fate == 0) & (np.diff(fan.offset, prepend=-1) > 0), 1
        )
        angles = np.full((len(points), len(offsets)), np.nan)
        for row, reached, ok in zip(angles, fan.offset, usable, strict=True):
            if ok.any():
                row[:] = np.interp(offsets, reached[ok], tried[ok], right=np.nan)
        found = np.isfinite(angles)
        pairs = trace_pairs(model, *places, np.where(found, angles, 0), compute, recorded.ground)
        per_second, normal = pairs.per_second, (fan.time * fan.per_second)[:, :1]
        reach = points.z[:, None] * (per_second * pairs.time - normal)
        narrow = np.cos(pairs.angle) * np.interp(pairs.angle, np.radians(wide), (1, 0))
        weight = recorded.weight(pairs) * found * narrow
        return cls(points, pairs, weight, reach, per_second, recorded.fates(fan))

    def leverage(self) -> NDArray:
        """The spread in depth, in metres over the recorded offsets, that a unit of gamma gives."""
        return np.sqrt(self._mean(self._centred() ** 2)[:, 0])

    def gamma_change(self) -> Operator:
        """G: from slowness to each point's gamma.

        Ray tomography gives the change of depth at each offset. Its least-squares fit by the
        moveout curve has two coefficients: the event's movement, and this.
        """
        share = self.weight / (self.weight.sum(axis=1, keepdims=True) + 1e-12)
        factors = share * self._centred() / (self.leverage()[:, None] ** 2 + 1e-6)
        return self.pairs.times(factors * self.per_second, summed=True)

    def curves(self, anchor: NDArray, gamma: NDArray) -> NDArray:
        """Depths [point, trial, class] for gammas [point, trial] or [trial].

        `anchor` weighs the classes as they were stacked to find the points; every curve passes
        through its point at their mean.
        """
        weights = (anchor + 1e-6) * self.weight + 1e-12
        reach = self.reach - np.average(self.reach, 1, weights, keepdims=True)
        squared = self.points.z[:, None, None] ** 2 + (gamma[..., None] ** 2 - 1) * reach[:, None]
        return np.sqrt(squared.clip(0))

    def depth_change(self, weights: NDArray, in_epsilon: bool = False) -> Operator:
        """From slowness, or epsilon, to the depth of each event at each offset, times `weights`."""
        return self.pairs.times(weights * self.per_second, in_epsilon=in_epsilon)

    def _mean(self, values: NDArray) -> NDArray:
        total = self.weight.sum(axis=1, keepdims=True) + 1e-12
        return (self.weight * values).sum(axis=1, keepdims=True) / total

    def _centred(self) -> NDArray:
        slope = self.reach / self.points.z[:, None]
        return slope - self._mean(slope)


def semblance(
    images: NDArray,
    grid: DepthGrid,
    moveout: Moveout,
    depths: NDArray,
    wavelength: float,
    compute: Compute,
) -> NDArray:
    """Semblance [point, trial] of images [class, z, x], along depths [point, trial, class]."""
    stack_along = kernel("stack_along", compute)
    x, points, step = grid.x, moveout.points, grid.z.step / REFINEMENT
    even, reach = (
        images * balancing(images**2, grid, wavelength),
        max(1, round(_WINDOW_REACH * wavelength / x.step)),
    )
    window = np.outer(np.hanning(2 * reach + 3)[1:-1], np.hanning(WINDOW_SAMPLES + 2)[1:-1])
    slopes = (
        np.tan(points.dip) * x.step / step,
        SAMPLE_SPACING * wavelength / step / np.cos(points.dip),
    )
    weights = np.stack([moveout.weight, 1 / np.cos(moveout.pairs.angle)], axis=1)

    def scan(some: slice) -> NDArray:
        fine, columns = refined_near(even, x, points.x[some], reach)
        places, out = (
            np.stack([columns, *(each[some] for each in slopes)], 1),
            np.empty(depths[some].shape[:2]),
        )
        real = np.ascontiguousarray(fine.real.swapaxes(1, 2))
        stack_along(real, places, depths[some] / step, weights[some], window, out)
        return out

    return np.concatenate(list(on_threads(scan, point_blocks(len(points)), compute)))


def refined_near(images: NDArray, x: Axis, places: NDArray, reach: int) -> tuple[NDArray, NDArray]:
    """The analytic images within `reach` columns of some places, finely sampled in depth; and the
    places' columns in them.
    """
    columns = np.rint((places - x.origin) / x.step).astype(int)
    first = max(columns.min() - reach, 0)
    return analytic(images[..., first : columns.max() + reach + 1], REFINEMENT), columns - first
