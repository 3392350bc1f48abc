"""Where the data constrain a model, and how an update tapers beyond that."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt, gaussian_filter

from wemva.core.grid import DepthGrid, resampling
from wemva.core.sections import Image, Model
from wemva.imaging.engine import Engine
from wemva.inversion.method import Job
from wemva.methods.first_breaks import FirstBreaks
from wemva.picking.flatness import Agreement, Shots, has_shot_images
from wemva.picking.reflectors import Structure
from wemva.signal.tapers import ramp

_ANGLES = np.radians(np.arange(5, 46, 5))
_POINT_SPACING = 0.5  # Wavelengths.
_SMOOTHING = 2  # Cells, which hide the gaps between rays.
_WITHOUT_REFLECTIONS = ("first breaks", "statics", "wells")  # Statics say nothing of velocity.
_ENOUGH = 0.3  # About what one clear reflector gives that is recorded out to 30 degrees.
_COHERENT = (0.1, 0.4)  # Between these semblances, a peak goes from noise to reflector.
_TOUCHED = 0.1  # The least coverage at which an update stands.
_MARGIN = 2.0  # Wavelengths beyond that, in which it is kept whole.
_TAPER = 5.0  # Wavelengths over which it then fades.


class Reflections(NamedTuple):
    """What a model's image holds, and the semblance of the shots in it."""

    structure: Structure
    semblance: NDArray  # On the image's grid; 1 if it cannot be measured.
    agreement: Agreement

    @classmethod
    def of(cls, model: Model, engine: Engine) -> "Reflections":
        shots = Shots(engine)
        agreement = shots.agreement(model)
        semblance = shots.windows.interpolate(agreement.semblance)
        if not has_shot_images(engine.survey):
            semblance = np.ones_like(semblance)
        return cls(Structure.of(agreement.stack, engine.wavelength), semblance, agreement)


def coverage(model: Model, job: Job, seen: Reflections, measured: Collection[str]) -> Image:
    """From 0 to 1: how well each point is constrained by the kinds of data that were `measured`."""
    values = np.zeros(model.grid.shape)
    if any(kind not in _WITHOUT_REFLECTIONS for kind in measured):
        values = _by_reflections(model, job.engine, seen)
    if "first breaks" in measured:
        values = 1 - (1 - values) * (1 - FirstBreaks(job).coverage(model))
    return Image(values, model.z, model.x, model.line, y=model.y)


def _by_reflections(model: Model, engine: Engine, seen: Reflections) -> NDArray:
    """How many recorded ray pairs cross each point, the wide ones counting most.

    A point is constrained if reflectors below it, on which the shots agree, are lit over a range
    of angles.
    """
    real = np.interp(seen.semblance, _COHERENT, (0, 1))
    grid, density = (_upright if model.y else _along_rays)(model, engine, seen.structure, real)
    return resampling(grid, model.grid).forward(1 - np.exp(-density / _ENOUGH))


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
