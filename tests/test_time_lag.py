from dataclasses import replace

import numpy as np
import pytest

import wemva
import yang_sava_perturbation
from analytic import PLAIN, constant, correlation, reflections, spread
from wemva import Axis
from wemva.core.operator import dot_test
from wemva.picking.focusing import FocusShift, pick_focusing

LAG = Axis.centred(0.012, 41)
SURVEY = reflections((300, 500, 700), geometry=spread(range(400, 2001, 80), range(-800, 801, 20)))
SURVEY = SURVEY.select(np.flatnonzero(np.abs(SURVEY.receiver_x - 1200) <= 1200))


def picked(velocity, survey=SURVEY):
    operator = wemva.WemvaOperator(survey, constant(velocity), "time-lag", LAG, conditioning=PLAIN)
    gathers, slope = operator.background_and_slope()
    picks = pick_focusing(gathers, LAG, constant(velocity), 14, 38)
    return picks, operator, FocusShift(gathers, slope, picks)


@pytest.mark.parametrize("velocity", [1900, 2000, 2100])
def test_focusing_lag_is_the_analytic_one(velocity):
    picks, *_ = picked(velocity)
    at = round(500 * velocity / 2000 / 10), 60
    # Near the vertical a flat reflector focuses at lag t (1 - v0^2 / v^2), t its one-way time.
    # Wider angles add a little.
    expected = 0.25 * (1 - (2000 / velocity) ** 2)
    assert picks.in_depth(picks.lag)[at] == pytest.approx(1.15 * expected, abs=0.005)
    assert picks.in_depth(picks.confidence)[at] > 0.6


def test_noise_earns_little_confidence():
    noise = np.random.default_rng(0).normal(size=SURVEY.traces.shape)
    assert np.median(picked(2000, replace(SURVEY, traces=noise))[0].confidence) < 0.2


def test_focus_shift_predicts_the_picks():
    picks, operator, shift = picked(1940)
    predicted = shift.forward(operator.forward(constant().slowness - constant(1940).slowness))
    at = 48, 60
    assert picks.in_depth(predicted)[at] == pytest.approx(picks.in_depth(picks.lag)[at], rel=0.2)
    assert dot_test(shift) < 1e-4


def test_perturbation_from_picks_matches_the_operators_under_salt():
    images, projections = yang_sava_perturbation.experiment()
    assert correlation(*images) > 0.8
    assert correlation(*projections) > 0.8


@pytest.mark.parametrize("start", [1750, 2250])
def test_time_lag_finds_a_constant_velocity(start):
    run = wemva.estimate(
        SURVEY, constant(start), "time-lag", inversion=wemva.Inversion(iterations=3)
    )
    np.testing.assert_allclose(run.model.velocity[10:60, 40:80], 2000, rtol=0.025)


def test_one_offset_is_refused():
    with pytest.raises(wemva.InputError, match="range of offsets"):
        wemva.estimate(reflections(geometry=spread(offsets=[200])), constant(), "time-lag")
