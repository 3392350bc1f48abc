"""report.html: one file, with its pictures inside it."""

import base64
from collections.abc import Iterable
from html import escape
from typing import Any

from wemva.core.panels import Panel
from wemva.core.sections import Gathers
from wemva.inversion.state import State
from wemva.report import figures
from wemva.wave.angles import angle_gathers

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 1200px; margin: 2em auto; padding: 0 1em; }
img { max-width: 100%; }
td { padding: 0.1em 2em 0.1em 0; border-bottom: 1px solid #ddd; }
"""


def render(state: State, summary: dict[str, Any], before: Gathers, after: Gathers) -> str:
    """The page for a run. `before` and `after` are offset gathers of its first and last models."""
    start, model = state.recipe.start, state.model
    grid = model.z, model.x
    models = [
        Panel("Starting model", start.velocity, *grid, unit="m/s"),
        Panel("Final model", model.velocity, *grid, unit="m/s"),
    ]
    change = Panel("Change", 100 * (model.velocity / start.velocity - 1), *grid, "%", centre=0)
    images = [
        Panel("Image with the starting model", before.image.values, *grid, centre=0),
        Panel("Image with the final model", after.image.values, *grid, centre=0),
    ]
    parts = [
        "<!doctype html><html lang=en><meta charset=utf-8><title>wemva report</title>",
        f"<style>{_STYLE}</style><h1>Velocity estimate</h1>",
        *(f"<p>{escape(verdict)}.</p>" for verdict in state.verdicts),
        "<h2>Models</h2>",
        _picture(figures.panels(models, shared=True), "Starting and final velocity"),
        _picture(figures.panels([change, *state.panels]), "Change of velocity, and the last picks"),
        "<h2>Images</h2>",
        _picture(figures.panels(images, shared=True, colours="gray"), "Images before and after"),
        "<h2>Gathers</h2><p>Where the velocity is right, events are level.</p>",
        _picture(figures.gathers(angle_gathers(before), "Starting model"), "Gathers before"),
        _picture(figures.gathers(angle_gathers(after), "Final model"), "Gathers after"),
    ]
    if state.history:
        parts += ["<h2>Convergence</h2>", _picture(figures.convergence(state.history), "Misfit")]
    facts = {"data": summary["data"], "wemva": summary["wemva"], **summary["settings"]}
    return "\n".join([*parts, "<h2>Settings</h2>", _table(facts.items()), "</html>"])


def _picture(png: bytes, description: str) -> str:
    return f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def _table(rows: Iterable[tuple[str, object]]) -> str:
    cells = (f"<tr><td>{escape(k)}<td>{escape(str(v))}" for k, v in rows if v is not None)
    return f"<table>{''.join(cells)}</table>"
