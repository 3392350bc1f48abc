"""The pictures of a finished run that need a migration, kept so that reports need none."""

from dataclasses import dataclass
from pathlib import Path

from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.panels import Panel
from wemva.core.sections import FIELDS, Gathers, Image, Model, with_fields
from wemva.inversion import storage
from wemva.inversion.state import State

FORMAT_VERSION = 3  # Version 2 has no epsilon or delta.


@dataclass(frozen=True)
class Views:
    """Each tuple runs: before, after. `iterations` is how many the run had done."""

    iterations: int
    coverage: Panel
    images: tuple[Panel, ...]
    gathers: tuple[tuple[Panel, ...], ...]  # One pair for each of some positions.
    fields: dict[str, NDArray]  # The returned model's.
    uncertainty: Panel | None = None  # One standard deviation of depth, in metres.

    @classmethod
    def of(
        cls,
        iterations: int,
        model: Model,
        coverage: Image,
        places: NDArray,
        *both: tuple[Image, Gathers],
    ) -> "Views":
        """`both` are the first and the last model's image, and its angle gathers at `places`."""
        z, labels, images, gathers = model.z, ("Depth (m)", "Angle (°)"), [], []
        for name, (image, angles) in zip(("starting", "final"), both, strict=True):
            depths = Axis.covering(0, min(z.end, image.z.end), image.z.step)
            rows = slice(depths.count)
            images.append(
                replace(
                    Panel.seismic(f"Image, {name} model", image.values[rows], depths, image.x),
                    y=image.y,
                )
            )
            titled = zip(
                (f"x = {p:.0f} m, {name} model" for p in places),
                angles.values[:, rows].T,
                strict=True,
            )
            gathers.append([Panel.seismic(*each, depths, angles.lag, labels) for each in titled])
        covered = Panel.on(model.grid, "How well the data constrain the model", coverage.values)
        return cls(
            iterations, covered, tuple(images), tuple(zip(*gathers, strict=True)), model.fields
        )

    def returned(self, state: State) -> Model:
        """The model that the run in this final state returned."""
        return with_fields(state.result, self.fields)

    def save(self, path: Path) -> None:
        panels, arrays = storage.panels_out([self.coverage, *self.images, *sum(self.gathers, ())])
        described = {"iterations": self.iterations, "panels": panels}
        storage.write(path, "wemva views", FORMAT_VERSION, described, arrays | self.fields)

    @classmethod
    def load(cls, path: Path) -> "Views":
        with storage.opened(path, FORMAT_VERSION) as (described, file):
            coverage, *rest = storage.panels_in(described["panels"], file)
            images, *gathers = zip(rest[::2], rest[1::2], strict=True)
            fields = {name: file[name][()] for name in FIELDS if name in file}
            return cls(described["iterations"], coverage, images, tuple(gathers), fields)
