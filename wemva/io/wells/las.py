"""The header and the curves of a Log ASCII Standard file, version 1.2, 2.0 or 3.0."""

import io
import logging
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import lasio
import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.io.paths import announce
from wemva.io.tables.headings import METRES, Heading
from wemva.io.tables.numerals import is_missing, readings
from wemva.io.tables.sheets import Row

_SECTION = re.compile(r"^[ \t]*~([a-z])", re.IGNORECASE | re.MULTILINE)
_SET_OF_3 = re.compile(r"^[ \t]*~(\w+)_(parameter|definition|data)\b", re.IGNORECASE | re.MULTILINE)
_OLD_NAMES = {"parameter": "Parameter", "definition": "Curve", "data": "ASCII"}
# A minus sign that fills its column leaves no blank before it.
_BETWEEN_VALUES = re.compile(r"[\s;]+|(?<=\d)(?=-\d)")
_USUAL_NULLS = (-999.25, -999, -9999, -9999.25, -99999)  # whatever the header says
_LENGTHS = METRES | {"f": METRES["ft"], ".1in": 0.00254, "0.1in": 0.00254, "cm": 0.01}
_OTHER_SCRIPTS = {
    **{"micro": "u", "\u00b5": "u", "\u03bc": "u"},
    **{"мкс": "us", "км": "km", "фут": "ft", "фт": "ft", "сек": "s", "м": "m", "\u0441": "s"},
    **{"微秒": "us", "英尺": "ft", "千米": "km", "米": "m", "秒": "s"},
}

# It would print remarks on header lines that are of no use here.
logging.getLogger("lasio").addHandler(logging.NullHandler())


def latin(unit: str) -> str:
    """A unit with the Latin names for its micro sign, and for its Cyrillic or Chinese words."""
    unit = unit.lower()
    for other, own in _OTHER_SCRIPTS.items():
        unit = unit.replace(other, own)
    return unit


class Item(NamedTuple):
    """A line of the header. `name` is its mnemonic in capitals."""

    name: str
    unit: str
    value: str
    description: str

    def metres(self) -> float:
        """The length of its unit."""
        unit = Heading.of(latin(self.unit)).unit or latin(self.unit).lower()
        if unit not in _LENGTHS:
            raise InputError(f"{self.name} is in {self.unit!r}; expected a length in m or ft")
        return _LENGTHS[unit]


@dataclass(frozen=True)
class Las:
    """`items` are the well's and the parameters' lines. Each row has a cell for each curve."""

    path: Path
    items: list[Item]
    curves: list[Item]
    rows: list[Row]
    survey: "Las | None" = None

    def find(self, names: str) -> list[int]:
        """The curves whose mnemonics fit a pattern."""
        return [n for n, curve in enumerate(self.curves) if re.fullmatch(names, curve.name)]

    def text(self, names: str) -> str:
        found = (each.value for each in self.items if re.fullmatch(names, each.name))
        return next(filter(None, found), "").upper()

    def length(self, names: str, usual_unit: str) -> float | None:
        """The first length that the header gives under one of these mnemonics, in metres."""
        for item in (each for each in self.items if re.fullmatch(names, each.name)):
            # Version 1.2 puts the value after the colon, and not all who write it know.
            for text in (item.value, item.description):
                found = re.fullmatch(r"(.*?[\d.]) ?([a-z]*)\.?", text, re.IGNORECASE)
                if not found or not (values := readings(found[1])):
                    continue
                if "," in text and len(set(values.values())) > 1:
                    raise InputError(f"{item.name} is {text!r}; write it without the comma")
                if (value := next(iter(values.values()))) not in self._nulls():
                    return value * item._replace(unit=found[2] or item.unit or usual_unit).metres()
        return None

    def values(self, curve: int) -> NDArray:
        """A curve as it is written. Missing values are NaN."""
        values = np.full(len(self.rows), np.nan)
        for row, (line, cells) in enumerate(self.rows):
            try:
                values[row] = float(cells[curve].replace(",", "."))
            except ValueError:
                # Fortran fills a column with stars when the number does not fit.
                if not is_missing(cells[curve].strip("*")):
                    found = f"{cells[curve][:40]!r} under {self.curves[curve].name}"
                    raise InputError(f"line {line}: {found} is not a number") from None
        return np.where(np.isin(values, self._nulls()) | np.isinf(values), np.nan, values)

    def _nulls(self) -> list[float]:
        return [*_USUAL_NULLS, *list(readings(self.text("NULL")).values())[:1]]


def is_las(text: str) -> bool:
    return len({letter.upper() for letter in _SECTION.findall(text)} & set("VWCA")) > 1


def read_las(path: Path, text: str) -> Las:
    """Of a file of version 3.0, the log; a deviation survey in it comes as the `survey`."""
    if not _SET_OF_3.search(text):
        return _read(path, text)
    sets = {found[1].lower() for found in _SET_OF_3.finditer(text)}
    log = _read(path, _as_version_2(text, "log"))
    has_survey = "inclinometry" in sets
    return (
        replace(log, survey=_read(path, _as_version_2(text, "inclinometry"))) if has_survey else log
    )


def _as_version_2(text: str, wanted: str) -> str:
    """One data set's sections under their old names, and blank lines in place of all others'."""
    lines, is_kept = [], True
    for line in text.split("\n"):
        if found := _SET_OF_3.match(line):
            is_kept, line = found[1].lower() == wanted, f"~{_OLD_NAMES[found[2].lower()]}"
        elif found := _SECTION.match(line):
            is_kept = wanted == "log" or found[1] in "VvWw"
        lines.append(re.sub(r"\{[^}]*\}|\|.*", "", line) if is_kept else "")
    return re.sub(r"(?im)^(\s*VERS\s*\.\s*)3(\.0*)?", r"\g<1>2.0", "\n".join(lines))


def _read(path: Path, text: str) -> Las:
    sections = [found for found in _SECTION.finditer(text) if found[1] in "Aa"]
    if not sections:
        raise InputError(
            "found no ~A section; expected a LAS file of version 1.2 to 3.0, with data"
        )
    start = sections[0].start()
    version, items, curves = _header(text[:start])
    if len(curves) < 2:
        raise InputError("expected a depth and a sonic curve in the ~C section")
    stated = {item.name: item.value.upper() for item in version}
    lines = []
    for line, content in enumerate(text[start:].split("\n")[1:], text.count("\n", 0, start) + 2):
        if _SECTION.match(content):
            announce(path, f"left out all from line {line}, where another section follows the data")
            break
        if cells := _cells(
            content, stated.get("DLM") == "COMMA" or _has_commas(content, len(curves))
        ):
            lines.append(Row(line, cells))
    is_wrapped = stated.get("WRAP", "").startswith("Y")
    return Las(path, items, curves, _rows(path, lines, len(curves), is_wrapped))


def _header(text: str) -> tuple[list[Item], list[Item], list[Item]]:
    """The lines of the version, of the well and its parameters, and of the curves."""
    # lasio wants sections in capitals, and would read the 1,250 of an elevation as 1.25.
    plain = _SECTION.sub(lambda found: f"~{found[1].upper()}", text).replace(",", "\0")
    try:
        # Given a string, it would fetch one that looks like an address.
        header = lasio.read(io.StringIO(plain), ignore_data=True, ignore_header_errors=True)
    except Exception as error:  # It has no one class for a damaged header.
        raise InputError(
            f"expected the header of a LAS file, version 1.2 or 2.0: {error}"
        ) from error

    def items(*sections: lasio.SectionItems) -> list[Item]:
        return [
            Item(*(str(part).replace("\0", ",").strip() for part in parts))
            for section in sections
            for parts in ((i.original_mnemonic, i.unit, i.value, i.descr) for i in section)
        ]

    return items(header.version), items(header.well, header.params), items(header.curves)


def _has_commas(line: str, width: int) -> bool:
    """Between its values, and not as their decimal marks."""
    cells = line.split("#")[0].strip().rstrip(",").split(",")
    return len(cells) == width and all(len(cell.split()) <= 1 for cell in cells)


def _cells(line: str, has_commas: bool) -> list[str]:
    text = re.sub(r"(^|\s)#(?!N/A).*", "", line).strip()
    text = re.sub(r'"[^"]*"', lambda quoted: re.sub(r"\s", "_", quoted[0][1:-1]) or "-", text)
    if has_commas and text:
        return [cell.strip() for cell in text.split(",")]
    return [cell for cell in _BETWEEN_VALUES.split(text) if cell]


def _rows(path: Path, lines: list[Row], width: int, is_wrapped: bool) -> list[Row]:
    """One for each depth. lasio would let a short line shift every later value to another curve."""
    rows: list[Row] = []
    for line, cells in lines:
        if is_wrapped and rows and len(rows[-1].cells) < width:
            rows[-1].cells.extend(cells)
        elif is_wrapped and len(lines[0].cells) == 1 < len(cells):
            raise InputError(f"line {line} should be a depth alone; a value is missing above it")
        else:
            rows.append(Row(line, [*cells]))
    if len(rows) > 1 and len(rows[-1].cells) < width:
        announce(path, f"the file is cut short; left out line {rows.pop().line}")
    if not rows:
        raise InputError("the ~A section has no data")
    for line, cells in rows:
        if len(cells) != width:
            raise InputError(f"line {line} has {len(cells)} values, but ~C lists {width} curves")
    return rows
