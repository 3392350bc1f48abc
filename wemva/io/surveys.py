"""Prestack traces: read from any format, and written as SEG-Y or SU."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis, Line
from wemva.core.errors import InputError
from wemva.core.survey import Files, Survey, first_few
from wemva.core.writing import write
from wemva.io import paths
from wemva.io.geometry.bins import bins_of, midpoints
from wemva.io.geometry.cdps import recorded_numbers
from wemva.io.geometry.elevations import elevations, water_depths
from wemva.io.geometry.lines import cmp_step
from wemva.io.geometry.positions import locate
from wemva.io.geometry.side_files import with_geometry_from
from wemva.io.paths import (
    FilePath,
    announce,
    announced_together,
    check_destination,
    naming,
    writing,
)
from wemva.io.sections.depth_text import line_cards, stated_line
from wemva.io.sections.depth_traces import is_depth
from wemva.io.sections.formats import TRACES, format_of, holds_only_shots, read_stored
from wemva.io.traces.alignment import AlignedTraces
from wemva.io.traces.files import EXTENSIONS, state_exact_interval, write_traces
from wemva.io.traces.moveout import MovedBack
from wemva.io.traces.reading import GridValues, Reading
from wemva.io.traces.recordings import Recording, open_traces, with_delays_agreed
from wemva.io.traces.vibroseis import as_flagged, with_sweeps_correlated
from wemva.io.traces.words import CORRELATED, LARGEST_UNSIGNED_WORD, fits_interval_word, with_scalar
from wemva.io.velocities.functions import Functions
from wemva.io.velocities.models import as_functions, in_metres_a_second

_WRITTEN_3D = "3-D survey, with x along this line and y to its left"


def read_survey(
    path_or_paths: FilePath | Sequence[FilePath], reading: Reading | None = None
) -> Survey:
    """The live traces of one line or 3-D survey, from one or more files, in the order given.

    Samples stay on disk until used. `reading` overrules headers that are missing or wrong.
    """
    return _read(path_or_paths, reading or Reading(), as_recorded=False)


def read_as_recorded(path_or_paths: FilePath | Sequence[FilePath], reading: Reading) -> Survey:
    """With every correction but two: no sweep is correlated, and each SEG-2 file settles the sign
    of its own delay. Runs that release bfe3e54 stored have the fingerprint of this reading.
    """
    return _read(path_or_paths, reading, as_recorded=True)


def _read(
    path_or_paths: FilePath | Sequence[FilePath], reading: Reading, *, as_recorded: bool
) -> Survey:
    sources = distinct_paths(path_or_paths)
    name = first_few(sources)
    with announced_together():
        recordings = [_open(source, reading) for source in sources]
        if as_recorded or reading.literal:
            recordings = [as_flagged(each) for each in recordings]
        else:
            if reading.time_zero is None:
                recordings = with_delays_agreed(recordings)
            recordings = with_sweeps_correlated(recordings)
        with naming(name):
            return _assemble(recordings, reading, name)


def distinct_paths(path_or_paths: FilePath | Sequence[FilePath]) -> list[Path]:
    """One or more files, of which none is another under a second name."""
    names = [path_or_paths] if isinstance(path_or_paths, str | PathLike) else path_or_paths
    seen: dict[object, Path] = {}
    for name in names:
        with paths.reading(name) as path:
            status = path.stat()
            # Some network file systems give every file the inode number zero.
            identity = (status.st_dev, status.st_ino) if status.st_ino else path.resolve()
            if identity in seen:
                raise InputError(f"this file is given twice, first as {seen[identity]}")
            seen[identity] = path
    if not seen:
        raise InputError("no file is given; expected one or more SEG-Y or SU files")
    return list(seen.values())


def check_survey_output(path: FilePath) -> None:
    """Raise InputError now if `write_survey` could not make this file later."""
    check_destination(Path(path), EXTENSIONS)


@write.register(Survey)
def write_survey(survey: Survey, path: FilePath) -> None:
    """Save the traces in their order, as SEG-Y (.sgy, .segy) or SU (.su)."""
    destination = Path(path)
    format = EXTENSIONS[check_destination(destination, EXTENSIONS)]
    text = [
        "Prestack traces written by wemva",
        f"Sample interval {survey.time.step * 1e3:g} ms, first at {survey.time.origin * 1e3:g} ms",
        "Coordinates in metres: source in bytes 73-80, receiver 81-88, CDP 181-188",
        "Elevations in metres: receiver in bytes 41-44, source 45-48",
        *([_WRITTEN_3D, *line_cards(survey.line)] if survey.is_3d else []),
    ]
    with writing(destination) as scratch:
        headers = _time_words(survey.time, format) | _geometry_words(survey)
        headers |= _elevation_words(survey)
        if survey.zero_phase:
            headers["correlated"] = CORRELATED
        if survey.is_3d:
            numbers = recorded_numbers(survey, np.arange(len(survey.source_x)))
            headers["inline"], headers["crossline"] = numbers
        write_traces(scratch, format, survey.traces.shape, survey.traces.__getitem__, headers, text)
        if not fits_interval_word(survey.time.step * 1e6):
            state_exact_interval(scratch, survey.time.step * 1e6)


def _open(path: Path, reading: Reading) -> Recording:
    with paths.reading(path):
        format = format_of(path)
        if format not in (TRACES, "NumPy") and not holds_only_shots(path, format, reading):
            raise InputError(
                f"found {format}; expected prestack traces in SEG-Y, SU, SEG-2, SEG-D, NumPy or RSF"
            )
        file, headers = open_traces(path, reading)
        if format == TRACES and is_depth(file, headers) and not reading.regular_geometry:
            raise InputError("found a depth section; expected prestack traces in time")
        return Recording.of(file, headers, reading)


def _assemble(recordings: Sequence[Recording], reading: Reading, name: str) -> Survey:
    """The survey that open files describe. Warnings call them `name`."""
    files = Files(tuple(each.file.path for each in recordings), reading.given())
    if reading.geometry_file:
        recordings = with_geometry_from(reading.geometry_files(), recordings)
    traces = AlignedTraces.of(recordings)
    frame = _stated_frame(recordings, reading)
    sources, receivers, line = locate(recordings, reading, name, traces.__getitem__, frame)
    if np.array_equal(sources, receivers):
        announce(name, "every offset is zero, as in a stacked section")
    if sources.ndim == 1:
        (source_x, source_y), (receiver_x, receiver_y) = (sources, None), (receivers, None)
        places = sources, receivers
    else:
        (source_x, source_y), (receiver_x, receiver_y) = sources, receivers
        places = sources[0] + 1j * sources[1], receivers[0] + 1j * receivers[1]
    source_elevation, receiver_elevation = elevations(recordings, places, reading, name)
    cdp, record, channel = (
        np.hstack([each.headers[name] for each in recordings])
        for name in ("cdp", "record", "channel")
    )
    survey = Survey(
        traces,
        traces.time,
        source_x,
        receiver_x,
        line,
        source_elevation=source_elevation,
        receiver_elevation=receiver_elevation,
        files=files,
        water_depth=water_depths(recordings),
        cdp=cdp if cdp.any() else None,
        record=record if record.any() else None,
        channel=channel if channel.any() else None,
        source_y=source_y,
        receiver_y=receiver_y,
        zero_phase=all(each.zero_phase for each in recordings),
    )
    if reading.applied_moveout is None:
        return survey
    picks = _moveout_velocities(reading.applied_moveout, survey)
    placed = survey.along(picks.line) if len(picks.x) > 1 else survey
    if placed.is_3d:
        y, x = midpoints(placed)
        middles = x + 1j * y
    else:
        middles = placed.source_x + placed.offset / 2
    return replace(
        survey, traces=MovedBack(traces, traces.time, middles, survey.offset, picks.rms_at)
    )


def _stated_frame(recordings: Sequence[Recording], reading: Reading) -> Line | None:
    """That of a 3-D survey which wemva wrote, and which may be too narrow to look like one."""
    texts = {each.file.layout.text for each in recordings}
    if reading.geometry_file or not all(_WRITTEN_3D.upper() in text for text in texts):
        return None
    lines = set(map(stated_line, texts))
    return lines.pop() if len(lines) == 1 else None


def _moveout_velocities(given: float | FilePath, survey: Survey) -> Functions:
    if isinstance(given, int | float):
        return Functions(np.zeros(1), [np.zeros(1)], [np.array([given])], "rms", "time")
    grid = GridValues(kind="rms", domain="time")
    with paths.reading(given) as path:
        found = read_stored(path, grid, survey)
        if isinstance(found, Functions):
            return found
        if not found.in_time:
            raise InputError("--applied-moveout needs RMS velocities in time")
        if found.y and not survey.is_3d:
            raise InputError("found a volume, but the traces are of one line")
        return as_functions(in_metres_a_second(found, path, grid))


def _elevation_words(survey: Survey) -> dict[str, NDArray | int]:
    """A survey knows only where each charge was, so that goes in as a surface shot."""
    given = {
        "source_elevation": survey.source_elevation,
        "receiver_elevation": survey.receiver_elevation,
        "source_water": survey.water_depth,
    }
    ends = [0 * survey.source_x if values is None else values for values in given.values()]
    words, scalar = with_scalar(ends, np.int32, "elevation in metres")
    return {**dict(zip(given, words, strict=True)), "elevation_scalar": scalar}


def _time_words(time: Axis, format: str) -> dict[str, NDArray | int]:
    if format == "SU" and not fits_interval_word(time.step * 1e6):
        raise InputError(
            f"the sample interval is {time.step * 1e6:g} microseconds; {format} holds a whole "
            "number from 1 to 65535, so write SEG-Y instead"
        )
    delay, scalar = with_scalar(time.origin * 1e3, np.int16, "delay in milliseconds")
    if format == "SU" and scalar != 1:
        raise InputError(
            f"the first sample is at {time.origin * 1e3:g} ms; SU holds whole milliseconds, so "
            "write SEG-Y instead"
        )
    interval = round(np.clip(time.step * 1e6, 1, LARGEST_UNSIGNED_WORD))
    return {"interval": interval, "delay": delay, "time_scalar": scalar}


def _cdp_numbers(survey: Survey) -> NDArray:
    if survey.is_3d:
        return bins_of(survey).numbers + 1
    midpoint = (survey.source_x + survey.receiver_x) / 2
    return np.rint((midpoint - midpoint.min()) / cmp_step(survey)) + 1


def _field_numbers(survey: Survey) -> tuple[NDArray, NDArray]:
    """Record and channel numbers: the survey's own if they tell its traces and its shots apart."""
    record, channel = np.empty((2, len(survey.source_x)), np.int32)
    for number, rows in enumerate(survey.shots, start=1):
        record[rows], channel[rows] = number, np.arange(1, len(rows) + 1)
    if survey.record is None or survey.channel is None:
        return record, channel
    traces = np.unique(survey.record + 1j * survey.channel)
    records = np.unique(survey.record + 1j * record)
    if len(traces) == len(record) and len(records) == len(np.unique(survey.record)):
        return survey.record, survey.channel
    return record, channel


def _geometry_words(survey: Survey) -> dict[str, NDArray | int]:
    ends = survey.sources, survey.receivers
    points = [survey.line.to_map(*each[::-1]) for each in (*ends, (ends[0] + ends[1]) / 2)]
    coordinates, scalar = with_scalar(points, np.int32, "coordinate in metres")
    record, channel = _field_numbers(survey)
    names = [f"{point}_{axis}" for point in ("source", "receiver", "cdp") for axis in "xy"]
    return {
        "identification": 1,
        "record": record,
        "channel": channel,
        "cdp": _cdp_numbers(survey) if survey.cdp is None else survey.cdp,
        "offset": np.rint(survey.offset),
        "coordinate_scalar": scalar,
        **dict(zip(names, coordinates.reshape(len(names), -1), strict=True)),
    }
