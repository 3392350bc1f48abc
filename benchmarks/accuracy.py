"""Rerun the accuracy table: `wemva estimate` with its defaults, scored by the cases' own scorer.

    python benchmarks/accuracy.py CASES_FOLDER OUTPUT_FOLDER [ROW ...]

CASES_FOLDER holds score.py, and a folder for each case. With no ROW, all rows run.
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import wemva

FLAGS = {
    "gradient": "",
    "lens": "--water-depth 200",
    "salt": "--freeze {case}/freeze.sgy",
    "marmousi": "--water-depth 200",
}
METHODS = [name for name in wemva.methods.METHODS if name != "wave-moveout"]

# Row: case, start, method. A number as start scales the true velocity below the water.
ROWS = {
    **{case: (case, "start", None) for case in FLAGS},
    "lens:waves": ("lens", "start", "time-lag,wave-moveout"),
    "lens:none": ("lens", None, None),
    "lens:fast": ("lens", 1.2, None),
    "lens:slow": ("lens", 0.8, None),
    **{f"{case}:true": (case, "true", None) for case in ("lens", "salt", "marmousi")},
    **{f"{case}:{name}": (case, "start", name) for case in FLAGS for name in METHODS},
    "lens:none:differential-semblance": ("lens", None, "differential-semblance"),
}


def run(*arguments):
    line = [sys.executable, *map(str, arguments)]
    return subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True).stdout


def start_flags(case, start, scratch):
    if not isinstance(start, float):
        return ["--start", case / f"{start}.sgy"] if start else []
    true = wemva.read_model(case / "true.sgy")
    factor = np.where(true.z.values[:, None] > 200, start, 1)
    wemva.Model.from_velocity(true.velocity * factor, true.z, true.x).write(scratch)
    return ["--start", scratch]


def measure(row, cases, output, twice):
    name, start, method = ROWS[row]
    case, folder = cases / name, output / row.replace(":", "-")
    flags = [flag.format(case=case) for flag in FLAGS[name].split()]
    flags += start_flags(case, start, output / f"{folder.name}.sgy") + ["--method", method] * bool(
        method
    )

    def estimate(label, *more):
        began = time.perf_counter()
        run(
            "-m",
            "wemva_cli",
            "estimate",
            next(case.glob("shots.*")),
            *flags,
            *more,
            "--overwrite",
            "-o",
            folder,
        )
        score = json.loads(run(cases / "score.py", case, folder / "velocity.sgy"))
        history = json.loads((folder / "summary.json").read_text())["history"]
        figures = (
            score["velocity_error_pct"],
            score["depth_error_m"],
            time.perf_counter() - began,
            len(history),
        )
        print("{:34}{:6.2f} %{:7.1f} m{:6.0f} s{:3} iterations".format(label, *figures), flush=True)
        return np.bincount([record["link"] for record in history]).max()

    most = estimate(row)
    if twice:
        estimate("  twice the iterations", "--iterations", 2 * most)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("rows", nargs="*", help=", ".join(ROWS))
    parser.add_argument("--twice", action="store_true", help="also force twice the iterations")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    for row in options.rows or ROWS:
        measure(row, options.cases, options.output, options.twice)
