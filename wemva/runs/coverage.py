"""Where the data constrain a model, and how an update tapers beyond that."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt, gaussian_filter

from wemva.core.grid import resampling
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


def coverage(model: Model, engine: Engine) -> Image:
    """From 0 to 1: how many recorded ray pairs cross each point, the wide ones counting most.

    A point is constrained if reflectors below it, on which the shots agree, are lit over a range
    of angles.
    """
    rays, (image, semblance) = engine.rays, Shots(engine).stack(model)
    spacing = image.x.step * max(1, round(_POINT_SPACING * engine.wavelength / image.x.step))
    structure = Structure.of(image, engine.wavelength)
    points = structure.peaks(spacing)
    pairs = rays.pairs(rays.smooth(model), points.x, points.z, points.dip, _ANGLES)
    real = np.interp(structure.read(semblance, points.x, points.z), _COHERENT, (0, 1))
    weights = rays.recorded.weight(pairs) * (real * points.weight)[:, None] * np.sin(_ANGLES) ** 2
    lengths = pairs.times(weights, summed=True).adjoint(np.ones(len(points)))
    density = gaussian_filter(lengths, _SMOOTHING) * spacing / rays.grid.z.step**2
    values = resampling(rays.grid, model.grid).forward(1 - np.exp(-density / _ENOUGH))
    return Image(values, model.z, model.x, model.line)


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
