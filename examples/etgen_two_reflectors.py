"""Etgen's test: two reflectors, a shallow anomaly and a constant start.

    python examples/etgen_two_reflectors.py picture.png

The thesis gives its model only in figures; the sizes here are plausible ones.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import wemva
from lines import rolled_over
from wemva.methods.semblance_tomography import SemblanceTomography
from wemva.runs.planning.recipes import set_up

LITTLE_SMOOTHING = wemva.MethodOptions(smoothness=0.3)  # The data are clean.


def experiment(iterations=3):
    """The true model, the run, and the map of semblance peaks after the last iteration."""
    z, x = wemva.Axis(0, 12.5, 101), wemva.Axis(0, 25, 201)
    depth = z.values[:, None]
    anomaly = np.exp(-(((x.values - 2500) / 450) ** 2) - ((depth - 300) / 150) ** 2)
    below = 0.5 + 0.5 * np.tanh((depth - 600) / 40)
    truth = wemva.Model.from_velocity(2000 - 150 * anomaly + 250 * below, z, x)
    survey = rolled_over(truth, np.isin(depth, [600, 1100]) * np.ones(x.count), duration=1.6)
    start, limits = wemva.Model.from_velocity(2000, z, x), wemva.Inversion(iterations=iterations)
    run = wemva.estimate(
        survey, start, "semblance-tomography", inversion=limits, options=LITTLE_SMOOTHING
    )
    method = SemblanceTomography(set_up(survey, start, ())[1])
    return truth, run, method.measure(run.model, stage=1).panels[0]


def worst_peak(gamma):
    """The largest distance of gamma from 1 along the two reflectors, where the fold is full."""
    rows = [np.abs(gamma.vertical.values - depth).argmin() for depth in (600, 1080)]
    return np.abs(gamma.values[rows][:, np.abs(gamma.horizontal.values - 2500) <= 1500] - 1).max()


if __name__ == "__main__":
    truth, run, gamma = experiment()
    print(f"After {len(run.history)} iterations the peaks lie within {worst_peak(gamma):.4f} of 1")
    figure = Figure((11, 7), layout="constrained")
    pictures = {
        "True velocity": (truth.velocity, {"vmin": 1850, "vmax": 2300}),
        "Estimated velocity": (run.model.velocity, {"vmin": 1850, "vmax": 2300}),
        "Image": (run.image.values, {"cmap": "gray"}),
        "Semblance peaks": (gamma.values, {"cmap": "RdBu_r", "vmin": 0.99, "vmax": 1.01}),
    }
    for axes, (title, (values, style)) in zip(
        figure.subplots(2, 2).flat, pictures.items(), strict=True
    ):
        figure.colorbar(axes.imshow(values, aspect="auto", extent=(0, 5000, 1250, 0), **style))
        axes.set(title=title, xlabel="Position (m)", ylabel="Depth (m)")
    figure.savefig(sys.argv[1])
