"""The one CSV reader: it finds the separator and the header, and reads columns of numbers."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.io.paths import announce
from wemva.io.tables.headings import Heading, Quantity
from wemva.io.tables.numerals import decimal_marks, has_two_readings, is_missing, readings
from wemva.io.tables.text import read_text

# Commas and blanks also occur within cells, so they are tried last.
_SEPARATORS = ("\t", ";", "|", ",", " ")
# A spreadsheet's #N/A or #DIV/0!, or a horizon called #1, starts no comment.
_COMMENT = re.compile(r"\s*\"?(#(?!N/A|[A-Z/0]+[!?]|\d+[\t;|,])|%|//|!)+")
_TRAILING_COMMENT = re.compile(r"\s+(#|//)\s.*")
_BLANK = re.compile(r"[\s,;|\"=+_`-]*")  # Spreadsheets save an empty row as its separators.
_BETWEEN_BLANKS = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?')
_QUOTED_CELL = re.compile(r'(?<![^\n\t;|,])"[^"]{0,200}"(?![^\n\t;|,])')
_WITH_UNIT = re.compile(r"(.*\d) ?([a-z/]+)", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)
_LISTED = re.compile(r"^ *BEGIN HEADER *\n(.*?)^ *END HEADER *$", re.DOTALL | re.MULTILINE)
_MOST_TITLE_LINES = 200


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """Rows of text, each with one cell for each heading."""

    path: Path
    separator: str
    headings: list[Heading]
    rows: list[Row]

    def find(self, quantity: Quantity) -> list[int]:
        return [n for n, heading in enumerate(self.headings) if quantity.is_named_by(heading)]

    def column(self, quantity: Quantity) -> int:
        """The one column that holds this quantity."""
        found = self.find(quantity)
        if len(found) != 1:
            names = ", ".join(
                repr(self.headings[n].text) for n in found or range(len(self.headings))
            )
            raise InputError(f"expected one column for {quantity.label}; found {names}")
        return found[0]

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def error(self, row: int, column: int, problem: str) -> InputError:
        line, cells = self.rows[row]
        heading = self.headings[column].text
        return InputError(f"line {line}: {cells[column][:40]!r} under {heading!r} {problem}")

    def numbers(self, column: int, quantity: Quantity) -> NDArray:
        """A column as it is written, before any unit is applied. Missing values are NaN."""
        choices = {mark: np.full(len(self.rows), np.nan) for mark in ".,"}
        for row, cell in enumerate(self.cells(column)):
            if is_missing(cell):
                continue
            if not (values := readings(cell)):
                raise self.error(row, column, "is not a number")
            for mark, numbers in choices.items():
                numbers[row] = values.get(mark, next(iter(values.values())))
        if np.array_equal(choices["."], choices[","], equal_nan=True):
            return choices["."]
        return choices[self._decimal_mark(column, quantity, choices)]

    def _decimal_mark(self, column: int, quantity: Quantity, choices: dict[str, NDArray]) -> str:
        cells = self.cells(column)
        doubtful = [row for row, cell in enumerate(cells) if has_two_readings(cell)]
        written = {cells[row][-4] for row in doubtful}
        evidence = [decimal_marks(cells)]
        # A column that leaves some thousands ungrouped groups none.
        if any(re.match(r"[-+]?\d{4}", cell) for cell in cells):
            evidence.append(written)
        if factor := quantity.units.get(self.headings[column].unit):
            low, high = np.divide(quantity.limits, factor)
            wrong = {mark: (each < low) | (each > high) for mark, each in choices.items()}
            evidence.append({mark for mark in choices if not wrong[mark].any()})
        evidence.append(decimal_marks(cell for row in self.rows for cell in row.cells))
        # Semicolons are what spreadsheets use where the comma is the decimal mark.
        evidence.append(written & ({","} if self.separator == ";" else {"."}))
        for marks in evidence:
            if len(marks) == 1:
                return marks.pop()
        low, high = sorted(abs(each[doubtful[0]]) for each in choices.values())
        raise self.error(
            doubtful[0],
            column,
            f"may mean {low:g} or {high:g}; write it without a thousands separator, or with more "
            "or fewer than three decimals",
        )


def bare_numbers(path: Path) -> NDArray:
    """[row, column]: the plain numbers of a table that has nothing else; or else empty."""
    rows = [
        re.findall(r"[^\s,;|\"]+", text.replace(",", ".") if re.search("[;\t]", text) else text)
        for _, text in _lines(read_text(path))
        if not _COMMENT.match(text)
    ]
    try:
        return np.array(rows, float).reshape(len(rows), -1)
    except ValueError:
        return np.empty((0, 0))


def read_sheet(path: Path, needed: Sequence[Quantity], *usual: str, guess: bool = True) -> Sheet:
    """The table under the first line that names the `needed` quantities above numbers.

    `usual` are the headers of the documented forms, which a table without one is taken to have
    if a `guess` is allowed.
    """
    lines = list(_lines(_with_listed_header(read_text(path))))
    for index, (_, text) in enumerate(lines[:_MOST_TITLE_LINES]):
        for separator in _SEPARATORS:
            # NumPy and gnuplot put the header in a comment.
            header = _split(
                text[mark.end() :] if (mark := _COMMENT.match(text)) else text, separator
            )
            if len(header) > 1 and _names_all(header, needed):
                rows = _rows(lines[index + 1 :], separator)
                if sheet := _headed(path, separator, header, rows, needed[0]):
                    return sheet
    if guess and (sheet := _headless(path, lines, usual)):
        return sheet
    found = f"line {lines[0][0]} is {lines[0][1][:60]!r}" if lines else "the file is blank"
    raise InputError(f"expected a header such as {usual[0]} with rows of numbers below it; {found}")


def _with_listed_header(text: str) -> str:
    """Petrel lists the columns, one to a line, between BEGIN HEADER and END HEADER.

    They become one line. Comments above may give the units of depth and time.
    """
    if not (found := _LISTED.search(text)):
        return text
    names = [
        re.sub(r"^(INT|FLOAT|STRING|BOOL),", "", each.strip()) for each in found[1].splitlines()
    ]
    for kind, pattern in (("depth", r"z|md|tvd\w*|depth"), ("X and Y direction", "x|y")):
        if unit := re.search(rf"Unit in {kind}: *(\w+)", text, re.IGNORECASE):
            names = [
                f"{n} ({unit[1]})" if re.fullmatch(pattern, n, re.IGNORECASE) else n for n in names
            ]
    header = " ".join(f'"{name}"' for name in names if name)
    return "\n" * text.count("\n", 0, found.end()) + header + text[found.end() :]


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, with their numbers. A quoted cell may span several."""
    plain = unicodedata.normalize("NFKC", text)
    number = 1
    for line in _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\r"), plain).split("\n"):
        if not _BLANK.fullmatch(line):
            yield number, line.replace("\r", " ")
        number += 1 + line.count("\r")


def _names_all(header: list[str], needed: Sequence[Quantity]) -> bool:
    headings = [Heading.of(cell) for cell in header]
    return all(any(map(quantity.is_named_by, headings)) for quantity in needed)


def _headed(
    path: Path, separator: str, header: list[str], rows: Iterator[Row], key: Quantity
) -> Sheet | None:
    """None if no numbers follow, as when a title happens to name the quantities."""
    headings, first = [Heading.of(cell) for cell in header], next(rows, None)
    if first and _is_units(first.cells):
        for column, cell in enumerate(first.cells[: len(headings)]):
            headings[column] = headings[column].with_unit(Heading.of(cell).unit)
        first = next(rows, None)
    if not first or _names_all(first.cells, [key]) or not any(map(_is_numeric, first.cells)):
        return None
    body = []
    for row in (first, *rows):
        if row.cells and _SUMMARY.fullmatch(row.cells[0]):
            announce(path, f"left out line {row.line}, {row.cells[0]!r}")
        elif row.cells != header:  # Tables that were joined end to end repeat their header.
            body.append(row)
    body = _padded(body, len(header), separator)
    for column, heading in enumerate(headings):
        headings[column] = _lift_units(heading, column, body)
    return Sheet(path, separator, headings, body)


def _is_numeric(cell: str) -> bool:
    return bool(readings(_number_and_unit(cell)[0]))


def _number_and_unit(cell: str) -> tuple[str, str]:
    found = _WITH_UNIT.fullmatch(cell)
    suffix = Heading.of(found[2]) if found and readings(found[1]) else None
    return (found[1], suffix.unit) if found and suffix and not suffix.name else (cell, "")


def _lift_units(heading: Heading, column: int, rows: list[Row]) -> Heading:
    """Move a unit that is typed beside the numbers of a column to its heading."""
    for _, cells in rows:
        cells[column], unit = _number_and_unit(cells[column])
        heading = heading.with_unit(unit)
    return heading


def _headless(path: Path, lines: list[tuple[int, str]], forms: Sequence[str]) -> Sheet | None:
    for separator, usual in product(_SEPARATORS, forms):
        names = usual.split(",")
        rows = _rows(lines, separator)
        first = next(rows, None)
        if first and len(first.cells) == len(names) and all(map(readings, first.cells[-2:])):
            announce(path, f"there is no header; taking the columns as {usual}")
            body = _padded([first, *rows], len(names), separator)
            return Sheet(path, separator, [Heading.of(name) for name in names], body)
    return None


def _rows(lines: list[tuple[int, str]], separator: str) -> Iterator[Row]:
    for number, text in lines:
        if not _COMMENT.match(text):
            yield Row(number, _split(text, separator))


def _split(line: str, separator: str) -> list[str]:
    """The cells of a line, up to the last that is not empty."""
    text = _TRAILING_COMMENT.sub("", line)
    if separator == " ":
        cells = _BETWEEN_BLANKS.findall(text)
    else:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            cells = [text]  # Longer than any cell: the caller finds that it is no number.
    cells = [cell.strip().strip("\"'\u201c\u201d").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_units(cells: list[str]) -> bool:
    headings = [Heading.of(cell) for cell in cells]
    has_unit = any(each.unit and not each.name for each in headings)
    return has_unit and not any(map(_is_numeric, cells))


def _padded(rows: list[Row], width: int, separator: str) -> list[Row]:
    for line, cells in rows:
        # Between blanks, nothing shows which cell of a short row is the missing one.
        if len(cells) > width or (separator == " " and len(cells) < width):
            hint = "; a decimal comma needs quotes or semicolons" if separator == "," else ""
            raise InputError(
                f"line {line} has {len(cells)} values ({separator.join(cells)[:60]!r}), but the "
                f"header has {width}{hint}"
            )
    return [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows]
