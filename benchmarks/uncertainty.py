"""The share of a run's true depth errors that lie within two of its standard deviations.

    python benchmarks/uncertainty.py CASE_FOLDER RUN_FOLDER

Errors are the cases' scorer's: in its window, after its smoothing, at equal vertical time.
"""

import json
import sys
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

import wemva
from wemva.core.grid import resampling


def share_within(case, model, deviation):
    spec, true = json.loads((case / "case.json").read_text()), wemva.read_model(case / "true.sgy")
    grid = true.grid
    right, found = (
        gaussian_filter(each.slowness, spec["smoothing_m"] / grid.steps, mode="nearest")
        for each in (true, model.resampled(true.z, true.x, true.y))
    )
    errors = np.abs(np.cumsum(right - found, axis=0) * grid.z.step / found)
    spans = (spec[f"window_{name}"] for name in grid.named)
    inside = [
        (at >= low) & (at <= high) for at, (low, high) in zip(grid.points, spans, strict=True)
    ]
    within = errors <= 2 * resampling(deviation.grid, grid).forward(deviation.values)
    return within[np.all(inside, axis=0)].mean()


if __name__ == "__main__":
    case, run = map(Path, sys.argv[1:])
    model, deviation = (
        wemva.read_model(run / "velocity.sgy"),
        wemva.read_image(run / "uncertainty.sgy"),
    )

    print(f"{share_within(case, model, deviation):.0%}")
