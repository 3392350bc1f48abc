"""Shot-profile depth migration."""

import math
import warnings
from dataclasses import replace
from typing import get_args

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from wemva.compute.journal import Journal
from wemva.compute.settings import Compute
from wemva.core.axes import Axis
from wemva.core.checks import require_choice
from wemva.core.errors import InputError, WemvaWarning
from wemva.core.sections import GatherKind, Gathers, Image, Model, on_grid
from wemva.core.survey import Survey
from wemva.imaging.engine import Engine, under_datum
from wemva.signal.conditioning import Conditioning, complete
from wemva.signal.tapers import Band
from wemva.wave.angles import ANGLES, angle_gathers
from wemva.wave.engine import OneWayEngine
from wemva.wave.imaging_conditions import ImageAndOffsets, ImagingCondition, Offsets, TimeLags
from wemva.wave.settings import Imaging
from wemva.wave.two_way.reverse_time import reverse_time

_TIME_LAGS = 65
_OFFSETS = 41
_ILLUMINATION_SMOOTHING = 4.0  # Samples; enough to hide the interference of a few frequencies.
_ILLUMINATION_FLOOR = 0.15  # Of a depth's brightest point; or shadows would fill with noise.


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
    conditioning = complete(conditioning or Conditioning(), survey, model)
    model = under_datum(model, survey, conditioning).from_surface()
    engine = Engine.of(survey, model, conditioning, imaging, compute)
    return image_of(engine, compensate)


def image_of(engine: Engine, compensate: bool, journal: Journal | None = None) -> Image:
    """Of the engine's start."""
    model, imaging = engine.start, engine.imaging
    if imaging.extrapolator != "two-way":
        waves = engine.full_band()
        return extended_image(waves, model, "offset", Axis(0, 1, 1), compensate, journal).image
    waves = replace(engine, imaging=replace(imaging, extrapolator="pspi")).full_band()
    _warn_if_coarse(model, waves.band)
    values = reverse_time(waves.survey, model, waves.band, imaging, engine.workers, journal)
    if compensate:
        values *= compensation(waves.illumination(model))
    return Image(values, model.z, model.x, model.line)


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
    require_choice("gathers", kind, get_args(GatherKind))
    conditioning = complete(conditioning or Conditioning(), survey, model)
    model = under_datum(model, survey, conditioning).from_surface()
    engine = Engine.of(survey, model, conditioning, imaging, compute)
    lag = lag or default_lag(kind, engine.start, engine.band)
    waves = engine.full_band(largest_lag(kind, lag))
    return extended_image(waves, engine.start, kind, lag, compensate)


def extended_image(
    waves: OneWayEngine,
    model: Model,
    kind: GatherKind,
    lag: Axis,
    compensate: bool = True,
    journal: Journal | None = None,
) -> Gathers:
    """Gathers on the engine's grid."""
    model = on_grid(model, waves.grid)
    _warn_if_coarse(model, waves.band)
    if kind == "angle" and np.abs(lag.values).max() > 80:
        raise InputError(f"angles must lie within 80 degrees of zero, not {lag}")
    imaged = default_lag("offset", model, waves.band) if kind == "angle" else lag
    values = waves.gathers(model, imaging_condition(kind, imaged, model.x), journal)
    if compensate:
        values *= compensation(waves.illumination(model))
    if kind == "angle":
        return angle_gathers(Gathers(values, "offset", imaged, model.z, model.x, model.line), lag)
    return Gathers(values, kind, lag, model.z, model.x, model.line)


def image_and_angles(
    waves: OneWayEngine, model: Model, places: NDArray, reach: float, journal: Journal
) -> tuple[Image, Gathers]:
    """The image, and angle gathers from half-offsets up to `reach` at a few places only."""
    model, x = on_grid(model, waves.grid), waves.grid.x
    offsets = Axis.centred(x.step, 2 * math.ceil(reach / x.step) + 1)
    columns = np.rint((places - x.origin) / x.step).astype(int)
    _warn_if_coarse(model, waves.band)
    condition = ImageAndOffsets(offset_columns(offsets, model.x), tuple(set(columns.tolist())))
    weights = compensation(waves.illumination(model))
    values = waves.gathers(model, condition, journal)
    picked = values[1:, :, columns] * weights[:, columns]
    gathers = Gathers(picked, "offset", offsets, model.z, Axis(0, 1, len(columns)))
    return Image(values[0] * weights, model.z, model.x, model.line), angle_gathers(gathers)


def largest_lag(kind: GatherKind | None, lag: Axis | None) -> float:
    """In seconds: the record is padded by it."""
    return float(np.abs(lag.values).max()) if lag and kind == "time-lag" else 0


def default_lag(kind: GatherKind, model: Model, band: Band) -> Axis:
    if kind == "time-lag":
        # A gather oscillates in lag at twice the data's frequency. Round to 0.1 ms.
        return Axis.centred(max(1, math.floor(2500 / band.high)) / 1e4, _TIME_LAGS)
    return Axis.centred(model.x.step, _OFFSETS) if kind == "offset" else ANGLES


def imaging_condition(kind: GatherKind, lag: Axis, x: Axis) -> ImagingCondition:
    return TimeLags(lag) if kind == "time-lag" else offset_columns(lag, x)


def offset_columns(lag: Axis, x: Axis) -> Offsets:
    columns = lag.values / x.step
    if not np.allclose(columns, columns.round(), atol=1e-3):
        raise InputError(f"half-offsets must be multiples of the x step, {x.step:g} m: {lag}")
    return Offsets(tuple(columns.round().astype(int).tolist()))


def compensation(illumination: NDArray) -> NDArray:
    """Weights [z, x] that even out the sources' illumination."""
    smooth = gaussian_filter(illumination, _ILLUMINATION_SMOOTHING, mode="nearest")
    brightest = smooth.max(axis=1, keepdims=True)
    brightest[: brightest.argmax()] = brightest.max()  # Above buried sources there is no light.
    return 1 / np.hypot(smooth, _ILLUMINATION_FLOOR * brightest)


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
