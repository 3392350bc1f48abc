"""A run says truly how well it did."""

import logging

import numpy as np
import pytest

import land_lines as land
import wemva
from analytic import PLAIN, X, Z, constant, reflections, spread
from wemva import Axis, Inversion, Model, Preparation
from wemva.inversion.problems import Solved
from wemva.methods import METHODS
from wemva.picking.reflectors import require_reflectors

GEOMETRY = spread(range(200, 2201, 80), range(-900, 901, 20))
GEOMETRY = [each[np.abs(GEOMETRY[1] - 1200) <= 1200] for each in GEOMETRY]
SURVEY = reflections((200, 300, 420, 520, 640, 750), geometry=GEOMETRY)


def going_to(velocity, **traits):
    """A method that is told where to end."""

    def measure(self, model, stage):
        error = np.log(model.velocity / velocity)
        update = {"slowness": error} | traits.get("also", {})
        return wemva.Measurement(0.01 + np.abs(error).mean(), lambda: Solved(update))

    return type("Told", (wemva.Method,), {"measure": measure, "schedule": (1,)} | traits)


class Blind(wemva.Method):
    measures = "something else"

    def measure(self, model, stage):
        require_reflectors(False)


@pytest.fixture
def run(monkeypatch):
    def estimate(*methods, start=None):
        names = [f"method-{n}" for n in range(len(methods))]
        for name, method in zip(names, methods, strict=True):
            monkeypatch.setitem(METHODS, name, method)
        return wemva.estimate(SURVEY, start or constant(1750), names, conditioning=PLAIN)

    return estimate


def test_true_model_has_converged(run):
    result = run(going_to(2000))
    assert result.status == "converged"
    assert result.conclusion.startswith("Converged. Flatness rose")


def test_model_that_gained_but_is_still_slow_is_partial(run):
    result = run(going_to(1900))
    assert result.status == "partial"
    assert "flatter in a model that is 2.5 % faster" in result.conclusion


def test_part_of_the_line_that_is_wrong_is_named(run):
    wrong = np.abs(X.values - 1600) < 350
    result = run(going_to(np.where(wrong, 1650, 2000)))
    assert result.status == "partial"
    low, high = map(int, result.conclusion.split("x = ")[1].split(" m")[0].split(" to "))
    assert 1000 < low < 1600 < high


def test_measurement_that_was_planned_and_not_made_is_named(run):
    result = run(Blind, going_to(2000))
    assert result.conclusion.startswith("Partial: method-0 found nothing to fit.")


def test_model_that_is_dropped_is_said_to_be(run, caplog):
    with caplog.at_level(logging.INFO, "wemva"):
        result = run(going_to(1700), start=constant())
    assert result.status == "unchanged"
    assert "its model was dropped" in result.verdicts[0]
    assert "That model is not kept" in caplog.text


def test_every_field_tapers_to_the_model_that_was_made_whole(run):
    x = Axis(0, 20, 221)
    epsilon = {"epsilon": np.full((Z.count, x.count), 0.01)}
    whole, refined = (
        going_to(1900, linearised=False),
        going_to(2000, adds=("epsilon",), also=epsilon),
    )
    model = run(whole, refined, going_to(1995), start=constant(1750, x=x)).model
    assert model.velocity[25, [60, -1]] == pytest.approx([1995, 1900])
    assert model.epsilon[25, [60, -1]] == pytest.approx([0.01, 0], abs=1e-9)


def test_first_breaks_alone_cover_only_the_near_surface():
    survey = land.survey_of(land.causal(land.FIRST) + 3 * land.reflections() + land.noise(0.002))
    result = wemva.estimate(
        survey,
        Model.from_velocity(2000, Axis(0, 8, 81), Axis(0, 20, 41)),
        "first-breaks",
        inversion=Inversion(iterations=2),
        preparation=Preparation(prepare=False),
        conditioning=wemva.Conditioning(fmax=40),
    )
    assert result.coverage.values[:3, 10:30].min() > 0.9
    assert result.coverage.values[30:].max() < 0.1


@pytest.mark.parametrize(("acceptance", "kept"), [("flatness", 1985), ("flatter", 2000)])
def test_slightly_less_flat_model_is_kept_or_not_as_the_step_says(
    acceptance, kept, monkeypatch, no_outputs
):
    monkeypatch.setitem(METHODS, "right", going_to(2000, linearised=False))
    monkeypatch.setitem(METHODS, "slow", going_to(1985))
    steps = [{"method": "right"}, {"method": "slow", "acceptance": acceptance}]
    model = wemva.estimate(SURVEY, constant(1750), steps, conditioning=PLAIN).model
    assert model.velocity[25, 60] == pytest.approx(kept)
