"""The commands. Each imports the library only when it runs, so that help comes at once."""

from typing import Annotated

import typer

from wemva_cli import doctor, estimating, files, help, imaging, terminal

app = typer.Typer(
    help="Depth velocity models and depth images from seismic shot gathers, in 2-D and 3-D.",
    cls=help.Group,
    rich_markup_mode=None,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

_COMMANDS = {
    "Velocity": (
        estimating.demo,
        estimating.plan,
        estimating.estimate,
        estimating.resume,
        estimating.report,
        estimating.compare,
    ),
    "Imaging": (imaging.prepare, imaging.migrate, imaging.scan, imaging.model),
    "Files": (files.info, files.convert),
    "This machine": (doctor.doctor,),
}
for _group, _commands in _COMMANDS.items():
    for _command in _commands:
        app.command(cls=help.Command, rich_help_panel=_group)(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"wemva {version('wemva')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    with terminal.guarded():
        app(arguments, prog_name="wemva")
