"""The frame of a 3-D survey: x along its receiver lines, and y to their left."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from wemva.core.axes import Line
from wemva.io.traces.words import is_whole
from wemva.io.units import FOOT

_SAMPLED_SHOTS = 30  # They give the direction to well within the rounding of the coordinates.
_ROUNDINGS = (1, FOOT, 0.1, FOOT / 10, 0.01)  # metres
_STRAY = 0.85  # of the rounding: half the diagonal of its square, and a little for the fit
_NEAR = 1.1  # of the usual distance to the nearest neighbour
_ASKEW = np.radians(20)  # Neighbours further than this from a line's direction are not on it.
_ORDERLY = 0.4  # Scattered points have 0.22 of their neighbours within that angle; a carpet 0.5.
_AS_MANY = 0.7  # With this share of the neighbours across the lines as along them, it is a carpet.
_SAME_SHOT_METRES = 0.2  # one place, rounded to whole feet in one file and finely in another


def placed(sources: NDArray, receivers: NDArray, line: Line | None) -> tuple[NDArray, Line]:
    """Positions [source or receiver, x or y, trace] of map points [X or Y, trace], and their frame.

    Unless `line` gives the frame, that of a turned survey starts at its corner.
    """
    shots, numbers = np.unique(_complex(sources), return_inverse=True)
    shots = shots[_first_of_group(shots, _SAME_SHOT_METRES)]
    stations, channels = np.unique(_complex(receivers), return_inverse=True)
    places = np.append(shots, stations)
    if line is None:
        some = np.unique(np.linspace(0, len(shots) - 1, _SAMPLED_SHOTS).astype(int))
        spreads = [stations[np.unique(channels[numbers == shot])] for shot in some]
        turn = direction_of(spreads, rounding_of(places)) or direction_of([shots], 0) or 1
        x, y, line = in_frame(places, turn)
    else:
        x, y = (f(places.real, places.imag).round(3) for f in (line.project, line.across))
    xy = np.array([x, y])
    return np.array([xy[:, numbers], xy[:, len(shots) + channels]]), line


def in_frame(places: NDArray, turn: complex) -> tuple[NDArray, NDArray, Line]:
    """x and y of map points X + iY. Rows and columns that only rounding bends are made straight."""
    if turn == 1:
        return places.real, places.imag, Line()
    turned, stray = (places - places[0]) / turn, _STRAY * rounding_of(places)
    x, y = (_straightened(each, stray) for each in (turned.real, turned.imag))
    corner = places[0] + complex(x.min(), y.min()) * turn
    line = Line((float(corner.real), float(corner.imag)), (float(turn.real), float(turn.imag)))
    return (x - x.min()).round(6), (y - y.min()).round(6), line


def direction_of(spreads: Sequence[NDArray], rounding: float) -> complex | None:
    """The unit step, eastwards, along the lines that these sets of points X + iY lie on.

    A square carpet has two such directions, and gets the one nearer to east. None for no lines.
    """
    spreads = [each for each in spreads if len(each) > 1]
    if not spreads:
        return None
    starts = np.cumsum([0, *map(len, spreads)])
    pairs = np.vstack([_neighbours(s, rounding) + n for s, n in zip(spreads, starts, strict=False)])
    points = np.hstack(spreads)
    steps = np.diff(points[pairs])[:, 0]

    def along(turn: complex) -> NDArray[np.bool_]:
        return np.abs(np.angle((steps / turn) ** 2)) < 2 * _ASKEW

    # Fourth powers make the two directions of a carpet one.
    first = np.exp(0.25j * np.angle(np.sum((steps / np.abs(steps)) ** 4)))
    chosen = along(first if along(first).sum() > _AS_MANY * along(1j * first).sum() else 1j * first)
    if chosen.mean() < _ORDERLY:
        return None
    lines = _groups(pairs[chosen], len(points))
    points = points - points[0]
    sums = np.bincount(lines, points.real) + 1j * np.bincount(lines, points.imag)
    centred = points - (sums / np.bincount(lines))[lines]
    turn = np.exp(0.5j * np.angle(np.sum(centred**2)))
    # A turn that is within the scatter of the points about their lines is none.
    doubt = 3 * (centred / turn).imag.std() / np.linalg.norm(centred) * np.sqrt(len(spreads))
    return squared_up(turn, doubt)


def squared_up(turn: complex, doubt: float) -> complex:
    """East or north exactly, if the direction is within `doubt` radians of that."""
    if abs(turn.imag) <= doubt + 1e-9:
        return 1
    return 1j if abs(turn.real) <= doubt + 1e-9 else complex(turn if turn.real > 0 else -turn)


def azimuth(line: Line) -> float:
    """The direction of x, in degrees clockwise from north."""
    return round(float(np.degrees(np.arctan2(*line.direction))), 3) % 360


def rounding_of(places: NDArray) -> float:
    """To how many metres the map points X + iY were rounded."""
    parts = np.append(places.real, places.imag)
    return next((unit for unit in _ROUNDINGS if is_whole(parts / unit)), 0.001)


def plainest(step: float, slack: float) -> float:
    """The number of fewest digits within `slack` of a step."""
    return next((r for n in range(9) if abs((r := round(float(step), n)) - step) <= slack), step)


def _straightened(values: NDArray, stray: float) -> NDArray:
    """Values that are within `stray` of a few rows, put on them; evenly spaced, if they can be."""
    order = np.argsort(values)
    rows = np.empty(len(values), np.intp)
    rows[order] = np.append(0, np.diff(values[order]) > 2 * stray).cumsum()
    means = np.bincount(rows, values) / np.bincount(rows)
    if len(means) > 1:
        gaps = np.diff(means)
        least = gaps[gaps < 1.5 * gaps.min()].mean()
        counts = np.append(0, np.rint(gaps / least).cumsum())[rows]
        step = plainest(np.polyfit(counts, values, 1)[0], stray / counts.max())
        left = values - step * counts
        if np.ptp(left) <= 2 * stray:
            return step * counts + (left.min() + left.max()) / 2
    return means[rows] if np.abs(values - means[rows]).max() <= 2 * stray else values


def _neighbours(points: NDArray, rounding: float) -> NDArray[np.intp]:
    """Pairs [pair, 2] of points that are about as close as points usually come."""
    tree = _tree(points)
    usual = np.median(tree.query(tree.data, [2])[0])
    return tree.query_pairs(_NEAR * usual + 2 * rounding, output_type="ndarray")


def _first_of_group(points: NDArray, reach: float) -> NDArray[np.intp]:
    groups = _groups(_tree(points).query_pairs(reach, output_type="ndarray"), len(points))
    return np.unique(groups, return_index=True)[1][groups]


def _groups(pairs: NDArray[np.intp], count: int) -> NDArray[np.intp]:
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def _tree(points: NDArray) -> KDTree:
    return KDTree(np.column_stack([points.real, points.imag]))


def _complex(points: NDArray) -> NDArray:
    return points[0] + 1j * points[1]
