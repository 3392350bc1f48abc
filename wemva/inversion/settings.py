"""Choices about how the model may change."""

from dataclasses import dataclass
from typing import Literal, get_args, get_type_hints

from wemva.core.checks import require_choice, require_number, require_order


@dataclass(frozen=True, kw_only=True)
class Inversion:
    """Limits on the updates. Whatever is None is chosen from the data and the starting model.

    iterations: outer iterations for each method, in place of its stopping rule.
    water_depth: in metres. Above it the starting model is kept.
    vmin, vmax: in m/s. No update takes the velocity beyond them.
    max_step: the largest relative change of slowness in one iteration.
    node_spacing: the finest lateral spacing of the updates' B-spline nodes, in metres.
    anisotropy: "vti" estimates epsilon and, with wells, delta; "none" keeps them as given. With
        "auto" the default chain estimates them if there are wells, and signs of anisotropy.
    salt_velocity: in m/s, of the salt that is built or given. By default it is measured.
    """

    iterations: int | None = None
    water_depth: float = 0.0
    vmin: float | None = None
    vmax: float | None = None
    max_step: float = 0.2
    node_spacing: float | None = None
    anisotropy: Literal["auto", "vti", "none"] = "auto"
    salt_velocity: float | None = None

    def __post_init__(self) -> None:
        require_number(self, "iterations", zero=True, whole=True)
        require_number(self, "water_depth", zero=True)
        require_number(self, "vmin", "vmax", "max_step", "node_spacing", "salt_velocity")
        require_order(self, "vmin", "vmax")
        require_choice("anisotropy", self.anisotropy, ("auto", "vti", "none"))


@dataclass(frozen=True, kw_only=True)
class MethodOptions:
    """Choices within single methods. docs/methods/ explains each.

    smoothness: scales the smoothing of every method but `time-lag`.
    prior_weight: scales the pull of a prior model or of wells.
    moveout: what `stolt-tomography` scans: residual migration, or the paper's vertical baseline.
    gamma_picks: a search through the semblance, or the paper's fit to its peaks.
    form: the objective of `differential-semblance`; "auto" judges by the sampling.
    search: how `coherency` walks.
    seed: of that walk.
    objective: what `wave-moveout` lowers: picked moveout, or subsurface-offset energy.
    """

    smoothness: float = 1.0
    prior_weight: float = 1.0
    moveout: Literal["residual", "vertical"] = "residual"
    gamma_picks: Literal["search", "peaks"] = "search"
    form: Literal["auto", "ds-cr", "ds-cv", "combined", "classical"] = "auto"
    search: Literal["annealing", "monte-carlo"] = "annealing"
    seed: int = 0
    objective: Literal["moveout", "dso"] = "moveout"

    def __post_init__(self) -> None:
        require_number(self, "smoothness", "prior_weight")
        require_number(self, "seed", zero=True, whole=True)
        for name, kind in get_type_hints(MethodOptions).items():
            if get_args(kind):
                require_choice(name, getattr(self, name), get_args(kind))
