"""`wemva model`: lay a survey over a model, model it and save."""

import logging
import math
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.checks import require_number
from wemva.core.errors import InputError
from wemva.core.grid import round_step
from wemva.core.memory import require_memory
from wemva.core.sections import Image, Model
from wemva.core.survey import Survey
from wemva.imaging.modelling import model_shots
from wemva.imaging.placement import across_survey
from wemva.io.surveys import check_survey_output
from wemva.runs.planning.given_q import with_q
from wemva.runs.planning.placing import values_on
from wemva.runs.planning.thomsen import Thomsen, with_given

_log = logging.getLogger(__name__)

_POSITIONS = "source_x", "receiver_x", "source_y", "receiver_y"


@dataclass(frozen=True)
class Acquisition:
    """A split spread that rolls over the whole model; over a volume, a square patch that rolls both
    ways. Whatever is None follows from the model.
    """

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
        step = max(*model.grid.steps[1:], 2 * model.z.step)
        return self.peak_frequency or float(f"{model.velocity.min() / (4 * step):.2g}")

    def positions(self, model: Model) -> dict[str, NDArray]:
        """Each trace's, by the names that `model_shots` has for them."""
        axes, pairs = list(model.grid.named.items())[1:], []
        for _, axis in axes:
            spacing, apart = self.receiver_spacing or axis.step, 4 * axis.step
            sources = np.arange(axis.origin, axis.end + 1e-6, self.shot_spacing or apart)[:, None]
            offsets = Axis.centred(spacing, 2 * int(self._reach(model) / spacing + 1e-6) + 1).values
            ends = np.array(np.broadcast_arrays(sources, sources + offsets))
            pairs.append(ends[:, (ends[1] >= axis.origin - 1e-6) & (ends[1] <= axis.end + 1e-6)])
        counts = [ends.shape[1] for ends in pairs]
        require_memory(4 * math.prod(counts) * self.time(model).count, "so many traces")
        numbers = np.indices(counts).reshape(len(counts), -1)
        return {
            f"{end}_{name}": places[own]
            for (name, _), ends, own in zip(axes, pairs, numbers, strict=True)
            for end, places in zip(("source", "receiver"), ends, strict=True)
        }

    def time(self, model: Model) -> Axis:
        slant = np.hypot(1, self._reach(model) / (2 * model.z.end))
        dt = self.dt or min(0.004, round_step(0.1 / self.frequency(model) * 1e3) / 1e3)
        return Axis.covering(0, self.duration or 2 * model.vertical_time[-1].max() * slant, dt)

    def _reach(self, model: Model) -> float:
        return self.max_offset or model.z.end


def model_to_file(
    model: Model | float,
    reflectivity: Image | None,
    acquisition: Acquisition,
    like: Survey | None,
    path: Path,
    thomsen: Thomsen | None = None,
    q: float | Image | None = None,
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
    if reflectivity and reflectivity.y and not model.y:
        model = model.resampled(model.z, model.x, reflectivity.y)
    model = with_given((across_survey(model, like) if like else model).from_surface(), thomsen)
    model = with_q(model, q)
    values = values_on(reflectivity.values, reflectivity, model) if reflectivity else None
    if like is None:
        positions, time = acquisition.positions(model), acquisition.time(model)
    elif any(astuple(acquisition)[:-1]):
        raise InputError("--like sets the geometry and times; only --peak-frequency goes with it")
    elif model.y and not like.is_3d:
        raise InputError(f"--like {like.name} is a 2-D line, but the model is a volume")
    else:
        like, time = like.along(model.line), like.time
        positions = {name: getattr(like, name) for name in _POSITIONS}
    frequency = acquisition.frequency(model)
    _log.info(
        "%d traces of %.3g s at %g ms; a %g Hz Ricker wavelet",
        *(len(positions["source_x"]), time.end, time.step * 1e3, frequency),
    )
    settings |= positions
    shots = model_shots(model, time=time, peak_frequency=frequency, reflectivity=values, **settings)
    shots.write(path)
