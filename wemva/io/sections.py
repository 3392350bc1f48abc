"""Velocity models, images and gathers, in every depth format."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wemva.core.axes import Axis
from wemva.core.errors import InputError
from wemva.core.sections import Gathers, Image, Model
from wemva.io.depth_traces import check_depth_step, read_depth_traces, write_segy, write_su
from wemva.io.hdf5 import is_hdf5, read_hdf5, write_hdf5
from wemva.io.paths import FilePath, announce, check_destination, naming, reading, writing
from wemva.io.stored import StoredSection
from wemva.io.words import FOOT


@dataclass(frozen=True)
class _Format:
    extensions: tuple[str, ...]
    read: Callable[[Path], StoredSection]
    write: Callable[[StoredSection, Path], None]
    recognises: Callable[[Path], bool] = lambda path: True


# Reading takes the first format that recognises the content. SEG-Y and SU have no signature, so
# they come last, and their one reader tells them apart.
_FORMATS = (
    _Format((".h5", ".hdf5"), read_hdf5, write_hdf5, is_hdf5),
    _Format((".sgy", ".segy"), read_depth_traces, write_segy),
    _Format((".su",), read_depth_traces, write_su),
)
_WRITERS = {extension: each.write for each in _FORMATS for extension in each.extensions}

_METRES_PER_SECOND = {"m/s": 1.0, "km/s": 1e3, "ft/s": FOOT}
_SLOWEST_SOIL, _FASTEST_ROCK = 100, 9000  # m/s
_WATER_IN_FEET = 4600  # ft/s, for the slowest water


def read_model(path: FilePath) -> Model:
    """A velocity model in m/s, km/s or ft/s, from SEG-Y, SU or HDF5."""
    with reading(path) as source:
        section = _read_plane(source)
        z, x, line = section.z, section.x, section.line
        # Built before the unit is judged, so that a NaN or a zero is reported as what it is.
        as_stored = Model.from_velocity(section.values, z, x, line)
        unit = _velocity_unit(section)
        if unit == "m/s":
            return as_stored
        low, high = section.values.min(), section.values.max()
        announce(source, f"velocities from {low:g} to {high:g} are taken as {unit}")
        return Model(as_stored.slowness / _METRES_PER_SECOND[unit], z, x, line)


def read_image(path: FilePath) -> Image:
    """Any values on a depth grid, such as an image or a mask, just as they are stored."""
    with reading(path) as source:
        section = _read_plane(source)
        return Image(section.values, section.z, section.x, section.line)


def write_model(model: Model, path: FilePath) -> None:
    """Save the velocity in m/s, in the format that the extension names."""
    _write(StoredSection(model.velocity, model.z, model.x, model.line, "velocity", "m/s"), path)


def write_image(image: Image, path: FilePath) -> None:
    """Save an image, in the format that the extension names."""
    _write(StoredSection(image.values, image.z, image.x, image.line, "image"), path)


def write_gathers(gathers: Gathers, path: FilePath) -> None:
    """Save gathers, in the format that the extension names."""
    z, x, line = gathers.z, gathers.x, gathers.line
    _write(StoredSection(gathers.values, z, x, line, gathers.kind, lag=gathers.lag), path)


def check_output(path: FilePath, z: Axis | None = None) -> None:
    """Raise InputError now if a section, on the depth axis `z` if given, could not be saved."""
    destination = Path(path)
    if _WRITERS[check_destination(destination, _WRITERS)] is write_segy and z:
        with naming(destination):
            check_depth_step(z)


def _write(section: StoredSection, path: FilePath) -> None:
    destination = Path(path)
    write = _WRITERS[check_destination(destination, _WRITERS)]
    with writing(destination) as scratch:
        write(section, scratch)


def _read_plane(path: Path) -> StoredSection:
    section = next(each for each in _FORMATS if each.recognises(path)).read(path)
    if section.lag:
        raise InputError(f"found {section.content} gathers; expected one trace for each position")
    return section


def _velocity_unit(section: StoredSection) -> str:
    """The unit that the file states, if the values allow it; otherwise the one they suggest."""
    low, high = float(section.values.min()), float(section.values.max())
    if _SLOWEST_SOIL <= high * 1e3 <= 2 * _FASTEST_ROCK:
        return "km/s"
    if not _SLOWEST_SOIL <= high <= _FASTEST_ROCK / FOOT:
        raise InputError(
            f"the values run from {low:g} to {high:g}; expected velocities in m/s, km/s or ft/s"
        )
    if section.unit in ("m/s", "ft/s"):
        return section.unit
    if section.in_feet:
        return "ft/s" if high >= _WATER_IN_FEET else "m/s"
    # No section is all faster than salt, and none but a spike is faster than the mantle.
    too_fast = low >= _WATER_IN_FEET or np.percentile(section.values, 95) > _FASTEST_ROCK
    return "ft/s" if too_fast else "m/s"
