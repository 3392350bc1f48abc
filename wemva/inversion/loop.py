"""The slowness-update loop. It alone owns iteration, limits, acceptance and stopping.

A step is accepted by its method's misfit. But an optimiser can lower its own measure while the
model gets worse, so a model must also pass on a second measure: the flatness of its gathers.

Every decision is a function of the state, so a resumed run takes the path of an unbroken one.
"""

import copy
import logging
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wemva.compute import progress
from wemva.core.errors import NoReflectors, Unsuited, WemvaError, WemvaWarning
from wemva.core.fields import FIELDS
from wemva.core.sections import Model
from wemva.inversion import acceptance
from wemva.inversion.method import Measurement, Method
from wemva.inversion.state import Accepted, Iteration, Recipe, State
from wemva.signal.ground import filled
from wemva.signal.stations import STATICS, delays_in

_log = logging.getLogger(__name__)

_RETREAT = [1.0, 0.5, 0.2]  # The parts of a step that are tried, in turn.
_STEP_PERCENTILE = 98  # The step limit scales an update by this value of it, and clips the rest.

# It also takes the delays of the stations, if any are known.
Flatness = Callable[[Model, NDArray | None], float | None]
Build = Callable[[State], Method]


def iterate(state: State, build: Build, flatness_of: Flatness) -> Iterator[State]:
    """The state with the start's flatness, after each iteration, and with every verdict.

    `build` makes the method that a state has come to.
    """
    if state.best is None and (flatness := flatness_of(state.model, state.delays)) is not None:
        state = replace(state, start_flatness=flatness, best=Accepted(state.model, flatness, 0))
        yield state
    while True:
        name = state.recipe.chain[state.link]
        method = build(state)
        method.state.update(state.method_state)
        measurement = None
        most = state.recipe.inversion.iterations or sum(method.schedule)
        with progress.bar(name, most - len(state.own_history)) as advance:
            while (verdict := acceptance.verdict(state, method)) is None:
                try:
                    state, measurement = _iteration(state, method, measurement, flatness_of)
                except NoReflectors as error:
                    if not (state.history or state.recipe.fallback):
                        raise
                    verdict = "stopped: it sees no coherent reflector in this model's image"
                    if isinstance(error, Unsuited):
                        verdict = f"stopped, and keeps the model: {error}"
                    break
                yield state
                advance()
        _log.info("%s: %s", name, verdict)
        if measurement and measurement.warning:
            warnings.warn(measurement.warning, WemvaWarning, stacklevel=2)
            verdict = f"{verdict}; {measurement.warning}"
        state = replace(state, verdicts=(*state.verdicts[: state.link], f"{name}: {verdict}"))
        recipe = state.recipe
        if state.link + 2 == len(recipe.chain) and recipe.fallback and _gained_nothing(state):
            _log.info("Nothing was gained, so %s is tried", ", ".join(recipe.fallback))
            chain = (*recipe.chain[:-1], *recipe.fallback, recipe.chain[-1])
            recipe = replace(recipe, chain=chain, fallback=())
            state = replace(state, recipe=recipe)
        if state.link + 1 == len(recipe.chain):
            yield state
            return
        model = state.result
        state = replace(
            state, link=state.link + 1, stage=0, model=model, method_start=model, method_state={}
        )


def _gained_nothing(state: State) -> bool:
    return np.array_equal(state.result.slowness, state.recipe.start.slowness)


def _iteration(
    state: State, method: Method, measurement: Measurement | None, flatness_of: Flatness
) -> tuple[State, Measurement]:
    """Take one step. `measurement`, if known, is of the state's model at the state's stage."""
    began, recipe, stage, best = time.perf_counter(), state.recipe, state.stage, state.best
    if acceptance.stage_is_over(state, method) and stage + 1 < len(method.schedule):
        stage, measurement = stage + 1, None
    before = measurement or method.measure(state.model, stage)
    step, model, after = _step(state, method, before, stage)
    change = (state.model.slowness / model.slowness - 1)[recipe.free]
    found = state.tables | {table.name: table for table in after.tables}
    record = Iteration(
        recipe.chain[state.link],
        state.link,
        stage,
        float(before.misfit),
        float(after.misfit),
        float(step),
        float(100 * np.sqrt(np.mean(change**2))),
        flatness_of(model, delays_in(found)),
        time.perf_counter() - began,
        method.guarded,
    )
    flatness = "unknown" if record.flatness is None else f"{record.flatness:.3f}"
    _log.info(
        f"{record.method} {len(state.own_history) + 1}: misfit {record.misfit_before:.3g} to "
        f"{record.misfit:.3g}; velocity changed by {record.change_percent:.2f} %; "
        f"flatness {flatness} ({record.seconds:.0f} s)"
    )
    if (
        step
        and record.flatness is not None
        and acceptance.is_better(record.flatness, state, method)
    ):
        best = Accepted(model, record.flatness, len(state.history) + 1)
    tables = state.tables
    if best is None or best.model is model:  # They must not describe a model that was passed over.
        tables = found
    elif best.iteration == 0 and not state.own_history:
        tables = tables | {table.name: table for table in before.tables if table.name != STATICS}
    state = replace(
        state,
        model=model,
        best=best,
        stage=stage,
        history=(*state.history, record),
        method_state=copy.deepcopy(method.state),
        panels=after.panels,
        tables=tables,
        verdicts=state.verdicts[: state.link],
    )
    return state, after


def _step(
    state: State, method: Method, before: Measurement, stage: int
) -> tuple[float, Model, Measurement]:
    """The part of the update that lowers the misfit, the model it gives, and its measurement."""
    recipe, kept = state.recipe, copy.deepcopy(method.state)
    solved = before.pose().solve()
    update = solved if isinstance(solved, Mapping) else {"slowness": solved}
    if missing := update.keys() - state.model.fields - set(method.adds):
        raise WemvaError(
            f"{recipe.chain[state.link]} updates {missing.pop()}, which the model lacks"
        )
    changes = np.array([change * recipe.free for change in update.values()])
    if not np.isfinite(changes).all():
        raise WemvaError(f"{recipe.chain[state.link]} gave an update that is not finite")
    limit, scale, parts = np.inf, np.ones(()), [1.0]
    if method.linearised:
        limit, parts = recipe.inversion.max_step, _RETREAT
        scale = _shortening(np.abs(changes).max(axis=0), recipe, method.job.engine.segment)
    for part in parts:
        limited = dict(zip(update, (part * scale * changes).clip(-limit, limit), strict=True))
        model = updated(state.model, limited, recipe)
        try:
            after = method.measure(model, stage)
        except NoReflectors:
            continue
        if after.misfit < before.misfit:
            return part * scale.mean(), model, after
    method.state = kept
    return 0.0, state.model, before


def _shortening(size: NDArray, recipe: Recipe, length: float) -> NDArray:
    """What brings an update of this size within the step limit, in each segment of the line."""
    limit, scale = recipe.inversion.max_step, np.zeros(size.shape[1:])
    for weight, _ in recipe.start.grid.segments(length):
        own = size[recipe.free & (weight > weight.max() / 4)]
        scale += (
            weight * limit / max(limit, np.percentile(own, _STEP_PERCENTILE) if len(own) else 0)
        )
    return scale


def updated(model: Model, update: Mapping[str, NDArray], recipe: Recipe) -> Model:
    """The model after the changes that a problem gives, within the bounds and the mask."""
    vmin, vmax, fields = recipe.inversion.vmin, recipe.inversion.vmax, model.fields
    assert vmin is not None and vmax is not None
    for name, change in update.items():
        field = FIELDS[name]
        old = fields.get(name, field.default)
        bounds = (1 / vmax, 1 / vmin) if name == "slowness" else field.bounds
        new = field.updated(old, change).clip(*bounds)
        fields[name] = np.where(recipe.free, new, old)
    model = replace(model, **fields)
    return model if recipe.air is None else filled(model, recipe.air > 0)
