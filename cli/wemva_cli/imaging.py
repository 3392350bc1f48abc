"""Commands that migrate and model with a given velocity."""

from pathlib import Path
from typing import Annotated

import typer

from wemva_cli.arguments import (
    Data,
    Output,
    Settings,
    Velocity,
    check_distinct,
    model_or_velocity,
    number,
)
from wemva_cli.options import with_settings
from wemva_cli.terminal import printable, working


@with_settings("Conditioning", "Imaging", "Compute")
def migrate(
    data: Data,
    velocity: Velocity,
    output: Output,
    gathers: Annotated[
        str | None, typer.Option(metavar="KIND", help="Write time-lag, offset or angle gathers.")
    ] = None,
    compensate: Annotated[bool, typer.Option(help="Even out the illumination.")] = True,
    dx: Annotated[float | None, number("METRES", "Default: the model's.", "Grid")] = None,
    dz: Annotated[float | None, number("METRES", "Default: the model's.", "Grid")] = None,
    depth: Annotated[float | None, number("METRES", "Default: the model's.", "Grid")] = None,
    lags: Annotated[int | None, number("N", "Lags, offsets or angles.", "Grid")] = None,
    lag_step: Annotated[float | None, number("STEP", "In s, m or degrees.", "Grid")] = None,
    *,
    settings: Settings,
) -> None:
    """Make a depth image or gathers.

    Example: wemva migrate shots.sgy --velocity model.sgy -o image.sgy
    """
    with working():
        from wemva import read_survey
        from wemva.runs.imaging import Sampling, migrate_to_file

        check_distinct(output, data, velocity)
        sampling = Sampling(dx, dz, depth, gathers, lags, lag_step)
        survey, model = read_survey(data), model_or_velocity(velocity)
        migrate_to_file(survey, model, output, sampling, compensate, **settings)
    print(printable(output))


@with_settings("Imaging", "Compute")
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
    shot_spacing: Annotated[float | None, number("METRES", "Default: 4 dx.", "Survey")] = None,
    receiver_spacing: Annotated[float | None, number("METRES", "Default: dx.", "Survey")] = None,
    max_offset: Annotated[
        float | None, number("METRES", "On both sides. Default: the depth.", "Survey")
    ] = None,
    duration: Annotated[float | None, number("SECONDS", "Default: by depth.", "Survey")] = None,
    dt: Annotated[float | None, number("SECONDS", "Default: by frequency.", "Survey")] = None,
    peak_frequency: Annotated[
        float | None, number("HZ", "Of the Ricker wavelet. Default: by the grid.", "Survey")
    ] = None,
    *,
    settings: Settings,
) -> None:
    """Make synthetic shot gathers by Born modelling.

    Example: wemva model --velocity model.sgy -o shots.sgy
    """
    with working():
        from wemva import read_image, read_survey
        from wemva.runs.synthetics import Acquisition, model_to_file

        check_distinct(output, velocity, reflectivity, like)
        model_to_file(
            model_or_velocity(velocity),
            read_image(reflectivity) if reflectivity else None,
            Acquisition(shot_spacing, receiver_spacing, max_offset, duration, dt, peak_frequency),
            read_survey(like) if like else None,
            output,
            **settings,
        )
    print(printable(output))
