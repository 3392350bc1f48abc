"""All that there is to know about a run between two iterations."""

from dataclasses import dataclass, field

from numpy.typing import NDArray

from wemva.core.panels import Panel
from wemva.core.sections import Model
from wemva.inversion.settings import Inversion
from wemva.signal.conditioning import Conditioning
from wemva.wave.settings import Imaging


@dataclass(frozen=True)
class Iteration:
    """One outer iteration."""

    method: str
    link: int  # The method's place in the chain, from 0.
    stage: int
    misfit_before: float
    misfit: float
    step: float  # The part of the solver's update that was taken; 0 if none helped.
    change_percent: float  # RMS change of velocity where the model is free.
    seconds: float


@dataclass(frozen=True, eq=False)
class Recipe:
    """What a run was asked to do."""

    chain: tuple[str, ...]
    start: Model
    free: NDArray
    conditioning: Conditioning
    imaging: Imaging
    inversion: Inversion
    fingerprint: str
    data_paths: tuple[str, ...]  # Where to look for the data: in full, and from the run's folder.


@dataclass(frozen=True, eq=False)
class State:
    recipe: Recipe
    model: Model
    method_start: Model
    link: int = 0
    stage: int = 0
    history: tuple[Iteration, ...] = ()
    method_state: dict[str, NDArray] = field(default_factory=dict)
    panels: tuple[Panel, ...] = ()  # Of the latest measurement.
    verdicts: tuple[str, ...] = ()  # Why each method that has ended did so.
