"""The pictures of a finished run that need a migration, kept so that reports need none."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.panels import Panel
from wemva.core.sections import Gathers, Image, Model
from wemva.inversion import storage
from wemva.inversion.state import State
from wemva.wave.angles import angle_gathers

FORMAT_VERSION = 2
_POSITIONS = 13


@dataclass(frozen=True)
class Views:
    """Each tuple runs: before, after. `iterations` is how many the run had done."""

    iterations: int
    coverage: Panel
    images: tuple[Panel, ...]
    gathers: tuple[tuple[Panel, ...], ...]  # One pair for each of some positions.
    slowness: NDArray  # The returned model's.

    @classmethod
    def of(
        cls, iterations: int, model: Model, coverage: Image, before: Gathers, after: Gathers
    ) -> "Views":
        """`before` and `after` are offset gathers of the first and last models."""
        z, x = after.z, after.x
        # Positions follow the start's image, so that runs from one start share them.
        energy = np.cumsum(np.abs(before.image.values).sum(axis=0, dtype=float) ** 0.5)
        shares = np.linspace(0.08, 0.92, _POSITIONS)
        columns, pairs = np.unique(np.searchsorted(energy, shares * energy[-1])), []
        named, labels = {"starting": before, "final": after}, ("Depth (m)", "Angle (°)")
        for name, gathers in named.items():
            angles = angle_gathers(
                replace(
                    gathers, values=gathers.values[..., columns], x=replace(x, count=len(columns))
                )
            )
            titles = (f"x = {place:.0f} m, {name} model" for place in x.values[columns])
            pairs.append(
                [
                    Panel.seismic(t, a, z, angles.lag, labels)
                    for t, a in zip(titles, angles.values.T, strict=True)
                ]
            )
        return cls(
            iterations,
            Panel("How well the data constrain the model", coverage.values, z, x),
            tuple(
                Panel.seismic(f"Image, {n} model", g.image.values, z, x) for n, g in named.items()
            ),
            tuple(zip(*pairs, strict=True)),
            model.slowness,
        )

    def returned(self, state: State) -> Model:
        """The model that the run in this final state returned."""
        return replace(state.result, slowness=self.slowness)

    def save(self, path: Path) -> None:
        panels, arrays = storage.panels_out([self.coverage, *self.images, *sum(self.gathers, ())])
        described, arrays["slowness"] = (
            {"iterations": self.iterations, "panels": panels},
            self.slowness,
        )
        storage.write(path, "wemva views", FORMAT_VERSION, described, arrays)

    @classmethod
    def load(cls, path: Path) -> "Views":
        with storage.opened(path, FORMAT_VERSION) as (described, file):
            coverage, *rest = storage.panels_in(described["panels"], file)
            images, *gathers = zip(rest[::2], rest[1::2], strict=True)
            return cls(
                described["iterations"], coverage, images, tuple(gathers), file["slowness"][()]
            )
