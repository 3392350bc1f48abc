from dataclasses import replace

import numpy as np
import pytest

import wemva
from analytic import (
    PLAIN,
    TIME,
    X,
    Z,
    constant,
    correlation,
    peak_of,
    reflections,
    ricker_traces,
    spread,
)
from wemva import Axis, Imaging, Model, Survey
from wemva.core.axes import Line
from wemva.imaging.engine import Engine


def image_of(survey, model=None, compensate=False, **imaging):
    return wemva.migrate(
        survey,
        model or constant(),
        compensate=compensate,
        conditioning=PLAIN,
        imaging=Imaging(**imaging),
    ).values


@pytest.mark.parametrize("source", ["point", "line"])
@pytest.mark.parametrize("extrapolator", ["pspi", "split-step", "phase-shift"])
def test_flat_reflector_is_in_place_with_zero_phase(source, extrapolator):
    image = image_of(reflections(source=source), source=source, extrapolator=extrapolator)
    depth, phase = peak_of(image[:, 60])
    assert depth == pytest.approx(500, abs=1.5)
    assert phase == pytest.approx(0, abs=7)


def test_wrong_kind_of_source_turns_the_phase_by_45_degrees():
    phase = peak_of(image_of(reflections(source="line"), source="point")[:, 60])[1]
    assert abs(phase) == pytest.approx(45, abs=7)


@pytest.mark.parametrize("dip", [-25, 45])
def test_dipping_reflector_is_in_place(dip):
    centre = 1200 + round(400 * np.tan(np.radians(dip)), -2)
    geometry = spread(np.arange(centre - 200, centre + 301, 50), range(-300, 301, 20))
    image = image_of(reflections((400,), dip, geometry))
    assert peak_of(image[:, 60])[0] == pytest.approx(400, abs=4)


def test_lateral_gradient_needs_several_references():
    # In a linear gradient, rays are circles and the traveltime has a closed form.
    gradient, point = 0.7, (1200, 600)
    model = Model.from_velocity(np.tile(1500 + gradient * X.values, (Z.count, 1)), Z, X)

    def time_from(x):
        speeds = (1500 + gradient * x) * (1500 + gradient * point[0])
        return (
            np.arccosh(1 + (gradient * np.hypot(x - point[0], point[1])) ** 2 / (2 * speeds))
            / gradient
        )

    sources, receivers = spread()
    traces = ricker_traces(time_from(sources) + time_from(receivers), velocity=1)
    survey = Survey(traces, TIME, sources, receivers)
    images = [np.abs(image_of(survey, model, extrapolator=e)) for e in ("pspi", "phase-shift")]
    row, column = np.unravel_index(images[0].argmax(), images[0].shape)
    assert X.values[column] == point[0]
    assert Z.values[row] == pytest.approx(point[1], abs=Z.step)
    assert images[0].max() > 1.1 * images[1].max()


def test_sources_and_receivers_may_lie_between_grid_points():
    offsets = np.arange(-600, 601, 20)
    on_grid = image_of(reflections(dip=20, geometry=spread([1200], offsets)))
    between = image_of(
        reflections(dip=20, geometry=spread([1200], offsets)), constant(x=replace(X, origin=-10))
    )
    halfway = np.fft.irfft(
        np.fft.rfft(between) * np.exp(1j * np.pi * np.fft.rfftfreq(X.count)), X.count
    )
    assert correlation(on_grid[20:], halfway[20:]) > 0.999


def test_nothing_wraps_around_in_x():
    survey = reflections(geometry=spread([0], range(0, 601, 20)))
    image = np.abs(image_of(survey, aperture=np.inf))
    assert image[:, -30:].max() < 0.005 * image.max()


def test_nothing_wraps_around_in_time():
    # The record reaches 600 m. A periodic one would repeat the reflector near 900 m.
    survey = reflections(
        (200,), geometry=spread(offsets=range(-300, 301, 20)), time=Axis(0, 0.008, 76)
    )
    image = np.abs(image_of(survey, constant(z=Axis(0, 10, 180))))
    assert image[60:].max() < 0.02 * image.max()


def test_delayed_recording_gives_the_same_image():
    late = reflections(time=Axis(0.203, TIME.step, TIME.count - 25))
    assert correlation(image_of(late), image_of(reflections())) > 0.999


def test_waves_do_not_grow_along_a_salt_flank():
    z = Axis(0, 5, 800)
    velocity = np.where(np.abs(X.values - 1400) < 200, 4500, 1700) * np.ones((z.count, 1))
    model = Model.from_velocity(velocity, z, X)
    waves = Engine.of(reflections(geometry=spread([1180])), model, PLAIN).full_band()
    energy = waves.illumination(model).sum(axis=1)
    assert (energy[20:] <= 1.02 * np.minimum.accumulate(energy)[19:-1]).all()


def test_compensation_restores_the_strength_of_deep_reflectors():
    survey = reflections((250, 750), geometry=spread([1200], range(-1100, 1101, 20)), source="line")
    plain, even = (image_of(survey, compensate=c, source="line")[:, 60] for c in (False, True))
    assert plain[75] / plain[25] == pytest.approx(1 / 3, rel=0.15)
    assert even[75] / even[25] == pytest.approx(1, rel=0.15)


def test_trace_order_and_threads_do_not_matter():
    survey = reflections()
    shuffled = survey.select(np.random.default_rng(0).permutation(len(survey.source_x)))
    one = wemva.migrate(shuffled, constant(), compute=wemva.Compute(threads=1)).values
    three = wemva.migrate(survey, constant(), compute=wemva.Compute(threads=3)).values
    np.testing.assert_allclose(one, three, atol=1e-5 * np.abs(one).max())


def test_model_that_begins_below_the_surface_is_continued_up():
    image = wemva.migrate(reflections(), constant(z=Axis(200, 10, 60)))
    assert peak_of(image.values[:, 60], image.z)[0] == pytest.approx(500, abs=3)


def test_shots_that_miss_the_model_are_refused():
    with pytest.raises(wemva.InputError, match="miss the model"):
        image_of(reflections(), constant(x=replace(X, origin=50_000)))


def test_traces_beyond_the_model_are_counted():
    with pytest.warns(wemva.WemvaWarning, match=r"\d+ of 793 traces are left out"):
        image_of(reflections(), constant(x=replace(X, count=100)))


def test_coarse_grid_draws_a_warning():
    with pytest.warns(wemva.WemvaWarning, match="too coarse"):
        image_of(reflections(), constant(x=Axis(0, 100, 25)))


def test_model_with_no_map_position_lies_along_a_rotated_line():
    level = reflections(geometry=spread([1000, 1400]))
    rotated = replace(level, line=Line((500_000, 6_000_000), (0.8, 0.6)))
    with pytest.warns(wemva.WemvaWarning, match="runs at 37 degrees to the model"):
        image = wemva.migrate(rotated, constant(), conditioning=PLAIN)
    expected = wemva.migrate(level, constant(), conditioning=PLAIN)
    np.testing.assert_array_equal(image.values, expected.values)
    with pytest.raises(wemva.InputError, match="check both files' coordinates"):
        wemva.migrate(rotated, replace(constant(), line=Line((500_000, 6_000_000), (1, 0))))
