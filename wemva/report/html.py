"""Pieces of a self-contained page. Every function escapes the text that it is given."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files


def page(title: str, parts: Iterable[str]) -> str:
    style, script = (
        files("wemva.report").joinpath(name).read_text("utf-8") for name in ("page.css", "page.js")
    )
    head = f"<!doctype html><html lang=en><meta charset=utf-8><title>{escape(title)}</title>"
    body = "\n".join([element("h1", title), *parts])
    return f"{head}\n<style>{style}</style>\n{body}\n<script>{script}</script></html>\n"


def element(tag: str, text: object, kind: str = "") -> str:
    plain = str(text).encode(errors="replace").decode()  # File names may hold stray bytes.
    return f'<{tag} class="{kind}">{escape(plain)}</{tag}>'


def picture(png: bytes, description: str) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return f'<img alt="{escape(description)}" src="{source}">'


def slider(name: str, frames: Sequence[tuple[str, bytes]], first: int) -> str:
    """Pictures with captions, of which the reader chooses one."""
    control = f'<input type=range aria-label="{escape(name)}" max={len(frames) - 1} value={first}>'
    figures = (
        f"<figure{' hidden' * (n != first)}>"
        f"{element('figcaption', caption)}{picture(png, caption)}</figure>"
        for n, (caption, png) in enumerate(frames)
    )
    return f"<div class=slider>{control}{''.join(figures)}</div>"


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    lines = ["".join(element("th", cell) for cell in header)]
    lines += ["".join(element("td", "" if cell is None else cell) for cell in row) for row in rows]
    return f"<table><tr>{'<tr>'.join(lines)}</table>"
