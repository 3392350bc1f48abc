"""What memory the machine has, so that what cannot fit is refused before it is made."""

from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from wemva.core.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def size_text(size: float) -> str:
    return f"{size / 2**30:.3g} GB" if size >= 2**30 else f"{size / 2**20:.0f} MB"


@cache
def machine_memory() -> float:
    sizes = [psutil.virtual_memory().total]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            sizes.append(int(Path(path).read_text()))
    return min(sizes)


def require_memory(size: float, what: str) -> None:
    """Refuse, before allocating, what cannot fit in this machine."""
    if size > machine_memory():
        raise InputError(
            f"{what} would need {size_text(size)}, but this machine has "
            f"{size_text(machine_memory())}; check the coordinates and steps, or use a coarser grid"
        )
