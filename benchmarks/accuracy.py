"""Rerun the accuracy tables: `wemva estimate` with its defaults, scored by the cases' own scorer.

    python benchmarks/accuracy.py CASES_FOLDER OUTPUT_FOLDER [ROW ...]

CASES_FOLDER holds score.py, and a folder for each case. With no ROW, the default chain's table
runs; the ROW `methods` stands for every method on every case. A ROW may also name any
line in the --further folder, such as those of the cases' maker, alone or as LINE:METHOD.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import wemva
from wemva.methods import METHODS

FLAGS = {
    "gradient": "",
    "lens": "--water-depth 200",
    "salt": "--freeze freeze.sgy",
    "marmousi": "--water-depth 200",
    "anticline": "",
    "inversion": "--water-depth 300",
}
FURTHER = ("anticline", "inversion")  # From further_lines.py.
COMPARED = ("lens", "salt", "marmousi")

# Row: case, start, method. A number as start scales the true velocity below the water.
DEFAULTS = {
    **{case: (case, "start", None) for case in FLAGS},
    "lens:none": ("lens", None, None),
    "lens:fast": ("lens", 1.2, None),
    "lens:slow": ("lens", 0.8, None),
    **{f"{case}:true": (case, "true", None) for case in COMPARED},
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


def measure(row, options):
    name, _, method = row.partition(":")
    name, start, method = DEFAULTS.get(row, (name, "start", method))
    case = next(each / name for each in (options.cases, options.further) if (each / name).exists())
    allowed = FLAGS.get(name, json.loads((case / "case.json").read_text()).get("flags"))
    folder = options.output / row.replace(":", "-")
    flags = [case / flag if flag.endswith((".sgy", ".csv")) else flag for flag in allowed.split()]
    flags += start_flags(case, start, folder.with_suffix(".sgy"))
    flags += ["--method", method] if method else []

    def scored(label, *command):
        began, used = time.perf_counter(), sum(os.times()[2:4])
        run("-m", "wemva_cli", *command, *["--threads", options.threads] * bool(options.threads))
        seconds, used = time.perf_counter() - began, sum(os.times()[2:4]) - used
        score = json.loads(run(options.cases / "score.py", case, folder / "velocity.sgy"))
        summary = json.loads((folder / "summary.json").read_text())
        print(
            f"{label:34}{score['velocity_error_pct']:6.2f} %{score['depth_error_m']:7.1f} m",
            f"flatness {summary['flatness']:.3f}{summary['iterations']:3} iterations",
            f"{seconds:5.0f} s,{used:5.0f} s of CPU",
            flush=True,
        )
        return np.bincount([record["link"] for record in summary["history"]])[-1]

    done = scored(row, "estimate", next(case.glob("shots.*")), *flags, "--overwrite", "-o", folder)
    if options.twice and row in FLAGS:
        scored(f"{row}, twice the iterations", "resume", folder, "--iterations", 2 * done)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("rows", nargs="*", help=f"{', '.join(DEFAULTS)}, CASE:METHOD or methods")
    parser.add_argument("--further", type=Path, help="more lines, as from further_lines.py")
    parser.add_argument("--twice", action="store_true", help="also force twice the iterations")
    parser.add_argument("--threads", type=int)
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    rows = options.rows or [row for row in DEFAULTS if options.further or row not in FURTHER]
    if rows == ["methods"]:
        rows = [f"{case}:{name}" for case in COMPARED for name in METHODS]
    for row in rows:
        measure(row, options)
