"""Cutting a job into tasks that keep the workers busy and fit their memory."""

import math
from dataclasses import dataclass

from numpy.typing import NDArray

from wemva.compute.workers import Workers
from wemva.core.errors import InputError
from wemva.core.grid import DepthGrid
from wemva.core.memory import size_text
from wemva.core.survey import Survey
from wemva.wave.windows import Windows

_PAIR = 2  # Bands are cut between pairs of frequencies: finely enough for workers to end together.


@dataclass(frozen=True)
class Part:
    """Which sources (shots or plane waves), frequencies and model columns a task has."""

    sources: slice
    frequencies: slice
    columns: range

    @classmethod
    def of(cls, windows: Windows, sources: slice, frequencies: slice) -> "Part":
        origins = windows.origins[sources]
        return cls(sources, frequencies, range(origins.min(), origins.max() + windows.width))


@dataclass(frozen=True)
class Footprint:
    """What, besides its shape, sets the memory that a task needs."""

    levels: int
    lags: int
    stored_fields: int  # For each source and depth, as an adjoint keeps them.
    trace_bytes: int  # For each source.
    shared_bytes: float  # Held once for the whole job.

    @classmethod
    def of_job(
        cls, survey: Survey, grid: DepthGrid, lags: int, stored_fields: int, extra: float = 0
    ) -> "Footprint":
        trace_bytes = 4 * max(map(len, survey.shots)) * survey.time.count
        shared = 4 * grid.size * (2 * lags + 12) + extra
        return cls(grid.z.count, lags, stored_fields, trace_bytes, shared)

    def of(self, part: Part, width: int) -> int:
        sources, frequencies = (each.stop - each.start for each in (part.sources, part.frequencies))
        plane = 4 * self.levels * len(part.columns)
        # Two results may be waiting to be summed, and the layers take as much as seven planes.
        gathers = plane * (2 * frequencies + 3 * self.lags + 7)
        batch = max(2**18, 16 * sources * width)
        waves = 32 * sources * width * frequencies + batch * (8 + self.levels * self.stored_fields)
        return gathers + waves + 5 * sources * self.trace_bytes


def partition(
    windows: Windows, needed: NDArray, footprint: Footprint, workers: Workers
) -> list[Part]:
    """`needed[f]` is how many of the sources, counted from the first, frequency f takes."""
    sources, frequencies = workers.task_shape
    while True:
        parts = _parts(windows, needed, sources, frequencies, workers.count)
        largest = max(footprint.of(part, windows.width) for part in parts)
        total = footprint.shared_bytes + min(workers.sharing, len(parts)) * largest
        if total <= workers.budget:
            return parts
        if frequencies > max(_PAIR, sources):
            frequencies //= 2
        elif sources > 1:
            sources //= 2
        else:
            raise InputError(
                f"even the smallest tasks need {size_text(total)} for their arrays, but "
                f"only {size_text(workers.budget)} is allowed; raise --memory, or use fewer "
                "--threads, fewer lags or a coarser grid"
            )


def _parts(
    windows: Windows, needed: NDArray, sources: int, frequencies: int, workers: int
) -> list[Part]:
    groups = len(needed) // _PAIR
    source_parts = math.ceil(needed.max() / sources)
    bands = math.ceil(len(needed) / frequencies)
    while source_parts * bands % workers and source_parts * bands < 8 * workers and bands < groups:
        bands += 1
    parts = []
    for band in _split(groups, bands, _PAIR):
        count = int(needed[band].max())
        pieces = min(count, max(math.ceil(count / sources), math.ceil(workers / bands)))
        parts += [Part.of(windows, some, band) for some in _split(count, pieces)]
    return parts


def _split(count: int, parts: int, scale: int = 1) -> list[slice]:
    edges = [count * n // parts * scale for n in range(parts + 1)]
    return list(map(slice, edges, edges[1:]))
