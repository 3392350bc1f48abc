"""Workers in this process: threads and GPUs. They run `function(backend, *arguments)`."""

import logging
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from itertools import islice
from queue import SimpleQueue
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from wemva.compute.settings import Compute, array_budget, thread_count
from wemva.core.errors import InputError
from wemva_kernels.backend import Backend
from wemva_kernels.cuda.devices import find_gpus

_log = logging.getLogger(__name__)

Result = TypeVar("Result")
Submit = Callable[[Callable[[Backend], Any]], Any]
"""Starts a function of a back end, and returns its future."""


class Workers:
    """This process's threads, each with a back end: a share of the CPU, or a GPU to itself."""

    def __init__(self, compute: Compute) -> None:
        self._backends = backends_for(compute)
        self.count, self.compute = len(self._backends), compute
        self.sharing = self.count  # How many tasks draw on one budget at once.
        self.share_memory = self._backends[0].name == "CPU"  # With this process, that is.
        self.budget = array_budget(compute.memory)
        self.task_shape = self._backends[0].task_shape

    def device_memory(self) -> float:
        """The least that any worker's device has free."""
        return min(backend.free_memory() for backend in self._backends)

    def map(self, task: Callable[..., Result], jobs: Iterable[tuple[Any, ...]]) -> Iterator[Result]:
        """Results in the order of `jobs`, so that sums of them round alike in every run.

        Only a few jobs are under way at once, however many there are.
        """
        with self._submitting() as submit:
            futures = (submit(partial(_call, task, arguments)) for arguments in jobs)
            yield from _in_order(futures, 2 * self.count)

    @contextmanager
    def _submitting(self) -> Iterator[Submit]:
        idle: SimpleQueue[Backend] = SimpleQueue()
        for backend in self._backends:
            idle.put(backend)

        def run(work: Callable[[Backend], Any]) -> Any:
            backend = idle.get()
            try:
                return work(backend)
            finally:
                idle.put(backend)

        pool = ThreadPoolExecutor(self.count)
        try:
            with one_blas_thread():
                yield lambda work: pool.submit(run, work)
        finally:
            pool.shutdown(cancel_futures=True)


def on_threads(
    work: Callable[[Any], Result], items: Iterable[Any], compute: Compute
) -> Iterator[Result]:
    """`work(item)` for each item in turn, on this machine's CPU. It should release the GIL."""
    count = thread_count(compute)
    with one_blas_thread():
        pool = _threads(count, os.getpid())
        yield from _in_order((pool.submit(work, item) for item in items), 2 * count)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """On small matrices BLAS's own threads only wait for each other, and for ours."""
    with _blas().limit(limits=1):
        yield


def _in_order(futures: Iterator[Any], ahead: int) -> Iterator[Any]:
    pending = deque(islice(futures, ahead))
    try:
        while pending:
            result = pending.popleft().result()
            pending.extend(islice(futures, 1))
            yield result
    finally:
        for future in pending:
            future.cancel()


@cache
def _threads(count: int, process: int) -> ThreadPoolExecutor:
    """Solvers ask for threads hundreds of times a second. A forked process needs its own."""
    return ThreadPoolExecutor(count)


def backends_for(compute: Compute) -> tuple[Backend, ...]:
    if compute.device != "cpu":
        working, problem = find_gpus()
        if compute.device == "gpu" and not working:
            raise InputError(f"--device gpu: {problem}; `wemva doctor` says more")
        names = ", ".join(backend.name for backend in working) or "the CPU"
        _say_once(f"Using {names}: {problem}" if problem else f"Using {names}")
        if working:
            return working
    # Numba takes most of a second to import.
    if compute.fft == "fftw":
        from wemva_kernels.cpu.fftw_backend import FftwBackend

        return (FftwBackend(),) * thread_count(compute)
    from wemva_kernels.cpu.backend import CpuBackend

    return (CpuBackend(thread_count(compute)),) * thread_count(compute)


def within_memory(
    backend: Backend, work: Callable[[], Result], in_parts: Callable[[], Result] | None
) -> Result:
    """The result of `work`; or, if the device's memory runs out, that of `in_parts`."""
    try:
        return work()
    except Exception as error:
        if not backend.is_out_of_memory(error):
            raise
        if in_parts is None:
            raise MemoryError(f"{backend.name} is out of memory") from error
    # Only out here has the exception let go of the failed work's arrays.
    backend.release_memory()
    return in_parts()


def _call(task: Callable[..., Result], arguments: tuple[Any, ...], backend: Backend) -> Result:
    with backend.activated():
        return task(backend, *arguments)


@cache
def _say_once(message: str) -> None:
    _log.info(message)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
