"""Shot-profile depth migration."""

import math
import warnings
from dataclasses import replace
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import gaussian_filter

from wemva.compute.journal import Journal
from wemva.compute.settings import Compute
from wemva.core.attenuation import is_attenuating
from wemva.core.axes import Axis
from wemva.core.checks import require_choice
from wemva.core.errors import InputError, WemvaWarning
from wemva.core.sections import GatherKind, Gathers, Image, Model, on_grid
from wemva.core.survey import Survey
from wemva.imaging.engine import Engine
from wemva.imaging.placement import across_survey, under_datum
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
    function of slowness that `WemvaOperator` differentiates. Either way, what a model's `q` took
    from the waves is restored, up to a gain of ten.
    """
    conditioning = complete(conditioning or Conditioning(), survey, model)
    model = across_survey(under_datum(model, survey, conditioning).from_surface(), survey)
    engine = Engine.of(survey, model, conditioning, imaging, compute)
    return image_of(engine, compensate)


def image_of(engine: Engine, compensate: bool, journal: Journal | None = None) -> Image:
    """Of the engine's start."""
    model, imaging = engine.start, engine.imaging
    if imaging.extrapolator != "two-way":
        waves = engine.full_band()
        return extended_image(waves, model, "offset", Axis(0, 1, 1), compensate, journal).image
    if is_attenuating(model):
        message = "--extrapolator two-way does not compensate for Q, and ignores it; pspi does"
        warnings.warn(message, WemvaWarning, stacklevel=2)
        model = replace(model, q=None)
    waves = replace(engine, imaging=replace(imaging, extrapolator="pspi")).full_band()
    _warn_if_coarse(model, waves.band)
    values = reverse_time(waves.survey, model, waves.band, imaging, engine.workers, journal)
    if compensate:
        values *= compensation(waves.illumination(model))
    return Image(values, model.z, model.x, model.line, y=model.y)


def migrate_gathers(
    survey: Survey,
    model: Model,
    kind: GatherKind,
    lag: Axis | None = None,
    *,
    at: ArrayLike | None = None,
    compensate: bool = True,
    conditioning: Conditioning | None = None,
    imaging: Imaging | None = None,
    compute: Compute | None = None,
) -> Gathers:
    """An extended image on the model's grid, as `migrate` makes an ordinary one.

    `lag` holds time lags in seconds, half-offsets in metres (multiples of the model's x step) or
    angles in degrees. By default it follows from the band and the grid.

    A volume's offsets and angles lie along x. With `at`, rows of x and y, they are made only at
    those places, and along y too: the result's columns are, for each place in turn, its gather
    along x and its gather along y. On a line, `at` holds values of x.
    """
    require_choice("gathers", kind, get_args(GatherKind))
    conditioning = complete(conditioning or Conditioning(), survey, model)
    model = across_survey(under_datum(model, survey, conditioning).from_surface(), survey)
    engine = Engine.of(survey, model, conditioning, imaging, compute)
    lag = lag or default_lag(kind, engine.start, engine.band)
    waves = engine.full_band(largest_lag(kind, lag))
    if at is not None:
        return gathers_at(waves, engine.start, kind, lag, at, compensate)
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
        return angle_gathers(
            Gathers(values, "offset", imaged, model.z, model.x, model.line, y=model.y), lag
        )
    return Gathers(values, kind, lag, model.z, model.x, model.line, y=model.y)


def gathers_at(
    waves: OneWayEngine,
    model: Model,
    kind: GatherKind,
    lag: Axis,
    at: ArrayLike,
    compensate: bool,
    journal: Journal | None = None,
) -> Gathers:
    """`at` holds rows of x, or of x and y."""
    places, axes = np.asarray(at, float), model.grid.lateral
    if kind == "time-lag":
        raise InputError("--at is for offset and angle gathers; time lags are made everywhere")
    if not places.size or (places.shape[1:] or (1,)) != (len(axes),):
        raise InputError(f"each --at needs {'x and y' if model.y else 'x alone'}, in metres")
    places = places.reshape(-1, len(axes))[:, ::-1]
    for along, axis in zip(places.T, axes, strict=True):
        if (outside := ~((along >= axis.origin) & (along <= axis.end))).any():
            raise InputError(
                f"--at {along[outside][0]:g} lies outside the model, which there runs from "
                f"{axis.origin:g} to {axis.end:g} m"
            )
    offsets = default_lag("offset", model, waves.band) if kind == "angle" else lag
    gathers = _image_and_offsets(waves, model, places, offsets, compensate, journal)[1]
    return angle_gathers(gathers, lag) if kind == "angle" else gathers


def image_and_angles(
    waves: OneWayEngine, model: Model, places: NDArray, reach: float, journal: Journal
) -> tuple[Image, Gathers]:
    """The image, and angle gathers along x from half-offsets up to `reach` at a few places only.

    `places` are rows of x, or of y and x.
    """
    x = waves.grid.x
    offsets = Axis.centred(x.step, 2 * math.ceil(reach / x.step) + 1)
    image, gathers = _image_and_offsets(waves, model, places, offsets, True, journal, across=False)
    return image, angle_gathers(gathers)


def _image_and_offsets(
    waves: OneWayEngine,
    model: Model,
    places: NDArray,
    offsets: Axis,
    compensate: bool,
    journal: Journal | None,
    across: bool = True,
) -> tuple[Image, Gathers]:
    model, grid = on_grid(model, waves.grid), waves.grid
    _warn_if_coarse(model, waves.band)
    nearest = [
        np.rint((p - a.origin) / a.step) for p, a in zip(places.T, grid.lateral, strict=True)
    ]
    columns = np.ravel_multi_index(tuple(np.array(nearest, int)), grid.shape[1:], mode="clip")
    distinct, order = np.unique(columns, return_inverse=True)
    steps = offset_columns(offsets, grid.x, grid.y if across else None)
    condition = ImageAndOffsets(steps, tuple(distinct.tolist()))
    weights = compensation(waves.illumination(model)) if compensate else np.ones(grid.shape)
    image, picked = condition.split(waves.gathers(model, condition, journal))
    picked = picked[..., order] * weights.reshape(len(weights), -1)[:, columns]
    values = np.stack(np.split(picked, len(picked) // offsets.count), -1)
    values = values.reshape(offsets.count, grid.z.count, -1)
    return (
        Image(image.reshape(grid.shape) * weights, grid.z, grid.x, model.line, y=grid.y),
        Gathers(values, "offset", offsets, grid.z, Axis(0, 1, values.shape[-1])),
    )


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


def offset_columns(lag: Axis, x: Axis, y: Axis | None = None) -> Offsets:
    """These half-offsets along x; and, if `y` is given, along that too."""
    found = []
    for name, axis in (("x", x), ("y", y))[: 2 if y else 1]:
        assert axis
        steps = lag.values / axis.step
        if not np.allclose(steps, steps.round(), atol=1e-3):
            raise InputError(
                f"half-offsets must be multiples of the {name} step, {axis.step:g} m: {lag}"
            )
        found.append(tuple(steps.round().astype(int).tolist()))
    return Offsets(*found)


def compensation(illumination: NDArray) -> NDArray:
    """Weights that even out the sources' illumination."""
    smooth = gaussian_filter(illumination, _ILLUMINATION_SMOOTHING, mode="nearest")
    brightest = smooth.max(axis=tuple(range(1, smooth.ndim)), keepdims=True)
    brightest[: brightest.argmax()] = brightest.max()  # Above buried sources there is no light.
    return 1 / np.hypot(smooth, _ILLUMINATION_FLOOR * brightest)


def _warn_if_coarse(model: Model, band: Band) -> None:
    wavelength = np.median(model.velocity) / band.centre
    if model.grid.steps[1:].max() > wavelength / 2 or model.z.step > wavelength / 4:
        warnings.warn(
            f"the grid ({model.x.step:g} m by {model.z.step:g} m deep) is too coarse for waves "
            f"{wavelength:.0f} m long, so the image is aliased; give a finer --dx and --dz, or a "
            "lower --fmax",
            WemvaWarning,
            stacklevel=2,
        )
