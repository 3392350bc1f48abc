"""Small SEG-Y and SU files, packed byte by byte so that they owe nothing to wemva's writer."""

import math
import struct

import numpy as np

TRACE_WORDS = {
    "record": (9, "i"),
    "channel": (13, "i"),
    "cdp": (21, "i"),
    "identification": (29, "h"),
    "offset": (37, "i"),
    "receiver_elevation": (41, "i"),
    "source_elevation": (45, "i"),
    "source_depth": (49, "i"),
    "receiver_datum": (53, "i"),
    "source_datum": (57, "i"),
    "receiver_water": (65, "i"),
    "elevation_scalar": (69, "h"),
    "scalar": (71, "h"),
    "source_x": (73, "i"),
    "source_y": (77, "i"),
    "receiver_x": (81, "i"),
    "receiver_y": (85, "i"),
    "coordinate_unit": (89, "h"),
    "source_static": (99, "h"),
    "total_static": (103, "h"),
    "delay": (109, "h"),
    "samples": (115, "H"),
    "interval": (117, "H"),
    "cdp_x": (181, "i"),
    "cdp_y": (185, "i"),
    "d1": (181, "f"),
    "d2": (189, "f"),
    "f2": (193, "f"),
    "time_scalar": (215, "h"),
}
FILE_WORDS = {
    "interval": (3217, "H"),
    "samples": (3221, "H"),
    "format": (3225, "H"),
    "measurement_system": (3255, "h"),
    "revision": (3501, "B"),
    "extended_texts": (3505, "h"),
    "extensions": (3507, "H"),
    "traces": (3513, "Q"),
    "trailers": (3529, "i"),
}
SAMPLE_TYPES = {2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1"}

# Three shots into four receivers each.
RECORD = np.repeat([1, 2, 3], 4)
SOURCE_X = 1000.0 + 100 * RECORD
OFFSET = np.tile([50.0, 100, 150, 200], 3)
RECEIVER_X = SOURCE_X + OFFSET
GEOMETRY = {"record": RECORD, "source_x": SOURCE_X, "receiver_x": RECEIVER_X}
VALUES = np.random.default_rng(0).integers(-100, 100, (12, 20)).astype(np.float32)


def su_bytes(values=VALUES, order="<", sample_format=5, extensions=0, **words):
    """Traces with these header words, each one number or one for every trace."""
    words = {"samples": values.shape[1], "interval": 4000} | words
    columns = {name: np.broadcast_to(word, len(values)) for name, word in words.items()}
    return b"".join(
        _pack(240 * (1 + extensions), TRACE_WORDS, order, {k: v[row] for k, v in columns.items()})
        + _encode(trace, order, sample_format)
        for row, trace in enumerate(values)
    )


def segy_bytes(values=VALUES, order=">", text="", binary=None, extended=b"", **words):
    """A file header with the words in `binary`, any extended text, and then the traces."""
    defaults = {"samples": values.shape[1], "interval": np.max(words.get("interval", 4000))}
    binary = defaults | {"format": 5} | (binary or {})
    header = text.ljust(3200).encode("cp037") + _pack(3600, FILE_WORDS, order, binary)[3200:]
    traces = su_bytes(values, order, binary["format"], binary.get("extensions", 0), **words)
    return header + extended + traces


def seg2_bytes(values=VALUES[:4], order="<", code=4, delay=0, source=1100):
    """One shot. Format 3 takes whole numbers, and stores each as its half and an exponent of 1."""

    def strings(*texts):
        packed = (struct.pack(order + "H", len(t) + 3) + t.encode() + b"\0" for t in texts)
        return b"".join(packed).ljust(160, b"\0")

    blocks = []
    for number, trace in enumerate(values):
        if code == 3:
            halves = (trace / 2 - (trace < 0)).reshape(-1, 4)
            data = np.column_stack([np.full(len(halves), 0x1111), halves]).astype(order + "i2")
        else:
            data = trace.astype(order + {1: "i2", 2: "i4", 4: "f4", 5: "f8"}[code])
        texts = strings(
            f"RECEIVER_LOCATION {source + 50 * (number + 1)}",
            f"SOURCE_LOCATION {source}",
            "SAMPLE_INTERVAL 4e-3",
            f"DELAY {delay}",
            "DESCALING_FACTOR 0.5",
        )
        head = struct.pack(order + "2H2IB19x", 0x4422, 192, data.nbytes, len(trace), code)
        blocks.append(head + texts + data.tobytes())
    first = 32 + 4 * len(blocks) + 160
    head = struct.pack(order + "4H24x", 0x3A55, 1, 4 * len(blocks), len(blocks))
    pointers = (first + len(blocks[0]) * np.arange(len(blocks))).astype(order + "u4").tobytes()
    return head + pointers + strings("UNITS METERS") + b"".join(blocks)


def sps_texts(revision=1):
    """The geometry above as source, receiver and relation files, 30 m above sea level."""

    def point(kind, x, depth):
        name = f"{7:10.2f}{x / 50:10.2f}  1" if revision else f"{'L7':16}{x / 50:8.0f}1"
        middle = f"{'':6}{depth:4.1f}{'':12}" if revision else f"{'':6}{depth:4.1f}{'':10}"
        return f"{kind}{name}{middle}{x:9.1f}{0:10.1f}{30:6.1f}123120000\n"

    def relation(record, x):
        n, line = x / 50, f"{7:10.2f}" if revision else "L7".ljust(16)
        a, b, c = (8, "10.2f", 5) if revision else (4, "8.0f", 4)
        return f"XTAPE 1{record:{a}}11{line}{n:{b}}1{1:{c}}{4:{c}}1{line}{n + 1:{b}}{n + 4:{b}}1\n"

    return {
        "s": "H00 SPS format version\n" + "".join(point("S", x, 6) for x in np.unique(SOURCE_X)),
        "r": "".join(point("R", x, 0) for x in np.unique(RECEIVER_X)),
        "x": "".join(relation(n, 1000 + 100 * n) for n in (1, 2, 3)),
    }


def saved(folder, content, name="file"):
    path = folder / name
    path.write_bytes(content)
    return path


def all_traces(survey):
    return survey.traces[np.arange(survey.traces.shape[0])]


def _pack(size, table, order, words):
    header = bytearray(size)
    for name, value in words.items():
        first_byte, code = table[name]
        number = value if code == "f" else round(value)
        struct.pack_into(order + code, header, first_byte - 1, number)
    return bytes(header)


def _encode(trace, order, sample_format):
    if sample_format != 1:
        return trace.astype(order + SAMPLE_TYPES[sample_format]).tobytes()
    return np.array([_unnormalised_ibm(float(value)) for value in trace], order + "u4").tobytes()


def _unnormalised_ibm(value):
    """One more than the least exponent, so that the fraction starts with a zero digit."""
    exponent = math.ceil(math.frexp(value)[1] / 4) + 1
    return (value < 0) << 31 | (exponent + 64) << 24 | round(abs(value) * 16.0 ** (6 - exponent))
