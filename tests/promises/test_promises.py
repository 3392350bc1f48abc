"""Programs written against a release keep working, and what it stored opens whole."""

import json
import logging
import shutil
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import h5py
import numpy as np
import pytest

import record
import wemva
from analytic import correlation, stored_survey

RELEASES = [Path(__file__).parent / commit for commit in ("87e30ea", "bfe3e54")]
SECOND = RELEASES[1]


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


def accepts(new, old):
    """Whether every call that suits the old parameters means the same to the new ones."""
    positional = [each for each in old if each[1] == "POSITIONAL_OR_KEYWORD"]
    added = [each for each in new if each not in old]
    return (
        new[: len(positional)] == positional
        and all(each in new for each in old)
        and all(default != "required" for *_, default in added)
    )


def test_changed_arguments_are_noticed():
    a, b = (["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "POSITIONAL_OR_KEYWORD", "1"])
    assert accepts([a, b], [a])
    assert not any([accepts([b, a], [a, b]), accepts([a], [a, b]), accepts([b, a], [b])])


def test_released_names_arguments_and_flags_are_still_offered(release):
    then, now = json.loads((release / "offered.json").read_text()), record.offered()
    assert [name for name in then if name not in now or not accepts(now[name], then[name])] == []


def test_released_example_of_a_method_runs_unchanged(release):
    printed = subprocess.check_output([sys.executable, "-B", release / "own_method.py"], text=True)
    assert float(printed.split()[-1]) == pytest.approx(1, abs=0.015)


def test_released_sections_open_whole(release, tmp_path):
    model, gathers = record.sections()
    stored = wemva.read_model(release / "model.h5")
    assert (stored.z, stored.x) == (model.z, model.x)
    np.testing.assert_allclose(stored.velocity, model.velocity)
    command = [sys.executable, "-m", "wemva_cli", "convert", release / "gathers.h5"]
    subprocess.run([*command, tmp_path / "gathers.npy"], check=True)
    np.testing.assert_array_equal(np.load(tmp_path / "gathers.npy"), gathers.values)


def test_released_run_is_reported_and_resumed(release, tmp_path):
    folder = shutil.copytree(release / "run", tmp_path / "run")
    then = json.loads((folder / "summary.json").read_text())
    report = wemva.write_report(folder).read_text()
    assert then["conclusion"] in report
    assert "Images before and after" in report

    run = wemva.resume(folder, 2, survey=stored_survey())
    (released,) = then["history"]
    assert released.items() <= asdict(run.history[0]).items()
    assert run.history[1].misfit_before == pytest.approx(run.history[0].misfit, abs=0.3)
    assert run.model.velocity[5:25, 25:36].mean() == pytest.approx(2000, rel=0.01)
    now = json.loads((folder / "summary.json").read_text())
    assert then["settings"].items() - {("iterations", 1)} <= now["settings"].items()
    # Resuming saves the stored state again, so all that was read of it is there to compare.
    files = (h5py.File(each / "checkpoints/0001.h5") for each in (release / "run", folder))
    with next(files) as old, next(files) as new:
        names = []
        old.visit(names.append)
        for name in names:
            if name != "description" and isinstance(old[name], h5py.Dataset):
                np.testing.assert_array_equal(new[name], old[name], name)


def test_released_run_that_was_stopped_goes_through_the_rest_of_its_chain(tmp_path):
    folder = shutil.copytree(SECOND / "stopped", tmp_path / "run")
    with h5py.File(folder / "checkpoints/0001.h5") as file:
        (released,) = json.loads(file["description"][()].tobytes())["history"]
    run = wemva.resume(folder, survey=stored_survey())
    assert released.items() <= asdict(run.history[0]).items()
    methods = json.loads((folder / "summary.json").read_text())["methods"]
    assert methods == ["semblance-tomography", "wave-moveout", "waveform"]
    assert run.model.velocity[5:25, 25:36].mean() == pytest.approx(2000, rel=0.015)


def test_released_prepared_file_is_read_whole_and_not_prepared_again(tmp_path, caplog):
    stored, raw = wemva.read_survey(SECOND / "prepared.sgy"), record.stored_sea()
    np.testing.assert_array_equal(stored.receiver_x, raw.receiver_x)
    with caplog.at_level(logging.INFO, "wemva"):
        again = wemva.prepare(stored, tmp_path / "again.sgy")
    assert "The line is not raw" in caplog.text
    rows = np.arange(len(raw.source_x))
    np.testing.assert_array_equal(again.traces[rows], stored.traces[rows])


def test_released_preparation_that_was_stopped_is_continued(tmp_path, caplog):
    shutil.copytree(SECOND / "stopped.sgy.unfinished", tmp_path / "stopped.sgy.unfinished")
    with caplog.at_level(logging.INFO, "wemva"):
        found = wemva.prepare(
            record.stored_sea(), tmp_path / "stopped.sgy", compute=record.ONE_THREAD
        )
    assert "Continuing from" in caplog.text
    rows, stored = np.arange(len(found.source_x)), wemva.read_survey(SECOND / "prepared.sgy")
    assert correlation(found.traces[rows], stored.traces[rows]) > 0.99
