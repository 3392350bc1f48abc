"""Flags that several commands share, and the TOML file that can hold them.

Each group of flags has the name and the fields of one of the library's settings classes.
"""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer


class _Flag(NamedTuple):
    kind: type
    metavar: str | None
    help: str


_GROUPS = {
    "Conditioning": {
        "fmin": _Flag(float, "HZ", "Bottom of the pass band. Default: from the data."),
        "fmax": _Flag(float, "HZ", "Top of the pass band. Default: from the data."),
        "mute_velocity": _Flag(
            float, "M/S", "Mute before offset / velocity; inf for none. Default: from the data."
        ),
        "gain": _Flag(float, "POWER", "Multiply traces by time to this power. Default: 1."),
        "balance": _Flag(bool, None, "Even out the traces' strength. Default: if it is uneven."),
    },
    "Imaging": {
        "extrapolator": _Flag(str, "NAME", "pspi (the default), split-step or phase-shift."),
        "source": _Flag(str, "KIND", "point (the default), or line for 2-D synthetics."),
        "aperture": _Flag(float, "METRES", "Reach beyond each spread. Default: from the depth."),
        "encoding": _Flag(str, "KIND", "auto (the default), shots or plane-waves."),
    },
    "Inversion": {
        "iterations": _Flag(int, "N", "Iterations of each method. Default: until it converges."),
        "water_depth": _Flag(float, "METRES", "Keep the starting model down to this depth."),
        "vmin": _Flag(float, "M/S", "Lowest velocity. Default: from the starting model."),
        "vmax": _Flag(float, "M/S", "Highest velocity. Default: from the starting model."),
        "max_step": _Flag(float, "FRACTION", "Largest change in one iteration. Default: 0.2."),
        "node_spacing": _Flag(float, "METRES", "Finest lateral detail of updates."),
    },
    "Compute": {
        "device": _Flag(str, "KIND", "auto (the default), cpu or gpu."),
        "threads": _Flag(int, "N", "CPU threads. Default: all cores."),
        "memory": _Flag(
            str, "SIZE", "The most to use, such as 4G. Default: 80 % of the machine's."
        ),
        "scheduler": _Flag(str, "ADDRESS", "A Dask scheduler, or local to start a cluster here."),
    },
}
_CONFIG = typer.Option(metavar="TOML", help="A file of the settings below. Flags override it.")

Command = Callable[..., None]


def with_settings(*groups: str) -> Callable[[Command], Command]:
    """Give a command the flags of these groups, and --config.

    The command receives `settings`, the keyword arguments that the library takes for them.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(config: Path | None, **arguments: Any) -> None:
            flags = {name: arguments.pop(name) for group in groups for name in _GROUPS[group]}
            command(**arguments, settings=_settings(groups, flags, config))

        signature = inspect.signature(command)
        parameters = [p for name, p in signature.parameters.items() if name != "settings"]
        parameters.append(_parameter("config", Path, _CONFIG))
        for group in groups:
            for name, flag in _GROUPS[group].items():
                option = typer.Option(
                    metavar=flag.metavar, help=flag.help, rich_help_panel=group, show_default=False
                )
                parameters.append(_parameter(name, flag.kind, option))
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
    from wemva.io.text import read_settings

    values = read_settings(config) if config else {}
    known = [name for group in _GROUPS.values() for name in group]
    for name in values:
        if name not in known:
            names = ", ".join(known).replace("_", "-")
            raise wemva.InputError(f"{config}: {name!r} is not a setting; expected one of {names}")
    values |= {name: value for name, value in flags.items() if value is not None}
    return {
        group.lower(): getattr(wemva, group)(
            **{n: values[n] for n in _GROUPS[group] if n in values}
        )
        for group in groups
    }
