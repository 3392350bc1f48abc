"""SEG-2, the format of engineering seismographs (Pullan, 1990): one shot in a file."""

import math
import re
import struct
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.io.archives import unpacked
from wemva.io.paths import announce
from wemva.io.traces.files import TraceFile, stamp_of
from wemva.io.traces.layout import Layout
from wemva.io.traces.words import Headers, blank_headers

_BYTE_ORDERS = {b"\x55\x3a": "<", b"\x3a\x55": ">"}
_TRACE_MARK, _BLOCK_BYTES = 0x4422, 32
_PACKED = 3  # Four samples in ten bytes: their exponents, then their mantissas.
_FORMATS = {1: (3, 2), 2: (2, 4), _PACKED: (3, 2.5), 4: (5, 4), 5: (6, 8)}  # SEG-Y's code; bytes.
_IDENTIFICATIONS = {"DEAD": 2, "TEST_DATA": 9, "UPHOLE": 5}
_PILOT = "PILOT|SWEEP|AUX|TEST_DATA"
_SMALL_UNITS = {"INCH": 0.0254, "CENT": 0.01, "CM": 0.01, "MILL": 0.001, "MM": 0.001}  # metres
_QUIET = 0.01  # Of the power after the shot, before it.

Strings = dict[str, str]


@dataclass(frozen=True)
class Seg2File(TraceFile):
    scales: NDArray
    is_packed: bool
    auxiliary_rows: tuple[int, ...]  # Any of them may hold a pilot; SEG-2 has no type for one.
    is_delay_reversed: bool = False

    def __getitem__(self, rows: NDArray[np.intp], /) -> NDArray[np.float32]:
        samples: NDArray = super().__getitem__(rows)
        if self.is_packed:
            groups = samples.astype(np.int32).reshape(len(rows), -1, 5)
            exponents, mantissas = groups[..., :1] >> np.arange(0, 16, 4) & 15, groups[..., 1:]
            # Negative mantissas are in one's complement.
            samples = ((mantissas + (mantissas < 0)) * 2.0**exponents).reshape(len(rows), -1)
        with np.errstate(over="ignore", invalid="ignore"):
            return (samples * self.scales[rows, None]).astype(np.float32)

    @property
    def shape(self) -> tuple[int, int]:
        return self.layout.traces, self.layout.samples * (5 - self.is_packed) // 5


def is_seg2(path: Path) -> bool:
    with path.open("rb") as stream:
        start = stream.read(4)
    return start in (b"\x55\x3a\1\0", b"\x3a\x55\0\1")


def open_seg2(path: Path, mend: bool) -> tuple[TraceFile, Headers]:
    stored = unpacked(path).resolve()
    content = np.memmap(stored, np.uint8, "r").data
    order = _BYTE_ORDERS[bytes(content[:2])]
    room, count = struct.unpack_from(order + "2H", bytes(content[:8]).ljust(8, b"\0"), 4)
    if not 0 < 4 * count <= room <= len(content) - _BLOCK_BYTES:
        raise InputError(f"truncated or damaged SEG-2: it has no room for {count} traces")
    pointers = struct.unpack_from(f"{order}{count}I", content, _BLOCK_BYTES)
    common = _strings(content[_BLOCK_BYTES + room : pointers[0]], order)
    found = [trace for at in pointers if (trace := _trace(content, at, order))]
    if not found or len({code for _, _, code, _ in found}) > 1:
        raise InputError("truncated or damaged SEG-2: expected whole traces of one sample format")
    places, code = np.array([trace[:2] for trace in found]), found[0][2]
    if len(found) * places[:, 1].max() > 4 * len(content):
        raise InputError("damaged SEG-2: its traces claim more samples than it holds")
    if len(found) < count:
        announce(path, f"cut or damaged; {count - len(found)} of its {count} traces are lost")
    strings = [common | trace[3] for trace in found]
    layout = Layout(
        "SEG-2",
        order,
        int(places[:, 1].max()),
        len(found),
        _FORMATS[code][0],
        header_bytes=0,
        in_feet=common.get("UNITS", "").startswith("FEET"),
        places=places,
    )
    scales = _numbers(strings, "DESCALING_FACTOR")[0]
    file = Seg2File(
        path.resolve(),
        layout,
        stamp_of(stored),
        stored,
        np.where(scales, scales, 1),
        code == _PACKED,
        tuple(n for n, own in enumerate(strings) if re.search(_PILOT, own.get("TRACE_TYPE", ""))),
    )
    headers = _headers(strings, _SMALL_UNITS.get(common.get("UNITS", "")[:4], 1))
    file = replace(file, layout=replace(layout, interval=float(np.median(headers["interval"]))))
    if mend:
        file = _with_delay_mended(file, headers)
    return file, headers


def _trace(content: memoryview, at: int, order: str) -> tuple[int, int, int, Strings] | None:
    """The first byte of its samples, how many words they take, their format, and its strings."""
    if at + _BLOCK_BYTES > len(content):
        return None
    mark, size, _, count, code = struct.unpack_from(order + "2H2IB", content, at)
    if mark != _TRACE_MARK or code not in _FORMATS or count < 4:
        return None
    if at + size + math.ceil(count * _FORMATS[code][1]) > len(content):
        return None
    words = count // 4 * 5 if code == _PACKED else count
    return at + size, words, code, _strings(content[at + _BLOCK_BYTES : at + size], order)


def _strings(block: memoryview, order: str) -> Strings:
    strings, at = {}, 0
    while at + 2 <= len(block) and (size := struct.unpack_from(order + "H", block, at)[0]) > 2:
        text = bytes(block[at + 2 : at + size]).decode("latin-1").replace("\0", " ").upper()
        key, value, *_ = *text.split(maxsplit=1), "", ""
        strings[key], at = value.strip(), at + size
    return strings


def _numbers(strings: list[Strings], key: str, count: int = 1) -> NDArray:
    """[number, trace]; zero for what is absent."""
    values = np.zeros((count, len(strings)))
    for column, own in zip(values.T, strings, strict=True):
        found = re.findall(r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:E[-+]?\d+)?", own.get(key, ""))[:count]
        column[: len(found)] = [float(number.replace(",", ".")) for number in found]
    if not (np.abs(values) < 2**31).all():
        raise InputError(f"damaged SEG-2: a {key} is {np.abs(values).max():g}")
    return values


def _headers(strings: list[Strings], unit: float) -> Headers:
    headers = blank_headers(len(strings))
    for end in ("source", "receiver"):
        place = unit * _numbers(strings, f"{end.upper()}_LOCATION", 3)
        headers |= dict(zip((f"{end}_x", f"{end}_y", f"{end}_elevation"), place, strict=True))
    channel = _numbers(strings, "CHANNEL_NUMBER")[0]
    return headers | {
        "record": _numbers(strings, "SHOT_SEQUENCE_NUMBER")[0],
        "channel": channel if channel.all() else np.arange(1, len(strings) + 1),
        "identification": np.array(
            [_IDENTIFICATIONS.get(s.get("TRACE_TYPE", ""), 1) for s in strings]
        ),
        "interval": (1e6 * _numbers(strings, "SAMPLE_INTERVAL")[0]).round(6).clip(0),
        "delay": 1e3 * _numbers(strings, "DELAY")[0],
    }


def _with_delay_mended(file: Seg2File, headers: Headers) -> Seg2File:
    """Some seismographs write the time before the shot as a positive delay."""
    delay, interval = float(np.median(headers["delay"])), file.layout.interval
    samples = round(1e3 * delay / interval) if interval > 1e-3 else 0
    if not 0 < samples < file.shape[1] / 2:
        return file
    power = np.square(np.nan_to_num(file[np.arange(file.shape[0])]), dtype=float).mean(axis=0)
    if power[:samples].mean() < _QUIET * power[samples : samples + samples // 4 + 1].mean():
        headers["delay"] = -headers["delay"]
        announce(
            file.path,
            f"DELAY is {delay:g} ms, but the traces are quiet for just so long; taking it as "
            "time before the shot. --time-zero overrules this",
        )
        return replace(file, is_delay_reversed=True)
    return file
