"""All that can be checked of the GPU path without a GPU."""

import logging
import subprocess
import sys
from importlib import metadata
from types import SimpleNamespace

import numpy as np
import pytest

import fake_cupy
import host_cuda
import wemva
from analytic import PLAIN, constant, reflections, spread
from kernel_cases import assert_same_kernels, run_kernels
from wemva import Axis, Compute
from wemva.compute import workers
from wemva.compute.cluster import workers_for
from wemva.core.operator import dot_test
from wemva.runs.doctor import examine
from wemva.wave.stolt import remigrated
from wemva_kernels.backend import Backend
from wemva_kernels.cuda import backend as cuda
from wemva_kernels.cuda.devices import find_gpus

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the dev extra has CUDA on Linux")

GPU, CPU = Compute(device="gpu"), Compute(device="cpu")
SURVEY = reflections(
    (300,), geometry=spread(range(800, 1601, 200), range(-400, 401, 40)), time=Axis(0, 0.008, 80)
)
Z, X = Axis(0, 12, 36), Axis(400, 25, 65)
MODEL = wemva.Model.from_velocity(1700 + 0.3 * X.values + 0.2 * Z.values[:, None], Z, X)


@pytest.fixture
def install(monkeypatch):
    def machine(**properties):
        made = fake_cupy.Machine(**properties)
        monkeypatch.setitem(sys.modules, "cupy", made.cupy)
        # As in CuPy 13, this is no attribute of `cupy.cuda` until it is imported.
        monkeypatch.setitem(sys.modules, "cupy.cuda.cufft", vars(made.cupy.cuda).pop("cufft"))
        return made

    for cached in (find_gpus, workers._say_once):
        cached.cache_clear()
    yield machine
    find_gpus.cache_clear()


def assert_close(found, expected, tolerance=1e-4):
    np.testing.assert_allclose(found, expected, atol=tolerance * np.abs(expected).max())


@pytest.mark.parametrize("architecture", ["sm_75", "sm_80", "sm_90"])
def test_nvrtc_compiles_every_kernel(architecture):
    from cupy_backends.cuda.libs import nvrtc

    program = nvrtc.createProgram(cuda.SOURCE, "kernels.cu", [], [])
    nvrtc.compileProgram(program, [f"-arch={architecture}"])
    assert not nvrtc.getProgramLog(program).strip("\0\n ")
    binary = nvrtc.getCUBIN(program)
    for name in host_cuda.signatures(cuda.SOURCE):
        assert f".text.{name}\0".encode() in binary


@pytest.mark.parametrize(("width", "frequencies", "shots"), [(64, 4, 4), (37, 3, 5), (301, 1, 1)])
def test_cuda_kernels_match_their_numpy_definitions(install, width, frequencies, shots):
    backend = cuda.CudaBackend(install().cupy, 0)
    with backend.activated():
        found = run_kernels(backend, width, frequencies, shots)
    assert_same_kernels(found, run_kernels(Backend(), width, frequencies, shots))


def test_launch_with_a_wrong_type_is_caught():
    row = np.zeros(4, np.complex64)
    with pytest.raises(TypeError, match="takes int sides"):
        host_cuda.launch(cuda.SOURCE, "shift", (1,), (4,), [row, row, row, *[1] * 7])


def test_stand_in_refuses_what_cupy_refuses():
    machine = fake_cupy.Machine()
    with machine.using(0):
        array = machine.cupy.zeros((3,), np.float32)
        for misuse in (
            np.asarray,
            bool,
            lambda a: a + np.ones(3, np.float32),
            lambda a: a * np.float64(2),
        ):
            with pytest.raises(TypeError):
                misuse(array)


def test_stand_in_offers_only_names_that_cupy_has():
    import cupy

    def compare(fake, real):
        for name in (name for name in vars(fake) if not name.startswith("_")):
            ours, theirs = getattr(fake, name), getattr(real, name)
            if isinstance(ours, SimpleNamespace | type):
                compare(ours, theirs)
            elif isinstance(ours, int):
                assert ours == theirs

    fake = fake_cupy.Machine().cupy
    compare(fake, cupy)
    compare(fake.get_default_memory_pool(), cupy.cuda.MemoryPool)


@pytest.mark.parametrize("kind", ["time-lag", "offset", "angle"])
@pytest.mark.parametrize("encoding", ["shots", "plane-waves"])
def test_gathers_on_the_gpu_are_the_cpus(install, kind, encoding):
    install()
    settings = {"conditioning": PLAIN, "imaging": wemva.Imaging(encoding=encoding)}
    gpu, cpu = (
        wemva.migrate_gathers(SURVEY, MODEL, kind, compute=c, **settings) for c in (GPU, CPU)
    )
    assert_close(gpu.values, cpu.values)


def operators(model, compute):
    return [
        wemva.BornOperator(SURVEY, model, 3, 30, compute=compute),
        *(
            wemva.WemvaOperator(SURVEY, model, kind, lag, conditioning=PLAIN, compute=compute)
            for kind, lag in (("time-lag", Axis.centred(0.01, 3)), ("offset", Axis.centred(25, 3)))
        ),
    ]


def test_operators_on_the_gpu_are_the_cpus(install):
    install()
    for gpu, cpu in zip(operators(MODEL, GPU), operators(MODEL, CPU), strict=True):
        assert_close(gpu.forward(MODEL.slowness), cpu.forward(MODEL.slowness))
        assert dot_test(gpu) < 1e-4


def test_residual_stolt_on_the_gpu_is_the_cpus(install):
    install()
    gathers = wemva.migrate_gathers(SURVEY, MODEL, "offset", Axis.centred(25, 9), compute=CPU)
    gpu, cpu = (remigrated(gathers, 0.95, workers_for(compute)) for compute in (GPU, CPU))
    assert_close(gpu.values, cpu.values, 2e-3)


def test_depth_loops_neither_transfer_nor_allocate(install):
    machine = install()
    find_gpus()

    def counts(depths):
        machine.counts.clear()
        model = constant(z=Axis(0, 12, depths), x=X)
        wemva.migrate(SURVEY, model, conditioning=PLAIN, compute=GPU)
        for operator in operators(model, GPU):
            dot_test(operator)
        return machine.counts.copy()

    assert set(counts(8)) >= {"allocations", "uploads", "downloads"}  # This also makes the plans.
    shallow, deep = counts(8), counts(16)
    assert set(deep - shallow) == {"launches", "launches on 0", "transforms"}


def test_whole_estimate_runs_on_two_gpus(install, monkeypatch):
    monkeypatch.setattr("wemva.methods.time_lag._LEAST_CONFIDENCE", 0)  # The line is tiny.
    machine = install(devices=2)
    limits = wemva.Inversion(iterations=1)
    gpu, cpu = (
        wemva.estimate(SURVEY, MODEL, "time-lag", inversion=limits, compute=c) for c in (GPU, CPU)
    )
    assert gpu.history[0].step > 0
    assert gpu.history[0].misfit == pytest.approx(cpu.history[0].misfit, rel=1e-3)
    np.testing.assert_allclose(gpu.model.velocity, cpu.model.velocity, rtol=1e-3)
    assert min(machine.counts["launches on 0"], machine.counts["launches on 1"]) > 1000


@pytest.mark.parametrize(("claimed", "fails"), [(None, False), (2**30, True)])
def test_batches_fit_the_free_memory_or_are_halved(install, claimed, fails):
    machine = install(memory=4_000_000, claimed=claimed)
    gpu, cpu = (operators(MODEL, compute)[1] for compute in (GPU, CPU))
    gathers = cpu.background()
    assert_close(gpu.adjoint(gathers), cpu.adjoint(gathers))
    assert (machine.counts["out of memory"] > 0) == fails


def broken(*_, **__):
    raise RuntimeError("no good\nand a second line")


@pytest.mark.parametrize(
    ("stage", "reason"),
    [
        ("absent", "CuPy is not installed"),
        ("import", r"CuPy cannot be imported \(no good\)"),
        ("query", r"CUDA finds no device \(no good\)"),
        ("kernel", r"GPU 0 fails its first kernel \(no good\)"),
    ],
)
def test_failing_cupy_gives_one_line_and_the_cpu(install, monkeypatch, caplog, stage, reason):
    cupy = install().cupy
    if stage == "absent":
        monkeypatch.setitem(sys.modules, "cupy", None)
    elif stage == "import":
        monkeypatch.setattr(
            "wemva_kernels.cuda.devices.importlib", SimpleNamespace(import_module=broken)
        )
    elif stage == "query":
        cupy.cuda.runtime.getDeviceCount = broken
    else:
        cupy.RawModule.get_function = lambda *_: broken
    with caplog.at_level(logging.INFO, "wemva"):
        assert wemva.migrate(SURVEY, MODEL, conditioning=PLAIN).values.any()
    assert caplog.messages == ["Using the CPU: " + reason.replace("\\", "")]
    with pytest.raises(wemva.InputError, match=f"--device gpu: {reason}"):
        wemva.migrate(SURVEY, MODEL, compute=GPU)


def test_probe_takes_a_product_that_needs_cublas(install):
    machine = install()
    assert find_gpus().working
    assert machine.counts["cuBLAS"] == 1


def test_cuda_extras_bring_the_cuda_libraries():
    extras = [each for each in metadata.requires("wemva") if "extra == 'cuda" in each]
    assert len(extras) == 2
    assert all("[ctk]" in each for each in extras)


def test_importing_wemva_does_not_touch_cuda():
    code = "import sys, wemva; print([m for m in sys.modules if m.startswith(('cupy', 'cuda'))])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_doctor_compares_the_gpu_with_the_cpu(install, monkeypatch):
    install()
    monkeypatch.setattr("wemva.runs.doctor._speed", lambda compute: "not timed in tests")
    findings = {finding.subject: finding for finding in examine(Compute())}
    assert findings["GPU"].text == "GPU 0 (Stand-in)"
    assert [f.passed for f in findings.values() if f.passed is not None] == [True] * 9


@pytest.mark.gpu
def test_kernels_on_a_real_gpu_match_their_numpy_definitions():
    for backend in workers.backends_for("gpu", 1):
        with backend.activated():
            assert_same_kernels(run_kernels(backend, 37), run_kernels(Backend(), 37))
