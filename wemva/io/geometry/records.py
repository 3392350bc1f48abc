"""Source positions, checked against the field record numbers."""

import numpy as np
from numpy.typing import NDArray

from wemva.io.geometry.witnesses import ROUNDING_METRES, Witnesses
from wemva.io.paths import announce

_MOST = 0.8  # If this share of the records follow a rule, the others contradict it.
_LEAST_RECORDS = 8
_ASTRAY = 4.0  # Usual steps from one shot to the next.


def announce_contradictions(words: Witnesses, numbers: NDArray) -> None:
    """`numbers` are the traces' record numbers. Where those count something else, such as CDPs,
    most records break the rules, and nothing is said.
    """
    _, firsts, sizes = np.unique(words.record, return_index=True, return_counts=True)
    sources, names = words.sources[0] + 1j * words.sources[1], numbers[firsts]
    apart = np.zeros(len(firsts))
    np.maximum.at(apart, words.record, np.abs(sources - sources[firsts][words.record]))
    split = apart > ROUNDING_METRES
    if np.median(sizes) == 1 or split.mean() > 1 - _MOST:
        return
    if split.any():
        announce(
            words.name,
            f"record {names[apart.argmax()]:g} has sources {apart.max():g} m apart, where nearly "
            "all records have one; check its coordinates",
        )
    elif (stray := _stray(sources[firsts], names)) is not None:
        announce(
            words.name,
            f"record {names[stray]:g} lies far from the records before and after it; check its "
            "coordinates, unless it was shot out of turn",
        )


def _stray(places: NDArray, numbers: NDArray) -> int | None:
    """The first shot that is far from both its neighbours in number, which are near each other."""
    if len(np.unique(numbers)) < max(len(numbers), _LEAST_RECORDS):
        return None
    order = np.argsort(numbers)
    steps = np.diff(places[order])
    near = _ASTRAY * np.median(np.abs(steps))
    far = np.abs(steps) > near
    stray = far[:-1] & far[1:] & (np.abs(steps[:-1] + steps[1:]) <= near)
    return int(order[1 + stray.argmax()]) if stray.any() and far.mean() < 1 - _MOST else None
