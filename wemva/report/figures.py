"""Panels drawn by Matplotlib. No global state is used, so a user's own plots are safe."""

import io
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wemva.core.axes import Axis
from wemva.core.panels import Panel
from wemva.report.panels import flat
from wemva.report.scales import Limits, shared_limits

_WIDTH, _ROW_HEIGHT, _DPI = 12.0, 3.5, 90


def panels(shown: Sequence[Panel], limits: Sequence[Limits | None] = (), columns: int = 2) -> bytes:
    """PNG of panels in rows. Each takes its colour scale from `limits` or else from itself."""
    figure = Figure()
    lay_out(figure, shown, limits, columns)
    return png(figure)


def lay_out(
    figure: Figure, shown: Sequence[Panel], limits: Sequence[Limits | None] = (), columns: int = 2
) -> list[Axes]:
    """Fill an empty figure. A volume's panel takes a row, for its three slices."""
    columns = 3 if any(panel.y for panel in shown) else min(columns, len(shown))
    cuts = [
        (cut, given or shared_limits([panel]))
        for panel, given in zip_longest(shown, limits)
        for cut in flat(panel)
    ]
    rows = -(-len(cuts) // columns)
    figure.set_size_inches(_WIDTH, _ROW_HEIGHT * rows)
    figure.set_layout_engine("constrained")
    places = [figure.add_subplot(rows, columns, n + 1) for n in range(len(cuts))]
    for axes, (cut, scale) in zip(places, cuts, strict=True):
        draw(axes, cut, scale)
    return places


def draw(axes: Axes, panel: Panel, limits: Limits) -> None:
    """Of a panel that is not a volume's."""
    along, down = _edges(panel.horizontal), _edges(panel.vertical)
    axes.set_title(panel.title, parse_math=False, fontsize="medium")
    axes.set(ylabel=panel.labels[0], xlabel=panel.labels[1])
    if panel.vertical.count == 1:
        axes.stairs(panel.values[0], np.linspace(*along, panel.horizontal.count + 1), fill=True)
        return
    picture = axes.imshow(
        panel.values,
        extent=(*along, down[1], down[0]),
        cmap="gray" if panel.grey else "viridis" if panel.centre is None else "RdBu_r",
        vmin=limits[0],
        vmax=limits[1],
        aspect="auto",
        interpolation_stage="data",
    )
    if panel.labels[0] == "y (m)":  # A map.
        axes.invert_yaxis()
    axes.set_facecolor("0.85")  # Where nothing was measured.
    if not panel.grey:
        axes.figure.colorbar(picture, ax=axes, label=panel.unit, pad=0.02, fraction=0.06)
    for number, curve in enumerate(panel.curves):
        colour = "tab:cyan" if number and panel.grey else "tab:red"
        axes.plot(*curve, color=colour, linewidth=1.2, scalex=False, scaley=False)


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI)
    return buffer.getvalue()


def _edges(axis: Axis) -> tuple[float, float]:
    return axis.origin - axis.step / 2, axis.end + axis.step / 2
