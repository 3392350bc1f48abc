"""Where a well stands, and where its hole goes from there."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Line
from wemva.core.errors import InputError
from wemva.core.survey import Survey
from wemva.io.paths import FilePath, announce, naming
from wemva.io.tables.columns import column_of, complete_rows
from wemva.io.tables.headings import DEPTH, Quantity
from wemva.io.tables.sheets import Sheet

MEASURED = replace(DEPTH, label="measured depth", names="(depth |top )?md( ?r?kb)?|measured depth")
INCLINATION = Quantity(
    "inclination", r"inc(l|lination)?( deg\w*)?|dev(i|iation)?( deg\w*)?", {}, (0, 0)
)
_AZIMUTH = Quantity("azimuth", r"h?az(i|m|im|imuth)?( (grid|gn|tn|true))?( deg\w*)?", {}, (0, 0))
_PLUMB = 3.0  # Degrees. A hole that leans less may have no azimuth.

Place = tuple[float, ...]


def split_position(name: FilePath) -> tuple[FilePath, Place | None]:
    """The file and the x, or the x and y, of "well.las@2500" or "well.las@2500,1200".

    A file that has such a name is itself meant.
    """
    path, mark, suffix = os.fspath(name).rpartition("@")
    # Unlike those of pathlib, these tests do not raise for a name that is too long.
    if not mark or os.path.lexists(name) or not os.path.lexists(path):
        return name, None
    try:
        place = tuple(float(each.strip().removesuffix("m")) for each in suffix.split(",", 1))
    except ValueError:
        place = (math.nan,)
    if not all(map(math.isfinite, place)):
        with naming(path):
            raise InputError(f"found {suffix!r} after the @; expected x in metres, as in @2500")
    return path, place


def checked(place: Place, survey: Survey | None) -> NDArray:
    if len(place) != (len(survey.sources) if survey else 1):
        wanted = "x and y, as in @2500,1200" if len(place) == 1 else "x alone, with a decimal point"
        raise InputError(f"expected after the @ the well's {wanted}")
    return np.array(place)


def no_position(path: Path, found: str) -> InputError:
    return InputError(f"{found}; give the well's x in metres along the line as {path.name}@2500")


@dataclass(frozen=True)
class Hole:
    """A deviation survey: degrees from the vertical, and clockwise from north, at rising depths."""

    measured: NDArray
    inclination: NDArray
    azimuth: NDArray

    @classmethod
    def of(cls, path: Path, measured: NDArray, inclination: NDArray, azimuth: NDArray) -> "Hole":
        """Missing values are NaN."""
        (rows,) = np.nonzero(~np.isnan(measured + inclination))
        rows = rows[np.unique(measured[rows], return_index=True)[1]]
        if not len(rows) or inclination[rows].min() < 0 or inclination[rows].max() > 120:
            raise InputError("expected inclinations from 0 to 120 degrees, from the vertical")
        if (np.isnan(azimuth[rows]) & (inclination[rows] > _PLUMB)).all():
            announce(path, "the hole leans and has no azimuth; its depths are corrected, not its x")
        return cls(measured[rows], inclination[rows], azimuth[rows])

    @classmethod
    def in_table(cls, sheet: Sheet) -> "Hole":
        depth = column_of(sheet, MEASURED if sheet.find(MEASURED) else DEPTH)
        columns = [depth, _degrees(sheet, INCLINATION)]
        azimuth = _degrees(sheet, _AZIMUTH) if sheet.find(_AZIMUTH) else np.nan * depth
        return cls.of(sheet.path, *np.array([*columns, azimuth])[:, complete_rows(sheet, columns)])

    def at(self, measured: NDArray) -> NDArray:
        """[down, east or north, depth] from the wellhead. Between stations the hole turns evenly;
        above the first it turns from the vertical, and below the last it goes straight on.
        """
        lean, bearing = np.radians([self.inclination, self.azimuth])
        directions = np.cos(lean), np.sin(lean) * np.sin(bearing), np.sin(lean) * np.cos(bearing)
        stations, ends = self.measured, np.array(directions)
        if stations[0] > 0:
            stations, ends = np.append(0, stations), np.column_stack([(1, 0, 0), ends])
        fine = np.union1d(np.arange(0, np.nanmax(measured) + 2), stations.clip(0))
        tangents = np.array([np.interp(fine, stations, each) for each in np.nan_to_num(ends)])
        if not np.isnan(ends).any():
            tangents /= np.linalg.norm(tangents, axis=0)
        steps = (tangents[:, 1:] + tangents[:, :-1]) / 2 * np.diff(fine)
        path = np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0)))
        return np.array([np.interp(measured, fine, each) for each in path])


def moved(head: NDArray, east: NDArray, north: NDArray, survey: Survey | None) -> NDArray:
    """The places that lie so far from a wellhead's."""
    turned = Line(direction=survey.line.direction) if survey else Line()
    steps = np.column_stack([turned.project(east, north), turned.across(east, north)])
    return head + steps[:, : head.shape[-1]].round(3)


def _degrees(sheet: Sheet, quantity: Quantity) -> NDArray:
    unit = sheet.headings[sheet.column(quantity)].unit.lower()
    return column_of(sheet, quantity) * (180 / np.pi if unit.startswith("rad") else 1)
