"""The methods that take 3-D surveys, on level beds under rock of 2000 m/s."""

import json

import numpy as np
import pytest

import wemva
from volumes import PLAIN, carpet, level_beds, volume
from wemva import Axis

SIDE, Z = Axis(0, 50, 25), Axis(0, 25, 33)
PLACES = [(x, y) for x in (200, 600, 1000) for y in (200, 600, 1000)]
SURVEY = level_beds([350, 600], *carpet(PLACES, SIDE, SIDE), Axis(0, 0.016, 70))
START = volume(1860, Z, SIDE, SIDE)
LIT = np.s_[4:22, 8:17, 8:17]


def error(model):
    return abs(np.mean(model.velocity[LIT]) / 2000 - 1)


@pytest.mark.parametrize("method", ["time-lag", "wave-focusing"])
def test_wave_method_mends_a_slow_start(method, no_outputs):
    limit = wemva.Inversion(iterations=2)
    run = wemva.estimate(SURVEY, START, method, inversion=limit, conditioning=PLAIN)
    assert error(run.model) < 0.6 * error(START)


def test_run_from_a_profile_fills_its_folder_and_resumes(tmp_path):
    SURVEY.write(tmp_path / "shots.sgy")
    survey, limit = wemva.read_survey(tmp_path / "shots.sgy"), wemva.Inversion(iterations=1)
    profile = wemva.Model.from_velocity(1860, Z, Axis(0, 1, 1))
    folder, method = tmp_path / "run", "differential-semblance"
    wemva.estimate(survey, profile, method, folder, inversion=limit, conditioning=PLAIN)
    wemva.resume(folder, 2)
    model, image = wemva.read_model(folder / "velocity.sgy"), wemva.read_image(folder / "image.sgy")
    assert error(model.resampled(Z, SIDE, SIDE)) < 0.015
    middle = image.values[:, image.y.count // 2, image.x.count // 2]
    assert image.z.values[np.argmax(middle * (image.z.values > 480))] == pytest.approx(600, abs=25)
    assert (folder / "report.html").stat().st_size > 1e6


def test_commands_shoot_a_volume_and_forecast_its_cost(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    side = Axis(0, 50, 13)
    volume(np.where(Z.values < 290, 2000, 2400), Axis(0, 25, 33), side, side).write("model.sgy")
    cli("model --velocity model.sgy --shot-spacing 300 --max-offset 300 -o shots.sgy")
    survey = wemva.read_survey("shots.sgy")
    assert (len(survey.shots), max(map(len, survey.shots))) == (9, 13**2)
    middle = np.flatnonzero((survey.sources == 300).all(axis=0) & (survey.offset == 0))
    assert survey.time.values[survey.traces[middle].argmax()] == pytest.approx(0.2875, abs=0.015)
    plan = json.loads(cli("info shots.sgy --json").out)["on_paper"]
    assert plan["seconds_on_one_gpu"] > plan["seconds_on_eight_gpus"] > 0
