"""The inner loops of Kirchhoff migration, and of semblance along moveout in its gathers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva_kernels.cpu.jit import kernel

f32 = np.float32
APERTURE_TAPER, SLOPE_TAPER = 1 / 4, 1 / 3  # The outer parts of each; a sharp edge would smile.


class Sampling(NamedTuple):
    """Of the low-passed copies of a trace."""

    rate: float  # Samples a second.
    start: float  # The first one's time.
    length: int
    copy_of: NDArray  # Where the copy begins that suits each of evenly spaced slopes.


class Reach(NamedTuple):
    slope: float  # The steepest to image, in seconds a column.
    aperture: float  # In columns.
    cone: float  # Levels a column, down the side of the cone that is imaged.


@kernel
def sum_diffractions(
    banks: NDArray,
    places: NDArray,
    first: int,
    tables: NDArray,
    firsts: NDArray,
    sampling: Sampling,
    reach: Reach,
    samples: NDArray,
    weights: NDArray,
    out: NDArray,
) -> None:
    """Add traces to one image, out [x, z].

    banks: [trace, sample]: low-passed copies of each trace, end to end, with zeros between.
    places: [trace, 2]: sources and receivers, in columns.
    tables: [source, time or its derivative in the source's column, x, z]. Their sources begin at
        column `first`, and their windows at columns `firsts`.
    samples, weights: scratch; unsigned [2, z] and float32 [z].
    """
    rate, start, per_slope = f32(sampling.rate), f32(sampling.start), f32(1 / reach.slope)
    aperture, cone, copy_of = reach.aperture, reach.cone, sampling.copy_of
    width, last, slopes = tables.shape[2], f32(sampling.length - 1), f32(len(copy_of) - 1)
    for trace in range(len(banks)):
        bank = banks[trace]
        source, receiver = (
            min(max(round(places[trace, 0]) - first, 0), len(tables) - 1),
            min(max(round(places[trace, 1]) - first, 0), len(tables) - 1),
        )
        off_source = f32(places[trace, 0] - first - source)
        off_receiver = f32(places[trace, 1] - first - receiver)
        middle = (places[trace, 0] + places[trace, 1]) / 2
        low = max(firsts[source], firsts[receiver], int(middle - aperture) + 1)
        high = min(firsts[source] + width, firsts[receiver] + width, int(middle + aperture) + 1)
        for x in range(low, high):
            top = int(abs(x - middle) * cone)
            edge = f32(min(1.0, (1 - abs(x - middle) / aperture) / APERTURE_TAPER))
            i, j = x - firsts[source], x - firsts[receiver]
            t_down, p_down = tables[source, 0, i, top:], tables[source, 1, i, top:]
            t_up, p_up = tables[receiver, 0, j, top:], tables[receiver, 1, j, top:]
            column = out[x, top:]
            # Two loops: the first has no table look-ups, and so is vectorised.
            for z in range(len(column)):
                time = t_down[z] + t_up[z] + off_source * p_down[z] + off_receiver * p_up[z]
                steepness = min(abs(p_down[z] + p_up[z]) * per_slope, f32(1))
                taper = min(f32(1 / SLOPE_TAPER) * (f32(1) - steepness), f32(1))
                weights[z] = taper * taper * (f32(3) - f32(2) * taper) * edge
                samples[0, z] = min(max((time - start) * rate + f32(0.5), f32(0)), last)
                samples[1, z] = steepness * slopes
            for z in range(len(column)):
                column[z] += weights[z] * bank[samples[0, z] + copy_of[samples[1, z]]]


@kernel
def stack_along(
    images: NDArray,
    points: NDArray,
    depths: NDArray,
    weights: NDArray,
    window: NDArray,
    out: NDArray,
) -> None:
    """Semblance over offset for each point and trial, out [point, trial].

    images: [offset, x, z], finely sampled in z.
    points: [point, (column, dip in samples a column, sample spacing of the window)].
    depths: [point, trial, offset], in samples.
    weights: [point, (weight, stretch of the wavelet), offset].
    window: [column, sample] weights, centred on the point.
    """
    columns, levels = images.shape[1:]
    across, along = window.shape[0] // 2, window.shape[1] // 2
    for point in range(len(points)):
        weight, stretch = weights[point, 0], weights[point, 1]
        for trial in range(depths.shape[1]):
            coherent, total = 0.0, 1e-30
            for i in range(-across, across + 1):
                x = min(max(int(points[point, 0]) + i, 0), columns - 1)
                for j in range(-along, along + 1):
                    stack, power, fold = 0.0, 0.0, 0.0
                    for h in range(len(images)):
                        z = depths[point, trial, h] + i * points[point, 1]
                        z += j * points[point, 2] * stretch[h]
                        if weight[h] > 0 and 0 <= z < levels - 1:
                            above, below = images[h, x, int(z)], images[h, x, int(z) + 1]
                            value = above + (z - int(z)) * (below - above)
                            stack, power = stack + weight[h] * value, power + weight[h] * value**2
                        fold += weight[h]
                    coherent += window[i + across, j + along] * stack**2
                    total += window[i + across, j + along] * power * fold
            out[point, trial] = coherent / total
