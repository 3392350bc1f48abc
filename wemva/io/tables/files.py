"""Horizons, wells, reflectors and v(z), from CSV files as people save them."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis, Line
from wemva.core.errors import InputError
from wemva.core.grid import round_step
from wemva.io.paths import FilePath, announce, reading
from wemva.io.stored import StoredSection
from wemva.io.tables.headings import DEPTH, LABEL, METRES, POSITION, TIME, VELOCITY, Quantity
from wemva.io.tables.numerals import readings
from wemva.io.tables.sheets import Sheet, read_sheet
from wemva.io.units import velocity_unit

_PROFILE_HEADER = "depth_m,velocity_m_s"
# No horizon is later than ten seconds and none is earlier than thirty milliseconds.
_MOST_SECONDS, _FEWEST_MILLISECONDS = 10, 30
_NO_HORIZON = r"|y|cdp( \w+)?|cmp( \w+)?|trace|station|sp|index|unnamed.*|comments?|notes?"
_COARSEST_KEPT_STEP = 50  # metres; rows further apart are the knots of a profile, not its grid
_PROFILE_STEP = 10  # metres
_FINEST_PROFILE_STEP = 0.1


def read_horizons(path: FilePath) -> NDArray:
    """Rows of horizon number, x in metres and zero-offset time in seconds.

    The file has the columns horizon, x and t0; or x and one column of times for each horizon.
    """
    with reading(path) as source:
        sheet = read_sheet(source, [POSITION], "horizon,x_m,t0")
        return _curves(sheet, TIME) if sheet.find(LABEL) else _side_by_side(sheet)


def read_reflectors(path: FilePath) -> NDArray:
    """Rows of reflector number, x and depth in metres."""
    with reading(path) as source:
        return _curves(read_sheet(source, [POSITION, DEPTH], "reflector,x_m,depth_m"), DEPTH)


def read_wells(path: FilePath) -> NDArray:
    """Rows of x and depth in metres, and velocity in m/s."""
    with reading(path) as source:
        sheet = read_sheet(source, [POSITION, DEPTH, VELOCITY], "x_m,depth_m,velocity")
        columns = [_column(sheet, quantity) for quantity in (POSITION, DEPTH, VELOCITY)]
        return np.column_stack(columns)[_complete_rows(sheet, columns)]


def read_profile(path: Path) -> StoredSection:
    """A v(z) table as a model of one position. A depth given twice is a jump in velocity."""
    sheet = read_sheet(path, [DEPTH, VELOCITY], "depth_m,velocity")
    columns = [_column(sheet, quantity) for quantity in (DEPTH, VELOCITY)]
    rows = _complete_rows(sheet, columns)
    if columns[0][rows[0]] > columns[0][rows[-1]]:
        rows = rows[::-1]
    depth, velocity = (each[rows] for each in columns)
    if depth.max() <= 0 or depth.max() == depth.min():
        raise InputError(
            f"the depths run from {depth.min():g} to {depth.max():g} m; expected two or more, "
            "counted positive downwards"
        )
    order = np.argsort(depth, kind="stable")
    is_shuffled = (np.diff(depth) < 0).any()
    depth, velocity, rows = depth[order], velocity[order], rows[order]
    # Only the order of the rows tells which side of a jump is the upper one.
    repeats = np.flatnonzero((np.diff(depth) == 0) & (np.diff(velocity) != 0))
    if is_shuffled and len(repeats):
        problem = "comes twice among unordered depths; expected one v(z), in order of depth"
        raise sheet.error(rows[repeats[0] + 1], sheet.column(DEPTH), problem)
    z, values = _on_grid(depth, velocity, path)
    return StoredSection(values[:, None], z, Axis(0, 1, 1), Line(), "velocity", "m/s")


def write_profile(section: StoredSection, path: Path) -> None:
    """Save a model of one position."""
    table = np.column_stack([section.z.values, section.values[:, 0]])
    np.savetxt(path, table, "%.10g", ",", header=_PROFILE_HEADER, comments="")


def _on_grid(depth: NDArray, velocity: NDArray, path: Path) -> tuple[Axis, NDArray]:
    z = Axis(depth[0], float(f"{np.ptp(depth) / (len(depth) - 1):.9g}"), len(depth))
    if z.step <= _COARSEST_KEPT_STEP and np.abs(z.values - depth).max() < z.step / 100:
        return z, velocity
    usual_gap = float(np.median(np.diff(np.unique(depth))))
    step = round_step(float(np.clip(usual_gap, _FINEST_PROFILE_STEP, _PROFILE_STEP)))
    announce(path, f"interpolated its {len(depth)} depths linearly onto a step of {step:g} m")
    z = Axis.covering(depth[0], depth[-1], step)
    return z, np.interp(z.values, depth, velocity)


def _curves(sheet: Sheet, quantity: Quantity) -> NDArray:
    """One point in each row. Without a column of names, all belong to one curve."""
    columns = [_column(sheet, each) for each in (POSITION, quantity)]
    rows = _complete_rows(sheet, columns)
    labels = _labels(sheet, rows) if sheet.find(LABEL) else np.ones(len(rows))
    points: dict[tuple[float, float], int] = {}
    for label, row in zip(labels, rows, strict=True):
        if columns[1][row] <= 0:
            raise sheet.error(row, sheet.column(quantity), "must be above zero")
        first = points.setdefault((label, columns[0][row]), row)
        if columns[1][first] != columns[1][row]:
            problem = f"is a second value for the curve and x of line {sheet.rows[first].line}"
            raise sheet.error(row, sheet.column(quantity), problem)
    return np.array([(*point, columns[1][row]) for point, row in points.items()])


def _labels(sheet: Sheet, rows: NDArray[np.intp]) -> NDArray:
    """Whole numbers as they are; names by the order in which they first appear."""
    found = sheet.find(LABEL)
    # Of "id" and "horizon", the first may well number the rows.
    column = min(found, key=lambda each: len(set(sheet.cells(each))))
    names = [" ".join(sheet.rows[row].cells[column].casefold().split()) for row in rows]
    if "" in names:
        raise sheet.error(rows[names.index("")], column, "is empty; every row needs its name")
    if all(re.fullmatch(r"\d{1,9}([.,]0+)?", name, re.ASCII) for name in names):
        return np.array([float(name.replace(",", ".")) for name in names])
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names), start=1)}
    lone = [name for name, count in Counter(names).items() if count == 1]
    if 0 < len(lone) < len(numbers):
        announce(sheet.path, f"only one point is named {lone[0]!r}; check its spelling")
    return np.array([numbers[name] for name in names], float)


def _side_by_side(sheet: Sheet) -> NDArray:
    """A column of x, and a column of times for each horizon."""
    place = sheet.column(POSITION)
    x = _values(sheet, place, POSITION)
    if np.isnan(x).any():
        raise sheet.error(int(np.isnan(x).argmax()), place, "is not a number")
    repeated = np.setdiff1d(np.arange(len(x)), np.unique(x, return_index=True)[1])
    if len(repeated):
        problem = "comes twice; horizons listed one below another need a column named horizon"
        raise sheet.error(repeated[0], place, problem)
    others = [
        column
        for column, heading in enumerate(sheet.headings)
        if column != place
        and heading.unit not in METRES
        and not re.fullmatch(_NO_HORIZON, heading.name)
        and (heading.unit in TIME.units or any(map(readings, sheet.cells(column))))
    ]
    timed = {*sheet.find(TIME), *(n for n in others if sheet.headings[n].unit in TIME.units)}
    columns = [column for column in others if column in timed or not timed]
    if not columns:
        names = ", ".join(repr(heading.text) for heading in sheet.headings)
        raise InputError(f"expected one or more columns of times, such as t0_s; found {names}")
    if ignored := [repr(sheet.headings[n].text) for n in others if n not in columns]:
        announce(sheet.path, f"ignored {', '.join(ignored)}; a column of times needs (s) or (ms)")
    table = np.vstack(
        [
            np.column_stack([np.full(len(x), number), x, _values(sheet, column, TIME)])
            for number, column in enumerate(columns, start=1)
        ]
    )
    if np.isnan(table[:, 2]).all():
        raise InputError("every time is missing")
    return table[~np.isnan(table[:, 2])]


def _complete_rows(sheet: Sheet, columns: list[NDArray]) -> NDArray[np.intp]:
    missing = np.isnan(columns).any(axis=0)
    if missing.all():
        raise InputError("every row lacks a value")
    if missing.any():
        first = sheet.rows[missing.argmax()].line
        announce(sheet.path, f"left out {missing.sum()} rows that lack a value, from line {first}")
    return np.flatnonzero(~missing)


def _column(sheet: Sheet, quantity: Quantity) -> NDArray:
    return _values(sheet, sheet.column(quantity), quantity)


def _values(sheet: Sheet, column: int, quantity: Quantity) -> NDArray:
    """A column in SI units. Missing values are NaN."""
    numbers, heading = sheet.numbers(column, quantity), sheet.headings[column]
    if np.isnan(numbers).all():
        return numbers
    unit = heading.unit or _unnamed_unit(sheet, column, quantity, numbers)
    if unit not in quantity.units:
        raise InputError(
            f"the column {heading.text!r} is in {unit!r}; expected {quantity.label} in "
            f"{' or '.join(quantity.units)}"
        )
    low, high = np.divide(quantity.limits, quantity.units[unit])
    outside = (numbers < low) | (numbers > high)
    if outside.any():
        problem = f"is not from {low:g} to {high:g} {unit}; check it, and the unit in the header"
        raise sheet.error(int(outside.argmax()), column, problem)
    return numbers * quantity.units[unit]


def _unnamed_unit(sheet: Sheet, column: int, quantity: Quantity, numbers: NDArray) -> str:
    """The unit that the values settle. A length is in metres unless another one is not."""
    low, high, text = np.nanmin(numbers), np.nanmax(numbers), sheet.headings[column].text
    lengths = {heading.unit for heading in sheet.headings} & METRES.keys()
    if quantity is VELOCITY:
        unit = velocity_unit(numbers[~np.isnan(numbers)], in_feet="ft" in lengths)
    elif quantity is not TIME:
        if others := lengths - {"m"}:
            raise InputError(
                f"the column {text!r} names no unit, but another is in {min(others)}; add (m), "
                "(km) or (ft) to its heading"
            )
        unit = "m"
        if any(heading.unit == "ft/s" for heading in sheet.headings):
            announce(sheet.path, f"the column {text!r} names no unit; taking it as metres")
    elif high <= _MOST_SECONDS or low >= _FEWEST_MILLISECONDS:
        unit = "s" if high <= _MOST_SECONDS else "ms"
    else:
        problem = f"may be seconds or milliseconds, as the times run from {low:g} to {high:g}"
        raise sheet.error(
            int(np.nanargmax(numbers)), column, f"{problem}; add (s) or (ms) to the heading"
        )
    if quantity.units[unit] != 1:
        announce(sheet.path, f"values from {low:g} to {high:g} under {text!r} are taken as {unit}")
    return unit
