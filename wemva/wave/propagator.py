"""A survey in a model: cuts the work into units, runs a task on each and sums the results."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from wemva.core import progress
from wemva.core.axes import Axis
from wemva.core.errors import InputError
from wemva.core.memory import require_memory
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.core.workers import Workers
from wemva.signal.tapers import Band
from wemva.wave import tasks
from wemva.wave.conditions import Condition, TimeLags
from wemva.wave.ladder import Ladder, between_levels, onto_levels
from wemva.wave.partition import Footprint, Part, partition
from wemva.wave.plane_waves import PlaneWaves
from wemva.wave.settings import Imaging
from wemva.wave.spectra import Spectrum
from wemva.wave.units import PlaneWaveUnit, ShotUnit
from wemva.wave.windows import Windows, over_model

_ILLUMINATION_FREQUENCIES = 4
_MOST_ENCODED_BYTES = 2**28  # Not a share of --memory, which must not change the result.
_ENCODED_SHOTS = 16  # At a time.


class Journal(Protocol):
    """Keeps a migration's partial sum, so that an interrupted one can go on."""

    def recall(self, plan: str) -> tuple[int, NDArray | None]:
        """How many units of this plan are done, and their sum."""

    def note(self, done: int, total: NDArray) -> None: ...


class Propagator:
    """Migration, its derivative and their adjoints, on the model's grid."""

    def __init__(
        self,
        survey: Survey,
        model: Model,
        band: Band,
        condition: Condition,
        imaging: Imaging,
        workers: Workers,
    ) -> None:
        _check_grid(model)
        self._trace_count = len(survey.source_x)
        survey = survey.along(model.line)
        self._rows = over_model(survey, model)
        self._survey, self._model = survey.select(self._rows), model
        self._band, self._condition = band, condition
        self._imaging, self._workers = imaging, workers
        largest_lag = np.abs(condition.lags).max() if isinstance(condition, TimeLags) else 0
        self._spectrum = Spectrum.of(survey.time, band, largest_lag)
        self._windows = Windows.of(self._survey, model, band, imaging.aperture)
        self._plane_waves = self._choose_plane_waves()
        self._encoded: NDArray | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the gathers."""
        return len(self._condition), *self._model.slowness.shape

    def migrate(
        self, condition: Condition | None = None, journal: Journal | None = None
    ) -> NDArray:
        """Gathers; `condition` may ask for other derivatives of the same lags."""
        condition = condition or self._condition
        parts = self._parts(tasks.migrate, self._spectrum)
        done, total = journal.recall(repr(parts)) if journal else (0, None)
        total = self._blank(len(condition)) if total is None else total
        results = self._run("Migrating", tasks.migrate, lambda part: (condition,), skip=done)
        for count, result in enumerate(results, start=done + 1):
            self._stack([result], total)
            if journal:
                journal.note(count, total)
        return total

    def demigrate(self, gathers: NDArray) -> NDArray:
        traces = np.zeros((self._trace_count, self._survey.time.count), np.float32)
        for part, result in self._run("Modelling", tasks.demigrate, self._cutting(gathers)):
            traces[self._rows[self._rows_of(part)]] += result
        return traces

    def perturb(self, slowness: NDArray) -> NDArray:
        delays = (between_levels(slowness) * self._model.z.step).astype(np.float32)[None]
        results = self._run(
            "Perturbing the image",
            tasks.perturb,
            lambda part: (self._condition, _continued(delays, part.columns)),
        )
        return self._stack(results, self._blank(len(self._condition)))

    def backproject(self, gathers: NDArray) -> NDArray:
        z, x = self._model.z, self._model.x
        delays = np.zeros((z.count - 1, x.count))
        for part, result in self._run("Back-projecting", tasks.backproject, self._cutting(gathers)):
            there, here = _overlap(part.columns, x.count)
            delays[:, there] += result[0, :, here]
            # Beyond its ends the model continues its edge columns, which so receive the rest.
            delays[:, 0] += result[0, :, : here.start].sum(axis=1)
            delays[:, -1] += result[0, :, here.stop :].sum(axis=1)
        return onto_levels(delays) * z.step

    def illumination(self) -> NDArray:
        """The sources' energy [z, x], from a few undamped frequencies across the band."""
        frequency = np.linspace(self._band.low, self._band.high, _ILLUMINATION_FREQUENCIES + 2)
        spectrum = Spectrum(2 * np.pi * frequency[1:-1] + 1e-3j, np.ones(len(frequency) - 2))
        return self._stack(
            self._run("Lighting", tasks.illuminate, lambda _: (), spectrum), self._blank(1)
        )[0]

    def _run(
        self,
        label: str,
        task: Callable[..., NDArray],
        operands: Callable[[Part], tuple[object, ...]],
        spectrum: Spectrum | None = None,
        skip: int = 0,
    ) -> Iterator[tuple[Part, NDArray]]:
        spectrum = spectrum or self._spectrum
        parts = self._parts(task, spectrum)[skip:]
        ladder = Ladder.of(self._model, self._imaging.extrapolator, spectrum.damping)
        make = self._plane_wave_unit if self._waves_for(task) else self._shot_unit
        jobs = ((task, make(part, spectrum, ladder), *operands(part)) for part in parts)
        with progress.bar(label, len(parts)) as advance:
            for result, part in zip(self._workers.map(tasks.fitted, jobs), parts, strict=True):
                yield part, result
                advance()

    def _footprint(self, task: Callable[..., NDArray]) -> Footprint:
        stored = {tasks.backproject: 2, tasks.demigrate: 1}.get(task, 0)
        encoded = self._encoded_bytes(self._plane_waves) if self._plane_waves else 0
        return Footprint.of_job(self._survey, self._model, len(self._condition), stored, encoded)

    def _choose_plane_waves(self) -> PlaneWaves | None:
        encoding, aperture = self._imaging.encoding, self._imaging.aperture
        if encoding == "shots" or (encoding == "auto" and aperture is not None):
            return None
        whole = Windows.of(self._survey, self._model, self._band, math.inf)
        waves = PlaneWaves.of(self._survey, self._model, self._spectrum, whole)
        fits = self._encoded_bytes(waves) < _MOST_ENCODED_BYTES
        chosen = encoding == "plane-waves" or (fits and waves.beat(self._windows))
        return waves if chosen else None

    def _encoded_bytes(self, waves: PlaneWaves) -> int:
        return 16 * len(self._spectrum) * int(waves.needed.max()) * waves.windows.width

    def _shot_unit(self, part: Part, spectrum: Spectrum, ladder: Ladder) -> ShotUnit:
        survey = self._survey.select(self._rows_of(part))
        frame = self._frame(part, spectrum, ladder, self._windows)
        return ShotUnit(*frame, survey, self._imaging.source)

    def _plane_wave_unit(self, part: Part, spectrum: Spectrum, ladder: Ladder) -> PlaneWaveUnit:
        waves = self._plane_waves
        assert waves is not None
        if self._encoded is None:  # Once, however often a solver applies the operator.
            self._encoded = self._encode(waves, ladder)
        fields = self._encoded[:, part.frequencies, part.sources]
        return PlaneWaveUnit(*self._frame(part, spectrum, ladder, waves.windows), fields)

    def _encode(self, waves: PlaneWaves, ladder: Ladder) -> NDArray:
        shape = (2, len(self._spectrum), waves.needed.max(), waves.windows.width)
        encoded, positions = np.zeros(shape, np.complex64), np.unique(self._survey.source_x)
        for first in range(0, len(positions), _ENCODED_SHOTS):
            shots = slice(first, first + _ENCODED_SHOTS)
            part = Part.of(self._windows, shots, slice(None))
            fields = self._shot_unit(part, self._spectrum, ladder).surface(sides=2)
            waves.encode(fields, self._windows.origins[shots], positions[shots], encoded)
        return encoded

    def _frame(
        self, part: Part, spectrum: Spectrum, ladder: Ladder, windows: Windows
    ) -> tuple[Spectrum, Ladder, Windows, Axis]:
        x, first = self._model.x, part.columns.start
        return (
            spectrum[part.frequencies],
            replace(ladder, layers=_continued(ladder.layers, part.columns)),
            replace(windows, origins=windows.origins[part.sources] - first),
            Axis(x.origin + first * x.step, x.step, len(part.columns)),
        )

    def _rows_of(self, part: Part) -> NDArray[np.intp]:
        return np.concatenate(self._survey.shots[part.sources])

    def _waves_for(self, task: Callable[..., NDArray]) -> PlaneWaves | None:
        # Traces cannot be had from plane waves, and illumination costs little either way.
        return None if task in (tasks.demigrate, tasks.illuminate) else self._plane_waves

    def _parts(self, task: Callable[..., NDArray], spectrum: Spectrum) -> list[Part]:
        waves = self._waves_for(task)
        windows = waves.windows if waves else self._windows
        needed = waves.needed if waves else np.full(len(spectrum), len(windows.origins))
        return partition(windows, needed, self._footprint(task), self._workers)

    def _blank(self, lags: int) -> NDArray:
        require_memory(8 * lags * self._model.slowness.size, f"gathers of {lags} lags")
        return np.zeros((lags, *self._model.slowness.shape), np.float32)

    def _stack(self, results: Iterable[tuple[Part, NDArray]], total: NDArray) -> NDArray:
        for part, result in results:
            there, here = _overlap(part.columns, self._model.x.count)
            total[..., there] += result[..., here]
        return total

    def _cutting(self, gathers: NDArray) -> Callable[[Part], tuple[object, ...]]:
        """The adjoint of `_stack`, as the operands of each unit."""

        def cut(part: Part) -> tuple[object, ...]:
            there, here = _overlap(part.columns, self._model.x.count)
            piece = np.zeros((gathers.shape[1], len(gathers), len(part.columns)), np.float32)
            piece[..., here] = gathers[..., there].swapaxes(0, 1)
            return self._condition, piece.swapaxes(0, 1)  # Depth first in memory, as imagers want.

        return cut


def _check_grid(model: Model) -> None:
    if model.z.origin != 0 or model.z.count < 2:
        raise InputError(
            f"the model's depths run from {model.z.origin:g} to {model.z.end:g} m, but waves start "
            "at depth 0 and need two depths or more; use Model.from_surface()"
        )


def _overlap(columns: range, count: int) -> tuple[slice, slice]:
    """The columns that a unit shares with the model, as the model and as the unit number them."""
    first, stop = max(columns.start, 0), min(columns.stop, count)
    return slice(first, stop), slice(first - columns.start, stop - columns.start)


def _continued(values: NDArray, columns: range) -> NDArray:
    return values.take(np.arange(columns.start, columns.stop), axis=-1, mode="clip")
