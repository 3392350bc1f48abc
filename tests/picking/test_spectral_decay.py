"""Q from the spectra of analytic reflections off many level beds."""

from dataclasses import replace

import numpy as np
import pytest

from analytic import VELOCITY, constant, constant_q_slowness, spread
from wemva import Axis, Conditioning, Survey
from wemva.core.fields import LOSSLESS_Q
from wemva.picking.spectral_decay import estimate_q

TIME, WATER_DEPTH, PEAK = Axis(0, 0.008, 380), 400, 20
MODEL = constant(z=Axis(0, 50, 61))
WATER = np.broadcast_to(MODEL.grid.depths < WATER_DEPTH, MODEL.grid.shape)
OFFSETS = np.arange(50, 1001, 25)
SETTINGS = Conditioning(fmin=3, fmax=55, mute_velocity=np.inf, balance=False)


def line(q, noise, seed=1):
    """`noise` is white, and its RMS is in units of that of the record's second half."""
    random = np.random.default_rng(seed)
    depths = random.uniform(WATER_DEPTH, 3000, (150, 1, 1))
    frequency = np.fft.rfftfreq(2 * TIME.count, TIME.step).clip(1e-3)
    distance, wet = np.hypot(OFFSETS[:, None], 2 * depths), WATER_DEPTH / depths
    slowness = wet / VELOCITY + (1 - wet) * constant_q_slowness(frequency, VELOCITY, q, PEAK)
    beds = np.exp(-2j * np.pi * frequency * slowness * distance) / distance
    wavelet = (frequency / PEAK) ** 2 * np.exp(-((frequency / PEAK) ** 2))
    shot = np.fft.irfft(wavelet * (random.normal(size=depths.shape) * beds).sum(axis=0))
    sources, receivers = spread(np.arange(400, 1400, 25), OFFSETS)
    traces = np.tile(shot[:, : TIME.count], (len(sources) // len(OFFSETS), 1))
    traces += noise * traces[:, TIME.count // 2 :].std() * random.normal(size=traces.shape)
    return Survey(traces.astype(np.float32), TIME, sources, receivers)


@pytest.mark.parametrize(("q", "noise"), [(40, 0.1), (70, 0.1), (40, 0.5)])
def test_q_of_the_rock_is_found_and_the_water_is_lossless(q, noise):
    found = estimate_q(line(q, noise), MODEL, SETTINGS, WATER)
    assert found[~WATER] == pytest.approx(q, rel=0.35)
    assert (found[WATER] == LOSSLESS_Q).all()


@pytest.mark.parametrize("noise", [0, 2])
def test_lossless_rock_gives_none(noise):
    assert estimate_q(line(np.inf, noise), MODEL, SETTINGS, WATER) is None


def test_noise_gives_none_even_if_its_spectrum_falls_with_time():
    survey = line(np.inf, 0)
    white = np.random.default_rng(1).normal(size=survey.traces.shape).astype(np.float32)
    red = white + np.roll(white, 1, axis=1) * np.linspace(-1, 1, TIME.count)
    for traces in (white, red):
        assert estimate_q(replace(survey, traces=traces), MODEL, SETTINGS) is None


def test_one_shot_is_too_few():
    survey = line(40, 0)
    assert estimate_q(survey.select(survey.shots[0]), MODEL, SETTINGS, WATER) is None
