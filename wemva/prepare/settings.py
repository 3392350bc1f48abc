"""Choices about preparing raw traces."""

import re
from dataclasses import dataclass

from wemva.core.checks import require_choice
from wemva.core.errors import InputError

MARINE = ("noise", "wavelet", "direct-wave", "ghosts", "multiples")
LAND = ("triggers", "ground-roll", "amplitudes", "wavelet", "statics")


@dataclass(frozen=True, kw_only=True)
class Preparation:
    """Whatever is None follows from the data.

    prepare: whether traces are taken for raw. By default they are if they have the sea surface's
        ghosts or multiples, or are from land and have ground roll, or first breaks and uneven
        shots; but not if `prepare` wrote them.
    skip: steps to leave out, with commas. At sea: noise, wavelet, direct-wave, ghosts, multiples.
        On land: triggers, ground-roll, amplitudes, wavelet, statics.
    multiples: "srme", or "water-layer" for those alone that bounce on the floor. The default is
        the first, unless the water is too shallow for the nearest offset.
    """

    prepare: bool | None = None
    skip: str | None = None
    multiples: str | None = None

    def __post_init__(self) -> None:
        if self.prepare not in (None, True, False):
            raise InputError(f"--prepare must be true or false, not {self.prepare!r}")
        for step in _words(self.skip):
            require_choice("skip", step, dict.fromkeys(MARINE + LAND))
        if self.multiples is not None:
            require_choice("multiples", self.multiples, ("srme", "water-layer"))


def steps_of(settings: Preparation, steps: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(step for step in steps if step not in _words(settings.skip))


def _words(text: str | None) -> list[str]:
    return re.findall(r"[^,\s]+", str(text or "").lower())
