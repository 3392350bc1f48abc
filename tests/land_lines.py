"""Land shots over a slow layer, timed by the closed forms for direct, head and reflected waves."""

import numpy as np

from wemva import Axis, Survey

SOIL, ROCK, THICKNESS, PEAK = 800.0, 2200.0, 24.0, 28.0
TIME = Axis(0, 0.002, 400)
SOURCES, RECEIVERS = (
    each.ravel()
    for each in np.broadcast_arrays(*np.ix_(np.arange(5, 800, 60), np.arange(0, 801, 10)))
)
DISTANCE = np.abs(RECEIVERS - SOURCES)
INTERCEPT = 2 * THICKNESS * np.sqrt(SOIL**-2 - ROCK**-2)
FIRST = np.minimum(DISTANCE / SOIL, INTERCEPT + DISTANCE / ROCK)


def causal(times, peak=PEAK):
    """Traces with a damped sine that begins at these times."""
    cycles = (peak * (TIME.values - times[:, None])).clip(0)
    return 3 * cycles * np.exp(-2.5 * cycles) * np.sin(2 * np.pi * cycles)


def reflections(delays=0):
    return 0.1 * sum(causal(np.hypot(t0, DISTANCE / 2000) + delays) for t0 in (0.3, 0.45, 0.6))


def ground_roll(speed=330):
    """At 14 Hz its waves are 24 m long, and its higher frequencies are aliased."""
    return 3 * causal(DISTANCE / speed, 14)


def noise(size, seed=0):
    return size * np.random.default_rng(seed).normal(size=(len(DISTANCE), TIME.count))


def station_values(positions, size, seed):
    """For each trace, the random value of its station."""
    places, numbers = np.unique(positions, return_inverse=True)
    return np.random.default_rng(seed).normal(0, size, len(places))[numbers]


def survey_of(traces):
    level = np.full(len(DISTANCE), 100.0)
    return Survey(
        traces.astype(np.float32),
        TIME,
        SOURCES,
        RECEIVERS,
        source_elevation=level,
        receiver_elevation=level,
    )
