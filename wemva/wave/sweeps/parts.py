"""A task's part of a job, and how arrays are cut to it and put back.

A task's arrays have one lateral axis, which in a volume runs through its rows one after another.
Results may have a tail after that, of values that belong to no column, and are simply summed.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wemva.wave.windows import Windows


@dataclass(frozen=True)
class Part:
    """Which sources (shots or plane waves), frequencies and model columns a task has."""

    sources: slice
    frequencies: slice
    columns: range
    rows: range | None = field(default=None, repr=False)
    recomputes: bool = field(default=False, repr=False)  # Whether it stores only some depths.
    nbytes: int = field(default=0, repr=False)  # The most that a task of its job needs.

    @classmethod
    def of(cls, windows: Windows, sources: slice, frequencies: slice) -> "Part":
        spans = zip(windows.corners[:, sources], windows.shape, strict=True)
        *rows, columns = (range(corners.min(), corners.max() + n) for corners, n in spans)
        return cls(sources, frequencies, columns, rows[0] if rows else None)

    @property
    def spans(self) -> tuple[range, ...]:
        return (self.columns,) if self.rows is None else (self.rows, self.columns)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.spans))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def wavefields(self) -> int:
        """On each side."""
        return math.prod(each.stop - each.start for each in (self.sources, self.frequencies))

    def continued(self, values: NDArray) -> NDArray:
        """Its columns of the model's values. Beyond its ends the model continues its edges."""
        for axis, span in enumerate(self.spans, start=-len(self.spans)):
            values = values.take(np.arange(span.start, span.stop), axis=axis, mode="clip")
        return values.reshape(*values.shape[: -len(self.spans)], -1)

    def add_continued(self, result: NDArray, total: NDArray) -> None:
        """The adjoint of `continued`: the edges receive all that lies beyond them."""
        lateral = total.shape[-len(self.spans) :]
        there, here = overlap(self.spans, tuple(map(range, lateral)))
        values = result.reshape(*result.shape[:-1], *self.shape).astype(total.dtype)
        for axis, inside in enumerate(here[1:], start=-len(lateral)):
            along = values.swapaxes(0, axis)
            along[inside.start] += along[: inside.start].sum(axis=0)
            along[inside.stop - 1] += along[inside.stop :].sum(axis=0)
        total[there] += values[here]

    def padded(self, values: NDArray, fill: float = 0) -> NDArray:
        """Its columns of the model's values, with `fill` beyond the model's ends."""
        leading, lateral = values.shape[: -len(self.spans)], values.shape[-len(self.spans) :]
        there, here = overlap(self.spans, tuple(map(range, lateral)))
        kind = np.float32 if values.dtype.kind == "f" else values.dtype
        piece = np.full((*leading, *self.shape), fill, kind)
        piece[here] = values[there]
        return piece.reshape(*leading, -1)

    def add(self, result: NDArray, total: NDArray, spans: tuple[range, ...]) -> None:
        """The adjoint of `padded`, into a total of the same layout that covers `spans`."""
        there, here = overlap(self.spans, spans)
        shape = tuple(map(len, spans))
        target, tail = np.split(total, [math.prod(shape)], axis=-1)
        own = result[..., : self.size].reshape(*result.shape[:-1], *self.shape)
        target.reshape(*total.shape[:-1], *shape)[there] += own[here]
        tail += result[..., self.size :]


Result = tuple[Part, NDArray]


def merged(first: Result, second: Result) -> Result:
    """Two tasks' results as that of one task which covers both."""
    pairs = zip(first[0].spans, second[0].spans, strict=True)
    *rows, columns = (range(min(a.start, b.start), max(a.stop, b.stop)) for a, b in pairs)
    both = replace(first[0], columns=columns, rows=rows[0] if rows else None)
    *leading, length = first[1].shape
    total = np.zeros((*leading, length - first[0].size + both.size), np.float32)
    for part, result in (first, second):
        part.add(result, total, both.spans)
    return both, total


def overlap(
    own: tuple[range, ...], whole: tuple[range, ...]
) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """What two boxes share: as an index to the whole one's last axes, and to the other's."""
    shared = [(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(own, whole, strict=True)]
    there, here = (
        [slice(low - s.start, high - s.start) for (low, high), s in zip(shared, box, strict=True)]
        for box in (whole, own)
    )
    return (..., *there), (..., *here)
