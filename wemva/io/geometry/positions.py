"""Source and receiver positions, from whichever trace header words determine them."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Line, spacing
from wemva.core.checks import flag
from wemva.core.errors import InputError
from wemva.io.geometry import areas, sides
from wemva.io.geometry.lines import covers_area, fit_line
from wemva.io.geometry.records import announce_contradictions
from wemva.io.geometry.regular import regular_positions
from wemva.io.geometry.witnesses import ROUNDING_METRES, Witnesses, record_numbers
from wemva.io.paths import announce
from wemva.io.traces.reading import Reading
from wemva.io.traces.recordings import Recording
from wemva.io.traces.words import STANDARD_SCALARS

_LONGEST_OFFSET_METRES = 100_000  # beyond any reflection survey, so a sign of junk
_SAME_SHOT_METRES = 0.2  # one place, rounded to whole feet in one file and finely in another
_UNLIKE = 5  # A ratio of lengths.
_CURE = "say where they are with --header-bytes, or give --geometry-file or --regular-geometry"

Positions = tuple[NDArray, NDArray, Line]
Fetch = Callable[[NDArray], NDArray]


def locate(
    recordings: Sequence[Recording], reading: Reading, name: str, fetch: Fetch, frame: Line | None
) -> Positions:
    """Source x and receiver x in metres for each trace, and the line they are measured along.

    Those of a 3-D survey are [x or y, trace]. `frame` is its line, if the files state one.
    """
    if reading.regular_geometry:
        return *regular_positions(recordings, reading, record_numbers(recordings), name), Line()
    words, first = Witnesses.of(recordings, name), recordings[0]
    if first.file.layout.format == "SEG-D" and not reading.geometry_file:
        raise InputError("SEG-D holds no positions; give --geometry-file or --regular-geometry")
    if not (words.confirmed or reading.coordinate_scalar):
        _require_standard_scalars(recordings, words)
    if not reading.units:
        words = words.in_metres(first, guess=not reading.literal)
    if not (reading.trust or reading.coordinate_scalar or reading.literal):
        words = words.reconciled(first.interval * first.file.shape[1])
    if not (words.sources.any() or words.receivers.any()):
        return _from_midpoints(words, reading)
    # All zeros may be a true place, as for one shot at the origin, if nothing speaks against it.
    is_listed = bool(reading.geometry_file) or first.file.layout.format == "SEG-2"
    is_lone_shot = not words.offset.any() and (is_listed or not words.record.any())
    if not words.receivers.any() and not words.confirmed:
        x, line = _from_one_end(words, words.sources, "receiver")
        return x, x + _signed(words, x, line, reading, fetch, 1), line
    if not words.sources.any() and not (words.confirmed or is_lone_shot):
        x, line = _from_one_end(words, words.receivers, "source")
        offset = _signed(words, x, line, reading, fetch, -1)
        return words.one_place_per_record(x - offset, ROUNDING_METRES), x, line
    if reading.trust == "offsets":
        return _from_offsets(words)
    distance, differs = words.distance, words.differs
    if distance.max() > _LONGEST_OFFSET_METRES:
        raise InputError(
            f"the coordinates (bytes 71-88) put a receiver {distance.max() / 1e3:.0f} km from its "
            f"source; expected under {_LONGEST_OFFSET_METRES / 1e3:.0f} km. Correct them with "
            "--coordinate-scalar or --header-bytes, or give --trust offsets"
        )
    if differs.any() and not reading.trust:
        row = differs.argmax()
        announce(
            name,
            f"the offset word disagrees with the coordinates in {differs.sum()} of {len(differs)} "
            f"traces (first {abs(words.offset[row]):g} m against {distance[row]:g} m); using "
            "the coordinates. If they are wrong, give --trust offsets or --coordinate-scalar",
        )
    points = np.hstack([words.sources, words.receivers])
    fitted = None if frame or covers_area(points) else fit_line(points, name)
    if not (differs.any() or reading.literal):
        words.announce_if_unlikely(first.starts.max() + first.interval * first.file.shape[1])
    if not reading.literal:
        announce_contradictions(words, np.hstack([each.headers["record"] for each in recordings]))
    for unused in ("cdp_spacing", "receiver_side"):
        if getattr(reading, unused):
            announce(name, f"{flag(unused)} is ignored, as the coordinates place every trace")
    if fitted is None:
        ends, frame = areas.placed(_steady_sources(words), words.receivers, frame)
        return ends[0], ends[1], frame
    source_x = fitted.project(*words.sources)
    if len({each.file.length_unit for each in recordings}) > 1:
        source_x = _merged(source_x)
    if not np.ptp(source_x) and len(np.unique(distance)) > 2 * np.bincount(words.record).max():
        announce(name, f"many records have one source position; if that is stale, {_CURE}")
    return source_x, fitted.project(*words.receivers), fitted


def _steady_sources(words: Witnesses) -> NDArray:
    """Where rounding scatters the source of a record, all its traces get that of the first."""
    firsts = words.sources[:, np.unique(words.record, return_index=True)[1][words.record]]
    is_apart = np.hypot(*(words.sources - firsts)) > ROUNDING_METRES
    return np.where(np.bincount(words.record, is_apart)[words.record], words.sources, firsts)


def _signed(
    words: Witnesses, x: NDArray, line: Line, reading: Reading, fetch: Fetch, sense: int
) -> NDArray:
    """Offsets with their true signs. `x` is of the sources; with `sense` -1, the receivers."""
    offset, unsigned = words.offset, words.offset.min() >= 0
    if reading.literal and not reading.receiver_side:
        return offset
    if words.midpoints.any() and not reading.receiver_side:
        found = 2 * sense * (line.project(*words.midpoints) - x)
        if np.abs(np.abs(found) - np.abs(offset)).max() < np.abs(offset).max() / 10:
            return np.copysign(offset, found)
    if unsigned:
        offset = offset * sides.split_signs(offset, words.record)
    if reading.receiver_side:
        return offset * (1 if (offset[-1] > 0) == (reading.receiver_side == "ahead") else -1)
    by_cdps = sides.side_by_cdps(x, sense * offset, words.cdp)
    side = by_cdps or sides.side_by_traces(x, sense * offset, fetch)
    taken = "ahead of" if (side or 1) * offset[-1] > 0 else "behind"
    if side < 0 or (unsigned and np.ptp(x)):
        witness = "as the CDP numbers show" if by_cdps else "as the traces show"
        announce(
            words.name,
            f"the offsets have {'no' if unsigned else 'the wrong'} sign; the last channel is put "
            f"{taken} its shot along x, {witness if side else 'which is a guess'}. "
            "--receiver-side overrules this",
        )
    return offset * (side or 1)


def _require_standard_scalars(recordings: Sequence[Recording], words: Witnesses) -> None:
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


def _merged(x: NDArray) -> NDArray:
    places, numbers = np.unique(x, return_inverse=True)
    is_new = np.diff(places, prepend=-np.inf) > _SAME_SHOT_METRES
    return places[is_new][is_new.cumsum() - 1][numbers]


def _from_one_end(words: Witnesses, known: NDArray, missing: str) -> tuple[NDArray, Line]:
    line = fit_line(known, words.name)
    if not words.offset.any():
        raise InputError(
            f"the {missing} coordinates and the offsets (bytes 37-40) are all zero; {_CURE}"
        )
    announce(words.name, f"there are no {missing} coordinates; using the offset words")
    return line.project(*known), line


def _from_offsets(words: Witnesses) -> Positions:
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


def _from_midpoints(words: Witnesses, reading: Reading) -> Positions:
    offset, line = words.offset, Line()
    if not offset.any():
        raise InputError(
            "the source and receiver coordinates (bytes 73-88) and the offsets (bytes 37-40) are "
            f"all zero; {_CURE}"
        )
    if reading.cdp_spacing:
        midpoint = reading.cdp_spacing * (words.cdp - words.cdp.min())
        assumed = f"placing CDPs {reading.cdp_spacing:g} m apart from x = 0"
    elif words.midpoints.any() and (reading.literal or not _midpoints_are_false(words)):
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
    if offset.min() >= 0 and words.record.any() and not reading.literal:
        # With the right sign, each record has one source position.
        offset = offset * sides.split_signs(offset, words.record)
        spreads = [
            np.std(s - words.record_means(s)) for s in (midpoint - n * offset / 2 for n in (1, -1))
        ]
        offset = -offset if spreads[1] < spreads[0] / 2 else offset
    if reading.receiver_side and (offset[-1] > 0) != (reading.receiver_side == "ahead"):
        offset = -offset
    source_x = words.one_place_per_record(midpoint - offset / 2, slack)
    return source_x, source_x + offset, line


def _midpoints_are_false(words: Witnesses) -> bool:
    """Whether CDP numbers move with the offsets of each record, and bytes 181-188 do not."""
    try:
        _cdp_step(words)
    except InputError:
        return False
    moved = np.hypot(*(axis - words.record_means(axis) for axis in words.midpoints)).mean()
    expected = np.abs(words.offset - words.record_means(words.offset)).mean() / 2
    if is_false := not expected / _UNLIKE < moved < expected * _UNLIKE:
        announce(
            words.name, "bytes 181-188 contradict the records' offsets, so are not CDP X and Y"
        )
    return is_false


def _cdp_step(words: Witnesses) -> float:
    """Metres per CDP number: within one shot the midpoint moves half as far as the receiver."""
    cdp = words.cdp - words.record_means(words.cdp)
    shift = (words.offset - words.record_means(words.offset)) / 2
    step = float(cdp @ shift / (cdp @ cdp)) if cdp.any() else 0
    if not step or np.abs(shift - step * cdp).max() > abs(step):
        raise InputError(
            "the coordinates (bytes 73-88) are all zero, and the field record, CDP and offset "
            f"words do not determine the geometry; give --cdp-spacing, or {_CURE}"
        )
    return step
