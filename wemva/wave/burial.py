"""Sources and receivers below depth zero, where the wave engines let them enter."""

import numpy as np
from numpy.typing import NDArray

from wemva.core.survey import Survey
from wemva.signal.statics import depths


def is_buried(survey: Survey) -> bool:
    """For an engine's survey, whose elevations count from depth zero."""
    return any(each.max() > 0 for each in depths(survey, 0))


def entry_depths(survey: Survey, shots: list[NDArray[np.intp]], x: NDArray) -> NDArray:
    """[source or receiver, shot, x], for columns at `x` [shot, x]. Receivers lie along a curve;
    in a volume, at their mean depth.
    """
    found = np.zeros((2, *x.shape))
    for number, rows in enumerate(shots):
        if survey.source_elevation is not None:
            found[0, number] = -survey.source_elevation[rows].mean()
        if survey.receiver_elevation is not None and survey.is_3d:
            found[1, number] = -survey.receiver_elevation[rows].mean()
        elif survey.receiver_elevation is not None:
            curve = survey.receiver_x[rows], -survey.receiver_elevation[rows]
            found[1, number] = np.interp(x[number], *curve)
    return found.clip(0)
