"""Panels as the page holds them: thinned to fit, quantised and compressed."""

import base64
import hashlib
import zlib
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.grid import DepthGrid
from wemva.core.panels import Panel
from wemva.report.scales import DEPTH, shared_limits, strength

_SEISMIC_LEVELS = 255
_SEISMIC_CLIP = 99.95  # A percentile. Rarer spikes would take the levels that the rest needs.
_FEWEST_SAMPLES = 8  # Along an axis that is thinned.
_MOST_POINTS = 1000  # Of a curve.


class Allowance(NamedTuple):
    """What some panels may take."""

    size: float  # Compressed bytes, for them all.
    samples: float  # For each. A browser has to unpack and paint them.
    levels: int = 1000  # From the least value to the greatest; at most 32 000.


class Store:
    """The panels of one page, and their arrays. Panels with equal values share an array."""

    def __init__(self, grid: DepthGrid) -> None:
        self.grid = grid
        self.panels: list[dict[str, Any]] = []
        self.arrays: list[dict[str, Any]] = []
        self._numbers: dict[Panel, int] = {}

    def numbers(self, panels: Sequence[Panel]) -> list[int]:
        """By which the page knows panels that were added."""
        return [self._numbers[panel] for panel in panels]

    def add(self, groups: Sequence[Sequence[Panel]], allowance: Allowance) -> None:
        """The panels of a group share a colour scale and a gain."""
        waiting: dict[bytes, tuple[NDArray, list[int], list[dict[str, Any]]]] = {}
        for group in groups:
            common = {"group": len(self.panels), "limits": shared_limits(group)}
            for panel in group:
                entry, values = self._described(panel) | common, panel.values
                if panel.grey and panel.labels[0] == DEPTH:
                    entry["strength"] = strength(group, panel.vertical)
                    values = (values.T / entry["strength"]).T
                values, strides = _within(values, allowance.samples)
                key = hashlib.sha256(repr((values.shape, strides)).encode() + values.tobytes())
                waiting.setdefault(key.digest(), (values, strides, []))[2].append(entry)
                self._numbers[panel] = len(self.panels)
                self.panels.append(entry)
        left = allowance.size
        # What the small arrays leave of their share goes to the large ones.
        for n, (values, strides, entries) in enumerate(
            sorted(waiting.values(), key=lambda each: each[0].size)
        ):
            levels = None if entries[0]["palette"] == "grey" else allowance.levels
            array = _packed(values, levels)
            while (size := 0.75 * len(array["text"])) > left / (len(waiting) - n):
                if (thinner := _halved(values, strides)) is None:
                    break
                values, strides = thinner
                array = _packed(values, levels)
            left -= size
            for entry in entries:
                _refer(entry, len(self.arrays), values.shape, strides)
            self.arrays.append(array)

    def _described(self, panel: Panel) -> dict[str, Any]:
        palette = "grey" if panel.grey else "rising" if panel.centre is None else "diverging"
        return {
            "number": len(self.panels),
            "title": panel.title,
            "unit": panel.unit,
            "palette": palette,
            "axes": self._axes(panel),
            "curves": [[listed(row) for row in curve] for curve in panel.curves],
        }

    def _axes(self, panel: Panel) -> list[dict[str, Any]]:
        """Those with a name move with the model's. A view of the near surface keeps its depths."""
        down, along = panel.labels
        deep = down == DEPTH and panel.vertical.span > 0.7 * self.grid.z.span
        axes = [described(panel.vertical, "z" * deep, down)]
        if panel.y:
            return [
                *axes,
                described(panel.y, "y", "y (m)"),
                described(panel.horizontal, "x", "x (m)"),
            ]
        on_line = along == "Position (m)" and not self.grid.y
        return [*axes, described(panel.horizontal, "x" * on_line, along)]


def described(axis: Axis, name: str, label: str = "") -> dict[str, Any]:
    return asdict(axis) | {"name": name, "label": label}


def listed(values: Any, most: int = _MOST_POINTS) -> list[float | None]:
    """A curve's values for JSON, which has no NaN: few enough, and in few digits."""
    array = np.asarray(values, float)
    some = array[:: -(-len(array) // most) or 1]
    return [float(f"{value:.6g}") if np.isfinite(value) else None for value in some]


def _refer(entry: dict[str, Any], array: int, shape: Sequence[int], strides: Sequence[int]) -> None:
    entry["array"] = array
    for axis, count, stride in zip(entry["axes"], shape, strides, strict=True):
        axis.update(count=count, step=axis["step"] * stride)
    if "strength" in entry:
        entry["strength"] = [float(f"{each:.3g}") for each in entry["strength"][:: strides[0]]]


def _within(values: NDArray, samples: float) -> tuple[NDArray, list[int]]:
    strides = [1] * values.ndim
    while values.size > samples and (thinner := _halved(values, strides)):
        values, strides = thinner
    return values.astype(np.float32), strides


def _halved(values: NDArray, strides: list[int]) -> tuple[NDArray, list[int]] | None:
    """Without every other sample along the axis where least is lost; None if all are short."""

    def loss(axis: int) -> float:
        traces = np.moveaxis(values, axis, -1)
        some = traces[tuple(slice(None, None, 1 + count // 40) for count in traces.shape[:-1])]
        return float(np.mean(np.nan_to_num(np.diff(some), posinf=0, neginf=0) ** 2))

    long = [axis for axis, count in enumerate(values.shape) if count >= 2 * _FEWEST_SAMPLES]
    if not long:
        return None
    # The stride counts too, lest an axis along which little changes be thinned to nothing.
    chosen = min(long, key=lambda axis: (loss(axis) * strides[axis] ** 2, strides[axis]))
    thinner = values[(slice(None),) * chosen + (slice(None, None, 2),)]
    return thinner, [stride * (1 + (axis == chosen)) for axis, stride in enumerate(strides)]


def _packed(values: NDArray, levels: int | None) -> dict[str, Any]:
    """Code 0 is no value, and code n is `low + (n - 1) * step`. Seismic values give no `levels`.

    What is compressed is the differences of the codes, with the sign folded into the lowest bit:
    first all their low bytes, then all their high ones. `unpack` in panels.js undoes this.
    """
    known = np.isfinite(values)
    finite = values[known] if known.any() else np.zeros(1)
    low, high = float(finite.min()), float(finite.max())
    if levels is None:
        high = float(np.percentile(np.abs(finite), _SEISMIC_CLIP) or max(high, -low))
        low, levels = -high, _SEISMIC_LEVELS
    step = (high - low) / (levels - 1) or 1
    codes = np.where(known, 1 + np.rint((values.clip(low, high) - low) / step), 0)
    differences = np.diff(codes.astype(np.int32).ravel(), prepend=0)
    folded = ((differences << 1) ^ (differences >> 63)).astype("<u2")
    planes = folded.view(np.uint8).reshape(-1, 2).T.tobytes()
    return {"low": low, "step": step, "text": base64.b64encode(zlib.compress(planes, 4)).decode()}
