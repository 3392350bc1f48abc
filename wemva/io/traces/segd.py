"""Demultiplexed SEG-D, revisions 0 to 3: field records, which carry no positions."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.io.archives import unpacked
from wemva.io.paths import announce
from wemva.io.traces.files import TraceFile, stamp_of
from wemva.io.traces.floats import decoded
from wemva.io.traces.layout import IBM_FLOAT, Layout
from wemva.io.traces.words import Headers, blank_headers

_BLOCK, _TRACE_HEADER, _LABEL = 32, 20, 128  # Bytes.
_RAW_BYTES = 16  # SEG-Y's code for them. The samples are decoded here.
_SAMPLE_BYTES = {0x8015: 2.5, 0x8036: 3, 0x8038: 4, 0x8048: 4, 0x8058: 4, 0x8080: 8}
_DAMAGE = ValueError, IndexError, ZeroDivisionError, struct.error  # What junk headers raise.
_SEISMIC = 1
# SEG-Y's trace identification, for each type of channel and of sensor.
_CHANNELS = {_SEISMIC: 1, 2: 4, 3: 5, 4: 8, 5: 7, 8: 9, 9: 6}
_OTHER_CHANNEL, _DEAD = 9, 2
_SENSORS = {1: 11, 2: 12, 3: 14, 4: 13}
_ZEROED = (1, 2)  # Trace edits: dead before it was recorded, or zeroed on purpose.


class _ChannelSet(NamedTuple):
    size: int  # Channels.
    kind: int
    interval: float  # Microseconds, as is the start.
    start: float
    samples: int  # Or one more: makers differ on whether the end is included.
    scale: float


class _Record(NamedTuple):
    number: int
    code: int
    sets: list[_ChannelSet]
    first_trace: int  # Its byte in the file.
    trailer: int  # Bytes.
    is_revision_3: bool


class _Trace(NamedTuple):
    first_byte: int
    samples: int
    record: int
    identification: int
    channels: _ChannelSet


@dataclass(frozen=True)
class SegdFile(TraceFile):
    """Its layout counts bytes as samples."""

    code: int
    scales: NDArray

    def __getitem__(self, rows: NDArray[np.intp], /) -> NDArray[np.float32]:
        samples = np.empty((len(rows), self.shape[1]), np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            for place, block in self._blocks(rows):
                samples[place] = _values(block, self.code) * self.scales[rows[place], None]
        return samples

    @property
    def shape(self) -> tuple[int, int]:
        return self.layout.traces, round(self.layout.samples / _SAMPLE_BYTES[self.code])


def is_segd(path: Path) -> bool:
    """Whether its first headers lead to a trace of the same record."""
    if path.stat().st_size < 2 * _BLOCK:
        return False
    content = np.memmap(path, np.uint8, "r").data
    try:
        start = _first_record(content)
        return _begins_trace(content, _record(content, start).first_trace, start)
    except _DAMAGE:
        return False


def open_segd(path: Path) -> tuple[TraceFile, Headers]:
    stored = unpacked(path).resolve()
    content = np.memmap(stored, np.uint8, "r").data
    code, traces = _record(content, _first_record(content)).code, []
    try:
        for trace in _traces(content, code):
            traces.append(trace)
    except _DAMAGE:
        announce(path, f"cut or damaged after {len(traces)} traces; the rest is left out")
    intervals = {each.channels.interval for each in traces if each.channels.kind == _SEISMIC}
    if len(intervals) != 1:
        raise InputError(
            f"this SEG-D has seismic channels of {len(intervals)} sample intervals; expected one"
        )
    traces = [each for each in traces if each.channels.interval in intervals]
    places = np.array([(t.first_byte, _size(t.samples, code)) for t in traces])
    if len(traces) * places[:, 1].max() > 4 * len(content):
        raise InputError("damaged SEG-D: its traces claim more samples than it holds")
    layout = Layout(
        "SEG-D",
        ">",
        int(places[:, 1].max()),
        len(traces),
        _RAW_BYTES,
        header_bytes=0,
        interval=intervals.pop(),
        places=places,
        sample_name=f"{code:x}",
    )
    scales = np.array([each.channels.scale for each in traces])
    return SegdFile(path.resolve(), layout, stamp_of(stored), stored, code, scales), _words(traces)


def _first_record(content: memoryview) -> int:
    return _LABEL if re.match(rb".{4}SD\d\.\d", bytes(content[:9]), re.DOTALL) else 0


def _record(content: memoryview, at: int) -> _Record:
    first, second = (bytes(content[at + n : at + n + _BLOCK]) for n in (0, _BLOCK))
    if (code := _binary(first[2:4])) not in _SAMPLE_BYTES:
        raise ValueError("no such format")
    more = first[11] >> 4
    second = second if more else bytes(_BLOCK)
    is_3 = second[10] == 3
    more = _binary(second[22:24]) if is_3 and more == 15 else more
    # A count that is too large for its digits is in the second block.
    longer = (
        (np.s_[8:10], np.s_[5:8], np.s_[27:30]) if is_3 else (np.s_[:0], np.s_[5:7], np.s_[7:9])
    )
    skew, extended, external = (
        _decimal(first[n : n + 1], second[own]) for n, own in zip((29, 30, 31), longer, strict=True)
    )
    count, size = _decimal(first[28:29], second[3:5]), (3 if is_3 else 1) * _BLOCK
    sets, at = [], at + (1 + more) * _BLOCK
    for _ in range(_decimal(first[27:28])):
        blocks = (bytes(content[at + n * size :][:size]) for n in range(count))
        sets += [_newer_set(b) if is_3 else _older_set(b, 1000 * first[22] / 16) for b in blocks]
        at += count * size + skew * _BLOCK
    trailer = _binary(second[12:16] if is_3 else second[12:14]) * _BLOCK
    number = _decimal(first[:2], second[:3])
    return _Record(number, code, sets, at + (extended + external) * _BLOCK, trailer, is_3)


def _older_set(block: bytes, base_interval: float) -> _ChannelSet:
    start, end = (2000 * each for each in struct.unpack_from(">2H", block, 2))
    power = ((block[7] & 127) << 8 | block[6]) / 1024 * (-1 if block[7] & 128 else 1)
    interval = base_interval / 2 ** (block[11] >> 4)
    samples = int((end - start) / interval)
    return _ChannelSet(_decimal(block[8:10]), block[10] >> 4, interval, start, samples, 2**power)


def _newer_set(block: bytes) -> _ChannelSet:
    start, _, samples, scale = struct.unpack_from(">2iIf", block, 4)
    count, interval = _binary(block[20:23]), _binary(block[23:26])
    return _ChannelSet(count, block[3] >> 4, interval, start, samples, scale or 1)


def _traces(content: memoryview, code: int) -> Iterator[_Trace]:
    """Those of every record. Where the file stops making sense, this raises ValueError."""
    at = _first_record(content)
    while any(content[at : at + _BLOCK]):
        start, record = at, _record(content, at)
        if record.code != code:
            raise ValueError("another format")
        at = record.first_trace
        for channels in record.sets:
            for _ in range(channels.size):
                if not _begins_trace(content, at, start):
                    raise ValueError("no trace")
                trace = _trace(content, at, record, channels)
                if (at := trace.first_byte + _size(trace.samples, code)) > len(content):
                    raise ValueError("cut short")
                yield trace
        at += record.trailer


def _trace(content: memoryview, at: int, record: _Record, channels: _ChannelSet) -> _Trace:
    first = at + _TRACE_HEADER + content[at + 9] * _BLOCK
    extension = bytes(content[at + _TRACE_HEADER : first]).ljust(_BLOCK, b"\0")
    samples = _binary(extension[24:28] if record.is_revision_3 else extension[7:10])
    if not samples:
        samples, end = channels.samples, first + _size(channels.samples, record.code)
        # Another trace, another record or the file's end must follow.
        samples += not any(
            after == len(content)
            or content[after : after + 3] == content[at : at + 3]
            or _binary(content[after + 2 : after + 4]) == record.code
            for after in (end, end + record.trailer)
        )
    kind = _CHANNELS.get(channels.kind, _OTHER_CHANNEL)
    if channels.kind == _SEISMIC:
        kind = _DEAD if content[at + 11] in _ZEROED else _SENSORS.get(extension[20], kind)
    return _Trace(first, samples, record.number, kind, channels)


def _begins_trace(content: memoryview, at: int, record: int) -> bool:
    """A trace repeats its record's number, and names a channel set."""
    header = bytes(content[at : at + _TRACE_HEADER])
    return len(header) == _TRACE_HEADER and header[:2] == content[record:][:2] and header[3] > 0


def _words(traces: list[_Trace]) -> Headers:
    """Seismic channels are numbered through each record, as SPS files number them."""
    record = np.array([each.record for each in traces])
    seismic = np.array([each.channels.kind == _SEISMIC for each in traces])
    runs = np.split(seismic, np.flatnonzero(np.diff(record)) + 1)
    return blank_headers(len(traces)) | {
        "record": record,
        "channel": np.hstack([np.where(own, own.cumsum(), -(~own).cumsum()) for own in runs]),
        "identification": np.array([each.identification for each in traces]),
        "interval": np.array([each.channels.interval for each in traces], float),
        "delay": np.array([each.channels.start / 1000 for each in traces]),
    }


def _values(block: NDArray[np.uint8], code: int) -> NDArray:
    """[trace, sample] from [trace, byte]."""
    if code == 0x8015:  # Four exponents, and then four fractions in one's complement.
        groups = block.view(">i2").astype(np.int32).reshape(len(block), -1, 5)
        exponents, fractions = groups[..., :1] >> np.arange(12, -1, -4) & 15, groups[..., 1:]
        return ((fractions + (fractions < 0)) * 2.0 ** (exponents - 15)).reshape(len(block), -1)
    if code == 0x8036:
        return (
            np.pad(block.reshape(len(block), -1, 3), ((0, 0), (0, 0), (0, 1))).view(">i4")[..., 0]
            >> 8
        )
    if code == 0x8048:
        return decoded(block.view(">u4"), IBM_FLOAT)
    return block.view({0x8038: ">i4", 0x8058: ">f4", 0x8080: ">f8"}[code])


def _size(samples: int, code: int) -> int:
    """In bytes. Packed samples come in fours."""
    return int(_SAMPLE_BYTES[code] * (samples + -samples % 4 * (code == 0x8015)))


def _decimal(digits: bytes, longer: bytes = b"") -> int:
    """Two digits in a byte; or, if all their bits are set, the `longer` binary number."""
    return _binary(longer) if set(digits) == {255} else int(digits.hex())


def _binary(number: bytes | memoryview) -> int:
    return int.from_bytes(number, "big")
