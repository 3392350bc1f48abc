"""One file of prestack traces, with its headers corrected as the user asks."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.io.archives import unpacked
from wemva.io.npy_header import is_numpy
from wemva.io.paths import announce
from wemva.io.rsf_header import is_rsf
from wemva.io.traces import cubes
from wemva.io.traces.files import TraceFile, delays, map_points, sample_interval
from wemva.io.traces.reading import COMPONENTS, Reading
from wemva.io.traces.seg2 import Seg2File, is_seg2, open_seg2
from wemva.io.traces.segd import is_segd, open_segd
from wemva.io.traces.words import Headers

# Trace identification codes. Auxiliary: time break, uphole, sweep, gun and vibrator signals.
_DEAD = (2, 3)
_AUXILIARY = (*range(4, 11), *range(18, 23))
_HORIZONTAL = {"inline", "crossline"}
_SOUND = 0.9  # If this share of the headers agree, the others are damaged.
_FLATTENED = r"(?<!NO )(?<!NOT )(?<!INVERSE )\bNMO[ -](APPLIED|CORRECTED)(?!\W*NO\b)"
_FAR_METRES = 20_000  # longer than any gap in a line
_LEAST_QUIET = 0.25  # Of the files with one DELAY. So many are not quiet for that long by chance.


@dataclass(frozen=True, eq=False)
class Recording:
    """The live traces of a file: their rows, header words, and first times in seconds.

    `recorded` tells, for each trace that a receiver recorded, whether it is live. `left_out` has
    the rows of the traces that are not live, and the words by which a pilot is found among them.
    """

    file: TraceFile
    rows: NDArray[np.intp]
    recorded: NDArray[np.bool_]
    headers: Headers
    interval: float
    starts: NDArray
    left_out: Headers
    zero_phase: bool = False

    @classmethod
    def of(cls, file: TraceFile, headers: Headers, reading: Reading) -> "Recording":
        auxiliary = np.isin(headers["identification"], _AUXILIARY)
        auxiliary |= _other_components(file, headers, reading) | _damaged(file, headers, reading)
        live = _live(file, headers, auxiliary, reading)
        left_out = {name: headers[name][~live] for name in ("record", "channel", "identification")}
        left_out["row"] = np.flatnonzero(~live)
        if not live.all():
            headers = {name: values[live] for name, values in headers.items()}
        interval = interval_of(file, headers, reading)
        if interval is None:
            raise InputError(
                "the sample interval is zero in every header; give it with --sample-interval"
            )
        starts = starts_of(file, headers, reading)
        _announce_text(file, reading)
        headers = {name: _compact(values) for name, values in headers.items()}
        return cls(
            file, np.flatnonzero(live), live[~auxiliary], headers, interval, starts, left_out
        )

    def without(self, rows: NDArray[np.intp]) -> "Recording":
        """With these rows of the file taken as auxiliary traces."""
        kept = ~np.isin(self.rows, rows)
        if kept.all():
            return self
        return replace(
            self,
            rows=self.rows[kept],
            recorded=np.delete(self.recorded, np.flatnonzero(self.recorded)[~kept]),
            headers={name: _compact(values[kept]) for name, values in self.headers.items()},
            starts=self.starts[kept],
        )


def open_traces(path: Path, reading: Reading) -> tuple[TraceFile, Headers]:
    """A file and all its headers, with the user's unit, byte positions and scalar."""
    headers, plain = None, unpacked(path)
    if is_seg2(plain):
        file, headers = open_seg2(path, mend=not reading.literal and reading.time_zero is None)
    elif is_segd(plain):
        file, headers = open_segd(path)
    elif is_numpy(plain):
        file, headers = cubes.open_numpy(path, reading)
    elif is_rsf(path):
        file, headers = cubes.open_rsf(path)
    else:
        file = TraceFile.open(
            path, reading.sample_format or ("stated" if reading.literal else None)
        )
    if reading.units:
        file = replace(file, layout=replace(file.layout, in_feet=reading.units == "feet"))
    if headers is None:
        headers = file.read_headers(reading.moved_words())
    else:
        headers |= {n: 0 * headers[n] for n, place in reading.moved_words().items() if not place}
    for name in reading.moved_words():
        if not (np.abs(headers[name], dtype=float) <= 2**31).all():
            raise InputError(f"the {name} word holds junk where --header-bytes puts it")
    if reading.coordinate_scalar:
        headers["coordinate_scalar"] = np.full(file.layout.traces, reading.coordinate_scalar)
    return file, headers


def interval_of(file: TraceFile, headers: Headers, reading: Reading) -> float | None:
    """The sample interval in seconds; None if nothing gives one."""
    if reading.sample_interval:
        stated = file.layout.interval or np.median(headers["interval"])
        if stated and abs(stated - 1e6 * reading.sample_interval) >= 1:
            announce(file.path, f"--sample-interval replaces the headers' {stated / 1e6:g} s")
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


def with_delays_agreed(recordings: Sequence[Recording]) -> list[Recording]:
    """A seismograph means one thing by DELAY, though a noisy or mistriggered shot may hide it."""

    def delay(recording: Recording) -> float:
        return float(np.median(recording.headers["delay"]))

    seg2 = [(each, each.file) for each in recordings if isinstance(each.file, Seg2File)]
    before = Counter(-delay(each) for each, file in seg2 if file.is_delay_reversed)
    doubtful = {each: delay(each) for each, _ in seg2 if delay(each) > 0}
    after, agreed = Counter(doubtful.values()), {}
    for each, stated in doubtful.items():
        if before[stated] >= _LEAST_QUIET * (before[stated] + after[stated]):
            headers = each.headers | {"delay": -each.headers["delay"]}
            agreed[each] = replace(each, headers=headers, starts=-each.starts)
            announce(
                each.file.path,
                f"DELAY is taken as time before the shot, as in {before[stated]} other files, but "
                "the traces do not begin then, so check the trigger. --time-zero overrules this",
            )
        else:
            announce(
                each.file.path,
                f"DELAY is {stated:g} ms, and is taken as time from the shot to the first sample; "
                f"if the recording began before the shot, give --time-zero {stated / 1e3:g}",
            )
    return [agreed.get(each, each) for each in recordings]


def _compact(values: NDArray) -> NDArray:
    """Most words are the same in every trace of a file, and then take no room."""
    is_constant = values.min() == values.max()
    return np.broadcast_to(values[:1].copy(), values.shape) if is_constant else values


def _announce_text(file: TraceFile, reading: Reading) -> None:
    """What the text header says and no word does. Forms to fill in name both choices."""
    text = file.layout.text
    says_feet = re.search(r"\bFEET\b", text) and not re.search(r"MET(ER|RE)", text)
    if says_feet and not (file.layout.in_feet or reading.units or reading.regular_geometry):
        announce(file.path, "its text speaks of feet; lengths are metres unless --units feet")
    if re.search(_FLATTENED, text) and not reading.applied_moveout:
        announce(file.path, "its text says that NMO was applied; if so, give --applied-moveout")


def _live(
    file: TraceFile, headers: Headers, auxiliary: NDArray[np.bool_], reading: Reading
) -> NDArray[np.bool_]:
    dead = np.isin(headers["identification"], _DEAD)
    reasons = {"dead": dead, "auxiliary": auxiliary}
    if not (reading.regular_geometry or reading.geometry_file):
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


def _other_components(file: TraceFile, headers: Headers, reading: Reading) -> NDArray[np.bool_]:
    marked = {name: np.isin(headers["identification"], codes) for name, codes in COMPONENTS.items()}
    found, wanted = [name for name in marked if marked[name].any()], reading.component
    none = np.zeros(len(headers["identification"]), bool)
    if wanted in COMPONENTS and wanted not in found:
        raise InputError(
            f"no trace is marked as {wanted} (bytes 29-30); --component 1, 2, 3 or 4 takes "
            "traces by their order at each receiver"
        )
    if wanted and wanted not in COMPONENTS:
        return _repeats(headers) != int(wanted) - 1
    if not wanted and (reading.literal or not (found or headers["receiver_x"].any())):
        return none
    if not wanted and set(found) <= _HORIZONTAL and found and (headers["identification"] < 2).any():
        announce(file.path, f"leaving out {' and '.join(found)} traces; --component takes one")
        return np.logical_or.reduce([marked[name] for name in found])
    if len(found) > 1 and not wanted:
        announce(file.path, f"of {', '.join(found)}, using {found[0]}; --component takes another")
    most = (repeats := _repeats(headers)).max()
    if not found and 0 < most < len(COMPONENTS) and np.mean(repeats == most) > _SOUND / (most + 1):
        announce(
            file.path,
            f"each shot has {most + 1} traces at a receiver, which are summed; if they are "
            "components, choose one with --component",
        )
    others = [marked[name] for name in found if name != (wanted or found[0])]
    return np.logical_or.reduce([none, *others])


def _repeats(headers: Headers) -> NDArray:
    """How many earlier traces have the same record and positions as each."""
    names = "record", "cdp", "offset", "source_x", "source_y", "receiver_x", "receiver_y"
    keys = [headers[name] for name in names]
    order = np.lexsort(keys)
    is_new = np.append(True, np.diff(np.array(keys)[:, order]).any(axis=0))
    repeats = np.empty(len(order), int)
    repeats[order] = np.arange(len(order)) - np.flatnonzero(is_new)[is_new.cumsum() - 1]
    return repeats


def _damaged(file: TraceFile, headers: Headers, reading: Reading) -> NDArray[np.bool_]:
    """Traces whose headers lack both the count and the interval that nearly all others have."""
    odd = [headers[name] != np.median(headers[name]) for name in ("samples", "interval")]
    damaged = odd[0] & odd[1] & (np.mean(odd) < 1 - _SOUND) & (not reading.literal)
    if damaged.any():
        announce(file.path, f"{damaged.sum()} trace headers are damaged; taking them as auxiliary")
    return damaged


def _lacks_coordinates(file: TraceFile, headers: Headers) -> NDArray[np.bool_]:
    """Which traces have a source or receiver at (0, 0) while all the others are far from there."""
    lacking = np.zeros(len(headers["offset"]), bool)
    for name in ("source", "receiver"):
        points = map_points(file, headers, name)
        is_set = points.any(axis=0)
        if is_set.any() and np.hypot(*points[:, is_set]).min() > _FAR_METRES:
            lacking |= ~is_set
    return lacking
