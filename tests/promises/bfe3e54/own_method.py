"""Add a method of your own. This one scales the whole model by the median gamma of a scan.

    python examples/own_method.py

The loop supplies iteration, bounds, masks, step limits, checkpoints and the report.
"""

from dataclasses import dataclass

import numpy as np

import wemva
from lines import lens_line


@dataclass
class Scaling:
    """A problem is anything whose `solve` gives the change in the logarithm of slowness."""

    gamma: float
    shape: tuple[int, int]

    def solve(self):
        return np.full(self.shape, np.log(self.gamma))


class BulkShift(wemva.Method):
    schedule = (3,)

    def measure(self, model, stage):
        job = self.job
        gamma = wemva.scan(
            job.survey, model, conditioning=job.conditioning, compute=job.compute
        ).median
        return wemva.Measurement(abs(gamma - 1), lambda: Scaling(gamma, model.slowness.shape))


def experiment(iterations=None):
    wemva.register_method("bulk-shift", BulkShift)
    survey, truth, _ = lens_line()
    start = wemva.Model.from_velocity(0.94 * truth.velocity, truth.z, truth.x)
    run = wemva.estimate(
        survey, start, "bulk-shift", inversion=wemva.Inversion(iterations=iterations)
    )
    return np.mean(run.model.velocity / truth.velocity)


if __name__ == "__main__":
    print(f"From 0.940 of the true velocity to {experiment():.3f}")
