"""Arrays on a depth grid: models, images and gathers. A line's are [..., z, x]."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial, singledispatch
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import gaussian_filter

from wemva.core.axes import Axis, Line
from wemva.core.errors import InputError
from wemva.core.fields import FIELDS, LOSSLESS_Q, OPTIONAL_FIELDS
from wemva.core.grid import DepthGrid, resampling
from wemva.core.labelled import dataset, unlabelled
from wemva.core.writing import Writable

GatherKind = Literal["time-lag", "offset", "angle"]
_SHARP = 0.25  # A relative change of slowness from one column to the next. Faults have less.


@singledispatch
def draw(section: object, ax: Any) -> Any:
    """This and `picture` are registered by `wemva.report`: `core` itself draws nothing."""
    raise TypeError(f"no plot is registered for {type(section).__name__}")


@singledispatch
def picture(section: object) -> bytes:
    raise TypeError(f"no picture is registered for {type(section).__name__}")


class Section(Writable):
    """What lies on a depth grid, with x measured along `line`. Only a volume has `y`."""

    z: Axis
    x: Axis
    y: Axis | None
    line: Line

    @property
    def grid(self) -> DepthGrid:
        return DepthGrid(self.z, self.x, self.y)

    def plot(self, ax: Any = None) -> Any:
        """Draw this with Matplotlib, and return the Axes, or an array of them if there are several.

        A volume shows its middle inline, crossline and depth slice; gathers show three positions.
        ax: one Axes, or several, to draw in instead of a new figure.
        """
        return draw(self, ax)

    def _repr_png_(self) -> bytes:
        return picture(self)


@dataclass(frozen=True, eq=False)
class Model(Section):
    """Slowness in s/m, indexed [z, x] or [z, y, x].

    Thomsen's `epsilon` and `delta` are arrays like it, or numbers. With them the slowness is the
    vertical one. So is the quality factor `q`, of which a million or more means no attenuation.
    With it, the slowness holds at the dominant frequency of the survey. `salt` is the share of each
    cell that is salt, which the slowness already holds.
    """

    slowness: NDArray = field(repr=False)
    z: Axis
    x: Axis
    line: Line = field(default_factory=Line)
    y: Axis | None = field(default=None, repr=False, kw_only=True)
    epsilon: NDArray | None = field(default=None, repr=False, kw_only=True)
    delta: NDArray | None = field(default=None, repr=False, kw_only=True)
    q: NDArray | None = field(default=None, repr=False, kw_only=True)
    salt: NDArray | None = field(default=None, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        if self.q is not None:
            object.__setattr__(self, "q", np.minimum(self.q, LOSSLESS_Q))
        for name, values in self.fields.items():
            whole = (
                values
                if np.ndim(values) or name == "slowness"
                else np.full(self.grid.shape, values)
            )
            object.__setattr__(self, name, _shaped(whole, np.float64, name, self.grid.shape))
            if name != "slowness":
                require_within_bounds(getattr(self, name), name)
        _require_positive(self.slowness, "slowness", self.grid)

    @classmethod
    def from_velocity(
        cls,
        velocity: ArrayLike,
        z: Axis,
        x: Axis,
        line: Line | None = None,
        *,
        y: Axis | None = None,
    ) -> "Model":
        """From velocities in m/s: an array [z, x] or [z, y, x], a column v(z) or one number."""
        grid, values = DepthGrid(z, x, y), np.asarray(velocity, dtype=np.float64)
        if values.shape in ((), (z.count,), (z.count, 1)):
            values = np.broadcast_to(values.ravel(), grid.shape[::-1]).T
        values = _shaped(values, np.float64, "velocity", grid.shape)
        _require_positive(values, "velocity", grid)
        return cls(1 / values, z, x, line or Line(), y=y)

    @classmethod
    def from_xarray(cls, data: Any) -> "Model":
        """From a Dataset like that of `to_xarray`, or from a DataArray of velocity in m/s."""
        arrays = getattr(data, "data_vars", {"velocity": data})
        if "velocity" not in arrays:
            raise InputError(f"the Dataset has no variable velocity, only {list(arrays)}")
        velocity, frame = unlabelled(arrays["velocity"], "m/s")
        given = {name: unlabelled(arrays[name])[0] for name in OPTIONAL_FIELDS if name in arrays}
        return with_fields(cls.from_velocity(velocity, **frame), given)

    def to_xarray(self) -> Any:
        """An xarray.Dataset of `velocity` in m/s, with any `epsilon`, `delta` and `q`."""
        present = [name for name in OPTIONAL_FIELDS if name in self.fields]
        given = {name: (self.fields[name], FIELDS[name].unit) for name in present}
        return dataset({"velocity": (self.velocity, "m/s")} | given, self.grid.named, self.line)

    @property
    def fields(self) -> dict[str, Any]:
        """The arrays that the model has, by name."""
        return {name: values for name in FIELDS if (values := getattr(self, name)) is not None}

    @property
    def velocity(self) -> NDArray:
        """Velocity in m/s."""
        return 1 / self.slowness

    @property
    def vertical_time(self) -> NDArray:
        """One-way time in seconds straight down from the first depth."""
        return (self.slowness.cumsum(axis=0) - (self.slowness + self.slowness[0]) / 2) * self.z.step

    def resampled(self, z: Axis, x: Axis, y: Axis | None = None) -> "Model":
        """The model on other axes. Beyond the old ones its edges continue; so a line that is given
        `y` becomes a volume that is the same all across.
        """
        old = replace(self.grid, y=self.y or (y and Axis(0, 1, 1)))
        regrid = resampling(old, DepthGrid(z, x, y or self.y)).forward
        fields: dict[str, Any] = {
            name: FIELDS[name].averaged(regrid, values.reshape(old.shape))
            for name, values in self.fields.items()
        }
        return replace(self, z=z, x=x, y=y or self.y, **fields)

    def from_surface(self) -> "Model":
        """The model on depths that begin at zero, where waves do."""
        if self.z.end <= 0:
            raise InputError(f"the model ends at depth {self.z.end:g} m; it must reach below zero")
        if self.z.origin == 0:
            return self
        return self.resampled(Axis.covering(0, self.z.end, self.z.step), self.x)


@dataclass(frozen=True, eq=False)
class Image(Section):
    """Reflectivity, or any other value on a depth grid."""

    values: NDArray = field(repr=False)
    z: Axis
    x: Axis
    line: Line = field(default_factory=Line)
    y: Axis | None = field(default=None, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        values = _shaped(self.values, np.float32, "image", self.grid.shape)
        object.__setattr__(self, "values", values)

    @classmethod
    def from_xarray(cls, data: Any) -> "Image":
        """From a DataArray with evenly spaced coordinates z, x and perhaps y, in metres."""
        values, frame = unlabelled(data)
        return cls(values, **frame)

    def to_xarray(self) -> Any:
        """An xarray.DataArray."""
        return dataset({"image": (self.values, "")}, self.grid.named, self.line)["image"]


@dataclass(frozen=True, eq=False)
class Gathers(Section):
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
    y: Axis | None = field(default=None, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        values = _shaped(self.values, np.float32, "gathers", (self.lag.count, *self.grid.shape))
        object.__setattr__(self, "values", values)

    @classmethod
    def from_xarray(cls, data: Any) -> "Gathers":
        """From a DataArray like an image's, with the coordinate `lag` and the attribute `kind`."""
        values, frame = unlabelled(data, lagged=True)
        return cls(values, **frame)

    def to_xarray(self) -> Any:
        """An xarray.DataArray."""
        axes = {"lag": self.lag} | self.grid.named
        return dataset({"gathers": (self.values, "")}, axes, self.line, self.kind)["gathers"]

    @property
    def image(self) -> Image:
        """The ordinary image: the slice at zero lag, or the stack over angles."""
        if self.kind == "angle":
            values = self.values.mean(axis=0)
        else:
            values = self.values[np.abs(self.lag.values).argmin()]
        return Image(values, self.z, self.x, self.line, y=self.y)


def on_grid(model: Model, grid: DepthGrid) -> Model:
    return model if model.grid == grid else model.resampled(**grid.named)


def with_fields(model: Model, fields: Mapping[str, Any]) -> Model:
    return replace(model, **fields)


def smoothed(model: Model, samples: NDArray) -> Model:
    """Every field under a Gaussian of this many samples along each axis."""
    smooth = partial(gaussian_filter, sigma=samples, mode="nearest")
    fields = {name: FIELDS[name].averaged(smooth, values) for name, values in model.fields.items()}
    return with_fields(model, fields)


def require_within_bounds(values: NDArray, name: str) -> None:
    low, high = FIELDS[name].bounds
    if (bad := ~((values > low - 1e-6) & (values < high + 1e-6))).any():
        expected = (
            f"be at least {low:g}: Q itself and not 1/Q, and {high:g} or inf for no attenuation"
            if name == "q"
            else f"lie from {low:g} to {high:g}, as a fraction and not in per cent"
        )
        raise InputError(
            f"{name} is {values[bad][0]:g} at {bad.sum()} of {bad.size} samples; it must {expected}"
        )


def _shaped(values: ArrayLike, dtype: type, name: str, shape: tuple[int, ...]) -> NDArray:
    array: NDArray = np.ascontiguousarray(values, dtype=dtype)
    if array.shape != shape:
        raise InputError(
            f"the {name} array has shape {array.shape}, but its axes give {shape}; "
            "depth comes before x"
        )
    return array


def _require_positive(values: NDArray, name: str, grid: DepthGrid) -> None:
    bad = np.argwhere(~(np.isfinite(values) & (values > 0)))
    if len(bad):
        first = values[tuple(bad[0])]
        found = "NaN" if np.isnan(first) else "zero" if first == 0 else f"{first:g}"
        place = [
            f"{n} = {grid.named[n].values[i]:g} m" for n, i in zip(grid.named, bad[0], strict=True)
        ]
        raise InputError(
            f"the {name} is {found} at {', '.join(place[::-1])}; it must be positive and finite "
            f"everywhere ({len(bad)} of {values.size} samples are not)"
        )


def has_sharp_edges(model: Model) -> bool:
    """Whether slowness jumps sideways anywhere, as at the flank of salt."""
    logarithm, lateral = np.log(model.slowness), range(1, model.slowness.ndim)
    return any(np.abs(np.diff(logarithm, axis=n)).max(initial=0) > _SHARP for n in lateral)
