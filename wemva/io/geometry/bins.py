"""The spacings of a 3-D survey, and its midpoint bins."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis, station_spacing
from wemva.core.survey import Survey

_SAMPLED_SHOTS = 50
_MOST_BINS = 4000  # along an axis; scattered positions would suggest far more
_NODES = 4  # Receivers over this many shot spacings apart are nodes, and the shots set the bins.
_WIDEST = 8  # No bin is over this many times as long as it is wide.


class Bins(NamedTuple):
    """The axes of their centres, and the row and column of each trace."""

    y: Axis
    x: Axis
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]

    @property
    def numbers(self) -> NDArray[np.intp]:
        """From zero, row by row."""
        return self.rows * self.x.count + self.columns

    @property
    def fold(self) -> NDArray[np.intp]:
        """The count of traces [y, x]."""
        counts = np.bincount(self.numbers, minlength=self.y.count * self.x.count)
        return counts.reshape(self.y.count, self.x.count)


def midpoints(survey: Survey) -> NDArray:
    """[y or x, trace]"""
    return (survey.sources + survey.receivers) / 2


def shot_spacings(survey: Survey) -> list[float]:
    """Along y and along x; zero where there is one row."""
    firsts = [rows[0] for rows in survey.shots]
    return [round(station_spacing(each[firsts]), 3) for each in survey.sources]


def receiver_spacings(survey: Survey) -> list[float]:
    """The same, within one shot: between the receiver lines, and along them."""
    spreads = [survey.receivers[:, rows] for rows in _some_shots(survey)]
    gaps = np.median([_gaps(*spread) for spread in spreads], axis=0)
    return [round(float(gap), 3) for gap in gaps]


def bin_steps(survey: Survey) -> list[float]:
    """Along y and along x: half the spacing of the shots or of the receivers, whichever is less.

    Shots that are closer than the receivers of a line add fold, and no finer bins.
    """
    (shot_y, shot_x), (receiver_y, receiver_x) = shot_spacings(survey), receiver_spacings(survey)
    y, x = (
        min(filter(None, pair), default=0) for pair in ((shot_y, receiver_y), (shot_x, receiver_x))
    )
    if 0 < receiver_x <= _NODES * x:
        x = receiver_x
    x = x or y or 2
    return [float(np.clip(y or x, x / 2, _WIDEST * x)) / 2, x / 2]


def bins_of(survey: Survey) -> Bins:
    axes, numbers = [], []
    for places, natural in zip(midpoints(survey), bin_steps(survey), strict=True):
        step = max(natural, np.ptp(places) / _MOST_BINS)
        # Midpoints that lie on the edge between two bins must all fall to the same side.
        numbers.append(np.floor((places - places.min()) / step + 0.49).astype(np.intp))
        axes.append(Axis(places.min(), step, numbers[-1].max() + 1))
    return Bins(axes[0], axes[1], numbers[0], numbers[1])


def _some_shots(survey: Survey) -> list[NDArray[np.intp]]:
    return survey.shots[:: len(survey.shots) // _SAMPLED_SHOTS + 1]


def _gaps(y: NDArray, x: NDArray) -> tuple[float, float]:
    """To the next line and to the next receiver. Lines may be staggered, or feathered."""
    some = np.arange(0, len(x), len(x) // _SAMPLED_SHOTS + 1)
    across, along = (np.abs(each[some, None] - each) for each in (y, x))
    distance = np.hypot(across, along)

    def nearest(parts: NDArray, allowed: NDArray) -> float:
        columns = np.where(allowed, distance, np.inf).argmin(axis=1)
        found = parts[np.arange(len(some)), columns][allowed.any(axis=1)]
        return float(np.median(found)) if len(found) else 0.0

    return nearest(across, across > along), nearest(distance, along > across)
