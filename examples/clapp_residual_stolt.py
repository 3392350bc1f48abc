"""Clapp's test: migrate 3 % too slowly, scan gamma, and flatten the gathers at 0.97.

    python examples/clapp_residual_stolt.py picture.png [CASE_FOLDER]

A case folder holds shots.sgy and true.sgy. Without one, a small line is modelled here.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import wemva
from lines import lens_line
from wemva.compute.cluster import workers_for
from wemva.wave.angles import angle_gathers
from wemva.wave.stolt import remigrated

ANGLES = wemva.Axis(0, 2, 19)


def experiment(survey, truth):
    """The scan of the slow model; and angle gathers: true, slow, and slow remigrated at 0.97."""
    slow = replace(truth, slowness=truth.slowness / 0.97)
    true, wrong = (wemva.migrate_gathers(survey, model, "offset") for model in (truth, slow))
    gathers = [
        remigrated(g, gamma, workers_for(None), stay=False)
        for g, gamma in ((true, 1), (wrong, 1), (wrong, 0.97))
    ]
    return wemva.scan(survey, slow), [angle_gathers(each, ANGLES) for each in gathers]


def flatness(gathers):
    """The stack's share of the energy."""
    values = gathers.values.astype(float)
    return np.sum(values.mean(axis=0) ** 2) / np.sum((values**2).mean(axis=0))


if __name__ == "__main__":
    if len(sys.argv) > 2:
        case = Path(sys.argv[2])
        line = wemva.read_survey(case / "shots.sgy"), wemva.read_model(case / "true.sgy")
    else:
        line = lens_line()[:2]
    scan, gathers = experiment(*line)
    print(f"Median gamma {scan.median:.3f}")
    figure = Figure((12, 9), layout="constrained")
    titles = "True velocity", "3 % slow", "After residual migration at 0.97"
    for axes, each, title in zip(figure.subplots(3), gathers, titles, strict=True):
        print(f"{title}: flatness {flatness(each):.3f}")
        strip = each.values[:, :, ::15].transpose(1, 2, 0).reshape(each.z.count, -1)
        clip = np.percentile(np.abs(strip), 98)
        extent = each.x.origin, each.x.end, each.z.end, 0
        axes.imshow(strip, cmap="gray", vmin=-clip, vmax=clip, aspect="auto", extent=extent)
        axes.set(title=title, ylabel="Depth (m)")
    figure.savefig(sys.argv[1])
