"""Shot gathers from closed-form Green's functions. They share no code with the product."""

import numpy as np
from scipy.special import hankel2

from wemva import Axis, Conditioning, Model, Survey

VELOCITY = 2000.0
TIME = Axis(0, 0.008, 190)
Z, X = Axis(0, 10, 91), Axis(0, 20, 121)
PLAIN = Conditioning(fmin=2, fmax=38, mute_velocity=np.inf, gain=0, balance=False)


def constant(velocity=VELOCITY, z=Z, x=X):
    return Model.from_velocity(velocity, z, x)


def spread(sources=range(600, 1801, 100), offsets=range(-600, 601, 20)):
    sources = np.array(sources, float)[:, None]
    return [x.ravel() for x in np.broadcast_arrays(sources, sources + np.array(offsets))]


def constant_q_slowness(frequency, velocity, q, reference):
    """Kjartansson (1979): the modulus is a power of i omega, for waves exp(i omega t)."""
    power = np.arctan(1 / q) / np.pi
    return (1j * frequency / reference) ** -power / (velocity * np.cos(np.pi * power / 2))


def ricker_traces(distance, time=TIME, source="point", velocity=VELOCITY, peak=14.0):
    """What arrives after these distances, from a zero-phase Ricker source."""
    frequency = np.fft.rfftfreq(4 * time.count, time.step)[1:]
    phase = 2 * np.pi * frequency * distance[:, None] / velocity
    if source == "point":
        green = np.exp(-1j * phase) / distance[:, None]
    else:
        green = -0.25j * hankel2(0, phase)
    wavelet = (frequency / peak) ** 2 * np.exp(-((frequency / peak) ** 2))
    spectra = np.pad(
        green * wavelet * np.exp(2j * np.pi * frequency * time.origin), ((0, 0), (1, 0))
    )
    return np.fft.irfft(spectra)[:, : time.count].astype(np.float32)


def reflections(depths=(500,), dip=0.0, geometry=None, time=TIME, **wave):
    """Plane reflectors that pass through these depths at x = 1200 m, by the method of images."""
    sources, receivers = geometry or spread()
    normal = np.array([-np.sin(np.radians(dip)), np.cos(np.radians(dip))])
    traces = 0
    for depth in depths:
        height = (1200 - sources) * normal[0] + depth * normal[1]
        distance = np.hypot(sources + 2 * height * normal[0] - receivers, 2 * height * normal[1])
        traces = traces + ricker_traces(distance, time, **wave)
    return Survey(traces, time, sources, receivers)


def peak_of(trace, axis=Z):
    """Where a trace's envelope peaks, and its phase there in degrees."""
    spectrum = np.fft.rfft(trace, 2 * len(trace))
    signal = np.fft.ifft(spectrum, 64 * len(trace))
    top = np.abs(signal).argmax()
    return axis.origin + top * axis.step / 32, np.degrees(np.angle(signal[top]))


def correlation(a, b):
    a, b = np.ravel(a).astype(float), np.ravel(b).astype(float)
    return a @ b / np.linalg.norm(a) / np.linalg.norm(b)


def stored_survey():
    """The data of the checkpoints in fixtures/. Rounded, so that its fingerprint is stable."""
    survey = reflections((300, 600), geometry=spread(offsets=range(-600, 601, 40)))
    return Survey(
        np.rint(survey.traces * (20 / survey.traces.max())) + 0.0,
        TIME,
        survey.source_x,
        survey.receiver_x,
    )
