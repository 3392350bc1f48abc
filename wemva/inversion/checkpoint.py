"""A run's state in HDF5. docs/runs.md describes the layout."""

from dataclasses import asdict, astuple
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from wemva.core.axes import Axis, Line
from wemva.core.panels import Table
from wemva.core.sections import Model
from wemva.inversion import storage
from wemva.inversion.guides import Guides
from wemva.inversion.settings import Inversion, MethodOptions
from wemva.inversion.state import DataFiles, Iteration, Judged, Recipe, State
from wemva.signal.conditioning import Conditioning
from wemva.wave.settings import Imaging

FORMAT_VERSION = 1
_SETTINGS = {
    "conditioning": Conditioning,
    "imaging": Imaging,
    "inversion": Inversion,
    "options": MethodOptions,
}


def save(state: State, path: Path) -> None:
    recipe, model = state.recipe, state.model
    panels, pictures = storage.panels_out(state.panels)
    description = {
        "chain": recipe.chain,
        **settings_of(recipe),
        "fingerprint": recipe.fingerprint,
        "data": recipe.data,
        "command": recipe.command,
        "z": astuple(model.z),
        "x": astuple(model.x),
        "line": astuple(model.line),
        "best": state.best and state.best[1:],
        "start_flatness": state.start_flatness,
        "link": state.link,
        "stage": state.stage,
        "history": [asdict(record) for record in state.history],
        "verdicts": state.verdicts,
        "tables": {name: table.columns for name, table in state.tables.items()},
        "panels": panels,
    }
    arrays = {
        "slowness": model.slowness,
        "start_slowness": recipe.start.slowness,
        "method_start_slowness": state.method_start.slowness,
        "best_slowness": state.result.slowness,
        "free": recipe.free,
        **{f"tables/{name}": table.values for name, table in state.tables.items()},
        **{f"guides/{name}": _guide(recipe.guides, name) for name in recipe.guides.given()},
        **{f"method_state/{name}": values for name, values in state.method_state.items()},
        **pictures,
    }
    storage.write(path, "wemva checkpoint", FORMAT_VERSION, description, arrays)


def load(path: Path) -> State:
    with storage.opened(path, FORMAT_VERSION) as (described, file):
        return _read(described, file)


def settings_of(recipe: Recipe) -> dict[str, dict[str, Any]]:
    return {name: asdict(getattr(recipe, name)) for name in _SETTINGS}


def _read(described: dict[str, Any], file: h5py.File) -> State:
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
        command=described["command"],
        fingerprint=described["fingerprint"],
        data=described["data"] and DataFiles(*described["data"]),
        **{name: kind(**described[name]) for name, kind in _SETTINGS.items()},
    )
    return State(
        recipe,
        Model(file["slowness"][()], *grid),
        Model(file["method_start_slowness"][()], *grid),
        described["best"] and Judged(Model(file["best_slowness"][()], *grid), *described["best"]),
        described["start_flatness"],
        described["link"],
        described["stage"],
        tuple(Iteration(**record) for record in described["history"]),
        {name: values[()] for name, values in file.get("method_state", {}).items()},
        storage.panels_in(described["panels"], file),
        {
            name: Table(name, tuple(columns), file[f"tables/{name}"][()])
            for name, columns in described["tables"].items()
        },
        tuple(described["verdicts"]),
    )


def _guide(guides: Guides, name: str) -> np.ndarray:
    value = getattr(guides, name)
    return value.slowness if isinstance(value, Model) else value
