"""A run's state in HDF5. docs/files.md describes the layout."""

import json
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from wemva.core.atomic import replacing
from wemva.core.axes import Axis, Line
from wemva.core.errors import InputError
from wemva.core.panels import Panel, Table
from wemva.core.sections import Model
from wemva.inversion.guides import Guides
from wemva.inversion.settings import Inversion, MethodOptions
from wemva.inversion.state import DataFiles, Iteration, Recipe, State
from wemva.signal.conditioning import Conditioning
from wemva.wave.settings import Imaging

FORMAT_VERSION = 1
_FORMAT = "wemva checkpoint"
_SETTINGS = {
    "conditioning": Conditioning,
    "imaging": Imaging,
    "inversion": Inversion,
    "options": MethodOptions,
}


class DamagedCheckpoint(InputError):
    """A checkpoint that cannot be read, where an earlier one may serve."""


def save(state: State, path: Path) -> None:
    recipe, model = state.recipe, state.model
    description = {
        "chain": recipe.chain,
        **settings_of(recipe),
        "fingerprint": recipe.fingerprint,
        "data": recipe.data,
        "z": astuple(model.z),
        "x": astuple(model.x),
        "line": astuple(model.line),
        "link": state.link,
        "stage": state.stage,
        "history": [asdict(record) for record in state.history],
        "verdicts": state.verdicts,
        "tables": {name: table.columns for name, table in state.tables.items()},
        "panels": [_describe(panel) for panel in state.panels],
    }
    arrays = {
        "description": np.frombuffer(json.dumps(description, default=_plain).encode(), np.uint8),
        "slowness": model.slowness,
        "start_slowness": recipe.start.slowness,
        "method_start_slowness": state.method_start.slowness,
        "free": recipe.free,
        **{f"tables/{name}": table.values for name, table in state.tables.items()},
        **{f"guides/{name}": _guide(recipe.guides, name) for name in recipe.guides.given()},
        **{f"method_state/{name}": values for name, values in state.method_state.items()},
        **{f"panels/{n}": panel.values.astype(np.float32) for n, panel in enumerate(state.panels)},
    }
    # Through a Python file, a full disk is an ordinary OSError and no HDF5 lock is involved.
    with replacing(path) as scratch, scratch.open("wb+") as raw, h5py.File(raw, "w") as file:
        file.attrs.update(format=_FORMAT, format_version=FORMAT_VERSION)
        for name, values in arrays.items():
            file.create_dataset(
                name, data=values, fletcher32=np.ndim(values) > 0 and np.size(values) > 0
            )


def load(path: Path) -> State:
    try:
        with path.open("rb") as raw, h5py.File(raw, "r") as file:
            version = int(file.attrs["format_version"])
            if version <= FORMAT_VERSION:
                return _read(file)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise DamagedCheckpoint(f"{path} is damaged or is not a checkpoint") from error
    raise InputError(
        f"{path} has format version {version}, and this wemva reads up to {FORMAT_VERSION}; "
        "upgrade wemva"
    )


def settings_of(recipe: Recipe) -> dict[str, dict[str, Any]]:
    return {name: asdict(getattr(recipe, name)) for name in _SETTINGS}


def _read(file: h5py.File) -> State:
    described = json.loads(file["description"][()].tobytes())
    origin, direction = described["line"]
    grid = Axis(*described["z"]), Axis(*described["x"]), Line(tuple(origin), tuple(direction))
    guides = {name: values[()] for name, values in file.get("guides", {}).items()}
    if "prior" in guides:
        guides["prior"] = Model(guides["prior"], *grid)
    recipe = Recipe(
        guides=Guides(**guides),
        chain=tuple(described["chain"]),
        start=Model(file["start_slowness"][()], *grid),
        free=file["free"][()],
        fingerprint=described["fingerprint"],
        data=described["data"] and DataFiles(*described["data"]),
        **{name: kind(**described[name]) for name, kind in _SETTINGS.items()},
    )
    return State(
        recipe,
        Model(file["slowness"][()], *grid),
        Model(file["method_start_slowness"][()], *grid),
        described["link"],
        described["stage"],
        tuple(Iteration(**record) for record in described["history"]),
        {name: values[()] for name, values in file.get("method_state", {}).items()},
        tuple(_panel(each, file[f"panels/{n}"][()]) for n, each in enumerate(described["panels"])),
        {
            name: Table(name, tuple(columns), file[f"tables/{name}"][()])
            for name, columns in described["tables"].items()
        },
        tuple(described["verdicts"]),
    )


def _guide(guides: Guides, name: str) -> np.ndarray:
    value = getattr(guides, name)
    return value.slowness if isinstance(value, Model) else value


def _describe(panel: Panel) -> dict[str, Any]:
    axes = {"vertical": astuple(panel.vertical), "horizontal": astuple(panel.horizontal)}
    return {name: value for name, value in vars(panel).items() if name != "values"} | axes


def _panel(described: dict[str, Any], values: np.ndarray) -> Panel:
    described |= {name: Axis(*described[name]) for name in ("vertical", "horizontal")}
    described["labels"] = tuple(described["labels"])
    described["curves"] = tuple(map(np.array, described["curves"]))
    return Panel(values=values, **described)


def _plain(value: np.generic | np.ndarray) -> Any:
    return value.tolist()
