"""All that can be checked of the GPU path without a GPU."""

import gc
import logging
import shutil
import subprocess
import sys
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from importlib import metadata
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.sparse import csr_array

import fake_cupy
import host_cuda
import sanitised
import volumes
import wemva
from analytic import PLAIN, constant, correlation, reflections, spread
from kernel_cases import ENERGY, assert_same_kernels, run_kernels, run_ray_kernels, run_time_steps
from wemva import Axis, Compute
from wemva.compute import cluster, workers
from wemva.compute.cluster import workers_for
from wemva.core.grid import DepthGrid
from wemva.core.operator import dot_test
from wemva.imaging.engine import Engine
from wemva.inversion.method import Surface
from wemva.picking.waves.waveforms import Waveforms
from wemva.ray.paths import Paths
from wemva.runs.doctor import examine
from wemva.signal.tapers import Band
from wemva.wave.imaging_conditions import ImageAndOffsets, Offsets
from wemva.wave.stolt import remigrated
from wemva.wave.two_way.clock import frequencies
from wemva.wave.two_way.engine import TwoWayEngine
from wemva.wave.two_way.mesh import Cells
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


@pytest.mark.parametrize("free_surface", [False, True])
@pytest.mark.parametrize("coupled", [False, True])
@pytest.mark.parametrize("attenuating", [False, True])
@pytest.mark.parametrize("pitch", [0, 16])
def test_cuda_time_steps_match_their_numpy_definitions(
    install, free_surface, coupled, attenuating, pitch
):
    backend = cuda.CudaBackend(install().cupy, 0)
    with backend.activated():
        found = run_time_steps(backend, free_surface, coupled, attenuating, pitch)
    assert_same_kernels(found, run_time_steps(Backend(), free_surface, coupled, attenuating, pitch))


def test_two_way_gradient_on_the_gpu_is_the_cpus(install):
    install()
    few, ones = SURVEY.select(np.concatenate(SURVEY.shots[:2])), np.ones(MODEL.grid.shape)
    wavelet = np.sin(np.pi * (frequencies(few.time) / 8).clip(max=1)) ** 2
    (gpu_misfit, gpu), (cpu_misfit, cpu) = (
        TwoWayEngine(few, MODEL.grid, Cells(50), 8, workers_for(compute)).gradient(
            MODEL, ones, wavelet, lambda _: ENERGY
        )
        for compute in (GPU, CPU)
    )
    assert_close(gpu_misfit, cpu_misfit, 1e-3)
    for field, expected in cpu.items():
        assert_close(gpu[field], expected, 1e-3)


def test_q_compensation_on_the_gpu_is_the_cpus(install):
    install()
    lossy = replace(MODEL, q=20 + X.values / 20 + Z.values[:, None] / 10)
    assert_close(
        *(wemva.migrate(SURVEY, lossy, conditioning=PLAIN, compute=c).values for c in (GPU, CPU))
    )


def test_launch_with_a_wrong_type_is_caught():
    row = np.zeros(4, np.complex64)
    with pytest.raises(TypeError, match="takes int sides"):
        host_cuda.launch(
            cuda.SOURCE, "shift", (1,), (4,), [row, row, np.zeros(1, np.int32), row, *[1] * 7]
        )


def test_stand_in_refuses_what_cupy_refuses():
    machine = fake_cupy.Machine()
    machine.use(0)
    array = machine.cupy.zeros((3,), np.float32)
    for misuse in (
        np.asarray,
        bool,
        lambda a: a + np.ones(3, np.float32),
        lambda a: a * np.float64(2),
    ):
        with pytest.raises(TypeError):
            misuse(array)
    view = array[1:]
    view += 1
    assert machine.cupy.asnumpy(array).tolist() == [0, 1, 1]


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


@pytest.mark.parametrize("field", ["slowness", "epsilon"])
def test_anisotropic_operator_on_the_gpu_is_the_cpus(install, field):
    install()
    model = replace(MODEL, epsilon=1e-4 * MODEL.grid.points[1], delta=0.05)
    gpu, cpu = (
        wemva.WemvaOperator(SURVEY, model, field=field, conditioning=PLAIN, compute=compute)
        for compute in (GPU, CPU)
    )
    image = cpu.background()
    assert_close(gpu.background(), image)
    assert_close(gpu.adjoint(image), cpu.adjoint(image))


def test_volume_on_the_gpu_is_the_cpus(install):
    install()
    x, y, low = Axis(0, 50, 9), Axis(0, 50, 7), replace(volumes.PLAIN, fmax=12)
    survey = volumes.level_beds([200], *volumes.carpet([(100, 100), (300, 200)], x, y))
    z, north, east = DepthGrid(Axis(0, 25, 12), x, y).points
    model = volumes.volume(1800 + 0.5 * z + 0.4 * east - 0.3 * north, Axis(0, 25, 12), x, y)
    lag, found = Axis.centred(50, 3), []
    for compute in (GPU, CPU):
        settings = {"conditioning": low, "compute": compute}
        operator = wemva.WemvaOperator(survey, model, "offset", lag, **settings)
        there = wemva.migrate_gathers(survey, model, "offset", lag, at=[(200, 150)], **settings)
        change = operator.forward(model.slowness)
        found.append((there.values, change, operator.adjoint(change)))
    for gpu, cpu in zip(*found, strict=True):
        assert_close(gpu, cpu)


def test_volumes_layers_and_sum_stay_on_the_gpu_from_shot_to_shot(install):
    machine, z, x, y = install(), Axis(0, 25, 6), Axis(0, 50, 60), Axis(0, 50, 5)
    sources = np.repeat([300, 1400, 2600], 3)
    ends = [sources, 0 * sources + 100], [sources + np.tile([-100, 50, 150], 3), 0 * sources + 50]
    survey = volumes.level_beds([100], *map(np.array, ends))
    model = volumes.volume(1800 + 0.1 * DepthGrid(z, x, y).points[2], z, x, y)
    low, condition, found = replace(volumes.PLAIN, fmax=8), Offsets((-1, 0, 1)), []
    for compute in (CPU, GPU):
        waves = Engine.of(survey, model, low, None, compute).full_band()
        change = waves.derivative(model, condition).adjoint(
            gathers := waves.gathers(model, condition)
        )
        found.append((gathers, change))
    for cpu, gpu in zip(*found, strict=True):
        assert_close(gpu, cpu)
    assert len(np.unique(waves.windows.origins)) == 3
    machine.counts.clear()
    waves.gathers(model, condition)
    assert machine.counts["downloads"] == 1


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
    assert not set(deep - shallow) & {"allocations", "uploads", "downloads"}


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
    assert min(machine.counts["launches on 0"], machine.counts["launches on 1"]) > 10 * Z.count


@pytest.mark.parametrize(("claimed", "fails"), [(None, False), (2**30, True)])
def test_batches_fit_the_free_memory_or_are_halved(install, claimed, fails):
    machine = install(memory=4_000_000, claimed=claimed)
    gpu, cpu = (operators(MODEL, compute)[1] for compute in (GPU, CPU))
    gathers = cpu.background()
    assert_close(gpu.adjoint(gathers), cpu.adjoint(gathers))
    assert (machine.counts["out of memory"] > 0) == fails


def test_cufft_running_out_of_memory_halves_the_task(install):
    machine = install(largest_plan=300)
    gpu, cpu = (operators(MODEL, compute) for compute in (GPU, CPU))
    assert_close(gpu[1].background(), cpu[1].background())
    assert machine.counts["downloads"] > 2
    assert_close(gpu[0].forward(MODEL.slowness), cpu[0].forward(MODEL.slowness))


@pytest.mark.parametrize(
    ("message", "retried"),
    [
        ("CUBLAS_STATUS_ALLOC_FAILED", True),
        ("cudaErrorMemoryAllocation", True),
        ("CUBLAS_STATUS_NOT_INITIALIZED", True),
        ("other", False),
    ],
)
def test_only_errors_of_memory_are_retried(install, message, retried):
    def fail():
        raise RuntimeError(message)

    backend = cuda.CudaBackend(install().cupy, 0)
    with nullcontext() if retried else pytest.raises(RuntimeError, match=message):
        assert workers.within_memory(backend, fail, lambda: "in parts") == "in parts"


@pytest.mark.parametrize(("claimed", "fails"), [(None, False), (2**30, True)])
def test_residual_stolt_fits_the_devices_memory_or_is_halved(install, claimed, fails):
    machine = install(memory=4_000_000 if claimed is None else 700_000, claimed=claimed)
    wide = constant(z=Z, x=Axis(0, 25, 200))
    gathers = wemva.migrate_gathers(SURVEY, wide, "offset", Axis.centred(25, 9), compute=CPU)
    gpu, cpu = (remigrated(gathers, 0.95, workers_for(compute)) for compute in (GPU, CPU))
    assert correlation(gpu.values, cpu.values) > 0.995
    assert machine.counts["downloads"] > 2
    assert (machine.counts["out of memory"] > 0) == fails


def test_batches_need_not_divide_the_frequencies(install, monkeypatch):
    backend = cuda.CudaBackend(install().cupy, 0)
    room = 28 * 2 * 8 * (2 * 5 * 64) * (1 + cuda._STEPPER_COPIES)
    monkeypatch.setattr(backend, "free_memory", lambda: room)
    assert backend.batch_shape((2, 116, 5, 64), busy=1, stored=0) == (24, 5)


def calls(machine):
    kinds = (
        "launches",
        "transforms",
        "graphs",
        "uploads",
        "downloads",
        "allocations",
        "arithmetic",
    )
    return sum(machine.counts[kind] for kind in kinds)


@pytest.mark.parametrize("velocity", [np.full(X.count, 1500), np.linspace(1500, 5000, X.count)])
@pytest.mark.parametrize("q", [None, 50])
def test_each_further_depth_takes_one_call_however_many_references_it_has(install, velocity, q):
    machine = install()

    def counted(depths):
        model = wemva.Model.from_velocity(np.tile(velocity, (depths, 1)), Axis(0, 12, depths), X)
        operator, found = operators(replace(model, q=q), GPU)[1], []
        gathers = operator.background()
        for run in (
            operator.background,
            partial(operator.forward, model.slowness),
            partial(operator.adjoint, gathers),
        ):
            run()  # This makes the plans.
            machine.counts.clear()
            run()
            found.append(calls(machine))
        return np.array(found)

    assert (counted(9) - counted(8)).tolist() == [1, 1, 2]  # The adjoint goes down, and up again.


def test_gpu_that_cannot_capture_graphs_launches_each_kernel(install):
    machine = install()
    machine.cupy.cuda.Stream.begin_capture = broken
    gpu, cpu = (operators(MODEL, compute)[1].background() for compute in (GPU, CPU))
    assert_close(gpu, cpu)
    assert machine.counts["transforms"] > Z.count and not machine.counts["graphs"]


def test_failure_inside_a_graph_ends_its_capture(install):
    backend = cuda.CudaBackend((machine := install()).cupy, 0)
    stack = backend.zeros((4, 2), np.float32)
    with pytest.raises(AssertionError, match="an index array"):
        for number in backend.repeated(range(4), [0] * 4):
            stack[number]
    assert machine.captured is None


def test_spectra_stay_on_the_device_until_their_engine_goes(install):
    machine, uploads = install(), []
    operator = operators(MODEL, GPU)[1]
    for _ in range(2):
        machine.counts.clear()
        operator.background()
        uploads.append(machine.counts["bytes uploaded"])
    assert uploads[1] < 0.3 * uploads[0]
    held = machine.used[0]
    del operator
    gc.collect()
    assert held - machine.used[0] >= uploads[0] - uploads[1]


@pytest.mark.parametrize("devices", [2, 3, 4])
def test_one_job_is_split_over_all_gpus(install, devices):
    machine = install(devices=devices)
    operator = operators(MODEL, GPU)[1]
    machine.counts.clear()
    assert_close(operator.background(), operators(MODEL, CPU)[1].background())
    assert min(machine.counts[f"launches on {n}"] for n in range(devices)) >= Z.count


def test_local_cluster_has_one_worker_on_each_gpu(install, monkeypatch):
    machine = install(devices=3)
    compute, names = Compute(scheduler="local", threads=16), []
    assert cluster._local_workers(compute) == 3
    cluster._own_backends.cache_clear()
    for number in range(3):
        monkeypatch.setattr("distributed.get_worker", partial(SimpleNamespace, name=number))
        names.append(
            cluster._on_worker(cluster._Seat(compute, {}), lambda backend: backend.name[:5])
        )
        assert machine.opened == set(range(number + 1))
    assert names == ["GPU 0", "GPU 1", "GPU 2"]


def test_frozen_overburden_and_chosen_gathers_on_the_gpu_are_the_cpus(install):
    install()
    condition, free = ImageAndOffsets(Offsets((-1, 0, 1)), (20, 33)), MODEL.grid.depths > 200
    gpu, cpu = (
        Engine.of(SURVEY, MODEL, PLAIN, None, compute, free).full_band(reused=True)
        for compute in (GPU, CPU)
    )
    assert_close(gpu.gathers(MODEL, condition), cpu.gathers(MODEL, condition))


def test_workers_that_see_the_same_gpus_take_one_each():
    plain = {f"tcp://a:{n}": ("a", "0,1") for n in range(2)} | {"tcp://b:0": ("b", "0,1")}
    assert list(cluster._ranks(plain).values()) == [0, 1, 0]
    assert set(cluster._ranks({"tcp://a:0": ("a", "0,1"), "tcp://a:1": ("a", "1,0")}).values()) == {
        0
    }


def test_full_or_far_weaker_card_is_left_out_and_the_others_share_by_their_power(install):
    install(devices=4, full=(0,), powers=[80, 80, 40, 8])
    working, problem = find_gpus()
    assert [each.name[:5] for each in working] == ["GPU 1", "GPU 2"]
    assert "GPU 0 fails" in problem and "GPU 3 (Stand-in) is too weak" in problem
    assert workers_for(GPU).shares >= 8


def test_passes_reuse_one_thread_and_free_their_pinned_buffers(install, monkeypatch):
    monkeypatch.setattr(cuda, "_IDLE_PINNED", 1000)  # The line is tiny.
    machine = install()
    find_gpus()
    machine.threads.clear()
    for _ in range(3):
        operators(MODEL, GPU)[1].background()
    assert len(machine.threads) == 1
    assert machine.counts["pinned freed"] >= 3


def test_tasks_that_wait_for_a_gpu_stay_within_the_budget(install):
    install()
    gpu = workers_for(replace(GPU, threads=16, memory="1G"))
    size = gpu.budget / gpu.sharing
    assert (gpu.room_ahead(size) + 2 * gpu.count) * size <= gpu.budget
    assert gpu.room_ahead(1000) == 32


def test_buried_sources_give_the_cpus_image(install):
    install()
    buried = replace(SURVEY, source_elevation=np.full(len(SURVEY.source_x), -60.0))
    settings = {"conditioning": replace(PLAIN, datum=0)}
    gpu, cpu = (wemva.migrate(buried, MODEL, compute=c, **settings).values for c in (GPU, CPU))
    assert cpu.any()
    assert_close(gpu, cpu)


def test_chosen_gathers_take_no_room_at_other_columns(install):
    machine = install()
    waves = Engine.of(SURVEY, MODEL, PLAIN, None, GPU).full_band()

    def downloaded(offsets):
        machine.counts.clear()
        waves.gathers(MODEL, ImageAndOffsets(Offsets(offsets), (20, 33)))
        return machine.counts["bytes downloaded"]

    assert downloaded(tuple(range(-10, 11))) < 1.5 * downloaded((0,))


def test_waveform_gradient_takes_few_calls_and_its_data_stay_on_the_device(install):
    machine, found = install(), []
    for compute in (CPU, GPU):
        shots = Waveforms(
            Engine.of(SURVEY, MODEL, PLAIN, None, compute), np.arange(5), Band(3, 9), Surface()
        )
        density = np.where(MODEL.grid.depths > 250, 2.0, 1.0)
        misfit = shots.objective(shots.match(MODEL, density), np.inf)
        uploads = []
        for _ in range(2):
            machine.counts.clear()
            found.append(misfit(MODEL, density))
            uploads.append(machine.counts["uploads"])
    assert calls(machine) < 200
    assert uploads[1] == 6 < uploads[0]  # The earth, the clock's three, and each loop's rows.
    assert found[-1][0] == pytest.approx(found[0][0], rel=1e-2)
    assert correlation(found[-1][1]["slowness"], found[0][1]["slowness"]) > 0.999


def test_large_window_takes_its_steps_in_graphs(install, monkeypatch):
    monkeypatch.setattr(cuda, "_STEPS_A_GRAPH", 3)
    monkeypatch.setattr(cuda, "_MOST_LOOPED_CELLS", 0)
    backend = cuda.CudaBackend((machine := install()).cupy, 0)
    found = run_time_steps(backend, True, True, True, 16)
    assert (
        machine.counts["graphs"] == 2 * 5
    )  # Two loops of 12 steps, and a turn to record the last.
    assert_same_kernels(found, run_time_steps(Backend(), True, True, True, 16))


@pytest.mark.parametrize("epsilon", [None, 0.15])
def test_rays_traveltimes_kirchhoff_and_semblance_on_the_gpu_are_the_cpus(install, epsilon):
    machine, model = install(), replace(MODEL, epsilon=epsilon)
    find_gpus()
    machine.counts.clear()
    for gpu, cpu in zip(*(run_ray_kernels(SURVEY, model, c) for c in (GPU, CPU)), strict=True):
        assert np.linalg.norm(gpu - cpu) < 3e-3 * np.linalg.norm(cpu)
    assert machine.counts["launches"] > 4


@pytest.mark.parametrize(("memory", "launches"), [(None, 2), ("1M", 0)])
def test_ray_paths_that_fit_are_applied_in_one_launch_each_way(install, memory, launches):
    machine, random = install(), np.random.default_rng(0)
    matrix = random.normal(size=(60, 500)).astype(np.float32) * (random.random((60, 500)) < 0.3)
    blocks = [slice(n, n + 8) for n in range(0, 60, 8)]
    compute = replace(GPU, memory=memory)
    paths = Paths(lambda rows: csr_array(matrix[rows]), blocks, ((20, 25), (60,)), compute)
    slowness, times = random.normal(size=(20, 25)), random.normal(size=60)
    for _ in range(2):
        machine.counts.clear()
        assert_close(paths.forward(slowness), matrix @ slowness.ravel())
        assert_close(paths.adjoint(times).ravel(), times @ matrix)
    assert machine.counts["launches"] == machine.counts["uploads"] == launches


@pytest.mark.skipif(not shutil.which("c++"), reason="the sanitisers come with a C++ compiler")
@pytest.mark.parametrize("sanitiser", ["thread", "address,undefined"])
def test_every_kernel_is_clean_under_the_sanitisers(install, monkeypatch, tmp_path, sanitiser):
    machine = install()
    backend = cuda.CudaBackend(machine.cupy, 0)
    with sanitised.recording(monkeypatch) as launches:
        run_kernels(backend, 37, 3, 2)
        for kinds in ((False, False, False, 0), (True, True, True, 16)):
            run_time_steps(backend, *kinds)
        backend.diagonal([csr_array(np.eye(3))]) @ backend.zeros((3, 5), np.float32)
        run_ray_kernels(SURVEY, replace(MODEL, epsilon=0.1), GPU)
    assert {launch.name for launch in launches} == set(host_cuda.signatures(cuda.SOURCE))
    assert sanitised.report(cuda.SOURCE, launches, sanitiser, tmp_path) == ""
    # Without its barrier the time loop races, and without its bound a kernel runs off its array.
    fault = "__syncthreads();" if sanitiser == "thread" else "if (at.outer >= rows) return;"
    assert "Sanitizer" in sanitised.report(
        cuda.SOURCE.replace(fault, ""), launches, sanitiser, tmp_path
    )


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
    monkeypatch.setattr("wemva.runs.doctor._TIMED", (8, 24, 2))
    findings = {finding.subject: finding for finding in examine(Compute())}
    assert findings["GPU"].text.startswith("GPU 0 (Stand-in)")
    assert "GPU" in findings["Time, residual Stolt"].text
    assert [f.passed for f in findings.values() if f.passed is not None] == [True] * 17


@pytest.mark.gpu
def test_kernels_on_a_real_gpu_match_their_numpy_definitions():
    for backend in workers.backends_for(GPU):
        with backend.activated():
            assert_same_kernels(run_kernels(backend, 37), run_kernels(Backend(), 37))
