"""The ground under a land line, and the air above it.

No wave is followed through air. Within a run the air is given the velocity of the ground below it,
so that neither smoothing nor resampling can mix it into the rock.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wemva.core.grid import DepthGrid
from wemva.core.sections import Model, with_fields
from wemva.core.survey import Survey
from wemva.signal.statics import depths, is_above_sea

FASTEST_AIR = 400.0


@dataclass(frozen=True, eq=False)
class Ground:
    """Its depths below the datum, at rising positions."""

    x: NDArray
    depths: NDArray

    @classmethod
    def of(cls, survey: Survey, datum: float | None, shallow: float) -> "Ground | None":
        """None at sea, and where no receiver lies more than `shallow` metres below the datum."""
        fired, heard = (each.clip(0) for each in depths(survey, datum))
        if not is_above_sea(survey) or heard.max() <= shallow:
            return None
        under_receivers = cls._through(survey.receiver_x, heard)
        if survey.source_elevation is None:
            return under_receivers
        higher = fired < under_receivers.at(survey.source_x)  # Others may be in holes.
        return cls._through(
            np.append(survey.receiver_x, survey.source_x[higher]), np.append(heard, fired[higher])
        )

    @classmethod
    def _through(cls, x: NDArray, z: NDArray) -> "Ground":
        places, numbers = np.unique(x, return_inverse=True)
        return cls(places, np.bincount(numbers, z) / np.bincount(numbers))

    def at(self, x: NDArray) -> NDArray:
        return np.interp(x, self.x, self.depths)


def below(ground: Ground | None, grid: DepthGrid) -> NDArray:
    """Each point's depth below the ground; or below depth zero, if there is none."""
    return grid.depths - ground.at(grid.x.values) if ground else grid.depths


def air_of(ground: Ground | None, grid: DepthGrid) -> NDArray:
    return below(ground, grid) < -1e-3 * grid.z.step


def filled(model: Model, air: NDArray) -> Model:
    """With the first sample of each column's rock continued up through its air."""
    if not air.any():
        return model
    rows = np.maximum(np.arange(len(air))[:, None], air[:-1].sum(axis=0))
    fields = {name: np.take_along_axis(values, rows, 0) for name, values in model.fields.items()}
    return with_fields(model, fields)
