"""Positions from --regular-geometry, checked against the headers that they replace."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.io.paths import announce
from wemva.io.traces.reading import Reading
from wemva.io.traces.recordings import Recording

_TOLERANCE = 2.0, 0.05  # metres, and a share of the offset


def regular_positions(
    recordings: Sequence[Recording], reading: Reading, record: NDArray, name: str
) -> tuple[NDArray, NDArray]:
    """`record` counts the traces' field records from zero."""
    geometry = reading.geometry()
    assert geometry
    channel = np.hstack([each.headers["channel"] for each in recordings]).astype(int) - 1
    live = np.hstack([each.recorded for each in recordings])
    pairs = record * geometry.channels + channel
    is_numbered = (
        not reading.literal
        and channel.min() == 0
        and channel.max() == geometry.channels - 1
        and len(np.unique(pairs)) == len(pairs)
    )
    places = np.divmod(np.flatnonzero(live), geometry.channels)
    is_whole = len(live) % geometry.channels == 0
    if is_numbered and not (is_whole and _same_shots(record, places[0])):
        announce(
            name, "the traces are not whole shots in order; placing them by record and channel"
        )
        places = record, channel
    elif not is_whole:
        raise InputError(
            f"{len(live)} traces, not counting auxiliary ones, are not whole shots of "
            f"{geometry.channels} channels; check --regular-geometry"
        )
    elif 0 < record.max() < len(record) - 1 and not _same_shots(record, places[0]):
        announce(
            name,
            f"--regular-geometry makes {places[0].max() + 1} shots in file order, but the field "
            f"records (bytes 9-12) make {record.max() + 1} others; check channels, and the sorting",
        )
    elif not reading.literal and _same_shots(record, places[0]):
        places = _by_record_numbers(recordings, places[0], name), places[1]
    source_x = geometry.first_shot + geometry.shot_step * places[0]
    receiver_x = geometry.first_receiver + geometry.receiver_step * places[1]
    receiver_x += source_x * geometry.moves
    stated = np.abs(
        np.hstack([each.headers["offset"] * each.file.length_unit for each in recordings])
    )
    distance = np.abs(receiver_x - source_x)
    if stated.any() and not np.allclose(distance, stated, _TOLERANCE[1], _TOLERANCE[0]):
        first = np.abs(distance - stated).argmax()
        announce(
            name,
            f"--regular-geometry overrules the offset words, as with {distance[first]:g} m for "
            f"{stated[first]:g} m; if they are right, check its first channel and step",
        )
    return source_x, receiver_x


def _by_record_numbers(recordings: Sequence[Recording], shot: NDArray, name: str) -> NDArray:
    """Each trace's shot, counted in the order of the field records if the files are in none."""
    numbers = np.hstack([each.headers["record"] for each in recordings]).astype(np.int64)
    shots, firsts, inverse = np.unique(shot, return_index=True, return_inverse=True)
    numbers = numbers[firsts]
    if len(np.unique(numbers)) < max(len(numbers), 3) or np.ptp(shots) >= len(shots):
        return shot
    ordered = np.sort(numbers)
    if (gaps := np.diff(ordered)).max() > gaps.min():
        announce(
            name,
            f"the field records jump from {ordered[gaps.argmax()]} to {ordered[gaps.argmax() + 1]}"
            ", but --regular-geometry leaves no gap; if shots were lost, give --geometry-file",
        )
    if np.ptp(np.sign(np.diff(numbers))) == 0:
        return shot
    announce(name, "the field records are out of order; placing the shots by their numbers")
    return shots[np.searchsorted(ordered, numbers)][inverse]


def _same_shots(record: NDArray, shot: NDArray) -> bool:
    return bool(np.array_equal(np.diff(record) != 0, np.diff(shot) != 0))
