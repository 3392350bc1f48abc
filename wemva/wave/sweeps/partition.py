"""Cutting a job into tasks that keep the workers busy and fit their memory."""

import math
from collections.abc import Sized
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wemva.compute.workers import Workers
from wemva.core.errors import InputError
from wemva.core.grid import DepthGrid
from wemva.core.memory import size_text
from wemva.core.survey import Survey
from wemva.wave.imaging_conditions import ImageAndOffsets, TimeLags
from wemva.wave.sweeps.parts import Part
from wemva.wave.tasks import stride_for
from wemva.wave.windows import Windows
from wemva_kernels.backend import TaskShape

_LEAST_SOURCES = 2  # In a task, to share its phase tables.


@dataclass(frozen=True)
class Footprint:
    """What, besides its shape, sets the memory that a task needs."""

    levels: int
    lags: int
    spectral: bool  # Whether it holds an image of each frequency, as time lags do.
    stored_fields: int  # For each source and depth, as an adjoint keeps them.
    trace_bytes: int  # For each source.
    shared_bytes: float  # Held once for the whole job.
    tail: int = 0  # Values at each depth that belong to no column.
    attenuating: bool = False  # Whether it holds screens for Q.

    @classmethod
    def of_job(
        cls,
        survey: Survey,
        grid: DepthGrid,
        condition: Sized,
        stored_fields: int,
        extra: float = 0,
    ) -> "Footprint":
        lags, spectral = len(condition), isinstance(condition, TimeLags)
        trace_bytes = 4 * max(map(len, survey.shots)) * survey.time.count
        lags, tail = (1, condition.tail) if isinstance(condition, ImageAndOffsets) else (lags, 0)
        shared = 4 * grid.size * (2 * lags + 12) + 8 * grid.z.count * tail + extra
        return cls(grid.z.count, lags, spectral, stored_fields, trace_bytes, shared, tail)

    def of(self, part: Part, width: int, shape: TaskShape) -> int:
        sources, frequencies = (each.stop - each.start for each in (part.sources, part.frequencies))
        frequencies += -frequencies % shape.group
        plane = 4 * self.levels * part.size
        # Results wait to be summed, operands to be used, and the layers take seven planes.
        gathers = plane * (2 * frequencies * self.spectral + 4 * self.lags + 7)
        gathers += 16 * self.levels * self.tail
        if self.attenuating:  # Two batches' screens may be alive at once, beside the delays.
            in_batch = max(shape.group, shape.batch_bytes // (8 * sources * width))
            gathers += plane * (4 * min(in_batch, frequencies) + 2)
        # A loop that stores wavefields works on two arrays at once, and so has half the batch.
        batch = max(shape.batch_bytes // 2, 16 * width * min(shape.group, frequencies))
        batch = min(batch, 16 * width * sources * frequencies) if shape.batch_bytes else 0
        stored = self.levels * self.stored_fields
        if part.recomputes:
            stored = self.levels // stride_for(self.levels) + 1 + 2 * stride_for(self.levels)
        waves = 64 * sources * width * frequencies + batch * (8 + stored)
        return gathers + waves + 5 * sources * self.trace_bytes


def partition(
    windows: Windows,
    needed: NDArray,
    footprint: Footprint,
    workers: Workers,
    recomputes: bool = False,
) -> list[Part]:
    """`needed[f]` is how many of the sources, counted from the first, frequency f takes."""
    shape = workers.task_shape
    sources, groups = shape.shots, shape.frequencies // shape.group
    if np.ptp(needed):  # Plane waves: narrow bands take fewer.
        groups = math.ceil(groups / 4)
    while True:
        parts = _parts(windows, needed, sources, groups, workers)
        parts = [replace(part, recomputes=recomputes) for part in parts]
        largest = max(footprint.of(part, windows.width, shape) for part in parts)
        total = footprint.shared_bytes + min(workers.sharing, len(parts)) * largest
        if total <= workers.budget:
            return [replace(part, nbytes=largest) for part in parts]
        if groups > 1 and groups * shape.group > sources:
            groups //= 2
        elif sources > 1:
            sources //= 2
        elif footprint.stored_fields and not recomputes:
            return partition(windows, needed, footprint, workers, recomputes=True)
        else:
            raise InputError(
                f"even the smallest tasks need {size_text(total)} for their arrays, but "
                f"only {size_text(workers.budget)} is allowed; raise --memory, or use fewer "
                "--threads, fewer lags or a coarser grid"
            )


def _parts(
    windows: Windows, needed: NDArray, sources: int, groups: int, workers: Workers
) -> list[Part]:
    """Every worker gets as many tasks. Bands are cut further only where the shots are too few."""
    group = workers.task_shape.group
    count = math.ceil(len(needed) / group)
    bands = max(
        math.ceil(count / groups), math.ceil(_LEAST_SOURCES * workers.shares / needed.max())
    )
    cuts = _split(count, min(bands, count))
    multiple, parts = workers.shares // math.gcd(workers.shares, len(cuts)), []
    for cut in cuts:
        band = slice(cut.start * group, min(cut.stop * group, len(needed)))
        shots = int(needed[band].max())
        pieces = min(shots, multiple * math.ceil(shots / sources / multiple))
        shares = _split(shots, pieces)
        if len(windows.shape) > 1:  # In a volume, a task's shots share one window.
            moves = np.flatnonzero(np.diff(windows.corners[:, :shots]).any(axis=0)) + 1
            edges = sorted({*moves.tolist(), *(each.start for each in shares), shots})
            shares = list(map(slice, edges, edges[1:]))
        parts += [Part.of(windows, some, band) for some in shares]
    return parts


def _split(count: int, parts: int) -> list[slice]:
    edges = [count * n // parts for n in range(parts + 1)]
    return list(map(slice, edges, edges[1:]))
