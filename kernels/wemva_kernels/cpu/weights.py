"""The weights of a layer's references, point by point."""

import numpy as np
from numpy.typing import NDArray

from wemva_kernels.backend import PLACE, SLOPE
from wemva_kernels.cpu.jit import kernel

f32 = np.float32


@kernel
def fill_weights(
    layer: NDArray,
    origin: int,
    active: NDArray,
    taper: NDArray,
    linearised: bool,
    weights: NDArray,
    used: NDArray,
) -> int:
    """List in `used` the references that matter in one window, and return how many they are.

    weights[n, 0] is the nth one's weight and weights[n, 1] its derivative, both tapered.
    """
    place, slope = layer[PLACE, origin:], layer[SLOPE, origin:]
    count = 0
    for reference in range(len(active)):
        if not active[reference]:
            continue
        weight, rise = weights[count, 0], weights[count, 1]
        size = f32(0)
        for x in range(len(taper)):
            value = max(f32(1) - abs(place[x] - f32(reference)), f32(0)) * taper[x]
            weight[x] = value
            size += value
        if linearised:
            for x in range(len(taper)):
                gap = f32(reference) - np.floor(place[x])
                value = (f32(gap == 1) - f32(gap == 0)) * slope[x] * taper[x]
                rise[x] = value
                size += abs(value)
        if size > 0:
            used[count] = reference
            count += 1
    return count
