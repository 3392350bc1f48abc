import numpy as np
import pytest

import wemva
from analytic import PLAIN, Z, constant, correlation, peak_of, reflections, spread
from wemva import Axis


def gathers_of(kind, velocity=2000, lag=None, survey=None):
    return wemva.migrate_gathers(
        survey or reflections(), constant(velocity), kind, lag, compensate=False, conditioning=PLAIN
    )


@pytest.mark.parametrize("kind", ["time-lag", "offset"])
def test_zero_lag_is_the_image(kind):
    image = wemva.migrate(reflections(), constant(), compensate=False, conditioning=PLAIN)
    np.testing.assert_allclose(
        gathers_of(kind).image.values, image.values, atol=0.01 * image.values.max()
    )


def test_time_lag_event_rises_at_the_velocity():
    gathers = gathers_of("time-lag", lag=Axis.centred(0.01, 3))
    early, _, late = (peak_of(trace)[0] for trace in gathers.values[:, :, 60])
    # Each angle rises by v tau / cos(angle), and angles reach 30 degrees.
    assert 40 <= early - late <= 40 / np.cos(np.radians(30))


def test_lag_derivative_matches_finite_differences():
    lag = Axis(0.0196, 0.0004, 3)
    operator = wemva.WemvaOperator(reflections(), constant(), "time-lag", lag, conditioning=PLAIN)
    gathers, slope = operator.background_and_slope()
    difference = (gathers[2] - gathers[0]) / (2 * lag.step)
    np.testing.assert_allclose(slope[1], difference, atol=0.005 * np.abs(slope).max())


def test_offset_gathers_focus_at_zero_with_the_true_velocity():
    def spread_in_offset(velocity):
        gathers = gathers_of("offset", velocity, Axis.centred(20, 21))
        energy = (gathers.values[:, 30:70, 55:66] ** 2).sum(axis=(1, 2))
        return np.average(np.abs(gathers.lag.values), weights=energy)

    assert spread_in_offset(2000) < min(spread_in_offset(1750), spread_in_offset(2250))


@pytest.mark.parametrize("velocity", [1800, 2000, 2200])
def test_angle_gathers_have_the_analytic_moveout(velocity):
    survey = reflections(geometry=spread(range(400, 2001, 40), range(-1000, 1001, 20)))
    survey = survey.select(np.flatnonzero(np.abs(survey.receiver_x - 1200) <= 1200))
    gathers = gathers_of("angle", velocity, Axis(0, 10, 4), survey)
    ratio, angles = velocity / 2000, np.radians(gathers.lag.values)
    expected = 500 * np.sqrt(ratio**2 - np.sin(angles) ** 2) / np.cos(angles)
    found = [peak_of(trace, Z)[0] for trace in gathers.values[:, :, 60]]
    np.testing.assert_allclose(found, expected, atol=4)


def test_positive_offsets_give_positive_angles():
    survey = reflections(geometry=spread(offsets=range(200, 601, 20)))
    gathers = gathers_of("angle", survey=survey)
    energy = (gathers.values[:, 45:56, 60] ** 2).sum(axis=1)
    assert gathers.lag.values[energy.argmax()] == pytest.approx(np.degrees(np.arctan(0.4)), abs=5)
    assert correlation(gathers.image.values[:, 60], gathers_of("offset").image.values[:, 60]) > 0.9


def test_offsets_between_columns_are_refused():
    with pytest.raises(wemva.InputError, match="multiples of the x step"):
        gathers_of("offset", lag=Axis.centred(15, 5))
