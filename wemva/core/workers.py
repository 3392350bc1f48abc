"""Where units of work run: on threads, GPUs or a cluster. A task is `task(backend, *arguments)`."""

import logging
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from queue import SimpleQueue
from typing import Any, Literal, TypeVar, get_args

from threadpoolctl import ThreadpoolController

from wemva.core.checks import require_choice, require_number
from wemva.core.errors import InputError
from wemva.core.memory import array_budget, parse_size
from wemva_kernels.backend import Backend
from wemva_kernels.devices import find_gpus

_log = logging.getLogger(__name__)

Device = Literal["auto", "cpu", "gpu"]
Result = TypeVar("Result")
Submit = Callable[[Callable[[Backend], Any]], Any]
"""Starts a function of a back end, and returns its future."""


@dataclass(frozen=True, kw_only=True)
class Compute:
    """The hardware to use. It changes results only by rounding.

    device: "auto" takes every GPU that works, and otherwise the CPU.
    threads: CPU threads; by default, one for each core that the process may use.
    memory: the most that the process should use, in bytes or as text such as "4G".
    scheduler: the address of a Dask scheduler, or "local" to start a cluster on this machine.
    """

    device: Device = "auto"
    threads: int | None = None
    memory: int | str | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        require_choice("device", self.device, get_args(Device))
        require_number(self, "threads", whole=True)
        if self.memory is not None:
            parse_size(self.memory)
        if self.scheduler is not None and not (isinstance(self.scheduler, str) and self.scheduler):
            raise InputError(f"--scheduler must be an address or local, not {self.scheduler!r}")


class Workers:
    """This process's threads, each with a back end: a share of the CPU, or a GPU to itself."""

    def __init__(self, compute: Compute) -> None:
        self._backends = backends_for(compute.device, thread_count(compute))
        self.count = len(self._backends)
        self.sharing = self.count  # How many units draw on one budget at once.
        self.budget = array_budget(compute.memory)
        self.unit_shape = self._backends[0].unit_shape

    def map(self, task: Callable[..., Result], jobs: Iterable[tuple[Any, ...]]) -> Iterator[Result]:
        """Results in the order of `jobs`, so that sums of them round alike in every run.

        Only a few jobs are under way at once, however many there are.
        """
        pending: deque[Any] = deque()
        with self._submitting() as submit:
            for arguments in jobs:
                pending.append(submit(partial(_call, task, arguments)))
                if len(pending) >= 2 * self.count:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()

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
            with _blas().limit(limits=1):
                yield lambda work: pool.submit(run, work)
        finally:
            pool.shutdown(cancel_futures=True)


def workers_for(compute: Compute | None) -> Workers:
    if compute is None or compute.scheduler is None:
        return Workers(compute or Compute())
    from wemva.core.cluster import ClusterWorkers

    return ClusterWorkers(compute)


def on_threads(
    work: Callable[[Any], Result], items: Iterable[Any], compute: Compute
) -> list[Result]:
    """`work(item)` for each item, on this machine's CPU. It should release the GIL."""
    workers = Workers(Compute(device="cpu", threads=compute.threads))
    return list(workers.map(lambda _, item: work(item), ((item,) for item in items)))


def backends_for(device: Device, threads: int) -> tuple[Backend, ...]:
    if device != "cpu":
        working, problem = find_gpus()
        if device == "gpu" and not working:
            raise InputError(f"--device gpu: {problem}; `wemva doctor` says more")
        names = ", ".join(backend.name for backend in working) or "the CPU"
        _say_once(f"Using {names}: {problem}" if problem else f"Using {names}")
        if working:
            return working
    from wemva_kernels.cpu import CpuBackend  # Numba takes most of a second to import.

    return (CpuBackend(),) * threads


def thread_count(compute: Compute) -> int:
    if hasattr(os, "sched_getaffinity"):
        return compute.threads or len(os.sched_getaffinity(0))
    return compute.threads or os.cpu_count() or 1


def _call(task: Callable[..., Result], arguments: tuple[Any, ...], backend: Backend) -> Result:
    with backend.activated():
        return task(backend, *arguments)


@cache
def _say_once(message: str) -> None:
    _log.info(message)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
