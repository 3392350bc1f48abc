"""Time and peak memory of `wemva migrate` as a line grows tenfold, and under a memory budget.

    python benchmarks/scale.py

The lines are noise, written here: 40 and 400 shots over one model.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import wemva

TIME = wemva.Axis(0, 0.002, 1200)
FLAGS = "--fmin 3 --fmax 30 --device cpu --encoding shots"


class Noise:
    """Made as it is written, so that this process stays small: its children start as its size."""

    def __init__(self, traces):
        self.shape = traces, TIME.count

    def __getitem__(self, rows):
        return np.random.default_rng(rows[0]).standard_normal((len(rows), TIME.count), np.float32)


def migrate(data, image, flags=""):
    """Seconds, peak megabytes and the image."""
    line = f"-m wemva_cli migrate {data} --velocity model.sgy -o {image} {FLAGS} {flags}"
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *line.split()], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, line
    return time.perf_counter() - began, usage.ru_maxrss / 1024, wemva.read_image(image).values


def main():
    z, x = wemva.Axis(0, 12.5, 200), wemva.Axis(0, 25, 400)
    wemva.Model.from_velocity(1600 + 0.6 * z.values[:, None] + 0.03 * x.values, z, x).write(
        "model.sgy"
    )
    for shots in (40, 400):
        sources = np.linspace(3000, 9900, shots).repeat(120)
        receivers = sources - np.tile(25 * np.arange(120), shots)
        wemva.Survey(Noise(len(sources)), TIME, sources, receivers).write(f"{shots}.sgy")
    migrate("40.sgy", "image.sgy")  # Fills the caches.
    few, many = migrate("40.sgy", "image.sgy"), migrate("400.sgy", "image.sgy")
    tight = migrate("40.sgy", "image.sgy", "--memory 380M")
    megabytes = Path("400.sgy").stat().st_size / 2**20
    print(f"Ten times the shots ({megabytes:.0f} MB): {many[0] / few[0]:.1f} times the time")
    print(f"Peak memory: {few[1]:.0f} MB, then {many[1]:.0f} MB ({many[1] / few[1] - 1:+.0%})")
    difference = np.abs(tight[2] - few[2]).max() / np.abs(few[2]).max()
    print(f"With --memory 380M: peak {tight[1]:.0f} MB; the image differs by {difference:.0e}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main()
