"""Running depth loops: from which sources, in which parts, and on which workers."""

import math
from collections.abc import Callable, Hashable, Iterator, Sized
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.compute import progress
from wemva.compute.cluster import ClusterWorkers
from wemva.compute.store import Store
from wemva.compute.work import Work, seconds_of
from wemva.compute.workers import Workers, on_threads
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.signal.tapers import Band
from wemva.wave import depth_loops
from wemva.wave.burial import is_buried
from wemva.wave.references import References
from wemva.wave.settings import Imaging
from wemva.wave.spectra import Spectrum
from wemva.wave.surface import Surface
from wemva.wave.sweeps import on_device
from wemva.wave.sweeps.partition import Footprint, partition
from wemva.wave.sweeps.parts import Part, Result, merged
from wemva.wave.sweeps.plane_waves import PlaneWaves, on_a_grid
from wemva.wave.sweeps.sweep import Loop, Operands, Sweep
from wemva.wave.tasks import Kept
from wemva.wave.windows import Windows

_ILLUMINATION_FREQUENCIES, UNDAMPED = 4, 1e-3
_MOST_ENCODED_BYTES = 2**28  # Not a share of --memory, which must not change the result.
_TIMED = 4  # Sources for each worker, for a forecast.
# A step on a GPU is bound by its memory. For each point, a transform forward and about three back
# each read and write 8 bytes twice, and the kernels between them move 72 more.
GPU_BYTES_A_STEP = 4 * 32 + 72
_LINEARISED = (depth_loops.migrate_and_keep, depth_loops.perturb, depth_loops.backproject)
_RECORDED = (depth_loops.descend, depth_loops.migrate, *_LINEARISED)


class Stores(NamedTuple):
    spectra: Store
    wavefields: Store


class Runner:
    """It takes the arguments of `OneWayEngine`. Waves may start at `top`, the last frozen level."""

    def __init__(
        self,
        survey: Survey,
        start: Model,
        band: Band,
        imaging: Imaging,
        workers: Workers,
        largest_lag: float,
        stores: Stores | None,
        frozen: int,
    ) -> None:
        self._grid, self._band, self._survey = start.grid, band, survey
        self.windows = Windows.of(survey, start, band, imaging.aperture)
        self._imaging, self._workers = imaging, workers
        self._store, self._backgrounds = stores or (Store(0), Store(0))
        self.spectrum = Spectrum.of(survey.time, band, largest_lag)
        self.surface = Surface(survey, imaging.source, self.windows, start)
        self._plane_waves = self._choose_plane_waves(start)
        _, windows, needed = self._sources(depth_loops.migrate)
        fits = 16 * len(needed) * needed.max() * windows.width < self._store.room
        # A volume's results are too large to pass through this process one by one.
        self.is_remote = isinstance(workers, ClusterWorkers) and survey.is_3d
        self._on_gpus = survey.is_3d and not (self.is_remote or workers.task_shape.batch_bytes)
        fits &= not (is_buried(survey) or self.is_remote or self._on_gpus)
        self.top = min(max(frozen - 1, 0), start.z.count - 2) if fits else 0

    def parts(self, loop: Loop, condition: Sized, attenuating: bool) -> list[Part]:
        """The loop's work, in tasks that fit the memory."""
        stored = 2 if loop in _LINEARISED else int(loop is depth_loops.demigrate)
        kept = (
            self._store.room
            + self._backgrounds.room
            + (self._plane_waves.nbytes if self._plane_waves else 0)
        )
        footprint = Footprint.of_job(self._survey, self._grid, condition, stored, kept)
        footprint = replace(footprint, attenuating=attenuating)
        return partition(*self._sources(loop)[1:], footprint, self._workers)

    def run(
        self,
        label: str,
        loop: Loop,
        references: References,
        parts: list[Part],
        operands: Operands,
        top: int = 0,
        thomsen: str = "",
        step: int = 0,
    ) -> Iterator[Result]:
        """The parts' results. A volume's may come summed: each `step` of them, or else any.

        The waves start at level `top`.
        """
        spectrum, windows, _ = self._sources(loop)
        recorded = loop in _RECORDED
        sources = self.surface, 1 + recorded, self._encoded if recorded else None
        sweep = Sweep(loop, operands, *sources, spectrum, windows, references, top, thomsen)
        if self.is_remote and loop is not depth_loops.demigrate:
            assert isinstance(self._workers, ClusterWorkers)
            yield from self._workers.summed(label, sweep, parts, merged, step or len(parts))
            return
        below = top and self.stored(repr(parts), partial(self._descend, references[:top], parts))
        kept = {
            repr(part): self._room_for(part, windows, references[top:])
            for part in parts
            if loop in _LINEARISED and not (thomsen or part.recomputes)
        }

        def job(part: Part) -> tuple[object, ...]:
            if below:
                start = below[repr(part)]
            elif recorded and not self.top:
                start = self.stored(repr(part), partial(sweep.fields, part))
            else:
                start = sweep.fields(part)
            return sweep.job(part, start, kept.get(repr(part)))

        # The host prepares the next tasks while the workers run these.
        ahead = self._workers.room_ahead(max((part.nbytes for part in parts), default=0))
        if self._on_gpus and not step and on_device.fits(sweep, parts[0], self._workers):
            yield from on_device.summed(label, sweep, parts, job, self._workers)
            return
        jobs = on_threads(job, parts, self._workers.compute, ahead)
        with progress.bar(label, len(parts)) as advance:
            for result, part in zip(
                self._workers.map(depth_loops.fitted, jobs), parts, strict=True
            ):
                yield part, result
                advance()

    def work(self, references: References, condition: Sized) -> Work:
        """Of one migration's tasks, from the time that a few of its sources take."""
        loop = depth_loops.migrate
        parts = self.parts(loop, condition, bool(references.absorption))
        some = [
            replace(
                part,
                sources=slice(
                    part.sources.start, min(part.sources.start + _TIMED, part.sources.stop)
                ),
            )
            for part in parts[len(parts) // 2 :][: self._workers.count]
        ]
        seconds = seconds_of(
            lambda: list(self.run("Timing", loop, references, some, lambda _: (condition,)))
        )
        fields, timed = (sum(part.wavefields for part in each) for each in (parts, some))
        points = 2 * fields * self._grid.z.count * self._sources(loop)[1].width
        memory = self._workers.sharing * parts[0].nbytes
        return Work(seconds * fields / timed, points * GPU_BYTES_A_STEP, memory)

    def stored(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """What does not depend on the model. It is kept beside the spectra, if there is room."""
        return self._store.get(self, key, make)

    def _room_for(self, part: Part, windows: Windows, references: References) -> Kept | None:
        shots, count = (each.stop - each.start for each in (part.sources, part.frequencies))
        count += -count % self._workers.task_shape.group
        # Two arrays of two sides; the last batch of shots may be partly empty.
        size = 32 * (shots + shots // 4) * count * windows.width * (len(references.layers) + 1)
        key = repr(part), size
        kept = self._backgrounds.get(self, key, partial(Kept, size))
        return kept if self._backgrounds.holds(self, key) else None

    def _descend(self, above: References, parts: list[Part]) -> dict[str, NDArray]:
        results = self.run(
            "Crossing the frozen part", depth_loops.descend, above, parts, lambda _: ()
        )
        return {repr(part): fields for part, fields in results}

    def _sources(self, loop: Loop) -> tuple[Spectrum, Windows, NDArray]:
        """A loop's frequencies, its sources' windows, and how many sources each frequency takes."""
        spectrum, waves = self.spectrum, self._plane_waves
        if waves and loop in _RECORDED:  # Traces cannot be had from plane waves.
            return spectrum, waves.windows, waves.needed
        if loop is depth_loops.illuminate:
            frequency = np.linspace(self._band.low, self._band.high, _ILLUMINATION_FREQUENCIES + 2)
            spectrum = Spectrum(
                2 * np.pi * frequency[1:-1] + 1j * UNDAMPED, np.ones(len(frequency) - 2)
            )
        return spectrum, self.windows, np.full(len(spectrum), len(self.windows.origins))

    def _choose_plane_waves(self, start: Model) -> PlaneWaves | None:
        encoding, aperture = self._imaging.encoding, self._imaging.aperture
        if (
            encoding == "shots"
            or is_buried(self._survey)
            or (encoding == "auto" and aperture is not None)
            or (encoding == "auto" and not on_a_grid(self._survey))
        ):
            return None
        whole = Windows.of(self._survey, start, self._band, math.inf)
        waves = PlaneWaves.of(self._survey, start, self.spectrum, whole)
        cheaper = waves.nbytes < _MOST_ENCODED_BYTES and waves.beat(self.windows)
        return waves if encoding == "plane-waves" or cheaper else None

    @cached_property
    def _encoded(self) -> NDArray | None:
        waves = self._plane_waves
        return waves.encode(self.surface, self.spectrum) if waves else None
