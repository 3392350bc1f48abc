"""What a finished run leaves in its folder."""

import json
import math
from dataclasses import asdict, replace
from importlib.metadata import version
from typing import Any

import numpy as np

from wemva.core.sections import Gathers, Image, Model
from wemva.inversion.checkpoint import settings_of
from wemva.inversion.method import Job
from wemva.inversion.state import State
from wemva.io.paths import writing
from wemva.runs.folder import IMAGE, REPORT, SUMMARY, VELOCITY, RunFolder
from wemva.wave.migration import migrate, migrate_gathers


def finish(state: State, job: Job, folder: RunFolder | None) -> Image:
    """Migrate with the final model and, if there is a folder, fill it."""
    settings: dict[str, Any] = {
        "conditioning": job.conditioning,
        "imaging": job.imaging,
        "compute": job.compute,
    }
    if folder is None:
        return migrate(job.survey, state.model, **settings)
    from wemva.report.page import render  # Matplotlib takes half a second to import.

    def gathers(model: Model) -> Gathers:
        return migrate_gathers(job.survey, model, "offset", **settings)

    state.model.write(folder.path / VELOCITY)
    for table in state.tables.values():
        with writing(folder.path / f"{table.name}.csv") as scratch:
            np.savetxt(
                scratch, table.values, "%.7g", ",", header=",".join(table.columns), comments=""
            )
    after = gathers(state.model)
    after.image.write(folder.path / IMAGE)
    summary = _summary(state)
    with writing(folder.path / SUMMARY) as scratch:
        scratch.write_text(json.dumps(summary, indent=2, default=float) + "\n")
    page = render(state, summary, gathers(state.recipe.start), after)
    with writing(folder.path / REPORT) as scratch:
        scratch.write_text(page, encoding="utf-8")
    return replace(after.image, values=after.image.values.copy())


def _summary(state: State) -> dict[str, Any]:
    recipe, velocity = state.recipe, state.model.velocity
    settings = {
        name: "inf" if value == math.inf else value  # JSON has no infinity.
        for group in settings_of(recipe).values()
        for name, value in group.items()
    }
    return {
        "wemva": version("wemva"),
        "data": recipe.data and recipe.data.paths,
        "methods": list(recipe.chain),
        "verdicts": list(state.verdicts),
        "iterations": len(state.history),
        "seconds": sum(record.seconds for record in state.history),
        "velocity_range": [float(velocity.min()), float(velocity.max())],
        "settings": settings,
        "history": [asdict(record) for record in state.history],
    }
