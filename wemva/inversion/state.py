"""All that there is to know about a run between two iterations."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.core.anisotropy import stacked
from wemva.core.panels import Panel, Table
from wemva.core.sections import Model
from wemva.inversion.guides import Guides
from wemva.inversion.settings import Inversion, MethodOptions
from wemva.inversion.steps import Step
from wemva.signal.conditioning import Conditioning
from wemva.signal.stations import delays_in
from wemva.wave.settings import Imaging


@dataclass(frozen=True)
class Iteration:
    """One outer iteration."""

    method: str
    link: int  # Its step's place in the plan, from 0.
    stage: int
    misfit_before: float
    misfit: float
    step: float  # The part of the solver's update that was taken; 0 if none helped.
    change_percent: float  # RMS change of velocity where the model is free.
    flatness: float | None  # Of the gathers after it, from 0 to 1; None if the line has no image.
    seconds: float
    guarded: bool = True  # If not, the flatness of all before it no longer counts.


class DataFiles(NamedTuple):
    """Where to look for a run's data, and how to read them."""

    paths: list[str]
    from_folder: list[str]  # The same files, for when they and the run have moved together.
    reading: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Recipe:
    """What a run was asked to do."""

    steps: tuple[Step, ...]
    start: Model
    free: NDArray
    conditioning: Conditioning
    imaging: Imaging
    inversion: Inversion
    options: MethodOptions
    guides: Guides
    fingerprint: str
    data: DataFiles | None
    command: str
    flatness_everywhere: bool = False  # As in format 1, whose runs must keep to their measure.
    doubt: str = ""  # Why a gain in flatness would prove nothing, if there is a reason.
    air: NDArray | None = None  # On land: the slowness that was given for it, and zero in rock.
    given_fmin: float = 0.0  # If the user set the bottom of the band.
    was_prepared: bool = False  # Whether `data` are traces that the run prepared for itself.


class Ending(NamedTuple):
    """Why a step stopped. One that was not needed has no text."""

    text: str
    complete: bool  # Whether it made all of its measurements.


class Accepted(NamedTuple):
    model: Model
    flatness: float
    iteration: int  # 0 for the start.


@dataclass(frozen=True, eq=False)
class State:
    recipe: Recipe
    model: Model
    method_start: Model
    best: Accepted | None = None
    start_flatness: float | None = None
    link: int = 0
    stage: int = 0
    history: tuple[Iteration, ...] = ()
    method_state: dict[str, NDArray] = field(default_factory=dict)
    panels: tuple[Panel, ...] = ()  # Of the latest measurement.
    tables: dict[str, Table] = field(default_factory=dict)  # The latest of each name.
    endings: tuple[Ending, ...] = ()  # Of each step so far.
    # The last model that was made as a whole, as by NMO; None for the start. Where no data
    # reach, later updates taper to it.
    background: Model | None = None

    @property
    def step(self) -> Step:
        return self.recipe.steps[self.link]

    @property
    def verdicts(self) -> tuple[str, ...]:
        return tuple(ending.text for ending in self.endings if ending.text)

    @property
    def estimates_anisotropy(self) -> bool:
        """Whether that was asked for, or an earlier step saw signs of it and has begun."""
        before, now = (stacked(model)[1:] for model in (self.recipe.start, self.method_start))
        return self.recipe.inversion.anisotropy == "vti" or not np.array_equal(before, now)

    @property
    def is_past_the_start(self) -> bool:
        """As it was when this step began."""
        return not np.array_equal(self.method_start.slowness, self.recipe.start.slowness)

    @property
    def has_gained(self) -> bool:
        """Whether any update has been kept."""
        kept = self.history[: self.best.iteration] if self.best else self.history
        return any(record.step for record in kept)

    @property
    def own_history(self) -> list[Iteration]:
        """The iterations of the method under way."""
        return [record for record in self.history if record.link == self.link]

    @property
    def delays(self) -> NDArray | None:
        """Of each station, once a method has found any."""
        return delays_in(self.tables)

    @property
    def result(self) -> Model:
        """The best model so far or, where flatness cannot be measured, the last."""
        return self.best.model if self.best else self.model
