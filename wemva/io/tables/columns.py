"""The columns of a table, in SI units."""

import re

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.io.paths import announce
from wemva.io.tables.headings import METRES, Heading, Quantity
from wemva.io.tables.numerals import is_missing, readings
from wemva.io.tables.sheets import Sheet
from wemva.io.units import velocity_unit

# No horizon is later than ten seconds and none is earlier than thirty milliseconds.
_MOST_SECONDS, _FEWEST_MILLISECONDS = 10, 30
_UNITS = r"(\w+ )?(units?|uom)"
_CORRECTIONS = r"(\w+ )?(statics?|(bulk )?shift|delay|scalar|datum|srd)( (elev\w*|corr\w*))?"


def complete_rows(sheet: Sheet, columns: list[NDArray]) -> NDArray[np.intp]:
    missing = np.isnan(columns).any(axis=0)
    if missing.all():
        raise InputError("every row lacks a value")
    if missing.any():
        first = sheet.rows[missing.argmax()].line
        announce(sheet.path, f"left out {missing.sum()} rows that lack a value, from line {first}")
    return np.flatnonzero(~missing)


def column_of(sheet: Sheet, quantity: Quantity) -> NDArray:
    return values_of(sheet, sheet.column(quantity), quantity)


def downward(sheet: Sheet, quantity: Quantity, column: int | None = None) -> NDArray:
    """A column of times or depths. Interpretation programs write them negative below the datum."""
    column = sheet.column(quantity) if column is None else column
    numbers = sheet.numbers(column, quantity)
    if not (numbers < 0).any() or (numbers > 0).any():
        return values_of(sheet, column, quantity)
    announce(sheet.path, f"the values under {sheet.headings[column].text!r} are taken as positive")
    return values_of(sheet, column, quantity, -1)


def values_of(sheet: Sheet, column: int, quantity: Quantity, sign: int = 1) -> NDArray:
    """A column in SI units. Missing values are NaN."""
    numbers, heading = sign * sheet.numbers(column, quantity), sheet.headings[column]
    if np.isnan(numbers).all() or not quantity.units:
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
    if "m/s" in quantity.units:
        unit = velocity_unit(numbers[~np.isnan(numbers)], in_feet="ft" in lengths)
    elif "s" not in quantity.units:
        if others := lengths - {"m"}:
            raise InputError(
                f"the column {text!r} names no unit, but another is in {min(others)}; add (m), "
                "(km) or (ft) to its heading"
            )
        unit = "m"
        if any(heading.unit == "ft/s" for heading in sheet.headings):
            announce(sheet.path, f"the column {text!r} names no unit; taking it as metres")
    elif high <= _MOST_SECONDS or numbers[numbers > 0].min() >= _FEWEST_MILLISECONDS:
        unit = "s" if high <= _MOST_SECONDS else "ms"
    else:
        problem = f"may be seconds or milliseconds, as the times run from {low:g} to {high:g}"
        raise sheet.error(
            int(np.nanargmax(numbers)), column, f"{problem}; add (s) or (ms) to the heading"
        )
    if quantity.units[unit] != 1:
        announce(sheet.path, f"values from {low:g} to {high:g} under {text!r} are taken as {unit}")
    return unit


def require_no_other_meaning(sheet: Sheet, *used: Quantity) -> None:
    """Refuse a column that would change what the `used` ones mean, if it were heeded."""
    for column, heading in enumerate(sheet.headings):
        cells = {cell.casefold() for cell in sheet.cells(column) if not is_missing(cell)}
        if re.fullmatch(_UNITS, heading.name):
            named = {sheet.headings[n].unit for quantity in used for n in sheet.find(quantity)}
            is_idle = {Heading.of(cell).unit for cell in cells} <= named | {"m", "m/s", "s"}
            cure = "put the unit in its own column's heading, as in depth_ft"
        elif re.fullmatch(_CORRECTIONS, heading.name):
            is_idle = not any(any(readings(cell).values()) for cell in cells)
            cure = "apply it to the other columns, and delete it"
        else:
            continue
        if not is_idle:
            raise InputError(f"the column {heading.text!r} changes what others mean; {cure}")
