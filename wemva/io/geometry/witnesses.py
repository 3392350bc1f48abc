"""The header words that say where a trace was, and what they agree on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.io.geometry import geographic
from wemva.io.paths import announce
from wemva.io.traces.files import map_points
from wemva.io.traces.recordings import Recording
from wemva.io.units import FOOT

ROUNDING_METRES = 2.0  # an offset and two coordinates, each rounded to a whole metre
_NOMINAL_OFFSET_SHARE = 0.02  # offset words often hold the planned distance, not the surveyed one
_SCALES = (*10.0 ** np.array([-4, -3, -2, -1, 1, 2, 3, 4]), FOOT, 1 / FOOT)
# No record is so long, or so short, that its longest offset over its length is outside these. m/s.
_SLOWEST, _FASTEST = 80, 8000
_CRAWL = 2  # m/s, likewise, with nothing else to go by
_FINEST_SPREAD = 1000  # m/s: a receiver spacing over the sample interval; less is no length


@dataclass(frozen=True, eq=False)
class Witnesses:
    """Of all the files, in metres. Points are indexed [X or Y, trace]."""

    name: str
    sources: NDArray
    receivers: NDArray
    midpoints: NDArray
    offset: NDArray
    cdp: NDArray
    record: NDArray[np.intp]

    @classmethod
    def of(cls, recordings: Sequence[Recording], name: str) -> "Witnesses":
        sources, receivers, midpoints = (
            [map_points(each.file, each.headers, point) for each in recordings]
            for point in ("source", "receiver", "cdp")
        )
        if any(points.any() for points in (*sources, *receivers)):
            _require_in_all(recordings, receivers, "receiver")
            _require_in_all(recordings, sources, "source")
        else:
            _require_in_all(recordings, midpoints, "CDP")
        return cls(
            name,
            np.hstack(sources),
            np.hstack(receivers),
            np.hstack(midpoints),
            np.hstack([each.headers["offset"] * each.file.length_unit for each in recordings]),
            np.hstack([each.headers["cdp"] for each in recordings]).astype(float),
            record_numbers(recordings),
        )

    @property
    def distance(self) -> NDArray:
        return np.hypot(*(self.receivers - self.sources))

    @property
    def differs(self) -> NDArray[np.bool_]:
        """Where the offset word contradicts the coordinates."""
        tolerance = ROUNDING_METRES + _NOMINAL_OFFSET_SHARE * self.distance
        return (self.offset != 0) & (np.abs(self.distance - np.abs(self.offset)) > tolerance)

    @property
    def confirmed(self) -> bool:
        return bool(self.offset.any() and not self.differs.any())

    def record_means(self, values: NDArray) -> NDArray:
        return (np.bincount(self.record, values) / np.bincount(self.record))[self.record]

    def one_place_per_record(self, source_x: NDArray, slack: float) -> NDArray:
        """Remove the scatter of rounded words, which would split a shot into many."""
        means = self.record_means(source_x)
        return means if np.abs(source_x - means).max() <= slack else source_x

    def in_metres(self, first: Recording, guess: bool) -> "Witnesses":
        """Projected, if the unit word says angles and the offsets allow it; or if, with `guess`,
        only angles make sense of the coordinates.
        """
        stated = int(first.headers["coordinate_unit"][0])
        points = np.hstack([self.sources, self.receivers, self.midpoints]) / first.file.length_unit
        is_set, metres = points.any(axis=0), np.zeros_like(points)
        codes = [stated] if stated in geographic.UNITS else [3, 2] * guess
        for code in codes if is_set.any() and not self.confirmed else ():
            degrees = geographic.in_degrees(points[:, is_set], code)
            if degrees is None or (code != stated and not _is_far_and_small(degrees)):
                continue
            metres[:, is_set], zone = geographic.projected(degrees)
            sources, receivers, midpoints = np.split(metres, 3, axis=1)
            found = replace(self, sources=sources, receivers=receivers, midpoints=midpoints)
            is_likely = found._is_near_offsets() if self.offset.any() else self._is_too_fine(first)
            if code == stated or is_likely:
                geographic.announce_projection(self.name, code, zone, "; if lengths, give --units")
                return found
        if stated in geographic.UNITS:
            unit = geographic.UNITS[stated]
            announce(self.name, f"the coordinate unit word says {unit}, but the values are lengths")
        return self

    def reconciled(self, seconds: float) -> "Witnesses":
        """Where coordinates and offsets conflict: what CDP X or the record's length backs."""
        if not (self.differs.any() and self.sources.any() and self.receivers.any()):
            return self
        if self._has_one_point_a_trace():
            announce(self.name, "sources and receivers share coordinates, in spite of the offsets")
            if np.ptp(self.sources.sum(axis=0) - self.record_means(self.sources.sum(axis=0))) < 1:
                return replace(self, receivers=0 * self.receivers)
            none = 0 * self.sources
            return replace(self, sources=none, receivers=none, midpoints=self.sources)
        for end, other in (("receivers", self.sources), ("sources", self.receivers)):
            mended = replace(self, **{end: 2 * self.midpoints - other})
            if self.midpoints.any() and mended.confirmed:
                announce(
                    self.name,
                    f"the {end}' coordinates contradict both the offsets and CDP X and Y; placing "
                    "them by those. --trust coordinates overrules this",
                )
                return mended
        if not _SLOWEST < self.distance.max() / seconds < _FASTEST:
            for scale in _SCALES:
                points = {
                    n: getattr(self, n) * scale for n in ("sources", "receivers", "midpoints")
                }
                mended = replace(self, **points)
                if mended.confirmed and _SLOWEST < mended.distance.max() / seconds < _FASTEST:
                    announce(
                        self.name,
                        f"the offsets and the record's length both want the coordinates times "
                        f"{scale:.4g}; taking them so. --trust coordinates overrules this",
                    )
                    return mended
        return self

    def announce_if_unlikely(self, seconds: float) -> None:
        """For coordinates that the offset words do not contradict. Records end at `seconds`."""
        usual, longest = np.median(self.distance), self.distance.max()
        is_cramped = len(self.offset) > 1 and 0 < longest < _CRAWL * seconds
        if seconds > 0 and (usual > _FASTEST * seconds or is_cramped):
            announce(
                self.name,
                f"offsets of up to {longest:g} m do not suit records of {seconds:g} s; check "
                "--coordinate-scalar and --sample-interval",
            )
        mirrored = 1.5 * self.sources - self.receivers / 2
        if usual and np.hypot(*(mirrored - self.midpoints)).max() < usual / 10:
            announce(
                self.name,
                "CDP X and Y put the receivers on the other side of their shots; if that is "
                "right, give --header-bytes receiver_x=none,receiver_y=none",
            )

    def _has_one_point_a_trace(self) -> bool:
        """A shot's or a midpoint's. A stack has one too, but does not repeat it."""
        places = len(np.unique(self.sources[0] + 1j * self.sources[1]))
        return not self.distance.any() and np.ptp(self.offset) > 0 and places < len(self.offset) / 2

    def _is_near_offsets(self) -> bool:
        """Angles are often rounded to several metres."""
        stated = np.abs(self.offset)
        return bool(np.median(np.abs(self.distance - stated)) < np.median(stated) / 10)

    def _is_too_fine(self, first: Recording) -> bool:
        steps = np.hypot(*np.diff(self.receivers))
        return bool(steps.any() and np.median(steps[steps > 0]) < _FINEST_SPREAD * first.interval)


def record_numbers(recordings: Sequence[Recording]) -> NDArray[np.intp]:
    """From zero, over all the files, each of which may number its records from one."""
    records = [n + 1j * each.headers["record"] for n, each in enumerate(recordings)]
    return np.unique(np.hstack(records), return_inverse=True)[1]


def _is_far_and_small(degrees: NDArray) -> bool:
    """As a line on the globe is; one in local metres lies along an axis, or near its origin."""
    return bool(np.abs(degrees).min() > 1 and np.ptp(degrees, axis=1).max() < 2)


def _require_in_all(recordings: Sequence[Recording], points: Sequence[NDArray], end: str) -> None:
    """A file without the coordinates that the others have cannot be placed among them."""
    if not any(each.any() for each in points):
        return
    for recording, each in zip(recordings, points, strict=True):
        is_one_shot = end == "source" and np.ptp(recording.headers["record"]) == 0
        if not (each.any() or is_one_shot):
            raise InputError(
                f"{recording.file.path.name} has no {end} coordinates, but other files have; "
                "expected the same header words in all, or --regular-geometry"
            )
