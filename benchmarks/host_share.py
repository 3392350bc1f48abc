"""The share of `wemva estimate` that would remain if the back end's kernels took no time.

    python benchmarks/host_share.py DATA --start MODEL ... -o RUN

Kernels that really did nothing would end the inversion at once. So they run, on one thread, and
their time is taken off, with that of the array arithmetic which a GPU would do between them.
"""

import functools
import inspect
import sys
import time
from collections import Counter

from wemva.inversion import loop
from wemva.ray import paths
from wemva.wave.references import References
from wemva.wave.two_way.time_loops import _Batch
from wemva_cli.main import main
from wemva_kernels.cpu import eikonal, kirchhoff, rays
from wemva_kernels.cpu.backend import CpuBackend, _Stepper

KERNELS = {
    _Stepper: "down up",
    CpuBackend: "load unload conjugate to_lags from_lags correlate spread correlate_offsets "
    "correlate_at spread_offsets propagate remap cut paste add_columns fill_screens",
    _Batch: "_traces _residuals",
    References: "shifts",
    rays: "trace",
    paths: "product",
    eikonal: "surface_traveltimes",
    kirchhoff: "sum_diffractions stack_along",
}
SECONDS, IN_KERNELS = Counter(), Counter()


def timed(kernel):
    @functools.wraps(kernel)
    def wrapper(*arguments, **named):
        began, before = time.perf_counter(), IN_KERNELS["all"]
        result = kernel(*arguments, **named)
        IN_KERNELS["all"] = before + time.perf_counter() - began  # One kernel may call another.
        return result

    return wrapper


def by_method(iteration):
    def wrapper(state, *arguments):
        name, began, before = state.step.method, time.perf_counter(), IN_KERNELS["all"]
        result = iteration(state, *arguments)
        SECONDS[name] += time.perf_counter() - began
        IN_KERNELS[name] += IN_KERNELS["all"] - before
        return result

    return wrapper


if __name__ == "__main__":
    for owner, names in KERNELS.items():
        for name in names.split():
            is_static = isinstance(inspect.getattr_static(owner, name), staticmethod)
            wrapped = timed(getattr(owner, name))
            setattr(owner, name, staticmethod(wrapped) if is_static else wrapped)
    loop._iteration = by_method(loop._iteration)
    sys.argv[1:] = ["estimate", *sys.argv[1:], "--device", "cpu", "--threads", "1"]
    start = time.perf_counter()
    try:
        main()
    finally:
        SECONDS["all"] = time.perf_counter() - start
        for name, seconds in SECONDS.items():
            print(f"{name:22}{seconds:5.0f} s, {1 - IN_KERNELS[name] / seconds:.0%} on the host")
