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
from wemva.methods import METHODS
from wemva.runs.estimation import prepare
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
    ("sea", "said"), [(None, "no sea surface, a direct wave"), (Sea(10), "with a sea surface")]
)
def test_sea_surface_and_direct_wave_are_found_in_the_data(sea, said, caplog):
    job = prepare(recorded(sea, direct_wave=True), START, ("waveform",), None, **SETTINGS)[1]
    with caplog.at_level(logging.INFO, "wemva"):
        METHODS["waveform"](job).measure(START, 0)
    assert said in caplog.text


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
