"""Small 3-D surveys from the closed-form Green's function of a point source."""

import numpy as np

from analytic import ricker_traces
from wemva import Axis, Conditioning, Model, Survey

TIME, PEAK = Axis(0, 0.012, 80), 10.0
Z, X, Y = Axis(0, 20, 31), Axis(0, 40, 31), Axis(0, 40, 26)
PLAIN = Conditioning(fmin=2, fmax=22, mute_velocity=np.inf, gain=0, balance=False)


def volume(velocity=2000.0, z=Z, x=X, y=Y):
    return Model.from_velocity(velocity, z, x, y=y)


def carpet(shots, x=X, y=Y):
    """Sources and receivers [(x, y), trace]: each of these shots, heard at every node."""
    stations = np.array(np.meshgrid(x.values, y.values)).reshape(2, -1)
    return np.repeat(np.transpose(shots), stations.shape[1], axis=1), np.tile(stations, len(shots))


def survey_of(traces, sources, receivers, time=TIME):
    return Survey(
        traces, time, sources[0], receivers[0], source_y=sources[1], receiver_y=receivers[1]
    )


def diffraction(point, sources, receivers):
    """Of a point (x, y, z) in rock of 2000 m/s."""
    legs = [np.hypot(np.hypot(*(ends.T - point[:2]).T), point[2]) for ends in (sources, receivers)]
    return survey_of(ricker_traces(sum(legs), TIME, peak=PEAK), sources, receivers)


def level_beds(depths, sources, receivers, time=TIME):
    offsets = np.hypot(*(receivers - sources))
    traces = sum(ricker_traces(np.hypot(offsets, 2 * z), time, peak=PEAK) for z in depths)
    return survey_of(traces, sources, receivers, time)
