"""Checks of an installation, on the user's own hardware."""

import platform
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wemva.compute.settings import Compute, thread_count
from wemva.compute.workers import backends_for
from wemva.core.axes import Axis
from wemva.core.memory import machine_memory, size_text
from wemva.core.operator import dot_test
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.imaging.operators import BornOperator, WemvaOperator
from wemva.signal.conditioning import Conditioning
from wemva_kernels.cpu.fftw import row_plans
from wemva_kernels.cuda.devices import find_gpus

_LIBRARIES = ("wemva", "numpy", "scipy", "numba", "pyfftw", "h5py", "cupy", "distributed")
_TOLERANCE = 1e-4
_CONDITIONING = Conditioning(fmin=3, fmax=27, mute_velocity=np.inf, balance=False)


@dataclass(frozen=True)
class Finding:
    subject: str
    text: str
    passed: bool | None = None  # None for a plain fact.


def examine(compute: Compute) -> Iterator[Finding]:
    """Facts, then tests, each as soon as it is known."""
    yield Finding("Python", platform.python_version())
    providers = metadata.packages_distributions()
    for name in _LIBRARIES:
        try:
            yield Finding(name, metadata.version(providers.get(name, [name])[0]))
        except metadata.PackageNotFoundError:
            yield Finding(name, "not installed")
    transforms = "FFTW" if row_plans(64) else "scipy.fft, which is several times slower than FFTW"
    memory = size_text(machine_memory())
    yield Finding("CPU", f"{thread_count(compute)} threads, {memory}, {transforms}")
    devices = {"CPU": replace(compute, device="cpu")}
    if compute.device != "cpu":
        working, problem = find_gpus()
        yield Finding("GPU", "; ".join([*(gpu.name for gpu in working), *filter(None, [problem])]))
        if backends_for(compute.device, 1) == working:
            devices["GPU"] = replace(compute, device="gpu")
    yield from _tests(devices)
    for device, chosen in devices.items():
        yield Finding(f"{device} speed", _speed(chosen))


def _tests(devices: dict[str, Compute]) -> Iterator[Finding]:
    survey, model = _random_line(depths=24, positions=48, shots=3)
    references: dict[str, NDArray] = {}
    for device, compute in devices.items():
        settings: dict[str, Any] = {"conditioning": _CONDITIONING, "compute": compute}
        lags, offsets = Axis.centred(0.01, 5), Axis.centred(model.x.step, 5)
        operators = {
            "time-lag WEMVA": WemvaOperator(survey, model, "time-lag", lags, **settings),
            "offset WEMVA": WemvaOperator(survey, model, "offset", offsets, **settings),
            "Born modelling": BornOperator(survey, model, 3, 27, compute=compute),
        }
        for name, operator in operators.items():
            yield _checked(f"{device} dot test, {name}", dot_test(operator))
            result = operator.forward(model.slowness)
            if name in references:
                error = np.linalg.norm(result - references[name]) / np.linalg.norm(references[name])
                yield _checked(f"GPU against CPU, {name}", float(error))
            references.setdefault(name, result)


def _speed(compute: Compute) -> str:
    survey, model = _random_line(depths=150, positions=300, shots=32)
    operator = WemvaOperator(survey, model, conditioning=_CONDITIONING, compute=compute)
    operator.background()  # The first call makes plans.
    began = time.perf_counter()
    operator.background()
    rate = len(survey.shots) / (time.perf_counter() - began)
    return f"{rate:.0f} shots a second, on {model.z.count} by {model.x.count} points to 27 Hz"


def _random_line(depths: int, positions: int, shots: int) -> tuple[Survey, Model]:
    """Noise serves as well as reflections, for these tests and for timing."""
    z, x, record = Axis(0, 15, depths), Axis(0, 30, positions), Axis(0, 0.008, 2 * depths)
    model = Model.from_velocity(1700 + 0.6 * z.values[:, None] + 600 * x.values / x.end, z, x)
    sources = np.linspace(0.2, 0.8, shots)[:, None] * x.end
    receivers = sources + np.linspace(-0.2, 0.2, positions // 3) * x.end
    traces = np.random.default_rng(0).standard_normal((receivers.size, record.count), np.float32)
    return Survey(traces, record, sources.repeat(positions // 3), receivers.ravel()), model


def _checked(subject: str, error: float) -> Finding:
    return Finding(subject, f"{error:.1e} (at most {_TOLERANCE:.0e})", error < _TOLERANCE)
