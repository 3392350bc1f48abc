"""Landa, Beydoun and Tarantola's example I: a third layer of 3000 and 3500 m/s in turn.

    python examples/landa_coherency.py picture.png

There are 21 noisy gathers of 24 traces. The paper gives its interfaces only in a figure; these
are plausible ones. As there, the traveltimes come from the ray tracer that the inversion uses.
"""

import sys
import time

import numpy as np
from matplotlib.figure import Figure

import wemva
from lines import cmp_survey
from wemva.ray.layers import Layers, node_basis
from wemva.runs.planning.recipes import set_up

NODES = np.arange(2000, 7001, 1000.0)
VELOCITIES = np.array([3000, 3500] * 3)
MIDPOINTS, OFFSETS = np.linspace(2000, 7000, 21), np.arange(24) * 100.0
X = wemva.Axis(500, 10, 801)


def line():
    """The survey, and its horizons as rows of number, midpoint and zero-offset time."""
    x, layers, times = X.values, Layers.surface(X), []
    speeds = 1500 + 0 * x, 2000 + 0 * x, node_basis(NODES, x) @ VELOCITIES
    depths = 400 + 0.01 * x, 900 + 40 * np.sin(x / 1200), 2000 + 60 * np.cos(x / 1500)
    for speed, depth in zip(speeds, depths, strict=True):
        layers = layers.over(speed, depth)
        times.append(layers.reflections(MIDPOINTS, np.tile(OFFSETS, (len(MIDPOINTS), 1)))[0])
    survey = cmp_survey(MIDPOINTS, OFFSETS, times, wemva.Axis(0, 0.004, 600), peak=25, noise=0.3)
    horizons = [
        (n, x, t0)
        for n, each in enumerate(times)
        for x, t0 in zip(MIDPOINTS, each[:, 0], strict=True)
    ]
    return survey, np.array(horizons)


def invert(survey, horizons, seed, search="annealing"):
    """The third layer's velocities and error bars at the nodes."""
    start = wemva.Model.from_velocity(2200, wemva.Axis(0, 20, 121), wemva.Axis(500, 50, 161))
    _, job = set_up(
        survey,
        start,
        ("coherency",),
        guides=wemva.Guides(horizons=horizons),
        inversion=wemva.Inversion(node_spacing=1000),
        options=wemva.MethodOptions(seed=seed, search=search, smoothness=0.1),
        conditioning=wemva.Conditioning(mute_velocity=np.inf, gain=0),
    )
    method = wemva.methods.METHODS["coherency"](job)
    for layer in range(3):
        method.measure(start, layer).pose().solve()
    return method.state["velocity"][2], method.state["error"][2]


if __name__ == "__main__":
    figure = Figure((11, 4), layout="constrained")
    data = line()
    for axes, search in zip(
        figure.subplots(1, 2, sharey=True), ("annealing", "monte-carlo"), strict=True
    ):
        began = time.perf_counter()
        results = [invert(*data, seed, search) for seed in range(10)]
        worst = np.array([100 * np.abs(found / VELOCITIES - 1).max() for found, _ in results])
        print(
            f"{search}: {np.sum(worst <= 3)} of 10 seeds within 3 %; worst nodes {worst.round(1)}"
        )
        print(f"  bars {results[0][1].round()}; {(time.perf_counter() - began) / 10:.1f} s each")
        axes.plot(NODES, np.transpose([found for found, _ in results]), color="0.7")
        axes.errorbar(NODES, *results[0], fmt="o", label="seed 0")
        axes.plot(NODES, VELOCITIES, "k--", label="true")
        axes.set(title=search, xlabel="Position (m)", ylabel="Velocity (m/s)")
        axes.legend()
    figure.savefig(sys.argv[1])
