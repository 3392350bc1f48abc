"""Commands about files."""

import json
from pathlib import Path
from typing import Annotated

import typer

from wemva_cli.terminal import printable, working


def info(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Traces, a model or an image.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
) -> None:
    """Describe a file, in metres and seconds.

    Example: wemva info shots.sgy
    """
    with working():
        from wemva.io.info import describe

        facts = describe(file)
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    for name, value in facts.items():
        if value is not None:
            print(f"{name.replace('_', ' '):20}{printable(_text(value))}")


def _text(value: object) -> str:
    if isinstance(value, list):
        return " .. ".join(map(_text, value))
    if isinstance(value, dict):
        return ", ".join(f"{name} {_text(each)}" for name, each in value.items())
    return f"{value:.8g}" if isinstance(value, float) else str(value)
