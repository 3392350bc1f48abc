"""The same tasks on a Dask cluster. Traces travel with them: no shared disk is needed."""

import atexit
import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache, partial
from operator import attrgetter, methodcaller
from typing import Any

from wemva.compute.settings import Compute, array_budget, thread_count
from wemva.compute.workers import Submit, Workers, backends_for
from wemva.core.errors import InputError, WemvaError
from wemva_kernels.backend import Backend
from wemva_kernels.cuda.devices import find_gpus

_log = logging.getLogger(__name__)
_CONNECT_SECONDS = 20
_LOOPBACK = "127.0.0.1"
_GPU_LOCK = threading.Lock()  # A worker's threads take turns on its GPU.


class ClusterWorkers(Workers):
    def __init__(self, compute: Compute) -> None:
        self.compute = compute
        self._client = connect(compute.scheduler, _local_workers(compute))
        if not self._client.nthreads():
            _log.info("Waiting for the first worker to join %s", compute.scheduler)
            self._client.wait_for_workers(1)
        threads = self._client.nthreads().values()
        self.count = sum(threads)
        self.sharing = self.count if compute.scheduler == "local" else max(threads)
        self.budget, self.share_memory = array_budget(compute.memory), False
        self.task_shape = self._submit(attrgetter("task_shape")).result()

    def device_memory(self) -> float:
        return self._submit(methodcaller("free_memory")).result()

    def _submit(self, work: Callable[[Backend], Any]) -> Any:
        # Dask may run a task twice, but a future has one result, and `map` reads it once.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(partial(_on_worker, self.compute, work), pure=False)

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


def workers_for(compute: Compute | None) -> Workers:
    """A cluster's workers if there is a scheduler, and otherwise this process's own."""
    compute = compute or Compute()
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
    return (on_gpus and len(find_gpus().working)) or thread_count(compute)


def _on_worker(compute: Compute, work: Callable[[Backend], Any]) -> Any:
    from distributed import get_worker

    # CUDA is first touched here. A local worker's name is its number, which a restart keeps;
    # dask-cuda shows each of its workers its own GPU first.
    backends = _own_backends(compute)
    backend = backends[get_worker().name % len(backends) if compute.scheduler == "local" else 0]
    with nullcontext() if backend.name == "CPU" else _GPU_LOCK, backend.activated():
        return work(backend)


_own_backends = cache(backends_for)
