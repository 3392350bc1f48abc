"""Commands about files."""

import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wemva_cli.arguments import Inputs, Settings, check_distinct, option
from wemva_cli.options import with_settings
from wemva_cli.terminal import printable, say, working

if TYPE_CHECKING:
    from wemva.core.survey import Survey


@with_settings("Reading", "Layout")
def info(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="A model, an image, or the traces of one survey."),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="PICTURE.png", help="Draw the geometry and one shot.")
    ] = None,
    *,
    settings: Settings,
) -> None:
    """Describe a file, in metres and seconds.

    Example: wemva info shots.sgy --plot shots.png
    """
    with working():
        from wemva.io.info import collected_warnings, describe
        from wemva.io.paths import check_destination

        if plot:
            check_destination(plot, [".png"])
            check_distinct(plot, *files)
        with collected_warnings() as warnings:
            facts, survey = describe(files, **settings)
            if survey:
                facts |= _forecast(survey)
        for message in warnings:
            say(f"warning: {message}")
        if as_json:
            print(json.dumps(facts | {"warnings": warnings}, indent=2))
        else:
            _print_lines(facts)
        if plot:
            _draw(survey, files[0], plot)


@with_settings("Reading", "Layout")
def convert(
    source: Annotated[Path, typer.Argument(metavar="IN", help="Traces, a model or an image.")],
    output: Annotated[
        Path,
        typer.Argument(
            metavar="OUT", help="Its extension picks the format: .sgy .su .h5 .rsf .npy .bin .csv"
        ),
    ],
    in_time: Annotated[
        str | None,
        option("WHAT", "Write rms, interval or average velocity, or an image, in time.", "Time"),
    ] = None,
    velocity: Annotated[
        Path | None, option("MODEL", "The velocity that takes an image to time.", "Time")
    ] = None,
    time_step: Annotated[float, option("SECONDS", "Between samples.", "Time")] = 0.004,
    *,
    settings: Settings,
) -> None:
    """Save a file in another format, in metres and m/s.

    Example: wemva convert vp.bin vp.sgy --model-axes nz=201,dz=10,nx=801,dx=12.5
    """
    with working():
        from wemva import InputError, write_in_time
        from wemva.io import conversion

        if (in_time == "image") != bool(velocity):
            raise InputError("--in-time image and --velocity go together")
        if in_time:
            check_distinct(output, source, velocity)
            read = Inputs(settings)
            image = read.image(source if velocity else None)
            write_in_time(image or in_time, read.model(velocity or source), output, time_step)
            content = "an image in time" if image else f"{in_time} velocity in time"
        else:
            content = conversion.convert(source, output, **settings)
    print(printable(f"Wrote {content} to {output}"))


def _forecast(survey: "Survey") -> dict[str, object]:
    from wemva import InputError
    from wemva.runs.forecast import forecast

    # Its notes tell of a run, and none is starting. Each command sets the level anew.
    logging.getLogger("wemva").setLevel(logging.WARNING)
    try:
        return forecast(survey)
    except InputError as error:
        return {"problem": str(error)}


def _draw(survey: "Survey | None", source: Path, picture: Path) -> None:
    from wemva import InputError
    from wemva.io.paths import writing

    if survey is None:
        raise InputError(f"{source}: --plot needs prestack traces with a usable geometry")
    from wemva.report.geometry import geometry_picture

    with writing(picture) as scratch:
        scratch.write_bytes(geometry_picture(survey))


def _print_lines(facts: dict[str, object]) -> None:
    width = max(map(len, facts)) + 2
    for name, value in facts.items():
        if value is not None:
            print(f"{name.replace('_', ' '):{width}}{printable(_text(value))}")


def _text(value: object) -> str:
    if isinstance(value, list):
        return " .. ".join(map(_text, value))
    if isinstance(value, dict):
        return ", ".join(
            f"{name} {_text(each)}" for name, each in value.items() if each is not None
        )
    return f"{value:.8g}" if isinstance(value, float) else str(value)
