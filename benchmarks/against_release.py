"""This checkout's speed as a ratio to a release's, at the same accuracy, in one run.

    python benchmarks/against_release.py CASES_FOLDER [JOB ...] [--commit 87e30ea]

The release is unpacked from git into a scratch folder. Each version first runs a short warm-up, so
that neither is timed while it compiles. The line is Marmousi.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import wemva

ROOT = Path(__file__).parents[1]
JOBS = ("migrate", "gradient", "frozen", "time-lag", "semblance-tomography", "default")
STEPS = 3


def gradients(case, frozen, out):
    """Time-lag gathers of every fifth shot, and a gradient, in each of a few models in turn."""
    whole, true = wemva.read_survey(case / "shots.sgy"), wemva.read_model(case / "true.sgy")
    survey, lags = whole.select(np.concatenate(whole.shots[::5])), wemva.Axis.centred(0.004, 33)
    free = np.ones(true.slowness.shape, bool) & (true.z.values[:, None] > frozen * true.z.end / 2)
    band, cpu = wemva.Conditioning(fmin=3, fmax=35), wemva.Compute(device="cpu")
    if (Path(wemva.__file__).parent / "imaging").exists():
        from wemva.imaging.engine import Engine
        from wemva.wave.imaging_conditions import TimeLags

        waves = Engine.of(survey, true, band, None, cpu, free).full_band(lags.end, reused=True)

        def operators(model):
            return waves.gathers(model, TimeLags(lags), keep=True), waves.derivative(
                model, TimeLags(lags)
            )
    else:  # 87e30ea's methods make an operator for each model.

        def operators(model):
            operator = wemva.WemvaOperator(
                survey, model, "time-lag", lags, conditioning=band, compute=cpu
            )
            return operator.background(), operator

    seconds = []
    for step in range(STEPS + 1):  # The first is the warm-up.
        began = time.perf_counter()
        gathers, derivative = operators(
            wemva.Model(true.slowness * (1 + step * free / 100), true.z, true.x)
        )
        gradient = derivative.adjoint(gathers * lags.values[:, None, None].astype(np.float32) ** 2)
        seconds.append(time.perf_counter() - began)
    np.savez(out, seconds=np.mean(seconds[1:]), gathers=gathers, gradient=gradient * free)


def warm_up(method):
    sys.path.append(str(ROOT / "examples"))
    from lines import lens_line

    survey, _, start = lens_line()
    with tempfile.TemporaryDirectory() as run:
        wemva.estimate(survey, start, method, run, inversion=wemva.Inversion(iterations=1))


def python(tree, *arguments):
    """Seconds that Python takes over these arguments, with the wemva in this tree."""
    path = os.pathsep.join(str(tree / folder) for folder in ("", "kernels", "cli"))
    line, began = [sys.executable, "-P", *map(str, arguments)], time.perf_counter()
    subprocess.run(line, check=True, capture_output=True, env=os.environ | {"PYTHONPATH": path})
    return time.perf_counter() - began


def measure(job, tree, cases, out):
    """Seconds, and the results by name."""
    case = cases / "marmousi"
    if job in ("gradient", "frozen"):
        python(tree, __file__, cases, job, "--inside", out.with_suffix(".npz"))
        results = dict(np.load(out.with_suffix(".npz")))
        return results.pop("seconds"), results
    data = case / "shots.sgy", "--device", "cpu"
    if job == "migrate":
        command = "-m", "wemva_cli", "migrate", *data, "--velocity", case / "true.sgy", "--fmin", 3
        python(tree, *command, "--fmax", 35, "--depth", 50, "-o", out.with_suffix(".h5"))
        seconds = python(tree, *command, "--fmax", 35, "-o", out.with_suffix(".h5"))
        return seconds, {"image": wemva.read_image(out.with_suffix(".h5")).values}
    python(tree, __file__, cases, job, "--inside", out)
    flags = "--start", case / "start.sgy", "--water-depth", 200, "-o", out
    flags += ("--method", job) * (job != "default")
    seconds = python(
        tree,
        "-m",
        "wemva_cli",
        "estimate",
        *data,
        *flags,
        *["--iterations", 2] * (job == "time-lag"),
    )
    score = subprocess.check_output(
        [sys.executable, cases / "score.py", case, out / "velocity.sgy"]
    )
    return seconds, {"error": json.loads(score)["velocity_error_pct"]}


def compare(job, release, cases, scratch):
    (before, old), (after, new) = (
        measure(job, tree, cases, scratch / f"{job}-{n}") for n, tree in enumerate((release, ROOT))
    )
    notes = [
        f"error {old[name]} %, now {new[name]} %"
        if name == "error"
        else f"{name} correlation {np.corrcoef(old[name].ravel(), new[name].ravel())[0, 1]:.5f}"
        for name in old
    ]
    print(
        f"{job:22}{after / before:5.2f}  ({after:.1f} s of {before:.1f} s); {'; '.join(notes)}",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("jobs", nargs="*", help=", ".join(JOBS))
    parser.add_argument("--commit", default="87e30ea")
    parser.add_argument("--inside", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.inside and options.jobs[0] in ("gradient", "frozen"):
        sys.exit(gradients(options.cases / "marmousi", options.jobs == ["frozen"], options.inside))
    if options.inside:
        sys.exit(warm_up(None if options.jobs == ["default"] else options.jobs[0]))
    with tempfile.TemporaryDirectory() as folder:
        release = Path(folder, "release")
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, release], check=True)
        subprocess.run(["git", "-C", release, "checkout", "--quiet", options.commit], check=True)
        for job in options.jobs or JOBS:
            compare(job, release, options.cases.resolve(), Path(folder))
