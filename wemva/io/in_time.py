"""Models and images against two-way vertical time."""

import math
from dataclasses import replace

import numpy as np
from scipy.interpolate import make_interp_spline

from wemva.core.axes import Axis
from wemva.core.checks import require_choice
from wemva.core.errors import InputError
from wemva.core.sections import Image, Model
from wemva.io.paths import FilePath
from wemva.io.sections.files import write_section
from wemva.io.stored import StoredSection, require_room
from wemva.io.traces.reading import VELOCITY_KINDS
from wemva.io.traces.words import fits_interval_word
from wemva.ray.dix import means


def write_in_time(what: str | Image, model: Model, path: FilePath, step: float = 0.004) -> None:
    """Save the model's "rms", "interval" or "average" velocity, or an image, in two-way time.

    `step` is in seconds. The extension picks the format, which may not be HDF5.
    """
    if not (math.isfinite(step) and fits_interval_word(step * 1e6)):
        raise InputError(f"--time-step must be whole microseconds up to 0.065 s, not {step:g} s")
    model = model.from_surface()
    if isinstance(what, Image):
        model = _under(what, model)
    lateral = model.grid.shape[1:]
    times = 2 * model.vertical_time.reshape(model.z.count, -1)
    time = Axis.covering(0, times.max(), step)
    require_room((time.count, *lateral))
    if isinstance(what, Image):
        values, columns = (
            np.zeros((time.count, times.shape[1])),
            what.values.reshape(what.z.count, -1),
        )
        for out, own, column in zip(values.T, times.T, columns.T, strict=True):
            depths = np.interp(time.values, own, model.z.values, right=np.nan)
            curve = make_interp_spline(
                what.z.values, np.nan_to_num(column), min(3, len(column) - 1)
            )
            out[:] = np.nan_to_num(curve(depths, extrapolate=False))
        section = StoredSection(values, time, what.x, what.line, "image", in_time=True)
    else:
        require_choice("in_time", what, VELOCITY_KINDS)
        middles = time.values - step / 2 * (what != "interval")
        columns = model.velocity.reshape(times.shape)
        values = np.array(
            [np.interp(middles, *each) for each in zip(times.T, columns.T, strict=True)]
        ).T
        if what != "interval":
            values[1:] = means(time.values[1:], values[1:], what)
        section = StoredSection(
            values, time, model.x, model.line, "velocity", "m/s", in_time=True, kinds=(what,)
        )
    write_section(replace(section, values=values.reshape(-1, *lateral), y=model.y), path)


def _under(image: Image, model: Model) -> Model:
    """The model at the image's positions, and down to its last depth."""
    z, x, y = Axis.covering(0, image.z.end, model.z.step), image.x, image.y
    if y is None and model.y is None:
        if image.line != model.line:
            first = model.line.project(*image.line.to_map(np.array(x.origin)))
            x = Axis(float(first), x.step, x.count)
        return model.resampled(z, x)
    points = image.line.to_map(x.values, y.values[:, None] if y else 0)
    places = [model.line.across(*points), model.line.project(*points)][model.y is None :]
    slowness = [
        model.grid.interpolate(model.slowness, np.full(points[0].shape, depth), *places)
        for depth in z.values
    ]
    return Model(np.array(slowness), z, x, image.line, y=y)
