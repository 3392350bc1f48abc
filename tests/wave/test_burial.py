"""Sources and receivers below depth zero, against the method of images."""

import logging
from dataclasses import replace

import numpy as np
import pytest

import wemva
from analytic import PLAIN, TIME, constant, correlation, peak_of, ricker_traces, spread
from wemva import Imaging, Survey
from wemva.imaging.engine import Engine
from wemva.wave.imaging_conditions import Offsets

SOURCES, RECEIVERS = spread(range(900, 1501, 150))
AT_SEA_LEVEL = replace(PLAIN, datum=0)


def buried(source_depth, receiver_depth, sources=SOURCES, receivers=RECEIVERS):
    """Over a reflector at 600 m."""
    distance = np.hypot(receivers - sources, 1200 - source_depth - receiver_depth)
    return Survey(
        ricker_traces(distance, source="line"),
        TIME,
        sources,
        receivers,
        source_elevation=0 * sources - source_depth,
        receiver_elevation=0 * sources - receiver_depth,
    )


HILLY = buried(254, 130 + 50 * np.sin(RECEIVERS / 300))


@pytest.mark.parametrize("extrapolator", ["pspi", "two-way"])
def test_image_is_that_of_a_survey_at_the_surface(extrapolator, compute):
    imaging = Imaging(extrapolator=extrapolator, source="line")
    image = wemva.migrate(
        HILLY, constant(), conditioning=AT_SEA_LEVEL, imaging=imaging, compute=compute
    )
    for column in (50, 60, 70):
        depth, phase = peak_of(image.values[:, column] * (image.z.values > 400))
        assert depth == pytest.approx(600, abs=4)
        assert abs(phase) < 20


def test_wide_angles_are_flat_which_a_vertical_shift_would_bend():
    survey = buried(300, 300)
    gathers = wemva.migrate_gathers(survey, constant(), "angle", conditioning=AT_SEA_LEVEL)
    wide = np.abs(np.abs(gathers.lag.values) - 36).argmin()
    assert peak_of(gathers.values[wide, :, 55:66].mean(axis=1))[0] == pytest.approx(600, abs=6)


def test_derivative_and_modelling_follow_the_buried_waves(compute):
    model = constant()
    waves = Engine.of(HILLY, model, AT_SEA_LEVEL, Imaging(source="line"), compute).full_band()
    change = 2e-7 * np.exp(-(((model.grid.depths - 300) / 150) ** 2))
    ahead, behind = (
        waves.gathers(replace(model, slowness=model.slowness + each), Offsets())
        for each in (change, -change)
    )
    derivative = waves.derivative(model, Offsets())
    assert correlation(derivative.forward(change), ahead - behind) > 0.99
    back = np.vdot(derivative.adjoint(ahead - behind), change)
    assert np.vdot(derivative.forward(change), ahead - behind) == pytest.approx(back, rel=1e-3)
    image, traces = waves.gathers(model, Offsets())[0], waves.survey.traces[np.arange(len(SOURCES))]
    assert np.vdot(waves.traces(model, image), traces) == pytest.approx(
        np.vdot(image, image), rel=1e-3
    )


def test_nodes_change_places_with_the_shots(caplog):
    nodes, shots = spread(range(1100, 1301, 100), range(-600, 601, 20))
    with caplog.at_level(logging.INFO, "wemva"):
        image = wemva.migrate(buried(0, 400, shots, nodes), constant(), conditioning=AT_SEA_LEVEL)
    assert "change places" in caplog.text
    assert peak_of(image.values[:, 60] * (image.z.values > 450))[0] == pytest.approx(600, abs=4)


def test_rays_say_that_they_only_shift():
    with pytest.warns(wemva.WemvaWarning, match="biases velocity"):
        Engine.of(HILLY, constant(), AT_SEA_LEVEL).warn_if_buried()


def test_model_from_sea_level_is_hung_below_the_ground():
    survey = replace(
        buried(0, 0), source_elevation=0 * SOURCES + 200, receiver_elevation=0 * SOURCES + 200
    )
    z = wemva.Axis(-300, 10, 100)
    model = constant(np.where(z.values < -200, 340, 2000), z)
    with pytest.warns(wemva.WemvaWarning, match="from sea level"):
        image = wemva.migrate(survey, model, conditioning=PLAIN)
    assert peak_of(image.values[:, 60], image.z)[0] == pytest.approx(600, abs=4)
