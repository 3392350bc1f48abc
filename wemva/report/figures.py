"""Figures as PNG bytes. They use no global Matplotlib state, so a user's own plots are safe."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from wemva.core.axes import Axis
from wemva.core.panels import Panel
from wemva.core.sections import Gathers
from wemva.inversion.state import Iteration

_WIDTH, _HEIGHT, _DPI = 12.0, 3.6, 100
_GATHERS_SHOWN = 7
_CLIP_PERCENTILE = 99


def panels(row: Sequence[Panel], shared: bool = False, colours: str | None = None) -> bytes:
    """Panels side by side; with `shared`, on one colour scale."""
    figure = _figure()
    for axes, panel in zip(figure.subplots(1, len(row), squeeze=False)[0], row, strict=True):
        low, high = _limits(row if shared else [panel])
        picture = axes.imshow(
            panel.values,
            extent=(*_edges(panel.horizontal), *_edges(panel.vertical)[::-1]),
            cmap=colours or ("viridis" if panel.centre is None else "RdBu_r"),
            vmin=low,
            vmax=high,
            aspect="auto",
        )
        axes.set(title=panel.title, ylabel=panel.labels[0], xlabel=panel.labels[1])
        if colours != "gray":
            figure.colorbar(picture, label=panel.unit)
    return _png(figure)


def gathers(angles: Gathers, title: str) -> bytes:
    """Angle gathers at positions spread over the part of the line that is imaged."""
    energy = np.cumsum(np.square(angles.values, dtype=float).sum(axis=(0, 1)) ** 0.25)
    columns = np.searchsorted(energy, np.linspace(0.15, 0.85, _GATHERS_SHOWN) * energy[-1])
    figure = _figure()
    row = figure.subplots(1, _GATHERS_SHOWN, sharey=True)
    for axes, column in zip(row, columns, strict=True):
        values = angles.values[..., column].T
        clip = np.percentile(np.abs(values), _CLIP_PERCENTILE)
        extent = (*_edges(angles.lag), *_edges(angles.z)[::-1])
        axes.imshow(values, extent=extent, cmap="gray", vmin=-clip, vmax=clip, aspect="auto")
        axes.set_title(f"x = {angles.x.values[column]:.0f} m", fontsize=10)
        axes.set_xlabel("Angle (°)")
    row[0].set_ylabel("Depth (m)")
    figure.suptitle(title)
    return _png(figure)


def convergence(history: Sequence[Iteration]) -> bytes:
    figure = _figure()
    misfits, changes = figure.subplots(1, 2)
    for n, record in enumerate(history):
        first = n == 0 or history[n - 1].link != record.link
        colour = f"C{record.link}"
        values = record.misfit_before, record.misfit
        misfits.semilogy((n, n + 1), values, "o-", color=colour, label=record.method * first)
        changes.bar(n + 1, record.change_percent, color=colour)
    misfits.legend()
    _label(misfits, "Misfit, by each method's own measure")
    _label(changes, "RMS change of velocity (%)")
    return _png(figure)


def _label(axes: Axes, title: str) -> None:
    axes.set(title=title, xlabel="Iteration")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _limits(group: Sequence[Panel]) -> tuple[float, float]:
    values = np.concatenate([panel.values[np.isfinite(panel.values)] for panel in group])
    centre = group[0].centre
    if len(values) == 0:
        return 0, 1
    if centre is None:
        return values.min(), values.max()
    reach = np.percentile(np.abs(values - centre), _CLIP_PERCENTILE) or 1
    return centre - reach, centre + reach


def _edges(axis: Axis) -> tuple[float, float]:
    return axis.origin - axis.step / 2, axis.end + axis.step / 2


def _figure() -> Figure:
    return Figure((_WIDTH, _HEIGHT), dpi=_DPI, layout="constrained")


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    return buffer.getvalue()
