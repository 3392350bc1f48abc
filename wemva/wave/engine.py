"""One-way imaging of a survey on a grid: it cuts the work into tasks, and sums their results."""

import math
from collections.abc import Callable, Iterable, Iterator, Sized
from dataclasses import replace
from functools import cached_property, partial
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.compute import progress
from wemva.compute.journal import Journal
from wemva.compute.store import Store
from wemva.compute.workers import Workers, on_threads
from wemva.core.anisotropy import stacked
from wemva.core.errors import InputError
from wemva.core.grid import resampling
from wemva.core.memory import require_memory
from wemva.core.operator import Linear, Operator, Weighting
from wemva.core.sections import Model, on_grid
from wemva.core.survey import Survey
from wemva.signal.tapers import Band
from wemva.wave import depth_loops
from wemva.wave.burial import is_buried
from wemva.wave.imaging_conditions import ImageAndOffsets, ImagingCondition, Offsets
from wemva.wave.partition import Footprint, Part, partition
from wemva.wave.plane_waves import PlaneWaves
from wemva.wave.references import References, between_levels, onto_levels
from wemva.wave.settings import Imaging, require_one_way
from wemva.wave.spectra import Spectrum
from wemva.wave.surface import Surface
from wemva.wave.tasks import Kept, Task
from wemva.wave.windows import Windows

_ILLUMINATION_FREQUENCIES, _UNDAMPED = 4, 1e-3
_MOST_ENCODED_BYTES = 2**28  # Not a share of --memory, which must not change the result.
_LINEARISED = (depth_loops.migrate_and_keep, depth_loops.perturb, depth_loops.backproject)
_RECORDED = (depth_loops.descend, depth_loops.migrate, *_LINEARISED)

Loop = Callable[..., NDArray]
Operands = Callable[[Part], tuple[object, ...]]


class Stores(NamedTuple):
    spectra: Store
    wavefields: Store


class OneWayEngine:
    """All that does not depend on the model. `start` gives the grid that models are resampled to.

    The survey is conditioned and lies over the grid. `stores` keep its spectra, or the wavefields
    below the first `frozen` levels, which every model shares; and the last model's wavefields.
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
    ) -> None:
        _check_model(start)
        require_one_way(imaging)
        self.grid, self.band, self.survey = start.grid, band, survey
        self.windows = Windows.of(survey, start, band, imaging.aperture)
        self._imaging, self._workers = imaging, workers
        self._store, self._backgrounds = stores or (Store(0), Store(0))
        self._last: tuple[NDArray, References] | None = None
        self._spectrum = Spectrum.of(survey.time, band, largest_lag)
        self._surface = Surface(survey, imaging.source, self.windows, start)
        self._start, self._plane_waves = start, self._choose_plane_waves(start)
        _, windows, needed = self._sources(depth_loops.migrate)
        fits = 16 * len(needed) * needed.max() * windows.width < self._store.room
        fits &= not is_buried(survey)
        self._top = min(max(frozen - 1, 0), start.z.count - 2) if fits else 0

    def gathers(
        self,
        model: Model,
        condition: ImagingCondition | ImageAndOffsets,
        journal: Journal | None = None,
        keep: bool = False,
    ) -> NDArray:
        """[lag, z, x]. Say `keep` if the derivative will be wanted: it then costs half as much."""
        references, top = self._references(model)
        loop = depth_loops.migrate_and_keep if keep else depth_loops.migrate
        if not top:
            return self._migrate(loop, references, condition, journal=journal)
        upper = self._store.get(
            self,
            condition,
            partial(self._migrate, depth_loops.migrate, references[:top], condition),
        )
        return np.concatenate([upper[:, :-1], self._migrate(loop, references, condition, top)], 1)

    def derivative(
        self, model: Model, condition: ImagingCondition, field: str = "slowness"
    ) -> Operator:
        """Of the gathers, in a field on this engine's grid. It may ignore frozen levels."""
        z, x, (references, top) = self.grid.z, self.grid.x, self._references(model)

        def run(label: str, loop: Loop, operands: Operands) -> Iterator[tuple[Part, NDArray]]:
            parts, thomsen = self._parts(loop, condition), "" if field == "slowness" else field
            return self._run(label, loop, references, parts, operands, top, thomsen)

        def forward(change: NDArray) -> NDArray:
            delays = (between_levels(change[top:]) * z.step).astype(np.float32)[None]
            results = run(
                "Perturbing the image",
                depth_loops.perturb,
                lambda part: (condition, _continued(delays, part.columns)),
            )
            total = self._blank(len(condition), z.count)
            self._stack(results, total[:, top:])
            return total

        def adjoint(gathers: NDArray) -> NDArray:
            delays, cut = (
                np.zeros((z.count - 1, x.count)),
                self._cutting(condition, gathers[:, top:]),
            )
            for part, result in run("Back-projecting", depth_loops.backproject, cut):
                there, here = _overlap(part.columns, x.count)
                delays[top:, there] += result[0, :, here]
                # Beyond its ends the model continues its edge columns, which so receive the rest.
                delays[top:, 0] += result[0, :, : here.start].sum(axis=1)
                delays[top:, -1] += result[0, :, here.stop :].sum(axis=1)
            return onto_levels(delays) * z.step

        return Linear(forward, adjoint, self.grid.shape, (len(condition), *self.grid.shape))

    def relative_derivative(self, model: Model, condition: ImagingCondition) -> Operator:
        """Of the gathers, in the logarithm of slowness on the model's own grid."""
        regrid = resampling(model.grid, self.grid)
        return self.derivative(model, condition) @ regrid @ Weighting(model.slowness)

    def traces(self, model: Model, reflectivity: NDArray) -> NDArray:
        """Born modelling, the adjoint of the image: [trace, time]."""
        traces, loop = np.zeros(self.survey.traces.shape, np.float32), depth_loops.demigrate
        parts, cut = self._parts(loop, Offsets()), self._cutting(Offsets(), reflectivity[None])
        for part, field in self._run("Modelling", loop, self._references(model)[0], parts, cut):
            recorded = self._surface.record(
                part.sources, self._spectrum[part.frequencies], field[0]
            )
            traces[self._surface.rows(part.sources)] += recorded
        return traces

    def illumination(self, model: Model) -> NDArray:
        """The sources' energy [z, x], from a few undamped frequencies across the band."""
        loop = depth_loops.illuminate
        references = References.of(on_grid(model, self.grid), self._imaging.extrapolator, _UNDAMPED)
        results = self._run(
            "Lighting", loop, references, self._parts(loop, Offsets()), lambda _: ()
        )
        return self._stack(results, self._blank(1, self.grid.z.count))[0]

    def _references(self, model: Model) -> tuple[References, int]:
        """A model's layers, and the level down to which they are the frozen ones."""
        model, top, last = on_grid(model, self.grid), self._top, self._last
        fields, start = stacked(model), stacked(self._start)
        if last is None or not np.array_equal(fields, last[0]):
            references = References.of(model, self._imaging.extrapolator, self._spectrum.damping)
            last = self._last = fields.copy(), references
        above = np.s_[:, : top + 1]
        same = all(
            np.allclose(own, first, 1e-9, 1e-15)
            for own, first in zip_longest(fields[above], start[above], fillvalue=0)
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
        parts = self._parts(loop, condition)
        done, total = journal.recall(repr(parts), len(parts)) if journal else (0, None)
        total = (
            self._blank(len(condition), len(references.layers) + 1 - top)
            if total is None
            else total
        )
        results = self._run(
            "Migrating", loop, references, parts[done:], lambda _: (condition,), top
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
    ) -> Iterator[tuple[Part, NDArray]]:
        """Each part's result. The waves start at level `top`."""
        spectrum, windows, _ = self._sources(loop)
        encoded = self._encoded if loop in _RECORDED else None
        below = top and self._store.get(
            self, repr(parts), partial(self._descend, references[:top], parts)
        )
        lower = references[top:]
        kept = {
            repr(part): self._room_for(part, windows, lower)
            for part in parts
            if loop in _LINEARISED and not thomsen
        }

        def fields(part: Part) -> NDArray:
            if encoded is not None:
                return encoded[:, part.frequencies, part.sources].copy()
            return self._surface.fields(
                part.sources, spectrum[part.frequencies], 1 + (loop in _RECORDED)
            )

        def job(part: Part) -> tuple[object, ...]:
            if below:
                start = below[repr(part)]
            elif loop in _RECORDED and not self._top:
                start = self._store.get(self, repr(part), partial(fields, part))
            else:
                start = fields(part)
            first = part.columns.start
            layers = replace(lower, layers=_continued(lower.layers, part.columns))
            own = replace(windows, origins=windows.origins[part.sources] - first)
            band = spectrum[part.frequencies]
            task = Task(
                part.sources, first, band, layers, own, start, kept.get(repr(part)), references
            )
            if (entries := self._surface.levels) is not None:
                task = replace(task, entries=entries[:, part.sources])
            return loop, replace(task, thomsen=thomsen), *operands(part)

        # The host prepares the next tasks while the workers run these.
        jobs = on_threads(job, parts, self._workers.compute)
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

    def _parts(self, loop: Loop, condition: Sized) -> list[Part]:
        stored = 2 if loop in _LINEARISED else int(loop is depth_loops.demigrate)
        kept = (
            self._store.room
            + self._backgrounds.room
            + (self._plane_waves.nbytes if self._plane_waves else 0)
        )
        footprint = Footprint.of_job(self.survey, self.grid, condition, stored, kept)
        return partition(*self._sources(loop)[1:], footprint, self._workers)

    def _choose_plane_waves(self, start: Model) -> PlaneWaves | None:
        encoding, aperture = self._imaging.encoding, self._imaging.aperture
        if (
            encoding == "shots"
            or is_buried(self.survey)
            or (encoding == "auto" and aperture is not None)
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

    def _blank(self, lags: int, levels: int) -> NDArray:
        require_memory(8 * lags * self.grid.size, f"gathers of {lags} lags")
        return np.zeros((lags, levels, *self.grid.shape[1:]), np.float32)

    def _stack(self, results: Iterable[tuple[Part, NDArray]], total: NDArray) -> NDArray:
        for part, result in results:
            there, here = _overlap(part.columns, self.grid.x.count)
            total[..., there] += result[..., here]
        return total

    def _cutting(self, condition: ImagingCondition, gathers: NDArray) -> Operands:
        """The adjoint of `_stack`, as the operands of each task."""

        def cut(part: Part) -> tuple[object, ...]:
            there, here = _overlap(part.columns, self.grid.x.count)
            piece = np.zeros((gathers.shape[1], len(gathers), len(part.columns)), np.float32)
            piece[..., here] = gathers[..., there].swapaxes(0, 1)
            return condition, piece.swapaxes(0, 1)  # Depth first in memory, as imagers want.

        return cut


def require_line(model: Model) -> None:
    if model.y:
        raise InputError("only 2-D models can be imaged: give no y")


def _check_model(model: Model) -> None:
    require_line(model)
    if model.z.origin != 0 or model.z.count < 2:
        raise InputError(
            f"the model's depths run from {model.z.origin:g} to {model.z.end:g} m, but waves start "
            "at depth 0 and need two depths or more; use Model.from_surface()"
        )


def _overlap(columns: range, count: int) -> tuple[slice, slice]:
    """The columns that a task shares with the model, as the model and as the task number them."""
    first, stop = max(columns.start, 0), min(columns.stop, count)
    return slice(first, stop), slice(first - columns.start, stop - columns.start)


def _continued(values: NDArray, columns: range) -> NDArray:
    return values.take(np.arange(columns.start, columns.stop), axis=-1, mode="clip")
