"""Commands that estimate velocity."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wemva_cli.arguments import (
    Data,
    Folder,
    Inputs,
    Overwrite,
    Settings,
    check_distinct,
    option,
)
from wemva_cli.options import with_settings
from wemva_cli.terminal import FAILED, printable, say, working

if TYPE_CHECKING:
    from wemva import Run


ESTIMATE_GROUPS = (
    "Inversion",
    "Preparation",
    "Conditioning",
    "Imaging",
    "Thomsen",
    "Attenuation",
    "Options",
    "Reading",
    "Layout",
    "Compute",
)
METHOD_NAMES = (
    "time-lag, wave-focusing, wave-moveout, waveform, stolt-tomography, semblance-tomography, "
    "differential-semblance, coherency, first-breaks, residual-statics, eta-tomography, well-tie, "
    "salt"
)

Start = Annotated[
    str | None,
    typer.Option(
        metavar="MODEL", help="A model file or a velocity in m/s. Default: from the data."
    ),
]
MethodNames = Annotated[
    str | None,
    typer.Option(
        metavar="A,B,...",
        help=f"To run in turn: {METHOD_NAMES}. Default: the plan of --config, or one for the line.",
    ),
]
Freeze = Annotated[
    Path | None,
    typer.Option(metavar="MASK", help="A depth file; where it is not 0, the model is kept."),
]
Salt = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="A mask, or a table of x, top and base: salt to put in and keep."
    ),
]
Prior = Annotated[
    Path | None,
    option(
        "MODEL",
        "Tomography and waveform inversion stay near it.",
        "Guides",
    ),
]
Wells = Annotated[
    list[Path] | None,
    option(
        "FILE",
        "LAS logs, check shots, markers, deviation surveys or velocities; once for each.",
        "Guides",
    ),
]
Curve = Annotated[
    str | None, option("NAME", "The LAS curve to use. Default: the sonic ones.", "Guides")
]
Reflectors = Annotated[
    Path | None,
    option("CSV", "reflector, x, depth; semblance-tomography uses only these.", "Guides"),
]
Horizons = Annotated[Path | None, option("CSV", "horizon, x, t0; for coherency.", "Guides")]
FirstBreaks = Annotated[
    Path | None,
    option("CSV", "A table of picks, or an .sgt file, in place of automatic ones.", "Guides"),
]


@with_settings(*ESTIMATE_GROUPS)
def estimate(
    data: Data,
    output: Folder,
    start: Start = None,
    method: MethodNames = None,
    freeze: Freeze = None,
    salt: Salt = None,
    prior: Prior = None,
    wells: Wells = None,
    curve: Curve = None,
    reflectors: Reflectors = None,
    horizons: Horizons = None,
    first_breaks: FirstBreaks = None,
    overwrite: Overwrite = False,
    *,
    settings: Settings,
) -> None:
    """Estimate a velocity model for a line or a 3-D survey, and image it.

    Example: wemva estimate shots.sgy --start start.sgy --water-depth 200 -o run
    """
    with working(output):
        import wemva

        _check_inputs_survive([output], *data, start, freeze, salt, prior, first_breaks)
        read = Inputs(settings)
        run = wemva.estimate(
            read.survey(data),
            None if start is None else read.model_or_velocity(start),
            read.steps if method is None else method,
            output,
            freeze=read.image(freeze),
            salt=read.salt(salt),
            guides=read.guides(prior, wells, curve, reflectors, horizons, first_breaks),
            overwrite=overwrite,
            **settings,
        )
    _print(run)


@with_settings(*ESTIMATE_GROUPS)
def plan(
    data: Data,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="TOML", help="A file for estimate --config."),
    ] = None,
    start: Start = None,
    method: MethodNames = None,
    freeze: Freeze = None,
    salt: Salt = None,
    prior: Prior = None,
    wells: Wells = None,
    curve: Curve = None,
    reflectors: Reflectors = None,
    horizons: Horizons = None,
    first_breaks: FirstBreaks = None,
    card: Annotated[
        str, typer.Option(metavar="NAME", help="The GPU to forecast for, such as h100 or rtx-4090.")
    ] = "a100",
    *,
    settings: Settings,
) -> None:
    """Say what estimate would run, why, and at what cost, without running it.

    Example: wemva plan shots.sgy --start start.sgy -o plan.toml
    """
    with working():
        from wemva.io.paths import check_destination, write_text
        from wemva.runs.planning.costs import forecast
        from wemva.runs.planning.recipes import Examination
        from wemva.runs.planning.request import Request

        if output:
            check_destination(output, {".toml": "TOML"})
        read = Inputs(settings)
        survey, methods = read.survey(data), read.steps if method is None else method
        request = Request.of(
            start=None if start is None else read.model_or_velocity(start),
            freeze=read.image(freeze),
            salt=read.salt(salt),
            guides=read.guides(prior, wells, curve, reflectors, horizons, first_breaks),
            **settings,
        )
        examined = Examination.of(survey, request, methods)
        planned = examined.plan(methods)
        if output:
            write_text(output, planned.as_toml(read.given))
        print(*map(printable, examined.described(planned)), sep="\n", flush=True)
        costs = forecast(examined.job, planned.steps, card)
    print("Cost:", *costs, sep="\n  ")


@with_settings("Compute")
def resume(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="The run's folder.")],
    iterations: Annotated[
        int | None, typer.Option(metavar="N", help="A new total, counting those already done.")
    ] = None,
    data: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="The data, if they have moved; once for each file."),
    ] = None,
    *,
    settings: Settings,
) -> None:
    """Continue a run from its newest checkpoint.

    Example: wemva resume run
    """
    with working(folder):
        import wemva

        run = wemva.resume(folder, iterations, survey=data, **settings)
    _print(run)


def report(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="The run's folder.")],
) -> None:
    """Write a run's report, even while it is going.

    Example: wemva report run
    """
    with working():
        import wemva

        path = wemva.write_report(folder)
    print(printable(path))


@with_settings(*ESTIMATE_GROUPS)
def compare(
    data: Data,
    output: Folder,
    start: Start = None,
    methods: Annotated[
        str | None,
        typer.Option(
            metavar="A,B+C,...",
            help="Methods, chains joined by +, or default. Default: each velocity method alone.",
        ),
    ] = None,
    truth: Annotated[
        Path | None, typer.Option(metavar="MODEL", help="To measure errors against.")
    ] = None,
    freeze: Freeze = None,
    salt: Salt = None,
    prior: Prior = None,
    wells: Wells = None,
    curve: Curve = None,
    reflectors: Reflectors = None,
    horizons: Horizons = None,
    first_breaks: FirstBreaks = None,
    overwrite: Overwrite = False,
    *,
    settings: Settings,
) -> None:
    """Run several methods from one start, and set their results side by side.

    Example: wemva compare shots.sgy --start start.sgy --methods time-lag,default -o both
    """
    with working(continues=True):
        import wemva

        _check_inputs_survive(
            output.glob("*/"), *data, start, truth, freeze, salt, prior, first_breaks
        )
        read = Inputs(settings)
        rows = wemva.compare(
            read.survey(data),
            None if start is None else read.model_or_velocity(start),
            methods,
            output,
            truth=read.model(truth) if truth else None,
            overwrite=overwrite,
            freeze=read.image(freeze),
            salt=read.salt(salt),
            guides=read.guides(prior, wells, curve, reflectors, horizons, first_breaks),
            plan=read.steps,
            **settings,
        )
    width = max(len(row.method) for row in rows)
    print(f"{'':{width}}  seconds  flatness  error %")
    for row in rows:
        numbers = (row.seconds, ".0f"), (row.flatness, ".3f"), (row.error_percent, ".2f")
        cells = "".join(
            f"{'-' if value is None else format(value, form):>9}" for value, form in numbers
        )
        print(f"{row.method:{width}}{cells}  {printable(row.status)}")
    print("Report:", printable(output / "report.html"))
    if all(row.seconds is None for row in rows[1:]):
        raise typer.Exit(FAILED)


@with_settings("Compute")
def demo(
    output: Folder = Path("demo-run"),
    volume: Annotated[bool, typer.Option("--3d", help="A small 3-D survey instead.")] = False,
    overwrite: Overwrite = False,
    *,
    settings: Settings,
) -> None:
    """Model a small line, then estimate its velocity from a wrong start.

    Example: wemva demo -o demo-run
    """
    with working(output):
        from wemva.runs.demo import run_demo

        say(f"Modelling {'a dome' if volume else 'a line of folded beds'} with a fast lens")
        line, run = run_demo(output, overwrite, settings["compute"], volume)
    print(f"Velocity error before: {line.error_percent(run.start):.1f} %")
    print(f"Velocity error after:  {line.error_percent(run.model):.1f} %")
    _print(run)


def _check_inputs_survive(runs: Iterable[Path], *inputs: str | Path | None) -> None:
    from wemva.runs.folder import RunFolder

    for run in runs:
        for path in RunFolder(run).files():
            check_distinct(path, *inputs)


def _print(run: "Run") -> None:
    from wemva.runs.folder import IMAGE, REPORT, VELOCITY

    assert run.folder is not None
    print(f"{run.conclusion}.")
    for label, name in (("Model: ", VELOCITY), ("Image: ", IMAGE), ("Report:", REPORT)):
        print(label, printable(run.folder / name))
