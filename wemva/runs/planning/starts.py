"""The starting model: its grid, its water, its bounds, and a guess if none is given."""

import logging
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wemva.core.axes import Axis, Line, station_spacing
from wemva.core.errors import InputError
from wemva.core.grid import round_step
from wemva.core.regions import WATER_VELOCITY, water_in
from wemva.core.sections import Image, Model
from wemva.core.survey import Survey
from wemva.imaging.engine import across_survey, under_datum
from wemva.inversion.settings import Inversion
from wemva.prepare.marine.sea import SeaFloor
from wemva.runs.planning.placing import frozen_by
from wemva.signal.conditioning import Conditioning, band_of
from wemva.signal.first_breaks import SURE

_log = logging.getLogger(__name__)

_SLOWEST_GRID_VELOCITY = 2000.0  # Shallow rock is rarely faster, whatever a constant start says.
_SAME_FLOOR = 2  # Samples by which a start and the data may differ about it.
_USUAL_GRADIENT = 0.5  # Of velocity in depth, in compacting sediments.
_USEFUL_RECORD = 0.8  # Later reflections lose their far offsets off the end of the record.
_USUAL_BOUNDS, _SLOWEST_SOIL = (1400.0, 6500.0), 100.0
_SLOWEST_GUESS, _FASTEST_GUESS = 300.0, 5000.0
_DEEPEST_SPREADS = 3.0  # Deeper reflections have no moveout.


def first_model(
    survey: Survey,
    given: Model | float | None,
    conditioning: Conditioning,
    first_breaks: NDArray | None,
    floor: SeaFloor | None,
    inversion: Inversion,
) -> Model:
    if given is None and first_breaks is not None:
        given = guessed_land(survey, conditioning, first_breaks)
    elif given is None:
        water = float(floor.depths.min()) if floor else inversion.water_depth
        given = guessed_model(survey, conditioning, water)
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
        return across_survey(given.from_surface(), survey)
    if isinstance(given, Model):
        slowest, depth = given.velocity.min(), given.z.end
    elif 100 <= given <= 10_000:
        slowest, depth = given, given * survey.time.end / 2
    else:
        raise InputError(f"a constant velocity must be from 100 to 10000 m/s, not {given:g}")
    z, x = _grid(
        survey, min(slowest, _SLOWEST_GRID_VELOCITY) / band_of(conditioning).high, depth, fine
    )
    if isinstance(given, Model):
        model = replace(given.resampled(z, x), line=replace(survey.line, datum=given.line.datum))
    else:
        model = under_datum(Model.from_velocity(given, z, x, survey.line), survey, conditioning)
    return across_survey(model, survey)


def guessed_model(
    survey: Survey, conditioning: Conditioning, water_depth: float, on_land: float = 0
) -> Model:
    """For want of a start: the first arrivals' velocity, or that `on_land`, growing with depth."""
    heard = conditioning.mute_velocity or np.inf
    top = WATER_VELOCITY if water_depth else on_land or float(np.clip(heard, WATER_VELOCITY, 2000))
    below = max(_USEFUL_RECORD * survey.time.end / 2 - water_depth / top, 0.1)
    # In the deep, velocity stops growing.
    depth = water_depth + min(
        top * np.expm1(_USUAL_GRADIENT * below) / _USUAL_GRADIENT, 3500 * below
    )
    z, x = _grid(survey, _SLOWEST_GRID_VELOCITY / band_of(conditioning).high, depth, bool(on_land))
    _log.info(
        "No start was given: beginning with %g m/s, plus %g m/s a metre", top, _USUAL_GRADIENT
    )
    velocity = np.minimum(top + _USUAL_GRADIENT * (z.values - water_depth).clip(0), _FASTEST_GUESS)
    return Model.from_velocity(velocity, z, x, survey.line)


def guessed_land(survey: Survey, conditioning: Conditioning, first_breaks: NDArray) -> Model:
    """For want of a start: the refractions' velocity, growing with depth as is usual."""
    distance, time = np.abs(first_breaks[:, 1] - first_breaks[:, 0]), first_breaks[:, 2]
    far = (distance > np.median(distance) / 2) & (first_breaks[:, 3] > SURE)
    slowness, _ = np.polyfit(distance[far], time[far], 1) if np.ptp(distance[far]) else (0, 0)
    # Refractions run at about a tenth of the offset below the ground.
    refractor = 1 / np.clip(slowness, 1 / _FASTEST_GUESS, 1 / _SLOWEST_GUESS)
    top = round(
        max(refractor - _USUAL_GRADIENT * np.median(distance[far]) / 10, _SLOWEST_GUESS), -1
    )
    return guessed_model(survey, conditioning, 0, top)


def _grid(survey: Survey, wavelength: float, depth: float, fine: bool) -> tuple[Axis, Axis]:
    step = round_step(wavelength / 2.5)
    if fine:
        step = min(step, round_step(station_spacing(survey.receiver_x) or step))
        depth = min(depth, _DEEPEST_SPREADS * np.abs(survey.offset).max())
    positions = np.concatenate([survey.source_x, survey.receiver_x])
    x = Axis.covering(np.floor(positions.min() / step) * step, positions.max(), step)
    z = Axis.covering(0, max(depth, step), min(step / 2, 50))
    _log.info("Grid: x %g to %g m by %g; z to %g m by %g", x.origin, x.end, x.step, z.end, z.step)
    return z, x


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
    x = line.project(*start.line.to_map(start.x.values))
    water, own = start.grid.depths < floor.depth_at(x), water_in(start)
    recorded = (x >= floor.x[0]) & (x <= floor.x[-1])
    wrong = (water != own).sum(axis=0)[recorded]
    if not len(wrong) or water[-1].any() or (own.any() and np.median(wrong) <= _SAME_FLOOR):
        return start
    _log.info(
        "The start is given water of %g m/s down to the sea floor of the data", floor.velocity
    )
    first_rock = np.maximum(np.arange(start.z.count)[:, None], own.sum(axis=0))
    rock = np.take_along_axis(start.slowness, first_rock, axis=0)
    return replace(start, slowness=np.where(water, 1 / floor.velocity, rock))


def with_bounds(inversion: Inversion, start: Model, soil: bool) -> Inversion:
    usual = _SLOWEST_SOIL if soil else _USUAL_BOUNDS[0]
    vmin = inversion.vmin or min(usual, round(0.7 * start.velocity.min(), -1))
    vmax = inversion.vmax or max(_USUAL_BOUNDS[1], round(1.1 * start.velocity.max(), -1))
    _log.info("Velocity is kept between %g and %g m/s", vmin, vmax)
    return replace(inversion, vmin=vmin, vmax=vmax)
