"""The starting model: its grid, its water, its bounds, and a guess if none is given."""

import logging
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wemva.core.axes import Line
from wemva.core.errors import InputError, WemvaWarning
from wemva.core.regions import water_in
from wemva.core.sections import Image, Model
from wemva.core.survey import Survey
from wemva.imaging.placement import across_survey, under_datum
from wemva.inversion.settings import Inversion
from wemva.io.geometry.numbering import numbered_as
from wemva.prepare.marine.sea import SeaFloor
from wemva.runs.planning.guesses import grid_under, guessed_model
from wemva.runs.planning.placing import frozen_by
from wemva.signal.analysis import rounded
from wemva.signal.conditioning import Conditioning, band_of
from wemva.signal.first_breaks import soil_velocity
from wemva.signal.scales import Scales

_log = logging.getLogger(__name__)

_SLOWEST_GRID_VELOCITY = 2000.0  # Shallow rock is rarely faster, whatever a constant start says.
_CONSTANT_RANGE = 50, 10_000  # m/s. Others are in the wrong unit.
_SAME_FLOOR = 2  # Samples by which a start and the data may differ about it.
_DEEPEST_SPREADS = 3.0
_SLOWEST = 0.7  # Of the slowest velocity that the start or the data show.
_SLOWEST_SOIL = 0.3  # Of the slowest first breaks: the nearest may already be refracted.
_FASTEST = 1.3
_FASTEST_USUAL_ROCK = 6500.0


def first_model(
    survey: Survey,
    given: Model | float | None,
    conditioning: Conditioning,
    first_breaks: NDArray | None,
    floor: SeaFloor | None,
    inversion: Inversion,
) -> Model:
    if given is None:
        water = float(floor.depths.min()) if floor else inversion.water_depth
        given = guessed_model(survey, conditioning, water, first_breaks)
    start = model_for(survey, given, conditioning, fine=first_breaks is not None)
    return flooded(start, floor, survey.line) if floor else start


def model_for(
    survey: Survey, given: Model | float, conditioning: Conditioning, fine: bool = False
) -> Model:
    """A model from depth zero. A constant or a single column is spread under the whole line,
    on a grid that is `fine` enough for the near surface if that is asked.
    """
    if isinstance(given, Model):
        given = under_datum(given, survey, conditioning)
    if isinstance(given, Model) and given.x.count > 1:
        return _numbered(across_survey(given.from_surface(), survey), survey)
    if isinstance(given, Model):
        slowest, depth = given.velocity.min(), given.z.end
    elif _CONSTANT_RANGE[0] <= given <= _CONSTANT_RANGE[1]:
        slowest, depth = given, given * survey.time.end / 2
    else:
        low, high = _CONSTANT_RANGE
        raise InputError(f"a constant velocity must be from {low} to {high} m/s, not {given:g}")
    if fine:
        depth = min(depth, _DEEPEST_SPREADS * np.abs(survey.offset).max())
    z, x = grid_under(
        survey, min(slowest, _SLOWEST_GRID_VELOCITY) / band_of(conditioning).high, depth, fine
    )
    if isinstance(given, Model):
        model = replace(given.resampled(z, x), line=replace(survey.line, datum=given.line.datum))
    else:
        model = under_datum(Model.from_velocity(given, z, x, survey.line), survey, conditioning)
    return _numbered(across_survey(model, survey), survey)


def _numbered(model: Model, survey: Survey) -> Model:
    with warnings.catch_warnings(action="ignore", category=WemvaWarning):  # The engine says it.
        return replace(model, line=numbered_as(model.line, survey.along(model.line)))


def free_points(model: Model, water_depth: float, freeze: Image | ArrayLike | None) -> NDArray:
    """True where the model may change."""
    free = model.grid.depths >= water_depth
    if water_depth > 0:  # The sample on the sea floor may be water or rock; keep it.
        free &= model.grid.depths > water_depth
    if freeze is not None:
        free &= ~frozen_by(freeze, model)
    elif not water_depth and (water := water_in(model)).any():
        floors = (water * model.grid.depths).max(axis=0)
        ends = dict.fromkeys(f"{depth:g}" for depth in (floors.min(), floors.max()))
        _log.info("The start's water, %s m deep, is kept", " to ".join(ends))
        free &= ~water
    if not free.any():
        raise InputError(
            f"--water-depth and --freeze leave nothing of the model, which is {model.z.end:g} m "
            "deep, free to change"
        )
    return free


def flooded(start: Model, floor: SeaFloor, line: Line) -> Model:
    """With water down to the floor, whose x is along `line`; or as it is, if it has that water."""
    on_map = start.line.to_map(*(each[0] for each in start.grid.points[:0:-1]))
    places = [line.across(*on_map), line.project(*on_map)][-len(floor.places) :]
    water, own = start.grid.depths < floor.depth_at(*places), water_in(start)
    spans = zip(places, floor.places, strict=True)
    recorded = np.all([(at >= known.min()) & (at <= known.max()) for at, known in spans], axis=0)
    wrong = (water != own).sum(axis=0)[recorded]
    if not len(wrong) or water[-1].any() or (own.any() and np.median(wrong) <= _SAME_FLOOR):
        return start
    _log.info(
        "The start is given water of %g m/s down to the sea floor of the data", floor.velocity
    )
    first_rock = np.maximum.outer(np.arange(start.z.count), own.sum(axis=0))
    rock = np.take_along_axis(start.slowness, first_rock, axis=0)
    return replace(start, slowness=np.where(water, 1 / floor.velocity, rock))


def with_bounds(
    inversion: Inversion, start: Model, scales: Scales, first_breaks: NDArray | None
) -> Inversion:
    slowest = min(start.velocity.min(), scales.velocity)
    if first_breaks is not None:
        slowest = _SLOWEST_SOIL * min(slowest, soil_velocity(first_breaks))
    fastest = max(start.velocity.max(), scales.velocities.max(initial=0))
    vmin = inversion.vmin or rounded(_SLOWEST * slowest)
    vmax = inversion.vmax or max(_FASTEST_USUAL_ROCK, rounded(_FASTEST * fastest))
    _log.info("Velocity is kept between %g and %g m/s", vmin, vmax)
    return replace(inversion, vmin=vmin, vmax=vmax)
