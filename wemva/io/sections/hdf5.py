"""Depth sections in HDF5, which keeps every axis and value exactly."""

import math
from pathlib import Path

import h5py
import numpy as np

from wemva.core.axes import Axis, Line, Numbering
from wemva.core.errors import InputError
from wemva.core.fields import OPTIONAL_FIELDS
from wemva.io.stored import LAG_UNITS, StoredSection, require_room

FORMAT_VERSION = (
    3  # Version 2 has no q, salt or numbering, and version 1 no epsilon, delta or volumes.
)
_CHUNK = 32  # samples along each axis of a volume, so that any slice is cheap to read
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MOST_COMPRESSION = 1100  # gzip's limit; a larger array is one that the file does not hold


def is_hdf5(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(len(_SIGNATURE)) == _SIGNATURE


def read_hdf5(path: Path) -> StoredSection:
    try:
        with h5py.File(path, "r", locking="best-effort") as file:
            return _read(file, path.stat().st_size)
    except InputError:
        raise
    except (KeyError, OSError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"truncated or damaged HDF5: {error}") from error


def write_hdf5(section: StoredSection, path: Path) -> None:
    axes = {"lag": section.lag, "z": section.z, **section.lateral}
    sizes = [min(_CHUNK, count) for count in section.values.shape[-3:]]
    storage = {
        "fletcher32": True,
        "chunks": (*[1] * bool(section.lag), *sizes) if section.y else True,
    }
    with h5py.File(path, "w", locking="best-effort") as file:
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["line_origin"] = section.line.origin
        file.attrs["line_direction"] = section.line.direction
        if section.line.datum is not None:
            file.attrs["datum"] = section.line.datum
        for name, numbers in (
            section.line.numbering._asdict() if section.line.numbering else {}
        ).items():
            if numbers is not None:
                file.attrs[f"numbering_{name}"] = numbers
        # Fixed-length strings sit in the attribute itself; the library can loop for ever on
        # a damaged heap of variable-length ones.
        file.attrs["content"] = np.bytes_(section.content)
        values = file.create_dataset("values", data=section.values, **storage)
        values.attrs["unit"] = np.bytes_(section.unit)
        for name, field in section.fields.items():
            file.create_dataset(name, data=field, **storage)
        for name, axis in axes.items():
            if axis:
                scale = file.create_dataset(name, data=axis.values)
                unit = LAG_UNITS[section.content] if name == "lag" else "m"
                scale.attrs.update(origin=axis.origin, step=axis.step, unit=np.bytes_(unit))


def _read(file: h5py.File, size: int) -> StoredSection:
    if "format_version" not in file.attrs or not isinstance(file.get("values"), h5py.Dataset):
        raise InputError(
            "found HDF5 of another kind; expected a format_version attribute and a dataset "
            "named values"
        )
    if (version := file.attrs["format_version"]) not in range(1, FORMAT_VERSION + 1):
        raise InputError(f"found format version {version}; this wemva reads 1 to {FORMAT_VERSION}")
    values, content = file["values"], _text(file.attrs["content"])
    names = ["lag"] * (content in LAG_UNITS) + list("zyx" if "y" in file else "zx")
    if values.dtype.kind not in "biuf" or values.ndim != len(names):
        raise InputError(
            f"the values are {values.dtype} of shape {values.shape}; expected real numbers "
            f"indexed [{', '.join(names)}]"
        )
    if math.prod(values.shape) * values.dtype.itemsize > _MOST_COMPRESSION * size:
        raise InputError(f"values of shape {values.shape} cannot come from a file of {size} bytes")
    require_room(values.shape)
    axes = {
        name: Axis(file[name].attrs["origin"], file[name].attrs["step"], count)
        for name, count in zip(names, values.shape, strict=True)
    }
    east, north = map(float, file.attrs["line_origin"])
    along_x, along_y = map(float, file.attrs["line_direction"])
    datum = float(file.attrs["datum"]) if "datum" in file.attrs else None
    line = Line((east, north), (along_x, along_y), datum, _numbering(file))
    unit = _text(values.attrs.get("unit", ""))
    others = {name: file[name] for name in OPTIONAL_FIELDS if name in file}
    if any(getattr(each, "shape", None) != values.shape for each in others.values()):
        raise InputError(f"epsilon, delta and q must have the shape of the values, {values.shape}")
    fields = {name: each[()] for name, each in others.items()}
    meaning = content, unit, axes.get("lag")
    return StoredSection(
        values[()], axes["z"], axes["x"], line, *meaning, fields=fields, y=axes.get("y")
    )


def _numbering(file: h5py.File) -> Numbering | None:
    parts = {
        name: tuple(map(float, file.attrs[f"numbering_{name}"]))
        for name in Numbering._fields
        if f"numbering_{name}" in file.attrs
    }
    return Numbering(**parts) if parts else None


def _text(attribute: object) -> str:
    return attribute.decode() if isinstance(attribute, bytes) else str(attribute)
