import numpy as np
import pytest

from analytic import reflections, spread
from wemva.inversion.solvers.annealing import Annealing, packed, unpacked
from wemva.picking import nmo_objectives
from wemva.signal.cmp import CmpGathers, onto_velocity, squared_slowness
from wemva.signal.tapers import Band

BAND = Band(2, 38)
GATHERS = CmpGathers.of(reflections((400, 700)), BAND, spacing=400)


def velocity(speed):
    return np.full((len(GATHERS.midpoints), GATHERS.time.count), float(speed))


FORMS = {
    "ds-cr": lambda reference: nmo_objectives.chain_rule(GATHERS, reference, 0.07, False),
    "combined": lambda reference: nmo_objectives.chain_rule(GATHERS, reference, 0.07, True, gap=3),
    "ds-cv": lambda reference: nmo_objectives.corrected_differences(GATHERS, reference),
    "classical": lambda reference: nmo_objectives.stack_power(GATHERS, reference),
}


@pytest.mark.parametrize("form", FORMS)
def test_gradient_matches_finite_differences(form):
    here = velocity(1800) + 300 * GATHERS.time.values
    objective = FORMS[form](squared_slowness(here))
    step = 1 + np.sin(9 * GATHERS.time.values + np.arange(len(here))[:, None])
    up, down = (objective(squared_slowness(here + sign * step))[0] for sign in (1, -1))
    gradient = onto_velocity(objective(squared_slowness(here))[1], here)
    assert np.sum(gradient * step) == pytest.approx((up - down) / 2, rel=2e-3)


@pytest.mark.parametrize("form", FORMS)
def test_objective_is_least_at_the_true_velocity(form):
    objective, speeds = FORMS[form](squared_slowness(velocity(2000))), np.arange(1800, 2201, 50)
    best = speeds[np.argmin([objective(squared_slowness(velocity(v)))[0] for v in speeds])]
    assert abs(best - 2000) <= 50 * (form == "ds-cr")  # These data break its conditions a little.


def test_irregular_signed_offsets_are_gathered_at_their_own_values():
    sources, receivers = spread()
    receivers = receivers + np.random.default_rng(0).uniform(-8, 8, len(receivers))
    gathers = CmpGathers.of(reflections((600,), geometry=(sources, receivers)), BAND, 400)
    semblance = gathers.semblance(
        np.full((len(gathers.midpoints), gathers.time.count), 2000.0**-2), 0.07
    )[0]
    assert semblance[:, round(0.6 / gathers.time.step)].min() > 0.98


def test_slow_multiples_pull_less_on_the_combined_form():
    primaries, multiples = reflections((600,)), reflections((420,), velocity=1300)
    gathers = CmpGathers.of(
        type(primaries)(
            primaries.traces + 0.7 * multiples.traces,
            primaries.time,
            primaries.source_x,
            primaries.receiver_x,
        ),
        BAND,
        400,
    )
    speeds = np.arange(1400, 2201, 20.0)
    models = [np.full((len(gathers.midpoints), gathers.time.count), v**-2) for v in speeds]
    plain, guarded = (
        speeds[np.argmin([objective(model)[0] for model in models])]
        for objective in (
            nmo_objectives.chain_rule(gathers, models[30], 0.07, anchored, gap)
            for anchored, gap in ((False, 1), (True, 3))
        )
    )
    assert plain < 1700
    assert guarded == pytest.approx(2000, rel=0.03)


def test_annealing_leaves_a_local_maximum_that_holds_plain_monte_carlo():
    def objective(point):
        return 0.1 * np.exp(-np.sum((point - 1) ** 2) / 0.002) + 0.8 * np.exp(
            -np.sum((point - 1.3) ** 2) / 0.004
        )

    def successes(greedy):
        walks = (
            Annealing(
                objective, np.ones(1), (0.8, 1.5), np.random.default_rng(seed), greedy, objective
            )
            for seed in range(20)
        )
        return sum(walk.solve() > 0.7 for walk in walks)

    assert successes(greedy=True) == 0
    assert successes(greedy=False) >= 3


def test_random_state_survives_packing():
    random = np.random.default_rng(5)
    random.integers(9, dtype=np.int32)
    assert unpacked(packed(random)).random(3).tolist() == random.random(3).tolist()
