"""`wemva migrate`: choose the output's sampling, migrate and save."""

from dataclasses import dataclass
from pathlib import Path
from typing import cast, get_args

import numpy as np
from numpy.typing import NDArray

from wemva.compute.settings import Compute
from wemva.core.axes import Axis
from wemva.core.checks import require_choice, require_number
from wemva.core.errors import InputError
from wemva.core.grid import DepthGrid
from wemva.core.sections import GatherKind, Image, Model, on_grid
from wemva.core.survey import Survey, fingerprint
from wemva.imaging.engine import Engine
from wemva.imaging.migration import default_lag, extended_image, gathers_at, image_of, largest_lag
from wemva.io.sections.files import check_output
from wemva.runs.journal import FileJournal
from wemva.runs.planning.given_q import with_q
from wemva.runs.planning.starts import model_for
from wemva.runs.planning.thomsen import Thomsen, with_given
from wemva.signal.conditioning import Conditioning, band_of, complete
from wemva.wave.settings import Imaging


@dataclass(frozen=True)
class Sampling:
    """The output's axes. Whatever is None follows from the model and the band."""

    dx: float | None = None
    dz: float | None = None
    depth: float | None = None
    gathers: str | None = None
    lags: int | None = None
    lag_step: float | None = None
    at: list[str] | None = None  # Each is x, or x,y.

    def __post_init__(self) -> None:
        require_number(self, "dx", "dz", "depth", "lag_step")
        require_number(self, "lags", whole=True)
        if self.gathers is not None:
            require_choice("gathers", self.gathers, get_args(GatherKind))
        elif self.lags or self.lag_step or self.at:
            raise InputError("--lags, --lag-step and --at need --gathers")

    def regrid(self, model: Model) -> Model:
        z = Axis.covering(0, self.depth or model.z.end, self.dz or model.z.step)
        lateral = [Axis.covering(a.origin, a.end, self.dx or a.step) for a in model.grid.lateral]
        return on_grid(model, DepthGrid.of([z, *lateral]))

    def places(self) -> NDArray:
        try:
            return np.array([[float(word) for word in each.split(",")] for each in self.at or ()])
        except ValueError:
            raise InputError(f"each --at is x or x,y in metres; not {self.at}") from None


def migrate_to_file(
    survey: Survey,
    model: Model | float,
    path: Path,
    sampling: Sampling,
    compensate: bool,
    conditioning: Conditioning,
    imaging: Imaging,
    compute: Compute,
    thomsen: Thomsen | None = None,
    q: float | Image | None = None,
) -> None:
    conditioning = complete(conditioning, survey, model)
    model = sampling.regrid(with_q(with_given(model_for(survey, model, conditioning), thomsen), q))
    check_output(path, model.z)
    kind, lag = cast(GatherKind, sampling.gathers or "offset"), Axis(0, model.x.step, 1)
    if sampling.gathers:
        usual = default_lag(kind, model, band_of(conditioning))
        lag = Axis.centred(sampling.lag_step or usual.step, sampling.lags or usual.count)
    journal = FileJournal(
        path,
        model,
        repr((fingerprint(survey), kind, lag, conditioning, imaging, *(sampling.at or ()))),
    )
    engine = Engine.of(survey, model, conditioning, imaging, compute)
    if sampling.gathers:
        waves = engine.full_band(largest_lag(kind, lag))
        if sampling.at:
            gathers_at(waves, model, kind, lag, sampling.places(), compensate, journal).write(path)
        else:
            extended_image(waves, model, kind, lag, compensate, journal).write(path)
    else:
        image_of(engine, compensate, journal).write(path)
    journal.discard()
