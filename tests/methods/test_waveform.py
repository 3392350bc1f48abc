"""Waveform inversion of two-way data that were made on a finer grid."""

import logging
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import wemva
from analytic import spread
from wemva import Axis, Model
from wemva.compute.workers import Workers
from wemva.inversion.regularisers import total_variation
from wemva.methods import METHODS
from wemva.picking.waves.waveforms import Physics, Waveforms
from wemva.runs.planning.recipes import set_up
from wemva.wave.two_way.clock import frequencies
from wemva.wave.two_way.engine import Sea, TwoWayEngine

Z, X, TIME = Axis(0, 12.5, 65), Axis(0, 25, 97), Axis(0, 0.008, 190)
DEPTH = Z.values[:, None] + 0 * X.values
WATER = DEPTH < 150
START = Model.from_velocity(np.where(WATER, 1500, 1650 + 0.9 * DEPTH), Z, X)
BELOW = DEPTH - 500 - 0.25 * (X.values - 1400)  # A level bed would pass for part of the wavelet.
BED = 0.06 * np.exp(-((BELOW / 70) ** 2)) * np.sin(BELOW / 20)  # Within the band of the data.
TRUTH = replace(START, slowness=START.slowness * (1 - BED))
SETTINGS = {
    "inversion": wemva.Inversion(water_depth=140, iterations=3),
    "imaging": wemva.Imaging(source="line"),
}


@cache
def recorded(sea=None, direct_wave=False):
    """With a wavelet that is late and turned in phase, and a wrong gain on every trace."""
    geometry = spread(range(1300, 2401, 100), range(-1250, -50, 50))
    survey = wemva.Survey(np.zeros((len(geometry[0]), TIME.count)), TIME, *geometry)
    f = frequencies(TIME) / 11
    wavelet = f**3 * np.exp(-1.5 * f**2 - 2j * f + 1j)
    waves = TwoWayEngine(survey, START.grid, 15, 28, Workers(wemva.Compute()), sea, 600)
    traces = waves.traces(TRUTH, np.where(WATER, 1000, 310 * TRUTH.velocity**0.25), wavelet)
    if not direct_wave:
        traces -= waves.traces(Model.from_velocity(1500, Z, X), 1000 + 0 * DEPTH, wavelet)
    gains = np.exp(0.1 * np.random.default_rng(0).standard_normal((len(traces), 1)))
    return replace(survey, traces=traces * gains)


def error(model):
    return np.linalg.norm((model.velocity / TRUTH.velocity - 1)[24:56, 45:75])


def test_bed_is_found_and_a_resumed_run_agrees(tmp_path, no_outputs):
    whole = wemva.estimate(recorded(), START, "waveform", tmp_path, **SETTINGS)
    assert error(whole.model) < 0.7 * error(START)
    np.testing.assert_array_equal(whole.model.slowness[WATER], START.slowness[WATER])
    (tmp_path / "checkpoints/0003.h5").unlink()
    resumed = wemva.resume(tmp_path, survey=recorded())
    np.testing.assert_allclose(resumed.model.slowness, whole.model.slowness, rtol=1e-4)


@pytest.mark.parametrize(
    ("sea", "said"),
    [(None, "no sea surface, a line source, a direct wave"), (Sea(10), "with a sea surface")],
)
def test_sea_surface_and_direct_wave_are_found_in_the_data(sea, said, caplog):
    job = set_up(recorded(sea, direct_wave=True), START, ("waveform",), **SETTINGS)[1]
    with caplog.at_level(logging.INFO, "wemva"):
        METHODS["waveform"](job).measure(START, 0)
    assert said in caplog.text


def test_point_source_is_told_from_a_line_source(caplog):
    spread_out = replace(recorded(), traces=recorded().traces / np.sqrt(TIME.values.clip(0.05)))
    for survey, said in ((recorded(), "a line source"), (spread_out, "a point source")):
        job = set_up(survey, START, ("waveform",), inversion=SETTINGS["inversion"])[1]
        caplog.clear()
        with caplog.at_level(logging.INFO, "wemva"):
            METHODS["waveform"](job).measure(START, 0)
        assert said in caplog.text


def test_offsets_at_which_cycles_are_skipped_are_left_out():
    engine = set_up(recorded(), START, ("waveform",), **SETTINGS)[1].engine
    shots = Waveforms(engine, np.arange(4), 20, Physics(False, False, False, True))
    match = shots.match(TRUTH)
    assert shots.unskipped_reach(match) == np.inf
    far = np.abs(shots.survey.offset)[:, None] >= 900
    late = np.where(far, np.roll(match.modelled, 5, axis=1), match.modelled)
    assert shots.unskipped_reach(replace(match, modelled=late)) == 900


def test_well_and_bounds_hold_against_the_data(no_outputs):
    well = np.column_stack(np.broadcast_arrays(1500, Z.values, 1.03 * START.velocity[:, 0]))[20:]
    run = wemva.estimate(
        recorded(),
        START,
        "waveform",
        guides=wemva.Guides(wells=well),
        imaging=SETTINGS["imaging"],
        inversion=replace(SETTINGS["inversion"], iterations=1, vmax=2370),
    )
    change = run.model.velocity / START.velocity
    assert change[24:50, 60].mean() > change[24:50, 45].mean() + 0.005
    assert run.model.velocity.max() <= 2370.001


def test_total_variation_has_its_gradient():
    values, change = np.random.default_rng(0).standard_normal((2, 7, 9))
    ahead, behind = (total_variation(values + e * change, (2, 3), 0.1)[0] for e in (1e-6, -1e-6))
    gradient = total_variation(values, (2, 3), 0.1)[1]
    assert np.vdot(gradient, change) == pytest.approx((ahead - behind) / 2e-6, rel=1e-5)


def test_data_without_low_frequencies_are_refused():
    high = wemva.Conditioning(fmin=14, fmax=28)
    with pytest.raises(wemva.InputError, match="nothing below 14 Hz"):
        wemva.estimate(recorded(), START, "waveform", conditioning=high, **SETTINGS)


def test_noise_keeps_the_model_and_the_verdict_says_why(no_outputs):
    noise = np.random.default_rng(0).standard_normal(recorded().traces.shape)
    band = wemva.Conditioning(fmin=2, fmax=25, mute_velocity=np.inf)
    run = wemva.estimate(
        replace(recorded(), traces=noise), START, "waveform", conditioning=band, **SETTINGS
    )
    np.testing.assert_array_equal(run.model.slowness, START.slowness)
    assert "do not explain the shots that were held out" in run.verdicts[0]
