"""Picking and cleaning raw land shots."""

from dataclasses import replace

import numpy as np
import pytest

import land_lines as land
import wemva
from analytic import correlation
from analytic import reflections as without_first_breaks
from land_lines import DISTANCE, FIRST, RECEIVERS, SOURCES, TIME, causal, survey_of
from wemva.prepare.land.fan import without_slow_dips
from wemva.prepare.land.slow_waves import without_slow_waves
from wemva.signal.first_breaks import SURE, Picks
from wemva.signal.scales import Scales

SHOT = SOURCES == 365


def test_first_breaks_are_picked_though_later_waves_are_far_stronger():
    traces = 0.2 * causal(FIRST) + land.reflections() + land.ground_roll() + land.noise(0.002)
    traces[40::97] = land.noise(0.05, 1)[40::97]
    picks = Picks.of(survey_of(traces))
    sure = picks.confidence > SURE
    assert sure.mean() > 0.9
    assert sure[40::97].mean() < 0.2
    errors = (picks.times - FIRST)[sure]
    assert 0 < np.median(errors) < 0.2 / land.PEAK  # A pick lies a little way up the first lobe.
    assert np.mean(np.abs(errors - np.median(errors)) < 0.002) > 0.95


def test_reflections_are_not_taken_for_first_breaks():
    assert Picks.of(without_first_breaks((300, 600))) is None


def test_aliased_ground_roll_goes_and_the_reflections_keep_their_low_frequencies():
    signal = (land.reflections() + land.noise(0.002))[SHOT]
    roll, offsets = land.ground_roll()[SHOT], (RECEIVERS - SOURCES)[SHOT]
    found = without_slow_waves(signal + roll, offsets, TIME, 1 / land.PEAK, 1400)
    far = np.abs(offsets) > 30
    assert np.linalg.norm((found - signal)[far]) < 0.1 * np.linalg.norm(roll[far])
    low = np.fft.rfftfreq(TIME.count, TIME.step) < 18  # Where the ground roll was strongest.
    got, wanted = (np.fft.irfft(np.fft.rfft(each[far]) * low) for each in (found, signal))
    assert np.sum(got * wanted) / np.sum(wanted**2) > 0.75


def test_shot_without_slow_waves_is_left_alone():
    shot = (causal(FIRST) + land.reflections() + land.noise(0.002))[SHOT]
    found = without_slow_waves(shot, (RECEIVERS - SOURCES)[SHOT], TIME, 1 / land.PEAK, 1400)
    assert correlation(found[DISTANCE[SHOT] > 100], shot[DISTANCE[SHOT] > 100]) > 0.99


def test_prepare_takes_out_the_stations_gains_and_delays(tmp_path, monkeypatch):
    monkeypatch.setattr("wemva.report.steps.step_picture", lambda *_: b"")
    ends = list(enumerate((SOURCES, RECEIVERS)))
    delays = sum(land.station_values(x, 0.004, seed) for seed, x in ends)
    gains = np.exp(sum(land.station_values(x, 0.5, 2 + seed) for seed, x in ends))
    traces = 0.3 * causal(FIRST + delays) + land.reflections(delays) + land.noise(0.001)
    found = wemva.prepare(survey_of(gains[:, None] * traces), tmp_path / "shots.sgy")
    wide = np.flatnonzero((DISTANCE > 100) & (DISTANCE < 500))
    lags = TIME.values - np.hypot(0.45, DISTANCE[wide, None] / 2000)
    event = found.traces[wide] * (np.abs(lags) < 0.05)
    assert np.log(np.linalg.norm(event, axis=1)).std() < 0.3 * np.log(gains).std()
    centres = np.average(lags, weights=event**4, axis=1)
    assert centres.std() < 0.5 * delays.std()
    assert abs(centres.mean()) < 0.15 / land.PEAK  # The wavelet is now centred on its time.
    assert len(wemva.read_first_breaks(tmp_path / "shots-first-breaks.csv")) == len(DISTANCE)
    assert (tmp_path / "shots-wavelet.png").exists()


def test_prepare_refuses_what_is_neither_land_nor_sea(tmp_path):
    forced = wemva.Preparation(prepare=True)
    with pytest.raises(wemva.InputError, match="land line with first breaks"):
        wemva.prepare(survey_of(land.noise(1)), tmp_path / "shots.sgy", preparation=forced)


def test_scatter_of_either_dip_goes_and_the_reflections_stay():
    offsets = (RECEIVERS - SOURCES)[SHOT]
    scatter = sum(causal(0.3 + np.abs(offsets - x) / 900, 14) for x in (-200, 150, 330))
    signal = (land.reflections() + land.noise(0.002))[SHOT]
    scales = Scales(velocity=2000, duration=TIME.end)
    found = without_slow_dips(signal + 0.4 * scatter, offsets, TIME, 1 / land.PEAK, scales)
    assert correlation(signal + 0.4 * scatter, signal) < 0.4 < 0.6 < correlation(found, signal)
    alone = without_slow_dips(signal, offsets, TIME, 1 / land.PEAK, scales)
    assert correlation(alone, signal) > 0.98


def test_mistriggered_shot_is_named_and_moved_to_its_true_time(tmp_path, monkeypatch):
    monkeypatch.setattr("wemva.report.steps.step_picture", lambda *_: b"")
    late = np.where(SHOT, 0.11, 0)
    traces = causal(FIRST + late) + land.reflections(late) + land.noise(0.001)
    with pytest.warns(wemva.WemvaWarning, match=r"x = 365 m \(11\d ms late\)\."):
        found = wemva.prepare(survey_of(traces), tmp_path / "shots.sgy")
    mended, beside = (found.traces[np.flatnonzero(x == SOURCES)] for x in (365, 425))
    assert correlation(mended[:-6, 130:], beside[6:, 130:]) > 0.8


def test_zero_phase_sweeps_are_picked_at_their_peaks_and_stay_in_place(tmp_path, monkeypatch):
    monkeypatch.setattr("wemva.report.steps.step_picture", lambda *_: b"")

    def pulses(times):
        lag = TIME.values - times[:, None]
        return np.cos(2 * np.pi * land.PEAK * lag) * np.exp(-((lag * land.PEAK / 0.6) ** 2))

    times, gains = np.hypot(0.45, DISTANCE / 2000), np.exp(land.station_values(SOURCES, 0.5, 0))
    traces = gains[:, None] * (pulses(FIRST) + 0.2 * pulses(times)) + land.noise(0.002)
    survey = replace(survey_of(traces), zero_phase=True)
    assert abs(np.median(Picks.of(survey).times - FIRST)) < 0.003
    skip = wemva.Preparation(skip="statics")
    found = wemva.prepare(survey, tmp_path / "shots.sgy", preparation=skip)
    wide = np.flatnonzero(DISTANCE > 100)
    lags = TIME.values - times[wide, None]
    event = found.traces[wide] * (np.abs(lags) < 0.06)
    assert abs(np.average(lags, weights=event**4)) < 0.002


def test_interval_of_a_fraction_of_a_microsecond_survives_in_segy(tmp_path):
    survey = replace(survey_of(land.noise(1)), time=wemva.Axis(0, 62.5e-6, TIME.count))
    survey.write(tmp_path / "shots.sgy")
    assert wemva.read_survey(tmp_path / "shots.sgy").time.step == pytest.approx(62.5e-6, rel=1e-9)


def test_prepare_uses_corrected_first_breaks(tmp_path, monkeypatch):
    monkeypatch.setattr("wemva.report.steps.step_picture", lambda *_: b"")
    survey = survey_of(0.3 * causal(FIRST) + land.reflections() + land.noise(0.001))
    given = np.column_stack([SOURCES, RECEIVERS, FIRST + 0.007, np.ones(len(FIRST))])
    wemva.prepare(survey, tmp_path / "shots.sgy", first_breaks=given)
    used = wemva.read_first_breaks(tmp_path / "shots-first-breaks.csv")
    np.testing.assert_allclose(np.sort(used[:, 2]), np.sort(given[:, 2]), atol=1e-6)
