"""Geometry from a table or from SPS files, put in the place of the headers' own."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.io import paths
from wemva.io.geometry.geographic import announce_projection, in_degrees, projected
from wemva.io.geometry.sps import is_sps, read_sps
from wemva.io.tables.columns import column_of, complete_rows
from wemva.io.tables.headings import METRES, Quantity
from wemva.io.tables.sheets import read_sheet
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
_NUMBERED = "( (number|num|nr|no|id))?"
_COLUMNS = {
    "record": Quantity("record", f"(field )?(record|ffid|fldr|file|shot){_NUMBERED}", {}, (0, 0)),
    "channel": Quantity("channel", f"(channel|chan|ch|tracf){_NUMBERED}", {}, (0, 0)),
    "source_depth": Quantity("source depth", f"({_ENDS['source']}) ?depth", METRES, (0, 1e4)),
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


def with_geometry_from(name: paths.FilePath, recordings: Sequence[Recording]) -> list[Recording]:
    with paths.reading(name) as path:
        words = read_sps(path) if is_sps(path) else _table(path)
        rows = _matching_rows(words, recordings)
        if (rows < 0).all():
            raise InputError(
                f"its records, {words['record'].min():g} to {words['record'].max():g}, and their "
                "channels match no trace; --header-bytes can say where record and channel lie"
            )
        if (rows < 0).any():
            paths.announce(path, f"dropped {np.sum(rows < 0)} traces that it does not list")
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


def _table(path: Path) -> Headers:
    sheet = read_sheet(path, [_SOURCE], "record,channel,source_x,receiver_x")
    words = {name: column_of(sheet, each) for name, each in _COLUMNS.items() if sheet.find(each)}
    rows = complete_rows(sheet, list(words.values()))
    words = {name: values[rows] for name, values in words.items()}
    angles = [f"{end}_{part}" for part in ("longitude", "latitude") for end in _ENDS]
    if words.keys() >= set(angles) and "source_x" not in words:
        degrees = in_degrees(np.reshape([words[name] for name in angles], (2, -1)), 3)
        if degrees is None:
            raise InputError("expected longitudes and latitudes in degrees")
        points, zone = projected(degrees)
        announce_projection(path, 3, zone)
        names = (f"{end}_{axis}" for axis in "xy" for end in _ENDS)
        words |= dict(zip(names, points.reshape(4, -1), strict=True))
    for name in ("source_x", "receiver_x"):
        if name not in words:
            sheet.column(_COLUMNS[name])  # It names the columns that there are.
    return {name: values for name, values in words.items() if name not in angles}


def _matching_rows(words: Headers, recordings: Sequence[Recording]) -> NDArray[np.intp]:
    """For each live trace its row, or -1: by record and channel, or else by order."""
    record, channel = (np.hstack([r.headers[n] for r in recordings]) for n in ("record", "channel"))
    if not record.any() and len(recordings) > 1:
        record = np.repeat(np.arange(len(recordings)) + 1, [len(each.rows) for each in recordings])
    if words.keys() >= {"record", "channel"} and record.any() and channel.any():
        listed: dict[tuple, int] = {}
        for row, key in enumerate(
            zip(words["record"].tolist(), words["channel"].tolist(), strict=True)
        ):
            if any(values[row] != values[listed.setdefault(key, row)] for values in words.values()):
                raise InputError("record {:g}, channel {:g} is in two places".format(*key))
        return np.array(
            [listed.get(key, -1) for key in zip(record.tolist(), channel.tolist(), strict=True)]
        )
    live = np.hstack([each.recorded for each in recordings])
    if len(words["source_x"]) != len(live):
        raise InputError(
            f"it lists {len(words['source_x'])} traces and the data have {len(live)}; to match "
            "them, both need record and channel numbers"
        )
    return np.flatnonzero(live)
