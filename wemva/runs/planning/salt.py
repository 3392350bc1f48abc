"""Salt before a run: whether the data show a body, and putting in one that is given."""

import logging
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, label

from wemva.core.errors import InputError, Unsuited
from wemva.core.salt import (
    USUAL_VELOCITY,
    VELOCITY_RANGE,
    Salt,
    between,
    continued,
    signed_distance,
)
from wemva.core.sections import Image, Model
from wemva.inversion.guides import curves
from wemva.inversion.method import Job
from wemva.methods.salt import SaltBuilding, with_salt
from wemva.picking.boundaries import SaltImage, relief, resampled
from wemva.runs.planning.placing import given_section

_log = logging.getLogger(__name__)

_HIGHEST_FREQUENCY = 1.2  # Times the dominant one: enough to find a top, though not to place it.
_LEAST_RELIEF = 0.15  # Wavelengths. A hard bed that is plane is more likely limestone or basalt.
_LEAST_GAIN = 0.05  # Of the waveforms' misfit, that a flood must bring.
_SAME_ROCK = 0.02  # A relative difference of velocity.
_RIM = 2  # Cells around a start's salt that may be partly salt.


def top_of_unknown_salt(job: Job) -> NDArray | None:
    """Its depth in each column, if the start lacks a body that the data show.

    That takes a strong reflector with relief, beneath which a flood explains more of the shots.
    """
    engine, start = job.engine, job.start
    image = SaltImage.of(engine, start, _HIGHEST_FREQUENCY)
    top = resampled(image.top(), image.grid.x, start.x)
    if np.isnan(top).all():
        return None
    beneath = start.grid.interpolate(start.velocity, top + engine.wavelength, start.x.values)
    _log.debug(
        "A strong reflector has a relief of %.2f wavelengths", relief(top) / engine.wavelength
    )
    if relief(top) < _LEAST_RELIEF * engine.wavelength:
        return None
    if np.median(beneath[np.isfinite(top)]) > VELOCITY_RANGE[0]:
        return None
    try:
        building = SaltBuilding(job)
    except Unsuited:
        return None
    flooded = with_salt(start, top, np.full(len(top), np.inf), job)
    if (unflooded := building.judged(start, 0)).significance < 1:
        return (
            None  # With no sea floor or diving wave to compare, a reflector's strength is unknown.
        )
    before, after = unflooded.misfit, building.judged(flooded, 0).misfit
    _log.debug("A flood beneath it takes the misfit from %.3f to %.3f", before, after)
    return top if after < (1 - _LEAST_GAIN) * before else None


def with_given_salt(start: Model, given: Image | NDArray | None, velocity: float | None) -> Model:
    """Salt that the start has in the same place, as from an earlier run, gives way to this."""
    if given is None:
        return start
    if start.y:
        raise InputError(
            "--salt is only for 2-D lines; put a volume's in the start and --freeze it"
        )
    level = (
        _level_of_mask(given, start) if isinstance(given, Image) else _level_of_table(given, start)
    )
    if not (inside := level > 0).any():
        raise InputError(
            f"the --salt has none within the model, which runs from x = {start.x.origin:g} to "
            f"{start.x.end:g} m, and to a depth of {start.z.end:g} m"
        )
    own, sediments = float(np.median(start.velocity[inside])), start.slowness
    if own > VELOCITY_RANGE[0]:
        bodies = label(np.abs(start.velocity / own - 1) < _SAME_ROCK)[0]
        old = (bodies > 0) & np.isin(bodies, bodies[inside])
        sediments = continued(sediments, binary_dilation(old, iterations=_RIM), start.grid)
    velocity = velocity or (own if own > VELOCITY_RANGE[0] else USUAL_VELOCITY)
    return Salt(start.grid, level, 1 / velocity, sediments).within(start)


def _level_of_mask(mask: Image, start: Model) -> NDArray:
    """Values from 0 to 1 are shares of a cell. Otherwise, all that is not zero is salt."""
    if not np.isfinite(mask.values).all() or mask.values.min() != 0:
        raise InputError(
            f"the --salt has values from {mask.values.min():g} to {mask.values.max():g}; expected "
            "0 outside the salt, and 1 inside it"
        )
    values = mask.values if mask.values.max() <= 1 else mask.values != 0
    share = given_section("salt", replace(mask, values=values), start).clip(0, 1).round(6)
    if ((share > 0) & (share < 1)).any():
        return Salt.of(replace(start, salt=share)).level
    return signed_distance(share > 0.5, start.grid) if share.any() else share - np.inf


def _level_of_table(table: NDArray, start: Model) -> NDArray:
    rows = np.asarray(table, float)
    if rows.shape[1:] != (4,) or not len(rows) or not np.isfinite(rows).all():
        raise InputError(f"salt needs rows of part, x, top and base, not shape {rows.shape}")
    levels, x, slack = [], start.x.values, start.x.step / 2
    for (places, tops), (_, bases) in zip(
        curves(rows[:, :3]), curves(rows[:, [0, 1, 3]]), strict=True
    ):
        covered = (x > places[0] - slack) & (x < places[-1] + slack)
        top, base = (
            np.where(covered, np.interp(x, places, each), np.nan) for each in (tops, bases)
        )
        levels.append(between(top, np.where(base >= start.z.end, np.inf, base), start.grid))
    return np.max(levels, axis=0)
