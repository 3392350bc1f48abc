"""The cost of a job, for a forecast."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Work:
    seconds: float = 0.0  # On this machine.
    traffic: float = 0.0  # Bytes that a GPU would move through its memory.
    memory: float = 0.0  # Bytes of the host's, at most.

    def __add__(self, other: "Work") -> "Work":
        memory = max(self.memory, other.memory)
        return Work(self.seconds + other.seconds, self.traffic + other.traffic, memory)

    def __mul__(self, times: float) -> "Work":
        return Work(self.seconds * times, self.traffic * times, self.memory)


def seconds_of(sample: Callable[[], object]) -> float:
    """Of its second run. The first compiles kernels and makes plans."""
    sample()
    began = time.perf_counter()
    sample()
    return time.perf_counter() - began
