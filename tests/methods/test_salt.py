"""Building salt from two-way shots that were made on a finer grid, and taking it back edited."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import wemva
from analytic import spread
from wemva import Axis, Image, Model
from wemva.compute.workers import Workers
from wemva.core.regions import Regions
from wemva.core.salt import Salt, between, outline
from wemva.picking.waves.unknowns import Unknowns
from wemva.runs.planning.recipes import Examination
from wemva.runs.planning.request import Request
from wemva.runs.planning.salt import with_given_salt
from wemva.wave.two_way.clock import frequencies
from wemva.wave.two_way.engine import TwoWayEngine
from wemva.wave.two_way.mesh import Cells

Z, X, TIME = Axis(0, 12.5, 121), Axis(0, 25, 161), Axis(0, 0.008, 240)
DEPTH = Z.values[:, None] + 0 * X.values
WATER = DEPTH < 150
SEDIMENTS = np.where(WATER, 1500, 1700 + 0.5 * DEPTH)
START = Model.from_velocity(SEDIMENTS, Z, X)
ACROSS = (X.values - 2000) / 1100
TOP = 480 + 50 * np.sin(X.values / 170) + 250 * ACROSS**4
BASE = 1120 - 330 * ACROSS**2
BODIES = {
    "salt": (DEPTH > TOP) & (DEPTH < BASE),
    "rootless": (DEPTH > TOP) & (np.abs(ACROSS) < 1),
    "limestone": (DEPTH > 600) & (DEPTH < 720),
}
SETTINGS = {
    "inversion": wemva.Inversion(water_depth=140),
    "imaging": wemva.Imaging(source="line"),
    "conditioning": wemva.Conditioning(fmin=2.5),
}


@cache
def recorded(body):
    geometry = spread(range(1400, 4001, 130), range(-1400, -50, 50))
    survey = wemva.Survey(np.zeros((len(geometry[0]), TIME.count)), TIME, *geometry)
    beds = SEDIMENTS * (1 + 0.01 * np.sin(DEPTH / 17) * ~WATER)
    truth = Model.from_velocity(np.where(BODIES[body], 4350, beds), Z, X)
    density = np.select([WATER, BODIES[body]], [1000, 2170], 310 * beds**0.25)
    waves = TwoWayEngine(survey, START.grid, Cells(15), 26, Workers(wemva.Compute()))
    wavelet = (f := frequencies(TIME) / 11) ** 2 * np.exp(-(f**2))
    direct = waves.traces(Model.from_velocity(1500, Z, X), 1000 + 0 * DEPTH, wavelet)
    return replace(survey, traces=waves.traces(truth, density, wavelet) - direct)


def planned(survey, **more):
    examined = Examination.of(survey, Request.of(start=START, **SETTINGS | more))
    return examined.plan(None).steps


def test_body_is_built_written_and_taken_back(tmp_path):
    run = wemva.estimate(recorded("salt"), START, "salt", tmp_path, **SETTINGS)
    _, x, top, base = wemva.read_salt(tmp_path / "salt.csv").T
    middle = np.abs(x - 2000) < 700
    for found, true, limit in ((top, TOP, 15), (base, BASE, 40)):
        assert np.sqrt(np.mean((found - np.interp(x, X.values, true))[middle] ** 2)) < limit
    assert "base of the salt" not in run.conclusion
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert 4350 < summary["salt_velocity"] < 4490  # From 4500: the data fix it only weakly.
    for name in ("salt.sgy", "salt.csv"):
        again = with_given_salt(START, wemva.read_salt(tmp_path / name), None)
        assert np.abs(again.salt - run.model.salt).sum() < 0.02 * run.model.salt.sum()


def test_run_says_that_a_base_is_not_seen():
    limits = replace(SETTINGS["inversion"], iterations=2)
    run = wemva.estimate(recorded("rootless"), START, "salt", **SETTINGS | {"inversion": limits})
    assert run.status == "partial"
    assert "base of the salt is not seen" in run.conclusion


def test_plan_builds_salt_but_not_a_level_bed_as_hard_nor_noise():
    assert "salt" in [step.method for step in planned(recorded("salt"))]
    noise = np.random.default_rng(0).standard_normal(recorded("salt").traces.shape)
    for survey in (recorded("limestone"), replace(recorded("salt"), traces=noise)):
        assert "salt" not in [step.method for step in planned(survey)]


def test_no_step_of_the_plan_may_move_salt_that_is_given():
    steps = planned(recorded("salt"), salt=Image(BODIES["salt"], Z, X))
    assert [step.method for step in steps][:2] == ["salt", "wave-focusing"]
    assert not any("salt" in step.fields for step in steps)


def test_edited_salt_replaces_that_of_an_earlier_result():
    earlier = Model.from_velocity(np.where(BODIES["salt"], 4400, SEDIMENTS), Z, X)
    model = with_given_salt(earlier, np.array([[1, 1500, 500, 800], [1, 2500, 500, 900]]), None)
    assert model.velocity[56, 80] == pytest.approx(4400)
    assert model.velocity[84, 80] == pytest.approx(SEDIMENTS[84, 80], rel=0.05)


def test_overhangs_and_separate_bodies_survive_the_table():
    hook = (np.abs(ACROSS) < 0.5) & (DEPTH > 400) & (DEPTH < 1100)
    hook &= ~((ACROSS > 0) & (DEPTH > 600) & (DEPTH < 850))
    mask = hook | ((X.values > 3300) & (X.values < 3700) & (DEPTH > 500) & (DEPTH < 700))
    parts = outline(with_given_salt(START, Image(mask, Z, X), None))
    table = np.vstack([np.insert(part, 0, n, axis=1) for n, part in enumerate(parts)])
    assert len(parts) == 3
    np.testing.assert_array_equal(with_given_salt(START, table, None).salt > 0.5, mask)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("x_m,top_m,base_m\n100,500,400\n", "lies above the top"),
        ("x_m,top_m,base_m\n100,500,600\n100,700,800\n", "comes twice"),
        ("x_m,top_m,base_m\n9000,500,600\n9100,500,600\n", "has none within the model"),
    ],
)
def test_bad_table_is_refused_with_its_cause(tmp_path, text, problem):
    (tmp_path / "salt.csv").write_text(text)
    with pytest.raises(wemva.InputError, match=problem):
        with_given_salt(START, wemva.read_salt(tmp_path / "salt.csv"), None)


@pytest.mark.parametrize("name", ["slowness", "level", "salt slowness"])
def test_gradient_in_sediments_boundary_and_salt_matches_finite_differences(name):
    top, base = (np.where(np.abs(ACROSS) < 0.9, each, np.nan) for each in (TOP, BASE))
    model = Salt(START.grid, between(top, base, START.grid), 1 / 4500, START.slowness).within(START)
    now = Unknowns.of(model, 0 * DEPTH, 1, Regions.of(START, ~WATER, DEPTH < 0), length=300)
    a, b, change = np.random.default_rng(0).standard_normal((3, *DEPTH.shape))
    b, change = b * ~WATER, change * ~WATER

    def value(size):
        update = {"slowness": 0 * a, "density": 0 * a} | {name: size * change}
        tried = now.changed(update, (0, 1))
        return np.sum(a * np.log(tried.model.slowness) + b * np.log(tried.density))

    gradient = now.gradients({"slowness": a, "density": b}, 0 * a)[name]
    assert np.vdot(gradient, change) == pytest.approx((value(1e-6) - value(-1e-6)) / 2e-6, rel=1e-3)
