"""Small synthetic lines and gathers, shared by the examples."""

import numpy as np

import wemva


def ricker(lag, peak):
    squared = (np.pi * peak * lag) ** 2
    return (1 - 2 * squared) * np.exp(-squared)


def cmp_survey(midpoints, offsets, times, time, peak, noise=0.0, seed=0):
    """CMP gathers with a unit Ricker wavelet at each of `times` [event, midpoint, offset]."""
    traces = ricker(time.values - np.asarray(times)[..., None], peak).sum(axis=0)
    traces += noise * np.random.default_rng(seed).standard_normal(traces.shape)
    midpoint, offset = (grid.ravel() for grid in np.meshgrid(midpoints, offsets, indexing="ij"))
    return wemva.Survey(
        traces.reshape(-1, time.count), time, midpoint - offset / 2, midpoint + offset / 2
    )


def rolled_over(truth, reflectivity, reach=1400, duration=1.7, peak=14):
    """Born data from a split spread, with a shot every 100 m."""
    x = truth.x
    sources = np.arange(x.origin + 100, x.end, 100)[:, None]
    sources, receivers = np.broadcast_arrays(
        sources, sources + np.arange(-reach, reach + 1, x.step)
    )
    live = (receivers >= x.origin) & (receivers <= x.end)
    time = wemva.Axis.covering(0, duration, 0.008)
    return wemva.model_shots(truth, sources[live], receivers[live], time, peak, reflectivity)


def lens_line():
    """A survey over level beds in a gradient with a fast lens, its true model, and a slow start."""
    z, x = wemva.Axis(0, 12.5, 93), wemva.Axis(0, 25, 145)
    depth = z.values[:, None]
    lens = np.exp(-(((x.values - 1800) / 500) ** 2) - ((depth - 500) / 200) ** 2)
    truth = wemva.Model.from_velocity(1700 + 0.5 * depth + 150 * lens, z, x)
    beds = np.isin(depth, [300, 450, 625, 775, 925, 1075]) * np.ones(x.count)
    return rolled_over(truth, beds), truth, wemva.Model.from_velocity(1700 + 0.2 * depth, z, x)
