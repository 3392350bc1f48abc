"""The fits under a prior, against dense linear algebra."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from wemva import Axis
from wemva.core.operator import Matrix, Weighting
from wemva.inversion.prior import Prior
from wemva.inversion.robust import RobustFit, SubspaceFit

GRID = Axis(0, 50, 8), Axis(0, 50, 9)
FREE = np.ones((8, 9), bool)
RNG = np.random.default_rng(0)
ROWS = RNG.random((40, FREE.size)) ** 8 / 4
TRUTH = 0.03 + 0.02 * np.outer(np.hanning(8), np.hanning(9))
SOLVERS = {"robust": RobustFit, "subspace": lambda *parts: SubspaceFit(*parts, gradients=25)}


def solved(solver, data, noise):
    prior = Prior(GRID, FREE, np.zeros(FREE.shape), 150, 0.002, 0.1 * TRUTH)
    rows, weights = Matrix(csr_array(ROWS), FREE.shape), np.full(len(ROWS), 1 / len(ROWS))
    return SOLVERS[solver](rows, data, weights, noise, prior, Weighting(FREE)).solve(), prior


@pytest.mark.parametrize("solver", SOLVERS)
def test_fit_solves_the_normal_equations(solver):
    data = ROWS @ TRUTH.ravel()
    update, prior = solved(solver, data, noise=100)
    penalty = np.array([prior.apply(unit).ravel() for unit in np.eye(FREE.size).reshape(-1, 8, 9)])
    right = ROWS.T @ data / len(ROWS) - prior.slope.ravel()
    exact = np.linalg.solve(ROWS.T @ ROWS / len(ROWS) + penalty, right)
    np.testing.assert_allclose(update.ravel(), exact, atol=1e-3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_wild_picks_do_not_steer_the_fit(solver):
    data = ROWS @ TRUTH.ravel()
    wild = data + 0.5 * (np.arange(len(data)) % 13 == 0)
    clean, steered = (solved(solver, each, noise=1e-3)[0] for each in (data, wild))
    assert np.abs(steered - clean).max() < 0.005
