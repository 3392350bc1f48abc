"""Where units of work run. A task is a pure function, `task(backend, *arguments)`."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from wemva.core.checks import require_number
from wemva_kernels.backend import Backend

Result = TypeVar("Result")


@dataclass(frozen=True)
class Compute:
    """The hardware to use. It changes results only by rounding.

    threads: CPU threads; by default, one for each core that the process may use.
    """

    threads: int | None = None

    def __post_init__(self) -> None:
        require_number(self, "threads", whole=True)


class Workers:
    def __init__(self, compute: Compute) -> None:
        from wemva_kernels.cpu import CpuBackend

        self.count = compute.threads or _cores()
        self._backend: Backend = CpuBackend()

    def map(self, task: Callable[..., Result], jobs: Iterable[tuple[Any, ...]]) -> Iterator[Result]:
        """Results in the order of `jobs`, so that sums of them round alike in every run."""
        pending: deque[Future[Result]] = deque()
        pool = ThreadPoolExecutor(self.count)
        try:
            with _blas().limit(limits=1):
                for arguments in jobs:
                    pending.append(pool.submit(task, self._backend, *arguments))
                    if len(pending) > 2 * self.count:
                        yield pending.popleft().result()
                while pending:
                    yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
