"""Which format a file is in, by its content, and the depth section that it holds."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wemva.core.axes import Axis
from wemva.core.checks import flag
from wemva.core.errors import InputError
from wemva.core.survey import Survey
from wemva.io.archives import unpacked
from wemva.io.npy_header import array_in, is_numpy
from wemva.io.paths import announce
from wemva.io.rsf_header import is_rsf
from wemva.io.sections.arrays import raw_bytes, read_numpy, read_raw
from wemva.io.sections.depth_traces import read_depth_traces
from wemva.io.sections.hdf5 import is_hdf5, read_hdf5
from wemva.io.sections.rsf import read_rsf
from wemva.io.stored import StoredSection
from wemva.io.tables.text import is_table
from wemva.io.traces.cubes import holds_shots
from wemva.io.traces.layout import find_layout
from wemva.io.traces.reading import GridValues, Reading
from wemva.io.traces.seg2 import is_seg2
from wemva.io.traces.segd import is_segd
from wemva.io.velocities.functions import Functions
from wemva.io.velocities.picks import read_picks

TRACES = "SEG-Y or SU"
_SIGNED = {
    "HDF5": is_hdf5,
    "NumPy": is_numpy,
    "SEG-2": is_seg2,
    "SEG-D": is_segd,
    "RSF": is_rsf,
    "CSV": is_table,
}
_FIELD_RECORDS = "SEG-2", "SEG-D"
_ZIP, _TAR, _TAR_BYTE = b"PK\x03\x04", b"ustar", 257
_UNREAD = {
    # A storage label; or a file number and then a format code, in decimal digits.
    "SEG-D of a rare or damaged kind": (
        rb".{4}SD[123]\.\d|..[\x80\x90][\x15\x22\x24\x36\x38\x42\x44\x48\x58\x80]"
    ),
    "DLIS": rb".{4}V1\.\d\dRECORD",
    "miniSEED": rb"[\d ]{6}[DRQM][ \0]|MS\x03",
    "ZGY": rb"VBS\0",
    "NetCDF": rb"CDF[\1\2\5]",
    "a MATLAB file": rb"MATLAB 5",
}
_LONGEST_TIME_STEP = 0.5  # seconds


def format_of(path: Path, grid: GridValues | None = None) -> str:
    """The name of a format with a signature; or else "raw binary", if `grid` fits; or `TRACES`."""
    path = unpacked(path)
    if grid and raw_bytes(grid) == path.stat().st_size and not is_table(path):
        return "raw binary"
    for name, recognises in _SIGNED.items():
        if recognises(path):
            return name
    with path.open("rb") as stream:
        try:
            find_layout(stream)
        except InputError as error:
            stream.seek(0)
            start = stream.read(_TAR_BYTE + len(_TAR))
            if start.startswith(_ZIP):
                raise InputError(
                    "found a zip archive, such as .npz or .xlsx; unpack it, or save an array as "
                    ".npy or a table as CSV"
                ) from None
            if start[_TAR_BYTE:] == _TAR:
                raise InputError("found a tar archive; unpack it") from None
            for name, signature in _UNREAD.items():
                if re.match(signature, start, re.DOTALL):
                    raise InputError(
                        f"found {name}, which wemva does not read; convert it to SEG-Y"
                    ) from None
            if re.fullmatch(rb"[^\0-\10\16-\37]+\n", start):
                raise InputError("found text, but no rows of numbers in it") from None
            if grid is None:
                raise
            if grid.nz or grid.nx:
                return "raw binary"
            raise InputError(f"{error}. A raw binary model needs --model-axes") from error
    return TRACES


def holds_only_shots(path: Path, format: str, reading: Reading) -> bool:
    """For formats other than `TRACES`: whether this file can be nothing but prestack data."""
    if format == "NumPy":
        is_placed = reading.regular_geometry or reading.geometry_file
        return bool(is_placed and reading.sample_interval) and len(array_in(unpacked(path))[1]) > 1
    return format in _FIELD_RECORDS or (format == "RSF" and holds_shots(path))


def read_stored(path: Path, grid: GridValues, survey: Survey | None) -> StoredSection | Functions:
    """`grid` overrules the file's own axes, unless its counts show it to be for another file."""
    format = format_of(path, grid)
    if format == "CSV":
        return read_picks(path, grid, survey)
    if format in _FIELD_RECORDS:
        raise InputError(f"found a shot in {format}; expected a model or an image")
    if format == TRACES:
        section = read_depth_traces(path, grid, survey)
    elif format == "RSF":
        section = read_rsf(path, grid)
    elif format == "HDF5":
        section = read_hdf5(unpacked(path))
    else:
        plain = unpacked(path)
        section = read_numpy(plain, grid) if format == "NumPy" else read_raw(plain, grid, path)
        is_picked = grid.kind in ("rms", "average") and section.z.step < _LONGEST_TIME_STEP
        section = replace(section, in_time=grid.domain == "time" if grid.domain else is_picked)
    return _overruled(replace(section, format=format), grid, path)


def for_a_section(grid: GridValues, reading: Reading, path: Path) -> GridValues:
    """Where one file is all that a command reads, --header-bytes is meant for it."""
    if ignored := [flag(name) for name in reading.given() if name != "header_bytes"]:
        announce(path, f"it holds no prestack traces, so {' and '.join(ignored)} has no effect")
    return grid._replace(header_bytes=grid.header_bytes or reading.header_bytes)


def read_section(path: Path, grid: GridValues, survey: Survey | None = None) -> StoredSection:
    """Picks come as the model that they make."""
    found = read_stored(path, grid, survey)
    if isinstance(found, StoredSection):
        return found
    model = found.model(path, survey)
    return StoredSection(model.velocity, model.z, model.x, model.line, "velocity", "m/s", y=model.y)


def _overruled(section: StoredSection, grid: GridValues, path: Path) -> StoredSection:
    own, given = {"z": section.z, "x": section.x} | section.lateral, grid._asdict()
    if any(given[f"n{name}"] not in (None, axis.count) for name, axis in own.items()):
        return section
    new: dict[str, Any] = {
        name: Axis(
            given[f"{name}0"] if f"{name}0" in grid.named else axis.origin,
            given[f"d{name}"] or axis.step,
            axis.count,
        )
        for name, axis in own.items()
    }
    if new != own:
        axes = ", ".join(f"d{n}={axis.step:g}, {n}0={axis.origin:g}" for n, axis in own.items())
        announce(path, f"--model-axes overrules its own axes ({axes})")
    values = (
        np.flip(section.values, 1 if section.lag else 0)
        if grid.first == "bottom"
        else section.values
    )
    return replace(section, values=values, doubt="" if grid.dz else section.doubt, **new)
