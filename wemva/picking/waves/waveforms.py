"""Recorded shots against two-way modelled ones, in one band."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from wemva.compute.work import Work
from wemva.core.sections import Model
from wemva.imaging.engine import Engine
from wemva.inversion.method import Surface
from wemva.picking.waves.band_data import SAMPLES, BandData, unit
from wemva.picking.waves.local_misfit import LocalMisfit
from wemva.signal.matching import matching_filter
from wemva.signal.tapers import Band
from wemva.wave.two_way.clock import frequencies
from wemva.wave.two_way.engine import APERTURE_PER_DEPTH, Sea, TwoWayEngine
from wemva.wave.two_way.mesh import Cells

_WINDOW = round(2 * SAMPLES)  # Half the length over which strength is evened.
_BORDER = 20  # Cells. In low bands the border is most of the mesh, and the misfit forgives echoes.
_BORDER_IN_3D = 12
_CLEAR_BORDER = 0.5  # So much of the border absorbs little, and counts toward the aperture.
_NEAR = 0.3  # Of the spread. Nearer traces depend least on the model.
_WAVELET_REACH = 0.08  # Of the record, to either side.
_LEAST_WEIGHT = 0.3  # Of the usual. Traces with less do not help to find the wavelet.
_OFFSET_CLASSES = 24
_COPIES = 20  # Of the traces: data, weights, a match, residuals, and the spectra that make them.
_QUIET_PERCENTILE = 15  # Of a far trace's power: that before its first arrival.
_ALIKE = 0.6  # A trace that correlates less at every lag lacks events, and has not skipped.
_SKIPPED_SHARE = 0.35  # A class of offsets with more skipped traces is not fitted.

Gradients = tuple[float, dict[str, NDArray]]


@dataclass(frozen=True, eq=False)
class Match:
    """Traces [trace, time]. The recorded ones have had their uneven gains removed."""

    wavelet: NDArray  # A spectrum.
    modelled: NDArray
    absent: NDArray  # What the engine models and the data lack: the direct wave, or nothing.
    comparison: LocalMisfit

    @cached_property
    def evened(self) -> tuple[NDArray, NDArray]:
        """The recorded traces and the modelled ones, as they are compared."""
        return self.comparison.target, self.comparison.evened(self.modelled)

    @property
    def misfit(self) -> float:
        """The residuals' absolute sum, over the data's. Silence would give 1."""
        recorded, modelled = self.evened
        residual = np.abs(modelled - recorded).sum(dtype=float)
        return float(residual / (np.abs(recorded).sum(dtype=float) + 1e-30))


class Waveforms:
    """Some shots of a survey, in a band."""

    def __init__(self, engine: Engine, shots: NDArray, band: Band, surface: Surface) -> None:
        self._engine, self._surface = engine, surface
        self._data = data = BandData.of(engine, shots, band, surface)
        self.survey, self.time = data.survey, data.survey.time
        distance = np.abs(self.survey.offset)
        share = (distance - distance.min()) / (np.ptp(distance) + 1e-9)
        self._near, self._classes = share <= _NEAR, (share * _OFFSET_CLASSES).astype(int)
        cells = Cells.graded(engine.start, band.high)
        border = _BORDER_IN_3D if self.survey.is_3d else _BORDER
        aperture = APERTURE_PER_DEPTH * engine.start.z.end - _CLEAR_BORDER * border * cells.width
        self._waves = TwoWayEngine(
            self.survey,
            engine.start.grid,
            cells,
            band.high,
            engine.workers,
            Sea(tow=0) if surface.reflects else None,
            max(aperture, 0),
            reference_frequency=engine.reference_frequency,
            border=border,
            mixes=data.mixes,
        )

    def require_room(self, model: Model) -> None:
        self._waves.require_room(model)

    def work(self, model: Model) -> Work:
        return self._waves.work(model, self._data.response)

    @property
    def nbytes(self) -> float:
        """What is held while these shots are fitted, besides wavefields."""
        return _COPIES * self._data.recorded.nbytes + self._waves.kept_bytes

    def match(self, model: Model, density: NDArray) -> Match:
        """The comparison, with the wavelet that best turns modelled traces into recorded ones."""
        data = self._data
        absent = np.zeros_like(data.recorded) if self._surface.has_direct_wave else self._direct
        responses = self._waves.traces(model, density, data.response) - absent
        shaping, length = self._shaping(responses), 2 * len(data.response) - 2
        modelled, absent = (
            scipy.fft.irfft(scipy.fft.rfft(each, length) * shaping)[:, : self.time.count]
            for each in (responses, absent)
        )
        recorded = data.recorded / self._gains(modelled)[:, None]
        comparison = LocalMisfit(recorded, data.weights, _WINDOW, self._noise(recorded))
        return Match(shaping * data.response, modelled, absent, comparison)

    def shot_misfits(self, match: Match) -> NDArray:
        """Of what even a smooth model should explain."""
        recorded, modelled = (each * self._data.explicable for each in match.evened)
        residuals, sizes = (np.abs(each).sum(axis=1) for each in (modelled - recorded, recorded))
        return np.array([residuals[r].sum() / (sizes[r].sum() + 1e-30) for r in self.survey.shots])

    def unskipped_reach(self, match: Match) -> float:
        """The offset out to which most modelled traces lie within half a cycle of the recorded."""
        length = 2 * self.time.count
        real, model = (scipy.fft.rfft(unit(each), length) for each in match.evened)
        power = (np.abs(real) ** 2).sum(axis=0)
        period = power.sum() / (power @ np.fft.rfftfreq(length))
        correlations = scipy.fft.irfft(real * model.conj())
        lag, alike = correlations.argmax(axis=1), correlations.max(axis=1) > _ALIKE
        skipped = alike & (np.minimum(lag, length - lag) > period / 2)
        bad = np.bincount(self._classes, skipped) > _SKIPPED_SHARE * np.bincount(self._classes)
        beyond = bad[self._classes] & ~self._near
        return float(np.abs(self.survey.offset[beyond]).min(initial=math.inf))

    def objective(self, match: Match, reach: float) -> Callable[[Model, NDArray], Gradients]:
        """Of a model and a density: the misfit for this wavelet, and its gradients by field."""
        inside = (np.abs(self.survey.offset) < reach)[:, None]
        recorded, modelled = (np.where(inside, each, 0) for each in match.evened)
        usual = float(np.sqrt(np.mean((modelled - recorded)[recorded != 0] ** 2))) + 1e-12
        scale = 1 / np.sum(recorded**2, dtype=float)
        whole = replace(
            match.comparison, weights=np.where(inside, self._data.weights, 0), usual=usual
        )
        residuals = [whole.residual(rows, match.absent) for rows in self.survey.shots]

        def misfit(model: Model, density: NDArray) -> Gradients:
            value, found = self._waves.gradient(
                model, density, match.wavelet, residuals.__getitem__
            )
            return scale * value, {name: scale * each for name, each in found.items()}

        return misfit

    @cached_property
    def _direct(self) -> NDArray:
        """In what lies at depth zero, continued down."""
        start = self._engine.start
        top = Model(
            np.repeat(start.slowness[:1], start.z.count, axis=0), start.z, start.x, y=start.y
        )
        return self._waves.traces(top, np.ones(start.grid.shape), self._data.response)

    def _shaping(self, responses: NDArray) -> NDArray:
        """The spectrum of a short filter from these traces to the recorded ones.

        Its scale sets that of every contrast. The direct wave fixes it, and so does a sea floor;
        both show best on near traces. Failing these, refractions must.
        """
        data, reach = self._data, round(_WAVELET_REACH * self.time.count) + 2
        at_sea = self._engine.regions.water.any()
        anchored = not self._surface.is_land and (self._surface.has_direct_wave or at_sea)
        weights = data.weights * data.explicable
        heaviest = weights.max(axis=1)
        used = (heaviest > _LEAST_WEIGHT * np.median(heaviest)) & (self._near if anchored else True)
        real, model = data.recorded[used], responses[used]
        weights = np.ones_like(real) if anchored else weights[used]
        real_size, model_size = (
            np.linalg.norm(each * weights, axis=1, keepdims=True) + 1e-30 for each in (real, model)
        )
        taps = matching_filter(model / model_size, real / real_size, weights, reach)
        taps *= np.median(real_size) / np.median(model_size)
        delays = np.arange(-reach, reach + 1) * self.time.step
        shifts = np.exp(-2j * np.pi * np.outer(frequencies(self.time), delays))
        return (shifts @ taps).astype(np.complex64)

    def _gains(self, modelled: NDArray) -> NDArray:
        """How much too strong each recorded trace is, beside the others at its offset."""
        weights = self._data.weights if self._surface.is_land else 1
        real, model = (np.linalg.norm(e * weights, axis=1) for e in (self._data.recorded, modelled))
        gains = real / (model + 1e-30)
        live = gains > 0
        for number in np.unique(self._classes[live]):
            own = live & (self._classes == number)
            gains[own] /= np.median(gains[own])
        return np.where(live, gains, 1).astype(np.float32)

    def _noise(self, recorded: NDArray) -> NDArray:
        """Its power at each time. Far traces are quiet before their first arrival, but for what
        the band's filter spreads from it; where that is all, near traces are quieter.
        """
        spreading = self._data.spreading
        steady = (recorded / spreading)[:, self.time.values > 0]
        quiet = np.percentile(uniform_filter1d(steady**2, 2 * _WINDOW), _QUIET_PERCENTILE, axis=1)
        groups = (part & recorded.any(axis=1) for part in (self._near, ~self._near))
        levels = [float(np.median(quiet[group])) for group in groups if group.any()]
        return min(levels, default=0) * spreading**2
