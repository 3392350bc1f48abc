"""One way to compile CPU kernels: serial, free of the GIL, and cached on disk where possible."""

from collections.abc import Callable
from typing import Any

import numba

_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that allocates nothing.

    Without Numba's reference counts, taking a row of an array is free, and threads that read the
    same array do not contend for its counter.
    """
    try:
        return numba.njit(cache=True, _nrt=False, **_OPTIONS)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache is writable.
        return numba.njit(_nrt=False, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a small part of a kernel, which a call would cost more than."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
