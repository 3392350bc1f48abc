"""Giving commands their shared flags, and the TOML file that can hold them."""

import functools
import inspect
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from wemva_cli.flags import CLASSES, GROUPS
from wemva_cli.help import HELP_ALL

_CONFIG = typer.Option(metavar="TOML", help="A file of the settings below. Flags override it.")
_VERBOSE = typer.Option("--verbose", help="Say more about each step.")

_PANELS = {"Options": "Single methods", "Thomsen": "Anisotropy"}
_MODEL_FIELDS = ("Thomsen", "Attenuation")  # Groups whose values are numbers or depth files.

Command = Callable[..., None]


def with_settings(*groups: str) -> Callable[[Command], Command]:
    """Give a command the flags of these groups, --config and --verbose.

    The command receives `settings`, the keyword arguments that the library takes for them. One
    that estimates also gets the file's `steps`, and the plain values that were `given`.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(config: Path | None, verbose: bool | None, **arguments: Any) -> None:
            logging.getLogger("wemva").setLevel(logging.DEBUG if verbose else logging.INFO)
            arguments.pop("help_all", None)
            flags = {name: arguments.pop(name) for group in groups for name in GROUPS[group]}
            command(**arguments, settings=_settings(groups, flags, config))

        signature = inspect.signature(command)
        parameters = [p for name, p in signature.parameters.items() if name != "settings"]
        parameters += [_parameter("config", Path, _CONFIG), _parameter("verbose", bool, _VERBOSE)]
        if "Inversion" in groups:
            parameters.append(_parameter("help_all", bool, HELP_ALL))
        for group in groups:
            for name, (kind, metavar, text) in GROUPS[group].items():
                option = typer.Option(
                    metavar=metavar,
                    help=text,
                    rich_help_panel=_PANELS.get(group, group),
                    show_default=False,
                )
                parameters.append(_parameter(name, kind, option))
        wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapper

    return decorate


def _parameter(name: str, kind: Any, option: Any) -> inspect.Parameter:
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _settings(
    groups: tuple[str, ...], flags: dict[str, Any], config: Path | None
) -> dict[str, Any]:
    import wemva
    from wemva.io.tables.text import read_settings

    values = read_settings(config) if config else {}
    steps = values.pop("step", None)
    if steps is not None and not (isinstance(steps, list) and steps):
        raise wemva.InputError(f"{config}: each step of a plan is a table under [[step]]")
    known = [name for group in GROUPS.values() for name in group]
    for name in values:
        if name not in known:
            names = ", ".join(known).replace("_", "-")
            raise wemva.InputError(f"{config}: {name!r} is not a setting; expected one of {names}")
    values |= {name: value for name, value in flags.items() if value not in (None, [])}
    plan = {"steps": steps, "given": dict(values)} if "Inversion" in groups else {}
    for name in (name for group in groups if group in _MODEL_FIELDS for name in GROUPS[group]):
        if name in values:
            layout = wemva.Grid(**{n: values.get(n) for n in ("model_axes", "model_header_bytes")})
            values[name] = _number_or_section(values[name], layout)
    plain = {"q": values.get("q")} if "Attenuation" in groups else {}
    classes = {
        group.lower(): getattr(wemva, CLASSES.get(group, group))(
            **{n: values[n] for n in GROUPS[group] if n in values}
        )
        for group in groups
        if group != "Attenuation"
    }
    return plan | plain | classes


def _number_or_section(text: Any, layout: Any) -> Any:
    from wemva import read_image

    try:
        return float(text)
    except (TypeError, ValueError):
        return read_image(str(text), layout)
