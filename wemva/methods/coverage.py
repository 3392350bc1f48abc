"""Where the data constrain a model, and how an update fades beyond that."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt, gaussian_filter

from wemva.core.grids import resampling
from wemva.core.sections import Image, Model
from wemva.methods.ray_setting import RaySetting
from wemva.methods.scales import Scales
from wemva.methods.shot_setting import ShotSetting
from wemva.picking.reflectors import Structure
from wemva.ray.pairs import trace_pairs
from wemva.signal.tapers import ramp

_ANGLES = np.radians(np.arange(5, 46, 5))
_ENOUGH = 0.3  # About what one clear reflector gives that is recorded out to 30 degrees.
_COHERENT = (0.1, 0.4)  # Between these semblances, a peak goes from noise to reflector.
_TOUCHED = 0.1  # The least coverage at which an update stands.
_MARGIN, _FADE = 2.0, 5.0  # Wavelengths beyond it: kept whole, and then faded.


def coverage(model: Model, scales: Scales) -> Image:
    """From 0 to 1: how many recorded ray pairs cross each point, the wide ones counting most.

    A point is constrained if reflectors below it, on which the shots agree, are lit over a range
    of angles.
    """
    rays, (image, semblance) = RaySetting(scales), ShotSetting(scales).stack(model)
    spacing = image.x.step * max(1, round(scales.wavelength / 2 / image.x.step))
    structure = Structure.of(image, scales.wavelength)
    points = structure.peaks(spacing)
    pairs = trace_pairs(
        rays.smooth(model), points.x, points.z, points.dip, _ANGLES, scales.job.compute, paths=True
    )
    assert pairs.lengths is not None
    real = np.interp(structure.read(semblance, points.x, points.z), _COHERENT, (0, 1))
    weights = rays.recorded.weight(pairs) * (real * points.weight)[:, None] * np.sin(_ANGLES) ** 2
    lengths = (pairs.lengths.T @ weights.ravel()).reshape(rays.free.shape)
    density = gaussian_filter(lengths, 2) * spacing / rays.grid[0].step ** 2
    values = resampling(rays.grid, (model.z, model.x)).forward(1 - np.exp(-density / _ENOUGH))
    return Image(values, model.z, model.x, model.line)


def fading(covered: Image, wavelength: float) -> NDArray:
    """[z, x]: the part of an update that is given up, from 0 where covered to 1 far from there.

    If nothing is covered, the map has nothing to go by, and nothing is given up.
    """
    # Whatever lies above a constrained point shares in its image.
    touched = np.logical_or.accumulate(covered.values[::-1] > _TOUCHED)[::-1]
    if not touched.any():
        return np.zeros(touched.shape)
    distance = distance_transform_edt(~touched, (covered.z.step, covered.x.step)) / wavelength
    return ramp((distance - _MARGIN) / _FADE)
