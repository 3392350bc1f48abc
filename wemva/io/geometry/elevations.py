"""Source and receiver elevations from the trace headers."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from wemva.core.errors import InputError
from wemva.io.paths import announce
from wemva.io.traces.reading import Reading
from wemva.io.traces.recordings import Recording
from wemva.io.traces.words import STANDARD_SCALARS, scaled

_WORDS = ("source_elevation", "receiver_elevation", "source_depth")
_FARTHEST_METRES = 11_000  # from sea level; no ground is higher and no sea is deeper
_FOLLOWING = 0.5  # the correlation of statics with the ground, if they are to a level datum
_ON_FLOOR = 0.02  # of the water depth
_NODES = 4  # With this many shots to a receiver position, receivers were not towed.

Elevations = tuple[NDArray, NDArray] | tuple[None, None]


def elevations(
    recordings: Sequence[Recording], x: tuple[NDArray, NDArray], reading: Reading, name: str
) -> Elevations:
    """Of each charge and each receiver, in metres up from sea level; None if nothing gives any.

    `x` holds the positions of the sources and of the receivers; in 3-D, as x + iy.
    """
    parts = [_in_metres(each, _WORDS) for each in recordings]
    if not reading.literal:
        parts = [_floor_downwards(*each) for each in zip(recordings, parts, strict=True)]
    source, receiver, depth = _surface(np.hstack(parts), parts, np.stack(x), name)
    source = source - (depth if reading.source_depth is None else reading.source_depth)
    water = _words(recordings, "receiver_water")[0]
    if reading.receiver_depth == "sea-floor" and not water.any():
        raise InputError("--receiver-depth sea-floor needs water depths in bytes 65-68")
    if isinstance(reading.receiver_depth, float):
        receiver = receiver.clip(0) - reading.receiver_depth
    elif reading.receiver_depth or (not reading.literal and _on_floor(x, receiver, water, name)):
        receiver = -np.abs(water)
    if _is_on_datum(recordings, source + receiver, reading, name):
        source, receiver = _words(recordings, "source_datum", "receiver_datum")
    return (source, receiver) if any(map(np.any, (source, receiver, *parts))) else (None, None)


def water_depths(recordings: Sequence[Recording]) -> NDArray | None:
    """For each trace, the mean of those that its header gives."""
    ends = np.abs(_words(recordings, "source_water", "receiver_water"))
    return ends.sum(axis=0) / np.count_nonzero(ends, axis=0).clip(1) if ends.any() else None


def _floor_downwards(recording: Recording, words: NDArray) -> NDArray:
    """Some writers give a sea-floor receiver's depth as its elevation."""
    water = _in_metres(recording, ["receiver_water"])[0]
    if not (water > 0).all() or words[0].any() or not np.allclose(words[1], water, _ON_FLOOR):
        return words
    announce(
        recording.file.path,
        "the receivers' elevations equal the water depths (bytes 65-68), and are taken as depths; "
        "--literal overrules this",
    )
    return words * [[1], [-1], [1]]


def _on_floor(x: tuple[NDArray, NDArray], elevation: NDArray, water: NDArray, name: str) -> bool:
    if elevation.any() or not water.all():
        return False
    shots, places = (len(np.unique(each)) for each in x)
    if shots >= _NODES * places:
        announce(
            name,
            "a few fixed receivers at sea are taken as nodes, at the water depth in bytes 65-68; "
            "--receiver-depth overrules this",
        )
    elif shots > 1 and len(water) == shots * places:
        announce(
            name,
            "the spread is fixed and has water depths (bytes 65-68); if it lay on the floor, give "
            "--receiver-depth sea-floor",
        )
    return shots >= _NODES * places


def _is_on_datum(
    recordings: Sequence[Recording], height: NDArray, reading: Reading, name: str
) -> bool:
    if reading.statics or reading.literal or not height.any():
        return reading.statics == "applied"
    total, *ends = (
        np.hstack([each.headers[f"{word}_static"] for each in recordings]).astype(float)
        for word in ("total", "source", "receiver")
    )
    follows = (
        np.ptp(total) and np.ptp(height) and abs(np.corrcoef(total, height)[0, 1]) > _FOLLOWING
    )
    if follows or (total.any() and _words(recordings, "source_datum", "receiver_datum").all()):
        announce(
            name,
            "statics were applied (bytes 103-104), so the traces are taken as on their datum "
            "(bytes 53-60); --statics pending overrules this",
        )
        return True
    if np.any([total, *ends]) and np.ptp(height):
        announce(
            name,
            "it has statics (bytes 99-104) as well as elevations; if those took the traces to a "
            "datum, give --statics applied",
        )
    return False


def _words(recordings: Sequence[Recording], *names: str) -> NDArray:
    return np.hstack([_in_metres(each, names) for each in recordings])


def _surface(values: NDArray, parts: list[NDArray], x: NDArray, name: str) -> tuple[NDArray, ...]:
    """The elevations of the ground at sources and receivers, and the depths of the charges."""
    surface, depth = values[:2], values[2]
    empty_words = np.array([~each[:2].any(axis=1) for each in parts]).T
    unset = np.repeat(empty_words, [each.shape[1] for each in parts], axis=1)
    # At sea, zero is the surface itself. On land, a word that is zero throughout was never set.
    if unset.any() and not unset.all() and np.median(surface[~unset]) > 0:
        places, first = np.unique(x[~unset], return_index=True)
        surface[unset] = _ground(x[unset], places, surface[~unset][first])
        ends = zip(("source", "receiver"), unset.sum(axis=1), strict=True)
        counts = " and ".join(f"{count} have no {end} elevation" for end, count in ends if count)
        announce(name, f"of {len(depth)} traces, {counts}; taking it from the ground nearby")
    # Some writers count a depth below the surface as negative.
    return *surface, np.abs(depth)


def _ground(x: NDArray, places: NDArray, heights: NDArray) -> NDArray:
    """Between the two neighbours on a line; over an area, that of the nearest place."""
    if not np.iscomplexobj(x):
        return np.interp(x, places, heights)
    known, wanted = (np.column_stack([each.real, each.imag]) for each in (places, x))
    return heights[KDTree(known).query(wanted)[1]]


def _in_metres(recording: Recording, names: Sequence[str]) -> NDArray:
    """The values [word, trace] of one file; zeros if they are junk."""
    words = np.stack([recording.headers[name] for name in names])
    scalars = recording.headers["elevation_scalar"]
    values = scaled(words, scalars) * recording.file.length_unit
    odd = scalars[~np.isin(scalars, STANDARD_SCALARS) & words.any(axis=0)]
    if len(odd):
        found = f"their scalar (bytes 69-70) is {odd[0]}, not a power of ten"
        cure = "--header-bytes elevation_scalar=none uses them unscaled"
    elif np.abs(values).max() > _FARTHEST_METRES:
        found = f"they reach {np.abs(values).max():g} m"
        cure = "--header-bytes can say where they lie"
    else:
        return values
    if names == _WORDS:
        announce(recording.file.path, f"ignored the elevations (bytes 41-52), as {found}; {cure}")
    return np.zeros_like(values)
