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
from wemva.compute.settings import thread_count
from wemva_kernels.backend import PLACE
from wemva_kernels.cpu import backend as cpu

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
    loops = [loop for loop in loops if loop[2]]  # Illumination is no part of it.
    transforms, width = 0, len(loops[0][0].taper)
    for medium, *_ in loops:
        for origin in medium.origins:
            place = medium.layers[:, PLACE, origin : origin + width]
            references = np.sort(np.hstack([np.floor(place), np.ceil(place)]))
            transforms += (
                2 * len(medium.omega) * (np.count_nonzero(np.diff(references)) + 2 * len(place))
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
    floor, lags = bare_transforms(width, count, THREADS), migration()

    def ratio(job, unit):
        """The two take turns, so that a passing load on the machine slows both."""
        times = np.array([[seconds(job), seconds(unit)] for _ in range(repeats)])
        return np.median(times[:, 0] / times[:, 1])

    line = command("migrate", data, "--velocity", case / "true.sgy", *flags)
    figures = {
        "Floor, seconds": lambda: seconds(floor),
        "33 time lags, floors": lambda: ratio(lags, floor),
        "Peak memory of that, MB": lambda: peak,
        "Split-step, floors": lambda: ratio(migration(extrapolator="split-step"), floor),
        "Time lags over plain image": lambda: ratio(lags, migration(None)),
        "WEMVA forward, migrations": lambda: ratio(lambda: operator.forward(model.slowness), lags),
        "WEMVA adjoint, migrations": lambda: ratio(lambda: operator.adjoint(gathers), lags),
        f"One thread over {THREADS}": lambda: ratio(migration(threads=1), lags),
        "The same for bare transforms": lambda: ratio(bare_transforms(width, count, 1), floor),
        "All shots by command, floors": lambda: (
            ratio(line, floor) * len(survey.shots) / len(whole.shots)
        ),
        "wemva --help, seconds": lambda: min(seconds(command("--help")) for _ in range(5)),
    }
    for name, figure in figures.items():
        print(f"{name + ':':30}{figure():.2f}", flush=True)
    for name in ("pspi", "split-step"):
        loops, bares = [], []
        for _ in range(repeats):
            loop, *transforms = watch_depth_loop(migration(threads=1, extrapolator=name))
            loops.append(loop)
            bares.append(seconds(bare_transforms(*transforms, 1)))
        windowed, full = (migration(None, extrapolator=name, aperture=a)() for a in (None, np.inf))
        likeness = np.corrcoef(windowed.values.ravel(), full.values.ravel())[0, 1]
        print(f"{name + ' depth loop:':30}{np.median(np.divide(loops, bares)):.2f} of its FFTs")
        print(f"{name + ' against full grid:':30}{likeness:.4f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        main(options.case, options.repeats, Path(folder))
