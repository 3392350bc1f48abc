"""Surface-consistent delays, from traces' correlations with pilots (Ronen and Claerbout, 1985).

A trace's pilot is modelled from the image of the other half of the shots. So it follows any
structure and topography, and holds nothing of the trace's own shot.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from wemva.core.sections import Model
from wemva.imaging.engine import Engine
from wemva.picking.windows import deep_enough
from wemva.signal.analysis import balanced
from wemva.signal.statics import delayed
from wemva.signal.stations import Stations, indicator
from wemva.wave.imaging_conditions import Offsets

_HIGHEST_FREQUENCY = 1.8  # Times the dominant one.
_REACH, _LAGS = 0.4, 1.5  # Periods: the largest delay that is picked, and that is correlated.
_SWEEPS = 3
_FINER = 16  # Correlations are read at this many points a sample.


@dataclass(frozen=True, eq=False)
class Correlations:
    """[trace, lag], normalised, with zero lag in the middle. A late trace peaks after it."""

    values: NDArray
    step: float
    period: float

    @classmethod
    def of(cls, engine: Engine, model: Model) -> "Correlations":
        survey, period = engine.survey, 1 / engine.frequency
        time, reach = survey.time, math.ceil(_LAGS * period / survey.time.step)
        halves = [np.concatenate(survey.shots[first::2]) for first in (0, 1)]
        waves = [
            engine.of_part(survey.select(rows)).low_band(_HIGHEST_FREQUENCY, reused=False)
            for rows in halves
        ]
        values = np.zeros((len(survey.source_x), 2 * reach + 1), np.float32)
        length = scipy.fft.next_fast_len(time.count + reach, real=True)
        for rows, own, other in zip(halves, waves, waves[::-1], strict=True):
            image = other.gathers(model, Offsets())[0]
            image *= deep_enough(engine, other.grid, engine.wavelength) / (np.abs(image).max() or 1)
            pilots = own.traces(model, image)
            passed = own.band.response(np.fft.rfftfreq(length, time.step))
            for shot in own.survey.shots:
                traces = own.survey.traces[shot]
                real, pilot = (
                    scipy.fft.rfft(balanced(each, time.step / period), length) * passed
                    for each in (traces, pilots[shot] * (traces != 0))
                )
                size = np.linalg.norm(real, axis=1) * np.linalg.norm(pilot, axis=1) + 1e-30
                found = scipy.fft.irfft(real * pilot.conj(), length) * length / 2 / size[:, None]
                values[rows[shot]] = found[:, np.arange(-reach, reach + 1)]
        return cls(values, time.step, period)

    @property
    def likeness(self) -> NDArray:
        """Of each trace to its pilot."""
        return self.values[:, self.values.shape[1] // 2]

    def without(self, traces: NDArray) -> "Correlations":
        return replace(self, values=np.where(traces[:, None], 0, self.values))

    def delays(self, stations: Stations) -> NDArray:
        """Each station's, in seconds: sources and receivers in turn take their best."""
        found, count = np.zeros(len(stations.x)), self.values.shape[1]
        lags = np.arange(_FINER * count) / _FINER - count // 2
        near = np.abs(lags) * self.step <= _REACH * self.period
        for sweep in range(2 * _SWEEPS):
            own, other = stations.of_traces[[sweep % 2, 1 - sweep % 2]]
            stacks = indicator(own, len(found)).T @ delayed(self.values, -found[other])
            fine = scipy.fft.irfft(scipy.fft.rfft(stacks * np.hanning(count) ** 0.25), len(lags))
            heard = stacks.any(axis=1)
            found[heard] = lags[near][fine[heard][:, near].argmax(axis=1)]
        return found * self.step
