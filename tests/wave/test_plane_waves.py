import numpy as np
import pytest

import wemva
from analytic import PLAIN, X, Z, correlation, reflections, spread
from wemva import Axis, Imaging
from wemva.core.operator import dot_test

MODEL = wemva.Model.from_velocity(1900 + 0.1 * X.values + 0.2 * Z.values[:, None], Z, X)
DENSE = reflections((300, 600), 10, spread(range(600, 1801, 20), range(0, 601, 20)))


def operator(encoding, survey=DENSE, compute=None):
    lag, imaging = Axis.centred(40, 5), Imaging(encoding=encoding)
    return wemva.WemvaOperator(
        survey, MODEL, "offset", lag, conditioning=PLAIN, imaging=imaging, compute=compute
    )


def test_plane_waves_give_the_gathers_and_gradient_of_shots(compute):
    shots, waves = (operator(encoding, compute=compute) for encoding in ("shots", "plane-waves"))
    expected, found = shots.background(), waves.background()
    assert correlation(found, expected) > 0.999
    assert np.linalg.norm(found) == pytest.approx(np.linalg.norm(expected), rel=0.01)
    residual = np.gradient(expected, axis=1)
    assert correlation(waves.adjoint(residual), shots.adjoint(residual)) > 0.995
    assert dot_test(waves) < 1e-4


@pytest.mark.parametrize(
    ("sources", "chosen"),
    [
        (np.arange(600, 1801, 20), True),
        (np.arange(600, 1801, 100), False),
        (np.arange(600, 1801, 20) + np.random.default_rng(0).uniform(-7, 7, 61), False),
    ],
    ids=["dense", "sparse", "irregular"],
)
def test_plane_waves_are_chosen_where_cheaper_and_as_accurate(sources, chosen):
    survey = reflections(geometry=spread(sources))
    assert (operator("auto", survey)._waves._runner._plane_waves is not None) == chosen
