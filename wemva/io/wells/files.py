"""Well files of every kind: LAS logs, and tables of velocities, check shots or markers."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.core.survey import Survey
from wemva.io.paths import FilePath, announce, announced_together, reading
from wemva.io.placed.positions import ANY_POSITION
from wemva.io.tables.columns import column_of, complete_rows, require_no_other_meaning
from wemva.io.tables.headings import VELOCITY
from wemva.io.tables.sheets import Sheet, read_sheet
from wemva.io.tables.text import read_text
from wemva.io.wells.las import is_las, read_las
from wemva.io.wells.logs import sonic_log
from wemva.io.wells.places import INCLINATION, Hole, no_position, split_position
from wemva.io.wells.ties import (
    ANY_DEPTH,
    ANY_TIME,
    MARKER,
    STATED_TIME,
    Site,
    joined,
    located,
    one_way_times,
    ties_of,
    with_full_names,
)

_ANY_READING = replace(VELOCITY, names=f"{VELOCITY.names}|{ANY_TIME.names}|{MARKER.names}")
_ANY_CONTENT = replace(_ANY_READING, names=f"{_ANY_READING.names}|{INCLINATION.names}")
# Beside times, these are worked out from them, and are no log.
_INTERVAL_VELOCITY = replace(VELOCITY, names=r".*\bv?int(erval)?\b.*")
_LOG_HEADER = "x_m,depth_m,velocity"
_AVERAGE = 0.01  # Velocities that are within this of depth over time are only that.


class WellFiles(NamedTuple):
    """What some files say of wells. x is along the line and depth is below depth zero, in metres.

    logs: rows of x, depth and vertical velocity in m/s; in a 3-D survey, y follows x.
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
    curve: str | None = None,
) -> WellFiles:
    """Read each file as `read_wells` or `read_check_shots` would, as its content suits.

    A deviation survey goes with the files whose names begin most like its own.
    """
    named = [split_position(name) for name in paths]
    holes = {Path(path): hole for path, _ in named if (hole := _deviation_survey(path))}
    others = [(path, place) for path, place in named if Path(path) not in holes]
    owners = {
        owner: hole
        for path, hole in holes.items()
        for owner in _owners(path, [p for p, _ in others])
    }
    logs, ties, has_las = [], np.empty((0, 3)), False
    for path, place in others:
        site = Site(place, survey, datum, owners.get(path))
        with reading(path) as source:
            if is_las(text := read_text(source)):
                logs.append(sonic_log(read_las(source, text), site, curve))
                has_las = True
                continue
            sheet = _sheet(source)
            has_times, has_log = sheet.find(STATED_TIME), sheet.find(VELOCITY)
            if has_times or not has_log:
                ties = joined(ties, ties_of(sheet, site, horizons), source)
            if has_log and not (has_times and _is_from_the_times(sheet, site)):
                logs.append(_table_log(sheet, site))
    if curve and not has_las:
        raise InputError("--curve names a curve of a LAS file, and --wells gives none")
    return WellFiles(np.vstack(logs) if logs else None, ties if len(ties) else None)


def read_wells(
    path: FilePath,
    *,
    survey: Survey | None = None,
    datum: float = 0,
    curve: str | None = None,
    deviation: FilePath | None = None,
) -> NDArray:
    """Rows of x and depth in metres, and velocity in m/s, from a table or a LAS file.

    A path written as "well.las@2500" gives x. Otherwise map X and Y, or CDP numbers, are placed by
    `survey`; if that is 3-D, the rows have y after x. `datum` is the elevation of depth zero, in
    metres. `curve` names the one of a LAS file to use. `deviation` is a table of measured depth,
    inclination and azimuth, for a file that has none of its own.
    """
    path, place = split_position(path)
    if (hole := _deviation_survey(deviation) if deviation else None) is None and deviation:
        raise InputError(f"{deviation}: expected columns of measured depth and inclination")
    site = Site(place, survey, datum, hole)
    with reading(path) as source:
        if is_las(text := read_text(source)):
            return sonic_log(read_las(source, text), site, curve)
        if (sheet := _sheet(source)).find(STATED_TIME) and _are_averages(sheet, site):
            announce(source, "its velocities are only depth over time; using interval velocities")
            return _interval_log(ties_of(sheet, site, None))
        return _table_log(sheet, site)


def read_check_shots(
    path: FilePath,
    *,
    survey: Survey | None = None,
    datum: float = 0,
    horizons: NDArray | None = None,
) -> NDArray:
    """Rows of x and depth in metres, and one-way time in seconds, from check shots or markers.

    A path written as "shots.csv@2500" gives x. Map X and Y, or CDP numbers, are placed by `survey`.
    `datum` is the elevation of depth zero, in metres. A marker that has no time takes that of the
    horizon with its name or number, from the rows that `read_horizons` returns.
    """
    path, place = split_position(path)
    with reading(path) as source:
        if is_las(read_text(source)):
            raise InputError("found a LAS file, which read_wells reads; expected a table of times")
        # With no header, nothing would say whether the times are one-way.
        sheet = read_sheet(source, [ANY_DEPTH, _ANY_READING], "x_m,depth_m,owt_s", guess=False)
        return ties_of(with_full_names(sheet), Site(place, survey, datum), horizons)


def _sheet(source: Path) -> Sheet:
    return with_full_names(read_sheet(source, [ANY_DEPTH, _ANY_CONTENT], _LOG_HEADER))


def _deviation_survey(path: FilePath) -> Hole | None:
    """None for any other kind of file."""
    with reading(path) as source:
        if is_las(read_text(source)):
            return None
        sheet = _sheet(source)
        return None if sheet.find(_ANY_READING) else Hole.in_table(sheet)


def _owners(deviation: Path, files: list[FilePath]) -> list[FilePath]:
    shared = [_letters_in_common(deviation.stem, Path(file).stem) for file in files]
    owners = [file for file, length in zip(files, shared, strict=True) if length == max(shared)]
    if len({Path(owner).stem for owner in owners}) != 1:
        raise InputError(
            f"{deviation}: this deviation survey needs one log or table to go with; begin both "
            "files' names with the well's"
        )
    announce(deviation, f"this deviation survey is taken as that of {Path(owners[0]).name}")
    return owners


def _is_from_the_times(sheet: Sheet, site: Site) -> bool:
    return sheet.find(VELOCITY) == sheet.find(_INTERVAL_VELOCITY) or _are_averages(sheet, site)


def _are_averages(sheet: Sheet, site: Site) -> bool:
    depth, time = located(sheet, site)[1], one_way_times(sheet)
    misfit = np.abs(column_of(sheet, VELOCITY) * time - depth)
    is_even = np.nanmax(velocity := column_of(sheet, VELOCITY)) == np.nanmin(velocity)
    return not (is_even or (misfit > _AVERAGE * depth).any())


def _interval_log(ties: NDArray) -> NDArray:
    """Each row has the velocity between it and the row above, or else the surface."""
    depths, times = ties[:, -2:].T
    is_first = np.diff(depths, prepend=np.inf) <= 0
    down, later = (np.where(is_first, each, np.diff(each, prepend=0)) for each in (depths, times))
    return np.column_stack([ties[later > 0, :-1], down[later > 0] / later[later > 0]])


def _table_log(sheet: Sheet, site: Site) -> NDArray:
    if site.place is None and not sheet.find(ANY_POSITION):
        raise no_position(sheet.path, f"expected a header such as {_LOG_HEADER}, and found no x")
    require_no_other_meaning(sheet, ANY_DEPTH, VELOCITY)
    places, depth = located(sheet, site)
    columns = [*places.T, depth, column_of(sheet, VELOCITY)]
    return np.column_stack(columns)[complete_rows(sheet, columns)]


def _letters_in_common(first: str, second: str) -> int:
    pairs = zip(first.lower(), second.lower(), strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))
