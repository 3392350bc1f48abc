"""Anisotropy in a run: what is given of it, and which methods estimate the rest."""

from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.core.regions import water_in
from wemva.core.sections import Image, Model, with_fields
from wemva.inversion.guides import Guides
from wemva.inversion.method import Job
from wemva.inversion.settings import Inversion
from wemva.inversion.state import Recipe, State
from wemva.methods import BY_RAYS, BY_WAVES, ETA, FINISHING, STATICS, TIE
from wemva.runs.recipes import values_on, x_along


@dataclass(frozen=True, kw_only=True)
class Thomsen:
    """A model's anisotropy. Give at most two of the three; the rest stays as the model has it.

    Each is a section on any grid, or a number, which holds everywhere but in the model's water.
    """

    epsilon: float | Image | None = None
    delta: float | Image | None = None
    eta: float | Image | None = None

    def __post_init__(self) -> None:
        if self.epsilon is not None and self.delta is not None and self.eta is not None:
            raise InputError("--eta follows from --epsilon and --delta; give only two of the three")


def with_given(model: Model, given: Thomsen | None, water_depth: float = 0) -> Model:
    rock = ~water_in(model) & (model.grid.depths > (water_depth or -np.inf))
    found = {
        name: _on_grid(name, value, model) if isinstance(value, Image) else value * rock
        for name in (each.name for each in fields(Thomsen))
        if (value := getattr(given, name, None)) is not None
    }
    if (eta := found.pop("eta", None)) is not None:
        if not (np.abs(eta) < 0.5 + 0.5 * (eta > 0)).all():
            raise InputError("eta must lie from -0.5 to 1, as a fraction and not in per cent")
        if "epsilon" in found:
            found["delta"] = (found["epsilon"] - eta) / (1 + 2 * eta)
        else:
            delta = found.get("delta", model.fields.get("delta", 0))
            found["epsilon"] = delta + eta * (1 + 2 * delta)
    return with_fields(model, found) if found else model


def _on_grid(name: str, section: Image, model: Model) -> NDArray:
    x = x_along(section, model)
    if x.count > 1 and (x.end < model.x.origin or x.origin > model.x.end):
        raise InputError(
            f"--{name} covers x = {x.origin:g} to {x.end:g} m, but the model x = "
            f"{model.x.origin:g} to {model.x.end:g} m"
        )
    return values_on(section.values, section, model)


def has_wells(guides: Guides) -> bool:
    return guides.wells is not None or guides.check_shots is not None


def with_named_methods(recipe: Recipe) -> Recipe:
    """After the user's methods come whichever --anisotropy vti still needs."""
    chain, inversion = recipe.chain, recipe.inversion
    if inversion.anisotropy == "vti":
        chain += () if {ETA, FINISHING} & set(chain) else (ETA,)
        chain += (TIE,) * (has_wells(recipe.guides) and chain[-1] != TIE)
    elif {ETA, TIE} & set(chain):
        inversion = replace(inversion, anisotropy="vti")
    return replace(recipe, chain=chain, inversion=inversion)


def default_chain(chain: tuple[str, ...], inversion: Inversion, guides: Guides) -> tuple[str, ...]:
    """Eta and the wells come after the first tomography, and the wells again at the end."""
    tie = (TIE,) * has_wells(guides)
    if inversion.anisotropy == "none" or not (tie or inversion.anisotropy == "vti"):
        return chain
    first = next(n for n, name in enumerate(chain) if name in (BY_RAYS, BY_WAVES))
    done = first + 1 + (chain[first + 1 : first + 2] == (STATICS,))
    return (*chain[:done], ETA, *tie, *(chain[done:] or chain[first:done]), *tie)


def estimates_anisotropy(state: State) -> bool:
    """Whether it was asked for, or a method has since seen signs of it."""
    asked = state.recipe.inversion.anisotropy == "vti"
    return asked or any(record.method in (ETA, TIE) for record in state.history)


def job_at(state: State, job: Job) -> Job:
    """Wells give the vertical velocity; they must not draw a model whose delta is in doubt."""
    name, *later = state.recipe.chain[state.link :]
    if estimating := estimates_anisotropy(state):
        job = replace(job, inversion=replace(job.inversion, anisotropy="vti"))
    if name not in (ETA, TIE) and TIE in later and (estimating or ETA in later):
        job = replace(job, guides=replace(job.guides, wells=None))
    return job
