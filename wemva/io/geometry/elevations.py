"""Source and receiver elevations from the trace headers."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wemva.io.paths import announce
from wemva.io.traces.recordings import Recording
from wemva.io.traces.words import STANDARD_SCALARS, scaled

_WORDS = ("source_elevation", "receiver_elevation", "source_depth")
_FARTHEST_METRES = 11_000  # from sea level; no ground is higher and no sea is deeper


def elevations(
    recordings: Sequence[Recording], source_x: NDArray, receiver_x: NDArray, name: str
) -> tuple[NDArray, NDArray] | tuple[None, None]:
    """Of each charge and each receiver, in metres up from sea level; None if no header has any."""
    parts = [_in_metres(each) for each in recordings]
    values = np.hstack(parts)
    if not values.any():
        return None, None
    surface, depth = values[:2], values[2]
    empty_words = np.array([~each[:2].any(axis=1) for each in parts]).T
    unset = np.repeat(empty_words, [len(each.rows) for each in recordings], axis=1)
    # At sea, zero is the surface itself. On land, a word that is zero throughout was never set.
    if unset.any() and not unset.all() and np.median(surface[~unset]) > 0:
        x = np.stack([source_x, receiver_x])
        places, first = np.unique(x[~unset], return_index=True)
        surface[unset] = np.interp(x[unset], places, surface[~unset][first])
        ends = zip(("source", "receiver"), unset.sum(axis=1), strict=True)
        counts = " and ".join(f"{count} have no {end} elevation" for end, count in ends if count)
        announce(name, f"of {len(depth)} traces, {counts}; taking it from the ground nearby")
    # Some writers count a depth below the surface as negative.
    return surface[0] - np.abs(depth), surface[1]


def _in_metres(recording: Recording) -> NDArray:
    """The values [word, trace] of one file; zeros if they are junk."""
    words = np.stack([recording.headers[name] for name in _WORDS])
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
    announce(recording.file.path, f"ignored the elevations (bytes 41-52), as {found}; {cure}")
    return np.zeros_like(values)
