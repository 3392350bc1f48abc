"""Versioned HDF5 files of a JSON description and some arrays, written whole or not at all."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import astuple
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from wemva.core.atomic import replacing
from wemva.core.axes import Axis
from wemva.core.errors import InputError
from wemva.core.panels import Panel


class DamagedFile(InputError):
    """A file that cannot be read, where an earlier one, or starting again, may serve."""


def write(
    path: Path,
    format: str,
    version: int,
    description: Mapping[str, Any],
    arrays: Mapping[str, NDArray],
) -> None:
    text = json.dumps(description, default=lambda value: value.tolist()).encode()
    # Through a Python file, a full disk is an ordinary OSError and no HDF5 lock is involved.
    with replacing(path) as scratch, scratch.open("wb+") as raw, h5py.File(raw, "w") as file:
        file.attrs.update(format=format, format_version=version)
        for name, values in {"description": np.frombuffer(text, np.uint8), **arrays}.items():
            file.create_dataset(
                name, data=values, fletcher32=np.ndim(values) > 0 and np.size(values) > 0
            )


@contextmanager
def opened(path: Path, newest_version: int) -> Iterator[tuple[dict[str, Any], h5py.File]]:
    """The description and the file. Whatever fails while they are read means damage."""
    try:
        with path.open("rb") as raw, h5py.File(raw, "r") as file:
            version = int(file.attrs["format_version"])
            if version <= newest_version:
                yield json.loads(file["description"][()].tobytes()), file
                return
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise DamagedFile(f"{path} is damaged or is not wemva's") from error
    raise InputError(
        f"{path} has format version {version}, newer than {newest_version}; upgrade wemva"
    )


def panels_out(panels: Sequence[Panel]) -> tuple[list[dict[str, Any]], dict[str, NDArray]]:
    described = [
        {
            name: astuple(value) if isinstance(value, Axis) else value
            for name, value in vars(panel).items()
            if name != "values"
        }
        for panel in panels
    ]
    return described, {
        f"panels/{n}": panel.values.astype(np.float32) for n, panel in enumerate(panels)
    }


def panels_in(described: Sequence[dict[str, Any]], file: h5py.File) -> tuple[Panel, ...]:
    for each in described:
        each.update(
            {name: Axis(*each[name]) for name in ("vertical", "horizontal", "y") if each.get(name)}
        )
        each.update(labels=tuple(each["labels"]), curves=tuple(map(np.array, each["curves"])))
    return tuple(Panel(values=file[f"panels/{n}"][()], **each) for n, each in enumerate(described))
