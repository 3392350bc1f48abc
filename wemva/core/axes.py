"""Regular sampling, and the straight line that positions are measured along."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError

_HALF = 0.51  # Places midway between two numbers all go one way, in spite of rounding.


@dataclass(frozen=True)
class Axis:
    """`count` samples, `step` apart, from `origin`; in metres, seconds or degrees."""

    origin: float
    step: float
    count: int

    def __post_init__(self) -> None:
        finite = math.isfinite(self.origin) and math.isfinite(self.step)
        if not (finite and self.step > 0 and self.count >= 1 and self.count % 1 == 0):
            raise InputError(f"{self} needs a finite origin, a positive step and a whole count")
        # NumPy's float64 scalars would promote the single-precision arrays they meet.
        object.__setattr__(self, "origin", float(self.origin))
        object.__setattr__(self, "step", float(self.step))
        object.__setattr__(self, "count", int(self.count))

    @classmethod
    def covering(cls, first: float, last: float, step: float) -> "Axis":
        """The shortest axis from `first` that reaches `last`."""
        return cls(first, step, math.ceil((last - first) / step - 1e-6) + 1)

    @classmethod
    def centred(cls, step: float, count: int) -> "Axis":
        """An axis whose sample `count // 2` is zero."""
        return cls(-step * (count // 2), step, count)

    @property
    def values(self) -> NDArray[np.float64]:
        """Every sample's coordinate."""
        return self.origin + self.step * np.arange(self.count, dtype=np.float64)

    @property
    def span(self) -> float:
        """Distance from the first sample to the last."""
        return self.step * (self.count - 1)

    @property
    def end(self) -> float:
        """The last sample."""
        return self.origin + self.span


class Numbering(NamedTuple):
    """A project's numbers over the map: each at `centre`, and per metre to the east and north."""

    centre: Sequence[float]
    cdp: Sequence[float] | None = None
    inline: Sequence[float] | None = None
    crossline: Sequence[float] | None = None

    def at(self, east: NDArray, north: NDArray) -> dict[str, NDArray]:
        """The nearest of each kind of number that is known."""
        east, north = east - self.centre[0], north - self.centre[1]
        return {
            name: np.floor(plane[0] + plane[1] * east + plane[2] * north + _HALF)
            for name, plane in zip(self._fields[1:], self[1:], strict=True)
            if plane is not None
        }


@dataclass(frozen=True)
class Line:
    """A straight line on the map. Position x lies at `origin + x * direction`, in metres.

    The default is the map's X axis, so that x is the X coordinate itself. `datum` is the elevation
    of depth zero, for a section that knows it. A volume's y is the distance to the left of the
    line, so that by default it is the Y coordinate. `numbering` gives written traces their CDP,
    inline and crossline numbers.
    """

    origin: tuple[float, float] = (0.0, 0.0)
    direction: tuple[float, float] = (1.0, 0.0)
    datum: float | None = field(default=None, compare=False, repr=False)
    numbering: Numbering | None = field(default=None, compare=False, repr=False)

    def to_map(self, x: NDArray, y: NDArray | float = 0) -> tuple[NDArray, NDArray]:
        """Map coordinates X and Y of positions along the line, and to its left."""
        (east, north), (along_x, along_y) = self.origin, self.direction
        return east + x * along_x - y * along_y, north + x * along_y + y * along_x

    def across(self, east: NDArray, north: NDArray) -> NDArray:
        """How far to the left of the line map coordinates X and Y lie."""
        along_x, along_y = self.direction
        return (north - self.origin[1]) * along_x - (east - self.origin[0]) * along_y

    def project(self, east: NDArray, north: NDArray) -> NDArray:
        """Positions along the line of the points nearest to map coordinates X and Y."""
        along_x, along_y = self.direction
        return (east - self.origin[0]) * along_x + (north - self.origin[1]) * along_y


def spacing(positions: NDArray) -> float | None:
    """The usual distance between neighbouring positions; None if there is only one."""
    gaps = np.diff(np.unique(positions))
    return float(np.median(gaps)) if len(gaps) else None


def station_spacing(positions: NDArray) -> float:
    """The same, where surveying errors may split one station into many; 0 if there is only one.

    Each gap counts by its length, so the tiny ones within a station hardly count at all.
    """
    gaps = np.diff(np.unique(positions))
    return (
        float(np.quantile(gaps, 1 / 3, weights=gaps, method="inverted_cdf")) if len(gaps) else 0.0
    )
