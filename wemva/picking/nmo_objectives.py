"""Measures of the moveout left in CMP gathers (Wang, chapter 3 and section 6.2).

An objective takes RMS slowness squared [gather, t0] and gives its value and its exact gradient.
Each is built at a reference model, which fixes its mute: an optimiser could otherwise mute the
data away. Each is scaled to about half the mean square relative error of its slopes.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter

from wemva.signal.cmp import CmpGathers, stretch_mute
from wemva.signal.tapers import ramp

Objective: TypeAlias = Callable[[NDArray], tuple[float, NDArray]]

_SLOW_TOLERANCE = 0.25  # Events whose slope is this much too steep count half: likely multiples.
_NOISE = 3  # Times the usual jitter of local slopes.
# Slopes that are out by more than this lose weight, and by twice as much count for nothing.
_WILD = (0.6, 0.12)
_NEIGHBOURS = 7  # Traces over which a local slope is judged.


def chain_rule(
    gathers: CmpGathers, reference: NDArray, period: float, anchored: bool, gap: int = 1
) -> Objective:
    """DS-CR (eq. 3.10): |dd/dx + p dd/dt|^2, in which no data are interpolated.

    Plain differences between traces need conditions 3.20 and 3.21. If `anchored`, neighbouring
    traces are first aligned with the reference's moveout, as DS-CV does, which lifts that need.
    Traces `gap` apart are compared: near the answer, a wider gap is more precise.
    """
    from wemva_kernels.cpu import moveout

    spacing = (gathers.offsets[:, gap:] - gathers.offsets[:, :-gap])[..., None].astype(np.float32)
    offsets = (gathers.offsets[:, gap:] + gathers.offsets[:, :-gap]) / (2 * gathers.time.step)
    slope, t0 = np.zeros((2, *offsets.shape, gathers.time.count), np.float32)
    moveout.slopes(offsets, np.ascontiguousarray(reference), slope, t0)
    anchor = slope if anchored else np.zeros_like(slope)
    shift = anchor * spacing / np.float32(2 * gathers.time.step)
    near, near_rate = _shifted(gathers.traces[:, :-gap], -shift)
    far, far_rate = _shifted(gathers.traces[:, gap:], shift)
    rate = (near_rate + far_rate) / np.float32(2 * gathers.time.step)
    across = (far - near) / spacing.clip(1e-3)

    stretch = np.arange(gathers.time.count, dtype=np.float32) / t0.clip(1e-3)
    weight = stretch_mute(stretch) * (t0 > 0) * (near != 0) * (far != 0) * (spacing > 0)
    if anchored:
        window = (1, _NEIGHBOURS, max(1, round(1.5 * period / gathers.time.step)))
        weight = weight * _trust(near, far, rate, across, slope, window, _WILD[gap > 1])
    seen = anchor - across * rate / (
        rate**2 + np.float32(1e-6) * np.mean(rate**2) + np.float32(1e-30)
    )
    weight = weight * rate**2
    # Every depth should count, though slopes flatten with time.
    level = (weight * slope**2).mean(axis=(0, 1))
    level = uniform_filter(level, max(1, round(6 * period / gathers.time.step)))
    weight /= np.sqrt(level.clip(0) + 0.01 * level.mean() + 1e-30)
    weight /= np.sum(weight * slope**2) + 1e-30

    def objective(squared: NDArray) -> tuple[float, NDArray]:
        gradient = np.zeros(squared.shape)
        value = moveout.slope_misfit(offsets, np.ascontiguousarray(squared), weight, seen, gradient)
        return value, gradient

    return objective


def corrected_differences(gathers: CmpGathers, reference: NDArray) -> Objective:
    """DS-CV (eq. 3.9): the differences between neighbouring traces after NMO."""
    mute, spacing = gathers.mute(reference), np.diff(gathers.offsets)[..., None]
    weight = mute[:, 1:] * mute[:, :-1] * (spacing > 0) / spacing.clip(1e-3)
    change = gathers.corrected(reference)[1] * reference[:, None]
    # How the differences would grow with slowness, if the events were level.
    growth = change[:, 1:] * 2 * spacing / gathers.offsets[:, 1:, None].clip(1e-3)
    weight = (weight / (np.sum(weight * growth**2) + 1e-30)).astype(np.float32)

    def objective(squared: NDArray) -> tuple[float, NDArray]:
        corrected, change = gathers.corrected(squared)
        difference = np.diff(corrected, axis=1)
        pull = weight * difference
        gradient = (pull * np.diff(change, axis=1)).sum(1, float)
        return 0.5 * np.sum(pull * difference, dtype=float), gradient

    return objective


def stack_power(gathers: CmpGathers, reference: NDArray) -> Objective:
    """Classical semblance, negated: the stack's power over that of the reference's traces."""
    mute = gathers.mute(reference)
    scale = 0.01 / (
        np.sum(mute.sum(axis=1) * (mute * gathers.corrected(reference)[0] ** 2).sum(axis=1)) + 1e-30
    )

    def objective(squared: NDArray) -> tuple[float, NDArray]:
        stack, change = (
            (mute * each).sum(axis=1, dtype=float) for each in gathers.corrected(squared)
        )
        return -scale * np.sum(stack**2), -2 * scale * stack * change

    return objective


def distance_from(velocities: NDArray, weights: NDArray) -> Objective:
    """From RMS velocities [t0], with weights that sum to 1."""

    def objective(squared: NDArray) -> tuple[float, NDArray]:
        error = np.log(squared * velocities**2)
        return float(np.sum(weights * error**2) / 2), weights * error / squared

    return objective


def sampling_errors(
    gathers: CmpGathers, squared: NDArray, frequency: float, dt: float
) -> tuple[float, float]:
    """The left sides of conditions 3.20 and 3.21, the second at its worst inside the mute."""
    t0, u = gathers.time.values, np.median(squared, axis=0)
    h = gathers.offsets.max(axis=0)[:, None] / 2
    step = np.median(np.diff(gathers.offsets)[gathers.live[:, 1:]]) / 2
    t = np.sqrt(t0**2 + 4 * u * h**2) + 1e-9
    terms = (
        16 * (np.pi * h * u * frequency / t) ** 2
        + (6 * np.pi * frequency / t**3 + 3 / t**4) * t0**2 * u
    )
    heard = (stretch_mute(t / t0.clip(1e-9)) > 0.5) & (t0 > 4 / frequency)
    return (np.pi * frequency * dt) ** 2 / 2, float(step**2 / 6 * terms[heard].max(initial=0))


def _trust(
    near: NDArray,
    far: NDArray,
    rate: NDArray,
    across: NDArray,
    slope: NDArray,
    window: tuple[int, ...],
    wild: float,
) -> NDArray:
    """High where one event dominates, unless it is so much slower that it may be a multiple."""
    rate2, mixed, across2, power = (
        uniform_filter(values, window)
        for values in (rate**2, rate * across, across**2, near**2 + far**2)
    )
    error = -mixed / (rate2.clip(0) + 1e-3 * rate2.mean() + 1e-30)
    unexplained = uniform_filter((far - near) ** 2, window) * (
        1 + error * mixed / (across2.clip(0) + 1e-30)
    )
    coherence = ramp(1.2 - 2 * unexplained / (power.clip(0) + 1e-3 * power.mean() + 1e-30))
    # The guards must not cut into mere noise, which would bias what is left.
    jitter = np.abs(error - np.roll(error, window[1] // 2, axis=1))
    heard = (coherence > 0.5) & (slope > 0) & (power > 0.2 * power.mean())
    noise = _NOISE * np.median(jitter[heard]) if heard.any() else 0
    stray = np.abs(error) / (np.hypot(wild * slope, noise) + 1e-9)
    slow = error.clip(0) / (np.hypot(_SLOW_TOLERANCE * slope, noise) + 1e-9)
    return coherence * ramp(2 - stray) / (1 + slow**2)


def _shifted(traces: NDArray, shift: NDArray) -> tuple[NDArray, NDArray]:
    """Traces and their slopes, a sample, read `shift` samples later."""
    from wemva_kernels.cpu.moveout import read_shifted

    length = scipy.fft.next_fast_len(traces.shape[-1] + 16, real=True)
    factor = (2j * np.pi * np.fft.rfftfreq(length)).astype(np.complex64)
    rates = scipy.fft.irfft(scipy.fft.rfft(traces, length) * factor, length)
    out = np.empty((2, *traces.shape), np.float32)
    for source, target in zip((traces, rates[..., : traces.shape[-1]]), out, strict=True):
        read_shifted(np.ascontiguousarray(source), shift, target)
    return out[0], out[1]
