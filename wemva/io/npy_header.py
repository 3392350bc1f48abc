"""The header of a NumPy file. Only it is parsed, so nothing is ever unpickled."""

import warnings
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from wemva.core.errors import InputError


def is_numpy(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX


def array_in(path: Path) -> tuple[int, tuple[int, ...], bool, np.dtype]:
    """The first byte of the values, their shape, whether it is in Fortran's order, their type."""
    # NumPy remarks on headers from Python 2, which are as good as any.
    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        try:
            is_first_version = npy.read_magic(stream) == (1, 0)
            read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
            shape, is_fortran, kind = read(stream)
        except (SyntaxError, TokenError, TypeError, ValueError) as error:
            raise InputError(f"truncated or damaged NumPy header: {str(error)[:100]}") from error
        if min(shape, default=0) < 1:
            raise InputError(f"the array has shape {shape}; expected one with values")
        return stream.tell(), shape, is_fortran, kind
