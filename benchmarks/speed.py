"""The speed of migration and WEMVA, as ratios of times taken in this one run.

    python benchmarks/speed.py CASE_FOLDER [--repeats N]

The job is every fifth shot of the case in its true model, from 3 to 35 Hz. The *floor* is the time
of two bare, planned, in-cache FFTs for each of its wavefields and depths, at 120 frequencies on a
grid of the model's width plus a fifth, on all threads.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyfftw

import wemva
from wemva.core.workers import thread_count
from wemva_kernels import cpu
from wemva_kernels.backend import RUNG

FREQUENCIES = 120
ROWS = 32
LAGS = wemva.Axis.centred(0.004, 33)
THREADS = thread_count(wemva.Compute())
CONDITIONING = wemva.Conditioning(fmin=3, fmax=35)


def bare_transforms(width, count, threads):
    """A function that does `count` row transforms, in batches that stay in the cache."""
    plans = []
    for _ in range(threads):
        source, target = (pyfftw.zeros_aligned((ROWS, width), "complex64") for _ in range(2))
        plans.append(pyfftw.FFTW(source, target))

    def repeat(plan):
        for _ in range(count // ROWS // threads):
            plan.execute()

    def run():
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(repeat, plans))

    return run


def watch_depth_loop(job):
    """Run a job on one thread. Return the seconds in its depth loops, and its transforms."""
    make, loops = cpu.CpuBackend.stepper, []
    correlate = cpu.CpuBackend.correlate

    def stepper(self, medium, sides):
        step = make(self, medium, sides)
        loops.append([medium, time.perf_counter(), None])
        return step

    def timed(*arguments):
        correlate(*arguments)
        loops[-1][2] = time.perf_counter()

    cpu.CpuBackend.stepper, cpu.CpuBackend.correlate = stepper, timed
    job()
    cpu.CpuBackend.stepper, cpu.CpuBackend.correlate = make, correlate
    transforms, width = 0, len(loops[0][0].taper)
    for medium, *_ in loops:
        for origin in medium.origins:
            place = medium.layers[:, RUNG, origin : origin + width]
            rungs = np.sort(np.hstack([np.floor(place), np.ceil(place)]))
            transforms += (
                2 * len(medium.omega) * (np.count_nonzero(np.diff(rungs)) + 2 * len(place))
            )
    return sum(end - start for _, start, end in loops), width, transforms


def seconds(job):
    began = time.perf_counter()
    job()
    return time.perf_counter() - began


def command(*arguments):
    line = [sys.executable, "-m", "wemva_cli", *map(str, arguments)]
    return lambda: subprocess.run(line, check=True, capture_output=True)


def main(case, repeats, scratch):
    data = next(case.glob("shots.*"))
    whole, model = wemva.read_survey(data), wemva.read_model(case / "true.sgy")
    survey = whole.select(np.concatenate(whole.shots[::5]))

    def migration(lag=LAGS, threads=THREADS, **imaging):
        settings = {
            "conditioning": CONDITIONING,
            "imaging": wemva.Imaging(**imaging),
            "compute": wemva.Compute(device="cpu", threads=threads),
        }
        if lag is None:
            return lambda: wemva.migrate(survey, model, **settings)
        return lambda: wemva.migrate_gathers(survey, model, "time-lag", lag, **settings)

    gathers = migration()().values
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    operator = wemva.WemvaOperator(
        survey,
        model,
        "time-lag",
        LAGS,
        conditioning=CONDITIONING,
        compute=wemva.Compute(device="cpu"),
    )
    width = 64 * int(np.ceil(1.2 * model.x.count / 64))
    count = 4 * len(survey.shots) * FREQUENCIES * model.z.count
    flags = ("--fmin", 3, "--fmax", 35, "--device", "cpu", "-o", scratch / "image.sgy")
    jobs = {
        "floor": bare_transforms(width, count, THREADS),
        "lags": migration(),
        "plain": migration(None),
        "split": migration(extrapolator="split-step"),
        "floor, one thread": bare_transforms(width, count, 1),
        "one thread": migration(threads=1),
        "forward": lambda: operator.forward(model.slowness),
        "adjoint": lambda: operator.adjoint(gathers),
        "command": command("migrate", data, "--velocity", case / "true.sgy", *flags),
        "help": command("--help"),
    }
    # Jobs take turns, and each one's best time counts, so that a passing load hits no one ratio.
    rounds = [[seconds(job) for job in jobs.values()] for _ in range(repeats)]
    t = dict(zip(jobs, np.min(rounds, axis=0), strict=True))
    line_floor = t["floor"] * len(whole.shots) / len(survey.shots)
    print(
        f"Floor: {t['floor']:.2f} s for {len(survey.shots)} shots, width {width}, {THREADS} threads"
    )
    print(f"33 time lags:                 {t['lags'] / t['floor']:.2f} floors, peak {peak:.0f} MB")
    print(f"33 time lags, split-step:     {t['split'] / t['floor']:.2f} floors")
    print(f"Time lags add:                {100 * (t['lags'] / t['plain'] - 1):.0f} %")
    print(f"WEMVA forward:                {t['forward'] / t['lags']:.2f} migrations")
    print(f"WEMVA adjoint:                {t['adjoint'] / t['lags']:.2f} migrations")
    print(f"{THREADS} threads against one:        {t['one thread'] / t['lags']:.2f} times", end="")
    print(f" (bare transforms: {t['floor, one thread'] / t['floor']:.2f})")
    print(f"All shots, by command:        {t['command'] / line_floor:.2f} of their floors")
    print(f"wemva --help:                 {t['help']:.2f} s")
    for name in ("pspi", "split-step"):
        loops, bares = [], []
        for _ in range(repeats):
            loop, *transforms = watch_depth_loop(migration(threads=1, extrapolator=name))
            loops.append(loop)
            bares.append(seconds(bare_transforms(*transforms, 1)))
        windowed, full = (migration(None, extrapolator=name, aperture=a)() for a in (None, np.inf))
        likeness = np.corrcoef(windowed.values.ravel(), full.values.ravel())[0, 1]
        print(f"{name + ' depth loop:':30}{min(loops) / min(bares):.2f} times its own transforms")
        print(f"{name + ' against full grid:':30}{likeness:.4f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        main(options.case, options.repeats, Path(folder))
