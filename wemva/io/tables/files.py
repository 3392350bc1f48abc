"""Horizons, reflectors and first breaks, from CSV files as people save them."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.core.panels import Table
from wemva.io.paths import FilePath, announce, reading, writing
from wemva.io.tables.columns import column_of, complete_rows, values_of
from wemva.io.tables.headings import DEPTH, LABEL, METRES, POSITION, TIME, Quantity
from wemva.io.tables.numerals import readings
from wemva.io.tables.sheets import Sheet, read_sheet

_NO_HORIZON = r"|y|cdp( \w+)?|cmp( \w+)?|trace|station|sp|index|unnamed.*|comments?|notes?"
_FIRST_BREAK = [
    replace(POSITION, label="the source's x", names="(source|shot|src|s) ?x|x (source|shot)"),
    replace(
        POSITION, label="the receiver's x", names="(receiver|group|rec|g|r) ?x|x (receiver|group)"
    ),
    replace(TIME, label="time", names="t|time|pick( time)?|first break( time)?", limits=(-1, 30)),
]
_TOP = replace(
    DEPTH, label="the top", names="(z |depth )?(top|tos)( of)?( salt)?( depth| z)?|salt top"
)
_BASE = replace(
    DEPTH,
    label="the base",
    names="(z |depth )?(base|bottom|bos)( of)?( salt)?( depth| z)?|salt base",
)
_PART = replace(LABEL, label="the part", names="(salt )?(part|body)( (name|number|nr|no|id))?")
_CONFIDENCE = Quantity("confidence", "confidence|weight|quality", {}, (0, 1))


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


def read_first_breaks(path: FilePath) -> NDArray:
    """Rows of source x and receiver x in metres, time in seconds, and a confidence from 0 to 1.

    Without a column of confidence, every pick is trusted.
    """
    with reading(path) as source:
        sheet = read_sheet(source, _FIRST_BREAK, "source_x_m,receiver_x_m,time_s")
        columns = [column_of(sheet, quantity) for quantity in _FIRST_BREAK]
        rows, confidence = complete_rows(sheet, columns), np.ones(len(columns[0]))
        if sheet.find(_CONFIDENCE):
            confidence = np.nan_to_num(column_of(sheet, _CONFIDENCE), nan=1)
            if (wrong := (confidence < 0) | (confidence > 1)).any():
                raise sheet.error(
                    int(wrong.argmax()), sheet.column(_CONFIDENCE), "is not from 0 to 1"
                )
        return np.column_stack([*columns, confidence])[rows]


def read_salt_table(source: Path) -> NDArray:
    """Rows of part number, x, top and base in metres."""
    sheet = read_sheet(source, [POSITION, _TOP, _BASE], "x_m,top_m,base_m", "part,x_m,top_m,base_m")
    x, top, base = columns = [column_of(sheet, each) for each in (POSITION, _TOP, _BASE)]
    rows = complete_rows(sheet, columns)
    if (inverted := base < top).any():
        raise sheet.error(int(inverted.argmax()), sheet.column(_BASE), "lies above the top")
    parts = _labels(sheet, rows, _PART) if sheet.find(_PART) else np.ones(len(rows))
    table = np.column_stack([parts, x[rows], top[rows], base[rows]])
    seen: dict[tuple[float, float], NDArray] = {}
    for row, values in zip(rows, table, strict=True):
        if (seen.setdefault((values[0], values[1]), values) != values).any():
            problem = "comes twice; salt above other salt needs its own number in a column 'part'"
            raise sheet.error(row, sheet.column(POSITION), problem)
    return np.array(list(seen.values()))


def write_table(table: Table, path: Path) -> None:
    with writing(path) as scratch:
        np.savetxt(scratch, table.values, "%.9g", ",", header=",".join(table.columns), comments="")


def _curves(sheet: Sheet, quantity: Quantity) -> NDArray:
    """One point in each row. Without a column of names, all belong to one curve."""
    columns = [column_of(sheet, each) for each in (POSITION, quantity)]
    rows = complete_rows(sheet, columns)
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


def _labels(sheet: Sheet, rows: NDArray[np.intp], label: Quantity = LABEL) -> NDArray:
    """Whole numbers as they are; names by the order in which they first appear."""
    found = sheet.find(label)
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
    x = values_of(sheet, place, POSITION)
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
            np.column_stack([np.full(len(x), number), x, values_of(sheet, column, TIME)])
            for number, column in enumerate(columns, start=1)
        ]
    )
    if np.isnan(table[:, 2]).all():
        raise InputError("every time is missing")
    return table[~np.isnan(table[:, 2])]
