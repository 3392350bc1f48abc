"""Commands that estimate velocity."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wemva_cli.arguments import (
    Data,
    Folder,
    Overwrite,
    Settings,
    check_distinct,
    model_or_velocity,
)
from wemva_cli.options import with_settings
from wemva_cli.terminal import printable, say, working

if TYPE_CHECKING:
    from wemva import Run


@with_settings("Inversion", "Conditioning", "Imaging", "Compute")
def estimate(
    data: Data,
    start: Annotated[
        str, typer.Option(metavar="MODEL", help="A model file, or a constant velocity in m/s.")
    ],
    output: Folder,
    method: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="Methods to run in turn: time-lag.")
    ] = None,
    freeze: Annotated[
        Path | None,
        typer.Option(metavar="MASK", help="A depth file; where it is not 0, the model is kept."),
    ] = None,
    overwrite: Overwrite = False,
    *,
    settings: Settings,
) -> None:
    """Improve a velocity model, and image the line with it.

    Example: wemva estimate shots.sgy --start start.sgy --water-depth 200 -o run
    """
    with working(output):
        import wemva
        from wemva.runs.folder import IMAGE, VELOCITY

        for name in (VELOCITY, IMAGE):
            check_distinct(output / name, data, start, freeze)
        run = wemva.estimate(
            wemva.read_survey(data),
            model_or_velocity(start),
            method,
            output,
            freeze=wemva.read_image(freeze) if freeze else None,
            overwrite=overwrite,
            **settings,
        )
    _print(run)


@with_settings("Compute")
def resume(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="The run's folder.")],
    iterations: Annotated[
        int | None, typer.Option(metavar="N", help="A new total, counting those already done.")
    ] = None,
    data: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The run's data, if they have moved.")
    ] = None,
    *,
    settings: Settings,
) -> None:
    """Continue a run from its newest checkpoint.

    Example: wemva resume run
    """
    with working(folder):
        import wemva

        survey = wemva.read_survey(data) if data else None
        run = wemva.resume(folder, iterations, survey=survey, **settings)
    _print(run)


@with_settings("Compute")
def demo(
    output: Folder = Path("demo-run"), overwrite: Overwrite = False, *, settings: Settings
) -> None:
    """Model a small line, then estimate its velocity from a wrong start.

    Example: wemva demo -o demo-run
    """
    with working(output):
        from wemva.runs.demo import run_demo

        say("Modelling a line of folded beds with a fast lens")
        line, run = run_demo(output, overwrite, settings["compute"])
    print(f"Velocity error before: {line.error_percent(run.start):.1f} %")
    print(f"Velocity error after:  {line.error_percent(run.model):.1f} %")
    _print(run)


def _print(run: "Run") -> None:
    from wemva.runs.folder import IMAGE, REPORT, VELOCITY

    assert run.folder is not None
    for label, name in (("Model: ", VELOCITY), ("Image: ", IMAGE), ("Report:", REPORT)):
        print(label, printable(run.folder / name))
