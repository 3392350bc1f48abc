"""Where the traces of a volume in SEG-Y or SU lie on its grid."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis, Line, station_spacing
from wemva.core.errors import InputError
from wemva.io.geometry import areas
from wemva.io.geometry.lines import covers_area
from wemva.io.paths import announce
from wemva.io.sections import depth_text
from wemva.io.stored import require_room
from wemva.io.traces.files import TraceFile
from wemva.io.traces.reading import GridValues
from wemva.io.traces.words import Headers

_MOST_JITTER = 0.2  # of a step
_LEAST_FILLED = 0.1  # of the rectangle around the traces
_MOST_SKEW = 0.01  # The cosine of the angle between inlines and crosslines.


class Cells(NamedTuple):
    """A volume's axes and frame, and the cell of each trace, counted row by row."""

    y: Axis
    x: Axis
    line: Line
    numbers: NDArray[np.intp]


def cells_of(file: TraceFile, headers: Headers, points: NDArray, grid: GridValues) -> Cells | None:
    """None for a line. `points` are the traces' map coordinates [X or Y, trace]."""
    cells = _stated(file, headers, points) or _numbered(headers, points, grid)
    if cells is None and covers_area(points):
        cells = _surveyed(points)
    if cells and len(np.unique(cells.numbers)) < len(cells.numbers):
        raise InputError("many traces share a position; expected one trace for each")
    return cells


def volume_values(file: TraceFile, cells: Cells, path: Path) -> NDArray:
    """[z, y, x], with zeros where the file has no trace."""
    shape = file.layout.samples, cells.y.count, cells.x.count
    require_room(shape)
    values = np.zeros((shape[0], shape[1] * shape[2]), np.float32)
    values[:, cells.numbers] = file[np.arange(file.layout.traces)].T
    if missing := values.shape[1] - len(cells.numbers):
        announce(path, f"{missing} of its {shape[1]} by {shape[2]} positions have no trace")
    return values.reshape(shape)


def _stated(file: TraceFile, headers: Headers, points: NDArray) -> Cells | None:
    """The grid in the text header, as long as the traces agree with it."""
    text = file.layout.text
    y, x = (depth_text.stated_axis(text, name) for name in "yx")
    if not (y and x and (line := depth_text.stated_line(text))):
        return None
    if y.count * x.count != points.shape[1]:
        return None
    rows, columns = (
        np.rint((places - axis.origin) / axis.step).clip(0, axis.count - 1).astype(np.intp)
        for axis, places in ((y, line.across(*points)), (x, line.project(*points)))
    )
    misses = np.abs(points - line.to_map(x.values[columns], y.values[rows]))
    if misses.max() > 1 / max(-float(headers["coordinate_scalar"][0]), 1):
        return None
    return Cells(y, x, line, rows * x.count + columns)


def _numbered(headers: Headers, points: NDArray, grid: GridValues) -> Cells | None:
    """By inline and crossline numbers, if those fill a grid that the coordinates bear out."""
    if "inline" not in headers:
        return None
    rows, columns = (_counted(headers[name]) for name in ("inline", "crossline"))
    height, width = int(rows.max()) + 1, int(columns.max()) + 1
    # A line through a volume, however it runs, has fewer cells than this.
    if len(np.unique(rows + 1j * columns)) < max(height + width, _LEAST_FILLED * height * width):
        return None
    if np.ptp(points, axis=1).any():
        return _fitted(points[0] + 1j * points[1], rows, columns)
    if not grid.dx:
        raise InputError(
            f"its {height} inlines by {width} crosslines have no coordinates (bytes 181-188); "
            "give their steps, as in --model-axes dx=12.5,dy=25"
        )
    y, x = Axis(grid.y0, grid.dy or grid.dx, height), Axis(grid.x0, grid.dx, width)
    return Cells(y, x, Line(), rows * width + columns)


def _surveyed(points: NDArray) -> Cells:
    """By coordinates alone."""
    places = points[0] + 1j * points[1]
    turn = areas.direction_of([np.unique(places)], areas.rounding_of(places))
    x, y, _ = areas.in_frame(places, turn or 1)
    rows, columns = map(_counted_by_gaps, (y, x))
    is_filled = len(places) >= _LEAST_FILLED * (rows.max() + 1.0) * (columns.max() + 1.0)
    if not (is_filled and (cells := _fitted(places, rows, columns))):
        raise InputError(
            "its traces cover an area, but not on a regular grid; expected one 2-D line, or a "
            "volume with evenly spaced inlines and crosslines"
        )
    return cells


def _fitted(places: NDArray, rows: NDArray, columns: NDArray) -> Cells | None:
    """x runs eastwards along a row. A grid that is square with the map has the map's own axes."""
    design = np.column_stack([np.ones(len(rows)), rows, columns])
    fit = np.linalg.lstsq(design, places - places[0], rcond=None)[0]
    (_, down, along), misses = fit, np.abs(design @ fit + places[0] - places)
    if not misses.max() < _MOST_JITTER * min(abs(down), abs(along)):
        return None
    cosine = (down / along).real * abs(along / down)
    if abs(cosine) > 1 - _MOST_SKEW:
        return None
    if abs(cosine) > _MOST_SKEW:
        raise InputError(
            f"its inlines and crosslines meet at {np.degrees(np.arccos(abs(cosine))):.1f} "
            "degrees; expected a right angle"
        )
    stray = 2 * misses.max() + 1e-6
    turn = areas.squared_up(along / abs(along), stray / abs(along * columns.max()))
    if turn == 1j:
        turn, rows, columns, down, along = 1, columns, rows, along, down
    steps = (down / turn).imag, (along / turn).real
    rows, columns = (
        n if s > 0 else n.max() - n for n, s in zip((rows, columns), steps, strict=True)
    )
    dy, dx = (
        areas.plainest(abs(step), stray / n.max())
        for n, step in zip((rows, columns), steps, strict=True)
    )
    corner = places[0] + np.mean(places - places[0] - (dx * columns + 1j * dy * rows) * turn)
    first = round(float(corner.real), 4), round(float(corner.imag), 4)
    line = Line() if turn == 1 else Line(first, (turn.real, turn.imag))
    x0, y0 = first if turn == 1 else (0, 0)
    y, x = Axis(y0, dy, rows.max() + 1), Axis(x0, dx, columns.max() + 1)
    return Cells(y, x, line, rows * x.count + columns)


def _counted(numbers: NDArray) -> NDArray[np.intp]:
    """From zero and by one, for numbers that may go up by 2 or by 10."""
    above = numbers.astype(np.intp) - int(numbers.min())
    return above // max(np.gcd.reduce(above), 1)


def _counted_by_gaps(places: NDArray) -> NDArray[np.intp]:
    distinct, numbers = np.unique(places, return_inverse=True)
    steps = np.rint(np.diff(distinct) / (station_spacing(places) or 1))
    return np.append(0, steps.cumsum()).astype(np.intp)[numbers]
