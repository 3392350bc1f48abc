"""VTI in every engine, against the wavefront that the phase velocity gives."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import hilbert

import wemva
from analytic import PLAIN, constant, correlation, reflections
from wemva import Axis, Compute, Imaging, Model
from wemva.compute.workers import Workers
from wemva.core.anisotropy import stacked
from wemva.core.operator import dot_test
from wemva.ray.pairs import trace_pairs
from wemva.ray.traveltimes import mean_slowness
from wemva.wave.two_way.clock import frequencies
from wemva.wave.two_way.engine import Sea, TwoWayEngine
from wemva.wave.two_way.mesh import Cells
from wemva.wave.two_way.time_loops import along

EPSILON, DELTA, SPEED = 0.25, 0.1, 2000


def group_velocity(angle, epsilon=EPSILON, delta=DELTA):
    """The envelope of plane waves, whose speeds are the Christoffel matrix's eigenvalues."""
    phase = np.radians(np.linspace(-90, 90, 1801))
    sine, cosine = np.sin(phase), np.cos(phase)
    mixed = np.sqrt(1 + 2 * delta) * sine * cosine
    matrix = np.array([[(1 + 2 * epsilon) * sine**2, mixed], [mixed, cosine**2]])
    speed = SPEED * np.sqrt(np.linalg.eigvalsh(matrix.T)[:, -1])
    return 1 / (np.cos(phase - np.reshape(angle, (-1, 1))) / speed).max(axis=1)


def even(z, x, **thomsen):
    return replace(
        Model.from_velocity(SPEED, z, x), **({"epsilon": EPSILON, "delta": DELTA} | thomsen)
    )


def front_errors(model, centre, angles, epsilon=EPSILON, delta=DELTA, **imaging):
    """Of the radius of the image of one zero-offset trace, which is the wavefront at half time."""
    time = Axis(0, 0.004, 260)
    squared = (np.pi * 25 * (time.values - 0.8)) ** 2
    survey = wemva.Survey(((1 - 2 * squared) * np.exp(-squared))[None], time, [centre], [centre])
    settings = {"conditioning": PLAIN, "imaging": Imaging(aperture=1100, **imaging)}
    image = wemva.migrate(survey, model, compensate=False, **settings)
    radius = np.arange(600, 1100, 0.5)
    envelope = np.abs(hilbert(image.values * (model.grid.depths > 200), axis=0))
    found = []
    for angle in angles:
        along = image.grid.interpolate(
            envelope, radius * np.cos(angle), centre + radius * np.sin(angle)
        )
        found.append(np.average(radius, weights=(along - 0.6 * along.max()).clip(0)))
    return np.array(found) / (0.4 * group_velocity(angles, epsilon, delta)) - 1


@pytest.mark.parametrize("extrapolator", ["pspi", "phase-shift"])
def test_impulse_response_is_the_analytic_wavefront(extrapolator):
    model, angles = even(Axis(0, 5, 200), Axis(0, 10, 241)), np.radians(np.arange(-55, 56, 5))
    assert np.abs(front_errors(model, 1200, angles, extrapolator=extrapolator)).max() < 0.005


@pytest.mark.parametrize("other", [(0, 0), (0.21, 0.1)])
def test_each_part_of_a_line_has_its_own_wavefront(other):
    z, x, angles = Axis(0, 5, 200), Axis(0, 10, 481), np.radians(np.arange(0, 56, 5))
    left = np.broadcast_to(x.values < 2400, (z.count, x.count))
    model = even(
        z, x, epsilon=np.where(left, EPSILON, other[0]), delta=np.where(left, DELTA, other[1])
    )
    assert np.abs(front_errors(model, 1200, angles)).max() < 0.005
    assert np.abs(front_errors(model, 3600, angles[:-2], *other)).max() < 0.005


@pytest.mark.parametrize("field", ["slowness", "epsilon", "delta"])
def test_wemva_is_the_derivative_in_each_field(field, compute):
    model, survey = replace(constant(), epsilon=0.15, delta=0.05), reflections()
    lag = Axis.centred(0.008, 5)
    settings = {"conditioning": PLAIN, "compute": compute}
    operator = wemva.WemvaOperator(survey, model, "time-lag", lag, field=field, **settings)
    assert dot_test(operator) < 1e-4
    change = (np.abs(model.grid.depths - 250) < 100) * (1e-6 if field == "slowness" else 0.02)
    more, less = (
        wemva.migrate_gathers(
            survey,
            replace(model, **{field: model.fields[field] + sign * change}),
            "time-lag",
            lag,
            compensate=False,
            **settings,
        ).values[:, 40:]
        for sign in (1, -1)
    )
    found, expected = operator.forward(change)[:, 40:], (more - less) / 2
    assert correlation(found, expected) > 0.99
    assert np.linalg.norm(found) == pytest.approx(np.linalg.norm(expected), rel=0.05)


def test_traveltimes_and_rays_follow_the_wavefront():
    model = even(Axis(0, 20, 61), Axis(0, 20, 201))
    angle = np.arctan2(model.x.values - 2000, 1000)
    mean = mean_slowness(stacked(model)[None], 20, 20, np.array([100]), Compute())[0, 50]
    np.testing.assert_allclose(mean * group_velocity(angle), 1, atol=0.005)
    point = np.array([[2000.0], [1000], [0.2]])
    pairs = trace_pairs(model, *point, np.radians([0, 15, 30]), Compute())
    ends = np.array([pairs.left[0], pairs.right[0]]) - 2000

    def time(x, z):
        return (np.hypot(x, z) / group_velocity(np.arctan2(x, z)).reshape(x.shape)).sum(axis=0)

    np.testing.assert_allclose(pairs.time[0], time(ends, 1000), rtol=1e-5)
    # Fermat: the time is stationary along the reflector.
    ahead, behind = (time(ends - step, 1000 + step * np.tan(0.2)) for step in (10, -10))
    np.testing.assert_allclose(ahead, behind, atol=1e-5)


def test_rays_give_the_derivative_in_epsilon():
    model, angles = even(Axis(0, 20, 61), Axis(0, 20, 301)), np.radians([10, 40])
    pairs = trace_pairs(model, *np.array([[3000.0], [1000], [0]]), angles, Compute())
    rows, half = pairs.times(np.ones((1, 2)), in_epsilon=True), pairs.offset[0] / 2
    more, less = (
        2 * np.hypot(half, 1000) / group_velocity(np.arctan2(half, 1000), EPSILON + step)
        for step in (0.01, -0.01)
    )
    np.testing.assert_allclose(rows.forward(0.02 + 0 * model.slowness)[0], more - less, rtol=0.02)
    assert dot_test(rows) < 1e-5


Z, X, TIME = Axis(0, 10, 71), Axis(0, 10, 161), Axis(0, 0.008, 130)
WAVELET = (frequencies(TIME) / 10) ** 2 * np.exp(-((frequencies(TIME) / 10) ** 2))
DENSITY = np.where(Z.values[:, None] > 495, 2.0, 1.0) * np.ones(X.count)
BURIED = ((Z.values[:, None] - 100) / 100).clip(0, 1) * np.ones(X.count)


def two_way(sea=None, compute=None):
    receivers = np.arange(407, 1500, 83.0)
    survey = wemva.Survey(np.zeros((14, TIME.count)), TIME, np.full(14, 213), receivers)
    return TwoWayEngine(
        survey,
        even(Z, X).grid,
        Cells(17, np.linspace(0.8, 1.3, Z.count)),
        30,
        Workers(compute or Compute()),
        sea,
        1000,
    )


def test_two_way_zeros_are_isotropy():
    model = Model.from_velocity(SPEED + Z.values, Z, X)
    one, two = (
        two_way(Sea(8)).traces(m, DENSITY, WAVELET) for m in (model, replace(model, delta=0))
    )
    np.testing.assert_allclose(two, one, atol=1e-3 * np.abs(one).max())


def test_two_way_reflection_arrives_with_the_wavefront():
    waves = two_way()
    both = [waves.traces(even(Z, X), density, WAVELET) for density in (DENSITY, 1 + 0 * DENSITY)]
    envelope = np.abs(hilbert(both[0] - both[1]))
    weights = (envelope - 0.6 * envelope.max(axis=1, keepdims=True)).clip(0)
    offset = waves.survey.offset
    expected = np.hypot(offset, 990) / group_velocity(np.arctan2(offset, 990))
    np.testing.assert_allclose(weights @ TIME.values / weights.sum(axis=1), expected, rtol=0.005)


@pytest.mark.parametrize("field", ["slowness", "density", "epsilon", "delta"])
def test_two_way_gradient_is_the_adjoint_of_finite_differences(field, compute):
    waves, model = two_way(Sea(8), compute), even(Z, X, epsilon=0.2 * BURIED, delta=0.05 * BURIED)

    def traces(change):
        if field == "density":
            return waves.traces(model, DENSITY * np.exp(change), WAVELET)
        old = model.fields[field]
        new = old * np.exp(change) if field == "slowness" else old + change
        return waves.traces(replace(model, **{field: new}), DENSITY, WAVELET)

    blob = np.exp(-(((Z.values[:, None] - 350) / 70) ** 2) - ((X.values - 750) / 200) ** 2)
    difference = (traces(0.01 * blob) - traces(-0.01 * blob)) / 2
    weights = difference / difference.std()
    _, gradients = waves.gradient(model, DENSITY, WAVELET, lambda _: along(weights))
    found = np.vdot(gradients[field], 0.01 * blob)
    assert found == pytest.approx(np.vdot(weights, difference), rel=0.01)


@pytest.mark.parametrize("field", ["epsilon", "delta"])
def test_two_way_gradient_follows_the_clamp_where_epsilon_is_below_delta(field):
    # The clamp holds in the left half of the blob, and not in the right.
    epsilon = np.where(X.values < 750, 0.02, 0.25) * BURIED
    waves, model = two_way(Sea(8)), even(Z, X, epsilon=epsilon, delta=0.12 * BURIED)
    blob = np.exp(-(((Z.values[:, None] - 350) / 70) ** 2) - ((X.values - 750) / 200) ** 2)
    more, less = (
        waves.traces(replace(model, **{field: model.fields[field] + change}), DENSITY, WAVELET)
        for change in (0.02 * blob, -0.02 * blob)
    )
    difference = (more - less) / 2
    weights = difference / difference.std()
    _, gradients = waves.gradient(model, DENSITY, WAVELET, lambda _: along(weights))
    found = np.vdot(gradients[field], 0.02 * blob)
    assert found == pytest.approx(np.vdot(weights, difference), rel=0.01)
