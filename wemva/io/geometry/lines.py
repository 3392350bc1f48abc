"""The straight line through points on the map, and how they are spaced along it."""

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Line, spacing
from wemva.core.errors import InputError
from wemva.core.survey import Survey
from wemva.io.geometry.bins import bin_steps
from wemva.io.paths import FilePath, announce

_STRAIGHT_METRES = 2.0  # coordinates rounded to whole metres stray less than this
# RMS distances as shares of the line's length. Points that fill a square lie 0.29 from their
# line, and a right-angled bend 0.14; a feathered streamer stays within about 0.02 of its track.
_MOST_BEND = 0.15
_MOST_WIDTH = 0.025
_TRACK_PIECES = 32


def fit_line(points: NDArray, path: FilePath) -> Line:
    """The line that best fits map points [X or Y, point]; x grows eastwards from the first.

    Where Y is constant, x is the X coordinate itself.
    """
    if np.ptp(points[1]) == 0:
        return Line((0.0, float(points[1, 0])))
    centre, direction, turned = _turned(points)
    _check_straight(turned.real, turned.imag, path)
    origin = centre + turned.real.min() * direction
    return Line(
        (float(origin.real), float(origin.imag)), (float(direction.real), float(direction.imag))
    )


def covers_area(points: NDArray) -> bool:
    """Whether map points [X or Y, point] are too spread out for one line, however crooked."""
    if not np.ptp(points, axis=1).all():
        return False
    turned = _turned(points)[2]
    return _is_area(turned.real, turned.imag)


def receiver_spacing(survey: Survey) -> float | None:
    """The usual distance between the receivers of one shot."""
    steps = [step for rows in survey.shots if (step := spacing(survey.receiver_x[rows]))]
    return float(np.median(steps)) if steps else None


def cmp_step(survey: Survey) -> float:
    """Half the receiver spacing; where no shot has two receivers, the spacing of the midpoints."""
    if survey.is_3d:
        return bin_steps(survey)[1]
    return (receiver_spacing(survey) or 0) / 2 or spacing(survey.source_x + survey.offset / 2) or 1


def cmp_fold(survey: Survey) -> tuple[NDArray, NDArray]:
    """The centre of each common-midpoint bin that has traces, and how many it has."""
    midpoint, step = survey.source_x + survey.offset / 2, cmp_step(survey)
    # Midpoints that lie on the edge between two bins must all fall to the same side.
    bins, fold = np.unique(np.floor((midpoint - midpoint.min()) / step + 0.49), return_counts=True)
    return midpoint.min() + step * bins, fold


def _turned(points: NDArray) -> tuple[complex, complex, NDArray]:
    """The centre and direction of the best line, and each place as along + i across."""
    # Each place counts once, however many traces it has.
    places = np.unique(points[0] + 1j * points[1])
    centre = places.mean()
    direction = np.exp(0.5j * np.angle(np.sum((places - centre) ** 2)))
    if np.ptp(points[0]) == 0:
        direction = 1j
    return centre, direction, (places - centre) / direction


def _is_area(along: NDArray, across: NDArray) -> bool:
    if np.abs(across).max() <= _STRAIGHT_METRES:
        return False
    # A crooked line follows one track; a 3-D survey is spread out on both sides of any track.
    length = np.ptp(along)
    piece = np.unique(np.rint(along / length * _TRACK_PIECES), return_inverse=True)[1]
    track = np.bincount(piece, across) / np.bincount(piece)
    return bool(
        across.std() > _MOST_BEND * length or (across - track[piece]).std() > _MOST_WIDTH * length
    )


def _check_straight(along: NDArray, across: NDArray, path: FilePath) -> None:
    if (deviation := np.abs(across).max()) <= _STRAIGHT_METRES:
        return
    if _is_area(along, across):
        raise InputError(
            f"the positions cover {np.ptp(along):.0f} m by {np.ptp(across):.0f} m, as in a 3-D "
            "survey, which needs the X and Y of both sources and receivers (bytes 73-88): offsets "
            "have no direction. Give --header-bytes or --geometry-file, and not --trust offsets"
        )
    announce(
        path,
        f"the line is crooked: positions up to {deviation:.0f} m ({across.std():.0f} m RMS) from "
        "the best straight line are projected onto it",
    )
