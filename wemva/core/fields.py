"""The fields that a model may have. A new one is a row here, and a term in a kernel."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

LOSSLESS_Q = 1e6  # Stands for infinity, which files and relative updates cannot hold.


@dataclass(frozen=True, kw_only=True)
class Field:
    unit: str
    bounds: tuple[float, float]  # Wider than any rock's. A run may narrow them.
    relative: bool  # Whether an update changes its logarithm; otherwise it is added.
    default: float  # What a model that lacks the field stands for; NaN if it must have it.
    file: str  # In a run's folder. That of slowness holds velocity.
    harmonic: bool = False  # Whether it is its reciprocal that adds up along a wave's path.

    def averaged(self, average: Callable[[NDArray], NDArray], values: NDArray) -> NDArray:
        """The values under a linear average, such as resampling or smoothing."""
        return 1 / average(1 / values) if self.harmonic else average(values)

    def updated(self, values: NDArray | float, change: NDArray) -> NDArray:
        return values * np.exp(change) if self.relative else values + change

    def change(self, old: NDArray | float, new: NDArray | float) -> NDArray:
        """The update that leads from the old values to the new."""
        return np.log(np.divide(new, old)) if self.relative else np.subtract(new, old)


FIELDS = {
    "slowness": Field(
        unit="s/m", bounds=(0, np.inf), relative=True, default=np.nan, file="velocity.sgy"
    ),
    "epsilon": Field(unit="1", bounds=(-0.3, 1), relative=False, default=0, file="epsilon.sgy"),
    "delta": Field(unit="1", bounds=(-0.3, 1), relative=False, default=0, file="delta.sgy"),
    "q": Field(
        unit="1",
        bounds=(2, LOSSLESS_Q),
        relative=True,
        default=LOSSLESS_Q,
        file="q.sgy",
        harmonic=True,
    ),
    "salt": Field(unit="1", bounds=(0, 1), relative=False, default=0, file="salt.sgy"),
}
OPTIONAL_FIELDS = tuple(name for name, field in FIELDS.items() if not np.isnan(field.default))
