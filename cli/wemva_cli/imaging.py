"""Commands that prepare traces, and that migrate, scan and model with a given velocity."""

from pathlib import Path
from typing import Annotated, Any, cast

import typer

from wemva_cli.arguments import (
    Data,
    Folder,
    Inputs,
    Output,
    Overwrite,
    Settings,
    Velocity,
    check_distinct,
    option,
)
from wemva_cli.flags import GROUPS
from wemva_cli.options import with_settings
from wemva_cli.terminal import printable, working


@with_settings("Preparation", "Reading", "Compute")
def prepare(
    data: Data,
    output: Output,
    source: Annotated[
        str, typer.Option(metavar="KIND", help=GROUPS["Imaging"]["source"][2])
    ] = "point",
    first_breaks: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Corrected picks, to use in place of the picker's."),
    ] = None,
    *,
    settings: Settings,
) -> None:
    """Clean raw shot gathers, and draw each step.

    Example: wemva prepare raw.sgy -o shots.sgy
    """
    with working(continues=True):
        import wemva

        imaging = wemva.Imaging(source=cast("Any", source))
        survey = wemva.read_survey(data, settings.pop("reading"))
        picks = wemva.read_first_breaks(first_breaks, survey=survey) if first_breaks else None
        wemva.prepare(survey, output, imaging=imaging, first_breaks=picks, **settings)
    print(printable(output))


@with_settings("Conditioning", "Imaging", "Thomsen", "Attenuation", "Reading", "Layout", "Compute")
def migrate(
    data: Data,
    velocity: Velocity,
    output: Output,
    gathers: Annotated[
        str | None, typer.Option(metavar="KIND", help="Write time-lag, offset or angle gathers.")
    ] = None,
    compensate: Annotated[bool, typer.Option(help="Even out the illumination.")] = True,
    dx: Annotated[float | None, option("METRES", "Default: the model's.", "Grid")] = None,
    dz: Annotated[float | None, option("METRES", "Default: the model's.", "Grid")] = None,
    depth: Annotated[float | None, option("METRES", "Default: the model's.", "Grid")] = None,
    lags: Annotated[int | None, option("N", "Lags, offsets or angles.", "Grid")] = None,
    lag_step: Annotated[float | None, option("STEP", "In s, m or degrees.", "Grid")] = None,
    at: Annotated[
        list[str] | None, option("X[,Y]", "Gathers only here; once for each place.", "Grid")
    ] = None,
    *,
    settings: Settings,
) -> None:
    """Make a depth image or gathers.

    Example: wemva migrate shots.sgy --velocity model.sgy -o image.sgy
    """
    with working(continues=True):
        from wemva.runs.imaging import Sampling, migrate_to_file

        check_distinct(output, *data, velocity)
        sampling = Sampling(dx, dz, depth, gathers, lags, lag_step, at)
        read = Inputs(settings)
        survey, model = read.survey(data), read.model_or_velocity(velocity)
        migrate_to_file(survey, model, output, sampling, compensate, **settings)
    print(printable(output))


@with_settings("Imaging", "Thomsen", "Attenuation", "Reading", "Layout", "Compute")
def model(
    velocity: Velocity,
    output: Output,
    reflectivity: Annotated[
        Path | None,
        typer.Option(metavar="IMAGE", help="What reflects. Default: the model's own contrasts."),
    ] = None,
    like: Annotated[
        Path | None, typer.Option(metavar="DATA", help="Take geometry and times from these traces.")
    ] = None,
    shot_spacing: Annotated[float | None, option("METRES", "Default: 4 dx.", "Survey")] = None,
    receiver_spacing: Annotated[float | None, option("METRES", "Default: dx.", "Survey")] = None,
    max_offset: Annotated[
        float | None, option("METRES", "On both sides. Default: the depth.", "Survey")
    ] = None,
    duration: Annotated[float | None, option("SECONDS", "Default: by depth.", "Survey")] = None,
    dt: Annotated[float | None, option("SECONDS", "Default: by frequency.", "Survey")] = None,
    peak_frequency: Annotated[
        float | None, option("HZ", "Of the Ricker wavelet. Default: by the grid.", "Survey")
    ] = None,
    *,
    settings: Settings,
) -> None:
    """Make synthetic shot gathers: primaries, or with --extrapolator two-way all but ghosts.

    Example: wemva model --velocity model.sgy -o shots.sgy
    """
    with working():
        from wemva.runs.synthetics import Acquisition, model_to_file

        check_distinct(output, velocity, reflectivity, like)
        read = Inputs(settings)
        model_to_file(
            read.model_or_velocity(velocity),
            read.image(reflectivity),
            Acquisition(shot_spacing, receiver_spacing, max_offset, duration, dt, peak_frequency),
            read.survey(like) if like else None,
            output,
            **settings,
        )
    print(printable(output))


@with_settings(
    "Conditioning", "Imaging", "Thomsen", "Attenuation", "Options", "Reading", "Layout", "Compute"
)
def scan(
    data: Data,
    velocity: Velocity,
    output: Folder,
    gamma_min: Annotated[float, option("RATIO", "The scan's first gamma.", "Scan")] = 0.9,
    gamma_max: Annotated[float, option("RATIO", "Its last.", "Scan")] = 1.1,
    gammas: Annotated[int, option("N", "How many.", "Scan")] = 21,
    overwrite: Overwrite = False,
    *,
    settings: Settings,
) -> None:
    """Check a model: map the velocity ratio that would flatten its gathers.

    Example: wemva scan shots.sgy --velocity model.sgy -o check
    """
    with working():
        from wemva.runs import scanning

        axis, read = scanning.gamma_axis(gamma_min, gamma_max, gammas), Inputs(settings)
        scanning.check_folder(output, overwrite)
        result = scanning.scan(
            read.survey(data), read.model_or_velocity(velocity), axis, **settings
        )
        scanning.save(result, output)
    sense = "slow" if result.median < 1 else "fast"
    print(
        f"Median gamma {result.median:.3f}: the model is {abs(result.median - 1):.1%} too {sense}"
    )
    print("Picture:", printable(output / "scan.png"))
