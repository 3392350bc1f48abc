"""Figures as PNG bytes. They use no global Matplotlib state, so a user's own plots are safe."""

import io
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.ticker import LogFormatter, MaxNLocator

from wemva.core.axes import Axis
from wemva.core.panels import Panel
from wemva.core.sections import Model
from wemva.inversion.state import Iteration
from wemva.inversion.wells import Well
from wemva.report.slices import flat

Limits = tuple[float, float]

_WIDTH, _ROW_HEIGHT, _DPI = 12.0, 3.5, 90
_CLIP_PERCENTILE = 99


class Frames:
    """Draws figures of panels in rows. Axes take longer to draw than what they hold, so a figure
    that is laid out like the last one reuses them.
    """

    def __init__(self, columns: int = 2) -> None:
        self._columns, self._layout = columns, ""

    def draw(self, shown: Sequence[Panel], limits: Sequence[Limits | None] = ()) -> bytes:
        """Each panel takes its colour scale from `limits` or, failing that, from itself."""
        pairs = [
            (cut, given or shared_limits([panel]))
            for panel, given in zip_longest(shown, limits)
            for cut in flat(panel)
        ]
        layout = repr([_layout(*pair) for pair in pairs])
        if layout != self._layout:
            self._layout = layout
            self._lay_out(pairs)
        self._canvas.restore_region(self._background)
        for axes, (panel, scale) in zip(self._axes, pairs, strict=True):
            for artist in _contents(axes, panel, scale):
                axes.draw_artist(artist)
        return _encoded(self._canvas)

    def _lay_out(self, pairs: Sequence[tuple[Panel, Limits]]) -> None:
        columns, rows = self._columns, -(-len(pairs) // self._columns)
        figure = _figure(rows)
        self._canvas = FigureCanvasAgg(figure)
        self._axes = [figure.add_subplot(rows, columns, n + 1) for n in range(len(pairs))]
        for n, (axes, (panel, scale)) in enumerate(zip(self._axes, pairs, strict=True)):
            axes.set(
                ylabel=panel.labels[0] * (columns <= 2 or n % columns == 0), xlabel=panel.labels[1]
            )
            axes.set_title("", y=1)  # With a place of its own, it needs no search for one.
            if panel.vertical.count == 1:
                axes.set_animated(True)
            else:
                _draw(axes, panel, scale)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)


def panels(shown: Sequence[Panel], limits: Sequence[Limits | None] = (), columns: int = 2) -> bytes:
    return Frames(columns).draw(shown, limits)


def on_one_scale(shown: Sequence[Panel], frames: Frames | None = None) -> bytes:
    return (frames or Frames()).draw(shown, [shared_limits(shown)] * len(shown))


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
        axes.set_title(title, y=1)
        axes.set_xlabel("Iteration")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return _encoded(canvas)


def beside_wells(wells: Sequence[Well], start: Model, result: Model) -> bytes:
    """For each well: its velocity beside the models', and their misties."""
    figure = _figure(rows := -(-len(wells) // 2))
    for number, well in enumerate(wells):
        speeds, misties = (figure.add_subplot(rows, 4, 2 * number + n) for n in (1, 2))
        if well.log:
            speeds.plot(*well.log[::-1], color="0.6", linewidth=0.8, label="Log")
        if well.from_surface:
            edges, times = np.append(0, well.depths), np.append(0, well.times)
            intervals = np.diff(edges) / np.diff(times).clip(1e-9)
            speeds.stairs(
                intervals,
                edges,
                orientation="horizontal",
                baseline=None,
                color="k",
                label="Check shots",
            )
        for model, name, colour in ((start, "Start", "C1"), (result, "Result", "C0")):
            column = model.velocity[:, *np.atleast_1d(well.column(model))]
            speeds.plot(column, model.z.values, colour, label=name)
            misties.plot(
                well.mistie(model), well.depths, colour, marker="." if well.from_surface else ""
            )
        misties.axvline(0, color="k", linewidth=0.5)
        depths = result.z.end, 0
        speeds.set(
            title=f"Well at x = {well.x:.0f} m", xlabel="m/s", ylabel="Depth (m)", ylim=depths
        )
        misties.set(title="Mistie", xlabel="m", ylim=depths)
        speeds.legend(fontsize="small")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return _encoded(canvas)


def _layout(panel: Panel, limits: Limits) -> object:
    """All that the axes of a panel depend on. A graph's are drawn anew each time."""
    if panel.vertical.count == 1:
        return panel.labels
    scale = None if panel.grey else (limits, panel.unit, panel.centre)
    return panel.vertical, panel.horizontal, panel.labels, scale


def _draw(axes: Axes, panel: Panel, limits: Limits) -> None:
    picture = axes.imshow(
        np.full((1, 1), np.nan),
        extent=(*_edges(panel.horizontal), *_edges(panel.vertical)[::-1]),
        cmap="gray" if panel.grey else "viridis" if panel.centre is None else "RdBu_r",
        norm=Normalize(*limits),
        aspect="auto",
        interpolation_stage="data",
    )
    axes.set_facecolor("0.85")  # Where nothing was measured.
    if not panel.grey:
        axes.figure.colorbar(picture, label=panel.unit, pad=0.02, fraction=0.06)


def _contents(axes: Axes, panel: Panel, limits: Limits) -> list[Artist]:
    """Put the panel in its axes, and return what must be drawn over the background."""
    axes.set_title(panel.title, parse_math=False, y=1)
    for old in [*axes.lines, *axes.patches]:
        old.remove()
    if panel.vertical.count == 1:
        edges = np.linspace(*_edges(panel.horizontal), panel.horizontal.count + 1)
        axes.stairs(panel.values[0], edges, fill=True, color="tab:blue")
        ylim = 1.05 * panel.values.min(initial=0), 1.05 * panel.values.max(initial=0) or 1
        axes.set(xlim=_edges(panel.horizontal), ylim=ylim)
        return [axes]
    axes.images[0].set_data(panel.values)
    if panel.grey:
        axes.images[0].set_clim(*limits)
    for number, curve in enumerate(panel.curves):
        axes.plot(
            *curve,
            color="tab:cyan" if number and panel.grey else "tab:red",
            linewidth=1.2,
            scalex=False,
            scaley=False,
        )
    return [*axes.images, *axes.lines, *axes.spines.values(), axes.title]


def _edges(axis: Axis) -> tuple[float, float]:
    return axis.origin - axis.step / 2, axis.end + axis.step / 2


def _figure(rows: int) -> Figure:
    # Fixed margins: a layout engine would draw every figure twice.
    figure = Figure((_WIDTH, _ROW_HEIGHT * rows), dpi=_DPI)
    figure.subplots_adjust(0.065, 0.15 / rows, 0.95, 1 - 0.09 / rows, wspace=0.3, hspace=0.36)
    return figure


def _encoded(canvas: FigureCanvasAgg) -> bytes:
    buffer = io.BytesIO()
    imsave(buffer, np.asarray(canvas.buffer_rgba()), format="png", pil_kwargs={"compress_level": 2})
    return buffer.getvalue()
