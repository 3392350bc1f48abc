"""What the user can say about a file whose headers are missing or wrong."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from wemva.core.checks import flag, require_choice, require_number
from wemva.core.errors import InputError
from wemva.io.traces.words import MOVABLE_WORDS, TRACE_HEADER_BYTES, TRACE_WORDS

_WORD_TYPES = ("i2", "u2", "i4", "f4", "f8")
_LONGEST_INTERVAL = 0.1  # seconds; a larger number was meant as milliseconds or microseconds
_LATEST_TIME_ZERO = 30  # seconds, likewise
_LARGEST_SCALAR = 32767
COMPONENTS = {"pressure": (11,), "vertical": (12, 15), "inline": (14, 17), "crossline": (13, 16)}
"""Trace identification codes, from the component that is most like an acoustic wave."""
VELOCITY_KINDS = ("interval", "rms", "average")
_CHOICES = {
    "trust": ("coordinates", "offsets"),
    "receiver_side": ("ahead", "behind"),
    "statics": ("applied", "pending"),
    "component": (*COMPONENTS, *"1234"),
    "sample_format": ("ibm", "ieee"),
}
_ARRAY_TYPES = ("float32", "float64", "int16", "uint16", "int32", "uint8")


class RegularGeometry(NamedTuple):
    """Shots in file order, in metres. With `moves`, `first_receiver` is measured from the shot."""

    channels: int
    first_shot: float
    shot_step: float
    first_receiver: float
    receiver_step: float
    moves: bool


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read prestack traces. Whatever is None is taken from the headers.

    sample_interval: seconds.
    time_zero: seconds from the first sample to the shot; it replaces the delay words.
    units: "metres" or "feet", for every length in the headers.
    coordinate_scalar: as in SEG-Y, where -100 divides by 100.
    header_bytes: where words lie, such as "source_x=181,offset=37:i2,delay=none".
    regular_geometry: in metres, such as "channels=96,shot_step=25,first_offset=100,
        receiver_step=12.5". A fixed spread has first_receiver in place of first_offset.
    trust: "coordinates" or "offsets", for where the two disagree.
    geometry_file: one or more tables of positions, SPS files or UKOOA P1/90 files.
    cdp_spacing: metres, for gathers that have only CDP numbers and offsets.
    receiver_side: "ahead" or "behind": where receivers lie along x, if offsets have no sign.
    source_depth, receiver_depth: metres below the surface. Receivers may be on the "sea-floor".
    statics: "applied" if the traces are on their datum already, or else "pending".
    applied_moveout: the RMS velocity of an NMO that is to be undone: m/s, or a file.
    component: "pressure", "vertical", "inline" or "crossline"; or, of traces that are not
        marked, "1" for the first at each receiver, and so on.
    sample_format: "ibm" or "ieee", for four-byte floats.
    literal: take every header at its word, and correct nothing unasked.
    """

    sample_interval: float | None = None
    time_zero: float | None = None
    units: str | None = None
    coordinate_scalar: int | None = None
    header_bytes: str | None = None
    regular_geometry: str | None = None
    trust: str | None = None
    geometry_file: str | PathLike[str] | Sequence[str | PathLike[str]] | None = None
    cdp_spacing: float | None = None
    receiver_side: str | None = None
    source_depth: float | None = None
    receiver_depth: float | str | None = None
    statics: str | None = None
    applied_moveout: float | str | PathLike[str] | None = None
    component: str | None = None
    sample_format: str | None = None
    literal: bool | None = None

    def __post_init__(self) -> None:
        require_number(self, "sample_interval")
        for name, limit in (
            ("sample_interval", _LONGEST_INTERVAL),
            ("time_zero", _LATEST_TIME_ZERO),
        ):
            if (value := getattr(self, name)) is None:
                continue
            if not _is_within(value, limit):
                raise InputError(f"{flag(name)} must be in seconds, up to {limit:g}; not {value!r}")
            object.__setattr__(self, name, float(value))
        if (scalar := self.coordinate_scalar) is not None:
            if not _is_within(scalar, _LARGEST_SCALAR) or scalar % 1 or not scalar:
                raise InputError(
                    "--coordinate-scalar must be a whole number, such as 10 to multiply by 10 or "
                    f"-100 to divide by 100; not {scalar!r}"
                )
            object.__setattr__(self, "coordinate_scalar", int(scalar))
        if self.units not in (None, "meters"):
            require_choice("units", self.units, ("metres", "feet"))
        if isinstance(self.component, int):
            object.__setattr__(self, "component", str(self.component))
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                require_choice(name, getattr(self, name), choices)
        for name in ("receiver_depth", "applied_moveout"):
            with suppress(TypeError, ValueError):
                object.__setattr__(self, name, float(getattr(self, name)))
        if isinstance(path := self.applied_moveout, str | PathLike):
            object.__setattr__(self, "applied_moveout", str(Path(path).absolute()))
        else:
            require_number(self, "applied_moveout")
        files = self.geometry_files()  # A run stores them.
        object.__setattr__(self, "geometry_file", files[0] if len(files) == 1 else files or None)
        require_number(self, "cdp_spacing")
        require_number(self, "source_depth", zero=True)
        if self.receiver_depth != "sea-floor":
            require_number(self, "receiver_depth", zero=True)
        if self.geometry_file and self.regular_geometry:
            raise InputError("give --geometry-file or --regular-geometry, but not both")
        self.moved_words()
        self.geometry()

    def given(self) -> dict[str, Any]:
        """The fields that are set, as plain values from which `Reading` can be built again."""
        return {name: value for name, value in asdict(self).items() if value is not None}

    def geometry_files(self) -> tuple[str, ...]:
        """Their absolute paths."""
        given: Any = [] if self.geometry_file is None else self.geometry_file
        names = given if isinstance(given, list | tuple) else [given]
        if not all(isinstance(name, str | PathLike) for name in names):
            raise InputError(f"--geometry-file must name a file, not {given!r}")
        return tuple(str(Path(name).absolute()) for name in names)

    def moved_words(self) -> dict[str, tuple[int, str] | None]:
        """The first byte and type of each word in `header_bytes`; None for one to ignore."""
        pairs = _pairs("header_bytes", self.header_bytes, MOVABLE_WORDS)
        return {name: _place(name, text) for name, text in pairs.items()}

    def geometry(self) -> RegularGeometry | None:
        if self.regular_geometry is None:
            return None
        needed, firsts = (
            ("channels", "shot_step", "receiver_step"),
            {"first_offset", "first_receiver"},
        )
        pairs = _pairs(
            "regular_geometry", self.regular_geometry, (*needed, "first_shot", *sorted(firsts))
        )
        numbers = _numbers("regular_geometry", pairs, counts=["channels"])
        if not numbers.keys() >= set(needed) or len(firsts & numbers.keys()) != 1:
            raise InputError(
                "--regular-geometry needs channels, shot_step, receiver_step, and either "
                "first_offset (a moving spread) or first_receiver (a fixed one); "
                f"found {self.regular_geometry!r}"
            )
        moves = "first_offset" in numbers
        return RegularGeometry(
            int(numbers["channels"]),
            numbers.get("first_shot", 0.0),
            numbers["shot_step"],
            numbers["first_offset" if moves else "first_receiver"],
            numbers["receiver_step"],
            moves,
        )


class GridValues(NamedTuple):
    """The parts of a `Grid`. Lengths are in metres."""

    nz: int | None = None
    dz: float | None = None
    z0: float = 0.0
    nx: int | None = None
    dx: float | None = None
    x0: float = 0.0
    ny: int | None = None
    dy: float | None = None
    y0: float = 0.0
    fast: str | None = None
    type: str = "float32"
    endian: str | None = None
    first: str | None = None
    named: frozenset[str] = frozenset()  # The parts above that were given.
    kind: str | None = None
    domain: str | None = None
    header_bytes: str | None = None


@dataclass(frozen=True)
class Grid:
    """How to read a model or an image. What is given overrules the file's headers.

    model_axes: in metres, such as "nz=201,dz=10,nx=801,dx=12.5,x0=1000,z0=0". It may add `fast`
        (z or x: the axis whose samples are neighbours), `type`, `endian` (little or big) and
        `first` (top or bottom). In time, `dz` and `z0` are in seconds. A volume also has `ny`,
        `dy` and `y0`.
    velocity_kind: "interval", "rms" or "average".
    velocity_domain: "depth" or "time", which is two-way.
    model_header_bytes: where the words of a SEG-Y or SU file lie, as in `Reading.header_bytes`.
    """

    model_axes: str | None = None
    velocity_kind: str | None = None
    velocity_domain: str | None = None
    model_header_bytes: str | None = None

    def __post_init__(self) -> None:
        self.values()
        Reading(header_bytes=self.model_header_bytes)

    def values(self) -> GridValues:
        pairs = _pairs("model_axes", self.model_axes, GridValues._fields[:-4])
        named = frozenset(pairs)
        for name, known in (
            ("velocity_kind", VELOCITY_KINDS),
            ("velocity_domain", ("depth", "time")),
        ):
            if getattr(self, name) is not None:
                require_choice(name, getattr(self, name), known)
        choices = {"fast": ("z", "x"), "type": _ARRAY_TYPES, "endian": ("little", "big")}
        choices["first"] = ("top", "bottom")
        words = {name: pairs.pop(name) for name in choices if name in pairs}
        for name, word in words.items():
            require_choice(f"model_axes {name}", word, choices[name])
        numbers = _numbers("model_axes", pairs, counts=["nz", "nx", "ny"])
        for name in ("dz", "dx", "dy"):
            if numbers.get(name, 1) <= 0:
                raise InputError(f"--model-axes: {name} must be above zero, not {pairs[name]}")
        parts: dict[str, Any] = {**numbers, **words}
        return GridValues(
            **parts,
            named=named,
            kind=self.velocity_kind,
            domain=self.velocity_domain,
            header_bytes=self.model_header_bytes,
        )


def _is_within(value: Any, limit: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and abs(float(value)) <= limit


def _pairs(field: str, text: str | None, known: Collection[str]) -> dict[str, str]:
    """The parts of text such as "a=1,b=2", by name."""
    if text is None:
        return {}
    if not isinstance(text, str):
        raise InputError(f"{flag(field)} must be text of the form name=value,...; not {text!r}")
    pairs = {}
    for part in re.findall(r"[^,;\s]+", re.sub(r"\s*=\s*", "=", text.lower())):
        name, _, value = part.partition("=")
        name = name.replace("-", "_")
        if name not in known or not value:
            raise InputError(
                f"{flag(field)}: found {part!r}; expected name=value with one of the names "
                f"{', '.join(known)}"
            )
        if name in pairs:
            raise InputError(f"{flag(field)}: {name} is given twice")
        pairs[name] = value
    return pairs


def _numbers(field: str, pairs: Mapping[str, str], counts: Collection[str]) -> dict[str, float]:
    numbers: dict[str, float] = {}
    for name, text in pairs.items():
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not math.isfinite(number) or (name in counts and (number < 1 or number % 1)):
            kind = "a whole number above zero" if name in counts else "a number"
            raise InputError(f"{flag(field)}: {name} must be {kind}, not {text!r}")
        numbers[name] = int(number) if name in counts else number
    return numbers


def _place(name: str, text: str) -> tuple[int, str] | None:
    if text == "none":
        return None
    byte, _, kind = text.partition(":")
    kind = kind or TRACE_WORDS["SEG-Y"][name][1]
    is_formed = kind in _WORD_TYPES and re.fullmatch(r"\d{1,3}", byte)
    if not (is_formed and 1 <= int(byte) <= TRACE_HEADER_BYTES + 1 - int(kind[1])):
        raise InputError(
            f"--header-bytes: found {name}={text}; expected none, or the first byte of a word "
            f"within bytes 1-{TRACE_HEADER_BYTES}, with an optional type after a colon "
            f"({', '.join(_WORD_TYPES)})"
        )
    return int(byte), kind
