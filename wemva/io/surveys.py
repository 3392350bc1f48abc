"""Prestack traces in SEG-Y and SU."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.errors import InputError
from wemva.core.survey import Files, Survey
from wemva.io.depth_traces import is_depth
from wemva.io.geometry import lacks_coordinates, locate
from wemva.io.hdf5 import is_hdf5
from wemva.io.lines import spacing
from wemva.io.paths import FilePath, announce, check_destination, reading, writing
from wemva.io.trace_files import EXTENSIONS, TraceFile, delays, sample_interval, write_traces
from wemva.io.words import Headers, fits_interval_word, is_whole, with_scalar

# Trace identification codes. Auxiliary: time break, uphole, sweep, gun and vibrator signals.
_DEAD = (2, 3)
_AUXILIARY = (*range(4, 11), *range(18, 23))
_MOST_DELAY_SPREAD = 10  # record lengths; delays further apart than this are junk


def read_survey(path: FilePath) -> Survey:
    """The live traces of a SEG-Y or SU file, in file order. Samples stay on disk until used."""
    with reading(path) as source:
        if is_hdf5(source):
            raise InputError("found HDF5; expected prestack traces in SEG-Y or SU")
        file = TraceFile.open(source)
        headers = file.read_headers()
        if is_depth(file, headers):
            raise InputError("found a depth section; expected prestack traces in time")
        return assemble_survey(file, headers)


def assemble_survey(file: TraceFile, headers: Headers) -> Survey:
    """The survey that the headers of an open file describe."""
    rows = _live_rows(file, headers)
    if len(rows) < file.layout.traces:
        headers = {name: values[rows] for name, values in headers.items()}
    interval = sample_interval(file, headers)
    if interval is None:
        raise InputError("the sample interval is zero in every header; expected microseconds")
    start = delays(file, headers)
    shifts = (start - start.min()) * 1e3 / interval
    if shifts.max() > _MOST_DELAY_SPREAD * file.layout.samples:
        raise InputError(
            f"the delays run from {start.min():g} to {start.max():g} ms; expected them within "
            f"{_MOST_DELAY_SPREAD} record lengths of each other"
        )
    added = Axis.covering(0, shifts.max(), 1).count - 1
    time = Axis(start.min() / 1e3, interval / 1e6, file.layout.samples + added)
    source_x, receiver_x, line = locate(file, headers)
    if np.array_equal(source_x, receiver_x):
        announce(file.path, "every offset is zero, as in a stacked section")
    traces = _LiveTraces(file, rows, shifts, time.count)
    return Survey(traces, time, source_x, receiver_x, line, files=Files((file.path,), {}))


def check_survey_output(path: FilePath) -> None:
    """Raise InputError now if `write_survey` could not make this file later."""
    check_destination(Path(path), EXTENSIONS)


def write_survey(survey: Survey, path: FilePath) -> None:
    """Save the traces in their order, as SEG-Y (.sgy, .segy) or SU (.su)."""
    destination = Path(path)
    format = EXTENSIONS[check_destination(destination, EXTENSIONS)]
    text = [
        "Prestack traces written by wemva",
        f"Sample interval {survey.time.step * 1e3:g} ms, first at {survey.time.origin * 1e3:g} ms",
        "Coordinates in metres: source in bytes 73-80, receiver 81-88, CDP 181-188",
    ]
    with writing(destination) as scratch:
        headers = _time_words(survey.time, format) | _geometry_words(survey)
        write_traces(scratch, format, survey.traces.shape, survey.traces.__getitem__, headers, text)


@dataclass(frozen=True, eq=False)
class _LiveTraces:
    """Some rows of a file, each moved later by its shift in samples onto one time axis."""

    file: TraceFile
    rows: NDArray[np.intp]
    shifts: NDArray
    samples: int

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.rows), self.samples

    def __getitem__(self, rows: NDArray[np.intp], /) -> NDArray[np.float32]:
        recorded = self.file[self.rows[rows]]
        length = recorded.shape[1]
        if length == self.samples:
            return recorded
        shifts = self.shifts[rows]
        aligned = np.zeros((len(recorded), self.samples), np.float32)
        for shift in np.unique(shifts):
            chosen, whole = shifts == shift, round(shift)
            moved = recorded[chosen] if is_whole(shift) else _delay(recorded[chosen], shift - whole)
            aligned[chosen, whole : whole + length] = moved
        return aligned


def _delay(traces: NDArray, fraction: float) -> NDArray:
    """Delay by part of a sample. A phase shift keeps the high frequencies that lines would dull."""
    length = traces.shape[1]
    padded = scipy.fft.next_fast_len(2 * length, real=True)
    phase = np.exp(-2j * np.pi * fraction * scipy.fft.rfftfreq(padded)).astype(np.complex64)
    return scipy.fft.irfft(scipy.fft.rfft(traces, padded) * phase, padded)[:, :length]


def _live_rows(file: TraceFile, headers: Headers) -> NDArray[np.intp]:
    dead = np.isin(headers["identification"], _DEAD)
    auxiliary = np.isin(headers["identification"], _AUXILIARY)
    unplaced = lacks_coordinates(file, headers) & ~(dead | auxiliary)
    reasons = {"dead": dead, "auxiliary": auxiliary, "without coordinates": unplaced}
    counts = ", ".join(f"{each.sum()} {reason}" for reason, each in reasons.items() if each.any())
    rows = np.flatnonzero(~(dead | auxiliary | unplaced))
    if len(rows) == 0:
        raise InputError(f"no trace is usable ({counts}); expected live seismic traces")
    if counts:
        announce(file.path, f"dropped {len(dead) - len(rows)} of {len(dead)} traces: {counts}")
    return rows


def _time_words(time: Axis, format: str) -> dict[str, NDArray | int]:
    if not fits_interval_word(time.step * 1e6):
        raise InputError(
            f"the sample interval is {time.step * 1e6:g} microseconds; {format} holds a whole "
            "number from 1 to 65535"
        )
    delay, scalar = with_scalar(time.origin * 1e3, np.int16, "delay in milliseconds")
    if format == "SU" and scalar != 1:
        raise InputError(
            f"the first sample is at {time.origin * 1e3:g} ms; SU holds whole milliseconds, so "
            "write SEG-Y instead"
        )
    return {"interval": round(time.step * 1e6), "delay": delay, "time_scalar": scalar}


def _geometry_words(survey: Survey) -> dict[str, NDArray | int]:
    midpoint = (survey.source_x + survey.receiver_x) / 2
    points = [survey.line.to_map(x) for x in (survey.source_x, survey.receiver_x, midpoint)]
    coordinates, scalar = with_scalar(points, np.int32, "coordinate in metres")
    record, channel = np.empty((2, len(midpoint)), np.int32)
    for number, rows in enumerate(survey.shots, start=1):
        record[rows], channel[rows] = number, np.arange(1, len(rows) + 1)
    longest = max(survey.shots, key=len)
    cdp_step = (spacing(survey.receiver_x[longest]) or 0) / 2 or spacing(midpoint) or 1
    names = [f"{point}_{axis}" for point in ("source", "receiver", "cdp") for axis in "xy"]
    return {
        "identification": 1,
        "record": record,
        "channel": channel,
        "cdp": np.rint((midpoint - midpoint.min()) / cdp_step) + 1,
        "offset": np.rint(survey.offset),
        "coordinate_scalar": scalar,
        **dict(zip(names, coordinates.reshape(len(names), -1), strict=True)),
    }
