"""One file of prestack traces, with its headers corrected as the user asks."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.io.paths import announce
from wemva.io.traces.files import TraceFile, delays, map_points, sample_interval
from wemva.io.traces.reading import Reading
from wemva.io.traces.words import Headers

# Trace identification codes. Auxiliary: time break, uphole, sweep, gun and vibrator signals.
_DEAD = (2, 3)
_AUXILIARY = (*range(4, 11), *range(18, 23))
_FAR_METRES = 20_000  # longer than any gap in a line


@dataclass(frozen=True, eq=False)
class Recording:
    """The live traces of a file: their rows, header words, and first times in seconds.

    `recorded` tells, for each trace that a receiver recorded, whether it is live.
    """

    file: TraceFile
    rows: NDArray[np.intp]
    recorded: NDArray[np.bool_]
    headers: Headers
    interval: float
    starts: NDArray

    @classmethod
    def of(cls, file: TraceFile, headers: Headers, reading: Reading) -> "Recording":
        auxiliary = np.isin(headers["identification"], _AUXILIARY)
        live = _live(file, headers, auxiliary, reading)
        if not live.all():
            headers = {name: values[live] for name, values in headers.items()}
        interval = interval_of(file, headers, reading)
        if interval is None:
            raise InputError(
                "the sample interval is zero in every header; give it with --sample-interval"
            )
        starts = starts_of(file, headers, reading)
        return cls(file, np.flatnonzero(live), live[~auxiliary], headers, interval, starts)


def open_traces(path: Path, reading: Reading) -> tuple[TraceFile, Headers]:
    """A file and all its headers, with the user's unit, byte positions and scalar."""
    file = TraceFile.open(path)
    if reading.units:
        file = replace(file, layout=replace(file.layout, in_feet=reading.units == "feet"))
    headers = file.read_headers(reading.moved_words())
    for name in reading.moved_words():
        if not (np.abs(headers[name], dtype=float) <= 2**31).all():
            raise InputError(f"the {name} word holds junk where --header-bytes puts it")
    if reading.coordinate_scalar:
        headers["coordinate_scalar"] = np.full(file.layout.traces, reading.coordinate_scalar)
    return file, headers


def interval_of(file: TraceFile, headers: Headers, reading: Reading) -> float | None:
    """The sample interval in seconds; None if nothing gives one."""
    if reading.sample_interval:
        return reading.sample_interval
    microseconds = sample_interval(file, headers, cure="; --sample-interval sets another")
    return microseconds and microseconds / 1e6


def starts_of(file: TraceFile, headers: Headers, reading: Reading) -> NDArray:
    """The time of the first sample of each trace, in seconds."""
    if reading.time_zero is None:
        return delays(file, headers) / 1e3
    low, high = headers["delay"].min(), headers["delay"].max()
    if low != high:
        announce(file.path, f"--time-zero replaces delay words that vary from {low} to {high}")
    return np.zeros(len(headers["delay"])) - reading.time_zero


def _live(
    file: TraceFile, headers: Headers, auxiliary: NDArray[np.bool_], reading: Reading
) -> NDArray[np.bool_]:
    dead = np.isin(headers["identification"], _DEAD)
    reasons = {"dead": dead, "auxiliary": auxiliary}
    if not reading.regular_geometry:
        reasons["without coordinates"] = _lacks_coordinates(file, headers) & ~(dead | auxiliary)
    counts = ", ".join(f"{each.sum()} {reason}" for reason, each in reasons.items() if each.any())
    dropped = np.logical_or.reduce(list(reasons.values()))
    if dropped.all():
        raise InputError(
            f"no trace is usable ({counts}); if bytes 29-30 are wrong, give "
            "--header-bytes identification=none"
        )
    if counts:
        announce(file.path, f"dropped {dropped.sum()} of {len(dropped)} traces: {counts}")
    return ~dropped


def _lacks_coordinates(file: TraceFile, headers: Headers) -> NDArray[np.bool_]:
    """Which traces have a source or receiver at (0, 0) while all the others are far from there."""
    lacking = np.zeros(len(headers["offset"]), bool)
    for name in ("source", "receiver"):
        points = map_points(file, headers, name)
        is_set = points.any(axis=0)
        if is_set.any() and np.hypot(*points[:, is_set]).min() > _FAR_METRES:
            lacking |= ~is_set
    return lacking
