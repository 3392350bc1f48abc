"""The lengths of rays in the cells of a grid, as a matrix that solvers apply again and again."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from wemva.compute.settings import Compute, array_budget
from wemva.compute.store import Store
from wemva.compute.workers import Workers, on_threads, within_memory
from wemva.core.operator import Operator
from wemva.ray.kernels import uses_gpu
from wemva_kernels.backend import Backend

_KEPT_SHARE = 0.3  # Of the memory budget.
_COPIES = 3  # For a GPU, the host holds the blocks, their whole and its transpose.


class Paths(Operator):
    """`trace(block)` gives the rows of a block of the output's first axis.

    Blocks are kept as far as memory allows; the rest are traced again at each application. If all
    are kept, a GPU takes them as one matrix.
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
        self._workers = Workers(compute) if uses_gpu(compute) else None

    def _forward(self, values: NDArray) -> NDArray:
        flat = values.ravel().astype(np.float32)
        if self._whole:
            return self._on_gpu(self._whole[0], flat).reshape(self.output_shape)
        parts = self._each(lambda block: product(self._rows(block), flat))
        return np.concatenate(list(parts), dtype=float).reshape(self.output_shape)

    def _adjoint(self, values: NDArray) -> NDArray:
        single, total = values.astype(np.float32), np.zeros(self.input_shape)
        if self._whole:
            return self._on_gpu(self._whole[1], single.ravel()).reshape(total.shape)
        for part in self._each(lambda block: product(self._rows(block).T, single[block].ravel())):
            total += part.reshape(total.shape)
        return total

    def _rows(self, block: slice) -> csr_array:
        return self._store.get(None, block.start, lambda: self._trace(block))

    def _each(self, work: Callable[[slice], NDArray]) -> Iterator[NDArray]:
        return on_threads(work, self._blocks, self._compute)

    @cached_property
    def _whole(self) -> tuple[csr_array, csr_array] | None:
        """The matrix and its transpose, if a GPU is to apply them."""
        if self._workers is None:
            return None
        for block in self._blocks:
            self._rows(block)
            if not self._store.holds(None, block.start):
                return None
        if _COPIES * self._store.used > self._store.room or not self._store.used:
            return None
        rows = vstack(list(map(self._rows, self._blocks)), "csr")
        return rows, rows.T.tocsr()

    def _on_gpu(self, matrix: csr_array, vector: NDArray) -> NDArray:
        def on_device(backend: Backend) -> NDArray:
            column = backend.to_device(vector[:, None])
            return backend.to_host(backend.diagonal([matrix]) @ column)

        def task(backend: Backend) -> NDArray:
            return within_memory(
                backend, lambda: on_device(backend), lambda: product(matrix, vector)
            )

        assert self._workers
        return self._workers.run(task).astype(float)


def product(matrix: csr_array, vector: NDArray) -> NDArray:
    """On the CPU."""
    return matrix @ vector
