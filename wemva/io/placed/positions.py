"""Where a table's rows lie: by x, by map X and Y, by CDP, or by record and channel.

Places are [row, x], or in a 3-D survey [row, (x, y)], in the survey's own frame.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.core.survey import Survey
from wemva.io.geometry.cdps import cdp_places, cdp_positions
from wemva.io.paths import announce
from wemva.io.tables.columns import column_of
from wemva.io.tables.headings import CHANNEL, NUMBERED, POSITION, RECORD, Quantity
from wemva.io.tables.sheets import Sheet
from wemva.io.traces.reading import Grid

EAST = replace(POSITION, names=f"{POSITION.names}|(utm )?east(ing)?|utm x|x utm")
NORTH = replace(
    POSITION,
    label="y",
    names=r"((cdp|cmp|midpoint|well|utm) )?y( (coord\w*|pos\w*|utm))?|(utm )?north(ing)?",
)
CDP = Quantity("CDP", f"(cdp|cmp){NUMBERED}", {}, (0, 0))
ANY_POSITION = replace(POSITION, names=f"{EAST.names}|{CDP.names}|{RECORD.names}")
_FAR = 200  # metres; over this, a dip of three degrees alone is a mistie of ten metres


def places_of(sheet: Sheet, survey: Survey | None, what: str = "a point") -> NDArray:
    """NaN where a row has none. `what` names one in a warning."""
    if sheet.find(EAST):
        north = column_of(sheet, NORTH) if sheet.find(NORTH) else None
        return placed(sheet.path, column_of(sheet, EAST), north, survey, what)
    if not sheet.find(CDP):
        rows = traces_of(sheet, survey)
        assert survey
        midpoints = (survey.sources + survey.receivers)[::-1].T / 2
        return np.where(rows[:, None] < 0, np.nan, midpoints[rows])
    cdps = column_of(sheet, CDP)
    if survey is None:
        raise InputError("its positions are CDP numbers; give the survey that has them, or x")
    known, found = ~np.isnan(cdps), np.full((len(cdps), len(survey.sources)), np.nan)
    if survey.is_3d:
        found[known] = cdp_places(cdps[known], survey)[:, None].view(float)
    elif known.any():  # With one of the survey's own, a single number is placed too.
        own = [] if survey.cdp is None else [survey.cdp.min(), survey.cdp.max()]
        _require_among(cdps[known], own)
        x = cdp_positions(np.append(cdps[known], own or np.inf), Grid().values(), survey)[0]
        found[known, 0] = x[: known.sum()]
    return found


def traces_of(sheet: Sheet, survey: Survey | None) -> NDArray[np.intp]:
    """The trace that each row's record and channel name, or -1."""
    wanted = np.column_stack([column_of(sheet, RECORD), column_of(sheet, CHANNEL)])
    if survey is None or survey.record is None or survey.channel is None:
        raise InputError("its positions are records and channels, and no data have such numbers")
    numbers = np.column_stack([survey.record, survey.channel]).tolist()
    known = {tuple(pair): row for row, pair in enumerate(numbers)}
    if len(known) < len(numbers):
        raise InputError("the data's record and channel numbers repeat, so they name no one trace")
    rows = np.array([known.get(tuple(pair), -1) for pair in wanted.tolist()])
    if (rows < 0).all():
        raise InputError(
            f"its records and channels match no trace; the data's records are "
            f"{survey.record.min():g} to {survey.record.max():g}"
        )
    return rows


def placed(
    path: Path, east: NDArray, north: NDArray | None, survey: Survey | None, what: str
) -> NDArray:
    """Of map positions in metres. Without Y, X is already x."""
    if north is not None and np.isnan(north).all():
        north = None
    if survey is None:
        runs_east = north is not None and len(np.unique(north)) == 1 < len(np.unique(east))
        if north is not None and np.nan_to_num(north).any() and not runs_east:
            announce(path, f"with no survey to place {what} on, its X is taken as x")
        return east[:, None]
    if north is None:
        if survey.is_3d:
            raise InputError("in a 3-D survey every position needs X and Y; found no Y")
        found = east[:, None]
    else:
        found = np.column_stack([survey.line.project(east, north), survey.line.across(east, north)])
        own = np.column_stack([east, north])
        if _beyond(found, survey).all() and not _beyond(own, survey).any():
            found = own  # They are not the map's, but the survey's own x and y.
        if not survey.is_3d and (aside := np.nanmax(np.abs(found[:, 1]))) > _FAR:
            announce(path, f"{what} lies {aside:.0f} m off the line; check the coordinates")
        found = found[:, : len(survey.sources)]
    if (beyond := _beyond(found, survey)).any():
        place = ", ".join(f"{n} = {v:.0f} m" for n, v in zip("xy", found[beyond][0], strict=False))
        low, high = _extent(survey)
        runs = f"the line runs from {low[0]:.0f} to {high[0]:.0f} m"
        where = "beyond the survey" if survey.is_3d else f"and {runs}"
        announce(path, f"{what} is at {place}, {where}; check the coordinates")
    return found


def _require_among(cdps: NDArray, own: list[float]) -> None:
    if not own or own[0] == own[1]:
        raise InputError(
            "its positions are CDP numbers, and the data have none; give x, or X and Y"
        )
    if cdps.max() < own[0] or cdps.min() > own[1]:
        raise InputError(
            f"its CDPs, {cdps.min():g} to {cdps.max():g}, miss the data's, {own[0]:g} to {own[1]:g}"
        )


def _extent(survey: Survey) -> tuple[NDArray, NDArray]:
    stations = np.hstack([survey.sources, survey.receivers])[::-1]
    return stations.min(axis=1), stations.max(axis=1)


def _beyond(places: NDArray, survey: Survey) -> NDArray:
    low, high = _extent(survey)
    own = places[:, : len(low)]
    return np.asarray(((own < low - _FAR) | (own > high + _FAR)).any(axis=1))
