"""Which gathers of a survey are imaged as its shots."""

import logging
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wemva.core.survey import Survey

_log = logging.getLogger(__name__)

_FULLER = 4  # Receiver gathers with this many times the traces of a shot take the shots' place.


def thinned_shots(survey: Survey, every: int, first: int) -> list[NDArray[np.intp]]:
    """One shot in `every`, from the `first`; in 3-D, that along each axis."""
    if every == 1 or not survey.is_3d:
        return survey.shots[first::every]
    places = survey.sources[:, [rows[0] for rows in survey.shots]].T
    tiles = ((places - places.min(axis=0)) / survey.shot_spacing - first) / every
    order = np.argsort(np.hypot(*(tiles - tiles.round()).T), kind="stable")
    nearest = order[np.unique(tiles.round()[order] @ [1j, 1], return_index=True)[1]]
    return [survey.shots[n] for n in np.sort(nearest)]


def in_full_gathers(survey: Survey) -> Survey:
    """By reciprocity, a few receivers that heard many shots are as many shots, and far cheaper."""
    if len(survey.shots) < _FULLER * len(
        np.unique([1j, 1][-len(survey.receivers) :] @ survey.receivers)
    ):
        return survey
    _log.info("Receivers are far fewer than shots, so the two change places")
    return replace(
        survey,
        source_x=survey.receiver_x,
        receiver_x=survey.source_x,
        source_y=survey.receiver_y,
        receiver_y=survey.source_y,
        source_elevation=survey.receiver_elevation,
        receiver_elevation=survey.source_elevation,
    )


def interleaved(survey: Survey, count: int, shots: NDArray | None = None) -> NDArray:
    """For each shot, or each of these, which of `count` sets it belongs to. Each set is spread over
    the whole survey.

    In a volume, every nth shot in the order of firing might lie on one diagonal. So each shot joins
    whichever of the smallest sets has its nearest member furthest away.
    """
    shots = np.arange(len(survey.shots)) if shots is None else shots
    if not survey.is_3d:
        return np.arange(len(shots)) % count
    places = survey.sources[:, [survey.shots[n][0] for n in shots]].T
    distances, sets = np.full((count, len(places)), np.inf), np.zeros(len(places), int)
    sizes = np.zeros(count, int)
    for shot, place in enumerate(places):
        candidates = np.flatnonzero(sizes <= sizes.min() + 1)
        chosen = max(candidates, key=lambda n: (distances[n, shot], -sizes[n]))
        distances[chosen] = np.minimum(distances[chosen], np.hypot(*(places - place).T))
        sets[shot], sizes[chosen] = chosen, sizes[chosen] + 1
    return sets
