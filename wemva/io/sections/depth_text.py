"""The SEG-Y text header of a depth section: its units, and its axes to full precision."""

import math
import re

from wemva.core.axes import Axis, Line
from wemva.io.stored import LAG_UNITS, StoredSection

# The offset word is a whole number, so it counts small units: (name, how many in the lag's unit).
LAG_WORD_UNITS = {
    "time-lag": ("microseconds", 1e6),
    "offset": ("millimetres", 1e3),
    "angle": ("thousandths of a degree", 1e3),
}
_NUMBER = r"(-?\d+(?:\.\d+)?(?:E[-+]\d\d)?)"


def compose(section: StoredSection) -> list[str]:
    """The lines of the text header."""
    cards = [
        f"Depth section written by wemva. Content: {section.content}",
        f"Depth step {section.z.step:g} m, in millimetres in the sample interval words",
        "First depth in metres in the delay word (bytes 109-110, scalar 215-216)",
        "CDP X and Y in metres (bytes 181-188, scalar 71-72)",
        _axis_card("z", section.z, "m"),
        _axis_card("x", section.x, "m"),
        *line_cards(section.line),
    ]
    if section.y:
        cards += [
            _axis_card("y", section.y, "m"),
            "Volume: x runs along the line, and y to its left",
            "Inline numbers (bytes 189-192) count y, crossline numbers (193-196) count x",
        ]
    if section.in_time:
        cards[:3] = [
            f"Time section written by wemva. Content: {section.content}",
            f"Two-way time, {1e3 * section.z.step:g} ms a sample",
        ]
        cards.remove(_axis_card("z", section.z, "m"))
    elif section.line.datum is not None:
        cards.append(f"Depth zero is at elevation {float(section.line.datum)} m")
    if section.unit:
        cards.append(f"{(*section.kinds, 'Interval')[0]} velocity in {section.unit}")
    if section.lag:
        cards += [
            _axis_card("lag", section.lag, LAG_UNITS[section.content]),
            "Gathers: all lags of one position, then those of the next",
            f"Lag in {LAG_WORD_UNITS[section.content][0]} in the offset word (bytes 37-40)",
        ]
    return cards


def line_cards(line: Line) -> list[str]:
    return [
        "Line origin {} {}".format(*map(float, line.origin)),
        "Line direction {} {}".format(*map(float, line.direction)),
    ]


def stated_content(text: str) -> str:
    found = re.search(rf"WEMVA\. CONTENT: (VELOCITY|IMAGE|{'|'.join(LAG_UNITS).upper()})", text)
    return found[1].lower() if found else ""


def stated_unit(text: str) -> str:
    """The unit of velocity, if the text names exactly one."""
    spellings = {"m/s": "M|METRES|METERS", "ft/s": "FT|FEET", "km/s": "KM"}
    units = [unit for unit, words in spellings.items() if re.search(rf"\b({words})/S", text)]
    return units[0] if len(units) == 1 else ""


def stated_axis(text: str, name: str) -> Axis | None:
    found = re.search(rf" {name.upper()} \(\w+\) {_NUMBER} BY {_NUMBER} N (\d+) ", text)
    if not found:
        return None
    origin, step, count = map(float, found.groups())
    usable = math.isfinite(origin + step + count) and step > 0 and count > 0
    return Axis(origin, step, int(count)) if usable else None


def stated_line(text: str) -> Line | None:
    origin = re.search(rf"LINE ORIGIN {_NUMBER} {_NUMBER}", text)
    direction = re.search(rf"LINE DIRECTION {_NUMBER} {_NUMBER}", text)
    if not (origin and direction):
        return None
    datum = re.search(rf"DEPTH ZERO IS AT ELEVATION {_NUMBER} M", text)
    east, north, *along = map(float, origin.groups() + direction.groups())
    return Line((east, north), (along[0], along[1]), float(datum[1]) if datum else None)


def _axis_card(name: str, axis: Axis, unit: str) -> str:
    return f"{name} ({unit}) {axis.origin} by {axis.step} n {axis.count}"
