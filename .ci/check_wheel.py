"""Build the wheel, install it in a folder of its own, and use it from there."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

USE = """
import os, wemva, wemva_cli.main, wemva_kernels.cuda.backend, wemva.report.html
for package in (wemva, wemva_cli, wemva_kernels):
    assert package.__file__.startswith(os.environ["PYTHONPATH"]), package.__file__
assert "KERNEL blend" in wemva_kernels.cuda.backend.SOURCE
axis = wemva.Axis(0, 1, 2)
page = wemva.report.html.Page(wemva.core.grid.DepthGrid(axis, axis))
assert "function explorer" in page.text("", [])
wemva_cli.main.main(["--version"])
"""

with tempfile.TemporaryDirectory() as folder:
    install = ["install", "--quiet", "--no-deps", "--target", folder, Path(__file__).parents[1]]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    environment = os.environ | {"PYTHONPATH": folder}
    subprocess.run([sys.executable, "-c", USE], cwd=folder, env=environment, check=True)
