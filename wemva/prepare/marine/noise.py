"""Swell noise, and channels that are wired the wrong way round."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.signal import istft, stft

_WINDOW, _HIGHEST_SWELL = 0.5, 15.0  # Seconds; hertz.
_NEIGHBOURS, _LOUD = 11, 5.0  # Swell is this many times the median of so many traces.
_BURST = 10.0  # A trace has swell only if its low frequencies have this many times their power.
_ALIKE, _OPPOSED = 0.5, -0.3  # Correlations of neighbours: as is usual, and when one is reversed.
_SLOWEST = 1400.0


def without_swell(traces: NDArray, dt: float) -> NDArray:
    """Where a low frequency is far louder than on the traces around, it takes their value."""
    size = 2 * round(_WINDOW / dt / 2)
    if len(traces) < _NEIGHBOURS or traces.shape[1] < size:
        return traces
    frequency, _, spectra = stft(traces, 1 / dt, nperseg=size)
    low = spectra[:, frequency <= _HIGHEST_SWELL]
    power = np.abs(low) ** 2
    usual = median_filter(power, (_NEIGHBOURS, 1, 1), mode="mirror")
    loud = power > _LOUD**2 * usual
    excess = (power * loud).sum(axis=2) > _BURST * usual.sum(axis=2)
    noisy = excess.sum(axis=1) > 1
    if not noisy.any():
        return traces
    real, imaginary = (
        median_filter(each, (5, 1, 1), mode="mirror") for each in (low.real, low.imag)
    )
    noise = np.zeros_like(spectra[noisy])
    noise[:, : low.shape[1]] = ((low - real - 1j * imaginary) * (loud | excess[..., None]))[noisy]
    quiet = traces.copy()
    quiet[noisy] -= istft(noise, nperseg=size)[1][:, : traces.shape[1]]
    return quiet


def polarities(traces: NDArray, dt: float, spacing: float) -> NDArray:
    """-1 for each reversed trace, and else 1, by waves that are long beside the `spacing`."""
    live, signs = np.flatnonzero(traces.any(axis=1)), np.ones(len(traces), np.float32)
    if len(live) < _NEIGHBOURS:
        return signs
    long = np.fft.rfftfreq(traces.shape[1], dt) < _SLOWEST / (6 * spacing)
    spectra = scipy.fft.rfft(traces[live])[:, long].astype(complex)
    spectra /= np.linalg.norm(spectra, axis=1, keepdims=True) + 1e-300
    alike = np.sum(spectra[1:] * spectra[:-1].conj(), axis=1).real
    if np.median(alike) > _ALIKE:
        signs[live[1:]] = np.cumprod(np.where(alike < _OPPOSED, -1, 1))
        signs[live] *= np.sign(signs[live].sum() + 0.5)
    return signs
