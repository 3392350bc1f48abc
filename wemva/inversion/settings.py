"""Choices about how the model may change."""

from dataclasses import dataclass

from wemva.core.checks import require_number, require_order


@dataclass(frozen=True, kw_only=True)
class Inversion:
    """Limits on the updates. Whatever is None is chosen from the data and the starting model.

    iterations: outer iterations for each method, in place of its stopping rule.
    water_depth: in metres. Above it the starting model is kept.
    vmin, vmax: in m/s. No update takes the velocity beyond them.
    max_step: the largest relative change of slowness in one iteration.
    node_spacing: the finest lateral spacing of the updates' B-spline nodes, in metres.
    """

    iterations: int | None = None
    water_depth: float = 0.0
    vmin: float | None = None
    vmax: float | None = None
    max_step: float = 0.2
    node_spacing: float | None = None

    def __post_init__(self) -> None:
        require_number(self, "iterations", zero=True, whole=True)
        require_number(self, "water_depth", zero=True)
        require_number(self, "vmin", "vmax", "max_step", "node_spacing")
        require_order(self, "vmin", "vmax")
