"""Depth sections in Madagascar's RSF: a header of key=value text, and the values it points to."""

import math
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis, Line
from wemva.core.errors import InputError
from wemva.io.paths import announce
from wemva.io.sections.arrays import is_byte_swapped, read_values, trace_by_trace
from wemva.io.stored import LAG_UNITS, StoredSection
from wemva.io.tables.headings import DEPTH, METRES, POSITION, Heading
from wemva.io.tables.text import read_text

_END_OF_HEADER = b"\x0c\x0c\x04"  # Values that are in the header's own file follow this.
_MOST_HEADER_BYTES = 1 << 20
_TYPES = {"float": "f4", "double": "f8", "int": "i4", "short": "i2", "uchar": "u1"}
_FINEST_STEP_METRES = 0.1  # no seismic grid is finer, so smaller steps count kilometres
_LINE_KEYS = {"line_east": 0, "line_north": 0, "line_along_east": 1, "line_along_north": 0}

Keys = dict[str, str]


def is_rsf(path: Path) -> bool:
    return {"n1", "in"} <= _header(path)[0].keys()


def values_path(path: Path) -> Path:
    """The file that holds the values: where the header says, or else beside the header."""
    stated = _header(path)[0]["in"]
    if stated == "stdin":
        return path
    for place in (path.parent / stated, path.parent / Path(stated).name):
        if place.is_file():
            return place
    raise InputError(f"its values are in {stated}, which is neither there nor beside the header")


def read_rsf(path: Path) -> StoredSection:
    keys, end = _header(path)
    content = keys.get("content", "")
    ranks = 3 if content in LAG_UNITS else 2
    counts = [_count(keys, number) for number in range(1, 10)]
    if math.prod(counts[ranks:]) > 1:
        shape = " by ".join(str(count) for count in counts if count > 1)
        raise InputError(f"found {shape} values; expected two axes, depth and x")
    source = values_path(path)
    values = _values(source, end if source == path else 0, keys, tuple(counts[:ranks]))
    values = values.reshape(counts[:ranks], order="F")
    first, last = (Heading.of(keys.get(f"label{number}", "")) for number in (1, ranks))
    is_transposed = ranks == 2 and (DEPTH.is_named_by(last) or POSITION.is_named_by(first))
    units = _length_units(keys, (2, 1) if is_transposed else (1, ranks), counts, path)
    axes = []
    for number in range(1, ranks + 1):
        factor = METRES[units[number]] if number in units else 1
        origin, step = _number(keys, f"o{number}", 0), _step(keys, number, counts)
        if step < 0:
            origin, values = origin + step * (counts[number - 1] - 1), np.flip(values, number - 1)
        # Twelve digits drop the rounding error of the change of unit.
        origin, step = (
            float(f"{each * factor:.12g}") if factor != 1 else each for each in (origin, abs(step))
        )
        axes.append(Axis(origin, step, counts[number - 1]))
    z, x = axes[::-1] if is_transposed else (axes[0], axes[-1])
    if is_transposed or ranks == 3:
        values = values.swapaxes(0, 1)
    east, north, along_east, along_north = (_number(keys, *each) for each in _LINE_KEYS.items())
    if not math.isclose(math.hypot(along_east, along_north), 1, rel_tol=1e-6):
        raise InputError("line_along_east and line_along_north are not a unit vector")
    line, unit = (
        Line((east, north), (along_east, along_north)),
        Heading.of(keys.get("unit", "")).unit,
    )
    lag = axes[1] if ranks == 3 else None
    return StoredSection(values, z, x, line, content, unit, lag, "ft" in units.values())


def write_rsf(section: StoredSection, path: Path) -> None:
    """Header and values go in one file, so that it appears whole and can be moved."""
    axes = [(section.z, "Depth", "m"), (section.x, "Distance", "m")]
    if section.lag:
        axes.insert(1, (section.lag, "Lag", LAG_UNITS[section.content]))
    line = zip(_LINE_KEYS, (*section.line.origin, *section.line.direction), strict=True)
    rows = [
        f'n{n}={axis.count} d{n}={axis.step} o{n}={axis.origin} label{n}="{label}" unit{n}="{unit}"'
        for n, (axis, label, unit) in enumerate(axes, start=1)
    ]
    rows += [
        f'content="{section.content}" unit="{section.unit}"',
        " ".join(f"{key}={float(value)}" for key, value in line),
        'data_format="native_float" esize=4 in="stdin"',
    ]
    with path.open("wb") as stream:
        stream.write("\n\t".join(["wemva", *rows]).encode() + b"\n\n" + _END_OF_HEADER)
        stream.write(trace_by_trace(section))


def _header(path: Path) -> tuple[Keys, int]:
    """The keys, and the byte after the header. Each program appends, so the last value counts."""
    with path.open("rb") as stream:
        text = stream.read(_MOST_HEADER_BYTES).partition(_END_OF_HEADER)[0]
    if b"\0" in text:
        return {}, 0
    pairs = re.findall(
        r"""(?<!\S)(\w+)=("[^"\n]*"|'[^'\n]*'|\S*)""", text.decode("utf-8-sig", "replace")
    )
    return {key: value.strip("\"'") for key, value in pairs}, len(text) + len(_END_OF_HEADER)


def _values(path: Path, start: int, keys: Keys, shape: tuple[int, ...]) -> NDArray:
    stated = keys.get("data_format", "native_float")
    form, _, kind = stated.partition("_")
    if form not in ("native", "xdr", "ascii") or kind not in _TYPES:
        raise InputError(
            f"the data_format is {stated!r}; expected native, xdr or ascii, and one of "
            f"{', '.join(_TYPES)}"
        )
    if form == "ascii":
        return _ascii_values(path, start, shape)
    values = read_values(
        path, start, shape, np.dtype((">" if form == "xdr" else "<") + _TYPES[kind])
    )
    # "Native" is the order of whichever machine wrote the file.
    is_swapped = form == "native" and values.dtype.kind == "f" and is_byte_swapped(values)
    return values.byteswap() if is_swapped else values


def _ascii_values(path: Path, start: int, shape: tuple[int, ...]) -> NDArray:
    text = path.read_bytes()[start:].decode("latin-1") if start else read_text(path)
    try:
        values = np.array(text.split(), float)
    except ValueError as error:
        raise InputError(f"its values are not all numbers: {str(error)[:100]}") from error
    if len(values) != math.prod(shape):
        raise InputError(f"expected {' by '.join(map(str, shape))} values; found {len(values)}")
    return values


def _length_units(
    keys: Keys, numbers: tuple[int, int], counts: list[int], path: Path
) -> dict[int, str]:
    """The unit of the depth axis and of the x axis, by their numbers."""
    units = {}
    for number in numbers:
        text = keys.get(f"unit{number}", "")
        unit = Heading.of(text).unit
        if text and unit not in METRES:
            raise InputError(f"unit{number} is {text!r}; expected a depth section in m, km or ft")
        if unit:
            units[number] = unit
    if len(units) == len(numbers):
        return units
    step = abs(_step(keys, numbers[0], counts))
    assumed = next(iter(units.values()), "km" if step < _FINEST_STEP_METRES else "m")
    if assumed != "m":
        announce(path, f"an axis names no unit; taking it as {assumed}")
    return dict.fromkeys(numbers, assumed) | units


def _step(keys: Keys, number: int, counts: list[int]) -> float:
    step = _number(keys, f"d{number}", 0)
    if not step and counts[number - 1] > 1:
        raise InputError(f"d{number} is missing or zero; add the step to the header")
    return step or 1


def _count(keys: Keys, number: int) -> int:
    count = _number(keys, f"n{number}", 1)
    if count < 1 or count % 1:
        raise InputError(f"n{number} is {count:g}; expected a whole number above zero")
    return int(count)


def _number(keys: Keys, key: str, default: float) -> float:
    try:
        number = float(keys.get(key, default))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{key} is {keys[key][:40]!r}; expected a number")
    return number
