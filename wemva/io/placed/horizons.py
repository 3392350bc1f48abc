"""Horizons, reflectors and salt, from CSV files as people save them."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.core.survey import Survey
from wemva.io.paths import FilePath, announce, reading
from wemva.io.placed.positions import ANY_POSITION, CHANNEL, NORTH, places_of
from wemva.io.tables.columns import complete_rows, downward, require_no_other_meaning
from wemva.io.tables.headings import DEPTH, LABEL, METRES, TIME, Quantity
from wemva.io.tables.numerals import readings
from wemva.io.tables.sheets import Sheet, read_sheet

_NO_HORIZON = (
    r"|line( \w+)?|(in|cross|x) ?line|y|cdp( \w+)?|cmp( \w+)?|trace|station|sp|index|unnamed.*"
    r"|comments?|notes?"
)
_TOP = replace(
    DEPTH, label="the top", names="(z |depth )?(top|tos)( of)?( salt)?( depth| z)?|salt top"
)
_BASE = replace(
    DEPTH,
    label="the base",
    names="(z |depth )?(base|bottom|bos)( of)?( salt)?( depth| z)?|salt base",
)
_PART = replace(LABEL, label="the part", names="(salt )?(part|body)( (name|number|nr|no|id))?")


class Horizons(np.ndarray):
    """Rows of horizons that know their `names`, in the order of their numbers."""

    names: tuple[str, ...] = ()


def read_horizons(path: FilePath, *, survey: Survey | None = None) -> NDArray:
    """Rows of horizon number, x in metres and zero-offset time in seconds.

    The file has the columns horizon, x and t0; or x and one column of times for each horizon. In
    place of x, `survey` places map X and Y, or CDP numbers.
    """
    with reading(path) as source:
        sheet = read_sheet(source, [ANY_POSITION], "horizon,x_m,t0")
        require_no_other_meaning(sheet, TIME)
        rows, names = (_curves if sheet.find(LABEL) else _side_by_side)(sheet, TIME, survey)
    horizons = rows.view(Horizons)
    horizons.names = names
    return horizons


def read_reflectors(path: FilePath, *, survey: Survey | None = None) -> NDArray:
    """Rows of reflector number, x and depth in metres. `survey` is as for `read_horizons`."""
    with reading(path) as source:
        sheet = read_sheet(source, [ANY_POSITION, DEPTH], "reflector,x_m,depth_m")
        require_no_other_meaning(sheet, DEPTH)
        return _curves(sheet, DEPTH, survey)[0]


def read_salt_table(source: Path, survey: Survey | None) -> NDArray:
    """Rows of part number, x, top and base in metres."""
    sheet = read_sheet(
        source, [ANY_POSITION, _TOP, _BASE], "x_m,top_m,base_m", "part,x_m,top_m,base_m"
    )
    require_no_other_meaning(sheet, _TOP, _BASE)
    x, top, base = columns = [
        places_of(sheet, survey)[:, 0],
        downward(sheet, _TOP),
        downward(sheet, _BASE),
    ]
    rows = complete_rows(sheet, columns)
    if (inverted := base < top).any():
        raise sheet.error(int(inverted.argmax()), sheet.column(_BASE), "lies above the top")
    parts = _labels(sheet, rows, _PART)[0] if sheet.find(_PART) else np.ones(len(rows))
    table = np.column_stack([parts, x[rows], top[rows], base[rows]])
    seen: dict[tuple[float, float], NDArray] = {}
    for row, values in zip(rows, table, strict=True):
        if (seen.setdefault((values[0], values[1]), values) != values).any():
            problem = "comes twice; salt above other salt needs its own number in a column 'part'"
            raise sheet.error(row, sheet.find(ANY_POSITION)[0], problem)
    return np.array(list(seen.values()))


def _curves(
    sheet: Sheet, quantity: Quantity, survey: Survey | None
) -> tuple[NDArray, tuple[str, ...]]:
    """One point in each row; and the curves' names. Without any, all rows belong to one curve."""
    columns = [places_of(sheet, survey)[:, 0], _values(sheet, sheet.column(quantity), quantity)]
    rows = complete_rows(sheet, columns)
    labels, names = _labels(sheet, rows) if sheet.find(LABEL) else (np.ones(len(rows)), ())
    points: dict[tuple[float, float], int] = {}
    for label, row in zip(labels, rows, strict=True):
        if columns[1][row] <= 0:
            raise sheet.error(row, sheet.column(quantity), "must be above zero")
        first = points.setdefault((label, columns[0][row]), row)
        if columns[1][first] != columns[1][row]:
            problem = f"is a second value for the curve and x of line {sheet.rows[first].line}"
            raise sheet.error(row, sheet.column(quantity), problem)
    return np.array([(*point, columns[1][row]) for point, row in points.items()]), names


def _values(sheet: Sheet, column: int, quantity: Quantity) -> NDArray:
    """Depths, or two-way times."""
    is_one_way = re.search(
        r"\b(owt|one ?way)", sheet.headings[column].text.lower().replace("_", " ").replace("-", " ")
    )
    return downward(sheet, quantity, column) * (2 if is_one_way else 1)


def _labels(
    sheet: Sheet, rows: NDArray[np.intp], label: Quantity = LABEL
) -> tuple[NDArray, tuple[str, ...]]:
    """Whole numbers as they are; names by the order in which they first appear."""
    found = sheet.find(label)
    # Of "id" and "horizon", the first may well number the rows.
    column = min(found, key=lambda each: len(set(sheet.cells(each))))
    names = [" ".join(sheet.rows[row].cells[column].casefold().split()) for row in rows]
    if "" in names:
        raise sheet.error(rows[names.index("")], column, "is empty; every row needs its name")
    if all(re.fullmatch(r"\d{1,9}([.,]0+)?", name, re.ASCII) for name in names):
        return np.array([float(name.replace(",", ".")) for name in names]), ()
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names), start=1)}
    lone = [name for name, count in Counter(names).items() if count == 1]
    if 0 < len(lone) < len(numbers):
        announce(sheet.path, f"only one point is named {lone[0]!r}; check its spelling")
    return np.array([numbers[name] for name in names], float), tuple(numbers)


def _side_by_side(
    sheet: Sheet, time: Quantity, survey: Survey | None
) -> tuple[NDArray, tuple[str, ...]]:
    """A column of x, and a column of times for each horizon."""
    place, x = sheet.find(ANY_POSITION)[0], places_of(sheet, survey)[:, 0]
    if np.isnan(x).any():
        raise sheet.error(int(np.isnan(x).argmax()), place, "is not a number")
    repeated = np.setdiff1d(np.arange(len(x)), np.unique(x, return_index=True)[1])
    if len(repeated):
        problem = "comes twice; horizons listed one below another need a column named horizon"
        raise sheet.error(repeated[0], place, problem)
    others = [
        column
        for column, heading in enumerate(sheet.headings)
        if not any(each.is_named_by(heading) for each in (ANY_POSITION, NORTH, CHANNEL))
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
            np.column_stack([np.full(len(x), number), x, _values(sheet, column, time)])
            for number, column in enumerate(columns, start=1)
        ]
    )
    if np.isnan(table[:, 2]).all():
        raise InputError("every time is missing")
    return table[~np.isnan(table[:, 2])], tuple(sheet.headings[n].name for n in columns)
