"""The loop, driven by a method that is told the answer."""

import errno
import json
import logging
import shutil
import signal
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import wemva
from analytic import X, Z, constant, reflections, spread, stored_survey
from wemva import Inversion
from wemva.inversion.checkpoint import load, save
from wemva.inversion.loop import iterate
from wemva.inversion.method import Measurement, Method
from wemva.inversion.state import State
from wemva.inversion.steps import Step
from wemva.methods import METHODS
from wemva.picking.reflectors import require_reflectors
from wemva.runs import journal
from wemva.runs.planning.recipes import set_up

SURVEY = reflections(geometry=spread([1000, 1400]))


@dataclass
class Given:
    update: np.ndarray

    def solve(self):
        return self.update


class Oracle(Method):
    """Goes `reach` of the way to `target` in each step, and less as its state counts up."""

    target, reach = 2500, 0.5

    def measure(self, model, stage):
        error = np.log(model.velocity / self.target)

        def pose():
            self.state["count"] = self.state.get("count", np.array(0)) + 1
            return Given(error * self.reach * (1 - 0.01 * self.state["count"]))

        return Measurement(0.01 + np.abs(error[self.job.free]).mean(), pose)


@pytest.fixture
def run(monkeypatch):
    monkeypatch.setattr("wemva.runs.estimation.flatness_of", lambda *_: lambda model: None)

    def estimate(method="oracle", folder=None, freeze=None, traits=(), overwrite=False, **limits):
        monkeypatch.setitem(METHODS, "oracle", type("Varied", (Oracle,), dict(traits)))
        monkeypatch.setitem(METHODS, "slow", type("Slow", (Oracle,), {"target": 1600}))
        return wemva.estimate(
            SURVEY,
            constant(),
            method,
            folder,
            freeze=freeze,
            overwrite=overwrite,
            inversion=Inversion(**limits),
        )

    return estimate


@pytest.mark.parametrize(("idle", "stage", "step"), [({0}, 1, 1), ({0, 1}, 1, 0)])
def test_stage_with_nothing_to_fit_is_passed_over(run, no_outputs, idle, stage, step):
    def measure(self, model, stage):
        found = Oracle.measure(self, model, stage)
        return replace(found, pose=lambda: Given({})) if stage in idle else found

    traits = {"schedule": (3, 3), "measure": measure, "linearised": False}
    (record,) = run(traits=traits, iterations=1).history
    assert (record.stage, record.step) == (stage, step)


def test_loop_stops_when_gains_are_small(run):
    result = run(traits={"schedule": (30,)})
    assert len(result.history) < 12
    assert "converged" in result.verdicts[0]
    np.testing.assert_allclose(result.model.velocity, 2500, rtol=1e-3)


def test_iterations_replace_the_stopping_rule(run):
    assert len(run(iterations=14).history) == 14


def test_stages_follow_the_schedule(run):
    history = run(traits={"schedule": (2, 1, 2), "reach": 0.4}).history
    assert [record.stage for record in history] == [0, 0, 1, 2, 2]


def test_steps_are_limited(run):
    np.testing.assert_allclose(run(iterations=1, max_step=0.01).model.velocity, 2000 * np.exp(0.01))


def test_loop_retreats_from_an_overshoot(run):
    (record,) = run(iterations=1, max_step=5, traits={"reach": 2.5}).history
    assert record.step == 0.5
    assert record.misfit < record.misfit_before


def test_loop_retreats_from_a_model_in_which_nothing_can_be_measured(run):
    def measure(self, model, stage):
        require_reflectors(model.velocity.max() < 2150)
        return Oracle.measure(self, model, stage)

    assert run(iterations=1, traits={"measure": measure}).history[0].step == 0.5


def test_refused_job_leaves_the_earlier_run_alone(run, tmp_path, no_report):
    run(folder=tmp_path, iterations=1)
    with pytest.raises(wemva.InputError, match="no coherent reflector"):
        run(
            folder=tmp_path,
            overwrite=True,
            traits={"measure": lambda *_: require_reflectors(False)},
        )
    assert (tmp_path / "velocity.sgy").exists()


def test_start_is_kept_when_no_step_helps(run):
    result = run(traits={"reach": -1})
    np.testing.assert_array_equal(result.model.slowness, constant().slowness)
    assert "could not be improved" in result.conclusion


def flattest_at(monkeypatch, flattest):
    def flatness(model):
        return 1 - 5 * abs(model.velocity.mean() / flattest - 1)

    monkeypatch.setattr("wemva.runs.estimation.flatness_of", lambda *_: flatness)


@pytest.mark.parametrize("iterations", [None, 8])
def test_drift_is_seen_in_the_flatness_and_the_best_model_returned(
    run, monkeypatch, iterations, no_outputs
):
    flattest_at(monkeypatch, 2240)
    result = run(iterations=iterations)
    assert len(result.history) == (iterations or 3)
    assert "iteration 1 of" in result.conclusion
    np.testing.assert_allclose(result.model.velocity, 2240, rtol=0.01)


def test_start_is_returned_when_no_model_is_flatter(run, monkeypatch):
    flattest_at(monkeypatch, 2000)
    result = run()
    assert result.history[0].step > 0
    assert "could not be improved" in result.conclusion
    np.testing.assert_array_equal(result.model.slowness, constant().slowness)


def test_bounds_hold(run):
    assert run(vmax=2200).model.velocity.max() == pytest.approx(2200)
    assert run("slow", vmin=1900).model.velocity.min() == pytest.approx(1900)


def test_water_and_frozen_parts_keep_their_velocity(run):
    mask = np.zeros((Z.count, X.count))
    mask[40:50, 30:60] = 7
    changed = run(freeze=mask, water_depth=95).model.slowness != constant().slowness
    np.testing.assert_array_equal(changed, (mask == 0) & (Z.values[:, None] > 95))


def test_each_method_of_a_chain_starts_from_the_last_model(run):
    result = run("oracle, slow", iterations=2)
    assert [record.method for record in result.history] == ["oracle", "oracle", "slow", "slow"]
    first = run(iterations=2).model.velocity[0, 0]
    assert result.history[2].misfit_before == pytest.approx(0.01 + np.log(first / 1600))


@pytest.mark.parametrize("kept", range(5))
def test_resuming_from_any_checkpoint_gives_the_unbroken_result(run, tmp_path, no_report, kept):
    whole = run("oracle,slow", tmp_path, iterations=2)
    for path in sorted(tmp_path.glob("checkpoints/*.h5"))[kept + 1 :]:
        path.unlink()
    resumed = wemva.resume(tmp_path, survey=SURVEY)
    np.testing.assert_array_equal(resumed.model.slowness, whole.model.slowness)
    assert resumed.verdicts == whole.verdicts
    assert json.loads((tmp_path / "summary.json").read_text())["iterations"] == 4


def test_finished_run_can_be_extended(run, tmp_path, no_report):
    run(folder=tmp_path, iterations=1)
    extended = wemva.resume(tmp_path, 3, survey=SURVEY)
    np.testing.assert_array_equal(extended.model.slowness, run(iterations=3).model.slowness)


def test_damaged_checkpoint_gives_way_to_the_one_before(run, tmp_path, no_report):
    whole = run(folder=tmp_path, iterations=2)
    newest = tmp_path / "checkpoints/0002.h5"
    newest.write_bytes(newest.read_bytes()[:5000])
    with pytest.warns(wemva.WemvaWarning, match="0002.h5 is damaged"):
        resumed = wemva.resume(tmp_path, survey=SURVEY)
    np.testing.assert_array_equal(resumed.model.slowness, whole.model.slowness)


def test_full_disk_loses_nothing_and_says_what_to_do(run, tmp_path, no_report, monkeypatch):
    run(folder=tmp_path, iterations=1)

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full)
        with pytest.raises(wemva.WemvaError, match=r"No space left.*wemva resume"):
            wemva.resume(tmp_path, 3, survey=SURVEY)
    assert not list(tmp_path.rglob("*.partial"))
    assert len(wemva.resume(tmp_path, 3, survey=SURVEY).history) == 3


def test_checkpoint_of_a_later_format_is_refused(run, tmp_path, no_report):
    run(folder=tmp_path, iterations=0)
    with h5py.File(tmp_path / "checkpoints/0000.h5", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(wemva.InputError, match="version 99"):
        wemva.resume(tmp_path, survey=SURVEY)


def test_changed_data_are_refused(run, tmp_path, no_report):
    run(folder=tmp_path, iterations=0)
    traces = SURVEY.traces.copy()
    traces[7, 7] += 1
    with pytest.raises(wemva.InputError, match="not the data"):
        wemva.resume(tmp_path, survey=replace(SURVEY, traces=traces))


def test_run_is_replaced_only_when_asked(run, tmp_path, no_report):
    run(folder=tmp_path, iterations=2)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(wemva.InputError, match="already holds a run"):
        run(folder=tmp_path)
    run(folder=tmp_path, iterations=1, overwrite=True)
    assert len(list(tmp_path.glob("checkpoints/*.h5"))) == 2
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_second_writer_is_kept_out(run, tmp_path, no_report):
    run(folder=tmp_path, iterations=0)
    with (
        wemva.runs.folder.RunFolder(tmp_path).locked(),
        pytest.raises(wemva.InputError, match="another process"),
    ):
        wemva.resume(tmp_path, survey=SURVEY)


def test_checkpoint_of_format_1_opens_whole_and_resumes(tmp_path, no_outputs):
    (tmp_path / "checkpoints").mkdir()
    shutil.copy(
        Path(__file__).parents[1] / "fixtures/checkpoint-1.h5", tmp_path / "checkpoints/0001.h5"
    )
    stored = wemva.runs.folder.RunFolder(tmp_path).latest()
    assert [record.method for record in stored.history] == ["coherency"]
    assert stored.recipe.guides.horizons.tolist() == [[1, 0, 0.3], [2, 0, 0.6]]
    assert stored.method_state["velocity"] == pytest.approx(2000, rel=0.02)
    assert stored.tables["layers"].columns[0] == "layer"
    assert len(stored.panels[0].curves) == 2
    assert stored.recipe.flatness_everywhere
    assert len(wemva.resume(tmp_path, 2, survey=stored_survey()).history) == 2
    assert load(tmp_path / "checkpoints/0002.h5").recipe.flatness_everywhere


def test_loop_and_checkpoints_carry_any_field_of_a_volume(tmp_path):
    class Epsilon(Method):
        def measure(self, model, stage):
            error = 0.15 - model.epsilon
            return Measurement(0.01 + np.abs(error).mean(), lambda: Given({"epsilon": error}))

    y, shape = wemva.Axis(0, 50, 3), (Z.count, 3, X.count)
    start = wemva.Model(np.full(shape, 5e-4), Z, X, y=y, epsilon=np.zeros(shape))
    recipe, job = set_up(SURVEY, constant(), (), inversion=Inversion(iterations=1, max_step=0.1))
    recipe = replace(recipe, steps=(Step("epsilon"),), start=start, free=start.grid.depths > 100)
    job = replace(job, free=recipe.free)
    *_, last = iterate(State(recipe, start, start), lambda *_: Epsilon(job), lambda *_: None)
    save(last, tmp_path / "last.h5")
    model = load(tmp_path / "last.h5").model
    assert (model.grid, model.delta) == (start.grid, None)
    np.testing.assert_allclose(model.epsilon, 0.1 * recipe.free)
    np.testing.assert_array_equal(model.slowness, start.slowness)
    with pytest.raises(wemva.InputError, match="is a 2-D line, but the model is a volume"):
        wemva.migrate(SURVEY, model)


def test_update_of_a_field_that_the_model_lacks_is_named(run):
    def measure(self, model, stage):
        return Measurement(1, lambda: Given({"delta": model.slowness}))

    with pytest.raises(wemva.WemvaError, match="updates delta, which the model lacks"):
        run(traits={"measure": measure})


def test_large_update_at_one_end_of_a_long_line_does_not_shorten_the_other(
    run, no_outputs, monkeypatch
):
    x = wemva.Axis(0, 20, 400)
    target = np.where(x.values < 2000, 4000, 2100)
    monkeypatch.setitem(METHODS, "ends", type("Ends", (Oracle,), {"target": target, "reach": 1}))
    model = wemva.estimate(SURVEY, constant(x=x), "ends", inversion=Inversion(iterations=1)).model
    np.testing.assert_allclose(model.velocity[:, 0], 2000 * np.exp(0.2))
    np.testing.assert_allclose(model.velocity[:, -1], 2099, atol=1)


def test_kill_during_the_final_images_loses_only_the_tasks_under_way(
    run, tmp_path, no_report, monkeypatch, caplog
):
    whole = run(folder=tmp_path / "whole", iterations=1)
    monkeypatch.setattr(journal, "_QUIET_SECONDS", 0)
    note, noted = journal.FileJournal.note, []

    def killed_in_the_second_migration(self, done, total):
        note(self, done, total)
        noted.append(done)
        if noted.count(1) == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(journal.FileJournal, "note", killed_in_the_second_migration)
        run(folder=tmp_path / "cut", iterations=1)
    with caplog.at_level(logging.INFO, "wemva"):
        resumed = wemva.resume(tmp_path / "cut", survey=SURVEY)
    continued = [int(m.split()[-2]) for m in caplog.messages if m.startswith("Continuing")]
    assert continued == [max(noted), 1]
    np.testing.assert_array_equal(resumed.image.values, whole.image.values)
    assert not list(tmp_path.rglob("*.unfinished.h5"))


def test_kill_before_the_first_checkpoint_leaves_room_for_the_same_command(
    run, tmp_path, no_outputs, monkeypatch
):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("os.fsync", lambda _: signal.default_int_handler(signal.SIGINT, None))
        run(folder=tmp_path, iterations=1)
    with pytest.raises(wemva.InputError, match="start a run with"):
        wemva.resume(tmp_path, survey=SURVEY)
    assert len(run(folder=tmp_path, iterations=1).history) == 1


@pytest.mark.parametrize(("losses", "kept"), [((0.4, 0.2, 0.2), 0), ((0.4, 0.42, 0.44), 3)])
def test_drift_takes_back_the_smaller_loss_that_began_it(run, monkeypatch, losses, kept):
    measured = iter((0.5, *losses, 0.5))
    monkeypatch.setattr("wemva.runs.estimation.flatness_of", lambda *_: lambda *_: next(measured))
    result = run(traits={"schedule": (1, 1, 1), "cross_validated": True})
    assert (result.status == "unchanged") == (kept == 0)
    assert np.array_equal(result.model.slowness, result.start.slowness) == (kept == 0)
