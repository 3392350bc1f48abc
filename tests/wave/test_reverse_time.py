"""Reverse-time images and two-way shots, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

import wemva
from analytic import (
    PLAIN,
    TIME,
    VELOCITY,
    constant,
    correlation,
    peak_of,
    reflections,
    ricker_traces,
    spread,
)
from wemva import Axis, Imaging, Model, Survey
from wemva.imaging.engine import Engine
from wemva.imaging.migration import image_of

FEW = spread(range(900, 1501, 200))
TWO_WAY = Imaging(extrapolator="two-way", source="line")


@pytest.mark.parametrize("source", ["point", "line"])
def test_reflector_is_a_positive_peak_at_its_depth(source, compute):
    survey, imaging = reflections(geometry=FEW, source=source), replace(TWO_WAY, source=source)
    image = wemva.migrate(survey, constant(), conditioning=PLAIN, imaging=imaging, compute=compute)
    depth, phase = peak_of(image.values[:, 60])
    assert depth == pytest.approx(500, abs=3)
    assert abs(phase) < 15


def test_turning_waves_image_a_vertical_wall():
    """In v = v0 + g z rays are arcs, and a wall at x = 2000 m mirrors the receivers."""
    v0, g, time = 1600, 1.5, Axis(0, 0.008, 250)
    sources, receivers = spread(range(500, 1101, 100), range(-300, 301, 20))
    times = 2 / g * np.arcsinh(g * (4000 - receivers - sources) / (2 * v0))
    survey = Survey(ricker_traces(times * VELOCITY, time, "line"), time, sources, receivers)
    z, x = Axis(0, 15, 81), Axis(0, 15, 161)
    model, imaging = Model.from_velocity(v0 + g * z.values, z, x), replace(TWO_WAY, aperture=np.inf)
    image = wemva.migrate(survey, model, compensate=False, conditioning=PLAIN, imaging=imaging)
    assert peak_of(image.values[round(500 / z.step)], x)[0] == pytest.approx(2000, abs=8)


def test_interrupted_image_is_continued():
    class Halfway:
        saved = 0, None

        def recall(self, plan, tasks):
            return self.saved

        def note(self, done, total):
            self.saved = (done, total.copy()) if done == 2 else self.saved

    settings = PLAIN, TWO_WAY, wemva.Compute(threads=1)
    engine, journal = Engine.of(reflections(geometry=FEW), constant(), *settings), Halfway()
    whole = image_of(engine, False, journal)
    assert journal.saved[0] == 2
    np.testing.assert_array_equal(image_of(engine, False, journal).values, whole.values)


@pytest.mark.parametrize("source", ["point", "line"])
def test_shot_has_its_direct_wave_and_the_reflection_of_a_step_in_density(source):
    model, offsets = constant(), np.arange(300, 901, 100)
    steps = 0.2 * (model.grid.depths == 400) * np.ones(model.grid.shape)
    imaging = replace(TWO_WAY, source=source)
    shot = wemva.model_shots(model, 700, 700 + offsets, TIME, 14, steps, imaging=imaging)
    direct, reflected = (ricker_traces(np.hypot(offsets, z), source=source) for z in (0, 800))
    expected = direct + 0.2 * reflected
    assert correlation(shot.traces, expected) > 0.995
    share = np.vdot(shot.traces, reflected) / np.vdot(reflected, reflected)
    scale = np.vdot(shot.traces, direct) / np.vdot(direct, direct)
    assert share / scale == pytest.approx(0.2, abs=0.02)


def test_what_needs_one_way_waves_says_so():
    survey = reflections(geometry=FEW)
    with pytest.raises(wemva.InputError, match="need a one-way one"):
        wemva.migrate_gathers(survey, constant(), "offset", imaging=TWO_WAY)
    with pytest.raises(wemva.InputError, match="need a one-way one"):
        wemva.estimate(survey, constant(), imaging=TWO_WAY)
    with pytest.raises(wemva.InputError, match="Scale them down"):
        wemva.model_shots(constant(), 700, 900, TIME, 14, constant().velocity, imaging=TWO_WAY)
