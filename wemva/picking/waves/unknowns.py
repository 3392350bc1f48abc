"""What a fit of waveforms may change, and the model and density that follow from that."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wemva.core.fields import FIELDS
from wemva.core.regions import Regions
from wemva.core.salt import SALT_DENSITY, Salt
from wemva.core.sections import Model
from wemva.wave.two_way.density import GARDNER_POWER, gardner


@dataclass(frozen=True, eq=False)
class Unknowns:
    """An update holds any of these, each on the model's grid:

    slowness       the change in the logarithm of the sediments' slowness
    density        the same of the density's departure from its rule
    epsilon        the change of that
    level          the distance by which the salt's boundary moves outward, over `length`
    salt slowness  the change in the logarithm of that, as a mean over the grid
    """

    _model: Model  # Its slowness and salt may be out of date.
    salt: Salt
    departure: NDArray
    rule: float  # The power to which Gardner's density is raised.
    regions: Regions
    length: float = 1.0
    _clipped: NDArray | bool = False

    @classmethod
    def of(
        cls, model: Model, departure: NDArray, rule: float, regions: Regions, length: float = 1.0
    ) -> "Unknowns":
        return cls(model, Salt.of(model), departure, rule, regions, length)

    @cached_property
    def model(self) -> Model:
        return self.salt.within(self._model)

    @property
    def density(self) -> NDArray:
        ruled = np.log(self._sediments_density) + self.salt.share * self._density_contrast
        return np.exp(self.rule * ruled + self.departure)

    def changed(self, update: Mapping[str, NDArray], bounds: tuple[float, float]) -> "Unknowns":
        """The sediments' slowness stays within the `bounds`, wherever it changes."""
        salt, model = self.salt, self._model
        wanted = salt.sediments * np.exp(update["slowness"])
        sediments = np.where(update["slowness"] != 0, wanted.clip(*bounds), wanted)
        level = salt.level + self.length * update.get("level", 0)
        slowness = salt.slowness * float(np.exp(np.mean(update.get("salt slowness", 0))))
        if "epsilon" in update:
            epsilon = (model.epsilon + update["epsilon"]).clip(*FIELDS["epsilon"].bounds)
            model = replace(model, epsilon=epsilon)
        return replace(
            self,
            _model=model,
            salt=Salt(salt.grid, level, slowness, sediments),
            departure=self.departure + update["density"],
            _clipped=sediments != wanted,
        )

    def gradients(self, found: Mapping[str, NDArray], in_sediments: NDArray) -> dict[str, NDArray]:
        """In an update, from those in the logarithms of the model's slowness and density, and a
        further one `in_sediments`.
        """
        salt, share = self.salt, self.salt.share
        in_slowness, in_rule = found["slowness"] / self.model.slowness, self.rule * found["density"]
        own = (1 - share) * (in_slowness * salt.sediments - GARDNER_POWER * in_rule) + in_sediments
        in_share = in_slowness * (salt.slowness - salt.sediments) + in_rule * self._density_contrast
        return dict(found) | {
            "slowness": np.where(self._clipped, 0, own),
            "level": self.length * salt.share_slope * in_share,
            "salt slowness": np.full(share.shape, salt.slowness * np.mean(share * in_slowness)),
        }

    @cached_property
    def _sediments_density(self) -> NDArray:
        if not self.rule:  # Any number will do, and Gardner's takes time.
            return np.array(SALT_DENSITY)
        sediments = replace(self._model, slowness=self.salt.sediments)
        return gardner(sediments, self.regions.water, self.regions.frozen)

    @cached_property
    def _density_contrast(self) -> NDArray:
        return np.log(SALT_DENSITY / self._sediments_density)
