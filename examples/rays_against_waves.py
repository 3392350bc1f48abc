"""Rays against waves under salt, in one picture.

    python examples/rays_against_waves.py picture.png

The salt is known and frozen. The rock under it is slower than the start, and slowest in a
pocket that only reflections through the salt can show.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import wemva
from wemva.compute.workers import Workers
from wemva.signal.tapers import Band
from wemva.wave.two_way.reflections import reflections

Z, X = wemva.Axis(0, 12.5, 145), wemva.Axis(0, 25, 193)
DEPTH = Z.values[:, None] + 0 * X.values
ACROSS = (X.values - 2400) / 1100
SALT = (400 + 45 * np.sin(X.values / 130) + 200 * ACROSS**4 < DEPTH) & (
    DEPTH < 800 - 150 * ACROSS**2
)
UNDER_SALT = (np.abs(ACROSS) < 0.7) & (DEPTH > 950) & (DEPTH < 1550)
METHODS = "semblance-tomography", "wave-focusing"


def salt_line():
    """Two-way shots over level beds, the true model, and the start."""
    rock = 1800 + 0.5 * DEPTH
    pocket = np.exp(-((ACROSS / 0.9) ** 2) - ((DEPTH - 1200) / 300) ** 2)
    slow = (0.08 + 0.08 * pocket) * ((DEPTH - 850) / 150).clip(0, 1)
    truth, start = (
        wemva.Model.from_velocity(np.where(SALT, 4400, v), Z, X) for v in (rock * (1 - slow), rock)
    )
    beds = np.isin(DEPTH, [250, 975, 1100, 1237.5, 1350, 1500, 1612.5, 1725]) * np.cos(DEPTH)
    sources = np.arange(200, 4601, 100)[:, None]
    sources, receivers = np.broadcast_arrays(sources, sources + np.arange(-2000, 2001, 25))
    live, time = (receivers >= 0) & (receivers <= X.end), wemva.Axis(0, 0.008, 290)
    silence = np.zeros((live.sum(), time.count))
    survey = wemva.Survey(silence, time, sources[live], receivers[live])
    traces = reflections(survey, truth, beds, truth.grid, Band(0, 26), Workers(wemva.Compute()))
    return wemva.Survey(traces, time, survey.source_x, survey.receiver_x), truth, start


def experiment(iterations=None):
    """The velocity error [z, x], in per cent, of the start and of each method's model."""
    survey, truth, start = salt_line()
    settings = {
        "freeze": SALT | (DEPTH < 850),
        "imaging": wemva.Imaging(source="line"),
        "conditioning": wemva.Conditioning(mute_velocity=1800),
        "inversion": wemva.Inversion(iterations=iterations),
    }
    models = {name: wemva.estimate(survey, start, name, **settings).model for name in METHODS}
    return {
        name: 100 * (model.velocity / truth.velocity - 1)
        for name, model in ({"start": start} | models).items()
    }


def rms(error):
    return np.sqrt(np.mean(error[UNDER_SALT] ** 2))


if __name__ == "__main__":
    figure, extent = Figure((13, 3), layout="constrained"), (0, X.end, Z.end, 0)
    for axes, (name, error) in zip(figure.subplots(1, 3), experiment().items(), strict=True):
        print(f"{name:22}{rms(error):.1f} % under the salt")
        shown = axes.imshow(error, cmap="RdBu_r", vmin=-10, vmax=10, extent=extent, aspect="auto")
        axes.contour(X.values, Z.values, SALT, [0.5], colors="k", linewidths=0.8)
        axes.set(title=f"{name}: {rms(error):.1f} %", xlabel="Position (m)", ylabel="Depth (m)")
    figure.colorbar(shown, label="Velocity error (%)")
    figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "rays_against_waves.png")
