"""The pictures of a finished run that need a migration, kept so that reports need none."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.fields import FIELDS
from wemva.core.panels import Panel
from wemva.core.sections import Gathers, Image, Model, with_fields
from wemva.inversion import storage
from wemva.inversion.state import State

FORMAT_VERSION = 4  # Version 3 has no faults, and version 2 no epsilon, places or uncertainty.
_UNCHECKED = ("the release that finished this run did not check that its gathers are flat",)


@dataclass(frozen=True)
class Views:
    """Each tuple runs: before, after. `iterations` is how many the run had done."""

    iterations: int
    coverage: Panel
    images: tuple[Panel, ...]
    gathers: tuple[tuple[Panel, ...], ...]  # One pair for each of some positions.
    fields: dict[str, NDArray]  # The returned model's.
    places: NDArray  # Of the gathers: rows of x, or of y and x.
    uncertainty: Panel | None = None  # One standard deviation of depth.
    faults: tuple[str, ...] = ()  # What the returned model's gathers show to be wrong.

    @classmethod
    def of(
        cls,
        iterations: int,
        model: Model,
        coverage: Image,
        places: NDArray,
        *both: tuple[Image, Gathers],
        uncertainty: Panel | None = None,
        faults: tuple[str, ...] = (),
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
                (f"{_named(place)}, {name} model" for place in places),
                angles.values[:, rows].T,
                strict=True,
            )
            gathers.append([Panel.seismic(*each, depths, angles.lag, labels) for each in titled])
        covered = Panel.on(model.grid, "How well the data constrain the model", coverage.values)
        return cls(
            iterations,
            covered,
            tuple(images),
            tuple(zip(*gathers, strict=True)),
            model.fields,
            places,
            uncertainty,
            faults,
        )

    def returned(self, state: State) -> Model:
        """The model that the run in this final state returned."""
        return with_fields(state.result, self.fields)

    def save(self, path: Path) -> None:
        shown = [self.coverage, *self.images, *sum(self.gathers, ())]
        panels, arrays = storage.panels_out(
            [*shown, self.uncertainty] if self.uncertainty else shown
        )
        described = {
            "iterations": self.iterations,
            "panels": panels,
            "places": self.places,
            "faults": self.faults,
        }
        storage.write(path, "wemva views", FORMAT_VERSION, described, arrays | self.fields)

    @classmethod
    def load(cls, path: Path) -> "Views":
        with storage.opened(path, FORMAT_VERSION) as (described, file):
            coverage, *rest = storage.panels_in(described["panels"], file)
            uncertainty = rest.pop() if len(rest) % 2 else None
            images, *gathers = zip(rest[::2], rest[1::2], strict=True)
            fields = {name: file[name][()] for name in FIELDS if name in file}
            # Version 2 has each place only in its title.
            places = described.get("places") or [[float(g[0].title.split()[2])] for g in gathers]
            pictures = coverage, images, tuple(gathers)
            return cls(
                described["iterations"],
                *pictures,
                fields,
                np.array(places),
                uncertainty,
                tuple(described.get("faults", _UNCHECKED)),
            )


def _named(place: NDArray) -> str:
    return " and ".join(f"{name} = {at:.0f} m" for name, at in zip("xy", place[::-1], strict=False))
