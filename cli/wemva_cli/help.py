"""Help in plain text, under headings. Typer's own grouped help takes as long again to appear."""

import re
from collections import defaultdict
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

_USUAL = {
    *("output", "start", "method", "iterations", "overwrite", "config", "water_depth", "freeze"),
    *("salt", "wells", "fmin", "fmax", "prepare", "source", "anisotropy", "geometry_file"),
    *("device", "threads", "memory", "help", "help_all"),
}


class Command(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters = self.get_params(ctx)
        if any(each.name == "help_all" for each in parameters) and "help_all" not in ctx.meta:
            parameters = [
                each
                for each in parameters
                if each.name in _USUAL or each.param_type_name == "argument" or each.required
            ]
        _write_sections(_parameter_rows(parameters, ctx), formatter)


def _show_all(ctx: typer.Context, asked: bool | None) -> None:
    if asked:
        ctx.meta["help_all"] = True
        print(ctx.get_help())
        ctx.exit()


HELP_ALL = typer.Option("--help-all", is_eager=True, callback=_show_all, help="Show every flag.")
"""A command that has it shows only the usual flags under --help."""


class Group(TyperGroup):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        commands = [
            (getattr(command, "rich_help_panel", ""), (name, command.get_short_help_str(80)))
            for name, command in self.commands.items()
        ]
        _write_sections(commands + _parameter_rows(self.get_params(ctx), ctx), formatter)


def _parameter_rows(parameters: list[Any], ctx: Any) -> list[tuple[str, tuple[str, str]]]:
    return [
        (
            getattr(parameter, "rich_help_panel", None) or f"{parameter.param_type_name}s".title(),
            (re.sub(r" <.*>$", "", row[0]), row[1]),  # Typer adds an argument's Python type.
        )
        for parameter in parameters
        if (row := parameter.get_help_record(ctx))
    ]


def _write_sections(rows: list[tuple[str, tuple[str, str]]], formatter: Any) -> None:
    sections = defaultdict(list)
    for heading, row in rows:
        sections[heading].append(row)
    for heading, entries in sections.items():
        with formatter.section(heading):
            formatter.write_dl(entries)
