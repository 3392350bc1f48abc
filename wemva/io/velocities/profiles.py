"""A table of interval velocity against depth, at one place."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis, Line
from wemva.core.errors import InputError
from wemva.core.grid import round_step
from wemva.io.paths import announce
from wemva.io.stored import StoredSection
from wemva.io.tables.columns import complete_rows
from wemva.io.tables.headings import DEPTH
from wemva.io.tables.sheets import Sheet

_COARSEST_KEPT_STEP = 50  # metres; rows further apart are the knots of a profile, not its grid
_PROFILE_STEP = 10  # metres
_FINEST_PROFILE_STEP = 0.1


def profile(sheet: Sheet, columns: list[NDArray]) -> StoredSection:
    """A model of one position, from depths and velocities. A depth given twice is a jump."""
    rows = complete_rows(sheet, columns)
    if columns[0][rows[0]] > columns[0][rows[-1]]:
        rows = rows[::-1]
    depth, velocity = (each[rows] for each in columns)
    if depth.max() <= 0 or depth.max() == depth.min():
        raise InputError(
            f"the depths run from {depth.min():g} to {depth.max():g} m; expected two or more, "
            "counted positive downwards"
        )
    order = np.argsort(depth, kind="stable")
    is_shuffled = (np.diff(depth) < 0).any()
    depth, velocity, rows = depth[order], velocity[order], rows[order]
    # Only the order of the rows tells which side of a jump is the upper one.
    repeats = np.flatnonzero((np.diff(depth) == 0) & (np.diff(velocity) != 0))
    if is_shuffled and len(repeats):
        problem = "comes twice among unordered depths; expected one v(z), in order of depth"
        raise sheet.error(rows[repeats[0] + 1], (sheet.find(DEPTH) or [0])[0], problem)
    z, values = _on_grid(depth, velocity, sheet.path)
    return StoredSection(values[:, None], z, Axis(0, 1, 1), Line(), "velocity", "m/s")


def write_profile(section: StoredSection, path: Path) -> None:
    """Save a model of one position; or, in time, a function for each."""
    x, down = np.meshgrid(section.x.values, section.z.values, indexing="ij")
    table, header = np.stack([x, down, section.values.T], -1).reshape(-1, 3), "depth_m,velocity_m_s"
    if section.in_time:
        header = f"x_m,t0_s,v_{section.kinds[0]}_m_s"
    np.savetxt(
        path, table if section.in_time else table[:, 1:], "%.10g", ",", header=header, comments=""
    )


def _on_grid(depth: NDArray, velocity: NDArray, path: Path) -> tuple[Axis, NDArray]:
    z = Axis(depth[0], float(f"{np.ptp(depth) / (len(depth) - 1):.9g}"), len(depth))
    if z.step <= _COARSEST_KEPT_STEP and np.abs(z.values - depth).max() < z.step / 100:
        return z, velocity
    usual_gap = float(np.median(np.diff(np.unique(depth))))
    step = round_step(float(np.clip(usual_gap, _FINEST_PROFILE_STEP, _PROFILE_STEP)))
    announce(path, f"interpolated its {len(depth)} depths linearly onto a step of {step:g} m")
    z = Axis.covering(depth[0], depth[-1], step)
    return z, np.interp(z.values, depth, velocity)
