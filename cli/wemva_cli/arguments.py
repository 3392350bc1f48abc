"""Arguments that several commands take."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from wemva import Model

Settings = dict[str, Any]
Data = Annotated[Path, typer.Argument(metavar="DATA", help="Shot gathers, as SEG-Y or SU.")]
Velocity = Annotated[
    str, typer.Option(metavar="MODEL", help="A model file, or a constant velocity in m/s.")
]
Output = Annotated[
    Path, typer.Option("-o", "--output", metavar="FILE", help="Its extension picks the format.")
]
Folder = Annotated[Path, typer.Option("-o", "--output", metavar="RUN", help="The run's folder.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a run that is there.")]


def number(metavar: str, help: str, panel: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel=panel)


def model_or_velocity(text: str) -> "Model | float":
    from wemva import read_model

    try:
        return float(text)
    except ValueError:
        return read_model(text)


def check_distinct(output: Path, *inputs: str | Path | None) -> None:
    from wemva import InputError

    for path in inputs:
        if path and output.exists() and Path(path).exists() and output.samefile(path):
            raise InputError(f"{output} is also an input, and would be lost; choose another -o")
