"""The lengths of rays in the cells of a grid, as a matrix that solvers apply again and again."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, sparray, vstack

from wemva.compute.settings import Compute, array_budget
from wemva.compute.store import Store
from wemva.compute.workers import Workers, on_threads, within_memory
from wemva.core.operator import Operator
from wemva.ray.kernels import uses_gpu
from wemva_kernels.backend import Backend

_KEPT_SHARE = 0.3  # Of the memory budget.
_ENTRY_BYTES = 8
_COPIES = 3  # While blocks are joined: themselves, the whole, and for a GPU its transpose.
_PIECE_ENTRIES = 2**19  # Handing a smaller product to a thread takes as long as doing it.


class _Piece(NamedTuple):
    """Some rows of the matrix, and their transpose."""

    span: slice
    rows: csr_array
    columns: sparray


class Paths(Operator):
    """`trace(block)` gives the rows of a block of the output's first axis.

    If there is room, the blocks are joined: for a GPU in one matrix, and for the CPU in pieces that
    are worth a thread. Otherwise some are kept, and the rest traced again at each application.
    """

    def __init__(
        self,
        trace: Callable[[slice], csr_array],
        blocks: Sequence[slice],
        shapes: tuple[tuple[int, ...], tuple[int, ...]],
        compute: Compute,
    ) -> None:
        self._trace, self._blocks, self._compute = trace, blocks, compute
        self.input_shape, self.output_shape = shapes
        self._store = Store(_KEPT_SHARE * array_budget(compute.memory))
        self._gpus = Workers(compute) if uses_gpu(compute) else None

    def _forward(self, values: NDArray) -> NDArray:
        flat = values.ravel().astype(np.float32)
        parts = self._each(lambda piece: self._product(piece.rows, flat))
        return np.concatenate(list(parts), dtype=float).reshape(self.output_shape)

    def _adjoint(self, values: NDArray) -> NDArray:
        single = values.astype(np.float32)
        parts = self._each(lambda piece: self._product(piece.columns, single[piece.span].ravel()))
        return sum(parts, np.zeros(math.prod(self.input_shape))).reshape(self.input_shape)

    def _each(self, work: Callable[[_Piece], NDArray]) -> Iterator[NDArray]:
        def traced(block: slice) -> NDArray:
            return work(_Piece(block, rows := self._rows(block), rows.T))

        if not self._joined:
            return on_threads(traced, self._blocks, self._compute)
        if len(self._joined) == 1:
            return map(work, self._joined)
        return on_threads(work, self._joined, self._compute)

    def _rows(self, block: slice) -> csr_array:
        return self._store.get(None, block.start, lambda: self._trace(block))

    @cached_property
    def _joined(self) -> list[_Piece]:
        """Empty, if there is no room."""
        entries = 0
        for rows in on_threads(self._rows, self._blocks, self._compute):
            entries += rows.nnz
            if _COPIES * _ENTRY_BYTES * entries > self._store.room:
                return []
        count = 1 if self._gpus else min(math.ceil(entries / _PIECE_ENTRIES), len(self._blocks))
        pieces = []
        for numbers in np.array_split(np.arange(len(self._blocks)), max(count, 1)):
            blocks = [self._blocks[n] for n in numbers]
            rows = vstack(list(map(self._rows, blocks)), "csr")
            span = slice(blocks[0].start, blocks[-1].stop)
            pieces.append(_Piece(span, rows, rows.T.tocsr() if self._gpus else rows.T))
        self._store.clear()
        return pieces

    def _product(self, matrix: sparray, vector: NDArray) -> NDArray:
        on_cpu = partial(product, matrix, vector)
        if not (self._gpus and self._joined and matrix.nnz):
            return on_cpu()

        def on_gpu(backend: Backend) -> NDArray:
            column = backend.to_device(vector[:, None])
            return backend.to_host(backend.diagonal([matrix]) @ column)[:, 0]

        return self._gpus.run(lambda gpu: within_memory(gpu, partial(on_gpu, gpu), on_cpu))


def product(matrix: sparray, vector: NDArray) -> NDArray:
    """On the CPU."""
    return matrix @ vector
