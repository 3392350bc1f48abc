"""Where on the line a well stands."""

import math
import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.core.survey import Survey
from wemva.io.paths import FilePath, announce, naming

_FAR = 200  # metres; over this, a dip of three degrees alone is a mistie of ten metres


def split_position(name: FilePath) -> tuple[FilePath, float | None]:
    """The file and the x of "well.las@2500". A file that has such a name is itself meant."""
    path, mark, suffix = os.fspath(name).rpartition("@")
    # Unlike those of pathlib, these tests do not raise for a name that is too long.
    if not mark or os.path.lexists(name) or not os.path.lexists(path):
        return name, None
    try:
        x = float(suffix.removesuffix("m"))
    except ValueError:
        x = math.nan
    if not math.isfinite(x):
        with naming(path):
            raise InputError(f"found {suffix!r} after the @; expected x in metres, as in @2500")
    return path, x


def no_position(path: Path, found: str) -> InputError:
    return InputError(f"{found}; give the well's x in metres along the line as {path.name}@2500")


def along_line(path: Path, east: NDArray, north: NDArray | None, survey: Survey | None) -> NDArray:
    """The x of map positions in metres. Without Y, X is already x."""
    mend = f"check the coordinates, or give x as {path.name}@2500"
    if survey is None:
        if north is not None and north.any():
            announce(path, "with no survey to place the well on, its X is taken as x")
        return east
    x = east
    if north is not None:
        x = survey.line.project(east, north)
        aside = np.hypot(*np.subtract(survey.line.to_map(x), (east, north))).max()
        if aside > _FAR:
            announce(path, f"a well lies {aside:.0f} m off the line; {mend}")
    stations = np.concatenate([survey.source_x, survey.receiver_x])
    low, high = stations.min(), stations.max()
    if len(beyond := x[(x < low - _FAR) | (x > high + _FAR)]):
        found = f"a well is at x = {beyond[0]:.0f} m, and the line runs from {low:.0f}"
        announce(path, f"{found} to {high:.0f} m; {mend}")
    return x
