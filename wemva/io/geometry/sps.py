"""SPS, revisions 0 and 2.1: source points, receiver points, and the relations between them."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.core.memory import require_memory
from wemva.io.paths import announce
from wemva.io.tables.text import is_table, read_text
from wemva.io.traces.words import Headers
from wemva.io.units import FOOT

# The first and last column of each field: in revision 0, then in 2.1.
_POINT = {
    "line": ((2, 17), (2, 11)),
    "point": ((18, 25), (12, 21)),
    "index": ((26, 26), (24, 24)),
    "depth": ((33, 36), (31, 34)),
    "x": ((47, 55), (47, 55)),
    "y": ((56, 65), (56, 65)),
    "elevation": ((66, 71), (66, 71)),
}
_RELATION = {
    "record": ((8, 11), (8, 15)),
    "line": ((14, 29), (18, 27)),
    "point": ((30, 37), (28, 37)),
    "index": ((38, 38), (38, 38)),
    "first channel": ((39, 42), (39, 43)),
    "last channel": ((43, 46), (44, 48)),
    "channel step": ((47, 47), (49, 49)),
    "receiver line": ((48, 63), (50, 59)),
    "first receiver": ((64, 71), (60, 69)),
    "last receiver": ((72, 79), (70, 79)),
    "receiver index": ((80, 80), (80, 80)),
}
_OPTIONAL = {"index": 1, "receiver index": 1, "channel step": 1, "depth": 0, "elevation": np.nan}
_PLACE = "x", "y", "elevation", "depth"
_NAMED = 3  # faults
_SUFFIX = r"\.([srx](ps|\d*)|sp[srx]|rel|src|rec)"
_RECORD = r"(?m)^[SRX][^,;\t\n]{45,}[\d.]{3}[^,;\t\n]{8}"
_BYTES_A_TRACE = 400

Lines = list[tuple[str, str]]  # Where each is, and its text.


def is_sps(path: Path) -> bool:
    return is_table(path) and bool(re.search(_RECORD, read_text(path)))


def read_sps(given: Sequence[Path]) -> Headers:
    """The words of each recorded channel, in metres. Files of the same name are read as well."""
    path = given[0]
    lines: dict[str, Lines] = {kind: [] for kind in "HSRX"}
    for file in _with_namesakes(given):
        for number, text in enumerate(read_text(file).split("\n"), start=1):
            lines.get(text[:1].upper(), []).append(
                (f"line {number} of {file.name}", text.ljust(80))
            )
    for kind, name in (("S", "source"), ("R", "receiver"), ("X", "relation")):
        if not lines[kind]:
            raise InputError(
                f"found no SPS {name} records; expected them in {path.stem}.{kind.lower()}, or "
                "in another --geometry-file"
            )
    header = "\n".join(text.upper() for _, text in lines["H"])
    revisions = (0, 1) if re.search(r"(?m)^H00.*SPS ?0*1\b", header) else (1, 0)
    rows, faults = max((_joined(lines, each) for each in revisions), key=lambda it: len(it[0]))
    if not rows:
        raise InputError(faults[0])
    if faults:
        announce(path, "; ".join(faults[:_NAMED]) + "; and more" * (len(faults) > _NAMED))
    table = np.array(rows, float).T
    if re.search(r"(?m)^H20.*(FEET|FOOT|0\.3048)", header):
        announce(path, "its lengths are in feet")
        table[2:] *= FOOT
    names = [f"{end}_{name}" for end in ("source", "receiver") for name in _PLACE]
    words = dict(zip(["record", "channel", *names], table, strict=True))
    words["receiver_elevation"] -= words.pop("receiver_depth")
    return words


def _with_namesakes(given: Sequence[Path]) -> list[Path]:
    beside = [
        other
        for path in given
        for other in sorted(path.parent.iterdir())
        if other.stem.lower() == path.stem.lower() and re.fullmatch(_SUFFIX, other.suffix.lower())
    ]
    return list({file.resolve(): file for file in (*given, *beside)}.values())


def _joined(lines: dict[str, Lines], revision: int) -> tuple[list[list], list[str]]:
    """A row for each channel that can be placed, and what was wrong."""
    faults: list[str] = []
    sources, receivers = (_points(lines[kind], revision, faults) for kind in "SR")
    rows: list[list] = []
    unlisted: dict[tuple, str] = {}
    for where, f in _fields(lines["X"], _RELATION, revision, faults):
        count = (f["last channel"] - f["first channel"]) // max(f["channel step"], 1) + 1
        if not 1 <= count <= 2 * len(receivers):
            faults.append(f"{where} has {count:g} channels for {len(receivers)} receiver points")
            continue
        require_memory(_BYTES_A_TRACE * (len(rows) + count), "the SPS relations")
        channels = f["first channel"] + f["channel step"] * np.arange(count)
        stations = np.linspace(f["first receiver"], f["last receiver"], int(count)).round(2)
        source = f["line"], f["point"], f["index"]
        for channel, station in zip(channels, stations.tolist(), strict=True):
            receiver = f["receiver line"], station, f["receiver index"]
            if source in sources and receiver in receivers:
                rows.append([f["record"], channel, *sources[source], *receivers[receiver]])
            else:
                unlisted.setdefault(receiver if source in sources else source, where)
    faults += [
        f"{where} uses point {point:g} of line {line}, which is not listed"
        for (line, point, _), where in unlisted.items()
    ]
    return rows, faults


def _points(lines: Lines, revision: int, faults: list[str]) -> dict[tuple, NDArray]:
    """By line, point and index. A blank elevation is that of the two nearest points."""
    points: dict[tuple, NDArray] = {}
    for where, f in _fields(lines, _POINT, revision, faults):
        key, place = (f["line"], f["point"], f["index"]), np.array([f[n] for n in _PLACE], float)
        if key in points and not np.array_equal(points[key], place, equal_nan=True):
            faults.append(f"{where} lists point {f['point']:g} again, and replaces the first")
        points[key] = place
    known = np.array([place for place in points.values() if not np.isnan(place[2])])
    for key, place in points.items():
        if np.isnan(place[2]):
            place[2] = _elevation_near(place, known) if len(known) else 0
            if len(known):
                faults.append(f"point {key[1]:g} has no elevation, so is put at {place[2]:g}")
    return points


def _elevation_near(place: NDArray, known: NDArray) -> float:
    distances = np.hypot(*(known[:, :2] - place[:2]).T)
    return float(known[distances.argsort()[:2], 2].mean())


def _fields(
    lines: Lines, columns: dict, revision: int, faults: list[str]
) -> Iterator[tuple[str, dict]]:
    """Those of each record that can be read."""
    for where, text in lines:
        fields: dict = {}
        for name, places in columns.items():
            first, last = places[revision]
            cell = text[first - 1 : last].strip()
            if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)", cell, re.ASCII):
                fields[name] = float(cell)
            elif "line" in name and len(cell.split()) < 2:
                fields[name] = cell.upper()
            elif not cell and name in _OPTIONAL:
                fields[name] = _OPTIONAL[name]
            else:
                faults.append(f"{where}: columns {first}-{last} hold {cell!r}; expected the {name}")
                break
        else:
            yield where, fields
