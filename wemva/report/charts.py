"""The report's graphs of convergence and of wells, as Plotly's traces and axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wemva.core.sections import Model
from wemva.inversion.state import Iteration
from wemva.inversion.wells import Well
from wemva.report.packing import listed
from wemva.report.scales import DEPTH

Chart = dict[str, Any]

COLOURS = ("#1f5fa8", "#e07b1a", "#2a9461", "#c23b3b", "#7d5bb0", "#8c6a4f", "#d064a8", "#179fb0")


def convergence(history: Sequence[Iteration], start_flatness: float | None) -> list[Chart]:
    values = [start_flatness, *(record.flatness for record in history)]
    flatness = [_curve("Flatness", range(len(values)), values, "black", "lines+markers")]
    misfits, changes = [], []
    colours = {name: COLOURS[n % len(COLOURS)] for n, name in enumerate(_methods(history))}
    for n, record in enumerate(history):
        ends = record.misfit_before, record.misfit
        misfits.append(
            _curve(record.method, (n, n + 1), ends, colours[record.method], "lines+markers")
        )
    for name, colour in colours.items():
        own = [
            (n + 1, each.change_percent) for n, each in enumerate(history) if each.method == name
        ]
        x, y = (listed(column) for column in zip(*own, strict=True))
        bars = {"type": "bar", "marker": {"color": colour}, "width": 0.8, "offset": -0.4}
        changes.append({"name": name, "x": x, "y": y, "showlegend": True} | bars)
    whole = {"dtick": 1 + len(history) // 8}
    return [
        _chart("Flatness, by which models are accepted", flatness, ("Iteration", ""), whole),
        _chart("Each method's own misfit", misfits, ("Iteration", ""), whole, {"type": "log"}),
        _chart("RMS change of velocity", changes, ("Iteration", "%"), whole),
    ]


def beside_well(well: Well, start: Model, result: Model) -> list[Chart]:
    """Its velocity beside the models', and their misties."""
    speeds, misties = [], []
    if well.log:
        speeds.append(_curve("Log", *well.log[::-1], "#aaa"))
    if well.from_surface:
        edges, times = np.append(0, well.depths), np.append(0, well.times)
        intervals = np.diff(edges) / np.diff(times).clip(1e-9)
        speeds.append(_curve("Check shots", intervals.repeat(2), edges.repeat(2)[1:-1], "black"))
    for model, name, colour in ((start, "Before", COLOURS[1]), (result, "After", COLOURS[0])):
        column = well.down(model.velocity, model)
        speeds.append(_curve(name, column, model.z.values, colour))
        mode = "lines+markers" if well.from_surface else "lines"
        misties.append(_curve(name, well.mistie(model), well.depths, colour, mode))
    speeds = [curve | {"showlegend": True} for curve in speeds]
    depths, zero = {"range": [result.z.end, 0]}, {"zeroline": True, "rangemode": "tozero"}
    return [
        _chart(f"Well at {where(well.place)}", speeds, ("Velocity (m/s)", DEPTH), {}, depths),
        _chart("Its mistie", misties, ("Mistie (m)", DEPTH), zero, depths),
    ]


def where(place: dict[str, float]) -> str:
    return ", ".join(f"{name} = {place[name]:.0f} m" for name in sorted(place))


def _methods(history: Sequence[Iteration]) -> list[str]:
    return list(dict.fromkeys(record.method for record in history))


def _curve(name: str, x: Any, y: Any, colour: str, mode: str = "lines") -> dict[str, Any]:
    style = {"line": {"color": colour, "width": 1.5}, "marker": {"size": 5}, "showlegend": False}
    return {"name": name, "x": listed(x), "y": listed(y), "mode": mode} | style


def _chart(
    title: str,
    curves: list[dict[str, Any]],
    labels: tuple[str, str],
    x: dict[str, Any],
    y: dict[str, Any] | None = None,
) -> Chart:
    return {"title": title, "curves": curves, "labels": labels, "x": x, "y": y or {}}
