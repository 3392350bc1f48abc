"""Arrays for the CPU kernels."""

import math
import weakref
from collections import deque
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

ALIGNMENT = 64  # Bytes: a cache line. An FFTW plan may run only on arrays aligned as its own were.
_LARGE = 2**22  # Smaller blocks are reused by the allocator itself.


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> NDArray:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    return _aligned(np.zeros(size + ALIGNMENT, np.uint8), size).view(dtype).reshape(shape)


class Pool:
    """Hands out the last few large blocks again. Fresh pages cost ten times what clearing does."""

    def __init__(self, blocks: int) -> None:
        self._idle: deque[NDArray] = deque(maxlen=blocks)

    def zeros(self, shape: tuple[int, ...], dtype: type) -> NDArray:
        return self._lend(shape, dtype, cleared=True)

    def empty(self, shape: tuple[int, ...], dtype: type) -> NDArray:
        return self._lend(shape, dtype, cleared=False)

    def _lend(self, shape: tuple[int, ...], dtype: type, cleared: bool) -> NDArray:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if size < _LARGE:
            return aligned_zeros(shape, dtype)
        if (block := self._take(size + ALIGNMENT)) is None:
            block = np.zeros(size + size // 8, np.uint8)  # The next task may be a little larger.
        elif cleared:
            block[: size + ALIGNMENT] = 0
        # Through a buffer, every view keeps this array alive, and not the block directly.
        lent = np.frombuffer(block.data, np.uint8)
        weakref.finalize(lent, self._idle.append, block)
        return _aligned(lent, size).view(dtype).reshape(shape)

    def _take(self, size: int) -> NDArray | None:
        with suppress(IndexError):  # Another thread took the last.
            for _ in range(len(self._idle)):
                if size <= len(block := self._idle.popleft()) <= 2 * size:
                    return block
                self._idle.append(block)
        return None


def _aligned(block: NDArray, size: int) -> NDArray:
    start = -block.ctypes.data % ALIGNMENT
    return block[start : start + size]
