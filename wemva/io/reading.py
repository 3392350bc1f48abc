"""What the user can say about a file whose headers are missing or wrong."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Reading:
    """Whatever is None is taken from the headers."""
