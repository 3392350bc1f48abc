"""Pictures and tables as data: methods show their work without drawing or writing files."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.grid import DepthGrid


@dataclass(frozen=True, eq=False)
class Panel:
    """Values [vertical, horizontal]. Colours diverge from `centre`, if there is one.

    With one row only, it is a graph of the values along the horizontal axis. A volume's panel
    has `y` as well, and values [vertical, y, horizontal].
    """

    title: str
    values: NDArray = field(repr=False)
    vertical: Axis
    horizontal: Axis
    unit: str = ""
    centre: float | None = None
    labels: tuple[str, str] = ("Depth (m)", "Position (m)")
    curves: tuple[NDArray, ...] = field(default=(), repr=False)  # Each [horizontal or vertical, n].
    grey: bool = False
    y: Axis | None = None

    @classmethod
    def on(
        cls,
        grid: DepthGrid,
        title: str,
        values: NDArray,
        unit: str = "",
        centre: float | None = None,
    ) -> "Panel":
        return cls(title, values, grid.z, grid.x, unit, centre=centre, y=grid.y)

    @classmethod
    def seismic(
        cls,
        title: str,
        values: NDArray,
        vertical: Axis,
        horizontal: Axis,
        labels: tuple[str, str] = labels,
    ) -> "Panel":
        return cls(title, values, vertical, horizontal, centre=0, labels=labels, grey=True)

    @classmethod
    def graph(cls, title: str, x: NDArray, values: NDArray, label: str) -> "Panel":
        """Of values at rising positions."""
        axis = Axis(x[0], np.ptp(x) / max(len(x) - 1, 1) or 1, len(x))
        even = np.interp(axis.values, x, values)[None]
        return cls(title, even, Axis(0, 1, 1), axis, labels=(label, "Position (m)"))

    @classmethod
    def histogram(cls, name: str, values: NDArray, weights: NDArray) -> "Panel":
        low, high = np.percentile(values, [1, 99])
        counts, edges = np.histogram(values, 40, (low - 1e-3, high + 1e-3), weights=weights)
        bins = Axis((edges[0] + edges[1]) / 2, edges[1] - edges[0], len(counts))
        shares = 100 * counts[None] / (counts.sum() or 1)
        return cls(f"{name} of the picks", shares, Axis(0, 1, 1), bins, labels=("Share (%)", name))


@dataclass(frozen=True, eq=False)
class Table:
    """Numbers [row, column] that a run saves as `name`.csv."""

    name: str
    columns: tuple[str, ...]
    values: NDArray = field(repr=False)
