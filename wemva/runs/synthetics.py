"""`wemva model`: lay a survey over a model, model it and save."""

import logging
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.checks import require_number
from wemva.core.errors import InputError
from wemva.core.grid import DepthGrid, resampling, round_step
from wemva.core.sections import Image, Model
from wemva.core.survey import Survey
from wemva.imaging.modelling import model_shots
from wemva.io.surveys import check_survey_output
from wemva.runs.anisotropy import Thomsen, with_given
from wemva.runs.recipes import x_along

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Acquisition:
    """A split spread that rolls over the whole model. Whatever is None follows from the model."""

    shot_spacing: float | None = None
    receiver_spacing: float | None = None
    max_offset: float | None = None
    duration: float | None = None
    dt: float | None = None
    peak_frequency: float | None = None

    def __post_init__(self) -> None:
        require_number(self, *(field.name for field in fields(self)))

    def frequency(self, model: Model) -> float:
        """By default the grid holds the wavelet's band, up to twice its peak, without aliasing."""
        step = max(model.x.step, 2 * model.z.step)
        return self.peak_frequency or float(f"{model.velocity.min() / (4 * step):.2g}")

    def geometry(self, model: Model) -> tuple[NDArray, NDArray, Axis]:
        x, reach = model.x, self.max_offset or model.z.end
        spacing = self.receiver_spacing or x.step
        sources = np.arange(x.origin, x.end + 1e-6, self.shot_spacing or 4 * x.step)[:, None]
        offsets = Axis.centred(spacing, 2 * int(reach / spacing + 1e-6) + 1).values
        sources, receivers = np.broadcast_arrays(sources, sources + offsets)
        live = (receivers >= x.origin - 1e-6) & (receivers <= x.end + 1e-6)
        deepest = 2 * model.vertical_time[-1].max() * np.hypot(1, reach / (2 * model.z.end))
        dt = self.dt or min(0.004, round_step(0.1 / self.frequency(model) * 1e3) / 1e3)
        return sources[live], receivers[live], Axis.covering(0, self.duration or deepest, dt)


def model_to_file(
    model: Model | float,
    reflectivity: Image | None,
    acquisition: Acquisition,
    like: Survey | None,
    path: Path,
    thomsen: Thomsen | None = None,
    **settings: Any,
) -> None:
    check_survey_output(path)
    if not isinstance(model, Model):
        if reflectivity is None:
            raise InputError("nothing reflects in a constant velocity; give --reflectivity")
        model = Model.from_velocity(model, reflectivity.z, reflectivity.x, reflectivity.line)
    if model.x.count == 1:
        if reflectivity is None:
            raise InputError("a v(z) model has no width; give --reflectivity, or a 2-D model")
        model = replace(model.resampled(reflectivity.z, reflectivity.x), line=reflectivity.line)
    model = with_given(model.from_surface(), thomsen)
    values = None
    if reflectivity is not None:
        regrid = resampling(DepthGrid(reflectivity.z, x_along(reflectivity, model)), model.grid)
        values = regrid.forward(reflectivity.values)
    if like is None:
        geometry = acquisition.geometry(model)
    elif any(astuple(acquisition)[:-1]):
        raise InputError("--like sets the geometry and times; only --peak-frequency goes with it")
    else:
        like = like.along(model.line)
        geometry = like.source_x, like.receiver_x, like.time
    frequency, time = acquisition.frequency(model), geometry[2]
    _log.info(
        "%d traces of %.3g s at %g ms; a %g Hz Ricker wavelet",
        *(len(geometry[0]), time.end, time.step * 1e3, frequency),
    )
    model_shots(model, *geometry, frequency, values, **settings).write(path)
