"""Arrays on a depth grid: slowness models, images and gathers. All are indexed [..., z, x]."""

from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wemva.core.axes import Axis, Line
from wemva.core.errors import InputError
from wemva.core.grids import check_grid_size, resampling

GatherKind = Literal["time-lag", "offset", "angle"]


@dataclass(frozen=True, eq=False)
class Model:
    """Slowness in s/m, indexed [z, x]."""

    slowness: NDArray = field(repr=False)
    z: Axis
    x: Axis
    line: Line = field(default_factory=Line)

    def __post_init__(self) -> None:
        slowness = _shaped(self.slowness, np.float64, "slowness", self.z, self.x)
        _require_positive(slowness, "slowness", self.z, self.x)
        object.__setattr__(self, "slowness", slowness)

    @classmethod
    def from_velocity(
        cls, velocity: ArrayLike, z: Axis, x: Axis, line: Line | None = None
    ) -> "Model":
        """A model from velocities in m/s: an array [z, x], a column v(z) or one number."""
        check_grid_size(z, x)
        values = np.asarray(velocity, dtype=np.float64)
        if values.shape in ((), (z.count,), (z.count, 1)):
            values = np.broadcast_to(values.reshape(-1, 1), (z.count, x.count))
        values = _shaped(values, np.float64, "velocity", z, x)
        _require_positive(values, "velocity", z, x)
        return cls(1 / values, z, x, line or Line())

    @property
    def velocity(self) -> NDArray:
        """Velocity in m/s, indexed [z, x]."""
        return 1 / self.slowness

    @property
    def vertical_time(self) -> NDArray:
        """One-way time in seconds straight down from the first depth, indexed [z, x]."""
        return (self.slowness.cumsum(axis=0) - (self.slowness + self.slowness[0]) / 2) * self.z.step

    def resampled(self, z: Axis, x: Axis) -> "Model":
        """The model on another grid. Beyond the old grid its edges continue."""
        slowness = resampling((self.z, self.x), (z, x)).forward(self.slowness)
        return replace(self, slowness=slowness, z=z, x=x)

    def from_surface(self) -> "Model":
        """The model on depths that begin at zero, where waves do."""
        if self.z.end <= 0:
            raise InputError(f"the model ends at depth {self.z.end:g} m; it must reach below zero")
        if self.z.origin == 0:
            return self
        return self.resampled(Axis.covering(0, self.z.end, self.z.step), self.x)

    def write(self, path: str | PathLike[str]) -> None:
        """Save the velocity in m/s, in the format that the extension names."""
        from wemva.io.sections import write_model

        write_model(self, path)


@dataclass(frozen=True, eq=False)
class Image:
    """Reflectivity, or any other value on a depth grid, indexed [z, x]."""

    values: NDArray = field(repr=False)
    z: Axis
    x: Axis
    line: Line = field(default_factory=Line)

    def __post_init__(self) -> None:
        values = _shaped(self.values, np.float32, "image", self.z, self.x)
        object.__setattr__(self, "values", values)

    def write(self, path: str | PathLike[str]) -> None:
        """Save the image in the format that the extension names."""
        from wemva.io.sections import write_image

        write_image(self, path)


@dataclass(frozen=True, eq=False)
class Gathers:
    """An extended image, indexed [lag, z, x].

    `lag` is a time lag in seconds, a subsurface half-offset in metres or a reflection angle in
    degrees, as `kind` says.
    """

    values: NDArray = field(repr=False)
    kind: GatherKind
    lag: Axis
    z: Axis
    x: Axis
    line: Line = field(default_factory=Line)

    def __post_init__(self) -> None:
        values = _shaped(self.values, np.float32, "gathers", self.lag, self.z, self.x)
        object.__setattr__(self, "values", values)

    @property
    def image(self) -> Image:
        """The ordinary image: the slice at zero lag, or the stack over angles."""
        if self.kind == "angle":
            values = self.values.mean(axis=0)
        else:
            values = self.values[np.abs(self.lag.values).argmin()]
        return Image(values, self.z, self.x, self.line)

    def write(self, path: str | PathLike[str]) -> None:
        """Save the gathers in the format that the extension names."""
        from wemva.io.sections import write_gathers

        write_gathers(self, path)


def _shaped(values: ArrayLike, dtype: type, name: str, *axes: Axis) -> NDArray:
    array: NDArray = np.ascontiguousarray(values, dtype=dtype)
    expected = tuple(axis.count for axis in axes)
    if array.shape != expected:
        raise InputError(
            f"the {name} array has shape {array.shape}, but its axes give {expected}; "
            "depth comes before x"
        )
    return array


def _require_positive(values: NDArray, name: str, z: Axis, x: Axis) -> None:
    bad = np.argwhere(~(np.isfinite(values) & (values > 0)))
    if len(bad):
        row, column = bad[0]
        first = values[row, column]
        found = "NaN" if np.isnan(first) else "zero" if first == 0 else f"{first:g}"
        raise InputError(
            f"the {name} is {found} at x = {x.values[column]:g} m, z = {z.values[row]:g} m; it "
            f"must be positive and finite everywhere ({len(bad)} of {values.size} samples are not)"
        )
