"""What every depth format reads and writes: values with their axes and their meaning."""

import math
from dataclasses import dataclass, field

from numpy.typing import NDArray

from wemva.core.axes import Axis, Line
from wemva.core.memory import require_memory

LAG_UNITS = {"time-lag": "s", "offset": "m", "angle": "degrees"}
_BYTES_A_VALUE = 32  # as stored, as velocity and as slowness, with one copy in passing


@dataclass(frozen=True, eq=False)
class StoredSection:
    """Values [z, x], or [lag, z, x] for gathers, on axes in metres. A volume has y before x.

    `content` is "velocity", "image" or a kind of gather, and `unit` is the unit of a velocity.
    Either is empty where a file does not say. `in_feet` tells that the file's lengths were feet.
    """

    values: NDArray
    z: Axis
    x: Axis
    line: Line
    content: str = ""
    unit: str = ""
    lag: Axis | None = None
    in_feet: bool = False
    format: str = ""
    in_time: bool = False  # Then `z` is two-way time, in seconds.
    kinds: tuple[str, ...] = ()  # Of velocity, as far as the file names any.
    from_sea_level: bool = False
    doubt: str = ""  # What to tell a user who takes this for a model.
    fields: dict[str, NDArray] = field(default_factory=dict)  # A model's, besides its velocity.
    y: Axis | None = None

    @property
    def lateral(self) -> dict[str, Axis]:
        """The axes after z, in the order of the array's."""
        return {"y": self.y, "x": self.x} if self.y else {"x": self.x}


def require_room(shape: tuple[int, ...]) -> None:
    """Refuse, before any is read, more values than this machine can hold."""
    require_memory(_BYTES_A_VALUE * math.prod(shape), f"{' by '.join(map(str, shape))} values")
