"""The gamma that flattens a model's angle gathers, place by place."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.grid import DepthGrid, resampling
from wemva.core.sections import Gathers, Model
from wemva.imaging.balance import balancing
from wemva.imaging.engine import Engine
from wemva.inversion.settings import MethodOptions
from wemva.picking import gamma as picking
from wemva.picking.reflectors import Structure, require_reflectors
from wemva.picking.windows import LocalWindows
from wemva.ray.engine import RayEngine
from wemva.signal.interpolation import sinc_matrix
from wemva.wave.angles import SlantStack
from wemva.wave.stolt import residual_migration

ANGLES = Axis(0, 3.0, 17)
_WINDOW = (0.4, 0.7)  # Wavelengths, in depth and along the line.
_LEAST_SEMBLANCE = 0.55


@dataclass(frozen=True)
class GammaScan:
    """`gamma` and `confidence` are [z, x] on the gathers' grid."""

    gamma: NDArray
    confidence: NDArray
    structure: Structure

    @classmethod
    def of(
        cls, gathers: Gathers, model: Model, gammas: Axis, engine: Engine, options: MethodOptions
    ) -> "GammaScan":
        grid, wavelength = gathers.grid, engine.wavelength
        structure = Structure.of(gathers.image, wavelength)
        windows = LocalWindows(grid.axes, (_WINDOW[0] * wavelength, _WINDOW[1] * wavelength))
        cover = _angle_cover(structure, windows, engine.rays.smooth(model), engine.rays)
        slant = SlantStack(gathers.lag, ANGLES, gathers.z, gathers.x.count)
        unmoved = slant.forward(gathers.values + gathers.values[::-1])
        if options.moveout == "vertical":
            trials = _vertical_moveout(unmoved, gammas.values)
        else:
            trials = residual_migration(gathers, gammas.values, engine.workers, ANGLES)
        weights = balancing(unmoved**2, grid, wavelength)
        fold = cover.sum(axis=0)
        coherent, total = np.zeros((2, gammas.count, *windows.output_shape))
        for number, block, angles in trials:
            even = angles * weights[..., block]
            stack = np.einsum("azx,azx->zx", even, cover[..., block])
            power = np.einsum("azx,azx,azx->zx", even, even, cover[..., block]) * fold[:, block]
            for sums, values in ((coherent, stack**2), (total, power)):
                sums[number] += windows.average(values, columns=block)
        semblance = coherent / (total + 1e-6 * total.mean() + 1e-30)
        strength = windows.average(structure.strength * (fold / 3 - 0.5).clip(0, 1))
        weight = picking.confidence(semblance, strength)
        require_reflectors(
            weight.any() and np.average(semblance.max(axis=0), weights=weight) > _LEAST_SEMBLANCE
        )
        pick = picking.search if options.gamma_picks == "search" else picking.fit_peaks
        to_grid = resampling(DepthGrid(*windows.centres), grid).forward
        return cls(to_grid(pick(semblance, gammas, weight)), to_grid(weight), structure)


def _angle_cover(
    structure: Structure, windows: LocalWindows, model: Model, rays: RayEngine
) -> NDArray:
    """[angle, z, x], from 0 to 1: how well the survey records each reflection angle."""
    z, x = np.reshape(np.meshgrid(*(a.values for a in windows.centres), indexing="ij"), (2, -1))
    weight = structure.strength * structure.linearity**2 + 1e-6
    dip = (windows.average(structure.dip * weight) / windows.average(weight)).ravel()
    pairs = rays.pairs(model, x, z, dip, np.radians(ANGLES.values))
    coarse = (
        rays.recorded_by_waves.weight(pairs).T.reshape(-1, *windows.output_shape).astype(np.float32)
    )
    return windows.interpolate(coarse)


def _vertical_moveout(angles: NDArray, gammas: NDArray) -> Iterator[tuple[int, slice, NDArray]]:
    """The paper's baseline: gathers shifted in depth as if every reflector were level."""
    count = angles.shape[1]
    for number, gamma in enumerate(gammas):
        factors = np.sqrt((1 + (1 - gamma**-2) * np.tan(np.radians(ANGLES.values)) ** 2).clip(0))
        shifts = (sinc_matrix(factor * np.arange(count), count) for factor in factors)
        moved = [shift @ a for shift, a in zip(shifts, angles, strict=True)]
        yield number, slice(None), np.array(moved)
