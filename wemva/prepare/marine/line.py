"""Raw marine shots: what is measured on them once, and the steps that each goes through."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from wemva.core.axes import station_spacing
from wemva.core.survey import Survey
from wemva.prepare.marine import ghosts, noise
from wemva.prepare.marine.sea import NearTraces, SeaFloor
from wemva.prepare.marine.spreads import at_offsets
from wemva.prepare.marine.wavelet import reflection_power, shaping
from wemva.signal.editing import edited
from wemva.signal.statics import Tow, tow_of
from wemva.signal.tapers import ramp

_EDGE = 8  # Traces that are made up beyond each end of a spread, so that it has no edge to ring.
_CABLE_GAP = 2.5  # Of the usual step between receivers.
_BEFORE_FLOOR, _AROUND_DIRECT = 1.2, 1.5  # Periods that are kept, and that are muted.


@dataclass(frozen=True, eq=False)
class MarineLine:
    survey: Survey
    steps: tuple[str, ...]
    tow: Tow
    floor: SeaFloor
    period: float
    response: NDArray  # Of the wavelet's filter, for traces padded to twice their length.
    spacing: float
    source: str

    @classmethod
    def of(
        cls, survey: Survey, near: NearTraces, steps: tuple[str, ...], source: str
    ) -> "MarineLine":
        tow = tow_of(survey)
        vertical = 2 * np.pi * near.frequencies / near.velocity
        inverse = ghosts.deghosting(tow[:2])(vertical)
        response, shaped = shaping(
            near.filtered(inverse), reflection_power(survey, near) * inverse**2
        )
        if source == "line":  # Its reflections lag its wavelet by an eighth of a turn.
            response = response * np.exp(-0.25j * np.pi)
        floor, response = SeaFloor.under(shaped, 0), response[: survey.time.count + 1]
        return cls(survey, steps, tow, floor, shaped.period, response, spacing_of(survey), source)

    def stages(self, shot: int) -> Iterator[tuple[str, NDArray]]:
        """The shot as it is recorded, and after each step but that of the multiples."""
        rows = self.survey.shots[shot]
        traces = self.survey.traces[rows].astype(np.float32)
        yield "raw", traces
        traces = edited(traces)
        work = {
            "noise": self._denoised,
            "wavelet": self._shaped,
            "direct-wave": self._muted,
            "ghosts": self._deghosted,
        }
        for step in self.steps:
            if step in work:
                yield step, (traces := work[step](traces, shot).astype(np.float32))

    def sides(self, shot: int) -> Iterator[tuple[int, NDArray[np.intp], NDArray]]:
        """For each side of a shot that has receivers: its sign, their places, their distances."""
        offsets = self._offsets(shot)
        for side, own in ((-1, offsets < 0), (1, offsets >= 0)):
            if own.any():
                yield side, np.flatnonzero(own), np.abs(offsets[own])

    def moved(self, traces: NDArray, known: NDArray, wanted: NDArray, shot: int) -> NDArray:
        """Traces at other distances."""
        source = self.survey.sources[:, self.survey.shots[shot][0]]
        water = self.floor.velocity, float(2 * self.floor.depth_at(*source) / self.floor.velocity)
        return at_offsets(traces, known, wanted, self.survey.time, water)

    def by_angle(
        self,
        traces: NDArray,
        distances: NDArray,
        shot: int,
        response: ghosts.Response,
        aside: float = 0,
    ) -> NDArray:
        """For one side of a shot, on a cable that passes it this far `aside`.

        Only the angle along the cable is seen.
        """
        along = np.sqrt((distances**2 - aside**2).clip(0))
        places = np.rint((along - along.min()) / self.spacing).astype(int) + _EDGE
        numbers = np.arange(places.max() + _EDGE + 1)
        wanted = np.hypot(along.min() + self.spacing * (numbers - _EDGE), aside)
        wanted[places] = distances
        even = self.moved(traces, distances, wanted, shot)
        even *= ramp(np.minimum(numbers + 1, numbers[::-1] + 1) / _EDGE)[:, None]
        steps = self.survey.time.step, self.spacing
        return ghosts.by_angle(even, *steps, self.floor.velocity, response)[places]

    def arms(self, shot: int) -> Iterator[tuple[NDArray[np.intp], NDArray, float]]:
        """For each side of each cable: its traces' places, their distances, and how far aside."""
        survey, rows = self.survey, self.survey.shots[shot]
        if not survey.is_3d:
            yield from ((own, distances, 0.0) for _, own, distances in self.sides(shot))
            return
        for cable in cables_of(survey, rows):
            y, x = (survey.receivers - survey.sources)[:, rows[cable]]
            offsets = x + 1j * y
            turned = offsets * np.exp(-1j * np.angle(offsets[-1] - offsets[0]))
            for own in (turned.real < 0, turned.real >= 0):
                if own.any():
                    yield cable[own], np.abs(offsets[own]), float(np.abs(turned.imag[own]).min())

    def source_x(self, shot: int) -> float:
        return float(self.survey.source_x[self.survey.shots[shot][0]])

    def _offsets(self, shot: int) -> NDArray:
        return self.survey.receiver_x[self.survey.shots[shot]] - self.source_x(shot)

    def _denoised(self, traces: NDArray, shot: int) -> NDArray:
        traces = denoised(traces, self.survey, shot, self.spacing)
        for own, distances, _ in self.arms(shot):
            traces[own] = np.where(
                traces[own].any(axis=1, keepdims=True),
                traces[own],
                self.moved(traces[own], distances, distances, shot),
            )
        return traces

    def _shaped(self, traces: NDArray, _: int) -> NDArray:
        count = traces.shape[1]
        return scipy.fft.irfft(scipy.fft.rfft(traces, 2 * count) * self.response)[:, :count]

    def _muted(self, traces: NDArray, shot: int) -> NDArray:
        """Far out the direct wave runs into the floor's, but its ghost has then cancelled it."""
        survey, rows = self.survey, self.survey.shots[shot]
        periods, wavelength = survey.time.values / self.period, self.floor.velocity * self.period
        depths = self.floor.depth_at(*(survey.sources[:, rows] + survey.receivers[:, rows]) / 2)
        direct = np.abs(survey.offset[rows])[:, None] / wavelength
        floor = np.hypot(direct, 2 * depths[:, None] / wavelength)
        apart = ramp(floor - direct - _BEFORE_FLOOR)
        early = ramp(floor - _BEFORE_FLOOR - periods + 0.5) * ramp(
            periods - direct + _AROUND_DIRECT + 1
        )
        return traces * (1 - apart * early)

    def _deghosted(self, traces: NDArray, shot: int) -> NDArray:
        found, response = np.empty_like(traces), ghosts.deghosting(self.tow[:2])
        for own, distances, aside in self.arms(shot):
            found[own] = self.by_angle(traces[own], distances, shot, response, aside)
        return found


def denoised(traces: NDArray, survey: Survey, shot: int, spacing: float) -> NDArray:
    found, dt = traces.copy(), survey.time.step
    for cable in cables_of(survey, survey.shots[shot]):
        quiet = noise.without_swell(traces[cable], dt)
        signs = noise.polarities(quiet, dt, spacing)[:, None]
        found[cable] = noise.without_swell(traces[cable] * signs, dt) if signs.min() < 0 else quiet
    return found


def cables_of(survey: Survey, rows: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    """Places among a shot's `rows`. In 3-D, a cable's traces follow each other in the file."""
    if not survey.is_3d or len(rows) < 3:
        return [np.arange(len(rows))]
    order = np.argsort(rows)
    steps = np.diff([1j, 1] @ survey.receivers[:, rows[order]])
    turns = np.append(False, (steps[1:] * steps[:-1].conj()).real <= 0)
    ends = (np.abs(steps) > _CABLE_GAP * np.median(np.abs(steps))) | (turns & np.roll(turns, -1))
    return np.split(order, np.flatnonzero(ends) + 1)


def spacing_of(survey: Survey) -> float:
    """Between the receivers of a cable."""
    if survey.is_3d:
        steps = np.diff(survey.receivers[:, np.sort(max(survey.shots, key=len))])
        return float(np.median(np.hypot(*steps))) if steps.size else 1
    return (
        float(np.median([station_spacing(survey.receiver_x[rows]) for rows in survey.shots])) or 1
    )
