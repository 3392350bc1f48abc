"""Where CDP numbers lie along a line; and where they, or inlines and crosslines, lie in 3-D."""

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Line
from wemva.core.errors import InputError
from wemva.core.survey import Survey
from wemva.io.geometry.bins import bin_steps, midpoints
from wemva.io.geometry.lines import cmp_step
from wemva.io.traces.alignment import AlignedTraces
from wemva.io.traces.files import batches
from wemva.io.traces.moveout import MovedBack
from wemva.io.traces.reading import GridValues, Reading
from wemva.io.traces.words import TRACE_HEADER_BYTES, TRACE_WORDS, record_type

_SCATTER = 3  # Bins. Midpoints of one CDP that are further apart show that it is none.
_SAMPLED = 2000  # traces, whose headers show how the bins are numbered


def cdp_positions(cdps: NDArray, grid: GridValues, survey: Survey | None) -> tuple[NDArray, Line]:
    """By --model-axes, or else by the traces that have those numbers."""
    if not np.ptp(cdps):
        return np.zeros(len(cdps)), Line()
    if grid.dx:
        return grid.x0 + grid.dx * (cdps - cdps.min()), Line()
    cure = f"give the spacing, and the x of CDP {cdps.min():g}, as in --model-axes dx=12.5,x0=0"
    if survey is None or survey.is_3d or survey.cdp is None or not np.ptp(survey.cdp):
        raise InputError(
            f"its positions are CDP numbers, and no traces say where those lie; {cure}"
        )
    middles = survey.source_x + survey.offset / 2
    numbers, means = _mean_midpoints(survey.cdp, middles, cmp_step(survey), cure)
    if cdps.max() < numbers[0] or cdps.min() > numbers[-1]:
        raise InputError(
            f"its CDPs, {cdps.min():g} to {cdps.max():g}, miss the data's, {numbers[0]:g} to "
            f"{numbers[-1]:g}; {cure}"
        )
    beyond = (cdps - cdps.clip(numbers[0], numbers[-1])) * (means[-1] - means[0]) / np.ptp(numbers)
    return np.interp(cdps, numbers, means) + beyond, survey.line


def cdp_places(cdps: NDArray, survey: Survey) -> NDArray:
    """x + iy in a 3-D survey; NaN for a CDP that has no trace."""
    cure = "give the picks x and y, or inline and crossline numbers"
    if survey.cdp is None:
        raise InputError(f"its positions are CDP numbers, and the data have none; {cure}")
    y, x = midpoints(survey)
    numbers, means = _mean_midpoints(survey.cdp, x + 1j * y, max(bin_steps(survey)), cure)
    if not (is_known := np.isin(cdps, numbers)).any():
        raise InputError(f"no trace has any of its CDPs, {cdps.min():g} to {cdps.max():g}; {cure}")
    return np.where(is_known, means[np.searchsorted(numbers[:-1], cdps)], np.nan)


def _mean_midpoints(
    cdps: NDArray, middles: NDArray, bin_size: float, cure: str
) -> tuple[NDArray, NDArray]:
    """The traces' distinct CDP numbers, and the mean midpoint of each: x, or x + iy."""
    numbers, inverse, fold = np.unique(cdps, return_inverse=True, return_counts=True)
    sums = np.zeros(len(numbers), np.result_type(middles, float))
    np.add.at(sums, inverse, middles)
    means = sums / fold
    if np.std(middles - means[inverse]) > _SCATTER * bin_size:
        raise InputError(
            f"the data's CDP numbers (bytes 21-24) do not follow their midpoints; {cure}"
        )
    return numbers, means


def numbered_places(numbers: NDArray, grid: GridValues, survey: Survey | None) -> NDArray:
    """x + iy of [inline or crossline, pick]: by --model-axes, or else by the survey's traces."""
    if grid.dx:
        rows, columns = numbers - numbers.min(axis=1, keepdims=True)
        return grid.x0 + grid.dx * columns + 1j * (grid.y0 + (grid.dy or grid.dx) * rows)
    if survey and survey.is_3d:
        rows = np.random.default_rng(0).integers(len(survey.source_x), size=_SAMPLED)
        own, (y, x) = recorded_numbers(survey, rows), midpoints(survey)[:, rows]
        design, places = np.column_stack([np.ones(len(rows)), *own]), x + 1j * y
        fit, _, rank, _ = np.linalg.lstsq(design, places, rcond=None)
        if rank == 3 and np.std(design @ fit - places) < _SCATTER * max(bin_steps(survey)):
            return fit[0] + fit[1:] @ numbers
    raise InputError(
        "its positions are inline and crossline numbers, and no traces say where those lie (bytes "
        "189-196; see --header-bytes). Give the picks x and y; or give the step from one number to "
        "the next and the place of the lowest, as in --model-axes dx=12.5,dy=25,x0=0,y0=0"
    )


def recorded_numbers(survey: Survey, rows: NDArray[np.intp]) -> NDArray:
    """[inline or crossline, trace], read from the survey's SEG-Y files; zeros if it has none."""
    traces = survey.traces.flat if isinstance(survey.traces, MovedBack) else survey.traces
    numbers = np.zeros((2, len(rows)))
    if not (isinstance(traces, AlignedTraces) and survey.files):
        return numbers
    (format, order), *others = {(f.layout.format, f.layout.byte_order) for f in traces.files}
    if format != "SEG-Y" or others:
        return numbers
    places = TRACE_WORDS[format] | Reading(**survey.files.reading).moved_words()
    words = {name: place for name in ("inline", "crossline") if (place := places[name])}
    if len(words) == 2:
        record = record_type(words, order, TRACE_HEADER_BYTES)
        for part in batches(len(rows), TRACE_HEADER_BYTES):
            headers = traces.header_bytes(rows[part]).view(record)[:, 0]
            numbers[:, part] = [headers[name] for name in words]
    return numbers
