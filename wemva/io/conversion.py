"""Any file that wemva reads, saved in another format."""

from dataclasses import replace
from pathlib import Path

from wemva.core.errors import InputError
from wemva.io import paths
from wemva.io.paths import FilePath
from wemva.io.sections.depth_traces import announce_depth, holds_prestack, stated_depth
from wemva.io.sections.files import as_model, write_model, write_section
from wemva.io.sections.formats import TRACES, format_of, read_section
from wemva.io.sections.rsf import values_path
from wemva.io.surveys import check_survey_output, read_survey, write_survey
from wemva.io.traces.reading import Grid, Reading
from wemva.io.traces.recordings import open_traces
from wemva.io.units import could_be_velocities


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
        says_depth = True
        if format == TRACES:
            file, headers = open_traces(path, reading)
            if holds_prestack(file, headers, reading, grid):
                check_survey_output(destination)
                write_survey(read_survey(path, reading), destination)
                return "prestack traces"
            says_depth = stated_depth(file, headers, grid)
        section = read_section(path, grid)
        if section.content == "velocity" or (
            not section.content and could_be_velocities(section.values)
        ):
            write_model(as_model(section, path), destination)
            return "a velocity model"
        if not says_depth:
            announce_depth(path, section)
        write_section(section if section.lag else replace(section, content="image"), destination)
        return "gathers" if section.lag else "an image"
