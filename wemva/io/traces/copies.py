"""New samples under the trace headers of the files that a survey came from."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.survey import Survey
from wemva.io.traces.alignment import AlignedTraces
from wemva.io.traces.files import batches
from wemva.io.traces.layout import IEEE_FLOAT
from wemva.io.traces.words import (
    CORRELATED,
    FILE_HEADER_BYTES,
    FILE_WORDS,
    PREPARED_MARK,
    PREPARED_MARK_AT,
    SU_PREPARED_MARK_AT,
    TRACE_HEADER_BYTES,
    TRACE_WORDS,
    record_type,
    scaled,
)


def mark_prepared(path: Path, format: str) -> None:
    """What remains of ghosts and multiples could otherwise pass for raw."""
    with path.open("r+b") as stream:
        stream.seek(SU_PREPARED_MARK_AT if format == "SU" else PREPARED_MARK_AT)
        stream.write(PREPARED_MARK)


def is_prepared(survey: Survey) -> bool:
    return isinstance(survey.traces, AlignedTraces) and survey.traces.files[0].layout.is_prepared


def can_copy_headers(survey: Survey, format: str) -> bool:
    """Whether its files are of this format and alike, and their traces were not moved in time."""
    traces = survey.traces
    if not isinstance(traces, AlignedTraces) or traces.shifts.any():
        return False
    kinds = {
        (file.layout.format, file.layout.byte_order, file.layout.in_feet) for file in traces.files
    }
    return len(kinds) == 1 and kinds.pop()[0] == format


def copy_with_samples(
    source: Survey, new: Survey, path: Path, lengths: Mapping[str, NDArray]
) -> None:
    """`lengths`, in metres, replace words that have the elevation scalar. Samples become IEEE."""
    traces = source.traces
    assert isinstance(traces, AlignedTraces)
    first, count = traces.files[0], traces.time.count
    layout, order = first.layout, first.layout.byte_order
    words = TRACE_WORDS[layout.format] | {"values": (TRACE_HEADER_BYTES + 1, f"({count},)f4")}
    record = record_type(words, order, TRACE_HEADER_BYTES + 4 * count)
    is_correlated = source.zero_phase or new.zero_phase
    with path.open("wb") as out:
        if layout.format == "SEG-Y":
            with first.reopened() as stream:
                header = np.frombuffer(stream.read(FILE_HEADER_BYTES), np.uint8).copy()
            binary = header.view(record_type(FILE_WORDS, order, FILE_HEADER_BYTES))
            for name in (
                "extended_texts",
                "header_extensions",
                "header_extensions_low",
                "traces",
                "first_trace_byte",
                "trailers",
                "extended_samples",
            ):
                binary[name] = 0
            binary["samples"], binary["sample_format"] = count, IEEE_FLOAT
            if is_correlated:
                binary["correlated"], binary["sweep_channel"] = CORRELATED, 0  # No pilot is copied.
            out.write(header.data)
        for place in batches(traces.shape[0], record.itemsize):
            rows = np.arange(place.start, place.stop)
            raw = np.zeros((len(rows), record.itemsize), np.uint8)
            raw[:, :TRACE_HEADER_BYTES] = traces.header_bytes(rows)
            block = raw.view(record)[:, 0]
            block["values"], block["samples"] = new.traces[rows], count
            if is_correlated:
                block["correlated"] = CORRELATED
            unit = scaled(np.ones(len(rows)), block["elevation_scalar"]) * first.length_unit
            for name, values in lengths.items():
                block[name] = np.rint(values[rows] / unit)
            out.write(raw.data)
