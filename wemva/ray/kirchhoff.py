"""Anti-aliased Kirchhoff depth migration into constant-offset sections."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from wemva.compute import progress
from wemva.compute.settings import Compute, array_budget
from wemva.compute.store import Store
from wemva.compute.workers import on_threads
from wemva.core.axes import station_spacing
from wemva.core.memory import require_memory
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.ray.kernels import kernel
from wemva.ray.traveltimes import SOLVED_EVERY, Tables
from wemva.signal.ground import Ground, air_of
from wemva.signal.tapers import Band, ramp

_STEEPEST_DIP = math.radians(65)  # Picks end at 55 degrees, and the operator tapers over the rest.
_CONE = math.radians(70.7)  # No trace is spread further than this from the vertical.
_APERTURE_PER_DEPTH = 0.6  # It holds dips of 30 degrees at the bottom, and more above.
_SAMPLES_PER_PERIOD = 14  # At the top of the band; enough to take the nearest sample.
_COPY_RATIO, _MOST_COPIES = (
    1.3,
    8,
)  # Between the cut-off frequencies of a trace's low-passed copies.
_ROLL_OFF = 0.2  # Of a cut-off frequency, to either side of it.
_TABLE_SHARE = 0.1  # Of the memory budget.
_SLOPES = 64
_TRACES_AT_ONCE = 128
_LEAST_CLASSES, _MOST_CLASSES = 5, 30  # Fewer show no curve, and more only cost time.


@dataclass(frozen=True, eq=False)
class OffsetClasses:
    """Traces grouped by absolute offset, into sections that each cover the line without gaps."""

    rows: list[NDArray[np.intp]]
    offsets: NDArray  # Each class's RMS offset.
    spacing: float  # The usual distance between midpoints within a class.

    @classmethod
    def of(cls, survey: Survey) -> "OffsetClasses":
        distance = np.abs(survey.offset)
        # A midpoint meets the same offset again two shot intervals on, at most.
        interval = 2 * station_spacing(survey.source_x)
        width = (
            min(max(interval, np.ptp(distance) / _MOST_CLASSES), np.ptp(distance) / _LEAST_CLASSES)
            or 1
        )
        number = ((distance - distance.min()) / width + 1e-6).astype(int)
        midpoints = (survey.source_x + survey.receiver_x) / 2
        rows = [np.flatnonzero(number == n) for n in np.unique(number)]
        rows = [each[np.lexsort((survey.source_x[each], midpoints[each]))] for each in rows]
        offsets = np.array([np.sqrt(np.mean(distance[each] ** 2)) for each in rows])
        return cls(
            rows, offsets, float(np.median([station_spacing(midpoints[each]) for each in rows]))
        )


def migrate_offsets(
    survey: Survey,
    band: Band,
    model: Model,
    classes: OffsetClasses,
    turn: float,
    compute: Compute,
    store: Store | None = None,
    ground: Ground | None = None,
) -> NDArray:
    """Images [class, z, x] on the model's grid. `store` keeps the traces' spectra for next time.

    `turn` is the phase in radians by which the data lag those of a point source.
    """
    from wemva_kernels.cpu.kirchhoff import Reach, Sampling

    sum_diffractions = kernel("sum_diffractions", compute)
    z, x, kept = model.z, model.x, store or Store(0)
    aperture, half_spread = (
        _APERTURE_PER_DEPTH * z.span / x.step,
        np.abs(survey.offset).max() / 2 / x.step,
    )
    steepest = 2 * math.sin(_STEEPEST_DIP) * np.median(model.slowness[0])  # Seconds a metre.
    filters = _Filters.of(survey, band, steepest * classes.spacing, turn)
    places = (np.stack([survey.source_x, survey.receiver_x], axis=1) - x.origin) / x.step
    sampling = Sampling(filters.rate, survey.time.origin, filters.length, filters.copy_of)
    reach = Reach(steepest * x.step, aperture, x.step / z.step / math.tan(_CONE))
    images = np.zeros((len(classes.rows), x.count, z.count), np.float32)

    # A long line goes by in pieces, each with the tables that its midpoints need.
    width, margin = min(x.count, 2 * int(aperture + half_spread) + 5), math.ceil(half_spread) + 2
    room = int(_TABLE_SHARE * array_budget(compute.memory) / (8 * width * z.count))
    length = SOLVED_EVERY * (max(room - 2 * margin, 2 * margin) // SOLVED_EVERY + 1)
    pieces = places.mean(axis=1).clip(0, x.count - 1) // length
    shape = min(length + 2 * margin + 2 * SOLVED_EVERY, x.count), 2, width, z.count
    require_memory(4 * math.prod(shape), "the traveltime tables")
    values = kept.get(classes, shape, partial(np.empty, shape, np.float32))  # Fresh pages are slow.

    def add(number: int, piece: int, first: int, tables: Tables) -> None:
        scratch, rows = (
            (np.empty((2, z.count), np.uint32), np.empty(z.count, np.float32)),
            classes.rows[number],
        )
        rows = rows[pieces[rows] == piece]
        for start in range(0, len(rows), _TRACES_AT_ONCE):
            some = rows[start : start + _TRACES_AT_ONCE]
            spectra = kept.get(classes, some.tobytes(), partial(filters.spectra, survey, some))
            sum_diffractions(
                filters.banks(spectra),
                places[some],
                first,
                *tables,
                sampling,
                reach,
                *scratch,
                images[number],
            )
        advance()

    with progress.bar("Migrating by offset", len(images) * len(np.unique(pieces))) as advance:
        for piece in np.unique(pieces).astype(int).tolist():
            first = max(piece * length - margin, 0) // SOLVED_EVERY * SOLVED_EVERY
            count = min((piece + 1) * length + margin + SOLVED_EVERY, x.count) - first
            tables = Tables.of(model, first, values[:count], compute, ground)
            list(
                on_threads(
                    partial(add, piece=piece, first=first, tables=tables),
                    range(len(images)),
                    compute,
                )
            )
    images[:, air_of(ground, model.grid).T] = 0
    return images.swapaxes(1, 2)


@dataclass(frozen=True)
class _Filters:
    """Makes finely sampled copies of traces, one for each range of the operator's slope."""

    responses: NDArray  # [copy, frequency]
    spreading: NDArray
    padded: int
    length: int
    rate: float
    copy_of: NDArray

    @classmethod
    def of(cls, survey: Survey, band: Band, largest_step: float, turn: float) -> "_Filters":
        """`largest_step` is the steepest operator's change of time between two midpoints."""
        time = survey.time
        padded = scipy.fft.next_fast_len(time.count + 32, real=True)
        duration = padded * time.step
        length = scipy.fft.next_fast_len(int(duration * band.high * _SAMPLES_PER_PERIOD), real=True)
        frequency = np.fft.rfftfreq(padded, time.step)
        frequency = frequency[frequency <= band.high]
        alias = 0.5 / (np.linspace(0, largest_step, _SLOPES) + 1e-9)
        copy = (
            np.ceil(np.log(band.high / alias) / np.log(_COPY_RATIO))
            .clip(0, _MOST_COPIES)
            .astype(int)
        )
        cutoffs = band.high / _COPY_RATIO ** np.arange(copy.max() + 1)[:, None]
        # Summing along diffraction curves integrates by half an order, which this undoes.
        shaping = band.response(frequency) * np.sqrt(frequency) * np.exp(1j * (turn - np.pi / 4))
        low_pass = ramp(0.5 + (1 - frequency / cutoffs) / (2 * _ROLL_OFF))
        responses = shaping * np.where(cutoffs < band.high, low_pass, 1)
        spreading = 1 / np.sqrt(time.values.clip(1 / band.centre))
        return cls(
            responses.astype(np.complex64),
            spreading.astype(np.float32),
            padded,
            length,
            length / duration,
            (copy * length).astype(np.uint32),
        )

    def spectra(self, survey: Survey, rows: NDArray[np.intp]) -> NDArray:
        whole = scipy.fft.rfft(survey.traces[rows] * self.spreading, self.padded)
        return whole[:, : self.responses.shape[1]].astype(np.complex64)

    def banks(self, spectra: NDArray) -> NDArray:
        copies = scipy.fft.irfft(spectra[:, None] * self.responses, self.length)
        copies[..., [0, -1]] = 0
        return copies.reshape(len(spectra), -1)
