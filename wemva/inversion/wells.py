"""Wells as relations of depth to vertical time, and a model's mistie with them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid

from wemva.core.errors import InputError
from wemva.core.sections import Model
from wemva.inversion.guides import Guides, curves


@dataclass(frozen=True)
class Well:
    """One-way `times` at rising `depths`. A log's count from its own top."""

    x: float
    depths: NDArray
    times: NDArray
    from_surface: bool
    log: tuple[NDArray, NDArray] | None  # Depths and velocities.

    def column(self, model: Model) -> int:
        return int(np.abs(model.x.values - self.x).argmin())

    def model_depths(self, model: Model) -> NDArray:
        """Where the model puts what the well has at its `depths`."""
        z, times = model.z.values, model.vertical_time[:, self.column(model)]
        own = self.times + (0 if self.from_surface else np.interp(self.depths[0], z, times))
        beyond = (own - times[-1]).clip(0) * model.velocity[-1, self.column(model)]
        return np.interp(own, times, z) + beyond

    def mistie(self, model: Model) -> NDArray:
        """In metres; above zero where the model is too deep."""
        return self.model_depths(model) - self.depths


def wells_of(guides: Guides, model: Model) -> list[Well]:
    """Their parts within the model. Where a well has check shots, they overrule its log's times."""
    logs, shots = (_by_position(table, model) for table in (guides.wells, guides.check_shots))
    found = []
    for x, (depths, times) in shots.items():
        twins = [logs.pop(place) for place in list(logs) if abs(place - x) < model.x.step]
        found.append(Well(x, depths, times, True, twins[0] if twins else None))
    for x, (depths, velocity) in logs.items():
        times = cumulative_trapezoid(1 / velocity, depths, initial=0)
        found.append(Well(x, depths, times, False, (depths, velocity)))
    return sorted(found, key=lambda well: well.x)


def _by_position(table: NDArray | None, model: Model) -> dict[float, tuple[NDArray, NDArray]]:
    found = {}
    for x in [] if table is None else np.unique(table[:, 0]).tolist():
        assert table is not None
        ((depths, values),) = curves(table[table[:, 0] == x])
        inside = (depths > -model.z.step / 2) & (depths < model.z.end + model.z.step / 2)
        if not model.x.origin <= x <= model.x.end or depths[0] > model.z.end + model.z.step / 2:
            raise InputError(
                f"the well at x = {x:g} m, from {depths[0]:g} m down, misses the model"
            )
        if inside.any():
            found[x] = depths[inside], values[inside]
    return found
