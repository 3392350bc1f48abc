"""Headers and samples of SEG-Y and SU files, read and written a bounded block at a time."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
import segyio
from numpy.typing import ArrayLike, NDArray

from wemva.core.errors import InputError
from wemva.core.memory import require_memory
from wemva.io.archives import unpacked
from wemva.io.paths import announce, reading
from wemva.io.traces.floats import decoded, true_format
from wemva.io.traces.layout import IBM_FLOAT, IEEE_FLOAT, Layout, find_layout
from wemva.io.traces.words import (
    FILE_HEADER_BYTES,
    FILE_WORDS,
    LARGEST_UNSIGNED_WORD,
    STANDARD_SCALARS,
    TRACE_HEADER_BYTES,
    TRACE_WORDS,
    Headers,
    record_type,
    scaled,
)
from wemva.io.units import FOOT

EXTENSIONS = {".sgy": "SEG-Y", ".segy": "SEG-Y", ".su": "SU"}
_BLOCK_BYTES = 1 << 20  # long enough to hide the cost of a read, short enough to stay in cache
_BYTES_A_HEADER = 400  # its words, and the positions worked out from them

_SAMPLED = 16, 2000  # traces, and samples of each, that show the format
_CHANGED = "the file has changed since its headers were read"


@dataclass(frozen=True)
class TraceFile:
    """The samples [trace, sample] of a file on disk.

    No handle is kept: each read opens its own, so threads and other processes can share this.
    """

    path: Path
    layout: Layout
    stamp: tuple[int, int]
    stored: Path  # Where the bytes are: `path`, unless that is an archive or only a header.
    packed_stamp: tuple[int, int] | None = field(default=None, kw_only=True)  # Of an archive.

    @classmethod
    def open(cls, path: Path, sample_format: str | None = None) -> "TraceFile":
        """`sample_format` is "ibm" or "ieee", or "stated"; by default the samples tell."""
        with (stored := unpacked(path).resolve()).open("rb") as stream:
            file = cls(path.resolve(), find_layout(stream), stamp_of(stored), stored)
        if stored != file.path:
            file = replace(file, packed_stamp=stamp_of(path))
        for remark in file.layout.remarks:
            announce(path, remark)
        layout, names = file.layout, {IBM_FLOAT: "ibm", IEEE_FLOAT: "ieee"}
        if layout.format == "SU" or layout.sample_format not in names or sample_format == "stated":
            return file
        if sample_format is None:
            rows = np.unique(np.linspace(0, layout.traces - 1, _SAMPLED[0]).astype(np.intp))
            samples = np.s_[:, layout.header_bytes : layout.header_bytes + 4 * _SAMPLED[1]]
            words = np.vstack([block[samples].copy() for _, block in file._blocks(rows)])
            code = true_format(words.view(layout.byte_order + "u4"), layout.sample_format)
            if code == layout.sample_format:
                return file
            label = f"the samples are labelled {names[layout.sample_format].upper()} floats but"
            if layout.traces == 1:  # Too little to overrule a header.
                announce(path, f"{label} look otherwise; if so, give --sample-format {names[code]}")
                return file
            announce(
                path,
                f"{label} are {names[code].upper()}, and are read so; "
                "--sample-format overrules this",
            )
        else:
            code = IBM_FLOAT if sample_format == "ibm" else IEEE_FLOAT
        return replace(file, layout=replace(layout, sample_format=code))

    @property
    def shape(self) -> tuple[int, int]:
        return self.layout.traces, self.layout.samples

    @property
    def length_unit(self) -> float:
        """Metres in the file's unit of length."""
        return FOOT if self.layout.in_feet else 1.0

    def __getitem__(self, rows: NDArray[np.intp], /) -> NDArray[np.float32]:
        samples = np.empty((len(rows), self.layout.samples), np.float32)
        for place, block in self._blocks(rows):
            stored = block[:, self.layout.header_bytes :].view(self.layout.sample_type)
            with np.errstate(over="ignore", invalid="ignore"):
                is_ibm = self.layout.sample_format == IBM_FLOAT
                samples[place] = decoded(stored, IBM_FLOAT) if is_ibm else stored
        return samples

    def read_headers(self, moved: Mapping[str, tuple[int, str] | None] | None = None) -> Headers:
        """Every word of `TRACE_WORDS` for every trace, in native byte order.

        `moved` gives some words another first byte and type, or None to read them as zero.
        """
        layout = self.layout
        require_memory(_BYTES_A_HEADER * layout.traces, f"the headers of {layout.traces} traces")
        places = {**TRACE_WORDS[layout.format], **(moved or {})}
        words = {name: place for name, place in places.items() if place}
        record = record_type(words, layout.byte_order, layout.trace_bytes)
        headers = {name: np.empty(layout.traces, kind) for name, (_, kind) in words.items()}
        for place, block in self._blocks(np.arange(layout.traces)):
            records = block.view(record)[:, 0]
            for name, values in headers.items():
                values[place] = records[name]
        return headers | {name: np.zeros(layout.traces, "i4") for name in places.keys() - words}

    def header_bytes(self, rows: NDArray[np.intp]) -> NDArray[np.uint8]:
        return np.vstack([block[:, :TRACE_HEADER_BYTES] for _, block in self._blocks(rows)])

    def _blocks(self, rows: NDArray[np.intp]) -> Iterator[tuple[slice, NDArray[np.uint8]]]:
        """The bytes of these traces, a block at a time, and the part of `rows` each one holds."""
        first_byte, size = self.layout.first_byte, self.layout.trace_bytes
        with self.reopened() as stream:
            for place in batches(len(rows), size):
                numbers = rows[place]
                block = np.empty((len(numbers), size), np.uint8)
                if self.layout.places is not None:
                    block.fill(0)
                    for out, (start, count) in zip(block, self.layout.places[numbers], strict=True):
                        spare = (self.layout.samples - count) * self.layout.sample_type.itemsize
                        _fill(stream, start, out[: size - spare])
                else:
                    # Neighbours in the file are fetched by one read.
                    breaks = (np.flatnonzero(np.diff(numbers) != 1) + 1).tolist()
                    for start, stop in zip([0, *breaks], [*breaks, len(numbers)], strict=True):
                        _fill(stream, first_byte + int(numbers[start]) * size, block[start:stop])
                yield place, block

    @contextmanager
    def reopened(self) -> Iterator[BinaryIO]:
        with reading(self.path):
            # An archive was unpacked for one process, and another may need a copy of its own.
            is_gone = self.packed_stamp is not None and not self.stored.exists()
            if is_gone and stamp_of(self.path) != self.packed_stamp:
                raise InputError(_CHANGED)
            with (unpacked(self.path) if is_gone else self.stored).open("rb") as stream:
                if not is_gone and stamp_of(stream.fileno()) != self.stamp:
                    raise InputError(_CHANGED)
                yield stream


def _fill(stream: BinaryIO, start: int, out: NDArray[np.uint8]) -> None:
    stream.seek(start)
    if stream.readinto(out.data) != out.size:  # type: ignore[attr-defined]
        raise InputError("the file was truncated while it was being read")


def batches(traces: int, trace_bytes: int) -> Iterator[slice]:
    """Consecutive slices of the traces, each about one block long."""
    step = max(_BLOCK_BYTES // trace_bytes, 1)
    return (slice(start, min(start + step, traces)) for start in range(0, traces, step))


def sample_interval(file: TraceFile, headers: Headers, cure: str = "") -> float | None:
    """The interval word, in microseconds or millimetres; None if no header gives one."""
    values, counts = np.unique(headers["interval"][headers["interval"] > 0], return_counts=True)
    in_traces = float(values[counts.argmax()]) if len(values) else 0
    in_file = float(file.layout.interval)
    interval = in_file or in_traces
    if (np.abs(values - interval) >= 1).any():
        texts = re.findall(r"SAMPL\w* (?:INT\w*|RATE)\D{0,12}(\d+\.?\d*)", file.layout.text)
        if any(in_traces in (float(text), 1e3 * float(text)) for text in texts):
            interval = in_traces
        found = ", ".join(str(value) for value in values[:4])
        binary = f" and {in_file:g} in the binary header" if in_file else ""
        announce(
            file.path,
            f"the sample interval is {found} in the trace headers{binary}; "
            f"using {interval:g}{cure}",
        )
    return interval or None


def delays(file: TraceFile, headers: Headers) -> NDArray[np.float64]:
    """Where each trace starts, in milliseconds or in the file's unit of depth."""
    scalars = headers.get("time_scalar", np.zeros_like(headers["delay"]))
    # Before revision 1 the scalar's bytes were free for any use.
    junk = ~np.isin(scalars, STANDARD_SCALARS)
    if headers["delay"][junk].any():
        announce(file.path, f"ignored the time scalar {scalars[junk][0]}; expected a power of ten")
    return scaled(headers["delay"], np.where(junk, 1, scalars))


def map_points(file: TraceFile, headers: Headers, name: str) -> NDArray[np.float64]:
    """Map coordinates [X or Y, trace] in metres of the "source", "receiver" or "cdp"."""
    absent = np.zeros_like(headers["source_x"])
    words = np.stack([headers.get(f"{name}_{axis}", absent) for axis in "xy"])
    return scaled(words, headers["coordinate_scalar"]) * file.length_unit


def write_traces(
    path: Path,
    format: str,
    shape: tuple[int, ...],
    fetch: Callable[[NDArray[np.intp]], NDArray],
    headers: Mapping[str, ArrayLike],
    text: Sequence[str],
) -> None:
    """Write IEEE floats as big-endian SEG-Y revision 1, or as little-endian SU.

    `fetch` gives the samples of some traces. `headers` holds one value for each word or for each
    trace, with one "interval"; words and `text` that the format has no place for are left out.
    """
    traces, samples = shape
    if samples > LARGEST_UNSIGNED_WORD:
        raise InputError(f"a trace has {samples} samples; {format} holds {LARGEST_UNSIGNED_WORD}")
    words = TRACE_WORDS[format] | {"values": (TRACE_HEADER_BYTES + 1, f"({samples},)f4")}
    byte_order = ">" if format == "SEG-Y" else "<"
    record = record_type(words, byte_order, TRACE_HEADER_BYTES + 4 * samples)
    numbers = np.arange(traces)
    given = {"sequence": numbers + 1, "samples": samples, "coordinate_unit": 1, **headers}
    columns = {name: np.broadcast_to(given[name], traces) for name in given if name in words}
    if format == "SEG-Y":
        correlated = int(columns["correlated"][0]) if "correlated" in columns else 0
        _write_file_header(path, text, samples, int(columns["interval"][0]), correlated)
    with path.open("ab" if format == "SEG-Y" else "wb") as stream:
        for place in batches(traces, record.itemsize):
            block = np.zeros(len(numbers[place]), record)
            block["values"] = fetch(numbers[place])
            for name, column in columns.items():
                block[name] = column[place]
            stream.write(block.view(np.uint8).data)


def _write_file_header(
    path: Path, text: Sequence[str], samples: int, interval: int, correlated: int
) -> None:
    spec, word = segyio.spec(), segyio.BinField
    spec.format, spec.samples, spec.tracecount = IEEE_FLOAT, range(samples), 1
    cards = dict(enumerate(map(str.upper, text), 1)) | {39: "SEG Y REV1", 40: "END TEXTUAL HEADER"}
    with segyio.create(path, spec) as file:
        file.text[0] = segyio.create_text_header(cards)
        file.bin = dict.fromkeys([word.Interval, word.IntervalOriginal], interval)
        file.bin = dict.fromkeys([word.MeasurementSystem, word.SEGYRevision, word.TraceFlag], 1)
        file.bin = {word.CorrelatedTraces: correlated}


def state_exact_interval(path: Path, microseconds: float) -> None:
    """In a SEG-Y file that wemva wrote. Revision 2 has a word for one such as 62.5."""
    header = np.memmap(path, record_type(FILE_WORDS, ">", FILE_HEADER_BYTES), "r+", shape=1)
    header["major_revision"], header["minor_revision"] = 2, 0
    header["extended_interval"] = microseconds
    header.flush()


def stamp_of(file: Path | int) -> tuple[int, int]:
    status = file.stat() if isinstance(file, Path) else os.fstat(file)
    return status.st_size, status.st_mtime_ns
