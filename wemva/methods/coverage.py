"""Where the data constrain a model."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter

from wemva.core.grids import resampling
from wemva.core.sections import Image, Model
from wemva.methods.ray_setting import RaySetting
from wemva.methods.scales import Scales
from wemva.picking.reflectors import Structure
from wemva.ray.pairs import trace_pairs

_ANGLES = np.radians(np.arange(5, 46, 5))
_ENOUGH = 0.3  # About what one clear reflector gives that is recorded out to 30 degrees.


def coverage(image: Image, model: Model, scales: Scales) -> Image:
    """From 0 to 1: how many recorded ray pairs cross each point, the wide ones counting most.

    A point is constrained if reflectors below it are lit over a range of angles.
    """
    rays, spacing = RaySetting(scales), max(scales.wavelength / 2, image.x.step)
    points = Structure.of(image, scales.wavelength).peaks(spacing)
    pairs = trace_pairs(
        rays.smooth(model), points.x, points.z, points.dip, _ANGLES, scales.job.compute, paths=True
    )
    assert pairs.lengths is not None
    weights = rays.coverage.weight(pairs) * points.weight[:, None] * np.sin(_ANGLES) ** 2
    density = (
        (pairs.lengths.T @ weights.ravel()).reshape(rays.free.shape)
        * spacing
        / rays.grid[0].step ** 2
    )
    values = 1 - np.exp(-gaussian_filter(density, 2) / _ENOUGH)
    return replace(image, values=resampling(rays.grid, (image.z, image.x)).forward(values))
