"""Velocity functions at places along a line or over an area, and the depth model that they make."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis, Line, spacing
from wemva.core.errors import InputError
from wemva.core.grid import DepthGrid, round_step
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.io.geometry.lines import cmp_step
from wemva.io.paths import announce
from wemva.io.velocities.scattered import weights
from wemva.ray import dix

_USUAL_STEP = 25.0  # metres along the line, where no survey suggests one
_DEPTHS = 100, 1000  # The fewest and the most, for picks; between them the step is the next.
_DEPTH_STEP = 10.0
_POOR_FIT = 0.03
_MOST_POSITIONS = 250  # About so many along a side of a volume hold all that picks can say.


@dataclass(frozen=True, eq=False)
class Functions:
    """`knots` are rising depths in metres or two-way times in seconds; `values` are in m/s.

    Over an area, each `x` is the complex number x + iy.
    """

    x: NDArray
    knots: list[NDArray]
    values: list[NDArray]
    kind: str
    domain: str
    line: Line = field(default_factory=Line)
    axis: Axis | None = None  # Of x, if they are the traces of a section.
    y_axis: Axis | None = None  # Likewise, of a volume.

    def model(self, path: Path, survey: Survey | None) -> Model:
        """Picks are continued under all of the survey, and to the end of its records."""
        latest = survey.time.end if survey and not self.axis else 0
        curves, misfits = zip(
            *(self._curve(*each, latest) for each in zip(self.knots, self.values, strict=True)),
            strict=True,
        )
        worst = self.x[np.argmax(misfits)]
        if max(misfits) > _POOR_FIT:
            announce(
                path,
                f"no layers have the {self.kind} velocities at {place_text(worst)}; "
                f"the nearest differ by {max(misfits):.0%}. Check the picks, and --velocity-kind",
            )
        top, bottom = min(c[0][0] for c in curves), max(c[0][-1] for c in curves)
        step = np.clip(_DEPTH_STEP, (bottom - top) / _DEPTHS[1], (bottom - top) / _DEPTHS[0])
        z = Axis.covering(top, bottom, round_step(float(step)))
        grid = DepthGrid(z, *self._axes(path, survey))
        slowness = np.array([_cell_means(depths, times, z) for depths, times in curves]).T
        if (self.kind, self.domain) != ("interval", "depth"):
            announce(
                path,
                f"{self.kind} velocities in {self.domain} are converted to a depth model",
            )
        if grid.y is None:
            return Model(along(self.x, slowness, grid.x), z, grid.x, self.line)
        places = (grid.x.values + 1j * grid.y.values[:, None]).ravel()
        if not np.array_equal(places, self.x):
            slowness = (weights(self.x, places) @ slowness.T).T
        return Model(slowness.reshape(grid.shape), z, grid.x, self.line, y=grid.y)

    def rms_at(self, x: NDArray, times: NDArray) -> NDArray:
        """[x, time], for RMS velocities in time."""
        table = np.array(
            [np.interp(times, *each) for each in zip(self.knots, self.values, strict=True)]
        )
        if np.iscomplexobj(self.x):
            return weights(self.x, x) @ table
        place = np.interp(x.real, self.x, np.arange(len(self.x)))
        below, part = place.astype(int), (place % 1)[:, None]
        return table[below] * (1 - part) + table[np.minimum(below + 1, len(table) - 1)] * part

    def _curve(
        self, knots: NDArray, values: NDArray, latest: float
    ) -> tuple[tuple[NDArray, NDArray], float]:
        """Depths and their two-way times; and by how much that misses the given values."""
        misfit = 0.0
        if knots[-1] <= 0:
            knots, values = np.array([latest or 1.0 if self.domain == "time" else 1.0]), values[-1:]
        if self.kind == "interval":
            edges = np.union1d(np.linspace(min(knots[0], 0), knots[-1], _DEPTHS[1]), knots)
            velocity = np.interp((edges[1:] + edges[:-1]) / 2, knots, values)
            if self.domain == "depth":
                return (edges, np.append(0, np.cumsum(2 * np.diff(edges) / velocity))), misfit
            times = edges[edges > 0]
            velocity = velocity[-len(times) :]
        else:
            picked = knots if self.domain == "time" else dix.times_at(knots, values, self.kind)
            times, velocity = dix.interval_velocities(picked, values, self.kind)
            misfit = np.abs(
                dix.means(times, velocity, self.kind) / np.interp(times, picked, values) - 1
            ).max()
        if latest > times[-1]:
            times, velocity = np.append(times, latest), np.append(velocity, velocity[-1])
        times = np.append(0, times)
        return (np.append(0, np.cumsum(velocity * np.diff(times) / 2)), times), misfit

    def _axes(self, path: Path, survey: Survey | None) -> tuple[Axis, Axis | None]:
        """Of x and y."""
        if self.axis:
            return self.axis, self.y_axis
        if len(self.x) == 1:
            return Axis(self.x[0].real, 1, 1), None
        if not np.iscomplexobj(self.x):
            return axis_through(self.x, self.line, survey), None
        picked = covered = np.array([self.x.imag, self.x.real])
        if survey:
            own = survey.along(self.line)
            covered = np.hstack([own.sources, own.receivers])
        low, high = covered.min(axis=1), covered.max(axis=1)
        if (picked.max(axis=1) < low).any() or (picked.min(axis=1) > high).any():
            announce(path, "no pick lies under the survey; check its coordinates")
        finest = cmp_step(survey) if survey else _USUAL_STEP
        step = round_step(max(finest, (high - low).max() / _MOST_POSITIONS))
        y, x = (Axis.covering(first, last, step) for first, last in zip(low, high, strict=True))
        return x, y


def place_text(x: complex) -> str:
    return f"x = {x.real:g} m" + f", y = {x.imag:g} m" * np.iscomplexobj(x)


def axis_through(x: NDArray, line: Line, survey: Survey | None) -> Axis:
    """A regular axis for uneven places. If they are far apart, it is fit for imaging the survey."""
    gap, finest = spacing(x), max(cmp_step(survey), 1e-3 * np.ptp(x) / 4) if survey else _USUAL_STEP
    if gap is None:
        raise InputError("its velocities are all at one position")
    if gap <= 2 * finest:
        return Axis.covering(x[0], x[-1], float(f"{max(gap, np.ptp(x) / len(x) / 10):.3g}"))
    if survey:
        own = survey.along(line)
        x = np.concatenate([x, own.source_x, own.receiver_x])
    return Axis.covering(x.min(), x.max(), round_step(finest))


def along(x: NDArray, values: NDArray, axis: Axis) -> NDArray:
    """Columns at rising `x`, interpolated linearly."""
    return np.array([np.interp(axis.values, x, row) for row in values])


def _cell_means(depths: NDArray, times: NDArray, z: Axis) -> NDArray:
    """Slowness that keeps the vertical times. The last interval continues down."""
    edges = (np.append(z.values, z.end + z.step) - z.step / 2).clip(depths[0])
    last = np.diff(times[-2:]) / np.diff(depths[-2:])
    reached = np.interp(edges, depths, times) + (edges - depths[-1]).clip(0) * last
    first = np.diff(times[:2]) / np.diff(depths[:2])
    return np.where(np.diff(edges) > 0, np.diff(reached) / np.diff(edges).clip(1e-9), first) / 2
