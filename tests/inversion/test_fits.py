"""The fits under a prior, against dense linear algebra."""

import numpy as np

from wemva import Axis
from wemva.core.grid import DepthGrid
from wemva.core.operator import Linear, Weighting
from wemva.inversion.prior import FOR_WAVES, Prior
from wemva.inversion.regularisers import differences
from wemva.inversion.solvers.bounded import Descent
from wemva.inversion.solvers.quasi_newton import QuasiNewton
from wemva.inversion.solvers.robust import RobustFit

GRID = DepthGrid(Axis(0, 50, 8), Axis(0, 50, 9))
FREE = np.ones((8, 9), bool)
RNG = np.random.default_rng(0)
ROWS = RNG.random((40, FREE.size)) ** 8 / 4
TRUTH = 0.03 + 0.02 * np.outer(np.hanning(8), np.hanning(9))


def solved(data, noise):
    prior = Prior(GRID, FREE, GRID.depths, [np.zeros(FREE.shape)], 150, 1e4, 0.002, 0.1 * TRUTH)
    rows, weights = (
        Linear(lambda u: ROWS @ u.ravel(), lambda r: (r @ ROWS).reshape(8, 9), (8, 9), (40,)),
        np.full(len(ROWS), 1 / len(ROWS)),
    )
    return RobustFit(rows, data, weights, noise, prior, Weighting(FREE)).solve(), prior


def test_fit_solves_the_normal_equations():
    data = ROWS @ TRUTH.ravel()
    update, prior = solved(data, noise=100)
    penalty = np.array([prior.apply(unit).ravel() for unit in np.eye(FREE.size).reshape(-1, 8, 9)])
    right = ROWS.T @ data / len(ROWS) - prior.slope.ravel()
    exact = np.linalg.solve(ROWS.T @ ROWS / len(ROWS) + penalty, right)
    np.testing.assert_allclose(update.ravel(), exact, atol=1e-3)


def test_wild_picks_do_not_steer_the_fit():
    data = ROWS @ TRUTH.ravel()
    wild = data + 0.5 * (np.arange(len(data)) % 13 == 0)
    clean, steered = (solved(each, noise=1e-3)[0] for each in (data, wild))
    assert np.abs(steered - clean).max() < 0.005


def test_differences_vanish_along_the_dips_of_a_volume():
    grid = DepthGrid(Axis(0, 10, 9), Axis(0, 20, 6), y=Axis(0, 30, 5))
    z, y, x = np.meshgrid(*(axis.values for axis in grid.axes), indexing="ij")
    dips, beds = (
        [np.full(grid.shape, np.arctan(slope)) for slope in (0.2, -0.3)],
        z - 0.2 * y + 0.3 * x,
    )
    down, *along = ((d @ beds.ravel()).reshape(grid.shape) for d in differences(grid, z >= 0, dips))
    np.testing.assert_allclose(down[:-1], 1)
    np.testing.assert_allclose(np.array(along)[:, 1:-1], 0, atol=1e-9)
    prior = Prior(grid, z >= 0, z, dips, 50, 1e4, 0.01, 0 * z)
    layered, crossing = (np.sin(each / 15) for each in (beds, z + 0.2 * y - 0.3 * x))
    assert np.vdot(layered, prior.apply(layered)) < np.vdot(crossing, prior.apply(crossing))


def test_trend_in_one_segment_of_a_long_line_is_cheaper():
    grid = DepthGrid(Axis(0, 50, 20), Axis(0, 50, 300))
    free, (weight, _) = np.ones(grid.shape, bool), grid.segments(3000)[2]
    local, whole = (
        Prior(grid, free, grid.depths, [0.0 * free], 150, n, 0.01, 0.0 * free) for n in (3000, 1e5)
    )
    trend = weight * grid.depths
    assert np.vdot(trend, local.apply(trend)) < 0.5 * np.vdot(trend, whole.apply(trend))
    np.testing.assert_allclose(sum(weight for weight, _ in grid.segments(3000)), 1)


def test_quasi_newton_steps_mend_a_wrong_guess_of_the_hessian():
    data = ROWS @ TRUTH.ravel()
    exact, prior = solved(data, noise=100)
    rows = Linear(lambda u: ROWS @ u.ravel(), lambda r: (r @ ROWS).reshape(8, 9), (8, 9), (40,))
    guess, slope, positions, gradients = RNG.uniform(0.5, 4, 40) / 40, prior.slope, [0 * exact], []
    for _ in range(9):
        gradients.append(rows.adjoint(rows.forward(positions[-1]) - data) / 40)
        prior.slope = slope + prior.apply(positions[-1])
        history = np.array(positions), np.array(gradients)
        positions.append(
            positions[-1] + QuasiNewton(*history, rows, guess, prior, Weighting(FREE)).solve()
        )
    first, last = (np.linalg.norm(each - exact) for each in (positions[1], positions[-1]))
    assert last < 0.05 * first


def test_descent_finds_a_minimum_and_keeps_to_its_evaluations():
    calls = []

    def bowl(update):
        calls.append(update)
        return np.sum(GRID.depths * (update - TRUTH) ** 2), 2 * GRID.depths * (update - TRUTH)

    found = Descent(bowl, Weighting(np.ones(GRID.shape)), 12).solve()
    assert len(calls) == 12
    np.testing.assert_allclose(found[1:], TRUTH[1:], atol=2e-4)


def test_descent_takes_a_step_from_its_last_gradient_only_if_the_one_before_gained():
    def last_two(least):
        tried = []

        def bowl(update):
            tried.append(update)
            return np.sum((update - least) ** 2), 2 * (update - least)

        return Descent(bowl, Weighting(np.ones(GRID.shape)), 2).solve(), tried[-1]

    found, tried = last_two(0.05)
    assert tried.max() < 0.03
    np.testing.assert_allclose(found, 0.05)
    found, tried = last_two(0.001)  # The first step overshoots.
    assert tried.min() > 0.01
    assert not found.any()


def test_wave_prior_eases_where_the_data_have_shown_an_anomaly():
    lens = np.outer(np.hanning(8), np.hanning(9)) ** 2
    faint, strong = (
        Prior(GRID, FREE, GRID.depths, [0 * lens], 50, 1e4, 0.01, n * lens, None, FOR_WAVES)
        for n in (0.001, 0.15)
    )
    assert np.vdot(lens, strong.apply(lens)) < 0.3 * np.vdot(lens, faint.apply(lens))
