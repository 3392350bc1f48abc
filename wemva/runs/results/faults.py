"""Where a model's gathers are not as flat as the line's noise allows.

No level of semblance is right for all data. So each part of the image is held to the parts that
came out best, and the model to others that are a little faster and slower.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wemva.core.grid import DepthGrid, resampling
from wemva.core.salt import salt_in
from wemva.core.sections import Model
from wemva.imaging.engine import Engine
from wemva.picking.boundaries import SaltImage, resampled
from wemva.picking.flatness import Agreement, Shots, has_shot_images
from wemva.picking.windows import LocalWindows

_ZONE = 1.0, 2.0  # Wavelengths down and across: several events.
_BEST_ZONES = 0.8  # The quantile of semblance that stands for what the noise allows.
_POOR = 0.3  # Of that semblance.
_MOST_POOR_SHARE = 0.1
_FULL_FOLD = 0.7
_LEAST_REACH = 0.6  # Of the depth that model and record reach: where reflections must be seen.
_SCALING = 0.025
_CLEAR_GAIN = 0.04  # In flatness.


def faults_of(model: Model, engine: Engine, agreement: Agreement) -> tuple[str, ...]:
    """Clauses that name them."""
    if not has_shot_images(engine.survey):
        return ("the shots are too thin for their images to be compared",)
    found = [_unseen_base(model, engine)]
    if agreement.is_significant:
        found += _poor_zones(model, engine, agreement), _bias(model, engine, agreement.flatness)
    else:
        found.append("the shots' images agree no better than noise would")
    return tuple(fault for fault in found if fault)


def _unseen_base(model: Model, engine: Engine) -> str:
    if model.y or not salt_in(model).any():
        return ""
    inside, depths = salt_in(model), model.grid.depths
    top = np.where(inside.any(axis=0), np.where(inside, depths, np.inf).min(axis=0), np.nan)
    base = np.where(inside, depths, 0).max(axis=0) + 0 * top
    image = SaltImage.of(engine, model)
    seen = image.is_seen(*(resampled(each, model.x, image.grid.x) for each in (top, base)))
    unseen = np.isfinite(top) & ((resampled(1.0 * seen, image.grid.x, model.x) < 0.5) | inside[-1])
    if unseen.sum() < _MOST_POOR_SHARE * np.isfinite(top).sum():
        return ""
    share = unseen.sum() / np.isfinite(top).sum()
    first, last = model.x.values[unseen][[0, -1]]
    return (
        f"the base of the salt is not seen under {share:.0%} of it, "
        f"between x = {first:.0f} and {last:.0f} m, so the model is not to be trusted beneath"
    )


def _poor_zones(model: Model, engine: Engine, agreement: Agreement) -> str:
    grid = agreement.grid
    zones = LocalWindows(grid.axes, engine.wavelength * grid.samples(*_ZONE) * grid.steps)
    weight = zones.average(agreement.weight)
    semblance = zones.average(agreement.weight * agreement.semblance) / (weight + 1e-30)
    rock = resampling(model.grid, zones.grid).forward(1.0 * ~engine.regions.water) > 0.99
    inside = rock & (zones.grid.depths <= model.z.end)
    weight = weight * inside * (engine.fold(*zones.grid.lateral) > _FULL_FOLD)
    if not weight.any():
        return ""
    best = np.quantile(semblance, _BEST_ZONES, weights=weight, method="inverted_cdf")
    poor, depths = semblance < _POOR * best, zones.grid.depths
    deepest = depths[~poor & (weight > 0)].max()
    heard = model.grid.depths[2 * model.vertical_time < engine.survey.time.end].max()
    if deepest < _LEAST_REACH * heard:
        return f"the shots' images do not agree below {deepest:.0f} m"
    weight = weight * (depths <= deepest)
    if (share := np.average(poor, weights=weight)) > _MOST_POOR_SHARE:
        where = _extent(zones.grid, weight * poor)
        return f"the gathers are not flat in {share:.0%} of the image, mostly {where}"
    return ""


def _extent(grid: DepthGrid, weights: NDArray) -> str:
    spans = [
        np.quantile(places, [0.1, 0.9], weights=weights, method="inverted_cdf")
        for places in grid.points
    ]
    words = [
        f"{name} = {a:.0f} to {b:.0f} m" for name, (a, b) in zip(grid.named, spans, strict=True)
    ]
    return "at " + " and ".join(words[::-1])


def _bias(model: Model, engine: Engine, flatness: float) -> str:
    shots, free = Shots(engine), engine.regions.free
    for factor, word in ((1 + _SCALING, "slower"), (1 - _SCALING, "faster")):
        scaled = replace(model, slowness=np.where(free, factor, 1) * model.slowness)
        if shots.agreement(scaled).flatness > (1 + _CLEAR_GAIN) * flatness:
            return f"the gathers are flatter in a model that is {100 * _SCALING:g} % {word}"
    return ""
