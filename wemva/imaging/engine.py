"""The imaging engine: a survey, its settings, and all that follows from them and not the model."""

import math
import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from wemva.compute.cluster import workers_for
from wemva.compute.settings import Compute
from wemva.compute.store import Store
from wemva.compute.workers import Workers
from wemva.core.axes import Axis
from wemva.core.errors import InputError, WemvaWarning
from wemva.core.grid import DepthGrid, resampling
from wemva.core.memory import require_memory, size_text
from wemva.core.operator import Separable
from wemva.core.regions import Regions
from wemva.core.sections import Model, has_sharp_edges, on_grid
from wemva.core.survey import Survey
from wemva.imaging.shots import in_full_gathers, thinned_shots
from wemva.ray.engine import RayEngine
from wemva.signal.analysis import Sample
from wemva.signal.cmp import CmpGathers
from wemva.signal.conditioning import Conditioning, band_of, complete, conditioned, ground_of
from wemva.signal.ground import Ground, air_of, filled
from wemva.signal.scales import Scales
from wemva.signal.statics import depths
from wemva.signal.stations import Stations, shifted
from wemva.signal.symptoms import has_line_source
from wemva.signal.tapers import Band, ramp
from wemva.signal.whitening import WhitenedBand
from wemva.wave.engine import OneWayEngine
from wemva.wave.settings import Imaging
from wemva.wave.sweeps.runner import Stores
from wemva.wave.two_way.reflections import reflections
from wemva.wave.windows import over_model

_SLOW_PERCENTILE = 15  # Grids must suit the slow parts of a model, but not its slowest sample.
# Samples in the shortest wavelength. An image's wavelengths are half as long in depth, and the top
# of a band is weak enough to alias a little.
_SAMPLES_DOWN, _SAMPLES_ACROSS = 3.6, 1.8
_CLEARANCE = 1.5  # Wavelengths.
_EXTRA_DEPTH = 0.1  # Events near the bottom need room to move below it.
_SHOT_SPACING, _LEAST_SHOTS = 1.7, 8  # Wavelengths; enough to measure velocity, not to image.
_KIRCHHOFF_TOP = 0.85  # Of the band: its taper leaves little above this.
_CMP_SPACING = 1.5  # Wavelengths.
_CMP_WIDTH = 0.3  # Of that, to either side, unless the reflections are weak.
_LEAST_CMP_TRACES = 4  # Offsets that show a hyperbola.
_FADING = 8.0  # Periods over which the gathers fade, once the record is only noise.
_SEGMENT_SPREADS = 3.0  # Parts of a line that are further apart share no rays.
_SPECTRA_SHARE, _WAVEFIELD_SHARE = 0.15, 0.3  # Of the memory budget, for what is needed again.


@dataclass(frozen=True, eq=False)
class Engine:
    """`start` sets the scales: grids and windows stay fixed while a method changes the model."""

    survey: Survey  # As recorded, but only the traces over the model.
    start: Model
    conditioning: Conditioning  # Complete: nothing in it is None.
    imaging: Imaging
    workers: Workers
    free: NDArray | None  # Where a model may differ from the start, if that is known.
    _stores: Stores
    ground: Ground | None = None
    delays: NDArray | None = None  # Of each of the survey's `Stations`; they are taken out of it.
    _whole: Survey | None = None  # As it was given.
    _frequency: float | None = None  # That of a survey of which this is a part.
    _reference_frequency: float | None = None  # That of the engine which this must agree with.
    _made: dict[tuple, OneWayEngine] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        survey: Survey,
        start: Model,
        conditioning: Conditioning | None = None,
        imaging: Imaging | None = None,
        compute: Compute | None = None,
        free: NDArray | None = None,
    ) -> "Engine":
        conditioning = complete(conditioning or Conditioning(), survey, start)
        whole = survey
        survey, workers = survey.along(start.line), workers_for(compute, survey.is_3d)
        room = _WAVEFIELD_SHARE * workers.budget * workers.share_memory
        stores = Stores(Store(_SPECTRA_SHARE * workers.budget), Store(room))
        survey = in_full_gathers(survey.select(over_model(survey, start)))
        ground, imaging = ground_of(survey, conditioning), imaging or Imaging()
        start = filled(start, air_of(ground, start.grid))
        engine = cls(
            survey, start, conditioning, imaging, workers, free, stores, ground, _whole=whole
        )
        if engine.imaging.source == "point" and has_line_source(whole, engine.band.centre):
            message = "the direct wave fades as a line source's does; if so, give --source line"
            warnings.warn(message, WemvaWarning, stacklevel=2)
        if survey.is_3d:
            engine.warn_if_buried()
        return engine

    def with_statics(self, delays: NDArray | None) -> "Engine":
        """The engine of traces from which these station delays, and no others, are taken out."""
        if delays is None or np.array_equal(delays, self.delays):  # type: ignore[arg-type]
            return self
        change = delays if self.delays is None else delays - self.delays
        survey = shifted(self.survey, -(self.stations.matrix @ change))
        return replace(self.referred_to(self.reference_frequency), survey=survey, delays=delays)

    def of_part(self, survey: Survey) -> "Engine":
        """The engine of some of these traces, with the same scales and so the same grids."""
        return replace(self, survey=survey, _frequency=self.frequency, _made={})

    def referred_to(self, frequency: float) -> "Engine":
        """The engine for which an attenuating model's velocities hold at this frequency."""
        return replace(self, _reference_frequency=frequency, _made={})

    def muted_more(self, factor: float) -> "Engine":
        """The engine whose mute's velocity is this one's times the factor. Its scales stay."""
        assert self.conditioning.mute_velocity
        later = replace(self.conditioning, mute_velocity=factor * self.conditioning.mute_velocity)
        return replace(self.of_part(self.survey), conditioning=later)

    @cached_property
    def stations(self) -> Stations:
        return Stations.of(self.survey)

    @cached_property
    def regions(self) -> Regions:
        return Regions.of(self.start, self.free, air_of(self.ground, self.start.grid))

    @property
    def band(self) -> Band:
        return band_of(self.conditioning)

    @property
    def scales(self) -> Scales:
        return Scales.of(self._whole or self.survey)

    @cached_property
    def frequency(self) -> float:
        """The dominant one, in hertz."""
        gain = self.conditioning.gain
        return self._frequency or Sample.of(self.survey, gain).dominant_frequency(self.band)

    @property
    def reference_frequency(self) -> float:
        """In hertz: where the velocities of a model with Q hold. It is the dominant one."""
        try:
            return self._reference_frequency or self.frequency
        except InputError:  # Traces that are nearly all silent can still be migrated.
            return self.band.centre

    @cached_property
    def wavelength(self) -> float:
        """At the dominant frequency and the median velocity."""
        return float(np.median(self.start.velocity)) / self.frequency

    @cached_property
    def spread(self) -> float:
        """The longest usual offset."""
        return float(np.percentile(np.abs(self.survey.offset), 98))

    @property
    def segment(self) -> float:
        """The length of line that one trend, and one step limit, may serve."""
        return _SEGMENT_SPREADS * self.spread

    @cached_property
    def burial(self) -> list[float]:
        """How far below the ground, or depth zero, most sources lie, and most receivers."""
        survey, found = self.survey, depths(self.survey, self.conditioning.datum)
        if self.ground:
            found = list(found - self.ground.at(np.array([survey.source_x, survey.receiver_x])))
        return [max(float(np.median(each)), 0) for each in found]

    def warn_if_buried(self) -> None:
        """For methods that shift traces to depth zero."""
        if max(self.burial) > self.wavelength:
            message = (
                "this method shifts sources and receivers to depth zero, which from over a "
                "wavelength below it biases velocity; on a line the wave methods do not"
            )
            warnings.warn(message, WemvaWarning, stacklevel=2)

    def clearance(self, of_water: bool = True) -> NDArray:
        """From 0 to 1: how far each point is from frozen bodies, and perhaps from the water.

        The sea floor and salt reflect most strongly of all, and beyond their critical angles. Those
        reflections never focus, and would drown the ones that say something about the free rock.
        """
        return self.clear_of(self.regions.frozen if of_water else self.regions.frozen_rock)

    def clear_of(self, avoided: NDArray) -> NDArray:
        if not avoided.any():
            return np.ones(avoided.shape)
        distance = distance_transform_edt(~avoided, self.start.grid.steps)
        return ramp(distance / (_CLEARANCE * self.wavelength))

    def require_room(self, size: float, what: str) -> None:
        """For work that cannot be cut into tasks."""
        require_memory(size, what)
        if size > self.workers.budget:
            message = f"{what} needs {size_text(size)}, which is more than --memory allows"
            warnings.warn(message, WemvaWarning, stacklevel=2)

    @property
    def kept_bytes(self) -> float:
        """About what the stores will hold: the traces' spectra, for a few bands."""
        return min(self._stores.spectra.room, 8 * math.prod(self.survey.traces.shape))

    def make_room(self, size: float) -> None:
        """Let go of what was kept to save time, if this much would not fit beside it."""
        for store in reversed(self._stores):
            if size + sum(each.used for each in self._stores) > self.workers.budget:
                store.clear()

    def require_offsets(self) -> None:
        distance = np.abs(self.survey.offset)
        if np.ptp(distance) <= 0.01 * distance.max():
            raise InputError(
                f"every trace has the offset {distance.max():g} m; velocity can be measured only "
                "from how reflections change over a range of offsets"
            )

    def full_band(self, largest_lag: float = 0, reused: bool = False) -> OneWayEngine:
        """Every shot and frequency, on the start's grid."""
        survey, band = conditioned(self.survey, self.conditioning, buried=True)
        return self._one_way(survey, self.start, band, self.imaging, largest_lag, reused)

    def balanced_band(self) -> OneWayEngine:
        """The same, with the wavelet's spectrum made flat: for an image that is to be read."""
        survey, band = self._up_to(self.band.high, self.survey, whitened=True)
        return self._one_way(survey, self.start, band, self.imaging, 0, reused=False)

    def low_band(
        self,
        top: float,
        shots: Literal["all", "fitted", "held out"] = "all",
        largest_lag: float = 0,
        whitened: bool = False,
        reused: bool = True,
    ) -> OneWayEngine:
        """Up to `top` times the dominant frequency, on the coarsest grid that holds that.

        Where shots are dense, every nth is "fitted", and those halfway between are "held out" to
        accept a model on. Held-out shots, and whitened ones, are never summed into plane waves.
        """
        most = (len(self.survey.shots) // _LEAST_SHOTS) ** (1 / len(self.survey.sources))
        every = int(min(_SHOT_SPACING * self.wavelength / self.survey.shot_spacing, most))
        every, fmax = max(1, every * (shots != "all")), min(self.band.high, top * self.frequency)
        key = fmax, self._grid(fmax), every, shots, largest_lag, whitened, reused
        if key not in self._made:
            some = thinned_shots(self.survey, every, every // 2 * (shots == "fitted"))
            survey, band = self._up_to(fmax, self.survey.select(np.concatenate(some)), whitened)
            imaging = replace(self.imaging, encoding="shots") if whitened else self.imaging
            if shots == "held out":
                imaging = replace(imaging, encoding="shots", extrapolator="pspi")
            start = on_grid(self.start, self._grid(fmax))
            self._made[key] = self._one_way(survey, start, band, imaging, largest_lag, reused)
        return self._made[key]

    def remigrating(
        self, waves: OneWayEngine, model: Model, image: NDArray, largest_lag: float = 0
    ) -> OneWayEngine:
        """An engine like a whitened one, for traces that are modelled from this image of it.

        One-way waves err by milliseconds at the flanks of salt. Two-way traces are migrated with
        that error, as the recorded ones are; one-way traces would hide it.
        """
        if has_sharp_edges(self.start) and not model.y:
            traces = reflections(
                waves.survey,
                model,
                image,
                waves.grid,
                waves.band,
                self.workers,
                self.reference_frequency,
            )
        else:
            traces = waves.traces(model, image)
        levelled = replace(self, conditioning=replace(self.conditioning, datum=0))
        survey, band = levelled._up_to(waves.band.high, replace(waves.survey, traces=traces), True)
        imaging = replace(self.imaging, encoding="shots")
        return OneWayEngine(
            survey,
            on_grid(self.start, waves.grid),
            band,
            imaging,
            self.workers,
            largest_lag,
            reference_frequency=self.reference_frequency,
        )

    @cached_property
    def rays(self) -> RayEngine:
        return RayEngine(
            conditioned(self.survey, self.conditioning, ground=self.ground)[0],
            self.conditioning,
            self._grid(_KIRCHHOFF_TOP * self.band.high),
            self._grid(self.frequency),
            self.wavelength,
            self.imaging.source == "line",
            self.workers.compute,
            self._stores.spectra,
            self.burial,
            self.ground,
        )

    @cached_property
    def cmp_gathers(self) -> CmpGathers:
        self.warn_if_buried()
        spacing = _CMP_SPACING * self.wavelength
        survey, band = conditioned(self.survey, self.conditioning)
        gathers = CmpGathers.of(survey, band, spacing, max(self.scales.width, _CMP_WIDTH * spacing))
        gathers = gathers.until(self.scales.duration, _FADING / self.frequency)
        if gathers.live.sum(axis=1).max() < _LEAST_CMP_TRACES:
            raise InputError(
                f"no midpoint has {_LEAST_CMP_TRACES} different offsets with signal; velocity can "
                "be measured only from how reflections change over a range of offsets"
            )
        return gathers

    def offsets(self, x: Axis, wavelengths: float) -> Axis:
        """Subsurface half-offsets on a grid, out to this many wavelengths."""
        return Axis.centred(x.step, 2 * math.ceil(wavelengths * self.wavelength / x.step) + 1)

    def fold(self, *axes: Axis) -> NDArray:
        """From 0 to 1 along x, or over y and x: how fully the long offsets, which reveal velocity,
        are present.
        """
        midpoints = (self.survey.sources + self.survey.receivers) / 2
        margin = self.wavelength / 100
        ends = [(each.min() - margin, each.max() + margin) for each in midpoints]
        counts, edges = np.histogramdd(midpoints.T, 1000, ends, weights=self.survey.offset**2)
        distances = [
            (axis.values[:, None] - (own[1:] + own[:-1]) / 2) / self.wavelength
            for axis, own in zip(axes, edges, strict=True)
        ]
        fold = Separable(*(np.exp(-0.5 * each**2) for each in distances)).forward(counts)
        # Full fold is what the better half of the line has, leaving out the empty parts.
        return (fold / np.percentile(fold[fold > 0.05 * fold.max()], 60)).clip(0, 1)

    def _up_to(self, fmax: float, survey: Survey, whitened: bool) -> tuple[Survey, Band]:
        survey, band = conditioned(survey, replace(self.conditioning, fmax=fmax), buried=True)
        return survey, WhitenedBand.of(survey, band) if whitened else band

    def _one_way(
        self,
        survey: Survey,
        start: Model,
        band: Band,
        imaging: Imaging,
        largest_lag: float,
        reused: bool,
    ) -> OneWayEngine:
        frozen = 0
        if reused and self.free is not None:
            free = resampling(self.start.grid, start.grid).forward(self.free)
            frozen = int(free.reshape(len(free), -1).any(axis=1).argmax())
        stores = self._stores if reused else None
        return OneWayEngine(
            survey,
            start,
            band,
            imaging,
            self.workers,
            largest_lag,
            stores,
            frozen,
            reference_frequency=self.reference_frequency,
        )

    def _grid(self, fmax: float) -> DepthGrid:
        """The coarsest that holds an image of frequencies up to `fmax`."""
        shortest = np.percentile(self.start.velocity, _SLOW_PERCENTILE) / fmax
        bottom = self.start.z.end * (1 + _EXTRA_DEPTH)
        return self.start.grid.with_steps(
            shortest / _SAMPLES_DOWN, shortest / _SAMPLES_ACROSS, bottom
        )
