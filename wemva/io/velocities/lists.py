"""Velocity functions as lists of numbers: Seismic Unix's par files, and VFUNC cards."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_CARD = r"(?im)^[ \t*\"]*(?:(?:VFUNC|HANDVEL)\b|(?:CDP|CMP)[ \t:=]+(?=\d+[ \t]*$))"


class Lists(NamedTuple):
    """`seconds` is the unit of time that the format usually has.

    `keys` holds both numbers [first or second, function] of cards that have two.
    """

    cdps: NDArray
    knots: list[NDArray]
    values: list[NDArray]
    seconds: float
    keys: NDArray | None = None


def lists_in(text: str) -> Lists | None:
    """None if the text is in neither form."""
    if re.search(r"(?i)\b[tv]nmo\s*=", text):
        return _par_file(text)
    # One line such as "CDP 100" may as well be the title of a table.
    if len(re.findall(_CARD, text)) > 1 or re.search(r"(?i)VFUNC|HANDVEL", text):
        return _cards(text) if re.search(_CARD, text) else None
    return None


def _par_file(text: str) -> Lists:
    """The parameters may stand in the shell script that runs sunmo."""
    plain = re.sub(r"#.*|\\[ \t]*$", "", text, flags=re.MULTILINE)
    found: dict[str, list[NDArray]] = {"cdp": [], "tnmo": [], "vnmo": []}
    for name, numbers in re.findall(r"\b(\w+)\s*=([^=]*?)(?=\b\w+\s*=|[<>|]|\Z)", plain):
        if name.lower() in found:
            found[name.lower()].append(_numbers(numbers, f"{name}="))
    times = found["tnmo"] or [np.zeros(1)]
    if len(times) == 1:
        times *= len(found["vnmo"])
    cdps = np.hstack(found["cdp"] or [np.zeros(1)])
    if not len(cdps) == len(times) == len(found["vnmo"]):
        raise InputError(
            f"it has {len(cdps)} cdp, {len(found['tnmo'])} tnmo and {len(found['vnmo'])} vnmo; "
            "expected as many of each"
        )
    return Lists(cdps, times, found["vnmo"], 1)


def _cards(text: str) -> Lists:
    keys, pairs = [], []
    for card in re.split(_CARD, re.sub(r"(?<=\s)[#!].*", "", text))[1:]:
        head, *lines = card.split("\n")
        body = [line for line in lines if not re.match(r"(?i)\s*(\*|END|$)", line)]
        key = _numbers(head, "VFUNC")
        if body:
            numbers = _numbers(" ".join(body), f"VFUNC {head.strip()}")
        else:
            key, numbers = np.split(key, [2 - len(key) % 2])
        keys.append(key[:2])
        pairs.append(np.trim_zeros(numbers, "b"))  # Zeros fill up the last card.
    if len({len(key) for key in keys}) > 1:
        raise InputError("expected one CDP number on each VFUNC card")
    cdps = max(np.array(keys).T[::-1], key=np.ptp)  # The other is the line's number.
    knots, values = [each[::2] for each in pairs], [each[1::2] for each in pairs]
    return Lists(cdps, knots, values, 1e-3, np.array(keys).T if len(keys[0]) == 2 else None)


def _numbers(text: str, where: str) -> NDArray:
    words = re.findall(r"[^\s,;\"']+", text)
    if wrong := [word for word in words or [""] if not re.fullmatch(_NUMBER, word, re.ASCII)]:
        raise InputError(f"found {wrong[0][:40]!r} after {where}; expected a number")
    return np.array(words, float)
