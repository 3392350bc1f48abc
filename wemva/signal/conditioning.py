"""Mute, gain, tapers and pass band: what is done to traces before they are imaged."""

import logging
import math
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.checks import require_number, require_order
from wemva.core.errors import InputError
from wemva.core.sections import Model
from wemva.core.survey import ProcessedTraces, Survey
from wemva.signal import analysis, editing, statics
from wemva.signal.ground import FASTEST_AIR, Ground
from wemva.signal.scales import Scales
from wemva.signal.symptoms import announce_symptoms
from wemva.signal.tapers import Band, ramp

_log = logging.getLogger(__name__)

MUTE_PERIODS = 1.0  # After the first arrival, the mute stays shut and then opens for this long.
END_PERIODS = 3.0  # The length of the taper at the end of the record.
_GROUND_ROLL = 0.4  # Of the line's velocity: the edge of the cone that holds it.
_FASTEST_ARRIVAL = 2.5  # Times the line's velocity.
_SHALLOW = 0.5  # Shortest wavelengths. From less deep, a vertical shift is right at every angle.
_SPREAD_FRACTION = 0.1  # How much of a spread is tapered at each end.


@dataclass(frozen=True, kw_only=True)
class Conditioning:
    """What is done to traces each time they are imaged. Whatever is None is chosen from the data.

    fmin, fmax: the pass band in hertz; nothing passes at or beyond either.
    mute_velocity: in m/s. All that comes before offset / mute_velocity is removed, and with it the
        direct wave and refractions. Infinity turns the mute off.
    gain: traces are multiplied by time to this power.
    balance: whether to bring every trace to the same strength.
    datum: the elevation, in metres, of depth zero. What lies above it, or just below, is
        shifted to it. By default it is the model's own, if its file states one.
    datum_velocity: in m/s, for those shifts. By default it is that of the model's top.
    """

    fmin: float | None = None
    fmax: float | None = None
    mute_velocity: float | None = None
    gain: float = 1.0
    balance: bool | None = None
    datum: float | None = None
    datum_velocity: float | None = None

    def __post_init__(self) -> None:
        require_number(self, "fmin", "gain", zero=True)
        require_number(self, "fmax", "datum_velocity")
        if self.datum is not None and not (
            isinstance(self.datum, Real)
            and not isinstance(self.datum, bool)
            and math.isfinite(self.datum)
        ):
            raise InputError(f"--datum must be an elevation in metres, not {self.datum!r}")
        require_number(self, "mute_velocity", infinite=True)
        require_order(self, "fmin", "fmax")
        if self.balance not in (None, True, False):
            raise InputError(f"--balance must be true or false, not {self.balance!r}")


def band_of(settings: Conditioning) -> Band:
    """The pass band of settings that are complete."""
    assert settings.fmin is not None and settings.fmax is not None
    return Band(settings.fmin, settings.fmax)


def complete(
    settings: Conditioning, survey: Survey, model: Model | float | None = None, noisy: bool = False
) -> Conditioning:
    """The settings with every choice made. A model, or a velocity, serves only for the datum.

    `noisy` traces are those of a prepared land line. Their ground roll is gone, but they are
    always balanced and muted: bursts of noise and the remains of first arrivals outlast any
    preparation.
    """
    settings = _with_band(settings, survey, noisy)
    if statics.usual_datum(survey) is None or (
        settings.datum is not None and settings.datum_velocity
    ):
        return settings
    top = _top_velocity(model) if isinstance(model, Model) else model
    speed = settings.datum_velocity or top or analysis.rounded(Scales.of(survey).velocity)
    settings = replace(settings, datum_velocity=speed)
    if settings.datum is None:
        settings = replace(settings, datum=_datum(survey, model, _shallow(settings)))
    _log.info("Depth zero is at elevation %g m; shifts to it are at %g m/s", settings.datum, speed)
    return settings


def _top_velocity(model: Model) -> float:
    """Below any air, which can be told only from rock that is much faster."""
    velocity = model.velocity
    first = (velocity > min(FASTEST_AIR, np.median(velocity) / 3)).argmax(axis=0)
    return analysis.rounded(np.median(np.take_along_axis(velocity, first[None], 0)))


def _datum(survey: Survey, model: Model | float | None, shallow: float) -> float | None:
    """A model with a depth zero of its own, and no word of where, has it at the median."""
    if not isinstance(model, Model) or model.z.origin < 0:
        return statics.usual_datum(survey, shallow)
    return statics.usual_datum(survey) if model.line.datum is None else model.line.datum


def _shallow(settings: Conditioning) -> float:
    return _SHALLOW * (settings.datum_velocity or 1) / band_of(settings).high


def ground_of(survey: Survey, settings: Conditioning) -> Ground | None:
    """For settings that are complete. A 3-D survey is shifted to the datum instead."""
    return None if survey.is_3d else Ground.of(survey, settings.datum, _shallow(settings))


def entries(
    survey: Survey, settings: Conditioning, buried: bool = True, ground: Ground | None = None
) -> tuple[list[NDArray], NDArray]:
    """The depths at which sources and receivers enter, and the delays that bring traces there."""
    depths = statics.depths(survey, settings.datum)
    if ground:
        kept = [ground.at(survey.source_x), ground.at(survey.receiver_x)]
    else:
        kept = [each.clip(0) * (buried and each.max() > _shallow(settings)) for each in depths]
    return kept, np.subtract(depths, kept).sum(axis=0) / (settings.datum_velocity or 1)


def _with_band(settings: Conditioning, survey: Survey, noisy: bool) -> Conditioning:
    nyquist = 0.5 / survey.time.step
    for name, value in (("--fmin", settings.fmin), ("--fmax", settings.fmax)):
        if value is not None and value > nyquist:
            raise InputError(f"{name} is {value:g} Hz, but the data hold none above {nyquist:g} Hz")
    if None not in (settings.fmin, settings.fmax, settings.mute_velocity, settings.balance):
        return settings
    sample = analysis.Sample.of(survey, settings.gain)
    editing.announce_edits(survey)
    scales = Scales.of(survey)
    band = sample.band(0 if noisy else _GROUND_ROLL * scales.velocity)
    announce_symptoms(survey, sample.dominant_frequency(band))
    speeds = np.geomspace(scales.surface_waves, _FASTEST_ARRIVAL * scales.velocity, 100)
    arrivals = sample.straight_events(speeds, 1 / band.centre)
    mute = arrivals[0] if arrivals else math.inf
    if noisy:
        mute = min(mute, analysis.rounded(scales.velocity))
    settings = replace(
        settings,
        fmin=band.low if settings.fmin is None else settings.fmin,
        fmax=settings.fmax or band.high,
        mute_velocity=settings.mute_velocity or mute,
        balance=(noisy or sample.is_uneven()) if settings.balance is None else settings.balance,
    )
    speed = settings.mute_velocity
    muted = "no mute" if speed == math.inf else f"mute at {speed:g} m/s"
    _log.info(
        f"Band {settings.fmin:g} to {settings.fmax:g} Hz; {muted}; gain t^{settings.gain:g}; "
        f"traces {'balanced' if settings.balance else 'not balanced'}"
    )
    return settings


def conditioned(
    survey: Survey,
    settings: Conditioning,
    *,
    tapered: bool = True,
    buried: bool = False,
    ground: Ground | None = None,
) -> tuple[Survey, Band]:
    """The survey, with traces that are conditioned as they are read, and its pass band.

    The band is left for the caller to apply, who is about to transform the traces anyway.
    `tapered` softens the ends of each spread. Traces are shifted to the datum, or to a `ground`;
    but a caller who takes them `buried` gets what lies well below the datum left there. Elevations
    are then from the datum.
    """
    settings = complete(settings, survey)
    kept, delays = entries(survey, settings, buried and not survey.is_3d, ground)
    taper = _spread_taper(survey) if tapered else np.ones(len(delays), np.float32)
    distance = np.hypot(survey.offset, kept[0] - kept[1])
    traces = _ConditionedTraces(survey.traces, survey.time, distance, taper, delays, settings)
    source, receiver = (-each if each.any() else None for each in kept)
    level = replace(survey, traces=traces, source_elevation=source, receiver_elevation=receiver)
    return level, band_of(settings)


@dataclass(frozen=True)
class _ConditionedTraces(ProcessedTraces):
    time: Axis
    distance: NDArray
    spread_taper: NDArray
    delays: NDArray
    settings: Conditioning

    def __getitem__(self, rows: NDArray[np.intp], /) -> NDArray:
        settings, t = self.settings, self.time.values.astype(np.float32)
        period = 1 / band_of(settings).centre
        weights = ramp((t[-1] - t) / (END_PERIODS * period)) * (t >= 0)
        if settings.mute_velocity not in (None, math.inf):
            arrival = (self.distance[rows, None] / settings.mute_velocity).astype(np.float32)
            weights = weights * ramp((t - arrival) / (MUTE_PERIODS * period) - 1)
        traces = editing.edited(self.raw[rows]) * weights * t.clip(0) ** settings.gain
        if settings.balance:
            traces = analysis.balanced(traces, self.time.step / period)
        if self.delays.any():
            traces = statics.delayed(traces, self.delays[rows] / self.time.step)
        return (traces * self.spread_taper[rows, None]).astype(np.float32, copy=False)


def _spread_taper(survey: Survey) -> NDArray:
    weights = np.ones(survey.traces.shape[0], np.float32)
    for rows in survey.shots:
        places = survey.receivers[:, rows]
        spacing = np.ptp(places, axis=1).max() / max(len(rows) ** (1 / len(places)) - 1, 1)
        edges = [(np.minimum(x - x.min(), x.max() - x), np.ptp(x)) for x in places]
        if survey.is_3d:  # A patch may be round.
            distance = survey.offset[rows]
            edges.append((distance.max() - distance, 2 * distance.max()))
        for inside, length in edges:
            if length:
                weights[rows] *= ramp((inside + spacing) / (_SPREAD_FRACTION * length))
    return weights
