"""Longitudes and latitudes, projected to metres."""

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.io.paths import FilePath, announce

UNITS = {2: "seconds of arc", 3: "degrees", 4: "degrees, minutes and seconds"}
"""By SEG-Y's code."""

_LIMITS = np.array([[360], [84]])  # UTM ends at that latitude.
_NORTH, _SOUTH, _WGS84 = 32600, 32700, 4326  # EPSG codes; the first two lack the zone.


def in_degrees(points: NDArray, code: int) -> NDArray | None:
    """Points [longitude or latitude, trace] in this unit; None if they cannot be in it."""
    if code == 4:
        whole, seconds = np.divmod(np.abs(points), 100)
        points = np.sign(points) * (whole // 100 + whole % 100 / 60 + seconds / 3600)
    degrees = points / 3600 if code == 2 else points
    return degrees if (np.abs(degrees) <= _LIMITS).all() else None


def projected(degrees: NDArray) -> tuple[NDArray, str]:
    """Eastings and northings in the UTM zone of the middle point, and that zone's name."""
    from pyproj import Transformer  # It takes a tenth of a second to import.

    longitude, latitude = np.median(degrees, axis=1)
    zone = int((longitude + 180) % 360 // 6) + 1
    system = (_NORTH if latitude >= 0 else _SOUTH) + zone
    points = np.array(Transformer.from_crs(_WGS84, system, always_xy=True).transform(*degrees))
    if not np.isfinite(points).all():
        raise InputError("the longitudes span half the globe; expected one line")
    return points.reshape(degrees.shape), f"UTM zone {zone}{'N' if latitude >= 0 else 'S'}"


def announce_projection(name: FilePath, code: int, zone: str, cure: str = "") -> None:
    announce(name, f"positions are taken as {UNITS[code]}, and projected to {zone}{cure}")
