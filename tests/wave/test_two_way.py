"""Two-way waves, against closed forms and finite differences of the misfit."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import hankel2

import wemva
from analytic import constant_q_slowness
from volumes import survey_of
from wemva import Axis, Compute, Model
from wemva.compute.workers import Workers
from wemva.wave.two_way import engine
from wemva.wave.two_way.clock import frequencies
from wemva.wave.two_way.engine import Sea, TwoWayEngine
from wemva.wave.two_way.mesh import STENCIL, Cells
from wemva.wave.two_way.time_loops import along

Z, X, TIME = Axis(0, 10, 71), Axis(0, 10, 161), Axis(0, 0.008, 130)
F = frequencies(TIME)
WAVELET = (F / 10) ** 2 * np.exp(-((F / 10) ** 2)) * np.exp(-2j * np.pi * F * 0.05)
EVEN, ONES = Model.from_velocity(2000, Z, X), np.ones((Z.count, X.count))
BLOB = np.exp(-(((Z.values[:, None] - 350) / 70) ** 2) - ((X.values - 750) / 200) ** 2)
UNEVEN = Model.from_velocity(2000 + 0.8 * (Z.values[:, None] - 150).clip(0) + 400 * BLOB, Z, X)
LAYERED = np.where(Z.values[:, None] > 295, 2.0, 1.0) * ONES
RECEIVERS = np.arange(407, 1300, 83.0)


def graded(z):
    """Rows from 15 m to 25 m tall, so that no test passes by its cells being square."""
    return Cells(19, np.linspace(0.8, 1.3, z.count))


def waves(sources=(213,), receivers=RECEIVERS, sea=None, compute=None, cells=None):
    sources, receivers = (each.ravel() for each in np.meshgrid(sources, receivers, indexing="ij"))
    survey = wemva.Survey(np.zeros((len(sources), TIME.count)), TIME, sources, receivers)
    return TwoWayEngine(
        survey, EVEN.grid, cells or graded(Z), 30, Workers(compute or Compute()), sea, 1000
    )


def green(distance):
    spectra = -0.25j * hankel2(0, 2 * np.pi * F.clip(1e-6) * distance[:, None] / 2000) * WAVELET
    return np.fft.irfft(spectra)[:, : TIME.count]


def mismatch(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def test_stencil_keeps_the_phase_velocity_down_to_three_and_a_half_cells():
    k = np.linspace(0.01, 2 * np.pi / 3.5)
    symbol = -STENCIL[0] - 2 * np.cos(np.outer(k, np.arange(1, 5))) @ STENCIL[1:]
    assert np.abs(np.sqrt(symbol) / k - 1).max() < 3e-4


def test_direct_wave_between_points_off_the_grid_is_the_hankel_function(compute):
    found = waves(compute=compute, cells=Cells(19)).traces(EVEN, ONES, WAVELET)
    assert mismatch(found, green(RECEIVERS - 213)) < 0.05


def test_density_reflects_alike_at_every_angle():
    found = waves().traces(EVEN, LAYERED, WAVELET) - waves().traces(EVEN, ONES, WAVELET)
    assert mismatch(found, green(np.hypot(RECEIVERS - 213, 590)) / 3) < 0.06


def test_sea_surface_adds_a_negative_image_source():
    offset = RECEIVERS - 213
    found = waves(sea=Sea(47)).traces(EVEN, ONES, WAVELET)
    assert mismatch(found, green(offset) - green(np.hypot(offset, 94))) < 0.03


@pytest.mark.parametrize("sea", [None, Sea(8)])
def test_source_and_receiver_may_change_places(sea):
    traces = waves((413, 1177), (413, 1177), sea).traces(UNEVEN, LAYERED, WAVELET)
    assert mismatch(traces[1], traces[2]) < 1e-3


def linear(weights):
    shots = np.split(weights, 2)
    return lambda shot: along(shots[shot])


@pytest.mark.parametrize("sea", [None, Sea(8)])
@pytest.mark.parametrize("field", ["slowness", "density"])
def test_gradient_is_the_adjoint_of_finite_differences(field, sea, compute):
    two = waves((213, 1400), sea=sea, compute=compute)

    def traces(change):
        if field == "density":
            return two.traces(UNEVEN, LAYERED * np.exp(change), WAVELET)
        model = replace(UNEVEN, slowness=UNEVEN.slowness * np.exp(change))
        return two.traces(model, LAYERED, WAVELET)

    change = 0.004 * BLOB * np.cos(Z.values[:, None] / 25)
    difference = (traces(change) - traces(-change)) / 2
    noise = np.random.default_rng(0).standard_normal(difference.shape)
    weights = difference / difference.std() + noise
    gradient = two.gradient(UNEVEN, LAYERED, WAVELET, linear(weights))[1][field]
    assert np.vdot(gradient, change) == pytest.approx(np.vdot(weights, difference), rel=2e-3)


def test_wavefields_that_do_not_fit_are_computed_again(monkeypatch):
    two = waves((213, 1400))
    residual = linear(two.traces(EVEN, ONES, WAVELET))
    stored_misfit, stored = two.gradient(UNEVEN, LAYERED, WAVELET, residual)
    monkeypatch.setattr(engine, "_SNAPSHOT_SHARE", 0)
    misfit, gradients = two.gradient(UNEVEN, LAYERED, WAVELET, residual)
    assert misfit == stored_misfit
    assert set(gradients) == {"slowness", "density"}
    np.testing.assert_equal(gradients, stored)


CUBE = Model.from_velocity(2000, Axis(0, 20, 21), Axis(0, 20, 41), y=Axis(0, 20, 21))
SOURCE, STATIONS = 103 + 147j, np.array([407 + 93j, 560 + 211j, 655 + 333j])


def waves_in_a_cube(sea):
    sources = np.full(len(STATIONS), SOURCE)
    survey = survey_of(
        np.zeros((3, TIME.count)), *([p.real, p.imag] for p in (sources, STATIONS)), TIME
    )
    workers = Workers(Compute())
    return TwoWayEngine(
        survey, CUBE.grid, graded(CUBE.z), 30, workers, sea, 1000, reference_frequency=10
    )


@pytest.mark.parametrize("q", [None, 30])
def test_point_source_and_its_ghost_in_a_volume(q):
    slowness = 1 / 2000 if q is None else constant_q_slowness(F.clip(1e-6), 2000, q, 10)

    def point(distance):
        phase = np.exp(-2j * np.pi * F * slowness * distance[:, None])
        return np.fft.irfft(phase * WAVELET / (4 * np.pi * distance[:, None]))[:, : TIME.count]

    ones, offset = np.ones(CUBE.slowness.shape), np.abs(STATIONS - SOURCE)
    model = CUBE if q is None else replace(CUBE, q=q * ones)
    found = waves_in_a_cube(Sea(67)).traces(model, ones, WAVELET)
    assert mismatch(found, point(offset) - point(np.hypot(offset, 134))) < 0.06


@pytest.mark.parametrize("field", ["slowness", "density"])
def test_gradient_in_a_volume_is_the_adjoint_of_finite_differences(field):
    two, (z, y, x) = waves_in_a_cube(Sea(27)), CUBE.grid.points
    change = 0.004 * np.exp(-((z - 170) ** 2 + (y - 180) ** 2 + (x - 350) ** 2) / 70**2)

    model = replace(CUBE, slowness=CUBE.slowness * np.exp(-3e-4 * z))

    def traces(change):
        slowness = model.slowness * np.exp(change * (field == "slowness"))
        density = np.exp(change * (field == "density"))
        return two.traces(replace(CUBE, slowness=slowness), density, WAVELET)

    difference = (traces(change) - traces(-change)) / 2
    weights = difference / difference.std()
    weights += np.random.default_rng(0).standard_normal(weights.shape)
    gradient = two.gradient(model, np.ones(change.shape), WAVELET, lambda _: along(weights))[1]
    assert np.vdot(gradient[field], change) == pytest.approx(np.vdot(weights, difference), rel=5e-3)


def test_rows_that_grow_with_the_velocity_give_the_traces_of_square_cells():
    model = Model.from_velocity(1600 + 2.5 * Z.values[:, None] + 0 * X.values, Z, X)
    square, tall = (
        TwoWayEngine(waves().survey, model.grid, cells(model, 30), 30, Workers(Compute()))
        for cells in (Cells.square, Cells.graded)
    )
    assert tall.mesh.depths.searchsorted(Z.end) - tall.mesh.top < 0.85 * Z.end / square.mesh.cell
    deep = np.where(Z.values[:, None] > 495, 2.0, 1.0) * ONES
    found, expected = (
        each.traces(model, deep, WAVELET) - each.traces(model, ONES, WAVELET)
        for each in (tall, square)
    )
    assert mismatch(found, expected) < 0.08
