"""Sections and tables from elsewhere, put on a model's grid and line."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wemva.core.axes import Axis, Line
from wemva.core.errors import InputError
from wemva.core.fields import FIELDS, OPTIONAL_FIELDS
from wemva.core.grid import DepthGrid, resampling
from wemva.core.regions import water_in
from wemva.core.sections import Image, Model, with_fields
from wemva.core.survey import Survey


def picks_along(picks: NDArray, survey: Survey, line: Line) -> NDArray:
    """A table of first breaks, with its positions measured along another line."""
    old, new = (np.append(each.source_x, each.receiver_x) for each in (survey, survey.along(line)))
    places, first = np.unique(old, return_index=True)
    return np.column_stack([np.interp(picks[:, :2], places, new[first]), picks[:, 2:]])


def on_grid_of(model: Model, other: Model) -> Model:
    place = partial(values_on, section=model, model=other)
    fields = {name: FIELDS[name].averaged(place, values) for name, values in model.fields.items()}
    return with_fields(other, dict.fromkeys(OPTIONAL_FIELDS) | fields)


def rock_in(model: Model, water_depth: float = 0) -> NDArray:
    """Where a field that is given as one number holds."""
    return ~water_in(model) & (model.grid.depths > (water_depth or -np.inf))


def given_section(flag: str, section: Image, model: Model) -> NDArray:
    """The values of the section that a flag names, on a model's grid."""
    x = x_along(section, model)
    if x.count > 1 and (x.end < model.x.origin or x.origin > model.x.end):
        raise InputError(
            f"--{flag} covers x = {x.origin:g} to {x.end:g} m, but the model x = "
            f"{model.x.origin:g} to {model.x.end:g} m"
        )
    return values_on(section.values, section, model)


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


def frozen_by(freeze: Image | ArrayLike, model: Model) -> NDArray:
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
