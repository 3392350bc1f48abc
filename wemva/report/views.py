"""The pictures of a finished run that need a migration, kept so that reports need none."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wemva.core.panels import Panel
from wemva.core.sections import Gathers, Image
from wemva.inversion import storage
from wemva.wave.angles import angle_gathers

FORMAT_VERSION = 1
_POSITIONS = 13


@dataclass(frozen=True)
class Views:
    """Each tuple runs: before, after. `iterations` is how many the run had done."""

    iterations: int
    coverage: Panel
    images: tuple[Panel, ...]
    gathers: tuple[tuple[Panel, ...], ...]  # One pair for each of some positions.

    @classmethod
    def of(cls, iterations: int, coverage: Image, before: Gathers, after: Gathers) -> "Views":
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
        )

    def save(self, path: Path) -> None:
        described, arrays = storage.panels_out(
            [self.coverage, *self.images, *sum(self.gathers, ())]
        )
        storage.write(
            path,
            "wemva views",
            FORMAT_VERSION,
            {"iterations": self.iterations, "panels": described},
            arrays,
        )

    @classmethod
    def load(cls, path: Path) -> "Views":
        with storage.opened(path, FORMAT_VERSION) as (described, file):
            coverage, *rest = storage.panels_in(described["panels"], file)
            images, *gathers = zip(rest[::2], rest[1::2], strict=True)
            return cls(described["iterations"], coverage, images, tuple(gathers))
