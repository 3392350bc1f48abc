"""FFTW plans that compiled kernels can execute without returning to Python.

pyFFTW supplies the library. Its own plan objects are callable only from Python, so plans are made
through FFTW's C interface. Measured plans are remembered in the user's cache folder: later runs
start sooner and round in the same way.
"""

import contextlib
import ctypes
import os
import platform
import threading
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wemva_kernels.cpu.memory import ALIGNMENT, aligned_zeros

_FORWARD, _BACKWARD, _MEASURE, _PATIENT = -1, 1, 0, 32  # From fftw3.h.
_SMALL_PLANE = 2**14
_PLANNER_LOCK = threading.Lock()  # Executing a plan is thread-safe; making one is not.


class RowPlans(NamedTuple):
    """Addresses of `fftwf_execute_dft` and of two out-of-place plans for one row or plane."""

    execute: int
    forward: int
    inverse: int


def row_plans(width: int, rows: int = 1) -> RowPlans | None:
    """Plans for `width` complex64 values in this many rows; None where FFTW cannot be reached."""
    with _PLANNER_LOCK:
        return _row_plans(width, rows)


@cache
def _row_plans(width: int, rows: int) -> RowPlans | None:
    library = _library()
    if library is None or width * 8 % ALIGNMENT:
        return None
    wisdom = _cache_folder() / f"fftw-{platform.node()}-{rows}-{width}.wisdom"
    known = library.fftwf_import_wisdom_from_filename(os.fsencode(wisdom))
    source, target = (row.ctypes for row in aligned_zeros((2, width), np.complex64))
    # Planes gain a good deal from a longer search, but for large ones it would take minutes.
    effort = _PATIENT if rows > 1 and width <= _SMALL_PLANE else _MEASURE
    forward, inverse = (
        library.fftwf_plan_dft_2d(rows, width // rows, source, target, sign, effort)
        for sign in (_FORWARD, _BACKWARD)
    )
    if not known:
        with contextlib.suppress(OSError):
            wisdom.parent.mkdir(parents=True, exist_ok=True)
            library.fftwf_export_wisdom_to_filename(os.fsencode(wisdom))
    execute = ctypes.c_void_p.from_buffer(library.fftwf_execute_dft).value
    assert execute is not None
    return RowPlans(execute, forward, inverse)


@cache
def _library() -> ctypes.CDLL | None:
    try:
        from pyfftw import pyfftw

        library = ctypes.CDLL(pyfftw.__file__)
        library.fftwf_plan_dft_2d.restype = ctypes.c_void_p
    except (ImportError, OSError, AttributeError):
        return None
    return library


def _cache_folder() -> Path:
    # Path.home() raises for a user with no home; os.path returns a path that cannot be written.
    home = os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(os.environ.get("XDG_CACHE_HOME") or home) / "wemva"
