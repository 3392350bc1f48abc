"""Depth sections as bare arrays, in NumPy or raw binary files. Their axes come from the user."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis, Line
from wemva.core.errors import InputError
from wemva.io.npy_header import array_in
from wemva.io.paths import announce
from wemva.io.stored import StoredSection, require_room
from wemva.io.traces.reading import GridValues

_SAMPLED = 100_000  # values that are enough to tell the byte order


def read_numpy(path: Path, grid: GridValues) -> StoredSection:
    """An array [z, x], or [x, z] if `grid` says so, or a column v(z), or a volume."""
    values = numpy_values(path, volume=bool(grid.dy))
    if values.ndim == 3:
        return _volume(values, grid)
    if values.ndim == 1:
        values = values[:, None]
    elif _is_transposed(values.shape, grid):
        values = values.T
    if (grid.nz or values.shape[0], grid.nx or values.shape[1]) != values.shape:
        raise InputError(
            f"the array has {values.shape[0]} depths by {values.shape[1]} positions, which does "
            "not fit nz and nx in --model-axes"
        )
    return _with_axes(values, grid)


def numpy_values(path: Path, volume: bool = False) -> NDArray:
    """The array as it is stored."""
    start, shape, is_fortran, kind = array_in(path)
    if kind.kind not in "biuf" or len(shape) not in (1, 2, 2 + volume):
        raise InputError(
            f"the array is {kind} of shape {shape}; expected real numbers indexed [z, x]. "
            "A volume needs dy in --model-axes. Shots need --sample-interval, and "
            "--regular-geometry or --geometry-file"
        )
    return read_values(path, start, shape, kind).reshape(shape, order="F" if is_fortran else "C")


def raw_bytes(grid: GridValues) -> int | None:
    """The size of a raw file on this grid; None if the grid does not give it."""
    if not (grid.nz and grid.nx):
        return None
    return grid.nz * grid.nx * (grid.ny or 1) * np.dtype(grid.type).itemsize


def read_raw(path: Path, grid: GridValues, name: Path) -> StoredSection:
    if not (grid.nz and grid.nx):
        raise InputError("a raw binary file needs both nz and nx in --model-axes")
    shape = (grid.nz, grid.ny, grid.nx) if grid.ny else (grid.nz, grid.nx)
    values = read_values(path, 0, shape, np.dtype(grid.type).newbyteorder("<"))
    if grid.endian == "big" or (not grid.endian and is_byte_swapped(values)):
        values = values.byteswap()
    if grid.ny:
        traces = np.moveaxis(values.reshape(*shape[1:], grid.nz), -1, 0)
        return _with_axes(values.reshape(shape) if grid.fast == "x" else traces, grid)
    by_rows, by_traces = values.reshape(grid.nz, grid.nx), values.reshape(grid.nx, grid.nz).T
    if not grid.fast and _roughness(by_rows) < _roughness(by_traces) / 2:
        announce(
            name,
            "it is striped unless x is fastest, and is read so; but check that nz and nx are "
            "not exchanged. fast=z overrules this",
        )
        return _with_axes(by_rows, grid)
    return _with_axes(by_rows if grid.fast == "x" else by_traces, grid)


def _volume(values: NDArray, grid: GridValues) -> StoredSection:
    """From an array [z, y, x], or [y, x, z] if depth is fastest."""
    values = np.moveaxis(values, -1, 0) if grid.fast == "z" else values
    counts = grid.nz, grid.ny, grid.nx
    if any(given not in (None, own) for given, own in zip(counts, values.shape, strict=True)):
        raise InputError(
            f"the array [z, y, x] has shape {values.shape}, which does not fit nz, ny and nx in "
            "--model-axes; for an array [y, x, z], add fast=z"
        )
    return _with_axes(values, grid)


def _roughness(values: NDArray) -> float:
    with np.errstate(invalid="ignore", over="ignore"):
        return sum(np.nansum(np.abs(np.diff(values.astype(float), axis=n))) for n in (0, 1))


def read_values(path: Path, start: int, shape: tuple[int, ...], kind: np.dtype) -> NDArray:
    """All the values from byte `start`, flat, if they are just as many as `shape` asks."""
    expected, found = math.prod(shape) * kind.itemsize, path.stat().st_size - start
    if found != expected:
        raise InputError(
            f"{' by '.join(map(str, shape))} values of {kind.name} take {expected} bytes; "
            f"found {found} bytes"
        )
    require_room(shape)
    return np.fromfile(path, kind, offset=start)


def is_byte_swapped(values: NDArray) -> bool:
    """Read in the wrong order, numbers have wild exponents."""
    sample = values[:: max(len(values) // _SAMPLED, 1)]

    def wildness(numbers: NDArray) -> float:
        with np.errstate(invalid="ignore"):
            plain = np.nan_to_num(numbers.astype(np.float64), nan=1e300)
        return float(np.abs(np.frexp(plain)[1]).sum())

    return wildness(sample.byteswap()) < wildness(sample)


def write_numpy(section: StoredSection, path: Path) -> None:
    with path.open("wb") as stream:
        np.save(stream, np.ascontiguousarray(section.values), allow_pickle=False)


def write_raw(section: StoredSection, path: Path) -> None:
    path.write_bytes(trace_by_trace(section))


def trace_by_trace(section: StoredSection) -> memoryview:
    """Little-endian single precision, with depth fastest, then any lag, then x, then any y."""
    lateral = range(-len(section.lateral), 0)
    traces = np.moveaxis(section.values, lateral, range(len(lateral)))
    return np.ascontiguousarray(traces, "<f4").data


def axes_text(section: StoredSection) -> str:
    """The value of --model-axes that reads this section back."""
    return ",".join(
        f"n{name}={axis.count},d{name}={axis.step:.10g},{name}0={axis.origin:.10g}"
        for name, axis in (("z", section.z), ("x", section.x), ("y", section.y))
        if axis
    )


def _is_transposed(shape: tuple[int, ...], grid: GridValues) -> bool:
    if grid.fast:
        return grid.fast == "z"
    return (grid.nz or shape[0], grid.nx or shape[1]) != shape


def _with_axes(values: NDArray, grid: GridValues) -> StoredSection:
    depths, positions = values.shape[0], values.shape[-1]
    if not grid.dz or not (grid.dx or positions == 1):
        raise InputError(
            f"its {depths} depths by {positions} positions have no steps; give them in metres, "
            "as in --model-axes dz=10,dx=12.5"
        )
    z, x = Axis(grid.z0, grid.dz, depths), Axis(grid.x0, grid.dx or 1, positions)
    y = Axis(grid.y0, grid.dy or x.step, values.shape[1]) if values.ndim == 3 else None
    return StoredSection(values, z, x, Line(), y=y)
