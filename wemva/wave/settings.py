"""Choices about wave propagation."""

from dataclasses import dataclass
from typing import Literal, get_args

from wemva.core.checks import require_choice, require_number
from wemva.core.errors import InputError

Extrapolator = Literal["pspi", "split-step", "phase-shift", "two-way"]
Encoding = Literal["auto", "shots", "plane-waves"]
Source = Literal["point", "line"]


@dataclass(frozen=True, kw_only=True)
class Imaging:
    """How waves are propagated.

    extrapolator: "pspi" blends several reference slownesses and suits any model; "split-step" has
        one for each depth and suits mild lateral change; "phase-shift" ignores lateral change.
        "two-way" is finite differences in time, for `migrate` and `model_shots` only.
    source: "point" for field data and 2.5-D synthetics, "line" for 2-D finite differences. The
        wrong one turns the image's phase by 45 degrees.
    aperture: how far beyond its spread a shot is imaged, in metres. By default it follows from
        the model's depth; infinity uses the whole model.
    encoding: "shots" are migrated one by one; "plane-waves" are sums of them, and fewer where shots
        are dense. "auto" takes plane waves where they are cheaper and as accurate.
    """

    extrapolator: Extrapolator = "pspi"
    source: Source = "point"
    aperture: float | None = None
    encoding: Encoding = "auto"

    def __post_init__(self) -> None:
        require_choice("extrapolator", self.extrapolator, get_args(Extrapolator))
        require_choice("source", self.source, get_args(Source))
        require_choice("encoding", self.encoding, get_args(Encoding))
        require_number(self, "aperture", zero=True, infinite=True)


def require_one_way(imaging: Imaging) -> None:
    if imaging.extrapolator == "two-way":
        raise InputError(
            "--extrapolator two-way makes only images and shots, with `migrate` and `model`; "
            "gathers and velocity analysis need a one-way one, such as pspi"
        )
