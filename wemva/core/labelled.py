"""Arrays on regular axes as xarray's labelled ones, and back. xarray itself is an extra."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis, Line
from wemva.core.errors import InputError, WemvaError

LAG_UNITS = {"time-lag": "s", "offset": "m", "angle": "degree"}
_SPELLINGS = {
    "m": ("metre", "metres", "meter", "meters"),
    "m/s": ("m s-1", "m.s-1", "m/sec"),
    "s": ("second", "seconds"),
    "degree": ("degrees", "deg"),
}
_UNEVEN = 1e-3  # Of a step. Coordinates in single precision are out by less.


def dataset(
    arrays: Mapping[str, tuple[NDArray, str]], axes: Mapping[str, Axis], line: Line, kind: str = ""
) -> Any:
    """Of named arrays with their units. Each carries the frame, so it can be used alone."""
    try:
        import xarray
    except ImportError:
        raise WemvaError("xarray is not installed; install wemva with its extra [xarray]") from None
    coordinates = {
        name: (name, axis.values, {"units": _unit(name, kind), "step": axis.step})
        for name, axis in axes.items()
    }
    coordinates["z"][2]["positive"] = "down"
    frame: dict[str, Any] = {"line_origin": line.origin, "line_direction": line.direction}
    frame |= {} if line.datum is None else {"datum": line.datum}
    frame |= {"kind": kind} if kind else {}
    variables = {
        name: (list(axes), values.copy(), frame | ({"units": unit} if unit else {}))
        for name, (values, unit) in arrays.items()
    }
    return xarray.Dataset(variables, coordinates, frame)


def unlabelled(array: Any, unit: str = "", lagged: bool = False) -> tuple[NDArray, dict[str, Any]]:
    """A DataArray's values, in the order that sections keep, and the section's other arguments."""
    if not (hasattr(array, "dims") and hasattr(array, "dtype")):
        raise InputError(f"expected an xarray.DataArray, not a {type(array).__name__}")
    names = ["lag"] * lagged + ["z"] + ["y"] * ("y" in array.dims) + ["x"]
    if set(array.dims) != set(names) or not set(names) <= set(array.coords):
        raise InputError(
            f"the array has dimensions {array.dims} and coordinates {tuple(array.coords)}; both "
            f"must hold {', '.join(names)}. Use its rename() or assign_coords()"
        )
    kind = array.attrs.get("kind", "")
    if lagged and kind not in LAG_UNITS:
        raise InputError(f"gathers need the attribute kind, one of {', '.join(LAG_UNITS)}")
    _require_unit(array, unit)
    array = array.sortby(names).transpose(*names)
    arguments: dict[str, Any] = {name: _axis(array[name], _unit(name, kind)) for name in names}
    return array.values, arguments | {"line": _line(array)} | ({"kind": kind} if lagged else {})


def _unit(axis: str, kind: str) -> str:
    return LAG_UNITS[kind] if axis == "lag" else "m"


def _axis(coordinate: Any, unit: str) -> Axis:
    _require_unit(coordinate, unit)
    values = np.asarray(coordinate.values, float)
    if not len(values):
        raise InputError(f"the coordinate {coordinate.name} is empty")
    # The stored step is exact, and is all there is for one sample; but slicing outdates it.
    for step in coordinate.attrs.get("step", 0), np.ptp(values) / max(len(values) - 1, 1) or 1:
        even = values[0] + step * np.arange(len(values))
        if step > 0 and np.abs(values - even).max() <= _UNEVEN * step:
            return Axis(values[0], step, len(values))
    raise InputError(
        f"the coordinate {coordinate.name} is not evenly spaced; use the array's interp() first"
    )


def _line(array: Any) -> Line:
    """An inline that was cut from a volume stays where it was on the map."""
    (east, north), (along_x, along_y) = (
        map(float, array.attrs.get(f"line_{name}", getattr(Line(), name)))
        for name in ("origin", "direction")
    )
    y = float(array["y"]) if "y" in array.coords and "y" not in array.dims else 0
    datum = float(array.attrs["datum"]) if "datum" in array.attrs else None
    return Line((east - y * along_y, north + y * along_x), (along_x, along_y), datum)


def _require_unit(array: Any, unit: str) -> None:
    found = str(array.attrs.get("units", unit))
    if unit and found.lower() not in (unit, *_SPELLINGS[unit]):
        raise InputError(f"{array.name or 'the array'} is in {found}; convert it to {unit}")
