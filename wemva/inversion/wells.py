"""Wells as relations of depth to vertical time, and a model's mistie with them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import cumulative_trapezoid
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from wemva.core.errors import InputError
from wemva.core.sections import Model
from wemva.inversion.guides import Guides

_FLATTEST = 1.5  # Metres aside for each one down, between rows that are far apart in one hole.
_SAME_HOLE = 10.0  # Metres between rows that are in one hole, however flat it is.


@dataclass(frozen=True)
class Well:
    """One-way `times` at rising `depths`. A log's count from its own top."""

    x: float
    depths: NDArray
    times: NDArray
    from_surface: bool
    log: tuple[NDArray, NDArray] | None  # Depths and velocities.
    y: float | None = None

    @property
    def place(self) -> dict[str, float]:
        """Of a deviated hole, the median one."""
        return {"x": self.x} if self.y is None else {"x": self.x, "y": self.y}

    def column(self, model: Model) -> tuple[int, ...]:
        return tuple(int(each) for each in nearest_columns(list(self.place.values()), model))

    def down(self, values: NDArray, model: Model) -> NDArray:
        """The well's column of values on the model's grid."""
        return np.moveaxis(values, 0, -1)[self.column(model)]

    def model_depths(self, model: Model) -> NDArray:
        """Where the model puts what the well has at its `depths`."""
        z, times = model.z.values, self.down(model.vertical_time, model)
        own = self.times + (0 if self.from_surface else np.interp(self.depths[0], z, times))
        beyond = (own - times[-1]).clip(0) * self.down(model.velocity, model)[-1]
        return np.interp(own, times, z) + beyond

    def mistie(self, model: Model) -> NDArray:
        """In metres; above zero where the model is too deep."""
        return self.model_depths(model) - self.depths


def wells_of(guides: Guides, model: Model) -> list[Well]:
    """Their parts within the model. Where a well has check shots, they overrule its log's times."""
    logs = {_middle(hole): _drilled(hole, model) for hole in logs_in(guides, model)}
    logs, found = {place: log for place, log in logs.items() if len(log[0])}, []
    for ties in _within(_upright(guides.check_shots), model):
        x, (depths, times) = float(ties[0, 0]), _drilled(ties, model)
        if not len(depths):
            continue
        twins = [logs.pop(place) for place in list(logs) if abs(place[0] - x) < model.x.step]
        found.append(Well(x, depths, times, True, twins[0] if twins else None))
    for (x, *y), (depths, velocity) in logs.items():
        times = cumulative_trapezoid(1 / velocity, depths, initial=0)
        found.append(Well(x, depths, times, False, (depths, velocity), *y))
    return sorted(found, key=lambda well: well.x)


def logs_in(guides: Guides, model: Model) -> list[NDArray]:
    """Each hole's rows within the model, by rising depth."""
    if (table := guides.wells) is None:
        return []
    if table.shape[1] != 1 + len(model.grid.axes):
        wanted = "x, y, depth and velocity in a volume" if model.y else "x, depth and velocity"
        raise InputError(f"wells need rows of {wanted}, not shape {table.shape}")
    # Rows belong to one hole if they share their place, or follow each other down a slope.
    places = np.unique(table[:, :-2], axis=0, return_inverse=True)[1].ravel()
    steps = np.diff(table[:, :-1], axis=0)
    aside = np.linalg.norm(steps[:, :-1], axis=1)
    follows = (aside < _FLATTEST * steps[:, -1]) | (aside < _SAME_HOLE)
    links = coo_array(
        (follows[follows], (places[:-1][follows], places[1:][follows])), (len(places),) * 2
    )
    holes = connected_components(links, directed=False)[1][places]
    return _within([table[holes == number] for number in np.unique(holes)], model)


def nearest_columns(places: ArrayLike, model: Model) -> list[NDArray]:
    """For x, or x and y: indices along the model's lateral axes, in their order."""
    return [
        np.rint((along - axis.origin) / axis.step).astype(int).clip(0, axis.count - 1)
        for along, axis in zip(np.asarray(places)[::-1], model.grid.lateral, strict=True)
    ]


def _upright(table: NDArray | None) -> list[NDArray]:
    return [] if table is None else [table[table[:, 0] == x] for x in np.unique(table[:, 0])]


def _drilled(rows: NDArray, model: Model) -> tuple[NDArray, NDArray]:
    """The depths and values of those that the model reaches."""
    inside = np.abs(rows[:, -2] - rows[:, -2].clip(0, model.z.end)) < model.z.step / 2
    return rows[inside, -2], rows[inside, -1]


def _middle(hole: NDArray) -> tuple[float, ...]:
    return tuple(np.median(hole[:, :-2], axis=0).tolist())


def _within(holes: list[NDArray], model: Model) -> list[NDArray]:
    found, z = [], model.z
    for rows in holes:
        rows = rows[np.argsort(rows[:, -2], kind="stable")]
        pairs = zip(rows.T[:-2], model.grid.lateral[::-1], strict=True)
        over = np.all([(at >= axis.origin) & (at <= axis.end) for at, axis in pairs], axis=0)
        if not over.any() or rows[0, -2] > z.end + z.step / 2:
            place = ", ".join(f"{n} = {at:g} m" for n, at in zip("xy", rows[0, :-2], strict=False))
            raise InputError(f"the well at {place}, from {rows[0, -2]:g} m down, misses the model")
        if (over & (rows[:, -2] > -z.step / 2)).any():
            found.append(rows[over])
    return found
