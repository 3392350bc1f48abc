"""One-way imaging of a survey on a grid: gathers, their derivative, and modelled traces."""

import math
from collections.abc import Iterable, Iterator, Sized
from dataclasses import replace
from functools import partial
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from wemva.compute.journal import Journal
from wemva.compute.work import Work
from wemva.compute.workers import Workers
from wemva.core.anisotropy import stacked
from wemva.core.attenuation import inverse_q, is_attenuating
from wemva.core.errors import InputError
from wemva.core.grid import resampling
from wemva.core.memory import require_memory
from wemva.core.operator import Linear, Operator, Weighting
from wemva.core.sections import Model, on_grid
from wemva.core.survey import Survey
from wemva.signal.tapers import Band
from wemva.wave import depth_loops
from wemva.wave.absorption import Absorption
from wemva.wave.imaging_conditions import ImageAndOffsets, ImagingCondition, Offsets
from wemva.wave.references import References, between_levels, onto_levels
from wemva.wave.settings import Imaging, require_one_way
from wemva.wave.sweeps.parts import Part, Result
from wemva.wave.sweeps.runner import UNDAMPED, Runner, Stores
from wemva.wave.sweeps.sweep import Loop, Operands

_REMOTE_SAVES = 10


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
        self._start, self._imaging = start, imaging
        self._reference_frequency, self._restores = reference_frequency or band.centre, restores
        self._last: tuple[list[NDArray], References] | None = None
        self._runner = Runner(survey, start, band, imaging, workers, largest_lag, stores, frozen)
        self.windows = self._runner.windows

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
            found = np.concatenate([self._runner.stored(condition, above)[:, :-1], found], 1)
        return found if isinstance(condition, ImageAndOffsets) else self._shaped(found)

    def derivative(
        self, model: Model, condition: ImagingCondition, field: str = "slowness"
    ) -> Operator:
        """Of the gathers, in a field on this engine's grid. It may ignore frozen levels."""
        z, (references, top) = self.grid.z, self._references(model)

        def run(label: str, loop: Loop, operands: Operands) -> Iterator[tuple[Part, NDArray]]:
            parts, thomsen = (
                self._runner.parts(loop, condition, bool(references.absorption)),
                "" if field == "slowness" else field,
            )
            return self._runner.run(label, loop, references, parts, operands, top, thomsen)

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
        parts = self._runner.parts(loop, Offsets(), bool(references.absorption))
        cut = _cutting(Offsets(), reflectivity[None])
        for part, field in self._runner.run("Modelling", loop, references, parts, cut):
            recorded = self._runner.surface.record(
                part.sources, self._runner.spectrum[part.frequencies], field[0]
            )
            traces[self._runner.surface.rows(part.sources)] += recorded
        return traces

    def require_room(self, condition: Sized, linearised: bool = False) -> None:
        """Refuse now, if these gathers, or their derivative, would not fit the memory."""
        loop = depth_loops.backproject if linearised else depth_loops.migrate
        self._runner.parts(loop, condition, is_attenuating(self._start))

    def work(self, condition: Sized) -> Work:
        """Of one migration, from the time that a few of its sources take."""
        work = self._runner.work(self._references(self._start)[0], condition)
        volumes = 0 if isinstance(condition, ImageAndOffsets) else 2 * len(condition) + 12
        return replace(work, memory=work.memory + 4 * volumes * self.grid.size)

    def illumination(self, model: Model) -> NDArray:
        """The sources' energy [z, x], from a few undamped frequencies across the band."""
        loop = depth_loops.illuminate
        references = References.of(on_grid(model, self.grid), self._imaging.extrapolator, UNDAMPED)
        results = self._runner.run(
            "Lighting",
            loop,
            references,
            self._runner.parts(loop, Offsets(), bool(references.absorption)),
            lambda _: (),
        )
        return self._shaped(self._stack(results, self._blank(1, self.grid.z.count)))[0]

    def _references(self, model: Model) -> tuple[References, int]:
        """A model's layers, and the level down to which they are the frozen ones."""
        model, top, last = on_grid(model, self.grid), self._runner.top, self._last
        fields = _wave_fields(model)
        if last is None or not all(map(np.array_equal, fields, last[0])):
            references = References.of(
                model, self._imaging.extrapolator, self._runner.spectrum.damping
            )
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
        parts = self._runner.parts(loop, condition, bool(references.absorption))
        tail = condition.tail if isinstance(condition, ImageAndOffsets) else 0
        plan = repr(parts) + repr(tail) * bool(tail)
        # Workers that sum their own results hand in a few, so that these can be saved.
        saves = _REMOTE_SAVES if journal else 1
        step = math.ceil(len(parts) / saves) if self._runner.is_remote else 1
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
        results = self._runner.run(
            "Migrating", loop, references, left, lambda _: (condition,), top, step=step
        )
        for count, result in enumerate(results, start=done + 1):
            self._stack([result], total)
            if journal:
                journal.note(count, total)
        return total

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
