"""First breaks that were picked elsewhere: tables, and the .sgt files of pyGIMLi."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.core.survey import Survey
from wemva.io.paths import FilePath, announce, reading
from wemva.io.placed.positions import CHANNEL, RECORD, placed, traces_of
from wemva.io.tables.columns import column_of, complete_rows, require_no_other_meaning
from wemva.io.tables.headings import POSITION, TIME, Quantity
from wemva.io.tables.sheets import Sheet, read_sheet
from wemva.io.tables.text import read_text

_ENDS = {"source": "source|shot|src|s", "receiver": "receiver|group|rec|g|r"}
_EAST, _NORTH = (
    [
        replace(
            POSITION,
            label=f"the {end}'s {axis[0]}",
            names=f"({names}) ?({axis})|({axis}) ({names})",
        )
        for end, names in _ENDS.items()
    ]
    for axis in ("x|easting", "y|northing")
)
_SOURCE = replace(_EAST[0], names=f"{_EAST[0].names}|{RECORD.names}")
_PICK = replace(
    TIME, label="time", names="t|time|(fb|pick|first break)( ?(time|pick))?", limits=(-1, 30)
)
_CONFIDENCE = Quantity("confidence", "confidence|weight|quality", {}, (0, 1))
_VALID = Quantity("valid", "valid|use|used|active|keep", {}, (0, 1))
_SGT = re.compile(r"^\s*#\s*(\w+\s+)*s\s+(\w+\s+)*g\b", re.IGNORECASE | re.MULTILINE)


def read_first_breaks(path: FilePath, *, survey: Survey | None = None) -> NDArray:
    """Rows of source x and receiver x in metres, time in seconds, and a confidence from 0 to 1.

    `survey` places picks that are listed by map X and Y, or by record and channel. Without a column
    of confidence, every pick is trusted.
    """
    with reading(path) as source:
        if _SGT.search(text := read_text(source)):
            return _sgt(source, text, survey)
        sheet = read_sheet(source, [_SOURCE, _PICK], "source_x_m,receiver_x_m,time_s")
        require_no_other_meaning(sheet, _PICK)
        columns = [*_ends(sheet, survey), column_of(sheet, _PICK)]
        rows = complete_rows(sheet, columns)
        return np.column_stack([*columns, _confidence(sheet)])[rows]


def _ends(sheet: Sheet, survey: Survey | None) -> list[NDArray]:
    if not sheet.find(_EAST[0]) and sheet.find(CHANNEL):
        rows = traces_of(sheet, survey)
        assert survey
        return [np.where(rows < 0, np.nan, x[rows]) for x in (survey.source_x, survey.receiver_x)]
    norths = [column_of(sheet, north) if sheet.find(north) else None for north in _NORTH]
    return [
        placed(sheet.path, column_of(sheet, east), north, survey, f"a {end}")[:, 0]
        for end, east, north in zip(_ENDS, _EAST, norths, strict=True)
    ]


def _confidence(sheet: Sheet) -> NDArray:
    found = np.ones(len(sheet.rows))
    for quantity in filter(sheet.find, (_CONFIDENCE, _VALID)):
        values = np.nan_to_num(column_of(sheet, quantity), nan=1)
        if (wrong := (values < 0) | (values > 1)).any():
            raise sheet.error(int(wrong.argmax()), sheet.column(quantity), "is not from 0 to 1")
        found *= values
    return found


def _sgt(path: Path, text: str, survey: Survey | None) -> NDArray:
    """A count and a list of points; then a count and rows of two points' numbers and a time.

    A point's y is its height, unless it has a z that varies too.
    """
    lines = [line for line in map(str.strip, text.split("\n")) if line]
    header = next(n for n, line in enumerate(lines) if _SGT.match(line))
    names = lines[header].lower().lstrip("# \t").split()
    above, below = (
        [cells for line in part if (cells := line.split("#")[0].replace(",", ".").split())]
        for part in (lines[:header], lines[header + 1 :])
    )
    try:
        points, count = np.array(above[1:-1], float), int(above[-1][0])
        picks = dict(zip(names, np.array(below[:count], float).T, strict=True))
        ends, times = np.array([picks["s"], picks["g"]], int) - 1, picks["t"]
    except (ValueError, IndexError, KeyError):
        raise InputError(
            "expected an .sgt file: a count and rows of x y, then a count and rows of s g t"
        ) from None
    if len(times) < count:
        announce(path, f"the file is cut short: it has {len(times)} of its {count} picks")
    if ends.min() < 0 or ends.max() >= len(points):
        raise InputError(
            f"its picks use points {ends.min() + 1} to {ends.max() + 1} of {len(points)}"
        )
    if times.max() > _PICK.limits[1]:
        announce(path, f"times up to {times.max():g} are taken as ms")
        times = times / 1000
    north = points[:, 1] if points.shape[1] > 2 and points[:, 2].any() else None
    x = placed(path, points[:, 0], north, survey, "a point")[:, 0]
    return np.column_stack([*x[ends], times, picks.get("valid", np.ones(len(times))).clip(0, 1)])
