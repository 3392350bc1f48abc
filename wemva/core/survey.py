"""The traces of a line or of a 3-D survey, with their geometry."""

import hashlib
import math
import warnings
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis, Line, station_spacing
from wemva.core.errors import InputError, WemvaWarning
from wemva.core.writing import Writable

_MOST_SKEW = 4.0  # Degrees. Projecting across more would shorten offsets, and so velocities.
_MOST_NAMED = 3  # Files in one message; the rest are counted.


class Traces(Protocol):
    """Samples [trace, time] that may still be on disk. A NumPy array is one such thing."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, rows: NDArray[np.intp], /) -> NDArray:
        """The traces with these numbers, as an array. Safe to call from several threads."""
        ...


@dataclass(frozen=True)
class ProcessedTraces:
    """The base of `Traces` that are worked out from `raw` as they are read, and keep its shape."""

    raw: Traces

    @property
    def shape(self) -> tuple[int, ...]:
        return self.raw.shape


class Files(NamedTuple):
    """How to read a survey again: absolute paths, and the reader's settings as plain values."""

    paths: tuple[Path, ...]
    reading: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Survey(Writable):
    """Traces [trace, time] in any order, each with a source and a receiver position in metres.

    Time zero is the centre of the source wavelet. Elevations are in metres, up from sea level, and
    a source's is that of the charge itself. `files` says where the traces came from, and
    by their `cdp`, `record` and `channel` numbers, tables find their places. `water_depth` is
    the mean of those at source and receiver, and zero where it is not known.

    Only a 3-D survey has `source_y` and `receiver_y`, which are measured to the left of `line`.
    `zero_phase` says that the traces are correlated sweeps, whose wavelet is symmetric in time.
    """

    traces: Traces = field(repr=False)
    time: Axis
    source_x: NDArray = field(repr=False)
    receiver_x: NDArray = field(repr=False)
    line: Line = field(default_factory=Line)
    source_elevation: NDArray | None = field(default=None, repr=False, kw_only=True)
    receiver_elevation: NDArray | None = field(default=None, repr=False, kw_only=True)
    files: Files | None = field(default=None, kw_only=True)
    water_depth: NDArray | None = field(default=None, repr=False, kw_only=True)
    cdp: NDArray | None = field(default=None, repr=False, kw_only=True)
    record: NDArray | None = field(default=None, repr=False, kw_only=True)
    channel: NDArray | None = field(default=None, repr=False, kw_only=True)
    source_y: NDArray | None = field(default=None, repr=False, kw_only=True)
    receiver_y: NDArray | None = field(default=None, repr=False, kw_only=True)
    zero_phase: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if (self.source_y is None) != (self.receiver_y is None):
            raise InputError("a 3-D survey needs both source_y and receiver_y")
        shape = self.traces.shape
        if len(shape) != 2 or shape[0] == 0 or shape[1] != self.time.count:
            raise InputError(
                f"the traces have shape {shape}; expected (traces, {self.time.count} samples)"
            )
        for name in self._per_trace():
            positions = np.asarray(getattr(self, name), dtype=np.float64)
            if positions.shape != shape[:1] or not np.isfinite(positions).all():
                raise InputError(f"{name} needs one finite value for each of {shape[0]} traces")
            object.__setattr__(self, name, positions)

    @property
    def name(self) -> str:
        """What to call the survey in a message."""
        return first_few(self.files.paths) if self.files else "the survey"

    @property
    def is_3d(self) -> bool:
        """Whether the traces cover an area, and so have y as well as x."""
        return self.source_y is not None

    @cached_property
    def sources(self) -> NDArray:
        """Positions [lateral axis, trace], in the order of a grid's axes: x alone, or y and x."""
        return (
            self.source_x[None]
            if self.source_y is None
            else np.array([self.source_y, self.source_x])
        )

    @cached_property
    def receivers(self) -> NDArray:
        """Positions [lateral axis, trace], as for `sources`."""
        return (
            self.receiver_x[None]
            if self.receiver_y is None
            else np.array([self.receiver_y, self.receiver_x])
        )

    @property
    def offset(self) -> NDArray:
        """Receiver position minus source position, in metres, for each trace; in 3-D, how far
        apart they are.
        """
        return self._distances if self.is_3d else self.receiver_x - self.source_x

    @cached_property
    def _distances(self) -> NDArray:
        return np.hypot(*(self.receivers - self.sources))

    @cached_property
    def shots(self) -> list[NDArray[np.intp]]:
        """The trace numbers of each shot. Shots, and receivers within them, run from low x; in
        3-D, row by row from low y.
        """
        order = np.lexsort((*self.receivers[::-1], *self.sources[::-1]))
        return np.split(order, np.flatnonzero(np.diff(self.sources[:, order]).any(axis=0)) + 1)

    @cached_property
    def shot_spacing(self) -> float:
        """The usual distance between shots; in 3-D, the side of the square that each has to itself.

        It is infinite if there is only one.
        """
        if not self.is_3d:
            return station_spacing(self.source_x) or math.inf
        count, sides = len(self.shots), np.ptp(self.sources, axis=1)
        if count == 1:
            return math.inf
        # A grid of shots this far apart covers (width + spacing) by (length + spacing).
        return float(np.roots([1 - count, sides.sum(), sides.prod()]).real.max())

    def select(self, rows: NDArray[np.intp]) -> "Survey":
        """The survey of these traces alone. No samples are read."""
        chosen = {name: getattr(self, name)[rows] for name in self._per_trace()}
        return replace(self, traces=_Selection(self.traces, rows), files=None, **chosen)

    def along(self, line: Line) -> "Survey":
        """The same survey with its positions measured along another line, such as a model's.

        If that has no place on the map, and the survey runs another way, the positions stay.
        """
        if line == self.line:
            return self
        if self.source_y is not None and self.receiver_y is not None:
            source = self.line.to_map(self.source_x, self.source_y)
            receiver = self.line.to_map(self.receiver_x, self.receiver_y)
            # Rounding must not part the traces of a shot, nor the shots of a row.
            return replace(
                self,
                source_x=line.project(*source).round(3),
                source_y=line.across(*source).round(3),
                receiver_x=line.project(*receiver).round(3),
                receiver_y=line.across(*receiver).round(3),
                line=line,
            )
        cosine = abs(np.dot(line.direction, self.line.direction))
        if (angle := np.degrees(np.arccos(min(cosine, 1)))) > _MOST_SKEW:
            found = f"{self.name} runs at {angle:.0f} degrees to the model"
            if line != Line():
                raise InputError(f"{found}; check both files' coordinates")
            message = f"{found}, whose x is taken as the distance along it that `wemva info` gives"
            warnings.warn(message, WemvaWarning, stacklevel=2)
            return replace(self, line=line)
        return replace(
            self,
            source_x=line.project(*self.line.to_map(self.source_x)),
            receiver_x=line.project(*self.line.to_map(self.receiver_x)),
            line=line,
        )

    def _per_trace(self) -> list[str]:
        names = ["source_x", "receiver_x", "source_elevation", "receiver_elevation"]
        names += "water_depth", "cdp", "record", "channel", "source_y", "receiver_y"
        return [name for name in names if getattr(self, name) is not None]


def first_few(paths: Sequence[str | Path]) -> str:
    """The first few names and a count of the rest. A folder that they share is given once."""
    first, *others = map(Path, paths[:_MOST_NAMED])
    names = [paths[0], *(each.name if each.parent == first.parent else each for each in others)]
    listed, rest = ", ".join(map(str, names)), len(paths) - len(names)
    return f"{listed} and {rest} more" if rest else listed


def fingerprint(survey: Survey) -> str:
    """A digest of the geometry and every sample, whatever their order in the file."""
    digest = hashlib.sha256(np.round(astuple(survey.time), 9).tobytes())
    places = (
        survey.source_x,
        survey.receiver_x,
        survey.source_elevation,
        survey.receiver_elevation,
        survey.source_y,
        survey.receiver_y,
    )
    for rows in survey.shots:
        positions = np.array([values[rows] for values in places if values is not None])
        digest.update(np.rint(positions * 100).astype("<i8").tobytes())
        digest.update(survey.traces[rows].astype("<f4").tobytes())
    return digest.hexdigest()


@dataclass(frozen=True)
class _Selection:
    traces: Traces
    rows: NDArray[np.intp]

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.rows), self.traces.shape[1]

    def __getitem__(self, rows: NDArray[np.intp], /) -> NDArray:
        return self.traces[self.rows[rows]]
