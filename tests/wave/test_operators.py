from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import lsqr

import wemva
from analytic import PLAIN, TIME, X, Z, constant, correlation, reflections, spread
from wemva import Axis, BornOperator, Model, WemvaOperator
from wemva.core.grid import DepthGrid, resampling
from wemva.core.operator import dot_test
from wemva.inversion.regularisers import AtFixedTime, Steering
from wemva.picking.waves.focusing import Shear
from wemva.wave.angles import SlantStack

KINDS = [(None, None), ("time-lag", Axis.centred(0.02, 5)), ("offset", Axis(-40, 40, 4))]
SURVEY = reflections(geometry=spread([100, 710, 1333], range(-100, 601, 20)))


def smooth_noise(seed):
    values = gaussian_filter(np.random.default_rng(seed).normal(size=(Z.count, X.count)), 6)
    return values / np.abs(values).max()


ROUGH = Model.from_velocity(2100 + 500 * smooth_noise(0) + 1200 * (smooth_noise(1) > 0.5), Z, X)


@pytest.mark.parametrize(("kind", "lag"), KINDS)
def test_wemva_passes_the_dot_test(kind, lag, compute):
    operator = WemvaOperator(SURVEY, ROUGH, kind, lag, conditioning=PLAIN, compute=compute)
    assert dot_test(operator) < 1e-4


def test_born_passes_the_dot_test(compute):
    assert dot_test(BornOperator(SURVEY, ROUGH, 3, 35, compute=compute)) < 1e-4


@pytest.mark.parametrize(
    "operator",
    [
        SlantStack(Axis.centred(20, 7), Axis.centred(10, 5), Z, 3),
        Shear(ROUGH, Axis.centred(0.02, 5), 30),
        resampling(ROUGH.grid, DepthGrid(Axis(0, 17, 60), Axis(-30, 7, 50))),
        resampling(DepthGrid(Z, X, Axis(0, 50, 4)), DepthGrid(X, Z, Axis(0, 20, 7))),
        Steering(ROUGH.grid, ROUGH.velocity < 3000, [smooth_noise(4)], np.array([300, 60])),
        AtFixedTime(ROUGH, ROUGH.velocity < 3000),
    ],
    ids=lambda operator: type(operator).__name__,
)
def test_small_operators_pass_the_dot_test(operator):
    assert dot_test(operator) < 1e-4


@pytest.mark.parametrize(("kind", "lag"), KINDS)
def test_linearisation_error_falls_with_the_square_of_the_step(kind, lag, compute):
    def migrated(change):
        model = replace(ROUGH, slowness=ROUGH.slowness + change)
        settings = {"compensate": False, "conditioning": PLAIN, "compute": compute}
        if kind is None:
            return wemva.migrate(SURVEY, model, **settings).values
        return wemva.migrate_gathers(SURVEY, model, kind, lag, **settings).values

    change = ROUGH.slowness * smooth_noise(2)
    operator = WemvaOperator(SURVEY, ROUGH, kind, lag, conditioning=PLAIN, compute=compute)
    linear, base = operator.forward(change), migrated(0)
    errors = [np.linalg.norm(migrated(h * change) - base - h * linear) for h in (8e-3, 4e-3, 2e-3)]
    np.testing.assert_allclose(np.divide(errors[:-1], errors[1:]), 4, rtol=0.1)


def test_uniform_slowness_change_lifts_a_reflector_by_its_relative_size():
    survey = reflections(geometry=spread(range(700, 1701, 20), range(-200, 201, 20)))
    operator = WemvaOperator(survey, constant(), conditioning=PLAIN)
    image = operator.background()[:, 60]
    change = operator.forward(constant().slowness)[:, 60]
    slope = np.fft.irfft(
        np.fft.rfft(image) * 2j * np.pi * np.fft.rfftfreq(Z.count, Z.step), Z.count
    )
    assert change @ slope / (slope @ slope) == pytest.approx(500, rel=0.04)


@pytest.mark.parametrize("source", ["point", "line"])
def test_born_modelling_matches_the_method_of_images(source, compute):
    reflectivity = np.zeros((Z.count, X.count))
    reflectivity[50] = 1
    geometry = spread([1190], range(-400, 401, 25))
    imaging = wemva.Imaging(source=source, aperture=np.inf)
    modelled = wemva.model_shots(
        constant(), *geometry, TIME, 14, reflectivity, imaging=imaging, compute=compute
    )
    assert correlation(modelled.traces, reflections(geometry=geometry, source=source).traces) > 0.99


def test_operator_works_in_scipy_solvers():
    operator = WemvaOperator(SURVEY, constant(), conditioning=PLAIN)
    wanted = operator.forward(constant().slowness * smooth_noise(3)).ravel()
    residual = lsqr(operator.to_scipy(), wanted, iter_lim=6)[3]
    assert residual < 0.4 * np.linalg.norm(wanted)


def test_wrong_shape_is_refused():
    with pytest.raises(wemva.InputError, match=r"shape \(91, 121\)"):
        WemvaOperator(SURVEY, constant()).forward(np.zeros((X.count, Z.count)))
