"""Mute, gain, tapers and pass band: what is done to traces before they are imaged."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.checks import require_number, require_order
from wemva.core.errors import InputError
from wemva.core.survey import Survey, Traces
from wemva.signal import analysis
from wemva.signal.tapers import Band, ramp

_log = logging.getLogger(__name__)

_MUTE_PERIODS = 1.0  # After the first arrival, the mute stays shut and then opens for this long.
_END_PERIODS = 3.0  # The length of the taper at the end of the record.
_SPREAD_FRACTION = 0.1  # How much of a spread is tapered at each end.


@dataclass(frozen=True, kw_only=True)
class Conditioning:
    """How traces are prepared. Whatever is None is chosen from the data.

    fmin, fmax: the pass band in hertz; nothing passes at or beyond either.
    mute_velocity: in m/s. All that comes before offset / mute_velocity is removed, and with it the
        direct wave and refractions. Infinity turns the mute off.
    gain: traces are multiplied by time to this power.
    balance: whether to bring every trace to the same strength.
    """

    fmin: float | None = None
    fmax: float | None = None
    mute_velocity: float | None = None
    gain: float = 1.0
    balance: bool | None = None

    def __post_init__(self) -> None:
        require_number(self, "fmin", "gain", zero=True)
        require_number(self, "fmax")
        require_number(self, "mute_velocity", infinite=True)
        require_order(self, "fmin", "fmax")
        if self.balance not in (None, True, False):
            raise InputError(f"--balance must be true or false, not {self.balance!r}")


def band_of(settings: Conditioning) -> Band:
    """The pass band of settings that are complete."""
    assert settings.fmin is not None and settings.fmax is not None
    return Band(settings.fmin, settings.fmax)


def complete(settings: Conditioning, survey: Survey) -> Conditioning:
    """The settings with every choice made."""
    nyquist = 0.5 / survey.time.step
    for name, value in (("--fmin", settings.fmin), ("--fmax", settings.fmax)):
        if value is not None and value > nyquist:
            raise InputError(f"{name} is {value:g} Hz, but the data hold none above {nyquist:g} Hz")
    if None not in (settings.fmin, settings.fmax, settings.mute_velocity, settings.balance):
        return settings
    sample = analysis.Sample.of(survey, settings.gain)
    band = sample.band()
    settings = replace(
        settings,
        fmin=band.low if settings.fmin is None else settings.fmin,
        fmax=settings.fmax or band.high,
        mute_velocity=settings.mute_velocity or sample.first_arrival_velocity(band),
        balance=sample.is_uneven() if settings.balance is None else settings.balance,
    )
    _log.info(
        "Band %g to %g Hz; %s; gain t^%g; traces %s",
        settings.fmin,
        settings.fmax,
        "no mute"
        if settings.mute_velocity == math.inf
        else f"mute at {settings.mute_velocity:g} m/s",
        settings.gain,
        "balanced" if settings.balance else "not balanced",
    )
    return settings


def condition(survey: Survey, settings: Conditioning) -> tuple[Survey, Band]:
    """The survey, with traces that are conditioned as they are read, and its pass band.

    The band is left for the caller to apply, who is about to transform the traces anyway.
    """
    settings = complete(settings, survey)
    traces = _ConditionedTraces(
        survey.traces, survey.time, np.abs(survey.offset), _spread_taper(survey), settings
    )
    return replace(survey, traces=traces), band_of(settings)


@dataclass(frozen=True)
class _ConditionedTraces:
    raw: Traces
    time: Axis
    distance: NDArray
    spread_taper: NDArray
    settings: Conditioning

    @property
    def shape(self) -> tuple[int, ...]:
        return self.raw.shape

    def __getitem__(self, rows: NDArray[np.intp], /) -> NDArray:
        settings, t = self.settings, self.time.values.astype(np.float32)
        period = 1 / band_of(settings).centre
        weights = ramp((t[-1] - t) / (_END_PERIODS * period)) * (t >= 0)
        if settings.mute_velocity not in (None, math.inf):
            arrival = (self.distance[rows, None] / settings.mute_velocity).astype(np.float32)
            weights = weights * ramp((t - arrival) / (_MUTE_PERIODS * period) - 1)
        traces = analysis.finite(self.raw[rows], rows) * weights * t.clip(0) ** settings.gain
        if settings.balance:
            traces = analysis.balanced(traces, self.time.step / period)
        return (traces * self.spread_taper[rows, None]).astype(np.float32, copy=False)


def _spread_taper(survey: Survey) -> NDArray:
    weights = np.ones(survey.traces.shape[0], np.float32)
    for rows in survey.shots:
        x = survey.receiver_x[rows]
        if x[-1] > x[0]:
            spacing = (x[-1] - x[0]) / (len(x) - 1)
            inside = np.minimum(x - x[0], x[-1] - x) + spacing
            weights[rows] = ramp(inside / (_SPREAD_FRACTION * (x[-1] - x[0])))
    return weights
