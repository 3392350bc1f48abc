"""Help in plain text, under headings. Typer's own grouped help takes as long again to appear."""

import re
from collections import defaultdict
from typing import Any

from typer.core import TyperCommand, TyperGroup


class Command(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        _write_sections(_parameter_rows(self, ctx), formatter)


class Group(TyperGroup):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        commands = [
            (getattr(command, "rich_help_panel", ""), (name, command.get_short_help_str(80)))
            for name, command in self.commands.items()
        ]
        _write_sections(commands + _parameter_rows(self, ctx), formatter)


def _parameter_rows(command: Any, ctx: Any) -> list[tuple[str, tuple[str, str]]]:
    return [
        (
            getattr(parameter, "rich_help_panel", None) or f"{parameter.param_type_name}s".title(),
            (re.sub(r" <.*>$", "", row[0]), row[1]),  # Typer adds an argument's Python type.
        )
        for parameter in command.get_params(ctx)
        if (row := parameter.get_help_record(ctx))
    ]


def _write_sections(rows: list[tuple[str, tuple[str, str]]], formatter: Any) -> None:
    sections = defaultdict(list)
    for heading, row in rows:
        sections[heading].append(row)
    for heading, entries in sections.items():
        with formatter.section(heading):
            formatter.write_dl(entries)
