"""Workers in this process: threads and GPUs. They run `function(backend, *arguments)`."""

import logging
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache, partial
from itertools import islice
from operator import methodcaller
from typing import Any, TypeVar
from weakref import WeakSet

from threadpoolctl import ThreadpoolController

from wemva.compute.settings import Compute, array_budget, thread_count
from wemva.core.errors import InputError
from wemva_kernels.backend import Backend
from wemva_kernels.cuda.devices import find_gpus

_log = logging.getLogger(__name__)

_thread = threading.local()

_WAITING_SHARE = 0.25  # Of the memory budget, for tasks that wait their turn.

Result = TypeVar("Result")
Submit = Callable[[Callable[[Backend], Any]], Any]
"""Starts a function of a back end, and returns its future."""


class Workers:
    """This process's threads, each with a back end: a share of the CPU, or a GPU to itself."""

    def __init__(self, compute: Compute) -> None:
        self._backends = backends_for(compute)
        self.count, self.compute = len(self._backends), compute
        self.share_memory = self._backends[0].name == "CPU"  # With this process, that is.
        # How many tasks draw on one budget at once. Two wait for each GPU, and one is being made.
        self.sharing = self.count * (1 if self.share_memory else 3)
        # Into how many parts a job is cut, at least. Of smaller ones, a faster card takes more.
        alike = len({backend.power for backend in self._backends}) == 1
        self.shares = self.count * (1 if alike else 4)
        self.budget = array_budget(compute.memory)
        self.task_shape = self._backends[0].task_shape

    def device_memory(self) -> float:
        """The least that any worker's device has free."""
        with ThreadPoolExecutor(1) as thread:  # Asking makes a device its thread's own.
            return min(thread.map(methodcaller("free_memory"), self._backends))

    def room_ahead(self, nbytes: float) -> int:
        """How many tasks of this size may be prepared, beyond those that the workers hold."""
        fitting = int(_WAITING_SHARE * self.budget / max(nbytes, 1)) - 2 * self.count
        return min(max(fitting, 1), 2 * thread_count(self.compute))

    def run(self, task: Callable[..., Result], *arguments: Any) -> Result:
        """On whichever worker is idle first."""
        with self._submitting() as submit:
            return submit(partial(_call, task, arguments)).result()

    def map(self, task: Callable[..., Result], jobs: Iterable[tuple[Any, ...]]) -> Iterator[Result]:
        """Results in the order of `jobs`, so that sums of them round alike in every run.

        Only a few jobs are under way at once, however many there are.
        """
        with self._submitting() as submit:
            futures = (submit(partial(_call, task, arguments)) for arguments in jobs)
            yield from _in_order(futures, 2 * self.count)

    @contextmanager
    def _submitting(self) -> Iterator[Submit]:
        pool, futures = (
            _Pool(self._backends) if self.share_memory else _gpu_pool(self._backends),
            WeakSet[Future](),
        )

        def submit(work: Callable[[Backend], Any]) -> Future:
            futures.add(future := pool.submit(lambda: work(pool.own.backend)))
            return future

        try:
            with one_blas_thread():
                yield submit
        finally:
            wait([future for future in futures if not future.cancel()])
            if self.share_memory:
                pool.shutdown()


class _Pool(ThreadPoolExecutor):
    """Each thread has a back end of its `own`."""

    def __init__(self, backends: tuple[Backend, ...]) -> None:
        own, untaken = threading.local(), list(backends)
        super().__init__(len(backends), initializer=lambda: setattr(own, "backend", untaken.pop()))
        self.own = own


@cache
def _gpu_pool(backends: tuple[Backend, ...]) -> _Pool:
    """It lasts, since cuBLAS's handle and cuFFT's cache of plans belong to a thread."""
    return _Pool(backends)


def on_threads(
    work: Callable[[Any], Result], items: Iterable[Any], compute: Compute, ahead: int = 0
) -> Iterator[Result]:
    """`work(item)` for each item in turn, on this machine's CPU. It should release the GIL.

    So many results are made `ahead` of their use; by default, two for each thread. Work that
    itself asks for threads stays on its own.
    """
    if getattr(_thread, "is_pooled", False):
        yield from map(work, items)
        return
    count = thread_count(compute)
    with one_blas_thread():
        if count == 1 and not ahead:  # Handing work to one other thread would only cost time.
            yield from map(work, items)
            return
        pool = _threads(count, os.getpid())
        yield from _in_order((pool.submit(work, item) for item in items), ahead or 2 * count)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """On small matrices BLAS's own threads only wait for each other, and for ours."""
    if getattr(_thread, "limits_blas", False):  # Asking BLAS takes as long as a small product.
        yield
        return
    with _blas().limit(limits=1):
        _thread.limits_blas = True
        try:
            yield
        finally:
            _thread.limits_blas = False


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
    return ThreadPoolExecutor(count, initializer=lambda: setattr(_thread, "is_pooled", True))


def backends_for(compute: Compute, only: int | None = None) -> tuple[Backend, ...]:
    """`only` is the number of the one GPU that a cluster's worker may open."""
    if compute.device != "cpu":
        working, problem = find_gpus() if only is None else find_gpus(only)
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
        try:
            return task(backend, *arguments)
        finally:
            backend.release_host_memory()


@cache
def _say_once(message: str) -> None:
    _log.info(message)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
