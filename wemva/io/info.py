"""What a file holds, as plain values ready for JSON."""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis, Line, spacing
from wemva.core.errors import InputError, WemvaWarning
from wemva.core.survey import Survey
from wemva.io import paths
from wemva.io.archives import unpacked
from wemva.io.geometry.areas import azimuth
from wemva.io.geometry.bins import bins_of, receiver_spacings, shot_spacings
from wemva.io.geometry.lines import cmp_fold, receiver_spacing
from wemva.io.paths import FilePath
from wemva.io.sections.arrays import numpy_values
from wemva.io.sections.depth_text import stated_content
from wemva.io.sections.depth_traces import announce_depth, holds_prestack, stated_depth
from wemva.io.sections.formats import (
    TRACES,
    for_a_section,
    format_of,
    holds_only_shots,
    read_section,
)
from wemva.io.stored import StoredSection
from wemva.io.surveys import distinct_paths, read_survey
from wemva.io.traces.files import TraceFile, batches
from wemva.io.traces.layout import BYTE_ORDERS, IBM_FLOAT
from wemva.io.traces.reading import Grid, GridValues, Reading
from wemva.io.traces.recordings import interval_of, open_traces, starts_of
from wemva.io.units import SLOWEST_SOIL, could_be_velocities

Facts = dict[str, object]


def describe(
    path_or_paths: FilePath | Sequence[FilePath],
    reading: Reading | None = None,
    layout: Grid | None = None,
) -> tuple[Facts, Survey | None]:
    """The format, sampling, amplitudes and geometry of a file, or of one survey in several.

    `kind` is "prestack", and then the survey comes too; or "depth" or "time"; or "traces" if the
    headers give no usable geometry, and then `problem` says why.
    """
    sources, grid = distinct_paths(path_or_paths), (layout or Grid()).values()
    if len(sources) == 1:
        with paths.reading(sources[0]) as path:
            format = format_of(path, grid)
            if format != TRACES and not holds_only_shots(path, format, reading or Reading()):
                return {"format": format, **_describe_array(path, format, grid)}, None
    with paths.announced_together():
        return _describe_traces(sources, reading or Reading(), grid)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that, once the block ends, holds each of its warnings once."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", WemvaWarning)
        yield messages
    messages += dict.fromkeys(str(each.message) for each in caught)


def _describe_array(path: Path, format: str, grid: GridValues) -> Facts:
    if format == "NumPy" and not grid.dz:
        values = numpy_values(unpacked(path))
        depths = len(values)
        facts: Facts = {"kind": "traces", "dt": None, "t0": None}
        facts["problem"] = "NumPy files keep no axes; give them with --model-axes dz=10,dx=12.5"
    else:
        section = read_section(path, grid)
        values, depths, facts = section.values, section.z.count, _grid(section)
    return {
        "byte_order": BYTE_ORDERS.get(values.dtype.str[0]) if format == "HDF5" else None,
        "sample_format": values.dtype.name,
        "traces": values.size // depths,
        "samples": depths,
        **_amplitudes([values]),
        **facts,
    }


def _describe_traces(
    sources: list[Path], reading: Reading, grid: GridValues
) -> tuple[Facts, Survey | None]:
    with paths.reading(sources[0]) as path:
        file, headers = open_traces(path, reading)
    files = [file]
    for source in sources[1:]:
        with paths.reading(source) as path:
            files.append(open_traces(path, reading)[0])
    facts = _storage(files)
    # Seismic traces swing about zero, so an unmarked file of velocities in m/s is a model.
    extremes = np.array(facts["value_range"] or 0)
    is_model = could_be_velocities(extremes) and extremes.min() >= SLOWEST_SOIL
    says_depth = stated_depth(file, headers, grid)
    is_model |= bool(stated_content(file.layout.text))
    in_depth = (
        len(sources) == 1
        and file.layout.format in ("SEG-Y", "SU")
        and not holds_prestack(file, headers, reading, grid)
        and (says_depth or is_model)
    )
    try:
        if in_depth:
            section = read_section(sources[0], for_a_section(grid, reading, sources[0]))
            if not (says_depth or section.in_time):
                announce_depth(sources[0], section)
            return facts | _grid(section), None
        survey = read_survey(sources, reading)
    except InputError as error:
        if not in_depth:
            facts["dt"] = interval_of(file, headers, reading)
            facts["t0"] = float(starts_of(file, headers, reading).min())
        return facts | {"kind": "traces", "problem": str(error)}, None
    return facts | _geometry(survey), survey


def _storage(files: list[TraceFile]) -> Facts:
    layouts = [file.layout for file in files]

    def listed(names: Iterable[str]) -> str:
        return ", ".join(dict.fromkeys(names))

    blocks = (
        file[np.arange(place.start, place.stop)]
        for file in files
        for place in batches(file.layout.traces, file.layout.trace_bytes)
    )
    return {
        "format": listed(each.format for each in layouts),
        "byte_order": listed(BYTE_ORDERS[each.byte_order] for each in layouts),
        "sample_format": listed(
            each.sample_name
            or ("ibm32" if each.sample_format == IBM_FLOAT else each.sample_type.name)
            for each in layouts
        ),
        "traces": sum(each.traces for each in layouts),
        "samples": max(file.shape[1] for file in files),
        "dt": None,
        "t0": None,
        **_amplitudes(blocks),
        "length_unit": listed("feet" if each.in_feet else "metres" for each in layouts),
    }


def _amplitudes(blocks: Iterable[NDArray]) -> Facts:
    """Statistics of the finite samples; JSON has no way to write the others."""
    energy, count, skipped, low, high = 0.0, 0, 0, math.inf, -math.inf
    for block in blocks:
        # Larger values, in a damaged file of doubles, would overflow the sum of squares.
        finite = block[np.abs(block) <= np.finfo(np.float32).max].astype(np.float64)
        energy += float(np.square(finite).sum())
        count, skipped = count + finite.size, skipped + block.size - finite.size
        low, high = finite.min(initial=low), finite.max(initial=high)
    return {
        "rms": math.sqrt(energy / count) if count else None,
        "value_range": [float(low), float(high)] if count else None,
        "non_finite_samples": skipped,
    }


def _geometry(survey: Survey) -> Facts:
    elevations = {
        "source_elevation_range": survey.source_elevation,
        "receiver_elevation_range": survey.receiver_elevation,
    }
    return {
        "kind": "prestack",
        "dimensions": 1 + len(survey.sources),
        "dt": survey.time.step,
        "t0": survey.time.origin,
        "zero_phase": survey.zero_phase,
        "live_traces": len(survey.source_x),
        "shots": len(survey.shots),
        "source_x_range": _range(survey.source_x),
        "receiver_x_range": _range(survey.receiver_x),
        "offset_range": _range(survey.offset),
        **(_area(survey) if survey.is_3d else _spread(survey)),
        **{name: _range(values) for name, values in elevations.items() if values is not None},
        **_line(survey.line),
    }


def _spread(survey: Survey) -> Facts:
    midpoints, fold = cmp_fold(survey)
    return {
        "shot_spacing": spacing(survey.source_x),
        "receiver_spacing": receiver_spacing(survey),
        "cmp_spacing": spacing(midpoints),
        **_fold(fold),
    }


def _area(survey: Survey) -> Facts:
    def by_axis(y: float, x: float) -> Facts:
        return {"x": x or None, "y": y or None}

    bins = bins_of(survey)
    return {
        "source_y_range": _range(survey.sources[0]),
        "receiver_y_range": _range(survey.receivers[0]),
        "azimuth": azimuth(survey.line),
        "shot_spacing": by_axis(*shot_spacings(survey)),
        "receiver_spacing": by_axis(*receiver_spacings(survey)),
        "bin_size": by_axis(bins.y.step, bins.x.step),
        **_fold(np.unique(bins.numbers, return_counts=True)[1]),
    }


def _fold(fold: NDArray) -> Facts:
    return {"cmps": len(fold), "fold": {"median": float(np.median(fold)), "most": int(fold.max())}}


def _grid(section: StoredSection) -> Facts:
    axes = {"z": None if section.in_time else section.z, "x": section.x}
    axes |= {"y": section.y, "lag": section.lag}
    return {
        "kind": "time" if section.in_time else "depth",
        "dt": section.z.step if section.in_time else None,
        "t0": section.z.origin if section.in_time else None,
        "dimensions": 1 + len(section.lateral),
        "content": section.content or None,
        **{name: _axis(axis) for name, axis in axes.items() if axis},
        **({"azimuth": azimuth(section.line)} if section.y else {}),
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
