"""UKOOA P1/90 navigation: a record for each source, followed by those of its receivers."""

import re
from pathlib import Path

import numpy as np

from wemva.core.errors import InputError
from wemva.io.paths import announce
from wemva.io.tables.text import is_table, read_text
from wemva.io.traces.words import Headers
from wemva.io.units import FOOT

_SOURCE = r"(?m)^[SE].{18}[ \d]{5}\d[ \d.]{9}[NS][ \d.]{10}[EW]"
_SHOT, _EAST, _NORTH, _CABLE = np.s_[19:25], np.s_[46:55], np.s_[55:64], np.s_[79:80]
_GROUPS = (1, 27, 53)  # Where each of a record's three receivers begins.


def is_p190(path: Path) -> bool:
    return is_table(path) and bool(re.search(rf"{_SOURCE}|^H0100 SURVEY AREA", read_text(path)))


def read_p190(path: Path) -> Headers:
    """Shot points stand for records. Channels count through one cable after another."""
    text = read_text(path)
    rows: list[tuple] = []
    source, unread = None, []
    for number, line in enumerate(text.split("\n"), start=1):
        try:
            if line.startswith("S"):
                source = None  # If it cannot be read, its receivers have none.
                source = int(line[_SHOT]), _length(line[_EAST]), _length(line[_NORTH])
            elif line.startswith("R") and source:
                rows += [(*source, *receiver) for receiver in _receivers(line)]
        except ValueError:
            unread.append(number)
    if not rows:
        raise InputError("found UKOOA P1/90 with no receivers; expected R records after each S")
    if unread:
        announce(path, f"left out {len(unread)} records that are not P1/90, first line {unread[0]}")
    record, source_x, source_y, cable, group, receiver_x, receiver_y = np.array(rows).T
    cables = np.unique(cable, return_inverse=True)[1]
    if len(np.unique(group)) < len(np.unique(group + 1j * cables)):  # Each counts from one.
        group = group + cables * group.max()
    unit = FOOT if re.search(r"(?im)^H2000.*(FEET|FOOT|0\.3048)", text) else 1
    places = unit * np.array([source_x, source_y, receiver_x, receiver_y])
    names = "source_x", "source_y", "receiver_x", "receiver_y"
    return {"record": record, "channel": group, **dict(zip(names, places, strict=True))}


def _receivers(line: str) -> list[tuple[int, int, float, float]]:
    """Cable, group, easting and northing."""
    groups = [line[first : first + 22] for first in _GROUPS]
    return [
        (ord(line[_CABLE] or " "), int(group[:4]), _length(group[4:13]), _length(group[13:]))
        for group in groups
        if group.strip()
    ]


def _length(cell: str) -> float:
    """One decimal is implied where no point is written."""
    return float(cell) if "." in cell else int(cell) / 10
