"""Arguments that several commands take."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from wemva import Guides, Image, Model, Survey

Settings = dict[str, Any]
Data = Annotated[
    list[Path],
    typer.Argument(metavar="DATA", help="Shot gathers: SEG-Y, SU, SEG-2, SEG-D, RSF or NumPy."),
]
Velocity = Annotated[
    str, typer.Option(metavar="MODEL", help="A model file, or a constant velocity in m/s.")
]
Output = Annotated[
    Path, typer.Option("-o", "--output", metavar="FILE", help="Its extension picks the format.")
]
Folder = Annotated[Path, typer.Option("-o", "--output", metavar="RUN", help="The run's folder.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a run that is there.")]


def option(metavar: str, help: str, panel: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel=panel)


class Inputs:
    """Reads a command's files. It takes the reading's settings, and any plan, out of `settings`."""

    def __init__(self, settings: Settings) -> None:
        from wemva import Conditioning

        self._reading, self._layout = settings.pop("reading"), settings.pop("layout")
        self.steps, self.given = settings.pop("steps", None), settings.pop("given", {})
        self._survey: Survey | None = None  # It places the models that are read after it.
        self._conditioning = settings.get("conditioning") or Conditioning()
        self._model: Model | None = None  # The first that is read.

    def survey(self, paths: Path | list[Path]) -> "Survey":
        from wemva import read_survey

        self._survey = read_survey(paths, self._reading)
        return self._survey

    def model(self, text: str | Path) -> "Model":
        from wemva import read_model

        model = read_model(text, self._layout, survey=self._survey)
        self._model = self._model or model
        return model

    def model_or_velocity(self, text: str) -> "Model | float":
        try:
            return float(text)
        except ValueError:
            return self.model(text)

    def image(self, path: Path | None) -> "Image | None":
        from wemva import read_image

        return read_image(path, self._layout) if path else None

    def salt(self, path: Path | None) -> Any:
        from wemva import read_salt

        return read_salt(path, self._layout, survey=self._placed()) if path else None

    def guides(
        self, prior: Path | None, wells: list[Path] | None, curve: str | None, *tables: Path | None
    ) -> "Guides":
        """`tables` are the files of reflectors, horizons and first breaks."""
        import wemva
        from wemva.io.wells.files import read_well_files

        readers: dict[str, Any] = {
            "reflectors": wemva.read_reflectors,
            "horizons": wemva.read_horizons,
            "first_breaks": wemva.read_first_breaks,
        }
        given: dict[str, Any] = {
            name: readers[name](path, survey=self._placed())
            for name, path in zip(readers, tables, strict=True)
            if path
        }
        if wells:
            given["wells"], given["check_shots"] = read_well_files(
                wells,
                survey=self._placed(),
                datum=self._datum(),
                horizons=given.get("horizons"),
                curve=curve,
            )
        elif curve:
            raise wemva.InputError("--curve names a curve of a LAS file, and needs --wells")
        return wemva.Guides(prior=self.model(prior) if prior else None, **given)

    def _placed(self) -> "Survey":
        """The survey, with its positions measured as the model's are."""
        assert self._survey
        return self._survey.along(self._model.line) if self._model else self._survey

    def _datum(self) -> float:
        from wemva.signal.conditioning import complete

        assert self._survey
        return complete(self._conditioning, self._survey, self._model).datum or 0


def check_distinct(output: Path, *inputs: str | Path | None) -> None:
    from wemva import InputError

    for path in inputs:
        if path and output.exists() and Path(path).exists() and output.samefile(path):
            raise InputError(f"{output} is also an input, and would be lost; choose another -o")
