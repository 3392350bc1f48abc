"""The speed of migration and WEMVA, as ratios of times taken in this one run.

    python benchmarks/speed.py CASE_FOLDER [--repeats N]

The job is every fifth shot of the case in its true model, from 3 to 35 Hz. The *floor* is the time
of two bare, planned, in-cache FFTs for each of its wavefields and depths, at 120 frequencies, on
all threads, at whichever length that holds the model's grid FFTW transforms fastest.
"""

import argparse
import resource
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from timeit import repeat

import numpy as np
import pyfftw

import wemva
from wemva.compute.settings import thread_count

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

    def again(plan):
        for _ in range(count // ROWS // threads):
            plan.execute()

    def run():
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(again, plans))

    return run


def seconds(job):
    began = time.perf_counter()
    job()
    return time.perf_counter() - began


def median_ratio(job, unit, repeats):
    """The two take turns, so that a passing load on the machine slows both."""
    times = np.array([[seconds(job), seconds(unit)] for _ in range(repeats)])
    return np.median(times[:, 0] / times[:, 1])


def command(*arguments):
    line = [sys.executable, "-m", "wemva_cli", *map(str, arguments)]
    return lambda: subprocess.run(line, check=True, capture_output=True)


def main(case, repeats):
    data = next(case.glob("shots.*"))
    whole, model = wemva.read_survey(data), wemva.read_model(case / "true.sgy")
    survey = whole.select(np.concatenate(whole.shots[::5]))

    def migration(lag=LAGS, threads=THREADS, fft="own", model=model, **imaging):
        settings = {
            "conditioning": CONDITIONING,
            "imaging": wemva.Imaging(**imaging),
            "compute": wemva.Compute(device="cpu", threads=threads, fft=fft),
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
    lengths = {pyfftw.next_fast_len(n) for n in range(model.x.count, int(1.5 * model.x.count))}
    width = min(lengths, key=lambda n: min(repeat(bare_transforms(n, 6400, 1), number=1, repeat=3)))
    count = 4 * len(survey.shots) * FREQUENCIES * model.z.count
    floor, lags = bare_transforms(width, count, THREADS), migration()

    ratio = partial(median_ratio, repeats=repeats)
    # Most anisotropic in the slowest rock, and so varying along the line as shale would.
    shale = np.interp(model.velocity, (1500, 1900, 2600, 4000), (0, 1, 1, 0))
    vti = replace(model, epsilon=0.25 * shale, delta=0.1 * shale)
    figures = {
        "Floor, points": lambda: width,
        "Floor, seconds": lambda: seconds(floor),
        "33 time lags, floors": lambda: ratio(lags, floor),
        "Peak memory of that, MB": lambda: peak,
        "Split-step, floors": lambda: ratio(migration(extrapolator="split-step"), floor),
        "With --fft fftw, migrations": lambda: ratio(migration(fft="fftw"), lags),
        "Time lags over plain image": lambda: ratio(lags, migration(None)),
        "VTI over isotropic": lambda: ratio(migration(None, model=vti), migration(None)),
        "WEMVA forward, migrations": lambda: ratio(lambda: operator.forward(model.slowness), lags),
        "WEMVA adjoint, migrations": lambda: ratio(lambda: operator.adjoint(gathers), lags),
        f"One thread over {THREADS}": lambda: ratio(migration(threads=1), lags),
        "The same for bare transforms": lambda: ratio(bare_transforms(width, count, 1), floor),
        "wemva --help, seconds": lambda: min(seconds(command("--help")) for _ in range(5)),
    }
    for name, figure in figures.items():
        print(f"{name + ':':30}{figure():.2f}", flush=True)
    windowed, full = (migration(None, aperture=aperture)().values for aperture in (None, np.inf))
    print(f"{'Against the full grid:':30}{np.corrcoef(windowed.ravel(), full.ravel())[0, 1]:.4f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    main(options.case, options.repeats)
