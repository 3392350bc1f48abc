"""The methods that take 3-D surveys, on level beds under rock of 2000 m/s."""

import json
from dataclasses import replace

import numpy as np
import pytest

import wemva
from analytic import correlation, ricker_traces
from shortcuts import unfinished
from volumes import PLAIN, carpet, level_beds, volume
from wemva import Axis
from wemva.imaging.engine import Engine
from wemva.imaging.shots import interleaved
from wemva.methods import METHODS
from wemva.picking.waves.offset_gathers import OffsetGathers
from wemva.runs.planning.recipes import set_up
from wemva.signal.conditioning import conditioned

SIDE, Z = Axis(0, 60, 18), Axis(0, 30, 26)
PLACES = [(x, y) for x in range(150, 900, 240) for y in range(150, 900, 240)]
SURVEY = level_beds([400, 620], *carpet(PLACES, SIDE, SIDE), Axis(0, 0.016, 60))
START, LOW = volume(1860, Z, SIDE, SIDE), replace(PLAIN, fmax=16)
LIT = np.s_[3:20, 6:12, 6:12]


def error(model):
    return np.sqrt(np.mean((model.velocity[LIT].mean(axis=0) / 2000 - 1) ** 2))


def after_one_iteration(start, method):
    limit = wemva.Inversion(iterations=1)
    return wemva.estimate(SURVEY, start, method, inversion=limit, conditioning=LOW).model


@pytest.mark.parametrize("method", ["time-lag", "wave-focusing"])
def test_wave_method_improves_a_slow_start(method, no_outputs):
    assert error(after_one_iteration(START, method)) < 0.8 * error(START)


def test_wide_arrivals_behind_the_mute_are_kept_out_of_the_gathers():
    late = np.abs(SURVEY.offset) / 1300
    wide = ricker_traces(late, SURVEY.time, peak=8) * (late > 0.6)[:, None]
    muted, model = replace(LOW, mute_velocity=1800), volume(2000, Z, SIDE, SIDE)
    engines = [
        Engine.of(replace(SURVEY, traces=SURVEY.traces + n * wide), model, muted) for n in (0, 1)
    ]
    usual, own = (
        [conditioned(e.survey, settings(e))[0].traces[np.arange(324)] for e in engines]
        for settings in (lambda e: e.conditioning, lambda e: OffsetGathers(e)._engine.conditioning)
    )
    assert np.linalg.norm(own[1] - own[0]) < 0.3 * np.linalg.norm(usual[1] - usual[0])


def test_each_set_of_shots_covers_the_whole_survey():
    places = np.array([(x, y) for x in range(0, 900, 100) for y in range(0, 900, 100)])
    sets = interleaved(level_beds([400], places.T, places.T + 50.0), 4)
    for number in range(4):
        gaps = np.linalg.norm(places[:, None] - places[sets == number], axis=2).min(axis=1)
        assert 18 <= np.sum(sets == number) <= 22 and gaps.max() <= 200


def test_every_band_has_shots_to_fit_that_are_not_held_out(monkeypatch):
    """Were eight sets dealt from all the shots, one would be the held-out set itself."""
    places = [(x, y) for x in range(120, 900, 120) for y in range(120, 900, 120)]
    few = Axis(0, 340, 4)
    survey = level_beds([400], *carpet(places, few, few), Axis(0, 0.016, 130))
    job = set_up(survey, START, ("waveform",), conditioning=LOW)[1]
    monkeypatch.setattr("wemva.picking.waves.bands.lowest_signal", lambda _: 2)
    wavelength = 1860 / METHODS["waveform"](job)._tops[-1]
    monkeypatch.setattr("wemva.methods.waveform._SHOT_SPACING", 120 * 8**0.5 / wavelength)
    held, sets = METHODS["waveform"](job)._sets
    assert len(sets) == 8 and all(map(len, sets))
    assert sorted(np.concatenate([held, *sets])) == list(range(len(places)))


@pytest.mark.parametrize("stage", [0, 1])
def test_wave_focusing_takes_no_step_from_the_true_model(stage):
    true = volume(2000, Z, SIDE, SIDE)
    method = METHODS["wave-focusing"](set_up(SURVEY, true, ("wave-focusing",), conditioning=LOW)[1])
    assert method.measure(true, stage).pose().solve() == {}


def test_moveout_responds_to_a_lens(monkeypatch):
    """So small a survey leaves some moveout in the true model, which is taken off."""
    monkeypatch.setattr("wemva.methods.wave_focusing._SHIFT_BIAS_IN_3D", 0)
    z, y, x = START.grid.points
    lens = np.exp(-(((x - 430) ** 2 + (y - 580) ** 2) / 200**2) - ((z - 250) / 150) ** 2)

    def update(start):
        _, job = set_up(SURVEY, start, ("wave-moveout",), conditioning=LOW)
        return METHODS["wave-moveout"](job).measure(start, 0).pose().solve()

    slow, true = (update(volume(2000 - size * lens, Z, SIDE, SIDE)) for size in (200, 0))
    response = true - slow
    assert response[LIT].mean() > 0
    assert correlation(response - response.mean(axis=(1, 2), keepdims=True), lens) > 0.3


def test_run_from_a_profile_fills_its_folder_and_resumes(tmp_path, monkeypatch):
    SURVEY.write(tmp_path / "shots.sgy")
    survey, limit = wemva.read_survey(tmp_path / "shots.sgy"), wemva.Inversion(iterations=1)
    profile = wemva.Model.from_velocity(1860, Z, Axis(0, 1, 1))
    folder, method = tmp_path / "run", "differential-semblance"
    with monkeypatch.context() as patch:
        patch.setattr("wemva.runs.results.outputs.finish", unfinished)
        wemva.estimate(survey, profile, method, folder, inversion=limit, conditioning=PLAIN)
    wemva.resume(folder, 2)
    model, image = wemva.read_model(folder / "velocity.sgy"), wemva.read_image(folder / "image.sgy")
    assert error(model.resampled(Z, SIDE, SIDE)) < 0.015
    middle = image.values[:, image.y.count // 2, image.x.count // 2]
    assert image.z.values[np.argmax(middle * (image.z.values > 510))] == pytest.approx(620, abs=25)
    assert (folder / "report.html").stat().st_size > 1e6


def test_commands_shoot_a_volume_and_forecast_its_cost(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    side = Axis(0, 50, 13)
    z = Axis(0, 25, 21)
    volume(np.where(z.values < 290, 2000, 2400), z, side, side).write("model.sgy")
    cli("model --velocity model.sgy --shot-spacing 300 --max-offset 300 -o shots.sgy")
    survey = wemva.read_survey("shots.sgy")
    assert (len(survey.shots), max(map(len, survey.shots))) == (9, 13**2)
    middle = np.flatnonzero((survey.sources == 300).all(axis=0) & (survey.offset == 0))
    assert survey.time.values[survey.traces[middle].argmax()] == pytest.approx(0.2875, abs=0.015)
    plan = json.loads(cli("info shots.sgy --json").out)["on_paper"]
    assert plan["seconds_on_one_gpu"] > plan["seconds_on_eight_gpus"] > 0


def test_deviated_well_pulls_the_volume_along_its_hole():
    depths = np.arange(60.0, 700, 30)
    log = np.column_stack([200 + depths, np.full(len(depths), 300), depths, 0 * depths + 2000])
    guides = wemva.Guides(wells=log)
    job = set_up(SURVEY, START, ("wave-moveout",), conditioning=LOW, guides=guides)[1]
    update = METHODS["wave-moveout"](job).measure(START, 0).pose().solve()
    along, aside = (
        START.grid.interpolate(update, depths, y + 0 * depths, log[:, 0]) for y in (300, 800)
    )
    assert np.median(along) < 0.5 * np.log(1860 / 2000)
    assert np.median(along) < np.median(aside)


def test_plan_forecasts_time_and_memory(tmp_path, cli):
    SURVEY.write(tmp_path / "shots.sgy")
    said = cli(f"plan {tmp_path}/shots.sgy --start 1860 --fmax 10 --card h100")
    text = said.out + said.err
    assert all(word in text for word in ("waveform: ", "of memory", "on one h100"))
