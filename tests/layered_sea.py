"""A line source over flat beds under the sea, by reflectivity. It shares no product code."""

from functools import cache

import numpy as np

from wemva import Axis, Survey

TIME, WATER, FLOOR, TOW = Axis(0, 0.008, 220), 1490.0, 210.0, 9.0
OFFSETS, SOURCES = -np.arange(60, 1001, 20.0), np.arange(1000, 1441, 40.0)
# The thickness, velocity and density of each layer.
LAYERS = (
    (FLOOR, WATER, 1000),
    (390, 1750, 1900),
    (370, 2050, 2150),
    (420, 2350, 2050),
    (0, 2700, 2400),
)
_DAMPING, _COUNT, _WIDTH = 2.0, 512, 1024


@cache
def gather(multiples=True, ghosts=False, air_gun=False):
    """With `ghosts` comes the direct wave. An air gun is causal, and has a bubble."""
    s = 2j * np.pi * np.fft.rfftfreq(_COUNT, TIME.step) + _DAMPING
    k = 2 * np.pi * np.fft.fftfreq(_WIDTH, 10)[:, None]
    vertical = [np.sqrt((s / v) ** 2 + k**2) for _, v, _ in LAYERS]
    response = 0
    for n in reversed(range(len(LAYERS) - 1)):
        above, below = (LAYERS[m][2] / vertical[m] for m in (n, n + 1))
        r = (below - above) / (below + above)
        response = (r + response) / (1 + r * response) * np.exp(-2 * vertical[n] * LAYERS[n][0])
    if multiples:
        response = response / (1 + response)
    if ghosts:
        up = np.exp(-2 * vertical[0] * TOW)
        response = response * (1 - up) ** 2 / up + 1 - up
    corner = 2 * np.pi * 16
    wavelet = -((s / corner) ** 2) * np.exp((s / corner) ** 2)
    if air_gun:
        high = 1 / np.prod(
            [1 + c * s / (2 * corner) + (s / (2 * corner)) ** 2 for c in (0.4, 1.1, 1.7, 2)], 0
        )
        wavelet = (s / (s + 25)) ** 2 * high * (1 + 0.4 * np.exp(-0.11 * s))
    field = np.fft.ifft(response * wavelet / vertical[0], axis=0)[np.rint(OFFSETS / 10).astype(int)]
    traces = np.fft.irfft(field)[:, : TIME.count] * np.exp(_DAMPING * TIME.values)
    return traces.astype(np.float32)


def towed(sources=SOURCES, **kind):
    source_x = np.repeat(sources, len(OFFSETS))
    depth = 0 * source_x - TOW if kind.get("ghosts") else None
    return Survey(
        np.tile(gather(**kind), (len(sources), 1)),
        TIME,
        source_x,
        source_x + np.tile(OFFSETS, len(sources)),
        source_elevation=depth,
        receiver_elevation=depth,
    )
