"""What memory the machine has, so that what cannot fit is refused before it is made."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from wemva.core.errors import InputError

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def size_text(size: float) -> str:
    return f"{size / 2**30:.3g} GB" if size >= 2**30 else f"{size / 2**20:.0f} MB"


@cache
def machine_memory() -> float:
    sizes = [psutil.virtual_memory().total]
    for path in _limit_files():
        with suppress(OSError, ValueError):
            sizes.append(int(path.read_text()))
    return min(sizes)


def _limit_files() -> Iterator[Path]:
    """A container sets its limit at the root of the control groups. Slurm sets one on a group
    above the process's own.
    """
    groups = ["/"]
    with suppress(OSError):
        groups += [line.split(":", 2)[-1] for line in _MEMBERSHIP.read_text().splitlines()]
    for group in (Path(each.lstrip("/")) for each in groups):
        for folder in (group, *group.parents):
            yield _CGROUPS / folder / "memory.max"
            yield _CGROUPS / "memory" / folder / "memory.limit_in_bytes"


def require_memory(size: float, what: str) -> None:
    """Refuse, before allocating, what cannot fit in this machine."""
    if size > machine_memory():
        raise InputError(
            f"{what} would need {size_text(size)}, but this machine has "
            f"{size_text(machine_memory())}; check the coordinates and steps, or use a coarser grid"
        )
