"""A picture of a survey's geometry, its fold and one of its shots."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from wemva.core.survey import Survey
from wemva.io.geometry.areas import azimuth
from wemva.io.geometry.bins import bins_of, receiver_spacings
from wemva.io.geometry.lines import cmp_fold

_MOST_POINTS = 50_000  # More would only darken the chart and slow its drawing.
_MOST_TRACES = 1000  # About the pixels across the panel.
_CLIP_PERCENTILE = 98


def geometry_picture(survey: Survey) -> bytes:
    """PNG of the stacking chart or in 3-D a map, the fold, any elevations, and the middle shot."""
    figure = Figure((13, 7.5), dpi=100, layout="constrained")
    shot = survey.shots[len(survey.shots) // 2]
    some = np.random.default_rng(0).permutation(len(survey.source_x))[:_MOST_POINTS]
    (_draw_area if survey.is_3d else _draw_line)(figure, survey, some, shot)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    return buffer.getvalue()


def _draw_line(figure: Figure, survey: Survey, some: NDArray, shot: NDArray) -> None:
    has_elevations = survey.source_elevation is not None or survey.receiver_elevation is not None
    left = ["chart", "chart", "fold"] + ["elevation"] * has_elevations
    grid = figure.add_gridspec(len(left), 2)
    chart = figure.add_subplot(grid[:2, 0])
    _draw_chart(chart, survey, some, shot)
    lowest = figure.add_subplot(grid[2, 0], sharex=chart)
    lowest.plot(*cmp_fold(survey), ".", markersize=3)
    lowest.set(ylabel="CMP fold", ylim=(0, None))
    if has_elevations:
        lowest = figure.add_subplot(grid[3, 0], sharex=chart)
        _draw_elevations(lowest, survey, some)
    lowest.set_xlabel("Position along the line (m)")
    _draw_shot(figure.add_subplot(grid[:, 1]), survey, shot)


def _draw_area(figure: Figure, survey: Survey, some: NDArray, shot: NDArray) -> None:
    heights = survey.receiver_elevation
    has_relief = heights is not None and np.ptp(heights) > 0
    grid = figure.add_gridspec(2, 2)
    chart, fold = (figure.add_subplot(grid[row, 0]) for row in range(2))
    _draw_map(chart, survey, some, shot)
    bins = bins_of(survey)
    (left, right), (near, far) = (
        (a.origin - a.step / 2, a.end + a.step / 2) for a in (bins.x, bins.y)
    )
    counts = np.ma.masked_equal(bins.fold, 0)
    image = fold.imshow(counts, origin="lower", extent=(left, right, near, far), vmin=0)
    figure.colorbar(image, label="Fold")
    fold.set_title(f"Bins of {bins.x.step:.4g} by {bins.y.step:.4g} m")
    maps = [chart, fold]
    if heights is not None and has_relief:
        maps.append(figure.add_subplot(grid[1, 1], title="Receivers"))
        y, x = survey.receivers[:, some]
        figure.colorbar(maps[-1].scatter(x, y, 4, heights[some]), label="Elevation (m)")
    for axes in maps:
        axes.set(xlabel=f"x (m), towards azimuth {azimuth(survey.line):.1f}°", ylabel="y (m)")
        axes.set(xlim=chart.get_xlim(), ylim=chart.get_ylim(), aspect="equal")
    panel = figure.add_subplot(grid[0, 1] if has_relief else grid[:, 1])
    _draw_shot(panel, survey, _nearest_lines(survey, shot))


def _draw_map(axes: Axes, survey: Survey, some: NDArray, shot: NDArray) -> None:
    firsts = [rows[0] for rows in survey.shots]
    axes.plot(*survey.receivers[::-1, some], ".", color="C9", markersize=2, label="Receivers")
    axes.plot(*survey.receivers[::-1, shot], ".", color="k", markersize=2, label="Middle shot")
    axes.plot(*survey.sources[::-1, firsts], "*", color="C3", markersize=4, label="Sources")
    axes.plot(*survey.sources[::-1, shot[0]], "*", color="C1", markersize=12)
    axes.set_title(f"{len(firsts)} shots, {len(survey.source_x)} traces")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)


def _nearest_lines(survey: Survey, shot: NDArray) -> NDArray:
    """The traces of the few receiver lines that pass closest to the source, line by line."""
    y, x = survey.receivers[:, shot] - survey.sources[:, shot]
    lines = np.rint((y - y[np.abs(y).argmin()]) / (receiver_spacings(survey)[0] or np.inf))
    order = np.lexsort((x, lines))
    return shot[order[np.abs(lines[order]) <= 1]]


def _draw_chart(axes: Axes, survey: Survey, some: NDArray, shot: NDArray) -> None:
    sources = np.unique(survey.source_x)
    axes.plot(survey.receiver_x[some], survey.source_x[some], ".", markersize=2, label="Receivers")
    axes.plot(sources, sources, "*", color="C3", markersize=5, label="Sources")
    receivers = survey.receiver_x[shot]
    axes.plot(receivers, survey.source_x[shot], ".", color="k", markersize=4, label="Shot shown")
    count = len(survey.source_x)
    axes.set(title=f"{len(sources)} shots, {count} traces", ylabel="Source position (m)")
    axes.legend(loc="upper left", fontsize=8)


def _draw_elevations(axes: Axes, survey: Survey, some: NDArray) -> None:
    if survey.receiver_elevation is not None:
        axes.plot(survey.receiver_x[some], survey.receiver_elevation[some], ".", markersize=3)
    if survey.source_elevation is not None:
        axes.plot(survey.source_x[some], survey.source_elevation[some], "*", color="C3")
    axes.set_ylabel("Elevation (m)")


def _draw_shot(axes: Axes, survey: Survey, shot: NDArray) -> None:
    rows, time = shot[:: -(-len(shot) // _MOST_TRACES)], survey.time
    traces = np.nan_to_num(survey.traces[rows].astype(float), nan=0, posinf=0, neginf=0)
    # Raw traces weaken with time and offset by more than a grey scale can show.
    traces *= np.abs(time.values)
    strength = np.abs(traces).mean(axis=1, keepdims=True)
    traces /= np.where(strength > 0, strength, 1)
    clip = np.percentile(np.abs(traces), _CLIP_PERCENTILE) or 1
    extent = (-0.5, len(rows) - 0.5, time.end + time.step / 2, time.origin - time.step / 2)
    axes.imshow(traces.T, extent=extent, cmap="gray", vmin=-clip, vmax=clip, aspect="auto")
    # Traces stand side by side whatever their spacing, so the ticks name their offsets.
    ticks = np.unique(np.linspace(0, len(rows) - 1, 7).round().astype(int))
    axes.set_xticks(ticks, [f"{offset:.0f}" for offset in survey.offset[rows[ticks]]])
    places = zip("xy", survey.sources[::-1, rows[0]], strict=False)
    title = f"Shot at {', '.join(f'{n} = {at:.0f} m' for n, at in places)}, gained and balanced"
    axes.set(title=title, xlabel="Offset (m)", ylabel="Time (s)")
