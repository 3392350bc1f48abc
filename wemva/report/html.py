"""Pieces of a self-contained page. Every function escapes the text that it is given."""

import json
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from typing import Any

from plotly.colors import diverging, sequential
from plotly.offline import get_plotlyjs

from wemva.core.grid import DepthGrid
from wemva.report.charts import COLOURS
from wemva.report.packing import Store, described

# Each may use those before it as it loads.
_SCRIPTS = "panels view elements painting plot galleries explorer controls page"
_PALETTES = {
    "grey": ["black", "white"],
    "rising": sequential.Viridis,
    "diverging": diverging.RdBu_r,
}
# The browser itself then refuses to fetch anything.
_POLICY = "default-src 'none'; img-src data:; script-src 'unsafe-inline'; style-src 'unsafe-inline'"


class Page:
    """Gathers the data of figures, which the page's scripts draw."""

    def __init__(self, grid: DepthGrid) -> None:
        self.store = Store(grid)
        self._figures: list[dict[str, Any]] = []

    def figure(self, kind: str, **contents: Any) -> str:
        """The place of a figure. `kind` names the script's function that is given `contents`."""
        self._figures.append({"kind": kind, **contents})
        return f'<div data-figure="{len(self._figures) - 1}"></div>'

    def text(self, title: str, parts: Iterable[str]) -> str:
        data = {
            "grid": [described(axis, name) for name, axis in self.store.grid.named.items()],
            "palettes": _PALETTES,
            "colours": COLOURS,
            "figures": self._figures,
            "panels": self.store.panels,
            "arrays": self.store.arrays,
        }
        # With no "<" in it, no text can end the script that holds it.
        packed = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
        script = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS.split())
        lines = [
            "<!doctype html><html lang=en><meta charset=utf-8>",
            f'<meta http-equiv=Content-Security-Policy content="{_POLICY}">',
            '<meta name=viewport content="width=device-width"><link rel=icon href="data:,">',
            f"<title>{escape(title)}</title><style>{_asset('page.css')}</style>",
            group("main", [element("h1", title), *parts]),
            "<noscript>The figures need JavaScript.</noscript>",
            f'<script id=report type="application/json">{packed}</script>',
            f"<script>{get_plotlyjs()}</script>",
            f'<script>"use strict";\n{script}</script></html>\n',
        ]
        return "\n".join(lines)


def element(tag: str, text: object, kind: str = "") -> str:
    plain = str(text).encode(errors="replace").decode()  # File names may hold stray bytes.
    return group(tag, [escape(plain)], kind)


def group(tag: str, parts: Iterable[str], kind: str = "") -> str:
    """Around pieces that are HTML already."""
    inside = "\n".join(parts)
    return f'<{tag} class="{kind}">{inside}</{tag}>' if kind else f"<{tag}>{inside}</{tag}>"


def cards(lists: Mapping[str, Sequence[str]]) -> str:
    """Lists of sentences side by side, each under its heading."""
    sections = (
        group("section", [element("h3", name), group("ul", (element("li", s) for s in items))])
        for name, items in lists.items()
    )
    return group("div", sections, "cards")


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    lines = ["".join(element("th", cell) for cell in header)]
    lines += ["".join(element("td", "" if cell is None else cell) for cell in row) for row in rows]
    return f"<table><tr>{'<tr>'.join(lines)}</table>"


def _asset(name: str) -> str:
    return files("wemva.report").joinpath("assets", name).read_text("utf-8")
