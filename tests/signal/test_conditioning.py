from dataclasses import replace

import numpy as np
import pytest

import wemva
from analytic import TIME, constant, correlation, peak_of, reflections, ricker_traces, spread
from wemva import Conditioning
from wemva.signal.conditioning import complete, conditioned
from wemva.signal.symptoms import has_direct_wave
from wemva.signal.tapers import Band
from wemva.signal.whitening import WhitenedBand


def traces_of(survey, **settings):
    return conditioned(survey, Conditioning(**settings))[0].traces[np.arange(len(survey.source_x))]


@pytest.mark.parametrize("peak", [8, 20])
def test_band_follows_the_wavelet(peak):
    chosen = complete(Conditioning(), reflections(peak=peak))
    assert chosen.fmin < 0.3 * peak
    assert 2 * peak < chosen.fmax < 2.6 * peak


@pytest.mark.parametrize("speed", [1500, 2400])
def test_mute_finds_and_removes_the_direct_wave(speed):
    survey = reflections((900,), geometry=spread(offsets=range(100, 1201, 20)))
    direct = ricker_traces(survey.offset, velocity=speed)
    both = replace(survey, traces=survey.traces + direct)
    chosen = complete(Conditioning(), both)
    assert chosen.mute_velocity == pytest.approx(speed, rel=0.05)
    left = traces_of(replace(survey, traces=direct), **vars(chosen))
    assert np.linalg.norm(left) < 0.03 * np.linalg.norm(direct * TIME.values)


def test_data_without_first_arrivals_are_not_muted():
    assert complete(Conditioning(), reflections((900,))).mute_velocity == np.inf


def test_uneven_traces_are_balanced():
    survey = reflections()
    strength = 10 ** np.random.default_rng(0).uniform(0, 3, (len(survey.source_x), 1))
    uneven = replace(survey, traces=survey.traces * strength)
    assert not complete(Conditioning(), survey).balance
    settings = vars(complete(Conditioning(), uneven))
    np.testing.assert_allclose(
        traces_of(uneven, **settings), traces_of(survey, **settings), atol=1e-3
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fmin": 30, "fmax": 10}, "--fmin .* below --fmax"),
        ({"fmax": 200}, "none above 62.5 Hz"),
        ({"gain": "1"}, "--gain must be a number"),
        ({"mute_velocity": float("nan")}, "--mute-velocity must be a number above zero"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(wemva.InputError, match=message):
        complete(Conditioning(**settings), reflections())


def test_silent_data_are_refused():
    survey = reflections()
    with pytest.raises(wemva.InputError, match="no signal"):
        complete(Conditioning(), replace(survey, traces=0 * survey.traces))


def test_nan_traces_and_spikes_are_zeroed_and_counted():
    survey = reflections()
    traces = survey.traces + 1e-3 * survey.traces.std() * np.sin(TIME.values * 50).astype(
        np.float32
    )
    damaged = traces.copy()
    damaged[5, 9], damaged[300, 150] = np.nan, 50 * traces.max()
    with pytest.warns(wemva.WemvaWarning, match="1 traces that hold NaN or infinity, and 1 spikes"):
        found = traces_of(replace(survey, traces=damaged))
    assert correlation(found, traces_of(replace(survey, traces=traces))) > 0.999


def test_ground_roll_raises_the_bottom_of_the_band():
    survey = reflections((300, 500, 700), peak=22)
    roll = ricker_traces(np.abs(survey.offset) + 30, velocity=500, peak=6)
    assert complete(Conditioning(), survey).fmin < 5
    assert complete(Conditioning(), replace(survey, traces=survey.traces + 5 * roll)).fmin > 8


def test_elevations_are_honoured_relative_to_the_datum():
    sources, receivers = spread(offsets=range(-400, 401, 20))
    shot, ground = 90 + 25 * np.sin(sources / 200), 110 + 25 * np.sin(receivers / 200)
    traces = ricker_traces(
        np.hypot(receivers - sources, shot + ground + 2 * 600)
    )  # 600 m below sea level.
    survey = wemva.Survey(
        traces, TIME, sources, receivers, source_elevation=shot, receiver_elevation=ground
    )
    image = wemva.migrate(
        survey, constant(), conditioning=Conditioning(datum=120, mute_velocity=np.inf)
    )
    np.testing.assert_allclose([peak_of(trace)[0] for trace in image.values.T[45:76]], 720, atol=3)


def test_whitening_flattens_a_ricker_spectrum():
    band = WhitenedBand.of(reflections(), Band(2, 38))
    frequency = np.arange(9.0, 26)
    ricker = frequency**2 * np.exp(-((frequency / 14) ** 2))
    migrated = ricker * np.sqrt(frequency) * band.response(frequency)
    assert ricker.max() / ricker.min() > 2.5
    assert migrated.max() / migrated.min() < 1.3


def test_attenuation_is_not_taken_for_ground_roll():
    time, geometry = wemva.Axis(0, 0.004, 1000), spread([0, 100], range(100, 1501, 25))
    depths = np.random.default_rng(0).uniform(300, 3800, 60)
    traces = sum(
        depth * reflections((depth,), 0, geometry, time, peak=45 - 25 * depth / 3800).traces
        for depth in depths
    )
    assert complete(Conditioning(), wemva.Survey(traces, time, *geometry)).fmin < 6


def test_shallow_reflection_is_not_taken_for_a_late_direct_wave():
    reflected = reflections((55, 500))
    late = ricker_traces(np.abs(reflected.offset) + 110) + 0.1 * reflected.traces[:]
    assert not has_direct_wave(reflected)
    assert has_direct_wave(replace(reflected, traces=late))
