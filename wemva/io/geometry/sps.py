"""SPS, revisions 0 and 2.1: source points, receiver points, and the relations between them."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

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
_OPTIONAL = {"index": 1, "receiver index": 1, "channel step": 1, "depth": 0, "elevation": 0}
_SUFFIX = r"\.([srx](ps|\d*)|sp[srx]|rel|src|rec)"
_RECORD = r"(?m)^[SRX][^,;\t\n]{45,}[\d.]{3}[^,;\t\n]{8}"
_BYTES_A_TRACE = 400

Lines = list[tuple[str, str]]  # Where each is, and its text.


def is_sps(path: Path) -> bool:
    return is_table(path) and bool(re.search(_RECORD, read_text(path)))


def read_sps(path: Path) -> Headers:
    """The words of each recorded channel, in metres. The other files lie beside this one."""
    others = [
        other
        for other in sorted(path.parent.iterdir())
        if other.stem.lower() == path.stem.lower()
        and re.fullmatch(_SUFFIX, other.suffix.lower())
        and not other.samefile(path)
    ]
    lines: dict[str, Lines] = {kind: [] for kind in "HSRX"}
    for file in (path, *others):
        for number, text in enumerate(read_text(file).split("\n"), start=1):
            lines.get(text[:1].upper(), []).append(
                (f"line {number} of {file.name}", text.ljust(80))
            )
    for kind, name in (("S", "source"), ("R", "receiver"), ("X", "relation")):
        if not lines[kind]:
            raise InputError(
                f"found no SPS {name} records; expected them in {path.stem}.{kind.lower()}"
            )
    header = "\n".join(text.upper() for _, text in lines["H"])
    revisions = (0, 1) if re.search(r"(?m)^H00.*SPS ?0*1\b", header) else (1, 0)
    try:
        table = _joined(lines, revisions[0])
    except InputError as error:
        try:
            table = _joined(lines, revisions[1])
        except InputError:
            raise error from None
    if re.search(r"(?m)^H20.*(FEET|FOOT|0\.3048)", header):
        announce(path, "its lengths are in feet")
        table[2:] *= FOOT
    names = [
        f"{end}_{n}" for end in ("source", "receiver") for n in ("x", "y", "elevation", "depth")
    ]
    words = dict(zip(["record", "channel", *names], table, strict=True))
    words["receiver_elevation"] -= words.pop("receiver_depth")
    return words


def _joined(lines: dict[str, Lines], revision: int) -> np.ndarray:
    sources, receivers = (
        {
            (f["line"], f["point"], f["index"]): [f[n] for n in ("x", "y", "elevation", "depth")]
            for _, f in _fields(lines[kind], _POINT, revision)
        }
        for kind in "SR"
    )
    rows: list[list] = []
    for where, f in _fields(lines["X"], _RELATION, revision):
        count = (f["last channel"] - f["first channel"]) // max(f["channel step"], 1) + 1
        if not 1 <= count <= len(receivers):
            raise InputError(f"{where} has {count:g} channels for {len(receivers)} receiver points")
        require_memory(_BYTES_A_TRACE * (len(rows) + count), "the SPS relations")
        channels = f["first channel"] + f["channel step"] * np.arange(count)
        stations = np.linspace(f["first receiver"], f["last receiver"], int(count)).round(2)
        try:
            source = sources[f["line"], f["point"], f["index"]]
            for channel, station in zip(channels, stations.tolist(), strict=True):
                receiver = receivers[f["receiver line"], station, f["receiver index"]]
                rows.append([f["record"], channel, *source, *receiver])
        except KeyError as error:
            line, point, _ = error.args[0]
            raise InputError(
                f"{where} uses point {point:g} of line {line}, which is not listed"
            ) from None
    return np.array(rows, float).T


def _fields(lines: Lines, columns: dict, revision: int) -> Iterator[tuple[str, dict]]:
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
                raise InputError(
                    f"{where}: columns {first}-{last} hold {cell!r}; expected the {name}"
                )
        yield where, fields
