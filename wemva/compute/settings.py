"""Choices about hardware, and the threads and memory that they allow."""

import os
import re
from dataclasses import dataclass
from typing import Literal, get_args

from wemva.core.checks import require_choice, require_number
from wemva.core.errors import InputError
from wemva.core.memory import machine_memory

Device = Literal["auto", "cpu", "gpu"]
Fft = Literal["own", "fftw"]
INTERPRETER = 320 * 2**20  # Python, NumPy, SciPy and Numba, before any data.
_UNITS = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40}


@dataclass(frozen=True, kw_only=True)
class Compute:
    """The hardware to use. It changes results only by rounding.

    device: "auto" takes every GPU that works, and otherwise the CPU.
    threads: CPU threads; by default, one for each core that the process may use.
    memory: the most that the process should use, in bytes or as text such as "4G".
    scheduler: the address of a Dask scheduler, or "local" to start a cluster on this machine.
    fft: on the CPU, wemva's "own" transforms, or the slower ones of "fftw". Volumes need FFTW.
    """

    device: Device = "auto"
    threads: int | None = None
    memory: int | str | None = None
    scheduler: str | None = None
    fft: Fft = "own"

    def __post_init__(self) -> None:
        require_choice("device", self.device, get_args(Device))
        require_choice("fft", self.fft, get_args(Fft))
        require_number(self, "threads", whole=True)
        if self.memory is not None:
            parse_size(self.memory)
        if self.scheduler is not None and not (isinstance(self.scheduler, str) and self.scheduler):
            raise InputError(f"--scheduler must be an address or local, not {self.scheduler!r}")


def thread_count(compute: Compute) -> int:
    if hasattr(os, "sched_getaffinity"):
        return compute.threads or len(os.sched_getaffinity(0))
    return compute.threads or os.cpu_count() or 1


def array_budget(memory: int | str | None) -> float:
    """How much of the process's memory arrays may take. A tiny limit still leaves them a part."""
    limit = 0.8 * machine_memory() if memory is None else parse_size(memory)
    return max(limit - INTERPRETER, limit / 4)


def parse_size(size: int | float | str) -> int:
    """Bytes, from a number of them or from text such as "512M", "4 GB" or "1.5GiB"."""
    match = re.fullmatch(r"(\d+\.?\d*)\s*([kmgt]?)(i?b)?", str(size).strip().lower())
    if not match or float(match[1]) * _UNITS[match[2]] < 2**20:
        raise InputError(f"--memory must be a size of 1M or more, such as 512M or 4G; not {size!r}")
    return int(float(match[1]) * _UNITS[match[2]])
