"""Depths with their vertical times, from tables of check shots or of markers."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.core.survey import Survey
from wemva.io.paths import FilePath, announce
from wemva.io.placed.positions import ANY_POSITION, EAST, NORTH, placed, places_of
from wemva.io.tables.columns import column_of, complete_rows, downward, require_no_other_meaning
from wemva.io.tables.headings import DEPTH, TIME, Heading, Quantity, plain_name
from wemva.io.tables.sheets import Sheet
from wemva.io.units import FASTEST_ROCK, SLOWEST_SOIL
from wemva.io.wells.places import INCLINATION, MEASURED, Hole, Place, checked, moved, no_position

_REPEATABLE = 0.004  # seconds, one way, between two shots to the same depth
_PAST_THE_END = 50  # metres over which a horizon's last time still holds

_ONE, _TWO = "owt|owtt|1wt|(?:one|1) ?way", "twt|twtt|2wt|(?:two|2) ?way|t0"
_SEA = "tvd ?ss|sstvd|tvd ?msl|sub ?sea"
_ONE_WAY = Quantity("one-way time", f"(.* )?({_ONE})(time)?( .*)?", TIME.units, (-1, 30))
_TWO_WAY = replace(_ONE_WAY, label="two-way time", names=f"(.* )?({_TWO})(time)?( .*)?")
STATED_TIME = replace(_ONE_WAY, label="time", names=f"{_ONE_WAY.names}|{_TWO_WAY.names}")
ANY_TIME = replace(STATED_TIME, names=f"{STATED_TIME.names}|{TIME.names}")
BELOW_SEA = replace(DEPTH, names=f"(depth |z )?({_SEA})( depth)?")
# In order of preference.
_DEPTHS = (
    BELOW_SEA,
    replace(DEPTH, names="(depth )?tvd( ?r?kb)?|(true )?vertical depth"),
    replace(DEPTH, names="((top|marker) )?(z|depth|dept)( z)?"),
    MEASURED,
)
ANY_DEPTH = replace(DEPTH, names="|".join([DEPTH.names, *(each.names for each in _DEPTHS)]))
MARKER = Quantity(
    "marker",
    "(marker|horizon|formation( top)?|(well )?top|surface|reflector)s?( (name|number|nr|no|id))?",
    {},
    (0, 0),
)
_WELL = Quantity("well", "(well|wellbore|borehole) ?(name|id|no|number)?|uwi", {}, (0, 0))
_BUSHING = replace(DEPTH, label="elevation", names="(e|r)?kb( elev(ation)?)?|edf")


class Site(NamedTuple):
    """What is known of a well besides its file. `datum` is the elevation of depth zero."""

    place: Place | None
    survey: Survey | None
    datum: float
    hole: Hole | None = None


def with_full_names(sheet: Sheet) -> Sheet:
    """The sheet with a heading such as "Time (ms TWT)" read as "Time TWT (ms)"."""
    headings = []
    for heading in sheet.headings:
        words = re.sub(r"[\W_]+", " ", heading.unit.lower())
        if found := re.fullmatch(f"(.*?) ?({_ONE}|{_TWO}|{_SEA}|tvd|md)", words):
            unit = Heading.of(found[1]).unit or found[1]
            heading = replace(heading, name=f"{heading.name} {found[2]}", unit=unit)
        headings.append(heading)
    return replace(sheet, headings=headings)


def ties_of(sheet: Sheet, site: Site, horizons: NDArray | None) -> NDArray:
    """Rows of x, depth and one-way time, in order of x and then of depth."""
    require_no_other_meaning(sheet, ANY_DEPTH, ANY_TIME)
    places, depth = located(sheet, site)
    if places.shape[1] > 1:
        raise InputError("check shots and markers are only for 2-D lines; in 3-D give velocities")
    place = places[:, 0]
    time = _times(sheet, place, horizons, getattr(horizons, "names", ()))
    rows = complete_rows(sheet, [place, depth, time])
    wells = (rows[place[rows] == each] for each in np.unique(place[rows]))
    ties = np.vstack([np.insert(_well(sheet, n, depth, time), 0, place[n[0]], 1) for n in wells])
    if not len(ties):
        raise InputError("no row lies below depth zero; depths are positive down")
    return ties


def joined(ties: NDArray, more: NDArray, path: FilePath) -> NDArray:
    """Both sets of ties, less those of `more` that would not keep a well's times rising."""
    keep, clashes = np.ones(len(more), bool), 0
    for row, (x, *point) in enumerate(more):
        steps = ties[ties[:, 0] == x, 1:] - point
        keep[row] = (steps.prod(axis=1) > 0).all()
        clashes += not keep[row] and bool(steps.any(axis=1).all())
    if clashes:
        announce(path, f"left out {clashes} rows whose times contradict those of an earlier file")
    return np.unique(np.vstack([ties, more[keep]]), axis=0)


def only_well(sheet: Sheet) -> None:
    """Refuse to put several wells at the one x of a suffix."""
    for column in sheet.find(_WELL)[:1] or sheet.find(EAST)[:1]:
        if len(set(_names(sheet, column)) - {""}) > 1:
            raise InputError(
                f"the column {sheet.headings[column].text!r} tells of several wells, and an @ "
                "places only one; give each its x in the table"
            )


def _names(sheet: Sheet, column: int) -> list[str]:
    return [" ".join(cell.casefold().split()) for cell in sheet.cells(column)]


def located(sheet: Sheet, site: Site) -> tuple[NDArray, NDArray]:
    """Each row's place, and its depth in metres below the datum."""
    places = _places(sheet, site)
    hole = Hole.in_table(sheet) if sheet.find(INCLINATION) else site.hole
    quantity = next(filter(sheet.find, _DEPTHS), DEPTH)
    if hole is None or not (sheet.find(MEASURED) or quantity is _DEPTHS[2]):
        return places, depths_of(sheet, site.datum)
    down, east, north = hole.at(column_of(sheet, MEASURED if sheet.find(MEASURED) else quantity))
    if not np.nanmax(np.ptp(places, axis=0)):  # Or the table has each row's own place already.
        places = moved(places, east, north, site.survey)
    if quantity in _DEPTHS[:2]:
        return places, depths_of(sheet, site.datum)
    if sheet.find(_BUSHING):
        return places, down - _for_each_well(sheet, _BUSHING) + site.datum
    announce(sheet.path, "measured depths are taken as from depth zero; if not, add a column kb_m")
    return places, down


def _places(sheet: Sheet, site: Site) -> NDArray:
    if site.place is not None:
        only_well(sheet)
        return np.tile(checked(site.place, site.survey), (len(sheet.rows), 1))
    if not sheet.find(ANY_POSITION):
        raise no_position(sheet.path, "the table has no column x_m")
    if not sheet.find(EAST):
        return places_of(sheet, site.survey, "a well")
    north = _for_each_well(sheet, NORTH) if sheet.find(NORTH) else None
    return placed(sheet.path, _for_each_well(sheet, EAST), north, site.survey, "a well")


def _for_each_well(sheet: Sheet, quantity: Quantity) -> NDArray:
    """A column that a named well need fill in only once."""
    values = column_of(sheet, quantity)
    for column in sheet.find(_WELL)[:1]:
        names = np.array(_names(sheet, column))
        for name in set(names) - {""}:
            if len(given := np.unique(values[(names == name) & ~np.isnan(values)])) == 1:
                values[names == name] = given[0]
    return values


def depths_of(sheet: Sheet, datum: float) -> NDArray:
    """In metres below the elevation `datum`, from the best of the columns of depth."""
    quantity = next(filter(sheet.find, _DEPTHS), DEPTH)
    depth, text = column_of(sheet, quantity), sheet.headings[sheet.column(quantity)].text
    if quantity is BELOW_SEA:
        if np.sum(depth + datum < 0) > np.sum(depth + datum > 0):
            announce(sheet.path, f"the values under {text!r} are taken as heights")
            return datum - depth
        return datum + depth
    if quantity is _DEPTHS[2] and np.nanmedian(depth) < 0:
        announce(sheet.path, f"the values under {text!r} are taken as heights above sea level")
        return datum - depth
    if sheet.find(_BUSHING):
        return depth - _for_each_well(sheet, _BUSHING) + datum
    if quantity is MEASURED or "kb" in text.lower():
        found = f"{text!r} is taken as vertical and below depth zero"
        announce(sheet.path, f"{found}; if it is not, add a column tvdss_m or kb_m")
    return depth


def _times(sheet: Sheet, x: NDArray, horizons: NDArray | None, names: Sequence[str]) -> NDArray:
    """One way, in seconds."""
    has_markers = bool(sheet.find(MARKER))
    if sheet.find(STATED_TIME):
        time = one_way_times(sheet)
    elif sheet.find(ANY_TIME):
        text = sheet.headings[sheet.find(ANY_TIME)[0]].text
        if not has_markers:
            raise InputError(
                f"the heading {text!r} does not say whether times are one-way or two-way; "
                "name the column owt_s, owt_ms, twt_s or twt_ms"
            )
        announce(sheet.path, f"the markers' {text!r} is taken as two-way; if not, name it owt")
        time = downward(sheet, ANY_TIME) / 2
    elif has_markers and horizons is not None:
        time = np.full(len(x), np.nan)
    else:
        names = ", ".join(repr(heading.text) for heading in sheet.headings)
        raise InputError(
            "expected a column owt_s, owt_ms, twt_s or twt_ms, or markers that have the names "
            f"of horizons given with --horizons; found {names}"
        )
    if has_markers and horizons is not None and np.isnan(time).any():
        time = np.where(np.isnan(time), _horizon_times(sheet, x, horizons, names) / 2, time)
        if np.isnan(time).all():
            numbers = ", ".join(names or [f"{each:g}" for each in np.unique(horizons[:, 0])])
            raise InputError(
                f"no marker has the name or number of a horizon ({numbers}) that reaches its well; "
                "name them so, or add a column twt_s"
            )
    return time


def one_way_times(sheet: Sheet) -> NDArray:
    """Of a table that says which kind its times are."""
    if sheet.find(_ONE_WAY):
        return downward(sheet, _corrected(sheet, _ONE_WAY))
    return downward(sheet, _corrected(sheet, _TWO_WAY)) / 2


def _corrected(sheet: Sheet, time: Quantity) -> Quantity:
    """Of an observed and a vertical time, the second."""
    vertical = replace(time, names=f"(?=.*\\b(vert|corr))(?:{time.names})")
    return vertical if sheet.find(vertical) else time


def _horizon_times(sheet: Sheet, x: NDArray, horizons: NDArray, names: Sequence[str]) -> NDArray:
    """The two-way time, at each row's x, of the horizon that has its marker's name or number."""
    numbers = {plain_name(name): number for number, name in enumerate(names, start=1)}
    times = np.full(len(x), np.nan)
    for column in sheet.find(MARKER):
        for row, name in enumerate(sheet.cells(column)):
            found = re.fullmatch(r"(\d{1,9})([.,]0+)?", name, re.ASCII)
            if (number := numbers.get(plain_name(name), found and int(found[1]))) is not None:
                picks = np.unique(horizons[horizons[:, 0] == number, 1:], axis=0)
                if len(picks) and abs(x[row] - x[row].clip(*picks[[0, -1], 0])) <= _PAST_THE_END:
                    times[row] = np.interp(x[row], picks[:, 0], picks[:, 1])
    return times


def _well(sheet: Sheet, rows: NDArray[np.intp], depth: NDArray, time: NDArray) -> NDArray:
    """Rows of depth and time that both rise, from these rows of the sheet."""
    rows = rows[np.lexsort((time[rows], depth[rows]))]
    for above, below in pairwise(rows):
        delay = time[below] - time[above]
        if delay > _REPEATABLE if depth[above] == depth[below] else delay <= 0:
            first, second = (
                f"line {sheet.rows[n].line} ({depth[n]:g} m, {time[n]:g} s one way)"
                for n in (above, below)
            )
            raise InputError(f"{first} and {second} disagree; in a well, time rises with depth")
    depths, firsts, level = np.unique(depth[rows], return_index=True, return_inverse=True)
    times = np.bincount(level, time[rows]) / np.bincount(level)
    if depths[0] <= 0 < depths[-1] and not sheet.find(MARKER):
        if abs(start := np.interp(0, depths, times)) > 1e-6:
            announce(sheet.path, f"took {start:g} s, the one-way time at depth zero, off a well")
        times -= start
    elif depths[0] < 0:
        announce(sheet.path, f"left out {np.sum(depths < 0)} rows above depth zero")
    kept = depths > 0
    wrong = kept & ((depths < SLOWEST_SOIL * times) | (depths > FASTEST_ROCK * times))
    if wrong.any():
        row = wrong.argmax()
        raise InputError(
            f"line {sheet.rows[rows[firsts[row]]].line}: no rock takes {times[row]:g} s, one way, "
            f"to {depths[row]:g} m; check the units, and that both count from depth zero"
        )
    return np.column_stack([depths, times])[kept]
