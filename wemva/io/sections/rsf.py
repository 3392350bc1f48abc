"""Sections in Madagascar's RSF."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis, Line
from wemva.core.errors import InputError
from wemva.io import rsf_header
from wemva.io.archives import unpacked
from wemva.io.paths import announce
from wemva.io.rsf_header import Keys
from wemva.io.sections.arrays import is_byte_swapped, read_values, trace_by_trace
from wemva.io.stored import LAG_UNITS, StoredSection
from wemva.io.tables.headings import DEPTH, METRES, POSITION, TIME, Heading
from wemva.io.tables.text import read_text
from wemva.io.traces.cubes import names_shots
from wemva.io.traces.reading import GridValues
from wemva.io.velocities.meaning import domain_of, kinds_in

_FINEST_STEP_METRES = 0.1  # no seismic grid is finer, so smaller steps count kilometres
_LINE_KEYS = {"line_east": 0, "line_north": 0, "line_along_east": 1, "line_along_north": 0}


def read_rsf(path: Path, grid: GridValues) -> StoredSection:
    keys, end = rsf_header.keys_of(path)
    content = keys.get("content", "")
    counts = [rsf_header.count(keys, number) for number in range(1, 10)]
    is_gathers = content in LAG_UNITS
    ranks = 2 + is_gathers
    is_volume = counts[ranks] > 1 or bool(content and keys.get(f"label{ranks + 1}") == "Y")
    ranks += is_volume
    if math.prod(counts[ranks:]) > 1 or (is_volume and not content and names_shots(keys)):
        shape = " by ".join(str(count) for count in counts if count > 1)
        raise InputError(f"found {shape} values; expected the axes depth and x, and perhaps y")
    source = rsf_header.values_path(path)
    values = _values(unpacked(source), end if source == path else 0, keys, tuple(counts[:ranks]))
    values = values.reshape(counts[:ranks], order="F")
    labels = [Heading.of(keys.get(f"label{number}", "")) for number in range(1, ranks + 1)]
    down, across = (1, [4, 3] if is_volume else [3]) if is_gathers else _order(labels)
    down_unit = Heading.of(keys.get(f"unit{down}", "")).unit
    is_timed = any(map(TIME.is_named_by, (labels[0], labels[-1]))) or down_unit in TIME.units
    says_depth = down_unit in METRES or any(map(DEPTH.is_named_by, labels))
    kinds = kinds_in(" ".join(keys.get(key, "") for key in ("label", "title")))
    in_time = (
        domain_of(path, kinds, ("time",) if is_timed else ("depth",) * says_depth, grid) == "time"
    )
    units = _length_units(keys, (*across,) if in_time or is_timed else (down, *across), path)
    factors = {number: METRES[unit] for number, unit in units.items()}
    if in_time:
        factors[down] = TIME.units.get(
            down_unit, 1e-3 if abs(rsf_header.step(keys, down)) >= 0.5 else 1
        )
    axes = []
    for number in range(1, ranks + 1):
        factor = factors.get(number, 1)
        origin, step = rsf_header.number(keys, f"o{number}", 0), rsf_header.step(keys, number)
        if step < 0:
            origin, values = origin + step * (counts[number - 1] - 1), np.flip(values, number - 1)
        # Twelve digits drop the rounding error of the change of unit.
        origin, step = (
            float(f"{each * factor:.12g}") if factor != 1 else each for each in (origin, abs(step))
        )
        axes.append(Axis(origin, step, counts[number - 1]))
    z, x, y = axes[down - 1], axes[across[-1] - 1], axes[across[0] - 1] if is_volume else None
    values = values.transpose([number - 1 for number in (*[2] * is_gathers, down, *across)])
    east, north, along_east, along_north = (
        rsf_header.number(keys, *each) for each in _LINE_KEYS.items()
    )
    if not math.isclose(math.hypot(along_east, along_north), 1, rel_tol=1e-6):
        raise InputError("line_along_east and line_along_north are not a unit vector")
    datum = rsf_header.number(keys, "datum", 0) if "datum" in keys else None
    line = Line((east, north), (along_east, along_north), datum)
    unit = Heading.of(keys.get("unit", "")).unit
    lag = axes[1] if is_gathers else None
    in_feet = "ft" in units.values()
    return StoredSection(
        values, z, x, line, content, unit, lag, in_feet, in_time=in_time, kinds=kinds, y=y
    )


def _order(labels: list[Heading]) -> tuple[int, list[int]]:
    """The number of the axis that points down; and of x, or of y and x."""
    last = len(labels)
    is_turned = DEPTH.is_named_by(labels[-1]) or TIME.is_named_by(labels[-1])
    down = last if is_turned or POSITION.is_named_by(labels[0]) else 1
    across = [number for number in range(last, 0, -1) if number != down]
    # "Crossline" may count crosslines or run across the inlines, so it settles nothing.
    is_y_first = labels[across[-1] - 1].name.split(" ")[-1] in ("y", "north", "northing")
    return down, across[::-1] if is_y_first else across


def write_rsf(section: StoredSection, path: Path) -> None:
    """Header and values go in one file, so that it appears whole and can be moved."""
    down = ("Time", "s") if section.in_time else ("Depth", "m")
    axes = [(section.z, *down), (section.x, "Distance", "m")]
    if section.y:
        axes[1:] = (section.x, "X", "m"), (section.y, "Y", "m")
    if section.lag:
        axes.insert(1, (section.lag, "Lag", LAG_UNITS[section.content]))
    line = zip(_LINE_KEYS, (*section.line.origin, *section.line.direction), strict=True)
    rows = [
        f'n{n}={axis.count} d{n}={axis.step} o{n}={axis.origin} label{n}="{label}" unit{n}="{unit}"'
        for n, (axis, label, unit) in enumerate(axes, start=1)
    ]
    rows += [
        f'content="{section.content}" unit="{section.unit}"',
        *(f'label="{kind} velocity"' for kind in section.kinds),
        " ".join(f"{key}={float(value)}" for key, value in line),
        *([] if section.line.datum is None else [f"datum={float(section.line.datum)}"]),
        'data_format="native_float" esize=4 in="stdin"',
    ]
    with path.open("wb") as stream:
        stream.write("\n\t".join(["wemva", *rows]).encode() + b"\n\n" + rsf_header.END)
        stream.write(trace_by_trace(section))


def _values(path: Path, start: int, keys: Keys, shape: tuple[int, ...]) -> NDArray:
    if (kind := rsf_header.value_type(keys)) is None:
        return _ascii_values(path, start, shape)
    values = read_values(path, start, shape, kind)
    # "Native" is the order of whichever machine wrote the file.
    is_swapped = kind.str.startswith("<f") and is_byte_swapped(values)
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


def _length_units(keys: Keys, numbers: tuple[int, ...], path: Path) -> dict[int, str]:
    """The unit of each of these axes, by its number."""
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
    step = abs(rsf_header.step(keys, numbers[0]))
    assumed = next(iter(units.values()), "km" if step < _FINEST_STEP_METRES else "m")
    if assumed != "m":
        announce(path, f"an axis names no unit; taking it as {assumed}")
    return dict.fromkeys(numbers, assumed) | units
