"""The passes over a line that predict its surface multiples and subtract them."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import convolve1d

from wemva.prepare.marine import multiples, subtraction
from wemva.prepare.marine.line import MarineLine
from wemva.prepare.output import Output
from wemva.prepare.workspace import DiskArray
from wemva.signal.tapers import ramp

_ROUNDS = 3  # The first overstates multiples of higher orders; the others start from primaries.
_HIGHEST = 2.8  # Times the dominant frequency.
_FILTER_SHOTS = 12  # What the line's one filter is fitted to.
_STEEP = 1.5  # It fits samples later than this many times the direct wave's time.
_EARLY = 2e-4  # Seconds a metre of offset.
_FREQUENCIES_AT_ONCE = 8
_TASK_SHARE = 0.3  # Of a worker's memory.


class Demultiple:
    """`traces` are free of ghosts. A point source's are treated as a line source's would be."""

    def __init__(self, line: MarineLine, traces: DiskArray, out: Output) -> None:
        self._line, self._traces, self._each_shot = line, traces, out.each_shot
        self._room, self._workers = out.room, out.workers
        time, self._shots = line.survey.time, range(len(line.survey.shots))
        self._period, self._length = (
            line.period / time.step,
            scipy.fft.next_fast_len(2 * time.count, True),
        )
        frequency = np.fft.rfftfreq(self._length, time.step)
        self._frequency = frequency[frequency < _HIGHEST / line.period]
        self._spreading = (
            time.values.clip(line.period) ** (0.5 * (line.source == "point"))
        ).astype(np.float32)
        spreads = [
            (shot, side, math.ceil(distances.max() / line.spacing - 0.01) + 1)
            for shot in self._shots
            for side, _, distances in line.sides(shot)
        ]
        shots, sides, self._counts = np.array(spreads).T
        self._first_spread = np.searchsorted(shots, self._shots)
        source_x = np.array([line.source_x(shot) for shot in shots])
        self._stations = multiples.Stations.of(source_x, sides, self._counts, line.spacing)
        shape = len(self._frequency), len(spreads), int(self._counts.max())
        self._first, self._second, self._product = (
            out.room.array(name, shape, np.complex64) for name in ("first", "second", "product")
        )

    def run(self, water_layer: bool) -> DiskArray:
        """The multiples, [trace, time]."""
        found = self._room.array("multiples", self._traces.shape)
        rounds = 1 if water_layer else _ROUNDS
        for number in range(1, rounds + 1):
            first = None if water_layer else partial(self._primaries, found if number > 1 else None)
            self._each_shot(
                f"Filling in offsets, round {number}", partial(self._transform, first, number == 1)
            )
            self._room.run(
                f"Predicting multiples, round {number}",
                self._bands(),
                partial(self._predict, water_layer),
            )
            self._each_shot(
                f"Subtracting multiples, round {number}",
                partial(self._subtract, self._filter(), found),
            )
        return found

    def _primaries(self, known: DiskArray | None, shot: int) -> NDArray:
        rows = self._line.survey.shots[shot]
        return self._traces[rows] - (known[rows] if known else 0)

    def _transform(self, first: Callable[[int], NDArray] | None, both: bool, shot: int) -> None:
        line, rows = self._line, self._line.survey.shots[shot]
        origin = np.exp(-2j * np.pi * self._frequency * line.survey.time.origin)
        for spread, (side, own, distances) in enumerate(line.sides(shot), self._first_spread[shot]):
            wanted = line.spacing * np.arange(self._counts[spread])
            if first:
                parts = {
                    self._first: line.moved(
                        first(shot)[own] * self._spreading, distances, wanted, shot
                    )
                }
            else:
                parts = {self._first: self._floor(shot, side * wanted)}
            if both:  # A bounce at the surface weighs each wave by its vertical wavenumber.
                even = line.moved(
                    self._traces[rows[own]] * self._spreading, distances, wanted, shot
                )
                parts[self._second] = line.by_angle(even, wanted, shot, lambda vertical: vertical)
            for out, traces in parts.items():
                spectra = scipy.fft.rfft(traces, self._length)[:, : len(origin)] * origin
                out[:, spread, : len(wanted)] = spectra.T

    def _floor(self, shot: int, offsets: NDArray) -> NDArray:
        """The sea floor's reflection alone, as a short pulse."""
        line = self._line
        times = line.floor.times(line.source_x(shot), offsets)[:, None]
        lag = (line.survey.time.values - times) * _HIGHEST / line.period
        return np.sinc(2 * lag.clip(-4, 4) * min(1, self._period / (2 * _HIGHEST))) / np.sqrt(times)

    def _bands(self) -> list[slice]:
        _, spreads, offsets = self._first.shape
        each = 32 * spreads * offsets + 40 * (offsets + 8 * multiples.SPREADS_AT_ONCE) ** 2
        room = _TASK_SHARE * self._workers.budget / (3 * self._workers.sharing)
        size = int(np.clip(room // each, 1, _FREQUENCIES_AT_ONCE))
        return [slice(n, n + size) for n in range(0, len(self._frequency), size)]

    def _predict(self, both_ends: bool, bands: Sequence[slice]) -> Iterator[None]:
        jobs = (
            (self._stations, self._first[band], self._second[band], both_ends) for band in bands
        )
        for band, product in zip(bands, self._workers.map(multiples.predict, jobs), strict=True):
            self._product[band] = product
            yield

    def _predicted(self, shot: int) -> NDArray:
        """But for the wavelet, at the shot's own offsets."""
        line, time = self._line, self._line.survey.time
        found = np.zeros((len(line.survey.shots[shot]), time.count), np.float32)
        origin, late = np.exp(2j * np.pi * self._frequency * time.origin), np.zeros_like(found)
        for spread, (side, own, distances) in enumerate(line.sides(shot), self._first_spread[shot]):
            count = self._counts[spread]
            even = scipy.fft.irfft(self._product[:, spread, :count].T * origin, self._length)
            found[own] = line.moved(
                even[:, : time.count], line.spacing * np.arange(count), distances, shot
            )
            # Far out, multiples of refractions come before the floor's own.
            first = line.floor.times(line.source_x(shot), side * distances, 1) - _EARLY * distances
            late[own] = ramp((time.values - first[:, None]) / line.period + 2.5)
        return found * late / self._spreading

    def _filter(self) -> NDArray:
        """The inverse of the wavelet: one filter that best turns predictions into the data."""
        line, parts, times = self._line, [], self._line.survey.time.values
        for shot in self._shots[:: len(self._shots) // _FILTER_SHOTS + 1]:
            rows = line.survey.shots[shot]
            distance = np.abs(line.survey.receiver_x[rows] - line.source_x(shot))[:, None]
            steep = times * line.floor.velocity > _STEEP * distance
            parts.append((self._predicted(shot), self._traces[rows], steep))
        predicted, traces, used = map(np.vstack, zip(*parts, strict=True))
        return subtraction.inverse_wavelet(predicted, traces, used, self._period)

    def _subtract(self, taps: NDArray, out: DiskArray, shot: int) -> None:
        rows = self._line.survey.shots[shot]
        predicted = convolve1d(self._predicted(shot), taps, mode="constant")
        out[rows] = subtraction.adapted(self._traces[rows], predicted, self._period)
