"""Q from the fall of the reflections' spectra with time.

After a time t in rock, the reflections' power at the frequency f is

    ln P(f, t) = source(f) + strength(t) - 2 pi f t / Q.

P is the power that the near traces of a midpoint share along the model's moveout, so noise does
not add to it. The beds colour each window's spectrum alike all along a line; the error of Q is
therefore taken from the scatter among windows, and not among traces.
"""

import logging
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from wemva.core.fields import FIELDS, LOSSLESS_Q
from wemva.core.regions import water_in
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.signal.analysis import Sample
from wemva.signal.conditioning import END_PERIODS, Conditioning, complete, conditioned
from wemva.signal.tapers import Band

_log = logging.getLogger(__name__)

_WINDOW_PERIODS = 4.0  # Dominant periods in a Hann window. Windows overlap by half.
_BLUR = 1 / 3  # The variance of that window's power spectrum, times the square of its length.
_BIN_WAVELENGTHS = 0.15  # A midpoint's bin. In a wider one, dip would pass for attenuation.
_NEAR_SHARE = 0.35  # Of the traces: those whose moveout depends least on the model.
_MOST_BINS = 400  # More would add time, but no new beds.
_MOST_TRACES = 32  # In a bin.
_LEAST_BINS = 6  # Fewer give no measure of the noise.
# Of a reflection's angle. Wider ones meet refractions, and beds tune them lower.
_LEAST_COSINE = 0.8
_STRETCH_DIFFERENCE = 0.02  # In a pair. A window's ends then disagree by 0.04 of a period.
_LEAST_SEPARATION = 0.05  # Wavelengths, in offset. At one offset, ground roll too is shared.
_LOWEST = 0.5  # Of the dominant frequency. A window cannot tell lower ones from zero.
_ABOVE_NOISE = 4.0  # Standard errors by which shared power must exceed zero.
_BED_SCATTER = 0.3  # Of ln P: what the beds' colour adds to the noise of one frequency.
_LEAST_FREQUENCIES = 4  # In a window, for a slope.
_LEAST_WINDOWS = 5  # For a trend and its scatter.
_FALSE_ALARMS = 0.005  # The chance that the windows' scatter alone gives such a trend.


class _Spectra(NamedTuple):
    """Arrays [window, frequency], with zero weight where nothing stands above the noise."""

    log_power: NDArray
    weights: NDArray
    frequencies: NDArray
    times: NDArray  # Of each window: seconds in rock.


def estimate_q(
    survey: Survey,
    model: Model,
    conditioning: Conditioning | None = None,
    water: NDArray | None = None,
) -> NDArray | None:
    """Q on the model's grid: one value for the rock, and lossless `water`, which by default is
    the model's own. None if the data show no attenuation.
    """
    settings = complete(conditioning or Conditioning(), survey, model)
    settings = replace(settings, balance=False)
    survey, band = conditioned(survey.along(model.line), settings, tapered=False)
    water = water_in(model) if water is None else water
    spectra = _shared_spectra(survey, model, water, band)
    found = spectra and _inverse_q(spectra)
    if not found:
        _log.debug("Too few reflections stand above the noise to measure Q")
        return None
    attenuation, error, freedom = found
    _log.debug("1/Q is %.4f, with a standard error of %.4f", attenuation, error)
    if attenuation <= max(error * stdtrit(freedom, 1 - _FALSE_ALARMS), 1 / LOSSLESS_Q):
        return None
    return np.where(water, LOSSLESS_Q, np.clip(1 / attenuation, *FIELDS["q"].bounds))


def _shared_spectra(survey: Survey, model: Model, water: NDArray, band: Band) -> _Spectra | None:
    period = 1 / Sample.of(survey, 0).dominant_frequency(band)
    length, time = _WINDOW_PERIODS * period, survey.time
    last = time.end - END_PERIODS / band.centre - length / 2
    times = np.arange(length / 2, last, length / 2)
    frequencies = np.arange(max(band.low, _LOWEST / period), band.high, 1 / length)
    wavelength = period * float(np.median(model.velocity))
    bins = _near_bins(survey, _BIN_WAVELENGTHS * wavelength)
    if len(times) < _LEAST_WINDOWS or len(bins) < _LEAST_BINS:
        return None
    lags = np.arange(round(length / time.step)) * time.step
    analysis = np.sin(np.pi * lags / length)[:, None] ** 2 * np.exp(
        -2j * np.pi * np.outer(lags, frequencies)
    )
    shared, pairs, travelled = [], [], np.zeros(len(times))
    for rows in bins:
        arrivals, cosines = _arrivals(survey, rows, model, water, times)
        starts = (arrivals - length / 2 - time.origin) / time.step
        usable = (cosines > _LEAST_COSINE) & (starts >= 0) & (arrivals < last)
        samples = starts.astype(int)[..., None] + np.arange(len(lags))
        numbers = np.arange(len(rows))[:, None, None]
        spectra = survey.traces[rows][numbers, samples.clip(0, time.count - 1)] @ analysis
        spectra *= np.exp(2j * np.pi * (starts % 1)[..., None] * time.step * frequencies)
        # Every window counts the same, so that bursts of noise count for little.
        size = np.linalg.norm(spectra, axis=-1)
        usable &= size > 0
        spectra /= np.where(usable, size, np.inf)[..., None]
        paired = _paired(np.abs(survey.offset[rows]) / wavelength, cosines, usable)
        partners = paired @ spectra.swapaxes(0, 1)
        shared.append(np.einsum("wtf,twf->wf", partners, spectra.conj()).real)
        pairs.append(paired.sum(axis=(1, 2)))
        travelled += np.einsum("wtu,tw->w", paired, times / cosines)
    in_rock = travelled / np.sum(pairs, axis=0).clip(1)
    return _Spectra(*_above_noise(np.array(shared), np.array(pairs)), frequencies, in_rock)


def _paired(distances: NDArray, cosines: NDArray, usable: NDArray) -> NDArray:
    """[window, trace, trace]: which two traces share reflections, but not surface waves.

    `distances` are the offsets, in wavelengths.
    """
    apart = np.abs(distances[:, None] - distances) > _LEAST_SEPARATION
    alike = np.abs(cosines.T[:, None] - cosines.T[..., None]) < _STRETCH_DIFFERENCE
    return apart & alike & usable.T[:, None] & usable.T[..., None]


def _near_bins(survey: Survey, width: float) -> list[NDArray]:
    """The numbers of the near traces at midpoints all over the survey."""
    distance = np.abs(survey.offset)
    rows = np.concatenate(survey.shots)
    rows = rows[distance[rows] <= np.quantile(distance, _NEAR_SHARE)]
    places = np.floor((survey.sources + survey.receivers)[:, rows] / (2 * width))
    numbers = np.unique(places, axis=1, return_inverse=True)[1].ravel()
    order = np.argsort(numbers, kind="stable")
    bins = np.split(rows[order], np.flatnonzero(np.diff(numbers[order])) + 1)
    bins = [each[:: math.ceil(len(each) / _MOST_TRACES)] for each in bins if len(each) > 1]
    return bins[:: math.ceil(len(bins) / _MOST_BINS) or 1]


def _arrivals(
    survey: Survey, rows: NDArray, model: Model, water: NDArray, times: NDArray
) -> tuple[NDArray, NDArray]:
    """[trace, window]: when the reflections come that spend these vertical times in rock, and
    the cosines of their angles.
    """
    midpoint = (survey.sources[:, rows] + survey.receivers[:, rows]).mean(axis=1) / 2
    axes = model.grid.lateral
    column = (
        slice(None),
        *(np.abs(a.values - p).argmin() for a, p in zip(axes, midpoint[-len(axes) :], strict=True)),
    )
    slowness = model.slowness[column]
    layer_times = 2 * slowness * model.z.step
    vertical = layer_times[water[column]].sum() + times
    reached = layer_times.cumsum()
    squared = np.interp(vertical, reached, (layer_times / slowness**2).cumsum() / reached)
    arrivals = np.sqrt(vertical**2 + survey.offset[rows, None] ** 2 / squared)
    return arrivals, vertical / arrivals


def _above_noise(shared: NDArray, pairs: NDArray) -> tuple[NDArray, NDArray]:
    """ln P and its weights, from sums [bin, window, frequency] over so many pairs [bin, window]."""
    total = pairs.sum(axis=0).clip(1)[:, None]
    power = shared.sum(axis=0) / total
    error = np.linalg.norm(shared - pairs[..., None] * power, axis=0) / total
    is_clear = (power > _ABOVE_NOISE * error) & ((pairs > 0).sum(axis=0) >= _LEAST_BINS)[:, None]
    is_clear &= is_clear.sum(axis=1, keepdims=True) >= _LEAST_FREQUENCIES
    power = np.where(is_clear, power, 1)
    return np.log(power), np.where(is_clear, 1 / ((error / power) ** 2 + _BED_SCATTER**2), 0)


def _inverse_q(spectra: _Spectra) -> tuple[float, float, int] | None:
    """1 / Q, its standard error, and that error's degrees of freedom."""
    windows = np.flatnonzero(spectra.weights.any(axis=1))
    if len(windows) < _LEAST_WINDOWS:
        return None
    attenuation = _fitted(spectra, windows)
    # The jackknife: fit again without each window in turn.
    others = [_fitted(spectra, np.delete(windows, n)) for n in range(len(windows))]
    return attenuation, float(np.std(others) * np.sqrt(len(windows) - 1)), len(windows) - 2


def _fitted(spectra: _Spectra, windows: NDArray) -> float:
    """1 / Q by weighted least squares, with a free source spectrum and strength of each window."""
    window, column = np.nonzero(spectra.weights[windows])
    cells, scale = (windows[window], column), np.sqrt(spectra.weights[windows[window], column])
    used, frequency = np.unique(column, return_inverse=True)
    free_terms = np.eye(len(used))[frequency], np.eye(len(windows))[window]

    def solved(frequencies: NDArray) -> tuple[float, NDArray]:
        decay = -2 * np.pi * frequencies[frequency] * spectra.times[cells[0]]
        matrix = np.column_stack([decay, *free_terms]) * scale[:, None]
        attenuation, *terms = np.linalg.lstsq(matrix, spectra.log_power[cells] * scale)[0]
        return float(attenuation), np.array(terms[: len(used)])

    # A window blurs the spectrum, so the power at a frequency comes from its stronger side.
    nominal, spacing = spectra.frequencies[used], np.diff(spectra.frequencies)[0]
    source = solved(nominal)[1]
    return solved(nominal + _BLUR * spacing**2 * np.gradient(source, nominal))[0]
