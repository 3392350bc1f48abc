"""A survey in a model: cuts the work into units, runs a task on each and sums the results."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wemva.core import progress
from wemva.core.axes import Axis
from wemva.core.errors import InputError
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.core.workers import Workers
from wemva.signal.tapers import Band
from wemva.wave import tasks
from wemva.wave.conditions import Condition, TimeLags
from wemva.wave.ladder import Ladder, between_levels, onto_levels
from wemva.wave.settings import Imaging
from wemva.wave.spectra import FREQUENCY_GROUP, Spectrum
from wemva.wave.units import Unit
from wemva.wave.windows import Windows, over_model

_UNIT_SHOTS = 16  # Enough to share the cost of phase tables; few enough to stay in cache.
_UNIT_FREQUENCIES = 32
_ILLUMINATION_FREQUENCIES = 4


@dataclass(frozen=True)
class _Part:
    """Which traces, shots, frequencies and model columns a unit has."""

    rows: NDArray[np.intp]
    shots: slice
    frequencies: slice
    columns: range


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

    def migrate(self, condition: Condition | None = None) -> NDArray:
        """Gathers; `condition` may ask for other derivatives of the same lags."""
        condition = condition or self._condition
        results = self._run("Migrating", tasks.migrate, lambda part: (condition,))
        return self._stack(results, len(condition))

    def demigrate(self, gathers: NDArray) -> NDArray:
        traces = np.zeros((self._trace_count, self._survey.time.count), np.float32)
        for part, result in self._run("Modelling", tasks.demigrate, self._cutting(gathers)):
            traces[self._rows[part.rows]] += result
        return traces

    def perturb(self, slowness: NDArray) -> NDArray:
        delays = (between_levels(slowness) * self._model.z.step).astype(np.float32)[None]
        results = self._run(
            "Perturbing the image",
            tasks.perturb,
            lambda part: (self._condition, _continued(delays, part.columns)),
        )
        return self._stack(results, len(self._condition))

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
        return self._stack(self._run("Lighting", tasks.illuminate, lambda _: (), spectrum), 1)[0]

    def _run(
        self,
        label: str,
        task: Callable[..., NDArray],
        operands: Callable[[_Part], tuple[object, ...]],
        spectrum: Spectrum | None = None,
    ) -> Iterator[tuple[_Part, NDArray]]:
        spectrum = spectrum or self._spectrum
        ladder = Ladder.of(self._model, self._imaging.extrapolator, spectrum.damping)
        parts = self._parts(len(spectrum))
        jobs = ((self._unit(part, spectrum, ladder), *operands(part)) for part in parts)
        with progress.bar(label, len(parts)) as advance:
            for result, part in zip(self._workers.map(task, jobs), parts, strict=True):
                yield part, result
                advance()

    def _parts(self, frequencies: int) -> list[_Part]:
        shots, workers = self._survey.shots, self._workers.count
        groups = frequencies // FREQUENCY_GROUP
        shot_parts = math.ceil(len(shots) / _UNIT_SHOTS)
        band_parts = math.ceil(frequencies / _UNIT_FREQUENCIES)
        while shot_parts * band_parts % workers and band_parts < groups:
            band_parts += 1
        shot_parts = min(len(shots), max(shot_parts, math.ceil(workers / band_parts)))
        parts = []
        for some in _split(len(shots), shot_parts):
            origins, rows = self._windows.origins[some], np.concatenate(shots[some])
            columns = range(origins.min(), origins.max() + self._windows.width)
            bands = _split(groups, band_parts, FREQUENCY_GROUP)
            parts += [_Part(rows, some, band, columns) for band in bands]
        return parts

    def _unit(self, part: _Part, spectrum: Spectrum, ladder: Ladder) -> Unit:
        x, first = self._model.x, part.columns.start
        return Unit(
            self._survey.select(part.rows),
            spectrum[part.frequencies],
            replace(ladder, layers=_continued(ladder.layers, part.columns)),
            replace(self._windows, origins=self._windows.origins[part.shots] - first),
            Axis(x.origin + first * x.step, x.step, len(part.columns)),
            self._imaging.source,
        )

    def _stack(self, results: Iterator[tuple[_Part, NDArray]], lags: int) -> NDArray:
        total = np.zeros((lags, *self._model.slowness.shape), np.float32)
        for part, result in results:
            there, here = _overlap(part.columns, self._model.x.count)
            total[..., there] += result[..., here]
        return total

    def _cutting(self, gathers: NDArray) -> Callable[[_Part], tuple[object, ...]]:
        """The adjoint of `_stack`, as the operands of each unit."""

        def cut(part: _Part) -> tuple[object, ...]:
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


def _split(count: int, parts: int, scale: int = 1) -> list[slice]:
    return [
        slice(count * n // parts * scale, count * (n + 1) // parts * scale) for n in range(parts)
    ]


def _overlap(columns: range, count: int) -> tuple[slice, slice]:
    """The columns that a unit shares with the model, as the model and as the unit number them."""
    first, stop = max(columns.start, 0), min(columns.stop, count)
    return slice(first, stop), slice(first - columns.start, stop - columns.start)


def _continued(values: NDArray, columns: range) -> NDArray:
    return values.take(np.arange(columns.start, columns.stop), axis=-1, mode="clip")
