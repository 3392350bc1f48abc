"""Turns wemva's plain docstrings into Markdown for the API reference. mkdocs.yml loads it."""

import re
from typing import Any

import griffe

_ENTRY = re.compile(r"^([a-z_]+(?:, [a-z_]+)*): ")


def as_markdown(text: str, names: set[str]) -> str:
    """Lines such as "fmin, fmax: the pass band" become a list, if they begin with these names."""
    lines, listing = [], False
    for line in text.splitlines():
        entry = _ENTRY.match(line)
        if entry and set(named := entry[1].split(", ")) <= names:
            lines += [""] * (not listing)
            line = f"- {', '.join(f'`{name}`' for name in named)}: {line[entry.end() :]}"
            listing = True
        elif not line:
            listing = False
        lines.append(line)
    return "\n".join(lines)


class ArgumentLists(griffe.Extension):
    def on_object(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            arguments = obj.parameters if isinstance(obj, griffe.Function) else ()
            names = {*obj.members, *(each.name.lstrip("*") for each in arguments)}
            obj.docstring.value = as_markdown(obj.docstring.value, names)
        elif obj.is_function or "property" in obj.labels:
            obj.docstring = griffe.Docstring("", parent=obj)  # It would be left out, as fields are.
