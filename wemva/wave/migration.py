"""Shot-profile depth migration."""

import math
import warnings
from typing import get_args

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from wemva.core.axes import Axis
from wemva.core.checks import require_choice
from wemva.core.errors import InputError, WemvaWarning
from wemva.core.sections import GatherKind, Gathers, Image, Model
from wemva.core.survey import Survey
from wemva.core.workers import Compute, workers_for
from wemva.signal.conditioning import Conditioning, condition
from wemva.signal.tapers import Band
from wemva.wave.angles import ANGLES, angle_gathers
from wemva.wave.conditions import Condition, Offsets, TimeLags
from wemva.wave.propagator import Journal, Propagator
from wemva.wave.settings import Imaging

_TIME_LAGS = 65
_OFFSETS = 41
_ILLUMINATION_SMOOTHING = 4.0  # Samples; enough to hide the interference of a few frequencies.
_ILLUMINATION_FLOOR = (
    0.15  # Of a depth's brightest point. It keeps shadows from filling with noise.
)


def migrate(
    survey: Survey,
    model: Model,
    *,
    compensate: bool = True,
    conditioning: Conditioning | None = None,
    imaging: Imaging | None = None,
    compute: Compute | None = None,
) -> Image:
    """A depth image on the model's grid.

    With `compensate`, the image is divided by the sources' illumination. Without, it is the
    function of slowness that `WemvaOperator` differentiates.
    """
    return migrate_gathers(
        survey,
        model,
        "offset",
        Axis(0, model.x.step, 1),
        compensate=compensate,
        conditioning=conditioning,
        imaging=imaging,
        compute=compute,
    ).image


def migrate_gathers(
    survey: Survey,
    model: Model,
    kind: GatherKind,
    lag: Axis | None = None,
    *,
    compensate: bool = True,
    conditioning: Conditioning | None = None,
    imaging: Imaging | None = None,
    compute: Compute | None = None,
) -> Gathers:
    """An extended image on the model's grid, as `migrate` makes an ordinary one.

    `lag` holds time lags in seconds, half-offsets in metres (multiples of the model's x step) or
    angles in degrees. By default it follows from the band and the grid.
    """
    settings = conditioning or Conditioning(), imaging or Imaging(), compute or Compute()
    return extended_image(survey, model, kind, lag, compensate, *settings)


def extended_image(
    survey: Survey,
    model: Model,
    kind: GatherKind,
    lag: Axis | None,
    compensate: bool,
    conditioning: Conditioning,
    imaging: Imaging,
    compute: Compute,
    journal: Journal | None = None,
) -> Gathers:
    require_choice("gathers", kind, get_args(GatherKind))
    survey, band = condition(survey, conditioning, model)
    model = model.from_surface()
    _warn_if_coarse(model, band)
    lag = lag or default_lag(kind, model, band)
    if kind == "angle" and np.abs(lag.values).max() > 80:
        raise InputError(f"angles must lie within 80 degrees of zero, not {lag}")
    imaged = default_lag("offset", model, band) if kind == "angle" else lag
    propagator = Propagator(
        survey,
        model,
        band,
        imaging_condition(kind, imaged, model),
        imaging,
        workers_for(compute),
    )
    values = propagator.migrate(journal=journal)
    if compensate:
        values *= compensation(propagator.illumination())
    if kind == "angle":
        return angle_gathers(Gathers(values, "offset", imaged, model.z, model.x, model.line), lag)
    return Gathers(values, kind, lag, model.z, model.x, model.line)


def default_lag(kind: GatherKind, model: Model, band: Band) -> Axis:
    if kind == "time-lag":
        # A gather oscillates in lag at twice the data's frequency. Round to 0.1 ms.
        return Axis.centred(max(1, math.floor(2500 / band.high)) / 1e4, _TIME_LAGS)
    return Axis.centred(model.x.step, _OFFSETS) if kind == "offset" else ANGLES


def imaging_condition(kind: GatherKind, lag: Axis, model: Model) -> Condition:
    if kind == "time-lag":
        return TimeLags(lag.values)
    columns = lag.values / model.x.step
    if not np.allclose(columns, columns.round(), atol=1e-3):
        raise InputError(f"half-offsets must be multiples of the x step, {model.x.step:g} m: {lag}")
    return Offsets(tuple(columns.round().astype(int).tolist()))


def compensation(illumination: NDArray) -> NDArray:
    """Weights [z, x] that even out the sources' illumination."""
    smooth = gaussian_filter(illumination, _ILLUMINATION_SMOOTHING, mode="nearest")
    return 1 / np.hypot(smooth, _ILLUMINATION_FLOOR * smooth.max(axis=1, keepdims=True))


def _warn_if_coarse(model: Model, band: Band) -> None:
    wavelength = np.median(model.velocity) / band.centre
    if model.x.step > wavelength / 2 or model.z.step > wavelength / 4:
        warnings.warn(
            f"the grid ({model.x.step:g} m by {model.z.step:g} m deep) is too coarse for waves "
            f"{wavelength:.0f} m long, so the image is aliased; give a finer --dx and --dz, or a "
            "lower --fmax",
            WemvaWarning,
            stacklevel=2,
        )
