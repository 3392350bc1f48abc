"""Memory budgets and clusters."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import psutil
import pytest

import volumes
import wemva
from analytic import PLAIN, constant, reflections, spread
from wemva import Axis, Compute
from wemva.compute import cluster, progress
from wemva.compute.cluster import workers_for
from wemva.compute.settings import parse_size
from wemva.core import memory
from wemva.wave.surface import Surface
from wemva.wave.sweeps.parts import merged
from wemva.wave.two_way.clock import frequencies
from wemva.wave.two_way.engine import TwoWayEngine
from wemva.wave.two_way.mesh import Cells
from wemva.wave.two_way.time_loops import along

SURVEY = reflections((300, 600), geometry=spread(range(600, 1801, 30)))
SHOTS = wemva.Imaging(encoding="shots")
LOCAL = Compute(device="cpu", threads=2, scheduler="local")


def gathers(compute, survey=SURVEY, on_step=lambda: None):
    """Time-lag gathers, and how many tasks they took."""
    tasks = []

    @contextmanager
    def bar(label, steps):
        tasks.append(steps)
        yield on_step

    with progress.shown_by(bar):
        values = wemva.migrate_gathers(
            survey,
            constant(),
            "time-lag",
            Axis.centred(0.01, 5),
            conditioning=PLAIN,
            imaging=SHOTS,
            compute=compute,
        ).values
    return values, tasks[0]


def assert_same(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-5 * np.abs(expected).max())


def test_small_budget_gives_the_same_image_from_smaller_tasks():
    small, many = gathers(Compute(device="cpu", threads=2, memory="50M"))
    large, few = gathers(Compute(device="cpu", threads=2))
    assert many > 2 * few
    assert_same(small, large)


def test_budget_too_small_for_any_task_is_refused():
    with pytest.raises(wemva.InputError, match="raise --memory"):
        gathers(Compute(memory="2M"))


def test_impossible_grid_is_refused_before_it_is_made():
    with pytest.raises(wemva.InputError, match=r"would need .* GB"):
        constant().resampled(Axis(0, 0.001, 10**6), Axis(0, 0.001, 10**7))


@pytest.mark.parametrize("text", ["1.5G", "1.5 gb", "1536MiB", 3 * 2**29])
def test_sizes_are_read_as_people_write_them(text):
    assert parse_size(text) == 3 * 2**29


def test_memory_is_known_without_sysconf():
    code = "import os, wemva.compute.settings as s; del os.sysconf; print(s.array_budget(None))"
    assert 0 < float(subprocess.check_output([sys.executable, "-c", code])) < 2**50


def test_cluster_gives_the_single_process_result(tmp_path):
    SURVEY.write(tmp_path / "shots.sgy")
    on_disk = wemva.read_survey(tmp_path / "shots.sgy")
    assert_same(gathers(LOCAL, on_disk)[0], gathers(Compute())[0])
    address = cluster.connect("local", 2).scheduler.address
    here, there = (
        wemva.WemvaOperator(SURVEY, constant(), compute=compute)
        for compute in (None, Compute(device="cpu", scheduler=address))
    )
    image = here.background()
    assert_same(there.adjoint(image), here.adjoint(image))


def test_cluster_gives_the_same_two_way_image():
    survey, two_way = (
        SURVEY.select(np.concatenate(SURVEY.shots[::12])),
        wemva.Imaging(extrapolator="two-way"),
    )
    here, there = (
        wemva.migrate(
            survey, constant(), conditioning=PLAIN, imaging=two_way, compute=compute
        ).values
        for compute in (None, LOCAL)
    )
    assert_same(there, here)


def test_local_cluster_listens_on_loopback_only():
    cluster.connect("local", 2)
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    sockets = [s for process in processes for s in process.net_connections()]
    assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


@pytest.fixture
def client():
    """Of a cluster that no later test gets: on a busy machine, a killed worker may not return."""
    client = cluster.connect("local", 2)
    client.wait_for_workers(2, timeout=120)
    local = client.cluster
    yield client
    client.close()
    local.close()


def test_result_survives_the_death_of_a_worker(client):
    victims = list(client.run(os.getpid).values())[:1]

    def kill_once():
        if victims:
            os.kill(victims.pop(), signal.SIGKILL)

    found, tasks = gathers(LOCAL, on_step=kill_once)
    assert tasks > 1
    assert not victims
    assert_same(found, gathers(Compute())[0])


def test_workers_read_and_sum_a_volume_themselves_though_one_dies(client, tmp_path, monkeypatch):
    places = [(x, y) for x in (300, 600, 900) for y in (300, 700)]
    volumes.level_beds([400], *volumes.carpet(places)).write(tmp_path / "shots.sgy")
    survey = wemva.read_survey(tmp_path / "shots.sgy")
    here, there = (
        wemva.WemvaOperator(survey, volumes.volume(), conditioning=volumes.PLAIN, compute=compute)
        for compute in (None, LOCAL)
    )
    image = here.background()
    gradient, victims = here.adjoint(image), list(client.run(os.getpid).values())[:1]
    sent, send = [], cluster.ClusterWorkers._send

    def sending(self, function, *arguments):
        sent.append(send(self, function, *arguments))
        if function is merged and victims:
            sent[1].result()  # Some work is done, and may be lost.
            os.kill(victims.pop(), signal.SIGKILL)
        return sent[-1]

    monkeypatch.setattr(cluster.ClusterWorkers, "_send", sending)
    monkeypatch.setattr(Surface, "fields", None)  # So this process can read no shot.
    assert_same(there.background(), image)
    assert not victims
    assert_same(there.adjoint(image), gradient)


def test_two_way_gradient_of_a_volume_survives_the_death_of_a_worker(client):
    survey = volumes.level_beds([400], *volumes.carpet([(x, 500) for x in range(300, 901, 200)]))
    model, victims = volumes.volume(), list(client.run(os.getpid).values())[:1]

    def gradient(compute, kills):
        def residual(shot):
            if shot == len(survey.shots) - 1 and kills and victims:
                os.kill(victims.pop(), signal.SIGKILL)
            return along(survey.traces[survey.shots[shot]])

        waves = TwoWayEngine(survey, model.grid, Cells(100), 5, workers_for(compute), None, 1000)
        wavelet = np.exp(-(((frequencies(survey.time) - 3) / 1.2) ** 2))
        return waves.gradient(model, np.ones(model.slowness.shape), wavelet, residual)[1]

    assert_same(gradient(LOCAL, kills=True)["slowness"], gradient(Compute(), False)["slowness"])
    assert not victims


def test_absent_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with pytest.raises(wemva.InputError, match="no Dask scheduler answers"):
        gathers(Compute(scheduler="tcp://127.0.0.1:1"))


def test_limit_of_a_slurm_job_is_found_above_the_process(tmp_path, monkeypatch):
    (tmp_path / "slurm/job/step").mkdir(parents=True)
    (tmp_path / "slurm/job/memory.max").write_text("300000000\n")
    (tmp_path / "slurm/job/step/memory.max").write_text("max\n")
    (tmp_path / "cgroup").write_text("0::/slurm/job/step\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    assert memory.machine_memory.__wrapped__() == 3e8
