"""Where CDP numbers lie along a line."""

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Line
from wemva.core.errors import InputError
from wemva.core.survey import Survey
from wemva.io.geometry.lines import cmp_step
from wemva.io.traces.reading import GridValues

_SCATTER = 3  # Bins. Midpoints of one CDP that are further apart show that it is none.


def cdp_positions(cdps: NDArray, grid: GridValues, survey: Survey | None) -> tuple[NDArray, Line]:
    """By --model-axes, or else by the traces that have those numbers."""
    if not np.ptp(cdps):
        return np.zeros(len(cdps)), Line()
    if grid.dx:
        return grid.x0 + grid.dx * (cdps - cdps.min()), Line()
    cure = f"give the spacing, and the x of CDP {cdps.min():g}, as in --model-axes dx=12.5,x0=0"
    if survey is None or survey.cdp is None or not np.ptp(survey.cdp):
        raise InputError(
            f"its positions are CDP numbers, and no traces say where those lie; {cure}"
        )
    numbers, inverse = np.unique(survey.cdp, return_inverse=True)
    midpoints = survey.source_x + survey.offset / 2
    means = np.bincount(inverse, midpoints) / np.bincount(inverse)
    if np.std(midpoints - means[inverse]) > _SCATTER * cmp_step(survey):
        raise InputError(
            f"the data's CDP numbers (bytes 21-24) do not follow their midpoints; {cure}"
        )
    if cdps.max() < numbers[0] or cdps.min() > numbers[-1]:
        raise InputError(
            f"its CDPs, {cdps.min():g} to {cdps.max():g}, miss the data's, {numbers[0]:g} to "
            f"{numbers[-1]:g}; {cure}"
        )
    beyond = (cdps - cdps.clip(numbers[0], numbers[-1])) * (means[-1] - means[0]) / np.ptp(numbers)
    return np.interp(cdps, numbers, means) + beyond, survey.line
