"""Which format a file is in, by its content, and the depth section that it holds."""

from pathlib import Path

from wemva.core.errors import InputError
from wemva.io.paths import announce
from wemva.io.sections.arrays import is_numpy, raw_bytes, read_numpy, read_raw
from wemva.io.sections.depth_traces import read_depth_traces
from wemva.io.sections.hdf5 import is_hdf5, read_hdf5
from wemva.io.sections.rsf import is_rsf, read_rsf
from wemva.io.stored import StoredSection
from wemva.io.tables.files import read_profile
from wemva.io.tables.text import is_table
from wemva.io.traces.layout import find_layout
from wemva.io.traces.reading import GridValues

TRACES = "SEG-Y or SU"
_SIGNED = {"HDF5": is_hdf5, "NumPy": is_numpy, "RSF": is_rsf, "CSV": is_table}
_ARCHIVES = {
    b"PK\x03\x04": "a zip archive, such as .npz or .xlsx; save an array as .npy or a table as CSV",
    b"\x1f\x8b\x08": "a gzip archive; unpack it first",
}


def format_of(path: Path, grid: GridValues | None = None) -> str:
    """The name of a format with a signature; or else "raw binary", if `grid` fits; or `TRACES`."""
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
            start = stream.read(4)
            for signature, archive in _ARCHIVES.items():
                if start.startswith(signature):
                    raise InputError(f"found {archive}") from None
            if grid is None:
                raise
            if grid.nz or grid.nx:
                return "raw binary"
            raise InputError(f"{error}. A raw binary model needs --model-axes") from error
    return TRACES


def read_section(path: Path, grid: GridValues) -> StoredSection:
    """`grid` supplies the axes that the file lacks. It never overrules those that it has."""
    format = format_of(path, grid)
    if format in ("NumPy", "raw binary"):
        return (read_numpy if format == "NumPy" else read_raw)(path, grid)
    if format == TRACES:
        section = read_depth_traces(path, grid)
    else:
        section = {"HDF5": read_hdf5, "RSF": read_rsf, "CSV": read_profile}[format](path)
    z, x = section.z, section.x
    if (grid.dz or z.step, grid.dx or x.step) != (z.step, x.step):
        announce(
            path,
            f"using its own steps (dz={z.step:g}, dx={x.step:g}), not those of --model-axes",
        )
    return section
