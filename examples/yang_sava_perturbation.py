"""Yang and Sava's test: is the perturbation built from picks the one that the operator gives?

One deep reflector lies under a salt body, and the model is slightly too fast. The image
perturbation of eq. 8 is set beside the forward operator's, and so are their back-projections.

    python examples/yang_sava_perturbation.py picture.png
"""

import sys
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

import wemva
from wemva.methods.time_lag import focusing_perturbation
from wemva.picking.waves.focusing import pick_focusing

SCALE = 0.995
CONDITIONING = wemva.Conditioning(fmin=2, fmax=30, mute_velocity=np.inf, gain=0)


def experiment():
    """Pairs (from picks, from the operator) of time-lag perturbations and of back-projections."""
    z, x = wemva.Axis(0, 15, 121), wemva.Axis(0, 30, 181)
    depth, position = z.values[:, None], x.values
    salt = ((position - 2700) / 1000) ** 2 + ((depth - 650) / 200) ** 2 < 1
    truth = wemva.Model.from_velocity(np.where(salt, 4500, 1900 + 0.4 * depth), z, x)
    reflectivity = (depth == 1500) * np.ones(x.count)
    sources = np.arange(1500, 3901, 90)[:, None]
    receivers = sources + np.arange(-1500, 1501, 30)
    survey = wemva.model_shots(
        truth, sources, receivers, wemva.Axis(0, 0.008, 260), 13, reflectivity
    )

    model = replace(truth, slowness=SCALE * truth.slowness)
    lag = wemva.Axis.centred(0.008, 41)
    operator = wemva.WemvaOperator(survey, model, "time-lag", lag, conditioning=CONDITIONING)
    gathers, slope = operator.background_and_slope()
    picks = pick_focusing(gathers, lag, model, frequency=13, fmax=30)
    images = focusing_perturbation(slope, picks), operator.forward(truth.slowness - model.slowness)
    return images, tuple(map(operator.adjoint, images))


def correlation(a, b):
    a, b = a.ravel().astype(float), b.ravel().astype(float)
    return a @ b / np.linalg.norm(a) / np.linalg.norm(b)


if __name__ == "__main__":
    images, projections = experiment()
    print(f"Image perturbations correlate at {correlation(*images):.2f}")
    print(f"Back-projections correlate at {correlation(*projections):.2f}")
    figure = Figure((11, 6), layout="constrained")
    rows = {"Image perturbation": [i[len(i) // 2] for i in images], "Back-projection": projections}
    for row, (title, pair) in zip(figure.subplots(2, 2), rows.items(), strict=True):
        for axes, values, origin in zip(row, pair, ("picks", "the operator"), strict=True):
            clip = np.percentile(np.abs(values), 99.5)
            axes.imshow(values, cmap="RdBu_r", vmin=-clip, vmax=clip, extent=(0, 5400, 1800, 0))
            axes.set(title=f"{title} from {origin}", xlabel="Position (m)", ylabel="Depth (m)")
    figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "yang_sava_perturbation.png")
