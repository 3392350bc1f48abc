"""One-way waves in attenuating rock, against the analytic constant-Q reflection."""

from dataclasses import replace

import numpy as np
import pytest

import volumes
import wemva
from analytic import PLAIN, TIME, VELOCITY, X, constant, constant_q_slowness, peak_of, spread
from wemva import Axis, BornOperator, Compute, Survey, WemvaOperator
from wemva.imaging.engine import Engine
from wemva.wave.imaging_conditions import Offsets

Z, REFLECTOR, Q = Axis(0, 10, 81), 600, 30
LOSSLESS = constant(z=Z)
DEPTHS = Z.values[:, None] + 0 * X.values
LAYER = (DEPTHS > 95) & (DEPTHS < 495)
LOSSY = replace(LOSSLESS, q=np.where(LAYER, Q, np.inf))
GEOMETRY = spread(range(1000, 1401, 100), range(-400, 401, 20))
MIDDLE = X.count // 2


def reflection(q, reference=14):
    """Of a Ricker wavelet, along straight rays that spend two thirds of their way in the layer."""
    distance = np.hypot(GEOMETRY[1] - GEOMETRY[0], 2 * REFLECTOR)[:, None]
    frequency = np.fft.rfftfreq(4 * TIME.count, TIME.step).clip(1e-3)
    slowness = (2 * constant_q_slowness(frequency, VELOCITY, q, reference) + 1 / VELOCITY) / 3
    wavelet = (frequency / 14) ** 2 * np.exp(-((frequency / 14) ** 2))
    spectra = wavelet * np.exp(-2j * np.pi * frequency * slowness * distance) / distance
    return Survey(np.fft.irfft(spectra)[:, : TIME.count].astype(np.float32), TIME, *GEOMETRY)


ABSORBED = reflection(Q, Engine.of(reflection(Q), LOSSY, PLAIN).reference_frequency)


def image(survey, model, **settings):
    return wemva.migrate(survey, model, conditioning=PLAIN, **settings).values


def mismatch(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def mean_wavenumber(trace):
    return np.average(np.fft.rfftfreq(len(trace)), weights=np.abs(np.fft.rfft(trace)) ** 2)


def test_reflector_under_an_absorbing_layer_comes_back_as_it_would_without(compute):
    expected, found, uncompensated = (
        image(survey, model, compute=compute)[:, MIDDLE]
        for survey, model in (
            (reflection(np.inf), LOSSLESS),
            (ABSORBED, LOSSY),
            (ABSORBED, LOSSLESS),
        )
    )
    (depth, phase), (true_depth, true_phase) = peak_of(found, Z), peak_of(expected, Z)
    assert depth == pytest.approx(true_depth, abs=1)
    assert phase == pytest.approx(true_phase, abs=3)
    assert mean_wavenumber(found) == pytest.approx(mean_wavenumber(expected), rel=0.02)
    assert mismatch(found, expected) < 0.05
    assert mismatch(uncompensated, expected) > 0.4


def test_waves_meet_only_the_q_that_lies_in_their_way():
    aside = replace(LOSSLESS, q=np.where(LAYER & (X.values > 1700), Q, np.inf))
    found, expected = (image(reflection(np.inf), each)[:, MIDDLE] for each in (aside, LOSSLESS))
    assert mismatch(found, expected) < 0.01


@pytest.mark.parametrize("q", [2, 10])
def test_noise_gains_less_than_ten_times_however_low_q_is(q):
    noise = np.random.default_rng(0).standard_normal(ABSORBED.traces.shape)
    survey = replace(ABSORBED, traces=noise.astype(np.float32))
    found, plain = (image(survey, replace(LOSSLESS, q=each)).std(axis=1) for each in (q, None))
    assert (found / plain).max() < 10


def test_volume_is_compensated_too():
    survey = volumes.level_beds([400], *volumes.carpet([(600, 500)]))
    lossy, lossless = (
        wemva.migrate(survey, replace(volumes.volume(), q=q), conditioning=volumes.PLAIN).values
        for q in (50, None)
    )
    gain = np.exp(np.pi * volumes.PEAK * 0.4 / 50)
    assert lossy[:, 12, 15].max() / lossless[:, 12, 15].max() == pytest.approx(gain, rel=0.06)


def test_modelling_absorbs_as_constant_q_does():
    reflectivity = np.where(DEPTHS == REFLECTOR, 1.0, 0)
    lossy, lossless = (
        wemva.model_shots(model, 1200, [1200, 1220], TIME, 14, reflectivity).traces[0]
        for model in (LOSSY, LOSSLESS)
    )
    frequency = np.fft.rfftfreq(TIME.count, TIME.step).clip(1e-3)
    excess = constant_q_slowness(frequency, VELOCITY, Q, 14) - 1 / VELOCITY
    expected = np.fft.irfft(np.fft.rfft(lossless) * np.exp(-2j * np.pi * frequency * excess * 800))
    assert mismatch(lossy, expected) < 0.03


BLOB = np.exp(-(((DEPTHS - 300) / 120) ** 2) - ((X.values - 1100) / 250) ** 2)
UNEVEN = replace(LOSSLESS, slowness=LOSSLESS.slowness * (1 - 0.05 * BLOB - 0.01), q=100 - 70 * BLOB)


@pytest.mark.parametrize("fft", ["own", "fftw"])
@pytest.mark.parametrize("kind", ["born", "slowness", "epsilon"])
def test_operators_pass_the_dot_test(kind, fft):
    compute, random = Compute(fft=fft), np.random.default_rng(1)
    if kind == "born":
        operator = BornOperator(ABSORBED, UNEVEN, 2, 30, compute=compute)
    else:
        operator = WemvaOperator(ABSORBED, UNEVEN, field=kind, conditioning=PLAIN, compute=compute)
    given = random.standard_normal(operator.input_shape)
    result = operator.forward(given)
    other = result / result.std() + random.standard_normal(result.shape)
    assert np.vdot(operator.adjoint(other), given) == pytest.approx(
        np.vdot(other, result), rel=1e-4
    )


def test_wemva_is_the_derivative_of_the_compensated_image():
    change = 0.005 * BLOB * UNEVEN.slowness
    more, less = (
        image(ABSORBED, replace(UNEVEN, slowness=UNEVEN.slowness + each), compensate=False)
        for each in (change, -change)
    )
    found = WemvaOperator(ABSORBED, UNEVEN, conditioning=PLAIN).forward(change)
    assert mismatch(found, (more - less) / 2) < 0.03


def test_engine_notices_that_only_q_has_changed():
    engine = Engine.of(ABSORBED, LOSSLESS, PLAIN, free=DEPTHS > 300)
    waves = engine.full_band(reused=True)
    waves.gathers(LOSSLESS, Offsets())
    found, expected = (each.gathers(LOSSY, Offsets()) for each in (waves, engine.full_band()))
    assert mismatch(found, expected) < 1e-5


def test_reverse_time_migration_says_that_it_ignores_q():
    shot, imaging = ABSORBED.select(ABSORBED.shots[0]), wemva.Imaging(extrapolator="two-way")
    with pytest.warns(wemva.WemvaWarning, match="does not compensate for Q"):
        found = image(shot, LOSSY, imaging=imaging)
    np.testing.assert_array_equal(found, image(shot, LOSSLESS, imaging=imaging))
