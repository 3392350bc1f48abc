"""The header of Madagascar's RSF: key=value text that points to the values."""

import math
import re
from pathlib import Path

import numpy as np

from wemva.core.errors import InputError
from wemva.io.archives import unpacked

END = b"\x0c\x0c\x04"  # Values that are in the header's own file follow this.
_MOST_HEADER_BYTES = 1 << 20
_TYPES = {"float": "f4", "double": "f8", "int": "i4", "short": "i2", "uchar": "u1"}

Keys = dict[str, str]


def is_rsf(path: Path) -> bool:
    return {"n1", "in"} <= keys_of(path)[0].keys()


def values_path(path: Path) -> Path:
    """The file that holds the values: where the header says, or else beside the header."""
    stated = keys_of(path)[0]["in"]
    if stated == "stdin":
        return path
    for place in (path.parent / stated, path.parent / Path(stated).name):
        if place.is_file():
            return place
    raise InputError(f"its values are in {stated}, which is neither there nor beside the header")


def keys_of(path: Path) -> tuple[Keys, int]:
    """The keys, and the byte after the header. Each program appends, so the last value counts."""
    with unpacked(path).open("rb") as stream:
        text = stream.read(_MOST_HEADER_BYTES).partition(END)[0]
    if b"\0" in text:
        return {}, 0
    pairs = re.findall(
        r"""(?<!\S)(\w+)=("[^"\n]*"|'[^'\n]*'|\S*)""", text.decode("utf-8-sig", "replace")
    )
    return {key: value.strip("\"'") for key, value in pairs}, len(text) + len(END)


def names_y(label: str) -> bool:
    """Whether a label, in lower case, is that of a volume's second lateral axis."""
    return bool(re.fullmatch(r"((cdp|cmp|distance) ?)?y|north(ing)?|cross ?line|x ?line", label))


def value_type(keys: Keys) -> np.dtype | None:
    """None for values in text."""
    stated = keys.get("data_format", "native_float")
    form, _, kind = stated.partition("_")
    if form not in ("native", "xdr", "ascii") or kind not in _TYPES:
        raise InputError(
            f"the data_format is {stated!r}; expected native, xdr or ascii, and one of "
            f"{', '.join(_TYPES)}"
        )
    return None if form == "ascii" else np.dtype((">" if form == "xdr" else "<") + _TYPES[kind])


def step(keys: Keys, axis: int) -> float:
    found = number(keys, f"d{axis}", 0)
    if not found and count(keys, axis) > 1:
        raise InputError(f"d{axis} is missing or zero; add the step to the header")
    return found or 1


def count(keys: Keys, axis: int) -> int:
    found = number(keys, f"n{axis}", 1)
    if found < 1 or found % 1:
        raise InputError(f"n{axis} is {found:g}; expected a whole number above zero")
    return int(found)


def number(keys: Keys, key: str, default: float) -> float:
    try:
        found = float(keys.get(key, default))
    except ValueError:
        found = math.nan
    if not math.isfinite(found):
        raise InputError(f"{key} is {keys[key][:40]!r}; expected a number")
    return found
