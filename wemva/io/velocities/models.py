"""A depth model of interval velocity, from whatever a file holds."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from wemva.core.errors import InputError
from wemva.core.sections import Model, with_fields
from wemva.core.survey import Survey
from wemva.io.paths import announce
from wemva.io.stored import StoredSection
from wemva.io.traces.reading import GridValues
from wemva.io.units import METRES_PER_SECOND, velocity_unit
from wemva.io.velocities import repairs
from wemva.io.velocities.functions import Functions
from wemva.io.velocities.meaning import kind_of

_THINNEST = 0.005  # seconds of two-way time through a model
_LONGEST = 100  # seconds of a section in time
_MOST_FITTED = 25  # functions along each side of a volume


def as_model(
    found: StoredSection | Functions, path: Path, grid: GridValues, survey: Survey | None
) -> Model:
    """A model too thin to be one is refused if it is meant for a survey."""
    model = _converted(found, path, grid, survey)
    thickness = model.z.end - model.z.origin
    if 0 < 2 * thickness * model.slowness.mean() < _THINNEST:
        message = (
            f"it is only {thickness:g} m deep; if those are seconds, give --velocity-domain time, "
            "and if kilometres, head the columns (km) or give --model-axes in metres"
        )
        if survey:
            raise InputError(message)
        announce(path, message)
    return model


def _converted(
    found: StoredSection | Functions, path: Path, grid: GridValues, survey: Survey | None
) -> Model:
    if isinstance(found, Functions):
        return found.model(path, survey)
    section = in_metres_a_second(found, path, grid)
    if section.kinds != ("interval",) or section.in_time:
        functions = as_functions(section)
        if len(functions.x) < section.values[0].size:
            announce(
                path, f"converting {len(functions.x)} of its traces, and interpolating between"
            )
        return functions.model(path, survey)
    if section.from_sea_level and section.z.origin == 0 and _is_on_land(survey):
        announce(path, "its depths are from sea level, below the ground; if so, give --datum 0")
    model = Model.from_velocity(section.values, section.z, section.x, section.line, y=section.y)
    return with_fields(model, found.fields)


def in_metres_a_second(section: StoredSection, path: Path, grid: GridValues) -> StoredSection:
    """Whole, upright and of one known kind."""
    if section.lag:
        raise InputError(f"found {section.content} gathers; expected one trace for each position")
    if section.in_time and section.z.end > _LONGEST:
        raise InputError(
            f"its times reach {section.z.end:g} s; give the step in seconds: --model-axes dz=0.004"
        )
    section = repairs.filled(section, path)
    # Built before the unit is judged, so that a NaN or a zero is reported as what it is.
    with np.errstate(over="ignore", invalid="ignore"):
        Model.from_velocity(section.values, section.z, section.x, y=section.y)
    unit = velocity_unit(section.values, section.unit, section.in_feet)
    if unit != "m/s":
        low, high = section.values.min(), section.values.max()
        announce(path, f"velocities from {low:g} to {high:g} are taken as {unit}")
    if section.doubt:
        announce(path, section.doubt)
    kind = kind_of(section.kinds, "time" if section.in_time else "depth", grid)
    values = section.values.astype(float) * METRES_PER_SECOND[unit]
    return repairs.upright(replace(section, values=values, kinds=(kind,)), path, grid)


def as_functions(section: StoredSection) -> Functions:
    x, domain = section.x, "time" if section.in_time else "depth"
    if y := section.y:
        # Each function costs a fit, and RMS velocities are smooth sideways.
        most = y.count + x.count if section.kinds[0] == "interval" else _MOST_FITTED
        rows, columns = (
            np.unique(np.linspace(0, axis.count - 1, most).round().astype(int)) for axis in (y, x)
        )
        places = (x.values[columns] + 1j * y.values[rows, None]).ravel()
        traces = list(section.values[:, rows[:, None], columns].reshape(-1, len(places)).T)
        depths = [section.z.values] * len(places)
        return Functions(places, depths, traces, section.kinds[0], domain, section.line, x, y)
    knots, values = [section.z.values] * x.count, list(section.values.T)
    return Functions(x.values, knots, values, section.kinds[0], domain, section.line, x)


def _is_on_land(survey: Survey | None) -> bool:
    return bool(
        survey and survey.receiver_elevation is not None and survey.receiver_elevation.max() > 0
    )
