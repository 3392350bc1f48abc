"""What is planned from the facts, and plans as files."""

import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest

import land_lines as land
import wemva
from analytic import PLAIN, X, Z, constant, reflections, spread
from layered_sea import towed
from wemva import Guides, Inversion
from wemva.core.regions import Regions
from wemva.inversion.problems import Solved
from wemva.runs.planning.recipes import Examination
from wemva.runs.planning.request import Request

SURVEY = reflections((300, 520, 750), geometry=spread(range(900, 2301, 70), range(-880, -60, 20)))
SALT = ((X.values - 1200) / 500) ** 2 + ((Z.values[:, None] - 300) / 90) ** 2 < 1
WELL = Guides(wells=[(1200, z, 2000) for z in range(0, 800, 20)])
RAYS, MOVEOUT, WAVES, WAVEFORM = "semblance-tomography", "wave-moveout", "wave-focusing", "waveform"


def examined(survey=SURVEY, **settings):
    return Examination.of(survey, Request.of(**{"start": constant()} | settings))


def planned(survey=SURVEY, **settings):
    """Steps that may not be needed are marked."""
    steps = examined(survey, **settings).plan(None).steps
    return [step.method + ("" if step.when == "always" else "?") for step in steps]


def test_rays_go_first_in_a_smooth_start_and_waves_under_salt():
    assert planned() == [RAYS, MOVEOUT, f"{WAVES}?", WAVEFORM]
    assert planned(start=constant(np.where(SALT, 4500, 2000))) == [WAVES, f"{RAYS}?", WAVEFORM]


def test_one_shot_gets_only_rays():
    assert planned(SURVEY.select(SURVEY.shots[3])) == [RAYS]


def test_with_wells_the_fallback_still_comes_before_waveforms():
    tied = [RAYS, "eta-tomography?", "well-tie?", MOVEOUT, f"{WAVES}?", WAVEFORM, "well-tie?"]
    assert planned(guides=WELL) == tied
    assert planned(guides=WELL, inversion=Inversion(anisotropy="none")) == planned()


def test_land_line_with_no_start_begins_with_nmo_and_first_breaks():
    survey = land.survey_of(land.causal(land.FIRST) + 3 * land.reflections() + land.noise(0.002))
    steps = planned(survey, start=None)
    assert steps[:4] == ["differential-semblance", "first-breaks", RAYS, "residual-statics"]


def test_tow_depth_that_no_header_gives_is_called_assumed():
    stated = towed(ghosts=True, air_gun=True)
    unstated = replace(stated, source_elevation=None, receiver_elevation=None)
    facts = [examined(each, start=None).facts.tow for each in (stated, unstated)]
    assert [fact.source for fact in facts] == ["from the headers", "assumed"]
    assert "is assumed to be towed at 7 m" in str(facts[1].value)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SURVEY.write("shots.sgy")
    constant(1880).write("start.sgy")
    return tmp_path


def test_plan_is_printed_and_saved_and_an_edited_one_is_followed(cli, files, no_report):
    printed = cli("plan shots.sgy --start start.sgy --mute-velocity inf --fmax 35 -o plan.toml").out
    assert f"1. {RAYS}: rays serve" in printed
    assert "at 0 % of the start's free points (measured)" in printed
    assert sorted(path.name for path in files.iterdir()) == ["plan.toml", "shots.sgy", "start.sgy"]
    first, second, *_ = (files / "plan.toml").read_text().split("[[step]]")
    (files / "plan.toml").write_text(f"{first}[[step]]{second}")
    cli("estimate shots.sgy --start start.sgy --config plan.toml --iterations 1 -o run")
    summary = json.loads((files / "run/summary.json").read_text())
    assert summary["plan"] == tomllib.loads((files / "plan.toml").read_text())["step"]
    assert (summary["methods"], summary["settings"]["fmax"]) == ([RAYS], 35)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ('[[step]]\nmethod = "rays"', "must be one of"),
        (f'[[step]]\nmethod = "{RAYS}"\nacceptence = "always"', "a step has no 'acceptence'"),
        (f'[[step]]\nmethod = "{RAYS}"\nfields = ["speed"]', "not 'speed'"),
        (f'[step]\nmethod = "{RAYS}"', "[[step]]"),
    ],
)
def test_fault_in_a_plan_is_named(cli, files, step, message):
    (files / "plan.toml").write_text(step)
    assert message in cli("estimate shots.sgy --config plan.toml -o run", code=2).err


def test_step_that_asks_for_raw_traces_sees_the_multiples(tmp_path, monkeypatch, no_outputs):
    seen = []

    class Listener(wemva.Method):
        def measure(self, model, stage):
            seen.append(self.job.survey.traces[self.job.survey.shots[0]][-1])
            return wemva.Measurement(1, lambda: Solved(np.zeros(model.grid.shape)))

    monkeypatch.setitem(wemva.methods.METHODS, "listener", Listener)
    monkeypatch.setattr("wemva.report.steps.step_picture", lambda *_: b"")
    steps = [{"method": "listener"}, {"method": "listener", "traces": "raw"}]
    raw, limit = towed(), Inversion(iterations=1)
    wemva.estimate(
        raw, 1800, steps, tmp_path, inversion=limit, conditioning=replace(PLAIN, fmax=20)
    )
    np.testing.assert_array_equal(seen[-1], raw.traces[0])
    assert not np.allclose(seen[0], raw.traces[0], atol=0.01 * raw.traces.max())
    for path in sorted(tmp_path.glob("checkpoints/*.h5"))[-1:]:
        path.unlink()
    seen.clear()
    wemva.resume(tmp_path)
    np.testing.assert_array_equal(seen[-1], raw.traces[0])


def test_frozen_sea_floor_is_no_body():
    frozen = np.zeros((9, 3), bool)
    frozen[:3] = frozen[6, 1] = True
    water = np.arange(9)[:, None] < np.full(3, 2)
    regions = Regions(air=np.zeros_like(frozen), water=water, free=~frozen)
    assert np.argwhere(regions.bodies).tolist() == [[6, 1]]
