"""Amounts of memory: what the machine has, what the user allows, and what a job needs."""

import math
import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

from wemva.core.errors import InputError

_UNITS = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40}
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
INTERPRETER = 320 * 2**20  # Python, NumPy, SciPy and Numba, before any data.


def parse_size(size: int | float | str) -> int:
    """Bytes, from a number of them or from text such as "512M", "4 GB" or "1.5GiB"."""
    match = re.fullmatch(r"(\d+\.?\d*)\s*([kmgt]?)(i?b)?", str(size).strip().lower())
    if not match or float(match[1]) * _UNITS[match[2]] < 2**20:
        raise InputError(f"--memory must be a size of 1M or more, such as 512M or 4G; not {size!r}")
    return int(float(match[1]) * _UNITS[match[2]])


def size_text(size: float) -> str:
    return f"{size / 2**30:.3g} GB" if size >= 2**30 else f"{size / 2**20:.0f} MB"


@cache
def machine_memory() -> float:
    sizes = [math.inf]
    with suppress(AttributeError, ValueError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            sizes.append(int(Path(path).read_text()))
    return min(sizes)


def array_budget(memory: int | str | None) -> float:
    """How much of the process's memory arrays may take. A tiny limit still leaves them a part."""
    limit = 0.8 * machine_memory() if memory is None else parse_size(memory)
    return max(limit - INTERPRETER, limit / 4)


def require_memory(size: float, what: str) -> None:
    """Refuse, before allocating, what cannot fit in this machine."""
    if size > machine_memory():
        raise InputError(
            f"{what} would need {size_text(size)}, but this machine has "
            f"{size_text(machine_memory())}; check the coordinates and steps, or use a coarser grid"
        )
