"""Velocity models, images and gathers, in every depth format."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis, Line
from wemva.core.errors import InputError
from wemva.core.fields import FIELDS
from wemva.core.sections import Gathers, Image, Model, Section
from wemva.core.survey import Survey
from wemva.core.writing import write
from wemva.io.paths import FilePath, announce, check_destination, naming, reading, writing
from wemva.io.placed.horizons import read_salt_table
from wemva.io.sections.arrays import axes_text, write_numpy, write_raw
from wemva.io.sections.depth_traces import check_depth_step, write_segy, write_su
from wemva.io.sections.formats import read_section, read_stored
from wemva.io.sections.hdf5 import write_hdf5
from wemva.io.sections.rsf import write_rsf
from wemva.io.stored import StoredSection
from wemva.io.tables.text import is_table
from wemva.io.traces.reading import Grid
from wemva.io.velocities.models import as_model
from wemva.io.velocities.profiles import write_profile

_WRITERS = {
    ".h5": write_hdf5,
    ".hdf5": write_hdf5,
    ".sgy": write_segy,
    ".segy": write_segy,
    ".su": write_su,
    ".rsf": write_rsf,
    ".npy": write_numpy,
    ".bin": write_raw,
    ".raw": write_raw,
}
_MODEL_WRITERS = _WRITERS | {".csv": write_profile}


def read_model(
    path: FilePath, layout: Grid | None = None, *, survey: Survey | None = None
) -> Model:
    """A depth model of interval velocity, from a section or from picks, in depth or in time.

    `layout` says what the file does not. `survey` places CDP numbers, and picks are continued
    under all of it. A table with no positions gives a model of one position. Picks that have x and
    y under a 3-D survey give a volume.
    """
    with reading(path) as source:
        grid = (layout or Grid()).values()
        return as_model(read_stored(source, grid, survey), source, grid, survey)


def read_image(path: FilePath, layout: Grid | None = None) -> Image:
    """Any values on a depth grid, such as an image or a mask, just as they are stored."""
    with reading(path) as source:
        # The flags for velocities are meant for a model of the same job.
        section = read_section(source, (layout or Grid()).values()._replace(kind=None, domain=None))
        if section.lag:
            raise InputError(
                f"found {section.content} gathers; expected one trace for each position"
            )
        if section.in_time:
            raise InputError("found a section in time; expected one in depth")
        return Image(section.values, section.z, section.x, section.line, y=section.y)


def read_salt(
    path: FilePath, layout: Grid | None = None, *, survey: Survey | None = None
) -> Image | NDArray:
    """Salt for `estimate`: a mask, or a table as rows of part number, x, top and base in metres."""
    with reading(path) as source:
        if source.suffix.lower() != ".rsf" and is_table(source):
            return read_salt_table(source, survey)
    return read_image(path, layout)


@write.register(Model)
def write_model(model: Model, path: FilePath) -> None:
    _write(model, model.velocity, path, "velocity", "m/s")


@write.register(Image)
def write_image(image: Image, path: FilePath) -> None:
    _write(image, image.values, path, "image")


@write.register(Gathers)
def write_gathers(gathers: Gathers, path: FilePath) -> None:
    _write(gathers, gathers.values, path, gathers.kind, "", gathers.lag)


def _write(data: Section, values: NDArray, path: FilePath, *meaning: Any) -> None:
    fields = data.fields if isinstance(data, Model) else {}
    others = {name: each for name, each in fields.items() if name != "slowness"}
    section = StoredSection(values, data.z, data.x, data.line, *meaning)
    write_section(replace(section, fields=others, y=data.y), path)


def check_output(
    path: FilePath, z: Axis | None = None, *, volume: bool = False, gathers: bool = False
) -> None:
    """Raise InputError now if a section, on the depth axis `z` if given, could not be saved.

    Fewer formats hold a `volume`, and fewer still its `gathers`.
    """
    destination = Path(path)
    writer = _WRITERS[check_destination(destination, _WRITERS)]
    with naming(destination):
        if volume:
            _check_volume(writer, gathers)
        if writer is write_segy and z:
            check_depth_step(z)


def write_section(section: StoredSection, path: FilePath) -> None:
    """Save any section, and say what the format that the extension names cannot keep."""
    destination = Path(path)
    writers = _MODEL_WRITERS if section.content == "velocity" else _WRITERS
    writer = writers[check_destination(destination, writers)]
    if section.in_time and writer is write_hdf5:
        raise InputError(f"{destination}: wemva's HDF5 holds depth sections; write SEG-Y or RSF")
    if section.y:
        with naming(destination):
            _check_volume(writer, bool(section.lag), section.in_time)
    if writer is write_profile and not section.in_time:
        section = _averaged(section, destination)
    with writing(destination) as scratch:
        writer(section, scratch)
    dropped = set() if writer is write_hdf5 else _telling_fields(section)
    if "q" in dropped:
        announce(destination, "this holds the velocity alone; only .h5 keeps q")
    if dropped & {"epsilon", "delta"}:
        announce(destination, "this holds the vertical velocity; only .h5 keeps epsilon and delta")
    if writer in (write_numpy, write_raw):
        lost = "axes" if section.line == Line() else "axes or place on the map"
        announce(destination, f"this format keeps no {lost}; use --model-axes {axes_text(section)}")


def _telling_fields(section: StoredSection) -> set[str]:
    """Those that differ from what a model without them stands for."""
    return {name for name, each in section.fields.items() if (each != FIELDS[name].default).any()}


def _check_volume(writer: object, gathers: bool, in_time: bool = False) -> None:
    if gathers and writer not in (write_hdf5, write_rsf, write_numpy, write_raw):
        raise InputError("this format cannot hold the gathers of a volume; write .h5 or .rsf")
    if writer is write_su or (in_time and writer is write_profile):
        raise InputError("this format cannot hold a volume; write .sgy or .rsf")


def _averaged(section: StoredSection, path: Path) -> StoredSection:
    """The mean slowness at each depth, which keeps the mean vertical time."""
    columns = section.values.reshape(section.z.count, -1)
    if change := np.ptp(columns, axis=1).max():
        announce(
            path,
            f"a table holds one v(z), so this is the mean of a model that varies by up to "
            f"{change:.0f} m/s {'sideways' if section.y else 'along x'}",
        )
    values = 1 / np.mean(1 / columns, axis=1, keepdims=True)
    return replace(section, values=values, x=Axis(0, 1, 1), y=None)
