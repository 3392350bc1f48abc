"""What the user knows beyond the data."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.core.sections import Model

_COLUMNS = {"wells": 3, "reflectors": 3, "horizons": 3, "first_breaks": 4, "check_shots": 3}


@dataclass(frozen=True, eq=False, kw_only=True)
class Guides:
    """Tables have a row for each point, and positions along the line in metres.

    prior: a model that `semblance-tomography`, `wave-focusing`, `wave-moveout` and `waveform`
        stay near.
    wells: rows of x, depth and velocity in m/s, which they also stay near. In a volume, rows of
        x, y, depth and velocity. The rows of a deviated hole follow each other along it.
    check_shots: rows of x, depth and one-way vertical time in seconds; markers are such rows too.
        With these or with `wells`, `well-tie` estimates delta.
    reflectors: rows of reflector number, x and depth in the starting model;
        `semblance-tomography` uses only those.
    horizons: rows of horizon number, x and zero-offset time in seconds, for `coherency`.
    first_breaks: rows of source x, receiver x, time in seconds and a confidence from 0 to 1, for
        `first-breaks`. By default they are picked.
    """

    prior: Model | None = None
    wells: NDArray | None = field(default=None, repr=False)
    reflectors: NDArray | None = field(default=None, repr=False)
    horizons: NDArray | None = field(default=None, repr=False)
    check_shots: NDArray | None = field(default=None, repr=False)
    first_breaks: NDArray | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for name, width in _COLUMNS.items():
            if getattr(self, name) is None:
                continue
            table = np.asarray(getattr(self, name), dtype=float)
            widths = [(width,), (4,)] if name == "wells" else [(width,)]
            if table.shape[1:] not in widths or not len(table) or not np.isfinite(table).all():
                raise InputError(
                    f"{name} needs rows of {'three' if width == 3 else 'four'} finite numbers, "
                    f"not shape {table.shape}"
                )
            if width == 3 and (table[:, -1] <= 0).any():
                raise InputError(f"the last column of {name} must be above zero")
            object.__setattr__(self, name, table)

    def given(self) -> list[str]:
        return [name for name, value in vars(self).items() if value is not None]


def curves(table: NDArray) -> list[tuple[NDArray, NDArray]]:
    """Rows of (label, place, value) as one curve for each label, in order of label and place."""
    ordered = table[np.lexsort((table[:, 1], table[:, 0]))]
    parts = np.split(ordered, np.flatnonzero(np.diff(ordered[:, 0])) + 1)
    return [(part[:, 1], part[:, 2]) for part in parts]
