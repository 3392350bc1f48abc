"""Ray imaging of a survey: what its rays, and its Kirchhoff migration, need besides a model."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wemva.compute.settings import Compute
from wemva.compute.store import Store
from wemva.core.grid import DepthGrid
from wemva.core.sections import Model, on_grid, smoothed
from wemva.core.survey import Survey
from wemva.ray.kirchhoff import OffsetClasses, migrate_offsets
from wemva.ray.pairs import RayPairs, Recorded, trace_pairs
from wemva.signal.conditioning import Conditioning, band_of
from wemva.signal.ground import Ground
from wemva.signal.whitening import WhitenedBand

_CELL = 0.3  # Wavelengths: finer than anything that moveout resolves.
_SMOOTHING = 0.15  # Wavelengths. Rays see less detail than a model may hold.


@dataclass(frozen=True, eq=False)
class RayEngine:
    survey: Survey  # Conditioned.
    conditioning: Conditioning
    image_grid: DepthGrid
    extent: DepthGrid
    wavelength: float
    line_source: bool
    compute: Compute
    store: Store
    burial: Sequence[float] = (0, 0)  # The usual depths from which the survey was shifted.
    ground: Ground | None = None
    _last: dict[Model, NDArray] = field(default_factory=dict)

    @cached_property
    def grid(self) -> DepthGrid:
        """Where rays are traced and tomography solves."""
        return self.extent.with_steps(_CELL * self.wavelength, _CELL * self.wavelength)

    @cached_property
    def recorded(self) -> Recorded:
        """As Kirchhoff images see it."""
        return replace(self, burial=(0, 0)).recorded_by_waves

    @cached_property
    def recorded_by_waves(self) -> Recorded:
        period = 1 / band_of(self.conditioning).centre
        mute = self.conditioning.mute_velocity or np.inf
        return Recorded(self.survey, mute, period, self.burial, self.ground)

    @cached_property
    def classes(self) -> OffsetClasses:
        return OffsetClasses.of(self.survey)

    def smooth(self, model: Model, grid: DepthGrid | None = None) -> Model:
        """The model as rays see it, by default on their grid."""
        model = on_grid(model, grid or self.grid)
        width = _SMOOTHING * self.wavelength / model.grid.steps
        return smoothed(model, width)

    def pairs(self, model: Model, x: NDArray, z: NDArray, dip: NDArray, angle: NDArray) -> RayPairs:
        return trace_pairs(model, x, z, dip, angle, self.compute, self.ground)

    def offset_images(self, model: Model) -> NDArray:
        """Whitened constant-offset images [class, z, x] on the image grid."""
        if model not in self._last:  # A new stage measures the same model again.
            self._last.clear()
            self._last[model] = self._migrate(model)
        return self._last[model]

    def _migrate(self, model: Model) -> NDArray:
        smooth, turn = self.smooth(model, self.image_grid), np.pi / 4 * self.line_source
        return migrate_offsets(
            self.survey,
            self._band,
            smooth,
            self.classes,
            turn,
            self.compute,
            self.store,
            self.ground,
        )

    @cached_property
    def _band(self) -> WhitenedBand:
        return WhitenedBand.of(self.survey, band_of(self.conditioning))
