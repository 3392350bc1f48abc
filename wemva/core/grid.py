"""Depth grids, and moving values between them."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import map_coordinates
from scipy.sparse import csr_array

from wemva.core.axes import Axis
from wemva.core.memory import require_memory
from wemva.core.operator import Separable

_ROUND_STEPS = np.outer(10.0 ** np.arange(-3, 4), [1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5]).ravel()


@dataclass(frozen=True)
class DepthGrid:
    """A depth axis and one or two lateral ones. Arrays on it are [z, x] or [z, y, x]."""

    z: Axis
    x: Axis
    y: Axis | None = None

    def __post_init__(self) -> None:
        # The least that any job holds is about ten double-precision arrays on its grid.
        counts = " by ".join(str(axis.count) for axis in self.axes[1:])
        require_memory(80 * self.size, f"a grid of {self.z.count} depths by {counts} positions")

    @property
    def named(self) -> dict[str, Axis]:
        """The axes, in the order of an array's."""
        return {name: axis for name in "zyx" if (axis := getattr(self, name))}

    @property
    def axes(self) -> tuple[Axis, ...]:
        return tuple(self.named.values())

    @property
    def lateral(self) -> tuple[Axis, ...]:
        return self.axes[1:]

    @classmethod
    def of(cls, axes: Sequence[Axis]) -> "DepthGrid":
        """From axes in the order of an array's."""
        return cls(axes[0], *axes[:0:-1])

    @property
    def points(self) -> list[NDArray]:
        """The coordinates of every point, along each axis."""
        return list(np.meshgrid(*(axis.values for axis in self.axes), indexing="ij"))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.count for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def steps(self) -> NDArray:
        return np.array([axis.step for axis in self.axes])

    @property
    def depths(self) -> NDArray:
        """The depth of every point."""
        return np.broadcast_to(self.z.values, self.shape[::-1]).T

    def samples(self, vertical: float, lateral: float) -> NDArray:
        """A length in depth and one sideways, in metres, as samples along each axis."""
        return np.array([vertical] + [lateral] * (len(self.axes) - 1)) / self.steps

    def with_steps(self, vertical: float, lateral: float, bottom: float = 0) -> "DepthGrid":
        """A grid that covers this one from depth zero, and reaches `bottom` at least."""
        axes = {name: Axis.covering(a.origin, a.end, lateral) for name, a in self.named.items()}
        return DepthGrid(**axes | {"z": Axis.covering(0, max(bottom, self.z.end), vertical)})

    def segments(self, length: float) -> list[tuple[NDArray, list[NDArray]]]:
        """Overlapping parts of the surface, about this long: for each, weights that sum to 1 over
        all parts, and coordinates that run from -1 to 1 across it. A short line is one part.
        """
        by_axis = []
        for axis in self.axes[1:]:
            count = max(1, round(axis.span / length))
            places = np.linspace(0, count, axis.count) - np.arange(count)[:, None] - 0.5
            tents = np.cos(np.pi / 2 * places.clip(-1, 1)).round(9) ** 2
            by_axis.append(list(zip(tents / tents.sum(axis=0), 2 * places, strict=True)))
        return [
            (reduce(np.multiply.outer, [w for w, _ in parts]), list(np.ix_(*(p for _, p in parts))))
            for parts in itertools.product(*by_axis)
        ]

    def interpolate(self, values: NDArray, *places: ArrayLike) -> NDArray:
        """Values at points whose coordinates are given in the order of the axes."""
        samples = [
            (np.asarray(p) - a.origin) / a.step for p, a in zip(places, self.axes, strict=True)
        ]
        return map_coordinates(values, samples, order=1, mode="nearest")


def resampling(old: DepthGrid, new: DepthGrid) -> Separable:
    """Linear interpolation; onto a coarser grid, averaging under the same tent."""
    return Separable(*(_tents(a, b) for a, b in zip(old.axes, new.axes, strict=True)))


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
