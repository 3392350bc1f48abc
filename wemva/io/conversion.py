"""Any file that wemva reads, saved in another format."""

from dataclasses import replace
from pathlib import Path

from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.io import paths
from wemva.io.paths import FilePath
from wemva.io.rsf_header import values_path
from wemva.io.sections.depth_traces import announce_depth, holds_prestack, stated_depth
from wemva.io.sections.files import write_model, write_section
from wemva.io.sections.formats import (
    TRACES,
    for_a_section,
    format_of,
    holds_only_shots,
    read_section,
)
from wemva.io.surveys import check_survey_output, read_survey, write_survey
from wemva.io.traces.reading import Grid, Reading
from wemva.io.traces.recordings import open_traces
from wemva.io.units import SLOWEST_SOIL, could_be_velocities
from wemva.io.velocities.models import as_model
from wemva.io.velocities.repairs import undefined


def convert(
    source: FilePath,
    destination: FilePath,
    reading: Reading | None = None,
    layout: Grid | None = None,
) -> str:
    """Save `source` in the format that the extension of `destination` names. Say what it held."""
    reading, grid = reading or Reading(), (layout or Grid()).values()
    with paths.reading(source) as path:
        format = format_of(path, grid)
        inputs = (path, values_path(path)) if format == "RSF" else (path,)
        if Path(destination).exists() and any(map(Path(destination).samefile, inputs)):
            raise InputError(f"writing {destination} would destroy this input; choose another name")
        says_depth, is_prestack = True, holds_only_shots(path, format, reading)
        if format == TRACES:
            file, headers = open_traces(path, reading)
            is_prestack = holds_prestack(file, headers, reading, grid)
            says_depth = stated_depth(file, headers, grid)
        if is_prestack:
            check_survey_output(destination)
            write_survey(read_survey(path, reading), destination)
            return "prestack traces"
        section = read_section(path, for_a_section(grid, reading, path))
        if section.content == "velocity" or (not section.content and _is_model(section.values)):
            write_model(
                as_model(
                    section, path, grid._replace(kind=None) if format == "CSV" else grid, None
                ),
                destination,
            )
            return "a velocity model"
        if not (says_depth or section.in_time):
            announce_depth(path, section)
        write_section(section if section.lag else replace(section, content="image"), destination)
        return "gathers" if section.lag else "an image"


def _is_model(values: NDArray) -> bool:
    """Of sections with gaps, only those in m/s or ft/s: the others may be masks."""
    gaps = undefined(values)
    return could_be_velocities(values[~gaps]) and (
        not gaps.any() or values[~gaps].min() >= SLOWEST_SOIL
    )
