"""Waveform inversion of two-way data that were made on a finer grid."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import wemva
from analytic import correlation, spread
from layered_sea import towed
from wemva import Axis, Model
from wemva.compute.workers import Workers
from wemva.core.operator import dot_test
from wemva.inversion.method import Surface
from wemva.inversion.regularisers import total_variation
from wemva.inversion.splines import keeping_vertical_times
from wemva.picking.waves.local_misfit import LocalMisfit
from wemva.picking.waves.waveforms import Waveforms
from wemva.runs.planning.facts import surface_of
from wemva.runs.planning.recipes import set_up
from wemva.signal.phase import at_zero_phase
from wemva.signal.tapers import Band
from wemva.wave.two_way.clock import frequencies
from wemva.wave.two_way.engine import TwoWayEngine
from wemva.wave.two_way.mesh import Cells
from wemva_kernels.backend import Backend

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
    "conditioning": wemva.Conditioning(fmin=3.5),  # The data's own borders reflect longer waves.
}


@cache
def recorded(sea=None, direct_wave=False):
    """With a wavelet that is late and turned in phase, and a wrong gain on every trace."""
    geometry = spread(range(1300, 2401, 100), range(-1250, -50, 50))
    survey = wemva.Survey(np.zeros((len(geometry[0]), TIME.count)), TIME, *geometry)
    f = frequencies(TIME) / 11
    wavelet = f**3 * np.exp(-1.5 * f**2 - 2j * f + 1j)
    waves = TwoWayEngine(survey, START.grid, Cells(15), 28, Workers(wemva.Compute()), sea, 600)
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
    ("survey", "surface"),
    [
        (recorded, Surface()),
        (lambda: recorded(direct_wave=True), Surface(has_direct_wave=True)),
        (lambda: towed(ghosts=True), Surface(reflects=True, has_direct_wave=True)),
    ],
)
def test_sea_surface_and_direct_wave_are_found_in_the_data(survey, surface):
    assert surface_of(survey()) == surface


def test_raw_shots_from_reflectivity_modelling_are_fitted_under_the_sea_surface(no_outputs):
    """Their bed's contrast is half in density, and not by Gardner's rule."""
    z, x = Axis(0, 15, 61), Axis(0, 30, 51)
    truth = np.select([z.values < 210, z.values < 600], [1490, 1750], 2050)
    start = np.where(z.values < 210, 1490, np.interp(z.values, (400, 800), (1750, 2050)))
    run = wemva.estimate(
        towed(ghosts=True, air_gun=True),
        Model.from_velocity(start, z, x),
        "waveform",
        imaging=SETTINGS["imaging"],
        inversion=wemva.Inversion(iterations=3),
        preparation=wemva.Preparation(prepare=False),
    )
    around = np.abs(z.values - 600) < 150
    errors = [np.std((v - truth)[around]) for v in (run.model.velocity[:, 28:38].mean(1), start)]
    assert errors[0] < 0.8 * errors[1]
    assert run.history[-1].misfit < 0.5 * run.history[0].misfit_before


def test_local_misfit_has_its_gradient_and_forgives_a_slow_change_of_strength():
    random, time = np.random.default_rng(0), np.arange(200)
    real, change = gaussian_filter1d(random.standard_normal((2, 3, 200)), 1.5)
    whole = LocalMisfit(real, np.ones_like(real) * np.sqrt(time), window=11, usual=0.3)
    compare, arrays = whole.residual(np.arange(3), 0 * real)

    def misfit(traces):
        each, gradient = compare(Backend(), traces, *arrays)
        return each.sum(), gradient

    traces = np.roll(real, 1, axis=1)
    ahead, behind = (misfit(traces + e * change)[0] for e in (1e-6, -1e-6))
    assert np.vdot(misfit(traces)[1], change) == pytest.approx((ahead - behind) / 2e-6, rel=1e-5)
    assert misfit(real * (1 + time / 200))[0] < 0.3 * misfit(np.roll(real, 3, axis=1))[0]


def test_offsets_at_which_cycles_are_skipped_are_left_out():
    engine = set_up(recorded(), START, ("waveform",), **SETTINGS)[1].engine
    shots = Waveforms(engine, np.arange(4), Band(2, 20), Surface())
    match = shots.match(TRUTH, np.where(WATER, 1000, 310 * TRUTH.velocity**0.25))
    assert shots.unskipped_reach(match) == np.inf
    far = np.abs(shots.survey.offset)[:, None] >= 900
    late = np.where(far, np.roll(match.modelled, 5, axis=1), match.modelled)
    assert shots.unskipped_reach(replace(match, modelled=late)) == 900


def test_wavelet_known_in_a_low_band_is_taken_out_of_the_whole():
    time, frequency = Axis(0, 0.004, 500), np.fft.rfftfreq(1000, 0.004)
    s = 1j * frequency / 25
    wavelet = (s / (s + 0.2)) ** 2 / ((1 + 0.8 * s + s**2) * (1 + 1.8 * s + s**2))
    spikes = np.random.default_rng(0).laplace(size=(60, 500)) ** 3
    traces, wanted = (
        np.fft.irfft(np.fft.rfft(spikes, 1000) * each)[:, :500] for each in (wavelet, abs(wavelet))
    )
    survey, low = wemva.Survey(traces, time, np.zeros(60), np.arange(60)), frequency < 15
    found = at_zero_phase(survey, frequency[low], wavelet[low], 0.05).traces[np.arange(60)]
    assert correlation(traces, wanted) < 0.5 < 0.8 < correlation(found, wanted)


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
    with pytest.raises(wemva.InputError, match="lack low frequencies"):
        wemva.estimate(recorded(), START, "waveform", **SETTINGS | {"conditioning": high})


def test_noise_is_refused_and_the_error_says_why():
    noise = np.random.default_rng(0).standard_normal(recorded().traces.shape)
    band = wemva.Conditioning(fmin=2, fmax=25, mute_velocity=np.inf)
    with pytest.raises(wemva.InputError, match=r"do not explain the shots|lack low frequencies"):
        wemva.estimate(
            replace(recorded(), traces=noise),
            START,
            "waveform",
            **SETTINGS | {"conditioning": band},
        )


def test_held_update_adds_a_bed_and_no_delay_beneath_it():
    held = keeping_vertical_times(START, ~WATER, 100)
    bed = held.forward(0.1 * (np.abs(DEPTH - 400) < 30))
    assert bed[32, 0] > 0.07
    assert np.abs((bed * START.slowness).sum(axis=0)).max() < 1e-4 * START.slowness.max()
    assert dot_test(held) < 1e-10
