"""A project's CDP, inline and crossline numbers, carried from its files into results."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Line, Numbering
from wemva.core.survey import Survey
from wemva.io.geometry.cdps import recorded_numbers
from wemva.io.traces.words import Headers

_SAMPLED = 20_000  # traces
_SCATTER = 1.0  # Steps of a number. Binning scatters it by 0.3.
_THINNEST = 1e-3  # A line's width over its length, below which nothing changes across it.


def fitted_numbering(points: NDArray, headers: Headers) -> Numbering | None:
    """From the words that change evenly over `points`, which are [X or Y, trace]."""
    centre = points.mean(axis=1)
    planes = {}
    for name in ("cdp", "inline", "crossline"):
        numbers = np.asarray(headers.get(name, 0), float)
        if np.ptp(numbers):
            places, changes = points.T - centre, numbers - numbers.mean()
            slopes = np.linalg.lstsq(places, changes, rcond=_THINNEST)[0]
            step = np.diff(np.unique(numbers)).min()
            if np.std(places @ slopes - changes) < min(_SCATTER * step, changes.std() / 2):
                planes[name] = (float(numbers.mean()), float(slopes[0]), float(slopes[1]))
    return Numbering((float(centre[0]), float(centre[1])), **planes) if planes else None


def numbered_as(line: Line, survey: Survey) -> Line:
    """With the survey's numbers, if it has any. `survey` is measured along `line`."""
    rows = np.unique(np.linspace(0, len(survey.source_x) - 1, _SAMPLED).astype(np.intp))
    middles = (survey.sources[:, rows] + survey.receivers[:, rows]) / 2
    headers = {} if survey.cdp is None else {"cdp": survey.cdp[rows]}
    if survey.is_3d:
        headers["inline"], headers["crossline"] = recorded_numbers(survey, rows)
    numbering = fitted_numbering(np.array(line.to_map(*middles[::-1])), headers)
    return replace(line, numbering=numbering or line.numbering)


def number_words(line: Line, points: NDArray, shape: tuple[int, int]) -> Headers:
    """For a grid's positions, row by row. Where the project has no numbers, they count from 1.

    So do inlines and crosslines, if the grid is finer than the project's bins or turned from them:
    programs need every pair once.
    """
    rows, columns = np.indices(shape).reshape(2, -1)
    own = line.numbering.at(*points) if line.numbering else {}
    words = {"cdp": own.get("cdp", np.arange(len(rows)) + 1)}
    if shape[0] > 1:
        pair = own.get("inline", rows * 0), own.get("crossline", rows * 0)
        counts = sorted(len(np.unique(numbers)) for numbers in pair)
        is_grid = counts == sorted(shape) and len(np.unique(pair[0] + 1j * pair[1])) == len(rows)
        words["inline"], words["crossline"] = pair if is_grid else (rows + 1, columns + 1)
    return words
