"""Samples of the posterior, and the depth uncertainty that comes of them."""

import json

import numpy as np
import pytest

import wemva
from analytic import PLAIN, constant, reflections, spread
from wemva import Axis
from wemva.core.grid import DepthGrid
from wemva.core.operator import Linear, dot_test
from wemva.inversion.solvers.posterior import errors, random_fields

GRID = DepthGrid(Axis(0, 10, 9), Axis(0, 20, 7))
PRIOR = random_fields(GRID, [(0.3, 15, 40), (0.4, 60, 100)])
ROOT = PRIOR.to_scipy() @ np.eye(PRIOR.input_shape[0])


def test_random_fields_have_the_variance_that_is_asked():
    np.testing.assert_allclose((ROOT**2).sum(axis=1), 0.3**2 + 0.4**2)
    assert dot_test(PRIOR) < 1e-6


def test_samples_have_the_closed_forms_variance():
    rows = np.random.default_rng(1).normal(size=(5, GRID.size))
    seen = Linear(lambda f: rows @ f.ravel(), lambda d: (d @ rows).reshape(9, 7), (9, 7), (5,))
    before = ROOT @ ROOT.T
    after = before - before @ rows.T @ np.linalg.solve(
        rows @ before @ rows.T + np.eye(5), rows @ before
    )
    found = np.var(list(errors(seen, PRIOR, 1500)), axis=0)
    assert np.diag(after).mean() < 0.5 * np.diag(before).mean()
    np.testing.assert_allclose(found.ravel(), np.diag(after), rtol=0.15)


def test_depths_are_least_sure_below_the_reflectors_and_beyond_the_shots(tmp_path, no_report):
    survey = reflections((300, 500), geometry=spread(range(500, 1301, 80), range(-500, 501, 20)))
    limit = wemva.Inversion(iterations=2)
    run = wemva.estimate(
        survey,
        constant(1900),
        "semblance-tomography",
        tmp_path,
        inversion=limit,
        conditioning=PLAIN,
    )
    deviation = wemva.read_image(tmp_path / "uncertainty.sgy").values
    assert deviation[30, 45] < 0.5 * min(deviation[30, 110], deviation[85, 45])
    error = np.abs(2000 * run.model.vertical_time - run.model.grid.depths)
    assert np.mean((error < 2 * deviation)[10:50, 30:60]) == pytest.approx(1, abs=0.2)
    # The start's depths are 5 % out. Reflections narrow that; where there are none, the
    # prior's smooth errors of 3 % remain, and partly cancel down a column.
    start_error = 0.05 * run.model.z.values
    assert deviation[30, 45] < 0.3 * start_error[30]
    for level, column in ((30, 110), (85, 45)):
        assert 0.25 < deviation[level, column] / start_error[level] < 0.8
    assert not json.loads((tmp_path / "summary.json").read_text())["uncertainty_is_calibrated"]
