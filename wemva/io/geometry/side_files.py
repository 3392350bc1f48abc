"""Geometry from tables, SPS or P1/90 files, put in the place of the headers' own."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.io import paths
from wemva.io.geometry.geographic import announce_projection, in_degrees, projected
from wemva.io.geometry.p190 import is_p190, read_p190
from wemva.io.geometry.sps import is_sps, read_sps
from wemva.io.paths import announce
from wemva.io.tables.columns import column_of, complete_rows
from wemva.io.tables.headings import CHANNEL, METRES, NUMBERED, RECORD, Quantity
from wemva.io.tables.numerals import is_missing
from wemva.io.tables.sheets import Sheet, read_sheet
from wemva.io.traces.recordings import Recording
from wemva.io.traces.words import Headers

_ENDS = {"source": "source|src|sou|shot|s", "receiver": "receiver|rec|rcv|group|geophone|g|r"}
_PARTS = {
    "x": "x|east(ing)?|pos(ition)?",
    "y": "y|north(ing)?",
    "elevation": "z|elev(ation)?|height",
    "longitude": "long?|longitude",
    "latitude": "lat(itude)?",
}
_COLUMNS = {
    "record": RECORD,
    "channel": CHANNEL,
    # These count channels in some tables, and stations or the traces of the line in others.
    "trace": Quantity("trace", f"(trace|receiver|rec|geophone){NUMBERED}", {}, (0, 0)),
    "offset": Quantity("offset", "offset", METRES, (-1e5, 1e5)),
    **{
        f"{end}_depth": Quantity(f"{end} depth", f"({ends}) ?depth", METRES, (0, 1e4))
        for end, ends in _ENDS.items()
    },
} | {
    f"{end}_{part}": Quantity(
        f"{end} {part}",
        f"({ends}) ?({parts})( coord\\w*| deg\\w*)?|({parts}) ?({ends})",
        {} if part.endswith("itude") else METRES,
        (-1e8, 1e8),
    )
    for end, ends in _ENDS.items()
    for part, parts in _PARTS.items()
}
_SOURCE = Quantity(
    "source x", _COLUMNS["source_x"].names + "|" + _COLUMNS["source_longitude"].names, {}, (0, 0)
)
_REPLACED = (
    "offset",
    "cdp_x",
    "cdp_y",
    "source_y",
    "receiver_y",
    "coordinate_unit",
    "coordinate_scalar",
)
_HEIGHTS = "source_elevation", "receiver_elevation", "source_depth", "elevation_scalar"


def with_geometry_from(names: Sequence[str], recordings: Sequence[Recording]) -> list[Recording]:
    words = _words_in(names, recordings[0].file.layout.in_feet)
    with paths.reading(names[0]) as path:
        rows = _matching_rows(path, words, recordings)
        if (rows < 0).all():
            raise InputError(
                f"its records, {words['record'].min():g} to {words['record'].max():g}, and their "
                "channels match no trace; --header-bytes can say where record and channel lie"
            )
        if (rows < 0).any() and recordings[0].file.layout.format == "NumPy":
            raise InputError(
                f"it lists {np.sum(rows >= 0)} of the array's {len(rows)} traces; expected all, "
                "and the axes [shot, receiver, time]"
            )
        if (rows < 0).any():
            announce(path, f"dropped {np.sum(rows < 0)} traces that it does not list")
        offset = np.hstack([each.headers["offset"] * each.file.length_unit for each in recordings])
        _announce_conflict(path, words, rows, offset)
    placed, ends = [], np.cumsum([len(each.rows) for each in recordings])
    cleared = _REPLACED + _HEIGHTS * any(name in words for name in _HEIGHTS[:2])
    for each, own in zip(recordings, np.split(rows, ends[:-1]), strict=True):
        if (kept := own >= 0).any():
            headers = {n: v[kept] * (n not in cleared) for n, v in each.headers.items()}
            headers |= {
                n: v[own[kept]] / each.file.length_unit for n, v in words.items() if "_" in n
            }
            placed.append(
                replace(each, headers=headers, rows=each.rows[kept], starts=each.starts[kept])
            )
    return placed


def _words_in(names: Sequence[str], in_feet: bool) -> Headers:
    parts, sps = [], []
    for name in names:
        with paths.reading(name) as path:
            if is_p190(path):
                parts.append(read_p190(path))
            elif is_sps(path):
                sps.append(path)
            else:
                parts.append(_table(path, in_feet))
    if sps:
        with paths.reading(sps[0]):
            parts.append(read_sps(sps))
    if any(part.keys() != parts[0].keys() for part in parts):
        raise InputError("the geometry files have different columns; expected the same in each")
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _table(path: Path, in_feet: bool) -> Headers:
    sheet = read_sheet(path, [_SOURCE], "record,channel,source_x,receiver_x")
    filled = {n for n in range(len(sheet.headings)) if not all(map(is_missing, sheet.cells(n)))}
    names = [name for name, each in _COLUMNS.items() if filled.intersection(sheet.find(each))]
    spare = {"trace": {"channel"}, "offset": {"receiver_x", "source_y", "source_longitude"}}
    words = {n: column_of(sheet, _COLUMNS[n]) for n in names if not spare.get(n, set()) & {*names}}
    _announce_doubts(sheet, in_feet)
    rows = complete_rows(sheet, list(words.values()))
    words = {name: values[rows] for name, values in words.items()}
    angles = [f"{end}_{part}" for part in ("longitude", "latitude") for end in _ENDS]
    if words.keys() >= set(angles) and "source_x" not in words:
        degrees = in_degrees(np.reshape([words[name] for name in angles], (2, -1)), 3)
        if degrees is None:
            raise InputError("expected longitudes and latitudes in degrees")
        points, zone = projected(degrees)
        announce_projection(path, 3, zone)
        names = [f"{end}_{axis}" for axis in "xy" for end in _ENDS]
        words |= dict(zip(names, points.reshape(4, -1), strict=True))
    if words.keys() >= {"source_x", "offset"}:
        words["receiver_x"] = words["source_x"] + words["offset"]
    if "receiver_depth" in words:
        ground = words.get("receiver_elevation", 0)
        words["receiver_elevation"] = ground - words.pop("receiver_depth")
    for name in ("source_x", "receiver_x"):
        if name not in words:
            heading = sheet.headings[sheet.column(_COLUMNS[name])]  # Refused if there is none.
            raise InputError(f"the column {heading.text!r} is empty; expected positions")
    return {name: values for name, values in words.items() if name not in angles}


def _announce_doubts(sheet: Sheet, in_feet: bool) -> None:
    headings = {n: sheet.headings[at[0]] for n, q in _COLUMNS.items() if (at := sheet.find(q))}
    if in_feet and "source_x" in headings and not headings["source_x"].unit:
        announce(sheet.path, "the data are in feet, but it is taken as metres; if not, add (ft)")
    heights = [heading for name, heading in headings.items() if name.endswith("elevation")]
    if any("z" in heading.name for heading in heights):
        announce(sheet.path, "z is taken as elevation, positive up; head it depth if it is one")


def _announce_conflict(path: Path, words: Headers, rows: NDArray, offset: NDArray) -> None:
    """`offset` holds the headers' words for the traces, in metres."""
    east, north = (words.get(f"receiver_{n}", 0) - words.get(f"source_{n}", 0) for n in "xy")
    distance, stated = np.hypot(east, north)[rows[rows >= 0]], np.abs(offset[rows >= 0])
    if np.median(np.abs(distance - stated)) > np.median(stated) / 10 > 0:
        worst = np.abs(distance - stated).argmax()
        announce(
            path,
            f"it overrules the offset words, as with {distance[worst]:g} m for {stated[worst]:g} "
            "m; if they are right, check its units and its numbering",
        )


def _matching_rows(path: Path, words: Headers, recordings: Sequence[Recording]) -> NDArray[np.intp]:
    """For each live trace its row, or -1: by record and channel, or else by order."""
    record, channel = (np.hstack([r.headers[n] for r in recordings]) for n in ("record", "channel"))
    if not record.any() and len(recordings) > 1:
        record = np.repeat(np.arange(len(recordings)) + 1, [len(each.rows) for each in recordings])
    numbers = words.get("channel", words.get("trace"))
    if "record" in words and numbers is not None and record.any() and channel.any():
        listed, wanted = np.array([words["record"], numbers]), np.array([record, channel])
        rows = _looked_up(listed, wanted, words)
        shift = (listed.min(axis=1) == 0) & (wanted.min(axis=1) == 1)
        shifted = _looked_up(listed + shift[:, None], wanted, words) if shift.any() else rows
        if np.sum(shifted < 0) < np.sum(rows < 0):
            announce(path, "it counts from 0 and the traces from 1, so 1 is added to its numbers")
            rows = shifted
        if "channel" in words or (rows >= 0).all():
            return rows
    live = np.hstack([each.recorded for each in recordings])
    if len(words["source_x"]) != len(live):
        raise InputError(
            f"it lists {len(words['source_x'])} traces and the data have {len(live)}; to match "
            "them, both need record and channel numbers"
        )
    return np.flatnonzero(live)


def _looked_up(listed: NDArray, wanted: NDArray, words: Headers) -> NDArray[np.intp]:
    """Both are [record or channel, trace]."""
    rows: dict[tuple, int] = {}
    for row, key in enumerate(map(tuple, listed.T.tolist())):
        if any(values[row] != values[rows.setdefault(key, row)] for values in words.values()):
            raise InputError("record {:g}, channel {:g} is in two places".format(*key))
    return np.array([rows.get(key, -1) for key in map(tuple, wanted.T.tolist())])
