"""Source and receiver positions, from whichever trace header words determine them."""

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Line
from wemva.core.errors import InputError
from wemva.io.lines import fit_line, spacing
from wemva.io.paths import announce
from wemva.io.trace_files import TraceFile, map_points
from wemva.io.words import STANDARD_SCALARS, Headers

# Coordinate unit codes that mean angles, with the largest longitude each can hold.
_ANGULAR_UNITS = {
    2: ("seconds of arc", 360 * 3600),
    3: ("degrees", 360),
    4: ("degrees, minutes and seconds", 360_00_00),
}
_FAR_METRES = 20_000  # longer than any gap in a line
_LONGEST_OFFSET_METRES = 100_000  # beyond any reflection survey, so a sign of junk
_ROUNDING_METRES = 2.0  # an offset and two coordinates, each rounded to a whole metre
_NOMINAL_OFFSET_SHARE = 0.02  # offset words often hold the planned distance, not the surveyed one


def locate(file: TraceFile, headers: Headers) -> tuple[NDArray, NDArray, Line]:
    """Source x and receiver x in metres for each trace, and the line they are measured along."""
    sources, receivers = (map_points(file, headers, name) for name in ("source", "receiver"))
    offset = headers["offset"] * file.length_unit
    scalars = headers["coordinate_scalar"]
    odd = scalars[~np.isin(scalars, STANDARD_SCALARS)]
    if len(odd):
        announce(file.path, f"applied the coordinate scalar {odd[0]}; expected a power of ten")
    if not (sources.any() or receivers.any()):
        return _from_midpoints(file, headers, offset)

    distance = np.hypot(*(receivers - sources))
    tolerance = _ROUNDING_METRES + _NOMINAL_OFFSET_SHARE * distance
    differs = (offset != 0) & (np.abs(distance - np.abs(offset)) > tolerance)
    confirmed = bool(offset.any() and not differs.any())
    _require_lengths(file, headers, np.hstack([sources, receivers]), confirmed)
    # All zeros may be a true place, as for one shot at the origin, if nothing speaks against it.
    is_lone_shot = not offset.any() and np.ptp(headers["record"]) == 0
    if not receivers.any() and not confirmed:
        x, line = _from_one_end(file, sources, offset, "receiver")
        return x, x + offset, line
    if not sources.any() and not (confirmed or is_lone_shot):
        x, line = _from_one_end(file, receivers, offset, "source")
        return _one_place_per_record(x - offset, headers, _ROUNDING_METRES), x, line
    if distance.max() > _LONGEST_OFFSET_METRES:
        raise InputError(
            f"the coordinates (bytes 71-88) put a receiver {distance.max() / 1e3:.0f} km from its "
            f"source; expected under {_LONGEST_OFFSET_METRES / 1e3:.0f} km"
        )
    if differs.any():
        first = differs.argmax()
        announce(
            file.path,
            f"the offset word disagrees with the coordinates in {differs.sum()} of {len(offset)} "
            f"traces (first {abs(offset[first]):g} m against {distance[first]:g} m); using the "
            "coordinates",
        )
    line = fit_line(np.hstack([sources, receivers]), file.path)
    return line.project(*sources), line.project(*receivers), line


def lacks_coordinates(file: TraceFile, headers: Headers) -> NDArray[np.bool_]:
    """Which traces have a source or receiver at (0, 0) while all the others are far from there."""
    lacking = np.zeros(len(headers["offset"]), bool)
    for name in ("source", "receiver"):
        points = map_points(file, headers, name)
        is_set = points.any(axis=0)
        if is_set.any() and np.hypot(*points[:, is_set]).min() > _FAR_METRES:
            lacking |= ~is_set
    return lacking


def _from_one_end(
    file: TraceFile, known: NDArray, offset: NDArray, missing: str
) -> tuple[NDArray, Line]:
    line = fit_line(known, file.path)
    if not offset.any():
        raise InputError(
            f"the {missing} coordinates and the offsets (bytes 37-40) are all zero; expected "
            "prestack traces with their geometry"
        )
    announce(file.path, f"there are no {missing} coordinates; using the offset words")
    return line.project(*known), line


def _require_lengths(file: TraceFile, headers: Headers, points: NDArray, confirmed: bool) -> None:
    code = int(headers["coordinate_unit"][0])
    if code not in _ANGULAR_UNITS:
        return
    unit, largest = _ANGULAR_UNITS[code]
    if not confirmed and np.abs(points).max() <= largest:
        raise InputError(f"the coordinates are in {unit}; expected projected metres or feet")
    announce(file.path, f"the coordinate unit word says {unit}, but the values are lengths")


def _from_midpoints(
    file: TraceFile, headers: Headers, offset: NDArray
) -> tuple[NDArray, NDArray, Line]:
    if not offset.any():
        raise InputError(
            "the source and receiver coordinates (bytes 73-88) and the offsets (bytes 37-40) are "
            "all zero; expected prestack traces with their geometry"
        )
    points, line = map_points(file, headers, "cdp"), Line()
    if points.any():
        line = fit_line(points, file.path)
        midpoint, assumed = line.project(*points), "using CDP X and Y and the offset words"
    elif np.ptp(headers["cdp"]) == 0 and headers["cdp"][0] != 0:
        midpoint, assumed = np.zeros_like(offset), "placing its one CDP gather at x = 0"
    else:
        step = _cdp_step(headers, offset)
        midpoint = step * headers["cdp"]
        midpoint -= midpoint.min()
        assumed = f"placing CDPs {abs(step):g} m apart from x = 0, as the offsets of a shot imply"
    announce(file.path, f"there are no source or receiver coordinates; {assumed}")
    # Binning moves a midpoint by up to half the distance between CDPs.
    slack = (spacing(midpoint) or 0) / 2
    source_x = _one_place_per_record(midpoint - offset / 2, headers, slack)
    return source_x, source_x + offset, line


def _cdp_step(headers: Headers, offset: NDArray) -> float:
    """Metres per CDP number: within one shot the midpoint moves half as far as the receiver."""
    cdp = headers["cdp"] - _record_means(headers["cdp"], headers)
    shift = (offset - _record_means(offset, headers)) / 2
    step = float(cdp @ shift / (cdp @ cdp)) if cdp.any() else 0
    if not step or np.abs(shift - step * cdp).max() > abs(step):
        raise InputError(
            "the coordinates (bytes 73-88) are all zero, and the field record, CDP and offset "
            "words do not determine the geometry; expected source and receiver coordinates"
        )
    return step


def _one_place_per_record(source_x: NDArray, headers: Headers, slack: float) -> NDArray:
    """Remove the scatter of rounded words, which would split a shot into many."""
    means = _record_means(source_x, headers)
    return means if np.abs(source_x - means).max() <= slack else source_x


def _record_means(values: NDArray, headers: Headers) -> NDArray:
    record = np.unique(headers["record"], return_inverse=True)[1]
    return (np.bincount(record, values) / np.bincount(record))[record]
