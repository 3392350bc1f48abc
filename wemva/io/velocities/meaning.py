"""Whether velocities are interval, RMS or average, and in depth or time: from words and flags."""

import re
from pathlib import Path

from wemva.core.errors import InputError
from wemva.io.paths import announce
from wemva.io.traces.reading import GridValues

_NAMES = {
    "interval": r"INT(?:ERVAL|\.)?|INSTANTANEOUS",
    "rms": r"RMS|NMO|STACK(?:ING)?|STK",
    "average": r"AVERAGE|AVG|AVE?",
}
# As in "Vrms", "RMS velocity" and "velocity type: RMS".
_KINDS = {
    kind: rf"\bV ?(?:{name})\b"
    rf"|(?<!SAMPLE )(?<!SAMPLING )\b(?:{name}) (?:P.WAVE |MIGRATION )?V(?:EL|\b)"
    rf"|\bVEL\w*\W+(?:TYPE\W+)?(?:{name})\b"
    for kind, name in _NAMES.items()
}
_AGAINST = r"(?:DOMAIN\W+|\bIN |\bVS\W+)"
_DOMAINS = {
    "depth": rf"DEPTH (?:STEP|DOMAIN|INTERVAL|SAMPL|MODEL|IMAGE|SECTION|VEL)|{_AGAINST}DEPTH",
    "time": r"TWO.?WAY.{0,8}TIME|\b(?:TWTT?|PSTM)\b|TIME (?:DOMAIN|SECTION|VEL|MIGR|\(MS)"
    rf"|{_AGAINST}TIME\b",
}
# What a model was made from is not what it is.
_ORIGIN = rf"\bFROM (?:\w+ ){{0,3}}?(?:V?(?:{'|'.join(_NAMES.values())})|PSTM)\b"


def kinds_in(text: str) -> tuple[str, ...]:
    return _named(_KINDS, text)


def domains_in(text: str) -> tuple[str, ...]:
    return _named(_DOMAINS, text)


def domain_of(
    path: Path, kinds: tuple[str, ...], domains: tuple[str, ...], grid: GridValues
) -> str:
    """A text that names both tells how a model of interval velocity in depth was made."""
    kinds = (grid.kind,) if grid.kind else kinds
    is_interval = not kinds or "interval" in kinds
    if grid.domain or len(domains) == 1:
        return grid.domain or domains[0]
    if domains and not is_interval:
        raise InputError("its text speaks of both time and depth; say which with --velocity-domain")
    if domains:
        announce(path, "its text speaks of time too; taking it as in depth. See --velocity-domain")
    return "depth" if is_interval else "time"


def kind_of(kinds: tuple[str, ...], domain: str, grid: GridValues) -> str:
    if grid.kind or len(kinds) == 1:
        return grid.kind or kinds[0]
    if domain == "depth" and (not kinds or "interval" in kinds):
        return "interval"
    raise InputError(
        f"its velocities are in {domain}, but it does not say which they are; give "
        "--velocity-kind rms (for stacking velocities), interval or average"
    )


def _named(patterns: dict[str, str], text: str) -> tuple[str, ...]:
    plain = re.sub(_ORIGIN, "FROM", re.sub(r"[_\s]+", " ", text.upper()))
    return tuple(name for name, pattern in patterns.items() if re.search(pattern, plain))
