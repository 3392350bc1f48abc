"""The speed of 3-D migration, as ratios of times taken in this one run.

    python benchmarks/volumes.py CASE_FOLDER [--every N] [--repeats N]

The job is every Nth shot of a 3-D case in its true model. The *bare transforms* are as many
planned, in-cache FFTW transforms of the windows' shape as its depth loops perform.
"""

import argparse
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np
import pyfftw

import wemva
from speed import median_ratio, seconds
from wemva.imaging.engine import Engine
from wemva.wave import depth_loops
from wemva.wave.imaging_conditions import Offsets
from wemva_kernels.cpu import fftw_steps
from wemva_kernels.cpu.weights import fill_weights


def transforms_in(job):
    """For each wavefield and depth, it performs one forward and one for each reference."""
    counts, step_down = Counter(), fftw_steps.step_down

    def counting(field, origins, out, sensitivity, depth, operands):
        (layers, active, *_, taper), (plain, _, used) = operands[:6], operands[10:13]
        for origin in origins:
            references = fill_weights(
                layers[depth], origin, active[depth], taper, False, plain, used
            )
            counts["all"] += field.shape[0] * field.shape[1] * (1 + references)
        step_down(field, origins, out, sensitivity, depth, operands)

    with mock.patch.object(fftw_steps, "step_down", counting):
        job()
    return counts["all"]


def in_depth_loops(job):
    """The seconds that it spends in them, with their tables and their imaging."""
    spent, fitted, results = [], depth_loops.fitted, []

    def timed(*arguments):
        spent.append(seconds(lambda: results.append(fitted(*arguments))))
        return results.pop()

    with mock.patch.object(depth_loops, "fitted", timed):
        job()
    return sum(spent)


def main(case, every, repeats):
    whole, model = wemva.read_survey(case / "shots.sgy"), wemva.read_model(case / "true.sgy")
    survey = whole.select(np.concatenate(whole.shots[::every]))
    one, two = (
        Engine.of(survey, model, compute=wemva.Compute(device="cpu", threads=n)).full_band()
        for n in (1, 2)
    )
    alone, paired = (lambda waves=waves: waves.gathers(model, Offsets()) for waves in (one, two))
    count, shape = transforms_in(alone), one.windows.shape
    source, target = (pyfftw.zeros_aligned(shape, "complex64") for _ in range(2))
    plan = pyfftw.FFTW(source, target, axes=(0, 1), flags=["FFTW_PATIENT"])

    def bare():
        for _ in range(count):
            plan.execute()

    loops, whole_job = np.median(
        [np.divide([in_depth_loops(alone), seconds(alone)], seconds(bare)) for _ in range(repeats)],
        axis=0,
    )
    print(f"{len(survey.shots)} shots; {count} transforms of {shape[0]} by {shape[1]} points")
    print(f"Depth loops over bare transforms: {loops:.2f}; with reading the shots: {whole_job:.2f}")
    print(f"One thread over two: {median_ratio(alone, paired, repeats):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("--every", type=int, default=7)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    main(options.case, options.every, options.repeats)
