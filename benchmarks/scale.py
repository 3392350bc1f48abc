"""Time and peak memory of `wemva estimate` as a line grows tenfold in shots and length.

    python benchmarks/scale.py [--memory SIZE]

The lines are made here: level reflectors in a constant velocity, 20 and 200 shots 100 m apart, and
a start that is 5 % slow. Each run takes two iterations, and writes its images and report.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time

import numpy as np

import wemva

TIME, OFFSETS = wemva.Axis(0, 0.008, 250), np.arange(100, 1501, 25)
DEPTHS, VELOCITY = np.arange(300, 1501, 200), 2000


def write_line(shots):
    lag = TIME.values - np.hypot(2 * DEPTHS[:, None], OFFSETS)[..., None] / VELOCITY
    squared = (np.pi * 14 * lag) ** 2
    shot = ((1 - 2 * squared) * np.exp(-squared)).sum(axis=0).astype(np.float32)
    sources = 100.0 * np.arange(shots).repeat(len(OFFSETS))
    survey = wemva.Survey(
        np.tile(shot, (shots, 1)), TIME, sources, sources + np.tile(OFFSETS, shots)
    )
    survey.write(f"{shots}.sgy")
    axes = wemva.Axis(0, 12.5, 140), wemva.Axis.covering(0, survey.receiver_x.max(), 25)
    wemva.Model.from_velocity(0.95 * VELOCITY, *axes).write(f"{shots}-start.sgy")


def estimate(shots, flags):
    """Seconds and peak megabytes."""
    line = f"-m wemva_cli estimate {shots}.sgy --start {shots}-start.sgy --iterations 2 -o run"
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *line.split(), "--overwrite", *flags],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, line
    seconds = time.perf_counter() - began
    wemva.runs.folder.RunFolder("run").clear()
    return seconds, usage.ru_maxrss / 1024


def main(memory):
    flags = [
        "--method",
        "semblance-tomography",
        "--device",
        "cpu",
        *["--memory", memory] * bool(memory),
    ]
    for shots in (20, 200):
        write_line(shots)
    estimate(20, flags)  # Fills the caches.
    few, many = estimate(20, flags), estimate(200, flags)
    print(f"Time: {few[0]:.0f} s, then {many[0]:.0f} s; {many[0] / few[0]:.1f} times as long")
    print(f"Peak memory: {few[1]:.0f} MB, then {many[1]:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--memory")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(parser.parse_args().memory)
