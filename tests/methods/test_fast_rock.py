"""Differential semblance on single, noisy gathers of low fold over fast rock."""

import warnings

import numpy as np
import pytest

import wemva
from wemva.inversion.state import State
from wemva.runs.estimation import iterated
from wemva.runs.planning.recipes import set_up

TIME = wemva.Axis(0, 0.004, 500)


def random_gather(seed):
    """A survey, and its events' zero-offset times and RMS velocities."""
    random, t = np.random.default_rng(seed), TIME.values
    tops = np.sort(random.uniform(0.2, 1.8, 4))
    layers = np.sort(random.uniform(3000, 5000, 5)) * random.uniform(0.96, 1.04, 5)
    rms = np.sqrt(np.cumsum(layers[np.searchsorted(tops, t)] ** 2) / np.arange(1, len(t) + 1))
    t0 = np.linspace(0.35, 1.7, 8) + random.uniform(-0.06, 0.06, 8)
    speeds, fold = np.interp(t0, t, rms), random.integers(12, 25)
    offsets = np.linspace(100, random.uniform(2000, 3200), fold)
    arrivals = np.hypot(t0, offsets[:, None] / speeds)
    phase = (np.pi * random.uniform(18, 30) * (t - arrivals[..., None])) ** 2
    strengths = random.choice([-1, 1], 8) * random.uniform(0.5, 1, 8)
    traces = strengths @ ((1 - 2 * phase) * np.exp(-phase))
    noise = np.diff(random.standard_normal((fold, len(t) + 7)), axis=1)
    noise = np.array([np.convolve(each, np.hanning(7), "valid") for each in noise])
    traces += random.uniform(0.2, 0.45) * noise / noise.std()
    return wemva.Survey(traces / t.clip(0.2), TIME, -offsets / 2, offsets / 2), t0, speeds


def last_state(survey, start=None):
    recipe, job = set_up(survey, start, ("differential-semblance",))
    *_, state = iterated(State(recipe, recipe.start, recipe.start), {"prepared": job})
    return state


def error_of(seed):
    survey, t0, speeds = random_gather(seed)
    table = last_state(survey).tables["rms-velocity"].values
    return np.sqrt(np.mean((np.interp(t0, table[:, 1], table[:, 2]) / speeds - 1) ** 2))


def test_rms_velocities_of_random_gathers_are_found():
    with warnings.catch_warnings(action="error", category=wemva.WemvaWarning):
        errors = [error_of(seed) for seed in range(8)]
    assert np.median(errors) < 0.02
    assert max(errors) < 0.05


def test_an_end_far_from_the_scan_is_warned_of(monkeypatch):
    monkeypatch.setattr("wemva.methods.differential_semblance._ENVELOPE", 1.05)
    with pytest.warns(wemva.WemvaWarning, match="from the maxima of a semblance scan"):
        assert "semblance scan" in last_state(random_gather(0)[0], 3000).verdicts[0]
