"""Pictures as data, so that methods can show their work without knowing how it is drawn."""

from dataclasses import dataclass, field

from numpy.typing import NDArray

from wemva.core.axes import Axis


@dataclass(frozen=True, eq=False)
class Panel:
    """Values [vertical, horizontal]. Colours diverge from `centre`, if there is one."""

    title: str
    values: NDArray = field(repr=False)
    vertical: Axis
    horizontal: Axis
    unit: str = ""
    centre: float | None = None
    labels: tuple[str, str] = ("Depth (m)", "Position (m)")
