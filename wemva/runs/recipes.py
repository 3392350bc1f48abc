"""From what the user gave to a recipe in which every choice is made."""

import logging
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wemva.core.axes import Axis, Line, station_spacing
from wemva.core.checks import require_choice
from wemva.core.errors import InputError
from wemva.core.grid import DepthGrid, resampling, round_step
from wemva.core.regions import WATER_VELOCITY, water_in
from wemva.core.sections import Image, Model, with_fields
from wemva.core.survey import Survey
from wemva.imaging.engine import across_survey, under_datum
from wemva.inversion.guides import Guides
from wemva.inversion.settings import Inversion
from wemva.inversion.state import DataFiles
from wemva.methods import DEFAULT_CHAIN, FROM_NOTHING, IN_VOLUMES, METHODS, NEAR_SURFACE
from wemva.prepare.marine.sea import SeaFloor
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


def require_suited(
    chain: tuple[str, ...], survey: Survey, guides: Guides, inversion: Inversion
) -> None:
    """Refuse, for a 3-D survey, what is only for lines."""
    if not survey.is_3d:
        return
    for name in chain:
        if not METHODS[name].volumes:
            suited = ", ".join(name for name, method in METHODS.items() if method.volumes)
            raise InputError(
                f"{name} works only on 2-D lines; for a 3-D survey use one of {suited}"
            )
    if unsuited := [name for name in guides.given() if name != "prior"]:
        flag = unsuited[0].replace("check_shots", "wells").replace("_", "-")
        raise InputError(f"--{flag} is only for 2-D lines; a 3-D survey can be guided by --prior")
    if inversion.anisotropy == "vti":
        raise InputError(
            "anisotropy is estimated only on 2-D lines; for a 3-D survey give --epsilon and --delta"
        )


def chain_of(method: str | Sequence[str] | None, has_start: bool) -> tuple[str, ...]:
    if method is None:
        return DEFAULT_CHAIN if has_start else FROM_NOTHING + DEFAULT_CHAIN
    names = method.split(",") if isinstance(method, str) else method
    chain = tuple(name.strip().lower() for name in names) or ("",)
    for name in chain:
        require_choice("method", name, METHODS)
    return chain


def default_chain(
    usual: tuple[str, ...], survey: Survey, picks: NDArray | None, guides: Guides | None
) -> tuple[str, ...]:
    """On land, first breaks mend the top of the start, or of the model that NMO has made."""
    if survey.is_3d:
        return IN_VOLUMES
    if picks is None and (guides is None or guides.first_breaks is None):
        return usual
    return (*usual[: -len(DEFAULT_CHAIN)], NEAR_SURFACE, *DEFAULT_CHAIN)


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
        free &= ~_frozen(freeze, model)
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


def checked_guides(guides: Guides, chain: tuple[str, ...], start: Model) -> Guides:
    """The guides, with a prior on the start's grid. One that no method would heed is refused."""
    for guide in guides.given():
        if not any(guide in METHODS[name].guides for name in chain):
            users = " or ".join(name for name, method in METHODS.items() if guide in method.guides)
            raise InputError(f"--{guide.replace('_', '-')} is used only by --method {users}")
    return replace(guides, prior=guides.prior and on_grid_of(guides.prior, start))


def picks_along(picks: NDArray, survey: Survey, line: Line) -> NDArray:
    """A table of first breaks, with its positions measured along another line."""
    old, new = (np.append(each.source_x, each.receiver_x) for each in (survey, survey.along(line)))
    places, first = np.unique(old, return_index=True)
    return np.column_stack([np.interp(picks[:, :2], places, new[first]), picks[:, 2:]])


def on_grid_of(model: Model, other: Model) -> Model:
    fields = {name: values_on(values, model, other) for name, values in model.fields.items()}
    return with_fields(replace(other, epsilon=None, delta=None), fields)


def values_on(values: NDArray, section: Model | Image, model: Model) -> NDArray:
    """A section's values on a model's grid, by their places on the map."""
    if section.y and not model.y:
        raise InputError("a volume cannot go with a line; give a section along the line")
    if section.y and section.line != model.line:
        z, y, x = model.grid.points
        places = model.line.to_map(x, y)
        return section.grid.interpolate(
            1.0 * values, z, section.line.across(*places), section.line.project(*places)
        )
    own = DepthGrid(section.z, x_along(section, model), section.y or (model.y and Axis(0, 1, 1)))
    return resampling(own, model.grid).forward(values.reshape(own.shape))


def x_along(section: Model | Image, model: Model) -> Axis:
    """A section's x axis, measured along the model's line."""
    if section.y and section.line != model.line:
        return model.x  # Its own may run any way.
    if section.line == Line() and model.line.direction != section.line.direction:
        return section.x  # It has no place on the map.
    first = model.line.project(*section.line.to_map(np.array(section.x.origin)))
    return replace(section.x, origin=float(first))


def data_files(survey: Survey, folder: str | PathLike[str] | None) -> DataFiles | None:
    if survey.files is None or folder is None:
        return None
    paths = relative = [str(path) for path in survey.files.paths]
    with suppress(ValueError):  # There is no relative path between two drives.
        relative = [os.path.relpath(path, Path(folder).resolve()) for path in paths]
    return DataFiles(paths, relative, survey.files.reading)


def _frozen(freeze: Image | ArrayLike, model: Model) -> NDArray:
    if not isinstance(freeze, Image):
        freeze = Image(np.asarray(freeze), model.z, model.x, model.line, y=model.y)
    x = x_along(freeze, model)
    slack = max(x.step, model.x.step), max(freeze.z.step, model.z.step)
    if max(x.origin - model.x.origin, model.x.end - x.end) > slack[0] or (
        model.z.end - freeze.z.end > slack[1]
    ):
        raise InputError(
            f"the --freeze covers x = {x.origin:g} to {x.end:g} m and z to {freeze.z.end:g} m, "
            f"but the model x = {model.x.origin:g} to {model.x.end:g} m and z to {model.z.end:g} m"
        )
    return values_on(freeze.values != 0, freeze, model) >= 0.5
