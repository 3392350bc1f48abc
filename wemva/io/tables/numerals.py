"""Numbers as people write them: with a decimal point or comma, and perhaps grouped digits."""

import math
import re
from collections.abc import Iterable

_MISSING = re.compile(r"|-+|#?n/?a|nan|null|none|-999[.,]250*", re.IGNORECASE)
_TWO_READINGS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    mark: re.compile(
        rf"[-+]?((\d+|(?=[{mark}]\d))([{mark}]\d*)?(e[-+]?\d+)?"
        rf"|[1-9]\d{{0,2}}([{other} '\u2019]\d{{3}})+([{mark}]\d*)?)",
        re.IGNORECASE | re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def readings(cell: str) -> dict[str, float]:
    """The value of a cell under each decimal mark that makes it a finite number."""
    values = {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", cell).replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(cell)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def has_two_readings(cell: str) -> bool:
    """Whether this is like "1,500", which may be one and a half or fifteen hundred."""
    return bool(_TWO_READINGS.fullmatch(cell))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell can only be using as its decimal mark."""
    return {mark for cell in cells if len(marks := readings(cell)) == 1 for mark in marks}
