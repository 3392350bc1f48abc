"""Rays against waves under salt, in one picture.

    python examples/rays_against_waves.py picture.png

The salt is known and frozen. The rock under it is slower than the start, with a slow and a fast
zone that only reflections through the salt can show. The salt's rugose top splits each wave into
several arrivals, of which rays follow only the first. It takes about a minute on two cores.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import wemva
from wemva.compute.workers import Workers
from wemva.signal.tapers import Band
from wemva.wave.two_way.reflections import reflections

Z, X = wemva.Axis(0, 12.5, 225), wemva.Axis(0, 25, 289)
DEPTH = Z.values[:, None] + 0 * X.values
ACROSS = (X.values - 3600) / 2100
TOP = 550 + 50 * np.sin(X.values / 130) + 60 * np.sin(X.values / 270) + 400 * ACROSS**4
BASE = 1300 + 70 * np.sin(X.values / 330) - 300 * ACROSS**2
SALT = (TOP < DEPTH) & (DEPTH < BASE)
UNDER_SALT = (np.abs(ACROSS) < 0.65) & (DEPTH > 1500) & (DEPTH < 2400)
METHODS = "semblance-tomography", "wave-focusing"


def zone(across):
    return np.exp(-(((ACROSS - across) / 0.3) ** 2) - ((DEPTH - 1850) / 300) ** 2)


def salt_line():
    """Two-way shots over thin, level beds; the true model; and the start."""
    rock = 1800 + 0.5 * DEPTH
    change = (0.12 * (zone(0.35) - zone(-0.35)) - 0.07) * ((DEPTH - 1200) / 400).clip(0, 1)
    truth, start = (
        wemva.Model.from_velocity(np.where(SALT, 4400, v), Z, X)
        for v in (rock * (1 + change), rock)
    )
    impedance = np.random.default_rng(0).laplace(size=Z.count)
    beds = np.gradient(impedance)[:, None] * ~SALT * (DEPTH > 200)
    sources = np.arange(1000, X.end, 100)[:, None]
    sources, receivers = np.broadcast_arrays(sources, sources - np.arange(100, 4501, 25))
    live, time = receivers >= 0, wemva.Axis(0, 0.008, 420)
    silence = np.zeros((live.sum(), time.count))
    survey = wemva.Survey(silence, time, sources[live], receivers[live])
    traces = reflections(survey, truth, beds, truth.grid, Band(0, 32), Workers(wemva.Compute()))
    return wemva.Survey(traces, time, survey.source_x, survey.receiver_x), truth, start


def experiment(iterations=None):
    """The velocity error [z, x], in per cent, of the start and of each method's model."""
    survey, truth, start = salt_line()
    settings = {
        "freeze": SALT | (DEPTH < 200),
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
