"""Loops whose body is captured once as a CUDA graph, and then replayed without Python.

A graph's kernels always get the same arrays. So the loop's number is kept on the device, and what
the body wants of a stack at that number is copied to a buffer; and back, if the body writes it.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from wemva_kernels import Array
from wemva_kernels.backend import Use

_LEAST_REPLAYS = 3  # Capturing a body costs about as much as launching it twice.


@dataclass(frozen=True)
class Turn:
    """The loop's number plus `offset`, while its body is captured. It cannot index an array."""

    loop: "Loop"
    number: int
    offset: int = 0

    def __add__(self, other: int) -> "Turn":
        return Turn(self.loop, self.number, self.offset + other)

    def __sub__(self, other: int) -> "Turn":
        return self + -other

    def __int__(self) -> int:
        """Its value in the turn that is captured."""
        return self.number + self.offset


class Loop:
    """`launch` is that of a `CudaBackend`. Graphs are captured on `stream`, which runs nothing."""

    def __init__(self, cupy: ModuleType, launch: Callable[..., None], stream: Any) -> None:
        self._cupy, self._launch, self._stream = cupy, launch, stream
        self._buffers: dict[tuple[int, int], Array] = {}
        self._written: dict[tuple[int, int], tuple[Array, int]] = {}

    def over(self, numbers: range, kinds: Sequence[int | None]) -> Iterator[int | Turn]:
        """As `Backend.repeated`."""
        self._counter = self._cupy.asarray(np.array([numbers.start], np.int32))
        counts, graphs = Counter(kinds), {}
        for number, kind in zip(numbers, kinds, strict=True):
            if kind is None or counts[kind] < _LEAST_REPLAYS:
                yield number
                self._advance(numbers.step)
                continue
            if kind not in graphs:
                with self._stream:
                    self._stream.begin_capture()
                    try:
                        yield Turn(self, number)
                        while self._written:
                            self._copy(*self._written.popitem()[1], back=True)
                        self._advance(numbers.step)
                    finally:
                        graphs[kind] = self._stream.end_capture()
            graphs[kind].launch()

    def at(self, stack: Array, offset: int, use: Use) -> Array:
        if (key := (id(stack), offset)) not in self._buffers:
            self._buffers[key] = self._cupy.empty(stack.shape[1:], stack.dtype)
        if Use.READ in use and key not in self._written:
            self._copy(stack, offset, back=False)
        if Use.WRITE in use:
            self._written[key] = stack, offset
        return self._buffers[key]

    def _copy(self, stack: Array, offset: int, back: bool) -> None:
        whole, buffer = stack.view(np.int32), self._buffers[id(stack), offset].view(np.int32)
        arrays, integers = (whole, self._counter, buffer), (offset, buffer.size, back)
        self._launch("copy_turn", buffer.size, arrays, integers)

    def _advance(self, step: int) -> None:
        self._launch("next_turn", 1, (self._counter,), (step,))
