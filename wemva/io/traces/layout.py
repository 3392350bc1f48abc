"""Finding, from its content alone, how a SEG-Y or SU file is laid out."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import BinaryIO, Literal

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.io.traces.words import (
    FILE_HEADER_BYTES,
    FILE_WORDS,
    PREPARED_MARK,
    PREPARED_MARK_AT,
    SU_PREPARED_MARK_AT,
    SWEEP_WORDS,
    TEXT_BYTES,
    TRACE_HEADER_BYTES,
    TRACE_WORDS,
    record_type,
)

BYTE_ORDERS: dict[str, Literal["big", "little"]] = {">": "big", "<": "little"}
IBM_FLOAT, IEEE_FLOAT = 1, 5
SAMPLE_TYPES = {
    IBM_FLOAT: "u4",
    2: "i4",
    3: "i2",
    IEEE_FLOAT: "f4",
    6: "f8",
    8: "i1",
    9: "i8",
    10: "u4",
    11: "u2",
    12: "u8",
    16: "u1",
}
_COUNT_BYTE, _FORMAT_BYTE = TRACE_WORDS["SU"]["samples"][0] - 1, FILE_WORDS["sample_format"][0] - 1
_MOST_PADDING, _MOST_UNEVEN = 1 << 24, 20  # bytes; the longest trace over the mean
_MOST_GAPS, _LONGEST_GAP = 100, 1 << 20  # that are stepped over; bytes
_FEET = 2  # the measurement system's code
_NO_FORMAT = "its sample format is 0, which is taken to mean IBM floats; see --sample-format"
_MOST_EXTENDED_TEXTS = 1000  # ends the search for a closing stanza that a damaged file lacks


@dataclass(frozen=True)
class Layout:
    """Where the traces of a file lie, and what its file header says about them."""

    format: str
    byte_order: str
    samples: int
    traces: int
    sample_format: int = IEEE_FLOAT
    first_byte: int = 0
    header_bytes: int = TRACE_HEADER_BYTES
    interval: float = 0  # microseconds or millimetres; zero if the file header does not say
    in_feet: bool = False
    text: str = ""
    # Where traces are not evenly spaced: the first byte of each, and its count of samples.
    places: NDArray | None = field(default=None, compare=False)
    remarks: tuple[str, ...] = ()  # What is irregular or lost.
    correlated: int = 0
    sweep: tuple[int, ...] = ()  # The binary header's values of `SWEEP_WORDS`.
    sweep_channel: int = 0
    is_prepared: bool = False
    sample_name: str = ""  # Of a format that has no `sample_type` of its own.

    @property
    def sample_type(self) -> np.dtype:
        return np.dtype(self.byte_order + SAMPLE_TYPES[self.sample_format])

    @property
    def trace_bytes(self) -> int:
        return self.header_bytes + self.samples * self.sample_type.itemsize


def find_layout(stream: BinaryIO) -> Layout:
    """The layout that accounts for every byte of the file, or else for its whole traces."""
    size = stream.seek(0, os.SEEK_END)
    as_su = _su_layouts(stream, size)
    whole = [layout for layout in as_su if layout.traces * layout.trace_bytes == size]
    su = min(whole, key=lambda layout: _strangeness(stream, layout), default=None)
    # SU has no signature. A sample count that recurs is good evidence; a lone one is not.
    if su and su.traces > 1:
        return su
    try:
        return _segy_layout(stream, size)
    except InputError:
        if su:
            return su
        for layout in as_su:
            if size >= layout.trace_bytes + TRACE_HEADER_BYTES and not _starts_with_text(stream):
                return _walked(stream, layout, size)
        for byte_order in BYTE_ORDERS:
            first = Layout("SU", byte_order, _count_word(stream, 0, byte_order), 0)
            recurs = _count_word(stream, first.trace_bytes, byte_order) == first.samples
            if first.samples and recurs and _has_interval(stream, first):
                return _walked(stream, first, size)
        raise


def _has_interval(stream: BinaryIO, layout: Layout) -> bool:
    """Whether the first two headers agree on one, and begin with zeros as no text does."""
    starts = (_COUNT_BYTE + 2 + n * layout.trace_bytes for n in range(2))
    words = {_read(stream, start, 2) for start in starts}
    return len(words) == 1 and any(words.pop()) and _read(stream, 0, 100).count(0) > 30


def _walked(stream: BinaryIO, layout: Layout, end: int, stated_traces: int = 0) -> Layout:
    """Go from one trace header to the next, over the file headers of files that were joined."""
    size, at = layout.sample_type.itemsize, layout.first_byte
    first, stop = _count_word(stream, at, layout.byte_order), _COUNT_BYTE + 4
    interval = _read(stream, at + _COUNT_BYTE + 2, 2)
    second = _read(stream, at + layout.header_bytes + first * size + _COUNT_BYTE, 4)
    counts_hold = first == layout.samples or (first and any(interval) and second[2:] == interval)
    places: list[tuple[int, int]] = []
    gaps: list[int] = []
    joins, kind = 0, _read(stream, _FORMAT_BYTE, 2)
    while len(header := _read(stream, at, TRACE_HEADER_BYTES)) == TRACE_HEADER_BYTES:
        if layout.format == "SEG-Y" and _is_file_header(stream, at, header, layout):
            if _read(stream, at + _FORMAT_BYTE, 2) != kind:
                raise InputError("files of different sample formats are joined; give them apart")
            at, joins = at + layout.first_byte, joins + 1
            if _read(stream, at + _COUNT_BYTE + 2, 2) not in (interval, b"", b"\0"):
                raise InputError("files of different sample intervals are joined; give them apart")
            continue
        count = int.from_bytes(header[_COUNT_BYTE : stop - 2], BYTE_ORDERS[layout.byte_order])
        count = count if counts_hold else layout.samples
        after = at + layout.header_bytes + count * size
        is_trace = count and header[stop - 2 : stop] == interval and header.strip(header[:1])
        if is_trace and after <= end:
            places.append((at, count))
            at = after
            continue
        if not places or len(gaps) == _MOST_GAPS:
            break
        if not (resumed := _next_start(stream, layout, at, places[-1])):
            break
        # Unless padding follows it, the trace before a gap holds some of the damage.
        lost_from = places.pop()[0] if header[: resumed - at].strip(header[:1]) else at
        gaps.append(resumed - lost_from)
        at = resumed
    if not places:
        raise _truncated(layout, end, stated_traces)
    counts = np.array(places)[:, 1]
    rest = _read(stream, at, min(end - at, _MOST_PADDING))
    is_lost = at < end and (end - at > _MOST_PADDING or rest.strip(rest[:1]))
    remarks = {
        f"{joins + 1} files are joined in it": joins,
        f"{sum(gaps)} bytes between its traces are damaged or padding, and are lost": gaps,
        f"traces have from {counts.min()} to {counts.max()} samples; the short are padded": np.ptp(
            counts
        ),
        f"cut or damaged after trace {len(places)}; the last {end - at} bytes are lost": is_lost,
        f"ignored {end - at} bytes of padding at its end": at < end and not is_lost,
        f"found {len(places)} of the {stated_traces} traces it states": len(places) < stated_traces,
    }
    if counts.max() > _MOST_UNEVEN * counts.mean():
        raise InputError(f"damaged: one trace claims {counts.max()} samples, and most have few")
    return replace(
        layout,
        samples=int(counts.max()),
        traces=len(places),
        places=np.array(places) if joins or gaps or np.ptp(counts) else None,
        remarks=(*layout.remarks, *(remark for remark, applies in remarks.items() if applies)),
    )


def _next_start(stream: BinaryIO, layout: Layout, at: int, last: tuple[int, int]) -> int | None:
    """Where, after `at`, two traces like the last one begin; or the file header before them."""
    words = re.escape(_read(stream, last[0] + _COUNT_BYTE, 4))
    between = layout.header_bytes + last[1] * layout.sample_type.itemsize - 4
    ahead = _read(stream, at + 1 + _COUNT_BYTE, _LONGEST_GAP)
    if not (found := re.search(b"(?s)%b.{%d}%b" % (words, between, words), ahead)):
        return None
    start = at + 1 + found.start()
    joined = start - layout.first_byte
    if at < joined < start:
        text = _read(stream, joined, TRACE_HEADER_BYTES)
        return joined if _is_file_header(stream, joined, text, layout) else start
    return start


def _is_file_header(stream: BinaryIO, at: int, start: bytes, layout: Layout) -> bool:
    if 0 in start and start != _read(stream, 0, len(start)):
        return False
    code = _read(stream, at + _FORMAT_BYTE, 2)
    return len(code) == 2 and np.frombuffer(code, layout.byte_order + "u2")[0] in SAMPLE_TYPES


def _su_layouts(stream: BinaryIO, size: int) -> list[Layout]:
    layouts = []
    is_prepared = _read(stream, SU_PREPARED_MARK_AT, len(PREPARED_MARK)) == PREPARED_MARK
    for byte_order in BYTE_ORDERS:
        if samples := _count_word(stream, 0, byte_order):
            trace_bytes = TRACE_HEADER_BYTES + 4 * samples
            layouts.append(
                Layout("SU", byte_order, samples, size // trace_bytes, is_prepared=is_prepared)
            )
    return [layout for layout in layouts if _count_recurs(stream, layout, size)]


def _strangeness(stream: BinaryIO, layout: Layout) -> float:
    """How wild the first trace looks, for counts such as 1028 that read alike in both orders."""
    trace = _read(stream, 0, layout.trace_bytes)
    samples = np.frombuffer(trace, layout.sample_type, offset=TRACE_HEADER_BYTES)
    words = record_type(TRACE_WORDS["SU"], layout.byte_order, TRACE_HEADER_BYTES)
    header = np.frombuffer(trace, words, count=1)[0].item()
    with np.errstate(invalid="ignore"):
        numbers = np.append(samples, header)
    return float(np.abs(np.frexp(np.nan_to_num(numbers, nan=1e38))[1]).sum())


def _segy_layout(stream: BinaryIO, size: int) -> Layout:
    byte_order, words = _file_header(stream, size)
    # Some writers swap the two revision bytes. Before revision 2, its words may hold anything.
    if (words["major_revision"] or words["minor_revision"]) != 2:
        later = ("extended_samples", "extended_interval", "traces", "first_trace_byte", "trailers")
        words |= dict.fromkeys((*later, "header_extensions", "header_extensions_low"), 0)
    extensions = words["header_extensions"] or words["header_extensions_low"]
    stated_samples = words["extended_samples"] or words["samples"]
    interval = words["extended_interval"] if 1e-3 < words["extended_interval"] < 1e9 else 0
    end = size - TEXT_BYTES * max(words["trailers"], 0)

    def candidate(first_byte: int, samples: int) -> Layout:
        header_bytes = TRACE_HEADER_BYTES * (1 + extensions)
        sample_bytes = np.dtype(SAMPLE_TYPES[words["sample_format"]]).itemsize
        return Layout(
            "SEG-Y",
            byte_order,
            samples,
            traces=max(end - first_byte, 0) // (header_bytes + samples * sample_bytes),
            sample_format=words["sample_format"],
            first_byte=first_byte,
            header_bytes=header_bytes,
            interval=interval or words["interval"],
            remarks=() if any(_read(stream, _FORMAT_BYTE, 2)) else (_NO_FORMAT,),
            in_feet=words["measurement_system"] == _FEET,
            text=_decode(_read(stream, 0, TEXT_BYTES)),
            correlated=words["correlated"],
            sweep=tuple(words[name] for name in SWEEP_WORDS),
            sweep_channel=words["sweep_channel"],
            is_prepared=_read(stream, PREPARED_MARK_AT, len(PREPARED_MARK)) == PREPARED_MARK,
        )

    start = min(words["first_trace_byte"] or _end_of_texts(stream, words["extended_texts"]), size)
    stated = candidate(start, stated_samples or _count_word(stream, start, byte_order))
    if not stated.samples:
        raise InputError("the binary header and the first trace header give no sample count")
    # The file header may be stale or hold junk, but only trace headers that agree overrule it.
    layouts = [stated] + [
        candidate(first_byte, _count_word(stream, first_byte, byte_order))
        for first_byte in (start, FILE_HEADER_BYTES)
    ]
    whole = [
        layout
        for layout in layouts
        if layout.samples
        and layout.traces >= max(words["traces"], 1)
        and layout.first_byte + layout.traces * layout.trace_bytes == end
    ]
    # A count that steps over every other header recurs too, so the shortest traces win.
    for layout in sorted(whole, key=lambda layout: -layout.traces):
        if _count_recurs(stream, layout, end):
            return layout
    if stated not in whole:
        return _walked(stream, stated, end, words["traces"])
    # Padding, joins or other lengths may happen to fill whole traces. Junk in the headers does too.
    with suppress(InputError):
        walked = _walked(stream, stated, end)
        if not any("lost" in remark for remark in walked.remarks):
            return walked
    return stated


def _file_header(stream: BinaryIO, size: int) -> tuple[str, dict[str, int]]:
    """The byte order in which the sample format is a known one, and the words in that order."""
    if size < FILE_HEADER_BYTES:
        raise InputError(
            f"truncated, or not SEG-Y or SU: its {size} bytes are neither whole SU traces nor "
            f"a SEG-Y file header of {FILE_HEADER_BYTES}"
        )
    header, codes = _read(stream, 0, FILE_HEADER_BYTES), []
    for byte_order in BYTE_ORDERS:
        values = np.frombuffer(header, record_type(FILE_WORDS, byte_order, FILE_HEADER_BYTES))
        words = dict(zip(FILE_WORDS, values[0].item(), strict=True))
        if words["sample_format"] in SAMPLE_TYPES:
            return byte_order, words
        codes.append(words["sample_format"])
        count, body = _count_word(stream, FILE_HEADER_BYTES, byte_order), size - FILE_HEADER_BYTES
        is_whole = count == words["samples"] > 0 and not body % (TRACE_HEADER_BYTES + 4 * count)
        if is_whole and not words["sample_format"]:
            return byte_order, words | {"sample_format": IBM_FLOAT}
    raise InputError(
        f"not SEG-Y or SU: it is not whole SU traces, and its SEG-Y sample format is {min(codes)}; "
        f"expected one of {', '.join(map(str, SAMPLE_TYPES))}"
    )


def _end_of_texts(stream: BinaryIO, count: int) -> int:
    if count == -1:
        for number in range(_MOST_EXTENDED_TEXTS):
            start = FILE_HEADER_BYTES + number * TEXT_BYTES
            if re.search(r"\(\(\s*SEG\s*:\s*END\s*TEXT", _decode(_read(stream, start, TEXT_BYTES))):
                return start + TEXT_BYTES
    return FILE_HEADER_BYTES + TEXT_BYTES * max(count, 0)


def _count_recurs(stream: BinaryIO, layout: Layout, end: int) -> bool:
    """Whether the first, second and last trace headers of this layout give one sample count."""
    last = max((end - layout.first_byte - TRACE_HEADER_BYTES) // layout.trace_bytes, 0)
    starts = (layout.first_byte + number * layout.trace_bytes for number in (0, min(1, last), last))
    return len({_count_word(stream, start, layout.byte_order) for start in starts}) == 1


def _count_word(stream: BinaryIO, header_start: int, byte_order: str) -> int:
    word = _read(stream, header_start + _COUNT_BYTE, 2)
    return int(np.frombuffer(word, byte_order + "u2")[0]) if len(word) == 2 else 0


def _truncated(layout: Layout, end: int, stated_traces: int = 0) -> InputError:
    body = max(end - layout.first_byte, 0)
    expected = f"{stated_traces} traces" if stated_traces else "one or more whole traces"
    return InputError(
        f"truncated: found {layout.traces} {layout.format} traces "
        f"and {body % layout.trace_bytes} bytes more; expected {expected} of "
        f"{layout.trace_bytes} bytes ({layout.samples} samples)"
    )


def _starts_with_text(stream: BinaryIO) -> bool:
    """Text has no zero bytes, while a trace header has many."""
    return 0 not in _read(stream, 0, TRACE_HEADER_BYTES)


def _decode(text: bytes) -> str:
    """EBCDIC or ASCII text in upper case; the commoner kind of blank tells which it is."""
    is_ebcdic = text.count(" ".encode("cp037")) > text.count(b" ")
    return text.decode("cp037" if is_ebcdic else "latin-1").upper()


def _read(stream: BinaryIO, start: int, count: int) -> bytes:
    stream.seek(start)
    return stream.read(count)
