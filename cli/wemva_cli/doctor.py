"""The command that checks an installation."""

from typing import Annotated

import typer

from wemva_cli.arguments import Settings
from wemva_cli.options import with_settings
from wemva_cli.terminal import FAILED, working

_MARKS = {None: "", True: "  ok", False: "  FAILED"}


@with_settings("Compute")
def doctor(
    benchmark: Annotated[
        bool,
        typer.Option("--benchmark", help="Also run a small estimate on the GPU and on the CPU."),
    ] = False,
    *,
    settings: Settings,
) -> None:
    """List devices and libraries, compare and time every operator on them; paste it in a report.

    Example: wemva doctor
    """
    failed = False
    with working():
        from wemva.runs.doctor import examine

        for finding in examine(settings["compute"], benchmark):
            print(f"{finding.subject:44}{finding.text}{_MARKS[finding.passed]}", flush=True)
            failed |= finding.passed is False
    if failed:
        raise typer.Exit(FAILED)
