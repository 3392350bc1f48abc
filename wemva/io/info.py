"""What a file holds, as plain values ready for JSON."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis, Line
from wemva.core.errors import InputError
from wemva.core.survey import Survey
from wemva.io.depth_traces import assemble_section, is_depth
from wemva.io.hdf5 import is_hdf5, read_hdf5
from wemva.io.layout import BYTE_ORDERS, IBM_FLOAT
from wemva.io.lines import spacing
from wemva.io.paths import FilePath, reading
from wemva.io.reading import Reading
from wemva.io.recordings import Recording
from wemva.io.stored import StoredSection
from wemva.io.surveys import assemble_survey
from wemva.io.trace_files import TraceFile, batches, delays, sample_interval

Facts = dict[str, object]


def describe(path: FilePath) -> Facts:
    """The format, sampling, amplitudes and geometry of a file, in metres and seconds.

    `kind` is "prestack" or "depth"; or "traces" if the headers give no usable geometry, and then
    `problem` says why. `dt` and `t0` are None for a depth file.
    """
    with reading(path) as source:
        return _describe_hdf5(source) if is_hdf5(source) else _describe_traces(source)


def _describe_hdf5(path: Path) -> Facts:
    section = read_hdf5(path)
    values = section.values
    return {
        "format": "HDF5",
        "byte_order": BYTE_ORDERS.get(values.dtype.str[0]),
        "sample_format": values.dtype.name,
        "traces": values.size // section.z.count,
        "samples": section.z.count,
        **_amplitudes([values]),
        **_grid(section),
    }


def _describe_traces(path: Path) -> Facts:
    file = TraceFile.open(path)
    layout, headers = file.layout, file.read_headers()
    is_ibm = layout.sample_format == IBM_FLOAT
    rows = np.arange(layout.traces)
    facts: Facts = {
        "format": layout.format,
        "byte_order": BYTE_ORDERS[layout.byte_order],
        "sample_format": "ibm32" if is_ibm else layout.sample_type.name,
        "traces": layout.traces,
        "samples": layout.samples,
        "dt": None,
        "t0": None,
        **_amplitudes(file[rows[place]] for place in batches(layout.traces, layout.trace_bytes)),
        "length_unit": "feet" if layout.in_feet else "metres",
    }
    in_depth = is_depth(file, headers)
    try:
        if in_depth:
            return facts | _grid(assemble_section(file, headers))
        return facts | _geometry(
            assemble_survey([Recording.of(file, headers, Reading())], Reading(), str(path))
        )
    except InputError as error:
        if not in_depth:
            interval = sample_interval(file, headers)
            facts["dt"] = interval and interval / 1e6
            facts["t0"] = float(delays(file, headers).min()) / 1e3
        return facts | {"kind": "traces", "problem": str(error)}


def _amplitudes(blocks: Iterable[NDArray]) -> Facts:
    """Statistics of the finite samples; JSON has no way to write the others."""
    energy, count, skipped, low, high = 0.0, 0, 0, math.inf, -math.inf
    for block in blocks:
        finite = block[np.isfinite(block)].astype(np.float64)
        energy += float(np.square(finite).sum())
        count, skipped = count + finite.size, skipped + block.size - finite.size
        low, high = finite.min(initial=low), finite.max(initial=high)
    return {
        "rms": math.sqrt(energy / count) if count else None,
        "value_range": [float(low), float(high)] if count else None,
        "non_finite_samples": skipped,
    }


def _geometry(survey: Survey) -> Facts:
    steps = [step for rows in survey.shots if (step := spacing(survey.receiver_x[rows]))]
    return {
        "kind": "prestack",
        "dt": survey.time.step,
        "t0": survey.time.origin,
        "live_traces": len(survey.source_x),
        "shots": len(survey.shots),
        "source_x_range": _range(survey.source_x),
        "receiver_x_range": _range(survey.receiver_x),
        "offset_range": _range(survey.offset),
        "shot_spacing": spacing(survey.source_x),
        "receiver_spacing": float(np.median(steps)) if steps else None,
        **_line(survey.line),
    }


def _grid(section: StoredSection) -> Facts:
    axes = {"z": section.z, "x": section.x, "lag": section.lag}
    return {
        "kind": "depth",
        "dt": None,
        "t0": None,
        "content": section.content or None,
        **{name: _axis(axis) for name, axis in axes.items() if axis},
        **_line(section.line),
    }


def _axis(axis: Axis) -> Facts:
    return {"origin": axis.origin, "step": axis.step, "count": axis.count}


def _line(line: Line) -> Facts:
    if line == Line():
        return {}
    return {"line_origin": list(line.origin), "line_direction": list(line.direction)}


def _range(values: NDArray) -> list[float]:
    return [float(values.min()), float(values.max())]
