"""Recorded shots in one band, made fit to be compared with modelled ones."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from wemva.core.axes import Axis
from wemva.core.survey import Survey
from wemva.imaging.engine import Engine
from wemva.inversion.method import Surface
from wemva.signal.conditioning import conditioned
from wemva.signal.editing import edited
from wemva.signal.statics import tow_of
from wemva.signal.tapers import Band, ramp
from wemva.wave.two_way.clock import frequencies

SAMPLES = 2.5  # In the shortest period.
_LEAD = 3.0  # Shortest periods that are kept before time zero.
_END = 3.0  # Shortest periods that are tapered at the end.
_FAINT = 0.02  # Of the band's peak power. Ghosts leave less at the lowest frequencies.
_MIXING = 1 / 6  # Of the shortest wavelength: the standard deviation of a mean over receivers.
_GRAZING = 2.0  # Offset over water depth.
_NOTCH = 1.8  # Shortest periods to either side of the wave that grazes the sea floor.
_NOTCH_DEPTH = 0.8
_REFRACTIONS = 6.0  # Shortest periods for which they last.


@dataclass(frozen=True, eq=False)
class BandData:
    """Arrays are [trace, time]. Modelled traces must get the same `response` and `mixes`."""

    survey: Survey  # Its traces are `recorded`.
    recorded: NDArray
    response: NDArray  # The pass band, whitened.
    spreading: NDArray  # [time]: the gain that the traces have had.
    mixes: list[csr_array]  # For each shot, [trace, trace]. Long waves pass them; noise does not.
    weights: NDArray
    explicable: NDArray  # From 0 to 1: what even a smooth model should explain.

    @classmethod
    def of(cls, engine: Engine, shots: NDArray, band: Band, surface: Surface) -> "BandData":
        survey = _placed(engine, shots, surface)
        time = Axis.covering(-_LEAD / band.high, survey.time.end, 1 / (SAMPLES * band.high))
        response = _whitened(engine.survey, band, frequencies(time))
        filtering = (
            _filtering(survey.time, time, response) * _spreading(engine, survey.time)[:, None]
        )
        recorded = np.zeros((len(survey.source_x), time.count), np.float32)
        onsets, mixes = np.zeros(len(recorded)), []
        width = _MIXING * engine.start.velocity.min() / band.high
        for rows in survey.shots:
            traces = survey.traces[rows]
            mixes.append(_mix(survey.receivers[:, rows], np.asarray(traces.any(axis=1)), width))
            recorded[rows] = mixes[-1] @ (traces @ filtering)
            onsets[rows] = survey.time.values[(traces != 0).argmax(axis=1)]
        recorded /= np.abs(recorded).max() or 1
        survey = replace(survey, traces=recorded, time=time)
        periods = time.values * band.high
        weights = time.values.clip(0) * ramp((periods[-1] - periods) / _END)
        weights = weights * ramp(periods - band.high * onsets[:, None])  # They spare mutes.
        window = _off_the_ground if surface.is_land else _off_the_floor
        weights = np.where(
            recorded.any(axis=1, keepdims=True), weights * window(engine, survey, band), 0
        )
        spreading = _spreading(engine, time)
        spreading = spreading.clip(spreading.max() / 100)
        explicable = _refractions(engine, survey, band) if surface.is_land else np.ones((1, 1))
        weights, explicable = (each.astype(np.float32) for each in (weights, explicable))
        return cls(survey, recorded, response, spreading, mixes, weights, explicable)


def unit(traces: NDArray) -> NDArray:
    traces = traces / (np.abs(traces).max() or 1)
    return traces / (np.linalg.norm(traces, axis=1, keepdims=True) + 1e-12)


def _placed(engine: Engine, shots: NDArray, surface: Surface) -> Survey:
    """With no mute or gain. Under a sea surface, the traces stay at the depths of their tow."""
    survey = engine.survey.select(np.concatenate([engine.survey.shots[n] for n in shots]))
    plain = replace(engine.conditioning, mute_velocity=math.inf, gain=0, balance=False)
    if not surface.reflects:
        return conditioned(survey, plain, tapered=False, buried=True)[0]
    tow, level = tow_of(survey), np.zeros(len(survey.source_x))
    survey = replace(survey, source_elevation=None, receiver_elevation=None)
    return replace(
        conditioned(survey, plain, tapered=False)[0],
        source_elevation=level - tow.source,
        receiver_elevation=level - tow.cable,
    )


def _whitened(survey: Survey, band: Band, frequency: NDArray) -> NDArray:
    """Without this, a band that rises steeply would be only its top, and would skip cycles."""
    traces = unit(edited(survey.traces[survey.shots[len(survey.shots) // 2]]))
    power = np.mean(np.abs(np.fft.rfft(traces * np.hanning(survey.time.count) ** 0.3)) ** 2, axis=0)
    own = np.fft.rfftfreq(survey.time.count, survey.time.step)
    power, passed = (
        np.interp(frequency, own, gaussian_filter1d(power, 1.5)),
        band.response(frequency),
    )
    return passed / np.sqrt(power / ((power * passed).max() or 1) + _FAINT)


def _spreading(engine: Engine, time: Axis) -> NDArray:
    """What makes a point source's traces a line source's, but for a half integral that the
    wavelet takes up. It is a reflection's spreading across the line, in the start's mean v(z).
    """
    if engine.imaging.source != "point" or engine.survey.is_3d:
        return np.ones(time.count, np.float32)
    velocity = engine.start.velocity.mean(axis=1)
    at_times = np.interp(time.values, np.cumsum(2 * engine.start.z.step / velocity), velocity)
    return np.sqrt(np.cumsum(np.where(time.values > 0, at_times**2, 0))).astype(np.float32)


def _filtering(old: Axis, new: Axis, response: NDArray) -> NDArray:
    """[old, new]: it resamples and filters traces."""
    spectra = response * np.exp(-2j * np.pi * np.outer(old.values - new.origin, frequencies(new)))
    return np.fft.irfft(spectra)[:, : new.count].astype(np.float32)


def _mix(places: NDArray, live: NDArray, width: float) -> csr_array:
    """`places` are the receivers', [axis, trace]."""
    tree = KDTree(places.T / width)
    pairs = tree.sparse_distance_matrix(tree, 3, output_type="ndarray")
    pairs = pairs[live[pairs["i"]] & live[pairs["j"]]]
    near = np.exp(-0.5 * pairs["v"] ** 2)
    near /= np.bincount(pairs["i"], near)[pairs["i"]]
    return csr_array((near.astype(np.float32), (pairs["i"], pairs["j"])), shape=(len(live),) * 2)


def _off_the_ground(engine: Engine, survey: Survey, band: Band) -> NDArray:
    """Waves that stay in the weathered layer are not acoustic, nor are those by the source."""
    beyond = np.abs(survey.offset)[:, None] * band.high / engine.scales.velocity
    return ramp(beyond - 1) * ramp(np.abs(_ahead_of_ground_wave(engine, survey, band)) / 2 - 1)


def _refractions(engine: Engine, survey: Survey, band: Band) -> NDArray:
    arrivals = np.abs(survey.offset)[:, None] / engine.scales.velocity
    early = ramp((_REFRACTIONS + (arrivals - survey.time.values) * band.high) / 2)
    return early * ramp(_ahead_of_ground_wave(engine, survey, band) / 2 - 1)


def _ahead_of_ground_wave(engine: Engine, survey: Survey, band: Band) -> NDArray:
    """In shortest periods."""
    arrivals = np.abs(survey.offset)[:, None] * np.median(engine.start.slowness[0])
    return (arrivals - survey.time.values) * band.high


def _off_the_floor(engine: Engine, survey: Survey, band: Band) -> NDArray:
    """The wave that grazes the sea floor is the strongest of all, and says more about the top of
    the water than about rock.
    """
    start, distance = engine.start, np.abs(survey.offset)
    floors = (engine.regions.water * start.grid.depths).max(axis=0)
    floor = start.grid.interpolate(
        floors[None], 0 * distance, *(survey.sources + survey.receivers) / 2
    )
    arrival = np.hypot(distance, 2 * floor) * np.median(start.slowness[0])
    grazing = np.where(floor > 0, ramp(distance / (_GRAZING * floor + 1e-9) - 1), 0)
    lag = np.abs(survey.time.values - arrival[:, None]) * band.high
    return 1 - _NOTCH_DEPTH * grazing[:, None] * ramp(2 - lag / _NOTCH)
