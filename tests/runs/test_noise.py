"""Gates that compare with the data's own noise, and scales that come from the data."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import wemva
from analytic import constant, reflections, ricker_traces, spread
from shortcuts import unfinished
from wemva import Axis, Inversion, Survey
from wemva.signal.scales import Scales
from wemva.signal.symptoms import wrong_unit
from wemva_cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::wemva.WemvaWarning")

GEOMETRY = spread(range(400, 2001, 100), range(-800, 801, 40))
SURVEY = reflections((300, 520, 750), geometry=GEOMETRY)
START = constant(1850, Axis(0, 20, 46), Axis(0, 40, 61))
QUICK = {"inversion": Inversion(iterations=2), "conditioning": wemva.Conditioning(fmax=28)}


def noisy(traces, level):
    """`level` is the noise's RMS over that of the clean traces."""
    noise = np.random.default_rng(1).normal(size=traces.shape) * SURVEY.traces.std()
    return replace(SURVEY, traces=(traces + level * noise).astype(np.float32))


def shuffled():
    traces, random = SURVEY.traces.copy(), np.random.default_rng(0)
    for rows in SURVEY.shots:
        traces[rows] = traces[random.permutation(rows)]
    return traces


def status_of(survey, start):
    try:
        return wemva.estimate(survey, start, **QUICK).status
    except wemva.InputError as error:
        assert "no coherent reflector" in str(error)
        return "refused"


@pytest.mark.parametrize("start", [START, None], ids=["start", "no start"])
@pytest.mark.parametrize("level", [1e-3, 1e3])
def test_pure_noise_gains_nothing(level, start, no_outputs):
    assert status_of(noisy(0 * SURVEY.traces, level), start) in ("refused", "unchanged")


@pytest.mark.parametrize("start", [START, None], ids=["start", "no start"])
@pytest.mark.parametrize("level", [0, 0.7, 2])
def test_shuffled_offsets_gain_nothing(level, start, no_outputs):
    assert status_of(noisy(shuffled(), level), start) in ("refused", "unchanged")


def test_reflections_under_three_times_their_strength_of_noise_are_used(no_outputs):
    run = wemva.estimate(noisy(SURVEY.traces, 3), START, "semblance-tomography", **QUICK)
    assert abs(run.model.vertical_time[26, 30] - 0.26) < 0.4 * (START.vertical_time[26, 30] - 0.26)


def scaled(length, time):
    axis = Axis(0, SURVEY.time.step * time, SURVEY.time.count)
    return Survey(SURVEY.traces, axis, SURVEY.source_x * length, SURVEY.receiver_x * length)


@settings(max_examples=3, phases=[Phase.generate], derandomize=True, deadline=None)
@given(velocity=st.floats(np.log(120), np.log(6800)), spread=st.floats(np.log(8), np.log(1e4)))
def test_scaled_line_gives_the_scaled_model(velocity, spread):
    length = np.exp(spread) / 800
    time = length * 2000 / np.exp(velocity)
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        patch.setattr("wemva.runs.results.outputs.finish", unfinished)
        model = wemva.estimate(scaled(length, time), inversion=Inversion(iterations=1)).model
    depths = length * np.array([300, 520, 750])
    times = model.grid.interpolate(model.vertical_time, depths, np.full(3, 1200 * length))
    np.testing.assert_allclose(depths / times, np.exp(velocity), rtol=0.03)


def test_record_that_ends_in_noise_is_cut_to_its_reflections():
    long = reflections((300, 520), geometry=GEOMETRY, time=Axis(0, 0.008, 600))
    noise = 0.1 * long.traces.std() * np.random.default_rng(0).normal(size=long.traces.shape)
    scales = Scales.of(replace(long, traces=long.traces + noise))
    assert 0.5 < scales.duration < 1.2
    assert scales.velocity == pytest.approx(2000, rel=0.05)


def test_positions_in_centimetres_are_named(tmp_path, capsys):
    direct = ricker_traces(np.abs(SURVEY.offset).clip(40), velocity=1800)
    survey = replace(scaled(8, 1), traces=SURVEY.traces + direct)
    assert "centimetres, with receivers 1.6 m apart" in wrong_unit(survey)
    assert "--coordinate-scalar -100" in wrong_unit(survey)
    assert not wrong_unit(replace(SURVEY, traces=survey.traces))
    survey.write(tmp_path / "shots.sgy")
    with warnings.catch_warnings(action="always"), pytest.raises(SystemExit, match="0"):
        main(["plan", str(tmp_path / "shots.sgy")])
    assert "--coordinate-scalar -100" in capsys.readouterr().err
