"""One-way imaging of a survey on a grid: it cuts the work into tasks, and sums their results."""

import math
from collections.abc import Iterable, Iterator, Sized
from dataclasses import replace
from functools import cached_property, partial
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.compute import progress
from wemva.compute.cluster import ClusterWorkers
from wemva.compute.journal import Journal
from wemva.compute.store import Store
from wemva.compute.work import Work, seconds_of
from wemva.compute.workers import Workers, on_threads
from wemva.core.anisotropy import stacked
from wemva.core.attenuation import inverse_q, is_attenuating
from wemva.core.errors import InputError
from wemva.core.grid import resampling
from wemva.core.memory import require_memory
from wemva.core.operator import Linear, Operator, Weighting
from wemva.core.sections import Model, on_grid
from wemva.core.survey import Survey
from wemva.signal.tapers import Band
from wemva.wave import depth_loops, on_device
from wemva.wave.absorption import Absorption
from wemva.wave.burial import is_buried
from wemva.wave.imaging_conditions import ImageAndOffsets, ImagingCondition, Offsets
from wemva.wave.partition import Footprint, partition
from wemva.wave.parts import Part, Result, merged
from wemva.wave.plane_waves import PlaneWaves, on_a_grid
from wemva.wave.references import References, between_levels, onto_levels
from wemva.wave.settings import Imaging, require_one_way
from wemva.wave.spectra import Spectrum
from wemva.wave.surface import Surface
from wemva.wave.sweeps import Loop, Operands, Sweep
from wemva.wave.tasks import Kept
from wemva.wave.windows import Windows

_ILLUMINATION_FREQUENCIES, _UNDAMPED = 4, 1e-3
_MOST_ENCODED_BYTES = 2**28  # Not a share of --memory, which must not change the result.
_REMOTE_SAVES = 10
_TIMED = 4  # Sources for each worker, for a forecast.
# A step on a GPU is bound by its memory. For each point, a transform forward and about three back
# each read and write 8 bytes twice, and the kernels between them move 72 more.
GPU_BYTES_A_STEP = 4 * 32 + 72
_LINEARISED = (depth_loops.migrate_and_keep, depth_loops.perturb, depth_loops.backproject)
_RECORDED = (depth_loops.descend, depth_loops.migrate, *_LINEARISED)


class Stores(NamedTuple):
    spectra: Store
    wavefields: Store


class OneWayEngine:
    """All that does not depend on the model. `start` gives the grid that models are resampled to.

    The survey is conditioned and lies over the grid. `stores` keep its spectra, or the wavefields
    below the first `frozen` levels, which every model shares; and the last model's wavefields.

    In a model with Q, velocities hold at the `reference_frequency`: by default the band's centre.
    Modelled traces are absorbed. Gathers are compensated if the engine `restores`; if not, the
    image is the adjoint of the traces.
    """

    def __init__(
        self,
        survey: Survey,
        start: Model,
        band: Band,
        imaging: Imaging,
        workers: Workers,
        largest_lag: float = 0,
        stores: Stores | None = None,
        frozen: int = 0,
        *,
        reference_frequency: float | None = None,
        restores: bool = True,
    ) -> None:
        _check_model(start)
        require_one_way(imaging)
        self.grid, self.band, self.survey = start.grid, band, survey
        self.windows = Windows.of(survey, start, band, imaging.aperture)
        self._imaging, self._workers = imaging, workers
        self._store, self._backgrounds = stores or (Store(0), Store(0))
        self._reference_frequency, self._restores = reference_frequency or band.centre, restores
        self._last: tuple[list[NDArray], References] | None = None
        self._spectrum = Spectrum.of(survey.time, band, largest_lag)
        self._surface = Surface(survey, imaging.source, self.windows, start)
        self._start, self._plane_waves = start, self._choose_plane_waves(start)
        _, windows, needed = self._sources(depth_loops.migrate)
        fits = 16 * len(needed) * needed.max() * windows.width < self._store.room
        # A volume's results are too large to pass through this process one by one.
        self._remote = isinstance(workers, ClusterWorkers) and survey.is_3d
        self._on_gpus = survey.is_3d and not (self._remote or workers.task_shape.batch_bytes)
        fits &= not (is_buried(survey) or self._remote or self._on_gpus)
        self._top = min(max(frozen - 1, 0), start.z.count - 2) if fits else 0

    def gathers(
        self,
        model: Model,
        condition: ImagingCondition | ImageAndOffsets,
        journal: Journal | None = None,
        keep: bool = False,
    ) -> NDArray:
        """[lag, z, x] or [lag, z, y, x]; or for `ImageAndOffsets`, what its `split` takes.

        Say `keep` if the derivative will be wanted: it then costs half as much.
        """
        references, top = self._references(model)
        loop = depth_loops.migrate_and_keep if keep else depth_loops.migrate
        found = self._migrate(loop, references, condition, top, None if top else journal)
        if top:
            above = partial(self._migrate, depth_loops.migrate, references[:top], condition)
            found = np.concatenate([self._store.get(self, condition, above)[:, :-1], found], 1)
        return found if isinstance(condition, ImageAndOffsets) else self._shaped(found)

    def derivative(
        self, model: Model, condition: ImagingCondition, field: str = "slowness"
    ) -> Operator:
        """Of the gathers, in a field on this engine's grid. It may ignore frozen levels."""
        z, (references, top) = self.grid.z, self._references(model)

        def run(label: str, loop: Loop, operands: Operands) -> Iterator[tuple[Part, NDArray]]:
            parts, thomsen = (
                self._parts(loop, condition, bool(references.absorption)),
                "" if field == "slowness" else field,
            )
            return self._run(label, loop, references, parts, operands, top, thomsen)

        def forward(change: NDArray) -> NDArray:
            delays = (between_levels(change[top:]) * z.step).astype(np.float32)[None]
            results = run(
                "Perturbing the image",
                depth_loops.perturb,
                lambda part: (condition, part.continued(delays)),
            )
            total = self._blank(len(condition), z.count)
            self._stack(results, total[:, top:])
            return self._shaped(total)

        def adjoint(gathers: NDArray) -> NDArray:
            delays, cut = (
                np.zeros((z.count - 1, *self.grid.shape[1:])),
                _cutting(condition, gathers[:, top:]),
            )
            for part, result in run("Back-projecting", depth_loops.backproject, cut):
                part.add_continued(result[0, :-1], delays[top:])
            return onto_levels(delays) * z.step

        return Linear(forward, adjoint, self.grid.shape, (len(condition), *self.grid.shape))

    def relative_derivative(self, model: Model, condition: ImagingCondition) -> Operator:
        """Of the gathers, in the logarithm of slowness on the model's own grid."""
        regrid = resampling(model.grid, self.grid)
        return self.derivative(model, condition) @ regrid @ Weighting(model.slowness)

    def traces(self, model: Model, reflectivity: NDArray) -> NDArray:
        """Born modelling, the adjoint of the image but for any Q compensation: [trace, time]."""
        traces, loop = np.zeros(self.survey.traces.shape, np.float32), depth_loops.demigrate
        references = self._references(model)[0]
        if absorption := references.absorption:
            references = replace(references, absorption=replace(absorption, restores=False))
        parts = self._parts(loop, Offsets(), bool(references.absorption))
        cut = _cutting(Offsets(), reflectivity[None])
        for part, field in self._run("Modelling", loop, references, parts, cut):
            recorded = self._surface.record(
                part.sources, self._spectrum[part.frequencies], field[0]
            )
            traces[self._surface.rows(part.sources)] += recorded
        return traces

    def require_room(self, condition: Sized, linearised: bool = False) -> None:
        """Refuse now, if these gathers, or their derivative, would not fit the memory."""
        loop = depth_loops.backproject if linearised else depth_loops.migrate
        self._parts(loop, condition, is_attenuating(self._start))

    def work(self, condition: Sized) -> Work:
        """Of one migration, from the time that a few of its sources take."""
        references, loop = self._references(self._start)[0], depth_loops.migrate
        parts = self._parts(loop, condition, bool(references.absorption))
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
            lambda: list(self._run("Timing", loop, references, some, lambda _: (condition,)))
        )
        fields, timed = (sum(part.wavefields for part in each) for each in (parts, some))
        points = 2 * fields * self.grid.z.count * self._sources(loop)[1].width
        held = (
            4
            * self.grid.size
            * (2 * len(condition) + 12)
            * (not isinstance(condition, ImageAndOffsets))
        )
        memory = held + self._workers.sharing * parts[0].nbytes
        return Work(seconds * fields / timed, points * GPU_BYTES_A_STEP, memory)

    def illumination(self, model: Model) -> NDArray:
        """The sources' energy [z, x], from a few undamped frequencies across the band."""
        loop = depth_loops.illuminate
        references = References.of(on_grid(model, self.grid), self._imaging.extrapolator, _UNDAMPED)
        results = self._run(
            "Lighting",
            loop,
            references,
            self._parts(loop, Offsets(), bool(references.absorption)),
            lambda _: (),
        )
        return self._shaped(self._stack(results, self._blank(1, self.grid.z.count)))[0]

    def _references(self, model: Model) -> tuple[References, int]:
        """A model's layers, and the level down to which they are the frozen ones."""
        model, top, last = on_grid(model, self.grid), self._top, self._last
        fields = _wave_fields(model)
        if last is None or not all(map(np.array_equal, fields, last[0])):
            references = References.of(model, self._imaging.extrapolator, self._spectrum.damping)
            if is_attenuating(model):
                absorption = Absorption.of(model, self._reference_frequency, self._restores)
                references = replace(references, absorption=absorption)
            last = self._last = [each.copy() for each in fields], references
        above = np.s_[:, : top + 1]
        same = all(
            np.allclose(own, first, 1e-9, 1e-15)
            for group, start in zip(fields, _wave_fields(self._start), strict=True)
            for own, first in zip_longest(group[above], start[above], fillvalue=0)
        )
        return last[1], top * same

    def _migrate(
        self,
        loop: Loop,
        references: References,
        condition: Sized,
        top: int = 0,
        journal: Journal | None = None,
    ) -> NDArray:
        parts = self._parts(loop, condition, bool(references.absorption))
        tail = condition.tail if isinstance(condition, ImageAndOffsets) else 0
        plan = repr(parts) + repr(tail) * bool(tail)
        # Workers that sum their own results hand in a few, so that these can be saved.
        step = math.ceil(len(parts) / (_REMOTE_SAVES if journal else 1)) if self._remote else 1
        step *= bool(journal or tail)  # Otherwise they may be summed in any way.
        done, total = (
            journal.recall(plan + repr(step) * (step > 1), math.ceil(len(parts) / step))
            if journal
            else (0, None)
        )
        if total is None:
            total = self._blank(
                1 if tail else len(condition), len(references.layers) + 1 - top, tail
            )
        left = parts[done * step :]
        results = self._run(
            "Migrating", loop, references, left, lambda _: (condition,), top, step=step
        )
        for count, result in enumerate(results, start=done + 1):
            self._stack([result], total)
            if journal:
                journal.note(count, total)
        return total

    def _run(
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
        sources = self._surface, 1 + recorded, self._encoded if recorded else None
        sweep = Sweep(loop, operands, *sources, spectrum, windows, references, top, thomsen)
        if self._remote and loop is not depth_loops.demigrate:
            assert isinstance(self._workers, ClusterWorkers)
            yield from self._workers.summed(label, sweep, parts, merged, step or len(parts))
            return
        below = top and self._store.get(
            self, repr(parts), partial(self._descend, references[:top], parts)
        )
        kept = {
            repr(part): self._room_for(part, windows, references[top:])
            for part in parts
            if loop in _LINEARISED and not (thomsen or part.recomputes)
        }

        def job(part: Part) -> tuple[object, ...]:
            if below:
                start = below[repr(part)]
            elif recorded and not self._top:
                start = self._store.get(self, repr(part), partial(sweep.fields, part))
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

    def _room_for(self, part: Part, windows: Windows, references: References) -> Kept | None:
        shots, count = (each.stop - each.start for each in (part.sources, part.frequencies))
        count += -count % self._workers.task_shape.group
        # Two arrays of two sides; the last batch of shots may be partly empty.
        size = 32 * (shots + shots // 4) * count * windows.width * (len(references.layers) + 1)
        key = repr(part), size
        kept = self._backgrounds.get(self, key, partial(Kept, size))
        return kept if self._backgrounds.holds(self, key) else None

    def _descend(self, above: References, parts: list[Part]) -> dict[str, NDArray]:
        results = self._run(
            "Crossing the frozen part", depth_loops.descend, above, parts, lambda _: ()
        )
        return {repr(part): fields for part, fields in results}

    def _sources(self, loop: Loop) -> tuple[Spectrum, Windows, NDArray]:
        """A loop's frequencies, its sources' windows, and how many sources each frequency takes."""
        spectrum, waves = self._spectrum, self._plane_waves
        if waves and loop in _RECORDED:  # Traces cannot be had from plane waves.
            return spectrum, waves.windows, waves.needed
        if loop is depth_loops.illuminate:
            frequency = np.linspace(self.band.low, self.band.high, _ILLUMINATION_FREQUENCIES + 2)
            spectrum = Spectrum(
                2 * np.pi * frequency[1:-1] + 1j * _UNDAMPED, np.ones(len(frequency) - 2)
            )
        return spectrum, self.windows, np.full(len(spectrum), len(self.windows.origins))

    def _parts(self, loop: Loop, condition: Sized, attenuating: bool) -> list[Part]:
        stored = 2 if loop in _LINEARISED else int(loop is depth_loops.demigrate)
        kept = (
            self._store.room
            + self._backgrounds.room
            + (self._plane_waves.nbytes if self._plane_waves else 0)
        )
        footprint = Footprint.of_job(self.survey, self.grid, condition, stored, kept)
        footprint = replace(footprint, attenuating=attenuating)
        return partition(*self._sources(loop)[1:], footprint, self._workers)

    def _choose_plane_waves(self, start: Model) -> PlaneWaves | None:
        encoding, aperture = self._imaging.encoding, self._imaging.aperture
        if (
            encoding == "shots"
            or is_buried(self.survey)
            or (encoding == "auto" and aperture is not None)
            or (encoding == "auto" and not on_a_grid(self.survey))
        ):
            return None
        whole = Windows.of(self.survey, start, self.band, math.inf)
        waves = PlaneWaves.of(self.survey, start, self._spectrum, whole)
        cheaper = waves.nbytes < _MOST_ENCODED_BYTES and waves.beat(self.windows)
        return waves if encoding == "plane-waves" or cheaper else None

    @cached_property
    def _encoded(self) -> NDArray | None:
        waves = self._plane_waves
        return waves.encode(self._surface, self._spectrum) if waves else None

    def _blank(self, lags: int, levels: int, tail: int = 0) -> NDArray:
        """A total that is laid out as tasks' results are."""
        require_memory(8 * lags * self.grid.size, f"gathers of {lags} lags")
        return np.zeros((lags, levels, math.prod(self.grid.shape[1:]) + tail), np.float32)

    def _stack(self, results: Iterable[Result], total: NDArray) -> NDArray:
        for part, result in results:
            part.add(result, total, tuple(map(range, self.grid.shape[1:])))
        return total

    def _shaped(self, total: NDArray) -> NDArray:
        return total.reshape(len(total), *self.grid.shape)


def _wave_fields(model: Model) -> list[NDArray]:
    """[field, z, x] twice: those that set the waves' speed, and 1 / Q if there is any loss."""
    losses = inverse_q(model)[None] if is_attenuating(model) else np.empty((0, *model.grid.shape))
    return [stacked(model), losses]


def _cutting(condition: ImagingCondition, gathers: NDArray) -> Operands:
    """The adjoint of stacking, as each task's operands. Imagers want depth first in memory."""
    return lambda part: (condition, part.padded(gathers.swapaxes(0, 1)).swapaxes(0, 1))


def _check_model(model: Model) -> None:
    if model.z.origin != 0 or model.z.count < 2:
        raise InputError(
            f"the model's depths run from {model.z.origin:g} to {model.z.end:g} m, but waves start "
            "at depth 0 and need two depths or more; use Model.from_surface()"
        )
