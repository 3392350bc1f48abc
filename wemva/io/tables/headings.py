"""What the heading of a table's column says: a quantity, and perhaps its unit."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace

from wemva.core.errors import InputError
from wemva.io.units import FASTEST_ROCK, FOOT, METRES_PER_SECOND, SLOWEST_SOIL

_METRES, _FEET, _SECONDS = "m|met(?:re|er)s?", "ft|feet|foot", "s|secs?|seconds?"
_PER_SECOND = f"(?:ps| (?:per )?(?:{_SECONDS})(?: 1)?)"
# Headings are reduced to words first, so "m/s" is "m s". Velocities come before their parts.
_SPELLINGS = {
    "m/s": f"(?:{_METRES}){_PER_SECOND}",
    "km/s": f"km{_PER_SECOND}",
    "ft/s": f"(?:{_FEET}|f){_PER_SECOND}",
    "m": _METRES,
    "km": f"km|kilo(?:{_METRES})",
    "ft": _FEET,
    "s": _SECONDS,
    "ms": "ms|msecs?|milli ?sec(?:ond)?s?",
}
METRES = {"m": 1.0, "km": 1e3, "ft": FOOT}


@dataclass(frozen=True)
class Heading:
    """`unit` is empty if none is named. One in brackets that wemva does not know stays as it is."""

    text: str
    name: str
    unit: str

    @classmethod
    def of(cls, text: str) -> "Heading":
        plain = unicodedata.normalize("NFKC", text)
        words = _words(plain)
        for unit, spellings in _SPELLINGS.items():
            if found := re.fullmatch(f"(?:(.*?) )??(?:in )?(?:{spellings})", words):
                return cls(text, found[1] or "", unit)
        if found := re.fullmatch(r"(.+?)[(\[](.*)[)\]]", plain):
            return cls(text, _words(found[1]), found[2].strip())
        return cls(text, words, "")

    def with_unit(self, unit: str) -> "Heading":
        """With a unit that the table names further down, if it does."""
        if unit and self.unit and unit != self.unit:
            raise InputError(f"the column {self.text!r} is in both {self.unit} and {unit}")
        return replace(self, unit=unit) if unit and not self.unit else self


@dataclass(frozen=True, eq=False)
class Quantity:
    """`names` is a pattern for its headings. `units` holds SI factors, and `limits` are in SI."""

    label: str
    names: str
    units: Mapping[str, float]
    limits: tuple[float, float]

    def is_named_by(self, heading: Heading) -> bool:
        return bool(re.fullmatch(self.names, heading.name))


POSITION = Quantity(
    "x",
    r"((cdp|cmp|midpoint|well) )?(x|pos|position|dist|distance|midpoint)( (coord\w*|pos\w*))?",
    METRES,
    (-1e8, 1e8),
)
DEPTH = Quantity("depth", r"z|(true vertical )?depth( z)?|tvd(ss)?", METRES, (-1e4, 1e5))
TIME = Quantity(
    "t0",
    r"(.* )?(t|time|twtt?|owt|traveltime|tzero)( ?\d+)?|(t0|time|twtt?) .*",
    {"s": 1.0, "ms": 1e-3},
    (0.01, 30),
)
VELOCITY = Quantity(
    "velocity",
    r"((interval|int|p wave|p|sonic) )*(v|vp|vel|velocity|vint|speed)( (int|p|v|z))?",
    # "v_ms" is m/s with the stroke left out.
    METRES_PER_SECOND | {"ms": 1.0},
    (SLOWEST_SOIL, 2 * FASTEST_ROCK),
)
LABEL = Quantity(
    "name",
    r"(horizon|hor|reflector|interface|surface|event|layer|marker)s?( (name|number|nr|no|id))?"
    "|name|id|label",
    {},
    (0, 0),
)


def plain_name(text: str) -> str:
    """Of a horizon or a marker, whatever its case and however its words are parted."""
    return "".join(re.findall(r"[^\W_]+", text.casefold()))


def _words(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])", " ", text)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


NUMBERED = "( (number|num|nr|no|id))?"
RECORD = Quantity("record", f"(field )?(record|ffid|fldr|file|shot){NUMBERED}", {}, (0, 0))
CHANNEL = Quantity("channel", f"(channel|chan|ch|tracf){NUMBERED}", {}, (0, 0))
