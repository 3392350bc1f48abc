"""Choosing depth grids, and moving values between them."""

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.operator import Separable

_ROUND_STEPS = np.outer(10.0 ** np.arange(-3, 4), [1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5]).ravel()


def resampling(old: tuple[Axis, Axis], new: tuple[Axis, Axis]) -> Separable:
    """Linear interpolation of [z, x] values; onto a coarser grid, averaging under the same tent."""
    return Separable(_tents(old[0], new[0]), _tents(old[1], new[1]))


def round_step(step: float) -> float:
    """The nearest step that a person would choose, such as 12.5 or 20."""
    return float(f"{_ROUND_STEPS[np.abs(np.log(_ROUND_STEPS / step)).argmin()]:g}")


def _tents(old: Axis, new: Axis) -> NDArray:
    positions = new.values.clip(old.origin, old.end)
    weights = (1 - np.abs(positions[:, None] - old.values) / max(old.step, new.step)).clip(0)
    return weights / weights.sum(axis=1, keepdims=True)
