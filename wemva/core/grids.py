"""Choosing depth grids, and moving values between them."""

import math

import numpy as np
from scipy.sparse import csr_array

from wemva.core.axes import Axis
from wemva.core.memory import require_memory
from wemva.core.operator import Separable

_ROUND_STEPS = np.outer(10.0 ** np.arange(-3, 4), [1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5]).ravel()


def resampling(old: tuple[Axis, Axis], new: tuple[Axis, Axis]) -> Separable:
    """Linear interpolation of [z, x] values; onto a coarser grid, averaging under the same tent."""
    check_grid_size(*new)
    return Separable(_tents(old[0], new[0]), _tents(old[1], new[1]))


def check_grid_size(z: Axis, x: Axis) -> None:
    """The least that any job holds is about ten double-precision arrays on its grid."""
    require_memory(80 * z.count * x.count, f"a grid of {z.count} depths by {x.count} positions")


def round_step(step: float) -> float:
    """The nearest step that a person would choose, such as 12.5 or 20."""
    return float(f"{_ROUND_STEPS[np.abs(np.log(_ROUND_STEPS / step)).argmin()]:g}")


def _tents(old: Axis, new: Axis) -> csr_array:
    places = (new.values.clip(old.origin, old.end) - old.origin) / old.step
    width = min(max(1, new.step / old.step), old.count)
    reach = math.ceil(width)
    samples = np.floor(places).astype(int)[:, None] + np.arange(1 - reach, reach + 1)
    weights = (1 - np.abs(samples - places[:, None]) / width).clip(0)
    weights *= (samples >= 0) & (samples < old.count)
    weights /= weights.sum(axis=1, keepdims=True)
    entries = np.repeat(np.arange(new.count), 2 * reach), samples.clip(0, old.count - 1).ravel()
    return csr_array((weights.ravel(), entries), shape=(new.count, old.count))
