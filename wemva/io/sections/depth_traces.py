"""Depth sections in SEG-Y and SU: one trace for each position, or for each position and lag."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wemva.core.axes import Axis, Line
from wemva.core.errors import InputError
from wemva.core.survey import Survey
from wemva.io.geometry import geographic
from wemva.io.geometry.cdps import cdp_positions
from wemva.io.geometry.lines import fit_line
from wemva.io.geometry.numbering import fitted_numbering, number_words
from wemva.io.paths import announce
from wemva.io.sections import depth_text
from wemva.io.sections.volume_traces import cells_of, volume_values
from wemva.io.stored import LAG_UNITS, StoredSection, require_room
from wemva.io.traces.files import TraceFile, delays, map_points, sample_interval, write_traces
from wemva.io.traces.reading import GridValues, Reading
from wemva.io.traces.words import SU_DEPTH_TRACE, Headers, fits_interval_word, with_scalar
from wemva.io.units import could_be_velocities
from wemva.io.velocities.functions import along, axis_through
from wemva.io.velocities.meaning import domain_of, domains_in, kinds_in
from wemva.io.velocities.repairs import undefined

# Rounded coordinates stray less than this share of a step; a missing trace makes them stray more.
_MOST_JITTER = 0.2
_MOST_REPEATS = 0.1
_UNLIKE = 5  # A ratio of lengths.
_USUAL_INTERVALS = (1000, 2000, 4000, 8000)  # microseconds
_WRITTEN_STEP = r"(?:\bDZ|(?:DEPTH|SAMPL\w*) (?:STEP|INT\w*|RATE))[ :=]+(\d+\.?\d*) ?M(?:\b|ET)"
_SHALLOW = 0.5  # of the depth that the records reach
_FINEST_STEP_WORD = 100  # no seismic grid is finer than 0.1 m, so smaller words count whole metres
_SU_STEPS = (1e-4, 1e5)  # SEG-Y's whole numbers left in SU's float words fall outside this range


def is_depth(file: TraceFile, headers: Headers) -> bool:
    """Whether the file says that its samples are in depth. Many depth files do not."""
    if not np.array_equal(headers["source_x"], headers["receiver_x"]) and headers["offset"].any():
        return False
    if file.layout.format == "SEG-Y":
        text = file.layout.text
        has_offsets = headers["offset"].any() and not depth_text.stated_content(text)
        return "depth" in domains_in(text) and not has_offsets
    has_only_depth_step = _su_axis(headers, 1, 1) is not None and not headers["interval"].any()
    return has_only_depth_step or bool(headers["identification"][0] == SU_DEPTH_TRACE)


def holds_prestack(file: TraceFile, headers: Headers, reading: Reading, grid: GridValues) -> bool:
    """Whether these are recordings in time, not a section that fails to say that it is in depth."""
    if reading.regular_geometry or reading.geometry_file:
        return True
    # A model may number its traces in the offset word, but no recording stays above zero.
    if depth_text.stated_content(file.layout.text) and not headers["offset"].any():
        return False
    if is_depth(file, headers) or (file[np.array([0, file.layout.traces // 2])] > 0).all():
        return False
    points = [map_points(file, headers, name) for name in ("source", "receiver", "cdp")]
    are_apart = points[0].any() and points[1].any() and not np.array_equal(points[0], points[1])
    if grid != GridValues():  # It may be meant for another file of the same job.
        return bool(are_apart)
    return bool(headers["offset"].any() or are_apart or not np.any(points) or reading.given())


def stated_depth(file: TraceFile, headers: Headers, grid: GridValues) -> bool:
    """Whether the file says that it is in depth, or the user does by giving its axes."""
    return is_depth(file, headers) or grid != GridValues()


def announce_depth(path: Path, section: StoredSection) -> None:
    announce(path, f"nothing says if it is in depth; taking a step of {section.z.step:g} m")


def read_depth_traces(path: Path, grid: GridValues, survey: Survey | None) -> StoredSection:
    """The section, with x increasing. `grid` and `survey` fill gaps in the headers."""
    file = TraceFile.open(path)
    headers = file.read_headers(Reading(header_bytes=grid.header_bytes).moved_words())
    require_room(file.shape)
    text = file.layout.text
    content = depth_text.stated_content(text)
    lag = _lag_axis(file, headers, content) if content in LAG_UNITS else None
    lags = lag.count if lag else 1
    first_lags = {name: words[::lags] for name, words in headers.items()}
    points = _map_points(file, first_lags)
    cells = None if lag else cells_of(file, headers, points, grid)
    if not cells:
        positions, line, order = _positions(file, first_lags, points, grid, survey)
    kinds, domains = kinds_in(text), domains_in(text) or ("depth",) * is_depth(file, headers)
    if not domains and _su_counts_seconds(headers):
        domains = ("time",)
    in_time = domain_of(path, kinds, domains, grid) == "time"
    z = (_time_axis if in_time else _depth_axis)(file, headers, grid)
    if cells:
        values, x, line = volume_values(file, cells, path)[None], cells.x, cells.line
    else:
        values = file[(order[:, None] * lags + np.arange(lags)).ravel()]
        values = values.reshape(len(order), lags, z.count).transpose(1, 2, 0)
        values, x = _evenly_spaced(path, values, positions, line, grid, survey)
    is_counted_here = depth_text.stated_line(text) and first_lags["cdp"][0] == 1
    if not (is_counted_here and first_lags.get("inline", [1])[0] <= 1):
        line = replace(line, numbering=fitted_numbering(points, first_lags))
    return StoredSection(
        values if lag else values[0],
        z,
        x,
        line,
        content,
        depth_text.stated_unit(text),
        lag,
        file.layout.in_feet,
        in_time=in_time,
        kinds=kinds,
        doubt="" if in_time else _doubt(z, values, text, bool(domains or grid.domain), survey),
        from_sea_level=bool(re.search(r"SEA.?LEVEL|\bMSL\b|TVDSS", text)),
        y=cells.y if cells else None,
    )


def _evenly_spaced(
    path: Path,
    values: NDArray,
    positions: Axis | NDArray,
    line: Line,
    grid: GridValues,
    survey: Survey | None,
) -> tuple[NDArray, Axis]:
    """The values [lag, z, x] of a line, and their x axis."""
    lags, depths, count = values.shape
    if isinstance(positions, Axis):
        return values, positions
    if grid.dx and grid.nx in (None, count) and grid.nz in (None, depths):
        return values, Axis(
            positions[0], np.ptp(positions) / (count - 1), count
        )  # To be overruled.
    x, gaps = axis_through(positions, line, survey), np.diff(positions)
    require_room((lags, depths, x.count))
    announce(
        path,
        f"its traces are from {gaps.min():g} to {gaps.max():g} m apart; "
        f"interpolated them onto a step of {x.step:g} m",
    )
    return np.array([along(positions, _without_gaps(plane), x) for plane in values]), x


def _su_counts_seconds(headers: Headers) -> bool:
    axis = _su_axis(headers, 1, 1)
    return bool(axis and abs(1e6 * axis.step - headers["interval"][0]) < 1)


def _doubt(z: Axis, values: NDArray, text: str, says_depth: bool, survey: Survey | None) -> str:
    """Why a model's depth step may be only the interval word's default, or a time."""
    if 1e3 * z.step not in _USUAL_INTERVALS or depth_text.stated_axis(text, "z"):
        return ""
    if not says_depth:
        return (
            f"nothing says that it is in depth, and its step of {z.step:g} m may be {z.step:g} ms, "
            "or a default; if so, give --velocity-domain time, or --model-axes dz=METRES"
        )
    if (written := re.search(_WRITTEN_STEP, text)) and float(written[1]) != z.step:
        found = f"its text gives a step of {written[1]} m"
    elif survey and 2 * z.end < _SHALLOW * survey.time.end * np.median(np.nan_to_num(values)):
        found = f"it ends at {z.end:g} m, far short of the records"
    else:
        return ""
    return f"{found}; if the step of {z.step:g} m is only a default, give --model-axes dz=METRES"


def _without_gaps(plane: NDArray) -> NDArray:
    """A model's markers of undefined cells must not be blended with their neighbours."""
    gaps = undefined(plane)
    return np.where(gaps, np.nan, plane) if could_be_velocities(plane[~gaps]) else plane


def _time_axis(file: TraceFile, headers: Headers, grid: GridValues) -> Axis:
    if not (word := sample_interval(file, headers)) and not grid.dz:
        raise InputError("the sample interval is zero; give it in seconds: --model-axes dz=0.004")
    step = (word or 0) / (1e3 if word and word < _FINEST_STEP_WORD else 1e6)
    return Axis(delays(file, headers)[0] / 1e3, step or grid.dz or 0, file.layout.samples)


def check_depth_step(z: Axis) -> None:
    if not fits_interval_word(z.step * 1e3):
        raise InputError(
            f"the depth step is {z.step:.9g} m; SEG-Y holds whole millimetres up to 65.535 m, "
            "so choose such a step or write HDF5 (.h5)"
        )


def write_segy(section: StoredSection, path: Path) -> None:
    if section.in_time:
        return _write(section, path, "SEG-Y", {"identification": 1})
    check_depth_step(section.z)
    delay, scalar = with_scalar(section.z.origin, np.int16, "first depth in metres")
    return _write(
        section, path, "SEG-Y", {"identification": 1, "delay": delay, "time_scalar": scalar}
    )


def write_su(section: StoredSection, path: Path) -> None:
    z, x = section.z, section.x
    across = section.lag or x
    axes = {"d1": z.step, "f1": z.origin, "d2": across.step, "f2": across.origin}
    words = {"identification": 1} if section.in_time else {"identification": SU_DEPTH_TRACE, **axes}
    _write(section, path, "SU", words)


def _write(section: StoredSection, path: Path, format: str, words: dict) -> None:
    z, x, lag = section.z, section.x, section.lag
    rows, columns = np.indices((section.y.count if section.y else 1, x.count)).reshape(2, -1)
    values = section.values.reshape(-1, z.count, len(columns))
    position, lag_number = np.divmod(np.arange(len(columns) * len(values)), len(values))
    places = section.line.to_map(x.values[columns], section.y.values[rows] if section.y else 0)
    points, scalar = with_scalar(places, np.int32, "coordinate in metres")
    word = z.step * (1e6 if section.in_time else 1e3)
    headers: dict[str, ArrayLike] = words | {
        "coordinate_scalar": scalar,
        "interval": round(word) if fits_interval_word(word) else 0,
    }
    # SU has no CDP coordinates, and many programs look for a position in the source words.
    for name in ("cdp", "source", "receiver"):
        headers[f"{name}_x"], headers[f"{name}_y"] = points[:, position]
    numbers = number_words(section.line, np.array(places), (len(rows) // x.count, x.count))
    headers |= {name: own[position] for name, own in numbers.items()}
    if lag:
        headers["offset"] = _lag_words(lag, section.content)[lag_number]

    def fetch(rows: NDArray[np.intp]) -> NDArray:
        return values[lag_number[rows], :, position[rows]]

    shape = len(position), z.count
    write_traces(path, format, shape, fetch, headers, depth_text.compose(section))


def _lag_words(lag: Axis, kind: str) -> NDArray:
    return np.rint(lag.values * depth_text.LAG_WORD_UNITS[kind][1])


def _lag_axis(file: TraceFile, headers: Headers, kind: str) -> Axis:
    lag = depth_text.stated_axis(file.layout.text, "lag")
    if (
        lag is None
        or file.layout.traces % lag.count
        or (headers["offset"].reshape(-1, lag.count) != _lag_words(lag, kind)).any()
    ):
        raise InputError(f"the offset words do not run through the lags of whole {kind} gathers")
    return lag


def _depth_axis(file: TraceFile, headers: Headers, grid: GridValues) -> Axis:
    count = file.layout.samples
    if axis := _su_axis(headers, 1, count):
        return axis
    word = sample_interval(file, headers)
    if word is None:
        if grid.dz:
            return Axis(grid.z0, grid.dz, count)
        raise InputError("the sample interval is zero; give the depth step with --model-axes dz=10")
    origins = delays(file, headers) * file.length_unit
    if np.ptp(origins):
        raise InputError(
            f"the traces start at depths from {origins.min():g} to {origins.max():g} m "
            "(bytes 109-110); expected one first depth"
        )
    # Other programs copy a text header while they change the traces, so it only adds digits.
    stated = depth_text.stated_axis(file.layout.text, "z")
    if stated and abs(stated.step * 1e3 - word) < 0.5:
        limit = np.abs(origins[0]) / 3000 + 1e-4  # the rounding of a scaled 16-bit word
        origin = stated.origin if abs(stated.origin - origins[0]) < limit else origins[0]
        return Axis(origin, stated.step, count)
    step = word / 1e3 * file.length_unit
    if word < _FINEST_STEP_WORD:
        step = word * file.length_unit
        announce(file.path, f"the interval word is {word:g}; taking the depth step as {step:g} m")
    return Axis(origins[0], step, count)


def _map_points(file: TraceFile, headers: Headers) -> NDArray:
    """[X or Y, trace] in metres, from the first words that vary."""
    if np.ptp(headers["offset"].astype(np.int64)) and not _one_trace_per_cdp(headers):
        raise InputError("found traces with many offsets; expected one trace for each position")
    choices = [map_points(file, headers, name) for name in ("cdp", "source", "receiver")]
    points = next((each for each in choices if np.ptp(each, axis=1).any()), None)
    if points is None:
        points = next((each for each in choices if each.any()), choices[0])
        if points.shape[1] > 1:
            return points
    if (
        points is choices[0]
        and np.ptp(choices[1], axis=1).max() > _UNLIKE * np.ptp(points, axis=1).max()
    ):
        announce(
            file.path,
            "CDP X and Y (bytes 181-188) are used, but the source's coordinates span far more; "
            "if those are right, give --model-header-bytes cdp_x=73,cdp_y=77",
        )
    code = int(headers["coordinate_unit"][0])
    is_angle = code in geographic.UNITS and points.all()
    if is_angle and (degrees := geographic.in_degrees(points / file.length_unit, code)) is not None:
        points, zone = geographic.projected(degrees)
        geographic.announce_projection(file.path, code, zone)
    return points


def _positions(
    file: TraceFile, headers: Headers, points: NDArray, grid: GridValues, survey: Survey | None
) -> tuple[Axis | NDArray, Line, NDArray[np.intp]]:
    """The x axis or else uneven positions, their line, and the order that puts the traces on it."""
    count = len(headers["cdp"])
    in_file_order = np.arange(count)
    if not np.ptp(points, axis=1).any():
        if axis := _su_axis(headers, 2, count):
            return axis, Line(), in_file_order
        if count > 1 and grid.dx:
            return Axis(grid.x0, grid.dx, count), Line(), in_file_order
        if count > 1 and survey and survey.cdp is not None and _one_trace_per_cdp(headers):
            places, own = cdp_positions(headers["cdp"].astype(float), grid, survey)
            announce(file.path, "it has no coordinates; placing it by the data's CDP numbers")
            return _regular_axis(np.sort(places)), own, np.argsort(places)
        if count > 1:
            raise InputError(
                f"all {count} traces have one position; expected CDP X (bytes 181-184), source X "
                "or receiver X to change from trace to trace. Or give --model-axes dx=12.5"
            )
    x, line = (
        depth_text.stated_axis(file.layout.text, "x"),
        depth_text.stated_line(file.layout.text),
    )
    if x and line and x.count == count:
        scalar = float(headers["coordinate_scalar"][0])
        if np.abs(points - line.to_map(x.values)).max() <= 1 / max(-scalar, 1):
            return x, line, in_file_order
    elif x:
        announce(file.path, f"found {count} positions, but the text header says {x.count}")
    line = fit_line(points, file.path)
    positions = line.project(*points)
    order = np.argsort(positions, kind="stable")
    return _regular_axis(positions[order]), line, order


def _one_trace_per_cdp(headers: Headers) -> bool:
    """Some programs number the traces of a model in the offset word."""
    return len(np.unique(headers["cdp"])) == len(headers["cdp"])


def _regular_axis(positions: NDArray) -> Axis | NDArray:
    count = len(positions)
    if count == 1:
        return Axis(positions[0], 1, 1)
    # A fit averages out the rounding of the coordinates; its own noise is far below a nanometre.
    step, origin = np.polyfit(np.arange(count), positions - positions[0], 1).round(9)
    origin += positions[0]
    if not np.abs(origin + step * np.arange(count) - positions).max() < _MOST_JITTER * step:
        if np.mean(np.diff(positions) == 0) > _MOST_REPEATS:
            raise InputError("many traces share a position; expected one trace for each")
        return positions
    return Axis(origin, step, count)


def _su_axis(headers: Headers, number: int, count: int) -> Axis | None:
    """The axis in SU's words d1 and f1, or d2 and f2, if they are set."""
    if f"d{number}" not in headers:
        return None
    # By way of its shortest decimal form, single precision's 7.62 comes back as 7.62.
    origin, step = (float(str(headers[f"{word}{number}"][0])) for word in "fd")
    return Axis(origin, step, count) if _SU_STEPS[0] < step < _SU_STEPS[1] else None
