"""Where the data constrain a model, and how an update tapers beyond that."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt, gaussian_filter

from wemva.core.grid import DepthGrid, resampling
from wemva.core.sections import Image, Model
from wemva.imaging.engine import Engine
from wemva.picking.flatness import Shots
from wemva.picking.reflectors import Structure
from wemva.signal.tapers import ramp

_ANGLES = np.radians(np.arange(5, 46, 5))
_POINT_SPACING, _SMOOTHING = 0.5, 2  # Wavelengths; and the cells that hide the gaps between rays.
_ENOUGH = 0.3  # About what one clear reflector gives that is recorded out to 30 degrees.
_COHERENT = (0.1, 0.4)  # Between these semblances, a peak goes from noise to reflector.
_TOUCHED = 0.1  # The least coverage at which an update stands.
_MARGIN, _TAPER = 2.0, 5.0  # Wavelengths beyond it: kept whole, and then tapered.


class Reflections(NamedTuple):
    """What a model's image holds, and the semblance of the shots in it."""

    structure: Structure
    semblance: NDArray

    @classmethod
    def of(cls, model: Model, engine: Engine) -> "Reflections":
        image, semblance = Shots(engine).stack(model)
        return cls(Structure.of(image, engine.wavelength), semblance)


def coverage(model: Model, engine: Engine, seen: Reflections | None = None) -> Image:
    """From 0 to 1: how many recorded ray pairs cross each point, the wide ones counting most.

    A point is constrained if reflectors below it, on which the shots agree, are lit over a range
    of angles.
    """
    structure, semblance = seen or Reflections.of(model, engine)
    real = np.interp(semblance, _COHERENT, (0, 1))
    grid, density = (_upright if model.y else _along_rays)(model, engine, structure, real)
    values = resampling(grid, model.grid).forward(1 - np.exp(-density / _ENOUGH))
    return Image(values, model.z, model.x, model.line, y=model.y)


def _along_rays(
    model: Model, engine: Engine, structure: Structure, real: NDArray
) -> tuple[DepthGrid, NDArray]:
    rays, step = engine.rays, structure.image.x.step
    spacing = step * max(1, round(_POINT_SPACING * engine.wavelength / step))
    points = structure.peaks(spacing)
    pairs = rays.pairs(rays.smooth(model), points.x, points.z, points.dip, _ANGLES)
    weight = structure.read(real, points.x, points.z) * points.weight
    weights = rays.recorded.weight(pairs) * weight[:, None] * np.sin(_ANGLES) ** 2
    lengths = pairs.times(weights, summed=True).adjoint(np.ones(len(points)))
    return rays.grid, gaussian_filter(lengths, _SMOOTHING) * spacing / rays.grid.z.step**2


def _upright(
    model: Model, engine: Engine, structure: Structure, real: NDArray
) -> tuple[DepthGrid, NDArray]:
    """For a volume: each reflector's pairs are counted in the column above it."""
    grid = structure.image.grid
    recorded = 2 * grid.depths[..., None] * np.tan(_ANGLES) < engine.spread
    pairs = 2 * recorded @ np.sin(_ANGLES) ** 2 * engine.fold(*grid.lateral) ** 2
    below = (structure.crests * structure.strength * real * pairs)[::-1].cumsum(axis=0)[::-1]
    return grid, gaussian_filter(below, _POINT_SPACING * engine.wavelength / grid.steps)


def taper(covered: Image, known: NDArray, wavelength: float) -> NDArray:
    """The part of an update that is given up: 0 where covered or `known`, 1 far from there.

    If nothing is covered, the map has nothing to go by, and nothing is given up.
    """
    # Whatever lies above a constrained point shares in its image.
    touched = np.logical_or.accumulate(covered.values[::-1] > _TOUCHED)[::-1]
    if not touched.any():
        return np.zeros(touched.shape)
    distance = distance_transform_edt(~(touched | known), covered.grid.steps) / wavelength
    return ramp((distance - _MARGIN) / _TAPER)
