"""A run's state in HDF5. docs/runs.md describes the layout."""

from dataclasses import asdict, astuple, replace
from pathlib import Path
from typing import Any

import h5py

from wemva.core.axes import Axis, Line, Numbering
from wemva.core.fields import FIELDS
from wemva.core.panels import Table
from wemva.core.sections import Model
from wemva.inversion import storage
from wemva.inversion.guides import Guides
from wemva.inversion.settings import Inversion, MethodOptions
from wemva.inversion.state import Accepted, DataFiles, Ending, Iteration, Recipe, State
from wemva.inversion.steps import Step
from wemva.signal.conditioning import Conditioning
from wemva.wave.settings import Imaging

FORMAT_VERSION = 3
_LACKING_IN_FORMAT_1 = {"fallback": (), "flatness_everywhere": True, "doubt": ""}
_WHOLE_IN_FORMAT_2 = ("differential-semblance", "coherency")
_CUT_SHORT_IN_FORMAT_2 = ("stopped: it sees no", "stopped, and keeps")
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
        "steps": [asdict(step) for step in recipe.steps],
        "flatness_everywhere": recipe.flatness_everywhere,
        "doubt": recipe.doubt,
        "was_prepared": recipe.was_prepared,
        "given_fmin": recipe.given_fmin,
        **settings_of(recipe),
        "fingerprint": recipe.fingerprint,
        "data": recipe.data,
        "command": recipe.command,
        **{name: astuple(axis) for name, axis in model.grid.named.items()},
        "line": astuple(model.line),
        "best": state.best and state.best[1:],
        "start_flatness": state.start_flatness,
        "link": state.link,
        "stage": state.stage,
        "history": [asdict(record) for record in state.history],
        "endings": state.endings,
        "tables": {name: table.columns for name, table in state.tables.items()},
        "panels": panels,
    }
    models = {
        "": model,
        "start_": recipe.start,
        "method_start_": state.method_start,
        "best_": state.result,
        **({"background_": state.background} if state.background else {}),
    }
    guides = {name: getattr(recipe.guides, name) for name in recipe.guides.given()}
    arrays = {
        **{role + name: v for role, each in models.items() for name, v in each.fields.items()},
        "free": recipe.free,
        **({} if recipe.air is None else {"air": recipe.air}),
        **{f"tables/{name}": table.values for name, table in state.tables.items()},
        **{f"guides/{name}": getattr(each, "slowness", each) for name, each in guides.items()},
        **{f"method_state/{name}": values for name, values in state.method_state.items()},
        **pictures,
    }
    storage.write(path, "wemva checkpoint", FORMAT_VERSION, description, arrays)


def load(path: Path) -> State:
    with storage.opened(path, FORMAT_VERSION) as (described, file):
        if "steps" in described:
            return _read(described, file)
        state = _read(_with_steps(_LACKING_IN_FORMAT_1 | described), file)
    # These formats kept no background. With no start, this was the nearest thing to it.
    made_whole = state.link > 0 and state.recipe.steps[0].method in _WHOLE_IN_FORMAT_2
    return replace(state, background=state.method_start) if made_whole else state


def _with_steps(described: dict[str, Any]) -> dict[str, Any]:
    """Formats 1 and 2 had a chain of names, and a fallback that ran before the last of them."""
    steps = [{"method": name} for name in described["chain"]]
    if described["link"] + 1 < len(steps):
        steps[-1:-1] = [{"method": m, "when": "nothing-gained"} for m in described["fallback"]]
    endings = [
        (text, not any(words in text for words in _CUT_SHORT_IN_FORMAT_2))
        for text in described["verdicts"]
    ]
    return described | {"steps": steps, "endings": endings, "was_prepared": False}


def settings_of(recipe: Recipe) -> dict[str, dict[str, Any]]:
    return {name: asdict(getattr(recipe, name)) for name in _SETTINGS}


def _read(described: dict[str, Any], file: h5py.File) -> State:
    origin, direction, *later = described["line"]
    datum, numbers = [*later, None, None][:2]
    place: dict[str, Any] = {name: Axis(*described[name]) for name in "zyx" if name in described}
    place["line"] = Line(tuple(origin), tuple(direction), datum, numbers and Numbering(*numbers))

    def model(role: str) -> Model:
        return Model(
            **{name: file[role + name][()] for name in FIELDS if role + name in file}, **place
        )

    guides = {name: values[()] for name, values in file.get("guides", {}).items()}
    if "prior" in guides:
        guides["prior"] = Model(guides["prior"], **place)
    recipe = Recipe(
        guides=Guides(**guides),
        steps=tuple(Step(**step) for step in described["steps"]),
        flatness_everywhere=described["flatness_everywhere"],
        doubt=described["doubt"],
        was_prepared=described["was_prepared"],
        given_fmin=described.get("given_fmin", described["conditioning"]["fmin"] or 0),
        start=model("start_"),
        free=file["free"][()],
        air=file["air"][()] if "air" in file else None,
        command=described["command"],
        fingerprint=described["fingerprint"],
        data=described["data"] and DataFiles(*described["data"]),
        **{name: kind(**described[name]) for name, kind in _SETTINGS.items()},
    )
    return State(
        recipe,
        model(""),
        model("method_start_"),
        described["best"] and Accepted(model("best_"), *described["best"]),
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
        tuple(Ending(*ending) for ending in described["endings"]),
        model("background_") if "background_slowness" in file else None,
    )
