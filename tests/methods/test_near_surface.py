"""Refraction tomography, residual statics, and imaging from the ground."""

from dataclasses import replace

import numpy as np
import pytest

import land_lines as land
import wemva
from analytic import PLAIN, TIME, constant, peak_of, ricker_traces, spread
from land_lines import FIRST, RECEIVERS, SOURCES
from wemva import Axis, Guides, Inversion, Model, Preparation, Survey
from wemva.imaging.engine import Engine
from wemva.runs.folder import RunFolder

AS_IT_IS = Preparation(prepare=False)
START = Model.from_velocity(1900, Axis(0, 4, 101), Axis(0, 10, 81))


def refracted(folder, survey, **settings):
    run = wemva.estimate(survey, START, "first-breaks", folder, preparation=AS_IT_IS, **settings)
    return run.model, RunFolder(folder).latest().tables["first-breaks"].values


def test_first_breaks_give_the_slow_layer_and_its_refractor(tmp_path, no_outputs):
    survey = land.survey_of(land.causal(FIRST) + land.reflections() + land.noise(0.002))
    model, table = refracted(tmp_path, survey)
    assert np.sqrt(np.nanmean((table[:, 2] - table[:, 4]) ** 2)) < 0.001
    assert model.velocity[:4, 20:60].mean() == pytest.approx(land.SOIL, rel=0.05)
    assert model.velocity[10:13, 20:60].mean() == pytest.approx(land.ROCK, rel=0.05)
    down = land.THICKNESS / land.SOIL + (48 - land.THICKNESS) / land.ROCK
    assert model.vertical_time[12, 20:60].mean() == pytest.approx(down, rel=0.1)


def test_statics_leave_a_level_slow_layer_to_the_model(tmp_path, no_outputs):
    survey = land.survey_of(land.causal(FIRST) + land.noise(0.002))
    refracted(tmp_path, survey)
    delays = RunFolder(tmp_path).latest().tables["statics"].values[:, 2]
    assert delays.std() < 0.0005
    assert 0 < 2 * delays.mean() < 0.5 / land.PEAK  # Only the wavelet's own delay.


def test_statics_are_not_made_from_noise(no_outputs):
    sources, receivers = rolling(200, 700)
    noise = np.random.default_rng(0).normal(size=(len(sources), TIME.count))
    with pytest.raises(wemva.InputError, match="no coherent reflector"):
        survey = Survey(noise, TIME, sources, receivers)
        wemva.estimate(survey, constant(), "residual-statics", conditioning=PLAIN)


def test_given_picks_replace_the_automatic_ones(tmp_path, no_outputs):
    rows = np.column_stack([SOURCES, RECEIVERS, FIRST * 1.25])[::2]
    heading = "source_x_m,receiver_x_m,time_s"
    np.savetxt(tmp_path / "picks.csv", rows, delimiter=",", header=heading, comments="")
    guides = Guides(first_breaks=wemva.read_first_breaks(tmp_path / "picks.csv"))
    survey = land.survey_of(land.causal(FIRST) + land.noise(0.002))
    model, table = refracted(tmp_path / "run", survey, guides=guides)
    assert np.isfinite(table[:, 4]).sum() == len(rows)
    assert model.velocity[10:13, 20:60].mean() == pytest.approx(land.ROCK / 1.25, rel=0.05)
    with pytest.raises(wemva.InputError, match="belong to traces"):
        elsewhere = Guides(first_breaks=guides.first_breaks + np.array([9000, 9000, 0, 0]))
        refracted(tmp_path / "other", survey, guides=elsewhere)


def rolling(step, reach):
    sources, receivers = spread(range(200, 2201, step), range(-reach, reach + 1, 20))
    return (each[np.abs(receivers - 1200) <= 1200] for each in (sources, receivers))


def test_station_delays_of_8_ms_are_recovered_to_2(tmp_path, no_outputs):
    sources, receivers = rolling(40, 1300)
    delays = sum(land.station_values(x, 0.008, n) for n, x in enumerate((sources, receivers)))
    paths = (np.hypot(receivers - sources, 2 * z) + 2000 * delays for z in (300, 520, 750))
    survey = Survey(sum(map(ricker_traces, paths)), TIME, sources, receivers)
    wemva.estimate(survey, constant(), "residual-statics", tmp_path, conditioning=PLAIN)
    found = RunFolder(tmp_path).latest().tables["statics"].values[:, 2]
    true = [land.station_values(np.unique(x), 0.008, n) for n, x in enumerate((sources, receivers))]
    # A constant may pass from the sources to the receivers, or into the reflectors' depths.
    errors = [a - b for a, b in zip(np.split(found, [len(true[0])]), true, strict=True)]
    assert np.concatenate([each - each.mean() for each in errors]).std() < 0.002


def hills():
    """Level reflectors 500 and 750 m below a datum that lies above all the ground."""
    sources, receivers = rolling(100, 700)
    heights = [200 + 90 * np.sin(x / 350) for x in (sources, receivers)]
    paths = (np.hypot(receivers - sources, sum(heights) - 2 * (300 - z)) for z in (500, 750))
    survey = Survey(sum(map(ricker_traces, paths)), TIME, sources, receivers)
    return replace(survey, source_elevation=heights[0], receiver_elevation=heights[1])


def test_rays_image_level_reflectors_under_hills_at_every_offset():
    rays = Engine.of(hills(), constant(), replace(PLAIN, datum=300)).rays
    images, grid = rays.offset_images(constant()), rays.image_grid
    upper = (grid.z.values < 630)[:, None]
    for image in images[[1, len(images) // 2, -3]]:
        for column in np.searchsorted(grid.x.values, (800, 1300, 1650)):
            assert peak_of((image * upper)[:, column], grid.z)[0] == pytest.approx(500, abs=6)


def test_air_is_neither_updated_nor_mixed_into_the_rock():
    grid = constant().grid
    air = grid.depths < 100 - 90 * np.sin(grid.x.values / 350)
    run = wemva.estimate(
        hills(),
        constant(np.where(air, 340, 1880)),
        "semblance-tomography",
        inversion=Inversion(iterations=2),
        conditioning=replace(PLAIN, datum=300),
    )
    np.testing.assert_allclose(run.model.velocity[:-1][air[1:]], 340)
    rock = ~air & (grid.depths < 500) & (np.abs(grid.x.values - 1200) < 400)
    assert np.mean(run.model.velocity[rock]) == pytest.approx(2000, rel=0.02)
