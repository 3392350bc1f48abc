"""Shots as one array, in a NumPy file or an RSF cube."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.io import rsf_header
from wemva.io.archives import unpacked
from wemva.io.npy_header import array_in
from wemva.io.paths import announce
from wemva.io.tables.headings import DEPTH, METRES, Heading
from wemva.io.traces.files import TraceFile, stamp_of
from wemva.io.traces.layout import SAMPLE_TYPES, Layout
from wemva.io.traces.reading import Reading
from wemva.io.traces.words import Headers, blank_headers

_ROLES = {
    "time": r"time|twt|^t$",
    "half-offset": r"half|^h$",
    "offset": r"offset",
    "receiver": r"receiver|geophone|^[gr]x?$|^x[gr]$",
    "source": r"shot|source|^sx?$|^xs$",
    "midpoint": r"midpoint|cmp|cdp",
}
_SECONDS = {"": 1.0, "s": 1.0, "ms": 1e-3}
_TIME_FIRST = 2  # An axis this many times as long as the last is not one of shots.
_FINEST_STEP_METRES = 0.1  # Smaller steps count kilometres.


@dataclass(frozen=True)
class CubeFile(TraceFile):
    """`axes` puts the stored array, which is in C's order, in the order [gather, trace, time]."""

    stored_shape: tuple[int, ...]
    axes: tuple[int, ...]

    def __getitem__(self, rows: NDArray[np.intp], /) -> NDArray[np.float32]:
        layout = self.layout
        with self.reopened() as stream, np.errstate(over="ignore", invalid="ignore"):
            stored = np.memmap(
                stream, layout.sample_type, "r", layout.first_byte, self.stored_shape
            )
            cube = stored.transpose(self.axes)
            return np.asarray(cube[np.divmod(rows, cube.shape[1])], np.float32)


def open_numpy(path: Path, reading: Reading) -> tuple[TraceFile, Headers]:
    """[shot, receiver, time] or [trace, time]; or another order, if the channels say so."""
    stored = unpacked(path)
    start, shape, is_fortran, kind = array_in(stored)
    if len(shape) not in (2, 3):
        raise InputError(f"the array has shape {shape}; expected [shot, receiver, time]")
    if not (reading.regular_geometry or reading.geometry_file):
        raise InputError(
            "NumPy files keep no positions or times; for shots give --sample-interval, and "
            "--regular-geometry or --geometry-file"
        )
    is_flat, shape, spread = len(shape) == 2, (1, *shape)[-3:], reading.geometry()
    order = _order_of_axes(shape, spread.channels) if spread else [0, 1, 2]
    if order != [0, 1, 2]:
        names = [("shot", "receiver", "time")[order.index(axis)] for axis in range(is_flat, 3)]
        announce(path, f"taking the array as [{', '.join(names)}], to fit --regular-geometry")
    if is_fortran:
        shape, order = shape[::-1], [2 - axis for axis in order]
    file, headers = _cube(path, stored, "NumPy", start, kind, shape, tuple(order), 0)
    return file, headers | {"record": 0 * headers["record"]} if is_flat else headers


def _order_of_axes(shape: tuple[int, ...], channels: int) -> list[int]:
    """Those of shots, receivers and time. A trace has more samples than a line has shots."""
    fitting = [axis for axis in (1, 2, 0) if shape[axis] == channels] or [
        axis for axis in (1, 2) if shape[0] == 1 and shape[axis] % channels == 0
    ]
    if not fitting:
        return [0, 1, 2]
    first, last = (axis for axis in range(3) if axis != fitting[0])
    if shape[first] > _TIME_FIRST * shape[last]:
        first, last = last, first
    return [first, fitting[0], last]


def holds_shots(path: Path) -> bool:
    """Whether an RSF file is in time, and has an axis that only prestack data have."""
    keys = rsf_header.keys_of(path)[0]
    roles = _roles(keys)
    return "content" not in keys and (
        (rsf_header.count(keys, 3) > 1 and not _is_volume(keys))
        or ("time" in roles and bool({"offset", "half-offset", "receiver"} & set(roles)))
    )


def names_shots(keys: rsf_header.Keys) -> bool:
    """Whether an axis is labelled as only those of prestack data are."""
    return bool({"offset", "half-offset", "receiver", "source"} & set(_roles(keys)))


def _is_volume(keys: rsf_header.Keys) -> bool:
    labels = [Heading.of(keys.get(f"label{n}", "")) for n in (1, 2, 3)]
    says_so = any(DEPTH.is_named_by(each) or rsf_header.names_y(each.name) for each in labels)
    is_all_lengths = all(Heading.of(keys.get(f"unit{n}", "")).unit in METRES for n in (1, 2, 3))
    return (says_so or is_all_lengths) and not names_shots(keys)


def open_rsf(path: Path) -> tuple[TraceFile, Headers]:
    keys, end = rsf_header.keys_of(path)
    counts = [rsf_header.count(keys, number) for number in range(1, 10)]
    roles, usual = _roles(keys), ["time", "offset", "source"]
    if missing := [n for n, role in enumerate(roles) if not role and counts[n] > 1]:
        announce(
            path, f"label{missing[0] + 1} names no known axis; taking them as {', '.join(usual)}"
        )
    roles = [role or default for role, default in zip(roles, usual, strict=True)]
    if math.prod(counts[3:]) > 1 or len(set(roles)) < 3 or "time" not in roles:
        raise InputError(
            f"the axes are {', '.join(roles)}; expected time, and two of offset, receiver, shot "
            "and midpoint"
        )
    rank = {"source": 0, "midpoint": 0, "time": 2}
    order = sorted(range(3), key=lambda n: rank.get(roles[n], 1))
    time, stored = order[2] + 1, rsf_header.values_path(path)
    unit = Heading.of(keys.get(f"unit{time}", "")).unit
    if unit not in _SECONDS or (kind := rsf_header.value_type(keys)) is None:
        raise InputError("expected binary values, with times in s or ms")
    seconds = _SECONDS[unit]
    file, headers = _cube(
        path,
        unpacked(stored),
        "RSF",
        end * (stored == path),
        kind,
        tuple(counts[2::-1]),
        tuple(2 - n for n in order),
        1e6 * seconds * abs(rsf_header.number(keys, f"d{time}", 0)),
    )
    headers["delay"] += 1e3 * seconds * rsf_header.number(keys, f"o{time}", 0)
    steps = {n: rsf_header.step(keys, n + 1) for n in order[:2]}
    assumed = "km" if abs(steps[order[1]]) < _FINEST_STEP_METRES else "m"
    places = {}
    for n, index in zip(order[:2], (headers["record"], headers["channel"]), strict=True):
        unit = Heading.of(keys.get(f"unit{n + 1}", "")).unit
        if unit not in METRES and (unit := assumed) != "m":
            announce(path, f"an axis names no unit; taking it as {assumed}")
        places[roles[n]] = METRES[unit] * (
            rsf_header.number(keys, f"o{n + 1}", 0) + steps[n] * (index - 1)
        )
    return file, headers | _ends(places)


def _roles(keys: rsf_header.Keys) -> list[str]:
    labels = (Heading.of(keys.get(f"label{n}", "")).name for n in (1, 2, 3))
    return [next((r for r in _ROLES if re.search(_ROLES[r], label)), "") for label in labels]


def _ends(places: dict[str, NDArray]) -> Headers:
    """Each of two axes is a sum of the source's and the receiver's positions."""
    sums = {
        "source": (1, 0),
        "receiver": (0, 1),
        "midpoint": (0.5, 0.5),
        "offset": (-1, 1),
        "half-offset": (-0.5, 0.5),
    }
    if places.keys() == {"offset", "half-offset"}:
        raise InputError("both axes are offsets; expected one of shots or midpoints")
    source, receiver = np.linalg.solve(
        [sums[role] for role in places], list(places.values())
    ).round(6)
    return {
        "source_x": source,
        "receiver_x": receiver,
        "offset": receiver - source,
        "record": 0 * source,
    }


def _cube(
    path: Path,
    stored: Path,
    format: str,
    start: int,
    kind: np.dtype,
    shape: tuple[int, ...],
    axes: tuple[int, ...],
    interval: float,
) -> tuple[TraceFile, Headers]:
    codes = [code for code, name in SAMPLE_TYPES.items() if name == kind.str[1:]]
    expected, found = math.prod(shape) * kind.itemsize, stored.stat().st_size - start
    if not codes or found != expected:
        raise InputError(
            f"{' by '.join(map(str, shape))} values of {kind.name} take {expected} bytes; found "
            f"{found}, and expected real numbers"
        )
    gathers, channels, samples = (shape[axis] for axis in axes)
    order = ">" if kind.str[0] == ">" else "<"
    layout = Layout(format, order, samples, gathers * channels, codes[-1], start, 0, interval)
    record, channel = np.divmod(np.arange(layout.traces), channels)
    headers = blank_headers(layout.traces) | {"record": record + 1, "channel": channel + 1}
    file = CubeFile(path.resolve(), layout, stamp_of(stored), stored.resolve(), shape, axes)
    return file, headers
