"""Two-way waves in attenuating rock, against the analytic constant-Q pulse."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import hankel2

from analytic import constant_q_slowness
from kernel_cases import ENERGY
from wemva import Axis, Compute, Model, Survey
from wemva.compute.workers import Workers
from wemva.signal.tapers import Band
from wemva.wave.two_way import engine
from wemva.wave.two_way.clock import frequencies
from wemva.wave.two_way.engine import Sea, TwoWayEngine
from wemva.wave.two_way.mesh import Cells
from wemva.wave.two_way.time_loops import along

Z, X, TIME = Axis(0, 20, 51), Axis(0, 20, 131), Axis(-0.4, 0.016, 135)
F, FMAX, REFERENCE = frequencies(TIME), 16, 25
WAVELET = Band(1.5, FMAX).response(F) * (F / 7) ** 2 * np.exp(-((F / 7) ** 2))
EVEN, ONES = Model.from_velocity(2000, Z, X), np.ones((Z.count, X.count))
DEPTHS = Z.values[:, None] * ONES
BLOB = np.exp(-(((DEPTHS - 500) / 100) ** 2) - ((X.values - 1200) / 300) ** 2)
ROCK_Q = np.where(DEPTHS > 190, 40, np.inf)
UNEVEN = replace(Model.from_velocity(2000 + 0.8 * DEPTHS + 300 * BLOB, Z, X), q=ROCK_Q)
LAYERED = np.where(DEPTHS > 790, 2.0, 1.0)
SOURCE, RECEIVERS = 213, np.arange(807, 2400, 197.0)


def waves(receivers=RECEIVERS, sea=None, compute=None, reference=REFERENCE):
    sources = np.full(len(receivers), SOURCE)
    survey = Survey(np.zeros((len(sources), TIME.count)), TIME, sources, receivers)
    workers = Workers(compute or Compute())
    return TwoWayEngine(
        survey, EVEN.grid, Cells(32), FMAX, workers, sea, reference_frequency=reference
    )


def pulse(lossy_path, q, lossless_path=0):
    frequency = F.clip(1e-3)
    slowness = constant_q_slowness(frequency, 2000, q, REFERENCE)
    phase = 2 * np.pi * frequency * (np.outer(lossy_path, slowness) + lossless_path / 2000)
    spectra = -0.25j * hankel2(0, phase) * WAVELET * np.exp(2j * np.pi * F * TIME.origin)
    return np.fft.irfft(spectra)[:, : TIME.count]


def mismatch(found, expected):
    return (np.linalg.norm(found - expected, axis=1) / np.linalg.norm(expected, axis=1)).max()


@pytest.mark.parametrize(("q", "error"), [(30, 0.05), (100, 0.02)])
@pytest.mark.parametrize("thomsen", [{}, {"epsilon": 0}])
def test_direct_wave_and_its_ghost_are_the_constant_q_pulse(q, error, thomsen, compute):
    found = waves(sea=Sea(300), compute=compute).traces(
        replace(EVEN, q=q, **thomsen), ONES, WAVELET
    )
    offset = RECEIVERS - SOURCE
    expected, lossless = (pulse(offset, e) - pulse(np.hypot(offset, 600), e) for e in (q, np.inf))
    assert mismatch(found, expected) < error
    assert mismatch(lossless, expected) > 0.3


def test_reflection_loses_nothing_in_the_water():
    two, model = (
        waves(np.array([SOURCE + 1.0])),
        replace(EVEN, q=np.where(DEPTHS > 390, 30, np.inf)),
    )
    found = two.traces(model, LAYERED, WAVELET) - two.traces(model, ONES, WAVELET)
    assert mismatch(found, pulse([800], 30, 780) / 3) < 0.05
    assert mismatch(found, pulse([1580], 30) / 3) > 0.3


def test_lossless_q_changes_nothing_and_needs_no_reference():
    two = waves(reference=None)
    found, expected = (two.traces(replace(EVEN, q=q), ONES, WAVELET) for q in (np.inf, None))
    np.testing.assert_array_equal(found, expected)
    with pytest.raises(ValueError, match="reference_frequency"):
        two.traces(UNEVEN, ONES, WAVELET)


@pytest.mark.parametrize("reference", [2, 200])
def test_waves_die_away_in_the_lowest_q(reference):
    model = replace(EVEN, q=np.where(DEPTHS > 390, 2, np.inf))
    traces = waves(sea=Sea(50), reference=reference).traces(model, LAYERED, WAVELET)
    assert np.abs(traces[0, -10:]).max() < 0.05 * np.abs(traces[0]).max()


@pytest.mark.parametrize(
    ("field", "is_vti"),
    [
        ("slowness", False),
        ("density", False),
        ("slowness", True),
        ("density", True),
        ("epsilon", True),
    ],
)
def test_gradient_is_the_adjoint_of_finite_differences(field, is_vti, compute):
    two = waves(sea=Sea(8), compute=compute)
    model = replace(UNEVEN, epsilon=0.15, delta=0.05) if is_vti else UNEVEN

    def traces(change):
        if field == "density":
            return two.traces(model, LAYERED * np.exp(change), WAVELET)
        values = model.slowness * np.exp(change) if field == "slowness" else model.epsilon + change
        return two.traces(replace(model, **{field: values}), LAYERED, WAVELET)

    change = 0.004 * BLOB * np.cos(DEPTHS / 40)
    difference = (traces(change) - traces(-change)) / 2
    noise = np.random.default_rng(0).standard_normal(difference.shape)
    weights = difference / difference.std() + noise
    gradient = two.gradient(model, LAYERED, WAVELET, lambda _: along(weights))[1][field]
    expected = np.vdot(weights, difference)
    assert np.vdot(gradient, change) == pytest.approx(expected, rel=1e-2 if is_vti else 2e-3)


def test_memory_is_restored_with_wavefields_that_are_computed_again(monkeypatch):
    def gradient():
        return waves().gradient(UNEVEN, LAYERED, WAVELET, lambda _: ENERGY)

    stored = gradient()
    monkeypatch.setattr(engine, "_SNAPSHOT_SHARE", 0)
    np.testing.assert_equal(gradient(), stored)
