"""Semblance over gamma in constant-offset images, and its link to the model (Etgen, chapter 4).

Residual NMO moves a level event to z(h)^2 = z0^2 + (gamma^2 - 1) h^2, h being the half-offset.
Residual DMO is what dip adds. Both follow from one fact: scaling the model changes no ray, and
each pair's time in proportion. So h^2 becomes

    z (t / cos(angle) - t0) / (2 s cos(dip)),

which is exactly h^2 for a level reflector in constant velocity.
"""

from dataclasses import dataclass

import numpy as np
import scipy.signal
from numpy.typing import NDArray
from scipy.sparse import csr_array

from wemva.compute.settings import Compute
from wemva.compute.workers import on_threads
from wemva.core.grid import DepthGrid
from wemva.core.sections import Model
from wemva.imaging.balance import balancing
from wemva.picking.reflectors import Points
from wemva.ray.pairs import RayPairs, Recorded, trace_pairs

_FAN = np.radians(np.arange(0, 56, 2.5))  # Between these angles, offset is near enough linear.
REFINEMENT = 4  # Of the images in depth, so that linear interpolation is enough.
WINDOW_SAMPLES, SAMPLE_SPACING = 7, 1 / 9  # Wavelengths apart in depth: they span one wavelet.
_WINDOW_REACH = 0.4  # Wavelengths to either side, which is about halfway to the next point.
# Trust tapers between these angles: stretch merges events, and near the critical angle phase turns.
_WIDE_ANGLES = np.radians([26, 48])
_POINTS_AT_ONCE = 128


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
        cls, points: Points, offsets: NDArray, model: Model, recorded: Recorded, compute: Compute
    ) -> "Moveout":
        places = points.x, points.z, points.dip
        fan = trace_pairs(model, *places, _FAN, compute)
        # Offset grows with angle up to the first ray that fails or folds back.
        usable = np.logical_and.accumulate(
            (fan.fate == 0) & (np.diff(fan.offset, prepend=-1) > 0), 1
        )
        angles = np.full((len(points), len(offsets)), np.nan)
        for row, reached, ok in zip(angles, fan.offset, usable, strict=True):
            if ok.any():
                row[:] = np.interp(offsets, reached[ok], _FAN[ok], right=np.nan)
        found = np.isfinite(angles)
        pairs = trace_pairs(model, *places, np.where(found, angles, 0), compute, paths=True)
        slowness = model.grid.interpolate(model.slowness, points.z, points.x)
        per_second = 1 / (2 * (slowness * np.cos(points.dip))[:, None] * np.cos(pairs.angle))
        reach = (
            points.z[:, None] * per_second * (pairs.time - fan.time[:, :1] * np.cos(pairs.angle))
        )
        narrow = np.cos(pairs.angle) * np.interp(pairs.angle, _WIDE_ANGLES, (1, 0))
        weight = recorded.weight(pairs) * found * narrow
        return cls(points, pairs, weight, reach, per_second, recorded.fates(fan))

    def leverage(self) -> NDArray:
        """The spread in depth, in metres over the recorded offsets, that a unit of gamma gives."""
        return np.sqrt(self._mean(self._centred() ** 2)[:, 0])

    def gamma_rows(self) -> csr_array:
        """G: from slowness [z * x] to each point's gamma.

        Ray tomography gives the change of depth at each offset. Its least-squares fit by the
        moveout curve has two coefficients: the event's movement, and this.
        """
        share = self.weight / (self.weight.sum(axis=1, keepdims=True) + 1e-12)
        factors = share * self._centred() / (self.leverage()[:, None] ** 2 + 1e-6)
        points, classes = factors.shape
        entries = factors.ravel(), np.arange(factors.size), np.arange(points + 1) * classes
        return csr_array(entries, shape=(points, factors.size)) @ self.depth_rows()

    def curves(self, anchor: NDArray, gamma: NDArray) -> NDArray:
        """Depths [point, trial, class] for gammas [point, trial] or [trial].

        `anchor` weighs the classes as they were stacked to find the points; every curve passes
        through its point at their mean.
        """
        weights = (anchor + 1e-6) * self.weight + 1e-12
        reach = self.reach - np.average(self.reach, 1, weights, keepdims=True)
        squared = self.points.z[:, None, None] ** 2 + (gamma[..., None] ** 2 - 1) * reach[:, None]
        return np.sqrt(squared.clip(0))

    def depth_rows(self) -> csr_array:
        """From slowness [z * x] to the depth of each point's event at each offset."""
        assert self.pairs.lengths is not None
        return csr_array(self.pairs.lengths.multiply(self.per_second.reshape(-1, 1)))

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
    from wemva_kernels.cpu.kirchhoff import stack_along

    z, x, points = grid.z, grid.x, moveout.points
    even = images * balancing(images**2, grid, wavelength)
    fine = scipy.signal.resample(even, REFINEMENT * z.count, axis=1).swapaxes(1, 2)
    fine, step = np.ascontiguousarray(fine, np.float32), z.step / REFINEMENT
    columns = max(1, round(_WINDOW_REACH * wavelength / x.step))
    window = np.outer(np.hanning(2 * columns + 3)[1:-1], np.hanning(WINDOW_SAMPLES + 2)[1:-1])
    places = np.stack(
        [
            np.rint((points.x - x.origin) / x.step),
            np.tan(points.dip) * x.step / step,
            SAMPLE_SPACING * wavelength / step / np.cos(points.dip),
        ],
        axis=1,
    )
    weights = np.stack([moveout.weight, 1 / np.cos(moveout.pairs.angle)], axis=1)
    out = np.empty(depths.shape[:2])

    def run(first: int) -> None:
        some = slice(first, first + _POINTS_AT_ONCE)
        stack_along(fine, places[some], depths[some] / step, weights[some], window, out[some])

    list(on_threads(run, range(0, len(points), _POINTS_AT_ONCE), compute))
    return out
