"""The inner loops of ray methods, on a GPU if the run has one. Their arrays are the host's."""

from collections.abc import Callable
from importlib import import_module

from wemva.compute.settings import Compute
from wemva.compute.workers import Workers, within_memory
from wemva_kernels.backend import Backend
from wemva_kernels.cuda.devices import find_gpus

_ON_THE_CPU = {
    "trace": "rays",
    "surface_traveltimes": "eikonal",
    "sum_diffractions": "kirchhoff",
    "stack_along": "kirchhoff",
}


def kernel(name: str, compute: Compute) -> Callable[..., None]:
    """Any thread may call it. What does not fit a GPU's memory runs on the CPU."""
    # Numba takes most of a second to import.
    on_cpu = getattr(import_module(f"wemva_kernels.cpu.{_ON_THE_CPU[name]}"), name)
    if not uses_gpu(compute):
        return on_cpu
    on_gpu, workers = getattr(import_module("wemva_kernels.cuda.rays"), name), Workers(compute)

    def task(backend: Backend, *arguments: object) -> None:
        within_memory(backend, lambda: on_gpu(backend, *arguments), lambda: on_cpu(*arguments))

    return lambda *arguments: workers.run(task, *arguments)


def uses_gpu(compute: Compute) -> bool:
    """With a cluster, the GPUs are its workers'."""
    return compute.device != "cpu" and not compute.scheduler and bool(find_gpus().working)
