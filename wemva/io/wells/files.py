"""Well files of every kind: LAS logs, and tables of velocities, check shots or markers."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.core.survey import Survey
from wemva.io.paths import FilePath, announced_together, reading
from wemva.io.tables.columns import column_of, complete_rows
from wemva.io.tables.headings import DEPTH, POSITION, VELOCITY
from wemva.io.tables.sheets import Sheet, read_sheet
from wemva.io.tables.text import read_text
from wemva.io.wells.las import is_las, read_las
from wemva.io.wells.logs import sonic_log
from wemva.io.wells.places import no_position, split_position
from wemva.io.wells.ties import (
    ANY_DEPTH,
    ANY_TIME,
    BELOW_SEA,
    MARKER,
    STATED_TIME,
    depths_of,
    joined,
    only_well,
    ties_of,
    with_full_names,
)

_ANY_READING = replace(VELOCITY, names=f"{VELOCITY.names}|{ANY_TIME.names}|{MARKER.names}")
# Beside times, these are worked out from them, and are no log.
_INTERVAL_VELOCITY = replace(VELOCITY, names=r".*\bv?int(erval)?\b.*")
_LOG_HEADER = "x_m,depth_m,velocity"


class WellFiles(NamedTuple):
    """What some files say of wells. x is along the line and depth is below depth zero, in metres.

    logs: rows of x, depth and vertical velocity in m/s.
    ties: rows of x, depth and one-way vertical time in seconds; both rise within a well.
    """

    logs: NDArray | None
    ties: NDArray | None


@announced_together()
def read_well_files(
    paths: Sequence[FilePath],
    *,
    survey: Survey | None = None,
    datum: float = 0,
    horizons: NDArray | None = None,
) -> WellFiles:
    """Read each file as `read_wells` or `read_check_shots` would, as its content suits."""
    logs, ties = [], np.empty((0, 3))
    for name in paths:
        path, x = split_position(name)
        with reading(path) as source:
            if is_las(text := read_text(source)):
                logs.append(sonic_log(read_las(source, text), x, survey, datum))
                continue
            sheet = _sheet(source)
            has_times, has_log = sheet.find(STATED_TIME), sheet.find(VELOCITY)
            if has_times or not has_log:
                ties = joined(ties, ties_of(sheet, x, survey, datum, horizons), source)
            if has_log and not (has_times and has_log == sheet.find(_INTERVAL_VELOCITY)):
                logs.append(_table_log(sheet, x, datum))
    return WellFiles(np.vstack(logs) if logs else None, ties if len(ties) else None)


def read_wells(path: FilePath, *, survey: Survey | None = None, datum: float = 0) -> NDArray:
    """Rows of x and depth in metres, and velocity in m/s, from a table or a LAS file.

    A path written as "well.las@2500" gives x. Otherwise the X and Y of a LAS header are projected
    on the line of `survey`. `datum` is the elevation of depth zero, in metres.
    """
    path, x = split_position(path)
    with reading(path) as source:
        if is_las(text := read_text(source)):
            return sonic_log(read_las(source, text), x, survey, datum)
        return _table_log(_sheet(source), x, datum)


def read_check_shots(
    path: FilePath,
    *,
    survey: Survey | None = None,
    datum: float = 0,
    horizons: NDArray | None = None,
) -> NDArray:
    """Rows of x and depth in metres, and one-way time in seconds, from check shots or markers.

    A path written as "shots.csv@2500" gives x. A table's X and Y are projected on the line of
    `survey`. `datum` is the elevation of depth zero, in metres. A marker that has no time takes
    that of the horizon with its number, from the rows that `read_horizons` returns.
    """
    path, x = split_position(path)
    with reading(path) as source:
        if is_las(read_text(source)):
            raise InputError("found a LAS file, which read_wells reads; expected a table of times")
        # With no header, nothing would say whether the times are one-way.
        sheet = read_sheet(source, [ANY_DEPTH, _ANY_READING], "x_m,depth_m,owt_s", guess=False)
        return ties_of(with_full_names(sheet), x, survey, datum, horizons)


def _sheet(source: Path) -> Sheet:
    return with_full_names(read_sheet(source, [ANY_DEPTH, _ANY_READING], _LOG_HEADER))


def _table_log(sheet: Sheet, x: float | None, datum: float) -> NDArray:
    if x is not None:
        only_well(sheet)
    elif not sheet.find(POSITION):
        raise no_position(sheet.path, f"expected a header such as {_LOG_HEADER}, and found no x")
    place = column_of(sheet, POSITION) if x is None else np.full(len(sheet.rows), x)
    if len(sheet.find(DEPTH)) == 1:
        depth = column_of(sheet, DEPTH)
        depth += datum if BELOW_SEA.is_named_by(sheet.headings[sheet.column(DEPTH)]) else 0
    else:
        depth = depths_of(sheet, datum)
    columns = [place, depth, column_of(sheet, VELOCITY)]
    return np.column_stack(columns)[complete_rows(sheet, columns)]
