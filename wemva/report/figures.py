"""Figures as PNG bytes. They use no global Matplotlib state, so a user's own plots are safe."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator

from wemva.core.axes import Axis
from wemva.core.panels import Panel
from wemva.inversion.state import Iteration

Limits = tuple[float, float]

_WIDTH, _ROW_HEIGHT, _DPI = 12.0, 3.5, 90
_CLIP_PERCENTILE = 99


def panels(shown: Sequence[Panel], limits: Sequence[Limits | None] = (), columns: int = 2) -> bytes:
    """Panels in rows. Each takes its colour scale from `limits` or, failing that, from itself."""
    rows = -(-len(shown) // columns)
    figure = _figure(rows)
    for n, panel in enumerate(shown):
        axes = figure.add_subplot(rows, columns, n + 1)
        axes.set(
            ylabel=panel.labels[0] * (columns <= 2 or n % columns == 0), xlabel=panel.labels[1]
        )
        axes.set_title(panel.title, parse_math=False)
        if panel.vertical.count == 1:
            axes.bar(panel.horizontal.values, panel.values[0], panel.horizontal.step)
        else:
            _draw(axes, panel, (limits[n] if n < len(limits) else None) or shared_limits([panel]))
    return _png(figure)


def on_one_scale(shown: Sequence[Panel], columns: int = 2) -> bytes:
    return panels(shown, [shared_limits(shown)] * len(shown), columns)


def shared_limits(group: Sequence[Panel]) -> Limits:
    values = np.concatenate([panel.values[np.isfinite(panel.values)] for panel in group])
    centre = group[0].centre
    if len(values) == 0:
        return 0, 1
    if centre is None:
        low, high = np.percentile(values, [0.1, 99.9])
        return low, max(high, low + 1e-6 * abs(low) + 1e-12)
    reach = np.percentile(np.abs(values - centre), _CLIP_PERCENTILE) or 1
    return centre - reach, centre + reach


def convergence(history: Sequence[Iteration], start_flatness: float | None) -> bytes:
    figure = _figure(1)
    flatness, misfits, changes = figure.subplots(1, 3)
    flatness.plot(np.array([start_flatness, *(r.flatness for r in history)], float), "ko-")
    for n, record in enumerate(history):
        first = n == 0 or history[n - 1].link != record.link
        colour, values = f"C{record.link}", (record.misfit_before, record.misfit)
        misfits.semilogy((n, n + 1), values, "o-", color=colour)
        changes.bar(
            n + 1, record.change_percent, color=colour, label=record.method if first else None
        )
    changes.legend()
    misfits.yaxis.set_major_formatter("{x:g}")
    misfits.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))
    titles = (
        "Flatness, by which models are accepted",
        "Each method's own misfit",
        "RMS change of velocity (%)",
    )
    for axes, title in zip(figure.axes, titles, strict=True):
        axes.set(title=title, xlabel="Iteration")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return _png(figure)


def _draw(axes: Axes, panel: Panel, limits: Limits) -> None:
    picture = axes.imshow(
        panel.values,
        extent=(*_edges(panel.horizontal), *_edges(panel.vertical)[::-1]),
        cmap="gray" if panel.grey else "viridis" if panel.centre is None else "RdBu_r",
        vmin=limits[0],
        vmax=limits[1],
        aspect="auto",
    )
    axes.set_facecolor("0.85")  # Where nothing was measured.
    for curve in panel.curves:
        axes.plot(*curve, color="tab:red", linewidth=1.2, scalex=False, scaley=False)
    if not panel.grey:
        axes.figure.colorbar(picture, label=panel.unit, pad=0.02, fraction=0.06)


def _edges(axis: Axis) -> tuple[float, float]:
    return axis.origin - axis.step / 2, axis.end + axis.step / 2


def _figure(rows: int) -> Figure:
    # Fixed margins: a layout engine would draw every figure twice.
    figure = Figure((_WIDTH, _ROW_HEIGHT * rows), dpi=_DPI)
    figure.subplots_adjust(0.065, 0.15 / rows, 0.95, 1 - 0.09 / rows, wspace=0.3, hspace=0.36)
    return figure


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    return buffer.getvalue()
