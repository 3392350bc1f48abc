"""Source and receiver positions, from whichever trace header words determine them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Line, spacing
from wemva.core.errors import InputError
from wemva.io.geometry.lines import fit_line
from wemva.io.paths import announce
from wemva.io.traces.files import map_points
from wemva.io.traces.reading import Reading, RegularGeometry
from wemva.io.traces.recordings import Recording
from wemva.io.traces.words import STANDARD_SCALARS

# Coordinate unit codes that mean angles, with the largest longitude each can hold.
_ANGULAR_UNITS = {
    2: ("seconds of arc", 360 * 3600),
    3: ("degrees", 360),
    4: ("degrees, minutes and seconds", 360_00_00),
}
_LONGEST_OFFSET_METRES = 100_000  # beyond any reflection survey, so a sign of junk
_ROUNDING_METRES = 2.0  # an offset and two coordinates, each rounded to a whole metre
_NOMINAL_OFFSET_SHARE = 0.02  # offset words often hold the planned distance, not the surveyed one
_SAME_SHOT_METRES = 0.2  # one place, rounded to whole feet in one file and finely in another
_CURE = "say where they are with --header-bytes, or give --regular-geometry"

Positions = tuple[NDArray, NDArray, Line]


@dataclass(frozen=True, eq=False)
class _Words:
    """The geometry words of all the files, in metres. Points are indexed [X or Y, trace]."""

    name: str
    sources: NDArray
    receivers: NDArray
    midpoints: NDArray
    offset: NDArray
    cdp: NDArray
    record: NDArray[np.intp]

    @classmethod
    def of(cls, recordings: Sequence[Recording], name: str) -> "_Words":
        sources, receivers, midpoints = (
            [map_points(each.file, each.headers, point) for each in recordings]
            for point in ("source", "receiver", "cdp")
        )
        if any(points.any() for points in (*sources, *receivers)):
            _require_in_all(recordings, receivers, "receiver")
            _require_in_all(recordings, sources, "source")
        else:
            _require_in_all(recordings, midpoints, "CDP")
        # Each file may number its records from one.
        records = [each.headers["record"] + 1j * n for n, each in enumerate(recordings)]
        return cls(
            name,
            np.hstack(sources),
            np.hstack(receivers),
            np.hstack(midpoints),
            np.hstack([each.headers["offset"] * each.file.length_unit for each in recordings]),
            np.hstack([each.headers["cdp"] for each in recordings]).astype(float),
            np.unique(np.hstack(records), return_inverse=True)[1],
        )

    def record_means(self, values: NDArray) -> NDArray:
        return (np.bincount(self.record, values) / np.bincount(self.record))[self.record]

    def one_place_per_record(self, source_x: NDArray, slack: float) -> NDArray:
        """Remove the scatter of rounded words, which would split a shot into many."""
        means = self.record_means(source_x)
        return means if np.abs(source_x - means).max() <= slack else source_x


def locate(recordings: Sequence[Recording], reading: Reading, name: str) -> Positions:
    """Source x and receiver x in metres for each trace, and the line they are measured along."""
    if geometry := reading.geometry():
        return _regular(geometry, np.concatenate([each.recorded for each in recordings]))
    words = _Words.of(recordings, name)
    distance = np.hypot(*(words.receivers - words.sources))
    tolerance = _ROUNDING_METRES + _NOMINAL_OFFSET_SHARE * distance
    differs = (words.offset != 0) & (np.abs(distance - np.abs(words.offset)) > tolerance)
    confirmed = bool(words.offset.any() and not differs.any())
    if not (confirmed or reading.coordinate_scalar):
        _require_standard_scalars(recordings, words)
    if not (words.sources.any() or words.receivers.any()):
        return _from_midpoints(words)
    if not reading.units:
        _require_lengths(recordings, words, confirmed)
    # All zeros may be a true place, as for one shot at the origin, if nothing speaks against it.
    is_lone_shot = not words.offset.any() and not words.record.any()
    if not words.receivers.any() and not confirmed:
        x, line = _from_one_end(words, words.sources, "receiver")
        return x, x + words.offset, line
    if not words.sources.any() and not (confirmed or is_lone_shot):
        x, line = _from_one_end(words, words.receivers, "source")
        return words.one_place_per_record(x - words.offset, _ROUNDING_METRES), x, line
    if reading.trust == "offsets":
        return _from_offsets(words)
    if distance.max() > _LONGEST_OFFSET_METRES:
        raise InputError(
            f"the coordinates (bytes 71-88) put a receiver {distance.max() / 1e3:.0f} km from its "
            f"source; expected under {_LONGEST_OFFSET_METRES / 1e3:.0f} km. Correct them with "
            "--coordinate-scalar or --header-bytes, or give --trust offsets"
        )
    if differs.any() and not reading.trust:
        first = differs.argmax()
        announce(
            name,
            f"the offset word disagrees with the coordinates in {differs.sum()} of {len(differs)} "
            f"traces (first {abs(words.offset[first]):g} m against {distance[first]:g} m); using "
            "the coordinates. If they are wrong, give --trust offsets or --coordinate-scalar",
        )
    line = fit_line(np.hstack([words.sources, words.receivers]), name)
    source_x = line.project(*words.sources)
    if len({each.file.length_unit for each in recordings}) > 1:
        source_x = _merged(source_x)
    return source_x, line.project(*words.receivers), line


def _regular(geometry: RegularGeometry, live: NDArray[np.bool_]) -> Positions:
    if len(live) % geometry.channels:
        raise InputError(
            f"{len(live)} traces, not counting auxiliary ones, are not whole shots of "
            f"{geometry.channels} channels; check --regular-geometry"
        )
    shot, channel = np.divmod(np.flatnonzero(live), geometry.channels)
    source_x = geometry.first_shot + geometry.shot_step * shot
    spread = geometry.first_receiver + geometry.receiver_step * channel
    return source_x, spread + source_x if geometry.moves else spread, Line()


def _require_in_all(recordings: Sequence[Recording], points: Sequence[NDArray], end: str) -> None:
    """A file without the coordinates that the others have cannot be placed among them."""
    if not any(each.any() for each in points):
        return
    for recording, each in zip(recordings, points, strict=True):
        is_one_shot = end == "source" and np.ptp(recording.headers["record"]) == 0
        if not (each.any() or is_one_shot):
            raise InputError(
                f"{recording.file.path.name} has no {end} coordinates, but other files have; "
                "expected the same header words in all, or --regular-geometry"
            )


def _require_standard_scalars(recordings: Sequence[Recording], words: _Words) -> None:
    scalars = np.hstack([each.headers["coordinate_scalar"] for each in recordings])
    in_use = words.sources.any(axis=0) | words.receivers.any(axis=0)
    if not in_use.any():
        in_use = words.midpoints.any(axis=0)
    odd = scalars[in_use & ~np.isin(scalars, STANDARD_SCALARS)]
    if len(odd):
        raise InputError(
            f"the coordinate scalar (bytes 71-72) is {odd[0]}, and no offset words bear it out; "
            "expected a power of ten. Give the true one with --coordinate-scalar (1 for none)"
        )


def _require_lengths(recordings: Sequence[Recording], words: _Words, confirmed: bool) -> None:
    codes = {int(each.headers["coordinate_unit"][0]) for each in recordings}
    for code in sorted(codes & _ANGULAR_UNITS.keys()):
        unit, largest = _ANGULAR_UNITS[code]
        if not confirmed and np.abs([words.sources, words.receivers]).max() <= largest:
            raise InputError(
                f"the coordinates are in {unit} (bytes 89-90); expected projected metres or feet. "
                "If they are lengths, say which with --units"
            )
        announce(words.name, f"the coordinate unit word says {unit}, but the values are lengths")


def _merged(x: NDArray) -> NDArray:
    places, numbers = np.unique(x, return_inverse=True)
    is_new = np.diff(places, prepend=-np.inf) > _SAME_SHOT_METRES
    return places[is_new][is_new.cumsum() - 1][numbers]


def _from_one_end(words: _Words, known: NDArray, missing: str) -> tuple[NDArray, Line]:
    line = fit_line(known, words.name)
    if not words.offset.any():
        raise InputError(
            f"the {missing} coordinates and the offsets (bytes 37-40) are all zero; {_CURE}"
        )
    announce(words.name, f"there are no {missing} coordinates; using the offset words")
    return line.project(*known), line


def _from_offsets(words: _Words) -> Positions:
    """Sources stay at their coordinates. Those of the receivers only say on which side they lie."""
    offset = words.offset
    if not offset.any():
        raise InputError("the offsets (bytes 37-40) are all zero, so --trust offsets cannot work")
    is_one_shot = not np.ptp(words.sources, axis=1).any()
    points = np.hstack([words.sources, words.receivers]) if is_one_shot else words.sources
    line = fit_line(points, words.name)
    source_x = line.project(*words.sources)
    side = np.sign(line.project(*words.receivers) - source_x)
    if offset.min() >= 0:
        offset = np.where(side < 0, -offset, offset)  # Many writers leave out the sign.
    elif side @ np.sign(offset) < 0:
        offset = -offset  # The line was shot towards falling x.
    return source_x, source_x + offset, line


def _from_midpoints(words: _Words) -> Positions:
    offset, line = words.offset, Line()
    if not offset.any():
        raise InputError(
            "the source and receiver coordinates (bytes 73-88) and the offsets (bytes 37-40) are "
            f"all zero; {_CURE}"
        )
    if words.midpoints.any():
        line = fit_line(words.midpoints, words.name)
        midpoint, assumed = line.project(*words.midpoints), "using CDP X and Y and the offset words"
    elif np.ptp(words.cdp) == 0 and words.cdp[0] != 0:
        midpoint, assumed = np.zeros_like(offset), "placing its one CDP gather at x = 0"
    else:
        step = _cdp_step(words)
        midpoint = step * words.cdp
        midpoint -= midpoint.min()
        assumed = f"placing CDPs {abs(step):g} m apart from x = 0, as the offsets of a shot imply"
    announce(words.name, f"there are no source or receiver coordinates; {assumed}")
    # Binning moves a midpoint by up to half the distance between CDPs.
    slack = (spacing(midpoint) or 0) / 2
    source_x = words.one_place_per_record(midpoint - offset / 2, slack)
    return source_x, source_x + offset, line


def _cdp_step(words: _Words) -> float:
    """Metres per CDP number: within one shot the midpoint moves half as far as the receiver."""
    cdp = words.cdp - words.record_means(words.cdp)
    shift = (words.offset - words.record_means(words.offset)) / 2
    step = float(cdp @ shift / (cdp @ cdp)) if cdp.any() else 0
    if not step or np.abs(shift - step * cdp).max() > abs(step):
        raise InputError(
            "the coordinates (bytes 73-88) are all zero, and the field record, CDP and offset "
            f"words do not determine the geometry; {_CURE}"
        )
    return step
