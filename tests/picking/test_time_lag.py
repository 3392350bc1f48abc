from dataclasses import replace

import numpy as np
import pytest

import wemva
import yang_sava_perturbation
from analytic import PLAIN, constant, correlation, reflections, spread
from lines import lens_line
from wemva import Axis
from wemva.core.operator import dot_test
from wemva.picking.waves.focusing import FocusShift, pick_focusing

LAG = Axis.centred(0.012, 41)
SURVEY = reflections((300, 500, 700), geometry=spread(range(400, 2001, 80), range(-800, 801, 20)))
SURVEY = SURVEY.select(np.flatnonzero(np.abs(SURVEY.receiver_x - 1200) <= 1200))


def picked(velocity, survey=SURVEY):
    operator = wemva.WemvaOperator(survey, constant(velocity), "time-lag", LAG, conditioning=PLAIN)
    gathers = operator.background()
    picks = pick_focusing(gathers, LAG, constant(velocity), 14, 38)
    return picks, operator, FocusShift(gathers, picks)


def lag_at(picks, depth):
    return picks.in_depth(picks.lag)[round(depth / 10), 60]


def test_true_velocity_focuses_near_zero_lag():
    picks = picked(2000)[0]
    assert abs(lag_at(picks, 300)) < 0.003  # A twenty-fourth of the period.
    assert picks.in_depth(picks.confidence)[30, 60] > 0.6


@pytest.mark.parametrize("velocity", [1900, 2100])
def test_focusing_lag_is_the_analytic_one(velocity):
    # A flat reflector at one-way time t focuses at lag t (1 - v_true^2 / v^2) near the vertical,
    # and at up to 1 / cos(angle) times that with wider angles.
    expected = 0.25 * (1 - (2000 / velocity) ** 2)
    found = lag_at(picked(velocity)[0], velocity / 4) - lag_at(picked(2000)[0], 500)
    assert 0.95 < found / expected < 1.3


def test_noise_earns_little_confidence():
    noise = np.random.default_rng(0).normal(size=SURVEY.traces.shape)
    assert np.median(picked(2000, replace(SURVEY, traces=noise))[0].confidence) < 0.2


def test_focus_shift_predicts_the_picks():
    picks, operator, shift = picked(1940)
    predicted = shift.forward(operator.forward(constant().slowness - constant(1940).slowness))
    moved = lag_at(picks, 480) - lag_at(picked(2000)[0], 500)
    assert picks.in_depth(predicted)[48, 60] == pytest.approx(moved, rel=0.2)
    assert dot_test(shift) < 1e-4


def test_perturbation_from_picks_matches_the_operators_under_salt():
    images, projections = yang_sava_perturbation.experiment()
    assert correlation(*images) > 0.8
    assert correlation(*projections) > 0.8


def test_lens_is_found(no_outputs):
    survey, truth, start = lens_line()
    found = wemva.estimate(survey, start, "time-lag").model
    assert (
        np.sqrt(np.mean((found.velocity / truth.velocity - 1)[20:76, 40:105] ** 2)) < 0.016
    )  # From 0.08.
