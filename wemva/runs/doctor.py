"""Checks of an installation, on the user's own hardware."""

import platform
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from importlib import metadata
from operator import methodcaller
from timeit import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wemva.compute import progress
from wemva.compute.settings import Compute, thread_count
from wemva.compute.workers import Workers, backends_for
from wemva.core.axes import Axis
from wemva.core.memory import machine_memory, size_text
from wemva.core.operator import dot_test
from wemva.core.sections import Gathers, Model
from wemva.core.survey import Survey
from wemva.imaging.engine import Engine
from wemva.imaging.operators import BornOperator, WemvaOperator
from wemva.inversion.settings import Inversion
from wemva.runs.estimation import estimate
from wemva.signal.conditioning import Conditioning
from wemva.signal.tapers import Band
from wemva.wave.settings import Imaging
from wemva.wave.stolt import remigrated
from wemva.wave.two_way.clock import frequencies
from wemva.wave.two_way.engine import TwoWayEngine
from wemva.wave.two_way.mesh import Cells
from wemva.wave.two_way.reflections import reflections
from wemva_kernels.cpu.fftw import row_plans
from wemva_kernels.cuda.devices import find_gpus

_LIBRARIES = ("wemva", "numpy", "scipy", "numba", "pyfftw", "h5py", "cupy", "distributed")
_TOLERANCE = 1e-4
# Single precision moves the edge of Stolt's evanescent region; and two-way reflections are
# the small difference of two large fields.
_LOOSER = {"residual Stolt": 1e-2, "two-way modelling": 1e-2}
_SAME_MODEL = 0.01  # RMS. Rounding alone sends an inversion down a slightly different path.
_TIMED = 150, 300, 16  # Depths, positions and shots.
_CONDITIONING = Conditioning(fmin=3, fmax=27, mute_velocity=np.inf, balance=False)


@dataclass(frozen=True)
class Finding:
    subject: str
    text: str
    passed: bool | None = None  # None for a plain fact.


def examine(compute: Compute, benchmark: bool = False) -> Iterator[Finding]:
    """Facts, then tests, then times, each as soon as it is known.

    A `benchmark` runs a small estimate on each device, too.
    """
    yield Finding(
        "Python", f"{platform.python_version()} on {platform.system()} {platform.machine()}"
    )
    providers = metadata.packages_distributions()
    for name in _LIBRARIES:
        try:
            yield Finding(name, metadata.version(providers.get(name, [name])[0]))
        except metadata.PackageNotFoundError:
            yield Finding(name, "not installed")
    yield Finding("CPU", f"{thread_count(compute)} threads, {size_text(machine_memory())}")
    yield Finding("FFTW", "found" if row_plans(64) else "not found: --fft fftw uses SciPy instead")
    devices = {"CPU": replace(compute, device="cpu")}
    if compute.device != "cpu":
        working, problem = find_gpus()
        with ThreadPoolExecutor(1) as thread:  # Asking makes a device its thread's own.
            sizes = list(thread.map(methodcaller("free_memory"), working))
        names = [
            f"{gpu.name}, {size_text(size)} usable"
            for gpu, size in zip(working, sizes, strict=True)
        ]
        yield Finding("GPU", "; ".join(filter(None, [*names, problem])))
        if backends_for(compute) == working:
            devices["GPU"] = replace(compute, device="gpu")
    if len(devices) == 1 and compute.fft == "own":  # The CPU's two back ends can check each other.
        devices["FFTW"] = replace(compute, device="cpu", fft="fftw")
    yield from _tests(devices)
    yield from _times(devices)
    if benchmark:
        yield from _estimates(devices)


def _estimates(devices: dict[str, Compute]) -> Iterator[Finding]:
    """The whole default plan, on the same line."""
    survey, truth, start = benchmark_line(devices["CPU"])
    found: dict[str, tuple[float, NDArray]] = {}
    for device, compute in devices.items():
        with progress.unsaid():
            run = partial(estimate, survey, start, imaging=Imaging(source="line"), compute=compute)
            run(inversion=Inversion(iterations=1))  # This compiles the kernels.
            began, velocity = time.perf_counter(), run().model.velocity
        found[device] = time.perf_counter() - began, velocity
        errors = (_rms(each / truth.velocity - 1) for each in (start.velocity, velocity))
        text = "{:.1f} s; the error falls from {:.1%} to {:.1%}".format(found[device][0], *errors)
        yield Finding(f"{device} estimate", text)
    seconds, expected = found.pop("CPU")
    for device, (own, velocity) in found.items():
        yield _checked(
            f"{device} against CPU, estimate", _rms(velocity / expected - 1), _SAME_MODEL
        )
        yield Finding(f"Time of the CPU over the {device}'s", f"{seconds / own:.2f}")


def benchmark_line(compute: Compute) -> tuple[Survey, Model, Model]:
    """Two-way shots over folded beds and a lens, the true model, and a start."""
    z, x, record = Axis(0, 12.5, 97), Axis(0, 25, 161), Axis(0, 0.008, 250)
    depth = z.values[:, None] + 0 * x.values
    lens = np.exp(-(((x.values - 2000) / 500) ** 2) - ((depth - 600) / 200) ** 2)
    age = depth + 40 * np.sin(x.values / 600)
    rock = (1700 + 0.6 * depth + 150 * lens) * (1 + 0.02 * np.sin(age / 15 + np.sin(age / 47)))
    truth, start = (
        Model.from_velocity(np.where(depth < 150, 1500, each), z, x)
        for each in (rock, 1680 + 0.45 * depth)
    )
    sources, offsets = np.meshgrid(np.arange(1500, 4001, 100), np.arange(-1500, 0, 25))
    silence = np.zeros((sources.size, record.count))
    survey = Survey(silence, record, sources.ravel(), (sources + offsets).ravel())
    waves = TwoWayEngine(survey, truth.grid, Cells.square(truth, 28), 28, Workers(compute))
    wavelet = (ratio := frequencies(record) / 11) ** 2 * np.exp(-(ratio**2))
    beds, water = (
        waves.traces(each, each.velocity**0.25, wavelet)
        for each in (truth, Model.from_velocity(1500, z, x))
    )
    return replace(survey, traces=beds - water), truth, start


def _rms(values: NDArray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _tests(devices: dict[str, Compute]) -> Iterator[Finding]:
    line = _random_line(depths=24, positions=48, shots=3)
    results: dict[str, NDArray] = {}
    for device, compute in devices.items():
        for name, operator in _operators(*line, compute).items():
            yield _checked(f"{device} dot test, {name}", dot_test(operator), _TOLERANCE)
        for name, job in _jobs(*line, compute).items():
            found = job()
            if (expected := results.setdefault(name, found)) is not found:
                error = np.linalg.norm(found - expected) / np.linalg.norm(expected)
                tolerance = _LOOSER.get(name, _TOLERANCE)
                yield _checked(f"{device} against CPU, {name}", float(error), tolerance)


def _times(devices: dict[str, Compute]) -> Iterator[Finding]:
    survey, model = _random_line(*_TIMED)
    yield Finding(
        "Benchmark",
        f"{len(survey.shots)} shots, {model.z.count} by {model.x.count} points, to 27 Hz",
    )
    jobs = {device: _jobs(survey, model, compute) for device, compute in devices.items()}
    for name in jobs["CPU"]:
        # The first call makes plans and spectra.
        times = (
            f"{device} {min(repeat(own[name], number=1, repeat=2)):.3f} s"
            for device, own in jobs.items()
        )
        yield Finding(f"Time, {name}", ", ".join(times))


def _operators(survey: Survey, model: Model, compute: Compute) -> dict[str, Any]:
    settings: dict[str, Any] = {"conditioning": _CONDITIONING, "compute": compute}
    lags, offsets = Axis.centred(0.01, 9), Axis.centred(model.x.step, 9)
    return {
        "time-lag WEMVA": WemvaOperator(survey, model, "time-lag", lags, **settings),
        "offset WEMVA": WemvaOperator(survey, model, "offset", offsets, **settings),
        "Born modelling": BornOperator(survey, model, 3, 27, compute=compute),
    }


def _jobs(survey: Survey, model: Model, compute: Compute) -> dict[str, Callable[[], NDArray]]:
    """Everything that runs on a device."""
    engine = Engine.of(survey, model, _CONDITIONING, compute=compute)
    jobs: dict[str, Callable[[], NDArray]] = {}
    for name, operator in _operators(survey, model, compute).items():
        noise = np.random.default_rng(0).standard_normal(operator.output_shape, np.float32)
        if isinstance(operator, WemvaOperator):
            jobs[name.replace("WEMVA", "gathers")] = operator.background
        jobs[name] = partial(operator.forward, model.slowness)
        jobs[f"{name} adjoint"] = partial(operator.adjoint, noise)
    lag = Axis.centred(model.x.step, 9)
    gathers = Gathers(
        np.resize(survey.traces[survey.shots[0]], (lag.count, *model.grid.shape)),
        "offset",
        lag,
        model.z,
        model.x,
    )
    return jobs | {
        "illumination": partial(engine.full_band().illumination, model),
        "two-way modelling": partial(
            reflections, survey, model, gathers.values[0], model.grid, Band(3, 12), engine.workers
        ),
        "residual Stolt": lambda: remigrated(gathers, 0.95, engine.workers).values,
    }


def _random_line(depths: int, positions: int, shots: int) -> tuple[Survey, Model]:
    """Noise serves as well as reflections, for these tests and for timing."""
    z, x, record = Axis(0, 15, depths), Axis(0, 30, positions), Axis(0, 0.008, 2 * depths)
    model = Model.from_velocity(1700 + 0.6 * z.values[:, None] + 600 * x.values / x.end, z, x)
    sources = np.linspace(0.2, 0.8, shots)[:, None] * x.end
    receivers = sources + np.linspace(-0.2, 0.2, positions // 3) * x.end
    traces = np.random.default_rng(0).standard_normal((receivers.size, record.count), np.float32)
    return Survey(traces, record, sources.repeat(positions // 3), receivers.ravel()), model


def _checked(subject: str, error: float, tolerance: float) -> Finding:
    return Finding(subject, f"{error:.1e} (at most {tolerance:.0e})", error < tolerance)
