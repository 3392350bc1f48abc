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
    """Each tuple runs: before, after. `iterations` is how many the run had done.

    `slowness` is the returned model's. Format 1 has none: its runs returned a checkpoint's model.
    """

    iterations: int
    coverage: Panel
    images: tuple[Panel, ...]
    gathers: tuple[tuple[Panel, ...], ...]  # One pair for each of some positions.
    slowness: NDArray | None

    @classmethod
    def of(
        cls, iterations: int, model: Model, coverage: Image, before: Gathers, after: Gathers
    ) -> "Views":
        """`before` and `after` are offset gathers of the first and last models."""
        z, x = after.z, after.x
        # Positions follow the start's image, so that runs from one start share them.
        energy = np.cumsum(np.abs(before.image.values).sum(axis=0, dtype=float) ** 0.5)
        columns = np.unique(
            np.searchsorted(energy, np.linspace(0.08, 0.92, _POSITIONS) * energy[-1])
        )
        named = [("starting", before), ("final", after)]
        angles = [(name, angle_gathers(gathers)) for name, gathers in named]
        return cls(
            iterations,
            Panel("How well the data constrain the model", coverage.values, z, x),
            tuple(Panel.seismic(f"Image, {name} model", g.image.values, z, x) for name, g in named),
            tuple(
                tuple(
                    Panel.seismic(
                        f"x = {x.values[n]:.0f} m, {name} model",
                        g.values[..., n].T,
                        z,
                        g.lag,
                        ("Depth (m)", "Angle (°)"),
                    )
                    for name, g in angles
                )
                for n in columns
            ),
            model.slowness,
        )

    def returned(self, state: State) -> Model:
        """The model that the run in this final state returned."""
        if self.slowness is None:
            return state.result
        return replace(state.result, slowness=self.slowness)

    def save(self, path: Path) -> None:
        described, arrays = storage.panels_out(
            [self.coverage, *self.images, *sum(self.gathers, ())]
        )
        assert self.slowness is not None
        storage.write(
            path,
            "wemva views",
            FORMAT_VERSION,
            {"iterations": self.iterations, "panels": described},
            arrays | {"slowness": self.slowness},
        )

    @classmethod
    def load(cls, path: Path) -> "Views":
        with storage.opened(path, FORMAT_VERSION) as (described, file):
            coverage, *rest = storage.panels_in(described["panels"], file)
            images, *gathers = zip(rest[::2], rest[1::2], strict=True)
            slowness = file["slowness"][()] if "slowness" in file else None
            return cls(described["iterations"], coverage, images, tuple(gathers), slowness)
