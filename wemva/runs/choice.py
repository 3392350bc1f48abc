"""Which methods run when the user names none."""

import logging
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import InputError
from wemva.imaging.engine import Engine
from wemva.inversion.method import Job
from wemva.inversion.state import Recipe
from wemva.methods import BY_RAYS, BY_WAVES, FINISHING, METHODS, NEAR_SURFACE, REFINING, STATICS
from wemva.picking.flatness import has_shot_images
from wemva.ray.pairs import Fate
from wemva.runs.anisotropy import default_chain

_log = logging.getLogger(__name__)

_FAN = np.radians(np.arange(0, 31, 3))  # The angles that any tomography needs.
_SPACING = 1.5  # Wavelengths between the points that are tried.
_MOST_TROUBLED = 0.1


def with_methods_chosen(recipe: Recipe, job: Job) -> Recipe:
    """The recipe of the default chain, fitted to this line and this start."""
    if job.survey.is_3d:
        return recipe
    recipe = _with_reflections_chosen(recipe, job)
    if NEAR_SURFACE in recipe.chain:
        first = recipe.chain.index(NEAR_SURFACE)
        chain = [*(name for name in recipe.chain[:first] if _can_start(name, job)), NEAR_SURFACE]
        for name in recipe.chain[first + 1 :]:  # Statics alternate with measurements of moveout.
            chain += [name] if name == FINISHING else [name, STATICS]
        recipe = replace(recipe, chain=tuple(chain), fallback=())
    return replace(recipe, chain=default_chain(recipe.chain, recipe.inversion, recipe.guides))


def _can_start(name: str, job: Job) -> bool:
    """Until the near surface is known, it may hide every reflection."""
    try:
        METHODS[name](job)
    except InputError as error:
        _log.info("%s is left out: %s", name, error)
        return False
    return True


def _with_reflections_chosen(recipe: Recipe, job: Job) -> Recipe:
    before = recipe.chain[: recipe.chain.index(BY_RAYS)]
    if not has_shot_images(job.survey):
        _log.info("Using rays: the shots are too few or too short for wave-equation gathers")
        return replace(recipe, chain=(*before, BY_RAYS))
    if max(job.engine.burial) > job.engine.wavelength:
        _log.info("Using waves: they alone start from sources and receivers at depth")
        return replace(recipe, chain=(*before, BY_WAVES, FINISHING))
    share = troubled_share(job.engine, job.free)
    found = f"rays cross or are turned back at {100 * share:.0f} % of the start's free points"
    if share > _MOST_TROUBLED and "reflectors" not in recipe.guides.given():
        _log.info("Using waves: %s", found)
        return replace(recipe, chain=(*before, BY_WAVES, FINISHING), fallback=(BY_RAYS,))
    _log.info("Using rays, and then waves to refine their model: %s", found)
    return replace(recipe, chain=(*before, BY_RAYS, REFINING, FINISHING), fallback=(BY_WAVES,))


def troubled_share(engine: Engine, free: NDArray) -> float:
    """Of the free points under the line: those from which rays meet shadows or multipathing."""
    grid, spacing = engine.start.grid, _SPACING * engine.wavelength
    z, x = np.meshgrid(*(np.arange(a.origin + spacing, a.end, spacing) for a in grid.axes))
    fold = np.interp(x, grid.x.values, engine.fold(grid.x))
    tried = (grid.interpolate(1.0 * free, z, x) > 0.99) & (fold > 0.5)
    if not tried.any():
        return 0.0
    smooth, z, x = engine.rays.smooth(engine.start), z[tried], x[tried]
    fan = engine.rays.pairs(smooth, x, z, 0 * x, _FAN)
    arrived = fan.fate == Fate.RECORDED
    crossed = (np.diff(fan.right - fan.left) < 0) & arrived[:, 1:] & arrived[:, :-1]
    return float(np.mean(crossed.any(axis=1) | (fan.fate == Fate.TURNED).any(axis=1)))
