"""The same tasks on a Dask cluster. A line's traces travel with them, so it needs no shared disk;
the workers read a volume's themselves.
"""

import atexit
import logging
import math
import os
import socket
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import cache, partial
from operator import attrgetter, methodcaller
from typing import Any, NamedTuple

from wemva.compute import progress
from wemva.compute.settings import Compute, array_budget, thread_count
from wemva.compute.workers import Result, Submit, Workers, backends_for
from wemva.core.errors import InputError, WemvaError
from wemva_kernels.backend import Backend
from wemva_kernels.cuda.devices import gpu_count

_log = logging.getLogger(__name__)
_CONNECT_SECONDS = 20
_LOOPBACK = "127.0.0.1"
_GPU_LOCK = threading.Lock()  # A worker's threads take turns on its GPU.


class _Seat(NamedTuple):
    """What a worker needs to choose its device."""

    compute: Compute
    ranks: dict[str, int]  # By each worker's address.


class ClusterWorkers(Workers):
    def __init__(self, compute: Compute) -> None:
        self.compute = compute
        self._client = connect(compute.scheduler, _local_workers(compute))
        if not self._client.nthreads():
            _log.info("Waiting for the first worker to join %s", compute.scheduler)
            self._client.wait_for_workers(1)
        threads = self._client.nthreads().values()
        self.count = self.shares = sum(threads)
        self._seat = _Seat(compute, _ranks(self._client.run(_visible_devices)))
        self.sharing = self.count if compute.scheduler == "local" else max(threads)
        self.budget, self.share_memory = array_budget(compute.memory), False
        self.task_shape = self._submit(attrgetter("task_shape")).result()

    def device_memory(self) -> float:
        return self._submit(methodcaller("free_memory")).result()

    def summed(
        self,
        label: str,
        work: Callable[[Backend, Any], Result],
        items: Sequence[Any],
        merge: Callable[[Result, Result], Result],
        step: int,
    ) -> Iterator[Result]:
        """For each `step` items, what `work` makes of them, merged in pairs among the workers.

        `work` is sent once. It is a task's result and not scattered data, so that the scheduler can
        make it again if the worker that held it dies.
        """
        from distributed.protocol import pickle

        with self._submitting(), progress.bar(label, math.ceil(len(items) / step)) as advance:
            shared = self._send(pickle.loads, pickle.dumps(work))
            for first in range(0, len(items), step):
                some = items[first : first + step]
                level = [self._send(_on_worker, self._seat, shared, item) for item in some]
                while len(level) > 1:
                    pairs = zip(level[::2], level[1::2], strict=False)
                    level = [self._send(merge, *pair) for pair in pairs] + level[
                        len(level) // 2 * 2 :
                    ]
                yield level.pop().result()
                advance()

    def _submit(self, work: Callable[[Backend], Any]) -> Any:
        return self._send(partial(_on_worker, self._seat, work))

    def _send(self, function: Callable[..., Any], *arguments: Any) -> Any:
        # Dask may run a task twice, but a future has one result, and it is read once.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, *arguments, pure=False)

    @contextmanager
    def _submitting(self) -> Iterator[Submit]:
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError

        try:
            yield self._submit
        except KilledWorker as error:
            message = "one task killed several workers in turn; try a lower --memory"
            raise WemvaError(message) from error
        except FutureCancelledError as error:
            raise WemvaError("the connection to the Dask scheduler was lost") from error


def workers_for(compute: Compute | None, planes: bool = False) -> Workers:
    """A cluster's workers if there is a scheduler, and otherwise this process's own.

    On a CPU, only FFTW transforms `planes`.
    """
    compute = replace(compute or Compute(), fft="fftw") if planes else compute or Compute()
    return ClusterWorkers(compute) if compute.scheduler else Workers(compute)


def connect(scheduler: str | None, count: int) -> Any:
    """A client that lasts as long as the process, so that a local cluster starts only once."""
    if _client(scheduler, count).status != "running":
        _client.cache_clear()
    return _client(scheduler, count)


@cache
def _client(scheduler: str, count: int) -> Any:
    try:
        from distributed import Client, LocalCluster
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask; install wemva with its `cluster` extra"
        ) from error
    target = scheduler
    if scheduler == "local":
        target = LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host=_LOOPBACK,
            dashboard_address=None,
            # Even without dashboards, scheduler and workers each serve HTTP for health checks.
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
            memory_limit=0,
            silence_logs=logging.ERROR,
        )
        atexit.register(target.close)
    try:
        client = Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {scheduler}: no Dask scheduler answers ({error})") from error
    atexit.register(client.close)
    return client


def _local_workers(compute: Compute) -> int:
    """One for each GPU if there are any, and otherwise one for each core."""
    on_gpus = compute.scheduler == "local" and compute.device != "cpu"
    return (on_gpus and gpu_count()) or thread_count(compute)


def _visible_devices() -> tuple[str, str]:
    return socket.gethostname(), os.environ.get("CUDA_VISIBLE_DEVICES", "")


def _ranks(devices: dict[str, tuple[str, str]]) -> dict[str, int]:
    """Workers that see the same GPUs take one each. dask-cuda shows each its own one first."""
    seen: Counter[tuple[str, str]] = Counter()
    ranks = {}
    for address, visible in sorted(devices.items()):
        ranks[address] = seen[visible]
        seen[visible] += 1
    return ranks


def _on_worker(seat: _Seat, work: Callable[..., Any], *arguments: Any) -> Any:
    from distributed import get_worker

    # CUDA is first touched here. A local worker's name is its number, which a restart keeps.
    worker = get_worker()
    rank = worker.name if seat.compute.scheduler == "local" else seat.ranks.get(worker.address, 0)
    backend = _own_backends(seat.compute, rank)[0]
    with nullcontext() if backend.name == "CPU" else _GPU_LOCK, backend.activated():
        try:
            return work(backend, *arguments)
        finally:
            backend.release_host_memory()


_own_backends = cache(backends_for)
