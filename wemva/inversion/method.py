"""What a velocity method must provide, and what it is given."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from numpy.typing import NDArray

from wemva.compute.work import Work
from wemva.core.panels import Panel, Table
from wemva.core.salt import salt_in
from wemva.core.sections import Model
from wemva.imaging.engine import Engine
from wemva.inversion.guides import Guides
from wemva.inversion.problems import Problem
from wemva.inversion.settings import Inversion, MethodOptions


class Surface(NamedTuple):
    """What some traces hold of the surface that they were recorded at."""

    is_land: bool = False
    reflects: bool = False  # Whether they have the sea surface's ghosts and multiples.
    has_direct_wave: bool = False


@dataclass(frozen=True, eq=False)
class Job:
    """A method's inputs."""

    engine: Engine
    free: NDArray  # True where the model may change.
    inversion: Inversion
    options: MethodOptions
    guides: Guides  # A prior is on the model's grid.
    drawn_to_wells: bool = True  # Not while delta is in doubt: theirs is the vertical velocity.
    moves_salt: bool = True  # Whether the boundary of the start's salt may change.
    has_trend: bool = False  # Whether earlier steps have fitted the start to the data.
    fmin: float = 0.0  # The user's, if any. The pass band's own may be higher.
    surface: Callable[[], Surface] = Surface  # It is measured only if a method asks.

    survey = property(lambda job: job.engine.survey, doc="Unconditioned, and all over the model.")
    start = property(lambda job: job.engine.start, doc="The model that this method starts from.")
    conditioning = property(lambda job: job.engine.conditioning, doc="With every choice made.")
    imaging = property(lambda job: job.engine.imaging)
    compute = property(lambda job: job.engine.workers.compute)

    def starting_from(self, model: Model, delays: NDArray | None = None) -> "Job":
        engine = self.engine if model is self.start else replace(self.engine, start=model)
        return replace(self, engine=engine.with_statics(delays)).keeping(salt_in(model))

    def keeping(self, body: NDArray) -> "Job":
        """The job in which these points are frozen too."""
        if not (self.free & body).any():
            return self
        free = self.free & ~body
        return replace(self, engine=replace(self.engine, free=free), free=free)


@dataclass(frozen=True, eq=False)
class Measurement:
    """What is wrong with one model."""

    misfit: float  # Positive; lower is better. Only compared within one stage of one method.
    pose: Callable[[], Problem]  # Called only if the loop goes on from this model.
    panels: tuple[Panel, ...] = ()
    tables: tuple[Table, ...] = ()
    warning: str = ""  # For the user, if the method ends at this model.
    # What was measured, over the most that noise would give. Below 1, the loop does not act on it.
    significance: float = math.inf


class Method(ABC):
    """A front end to the loop. It measures and poses problems; the loop does all the rest.

    A resumed run builds the method anew from the same job and restores `state`, so whatever
    changes from one iteration to the next belongs in there.
    """

    schedule: tuple[int, ...] = (10,)
    """The most iterations at each stage, from coarse to fine."""

    tolerance = 0.05
    """The last stage ends when an iteration lowers the misfit by less than this fraction."""

    early_tolerance = 0.3
    """The same for earlier stages, which only prepare the next."""

    linearised = True
    """Whether updates hold only near the model. If so, they are limited and may be shortened."""

    cross_validated = False
    """Whether the misfit is of data that were not fitted. If so, flatness only guards it."""

    guarded = True
    """Whether flatness may overrule the misfit. It cannot judge what reflections hardly show."""

    measures = "reflections"
    """The kind of measurement that it makes. A run has converged only if it made every kind."""

    guides: tuple[str, ...] = ()
    """The fields of `Guides` that the method heeds."""

    volumes = False
    """Whether it takes 3-D surveys."""

    adds: tuple[str, ...] = ()
    """Fields that it may update though the model lacks them; they then start from zero."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.state: dict[str, NDArray] = {}

    @property
    def usual_iterations(self) -> int:
        """For a forecast. Most methods stop well before their limit."""
        most = sum(self.schedule)
        return self.job.inversion.iterations or (
            most if max(self.schedule) == 1 else (most + 1) // 2
        )

    def work(self) -> Work:
        """What all of those will cost. By default one measurement and its update are timed."""
        began = time.perf_counter()
        self.measure(self.job.start, 0).pose().solve()
        return Work(time.perf_counter() - began) * self.usual_iterations

    def require_room(self) -> None:  # noqa: B027
        """Refuse, before the run's first step, what would not fit the memory."""

    @abstractmethod
    def measure(self, model: Model, stage: int) -> Measurement:
        """What is wrong with this model, as this stage of the `schedule` sees it."""
