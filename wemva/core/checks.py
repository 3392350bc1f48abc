"""Checks that settings share. Messages name a setting by its command-line flag."""

import math
from collections.abc import Collection
from numbers import Integral, Real

from wemva.core.errors import InputError


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def require_number(
    settings: object, *names: str, zero: bool = False, whole: bool = False, infinite: bool = False
) -> None:
    """Each named field is None or a positive number; `zero` and `infinite` widen the range."""
    for name in names:
        value = getattr(settings, name)
        if value is None:
            continue
        typed = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
        if not (typed and (value >= 0 if zero else value > 0) and (infinite or value < math.inf)):
            kind = "a whole number" if whole else "a number"
            least = "of zero or more" if zero else "above zero"
            raise InputError(f"{flag(name)} must be {kind} {least}, not {value!r}")


def require_order(settings: object, low: str, high: str) -> None:
    first, second = getattr(settings, low), getattr(settings, high)
    if first is not None and second is not None and first >= second:
        raise InputError(f"{flag(low)} ({first:g}) must be below {flag(high)} ({second:g})")


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{flag(name)} must be one of {', '.join(choices)}; not {value!r}")
