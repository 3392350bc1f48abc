"""The slowness-update loop. It alone owns iteration, limits, acceptance and stopping.

A step is accepted by its method's misfit. But an optimiser can lower its own measure while the
model gets worse, so a model must also pass on a second measure: the flatness of its gathers.

Every decision is a function of the state, so a resumed run takes the path of an unbroken one.
"""

import copy
import logging
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wemva.compute import progress
from wemva.core.errors import NoReflectors, WemvaError, WemvaWarning
from wemva.core.fields import FIELDS
from wemva.core.sections import Model
from wemva.inversion import acceptance
from wemva.inversion.method import Measurement, Method
from wemva.inversion.state import Accepted, Ending, Iteration, Recipe, State
from wemva.signal.ground import filled
from wemva.signal.stations import STATICS, delays_in

_log = logging.getLogger(__name__)

_RETREAT = [1.0, 0.5, 0.2]  # The parts of a step that are tried, in turn.
_STEP_PERCENTILE = 98  # The step limit scales an update by this value of it, and clips the rest.

# It also takes the delays of the stations, if any are known.
Flatness = Callable[[Model, NDArray | None], float | None]
Build = Callable[[State], Method]


def iterate(state: State, build: Build, flatness_of: Flatness) -> Iterator[State]:
    """The state with the start's flatness, after each iteration, and when every step has ended.

    `build` makes the method that a state has come to. If no step finds anything to measure, the
    data are refused.
    """
    if state.best is None and (flatness := flatness_of(state.model, state.delays)) is not None:
        state = replace(state, start_flatness=flatness, best=Accepted(state.model, flatness, 0))
        yield state
    refusals: list[NoReflectors] = []
    while True:
        if state.step.when == "nothing-gained" and state.is_past_the_start:
            ending = Ending("", complete=False)
        else:
            state, ending = yield from _through_step(state, build, flatness_of, refusals)
        state = replace(state, endings=(*state.endings[: state.link], ending))
        if state.link + 1 == len(state.recipe.steps):
            break
        model = state.result
        state = replace(
            state, link=state.link + 1, stage=0, model=model, method_start=model, method_state={}
        )
    if refusals and not state.history:
        raise refusals[0]
    yield state


def _through_step(
    state: State, build: Build, flatness_of: Flatness, refusals: list[NoReflectors]
) -> Generator[State, None, tuple[State, Ending]]:
    name, measurement, complete = state.step.method, None, True
    try:
        method = build(state)
        method.state.update(state.method_state)
        most = state.recipe.inversion.iterations or sum(method.schedule)
        with progress.bar(name, most - len(state.own_history)) as advance:
            while (reason := acceptance.reason_to_stop(state, method)) is None:
                state, measurement = _iteration(state, method, measurement, flatness_of)
                yield state
                advance()
    except NoReflectors as error:
        refusals.append(error)
        reason, complete = f"stopped, and keeps the model: {str(error).split('; ')[0]}", False
    if acceptance.has_drifted(state):
        state, complete = _taken_back(state, flatness_of), False
    if dropped := acceptance.dropped_models(state):
        reason = f"{reason}; {dropped}"
    _log.info("%s: %s", name, reason)
    if measurement and measurement.warning:
        warnings.warn(measurement.warning, WemvaWarning, stacklevel=2)
        reason = f"{reason}; {measurement.warning}"
    return state, Ending(f"{name}: {reason}", complete)


def _taken_back(state: State, flatness_of: Flatness) -> State:
    """With the model that this step began from as the best, if that is the flatter."""
    flatness = flatness_of(state.method_start, state.delays) or 0
    if state.best is None or flatness <= (state.best.flatness or 0):
        return state
    earlier = state.history[: len(state.history) - len(state.own_history)]
    found = np.array([state.start_flatness or 0, *(each.flatness or 0 for each in earlier)])
    iteration = int(np.abs(found - flatness).argmin())
    return replace(state, best=Accepted(state.method_start, flatness, iteration))


def _iteration(
    state: State, method: Method, measurement: Measurement | None, flatness_of: Flatness
) -> tuple[State, Measurement]:
    """Make one update. `measurement`, if known, is of the state's model at the state's stage."""
    began, recipe, stage, best = time.perf_counter(), state.recipe, state.stage, state.best
    if acceptance.stage_is_over(state, method) and stage + 1 < len(method.schedule):
        stage, measurement = stage + 1, None
    while True:
        before = measurement or method.measure(state.model, stage)
        acceptance.require_significance(before)
        outcome = _update(state, method, before, stage)
        if outcome or stage + 1 == len(method.schedule):
            break
        stage, measurement = stage + 1, None
    step, model, after = outcome or (0.0, state.model, before)
    change = (state.model.slowness / model.slowness - 1)[recipe.free]
    found = state.tables | {table.name: table for table in after.tables}
    record = Iteration(
        state.step.method,
        state.link,
        stage,
        float(before.misfit),
        float(after.misfit),
        float(step),
        float(100 * np.sqrt(np.mean(change**2))),
        flatness_of(model, delays_in(found)),
        time.perf_counter() - began,
        guarded=acceptance.acceptance_of(state, method) != "always",
    )
    flatness = "unknown" if record.flatness is None else f"{record.flatness:.3f}"
    _log.info(
        f"{record.method} {len(state.own_history) + 1}: misfit {record.misfit_before:.3g} to "
        f"{record.misfit:.3g}; velocity changed by {record.change_percent:.2f} %; "
        f"flatness {flatness} ({record.seconds:.0f} s)"
    )
    if step and record.flatness is not None:
        if record.flatness > (least := acceptance.least_flatness(state, method)):
            best = Accepted(model, record.flatness, len(state.history) + 1)
        else:
            _log.info("That model is not kept, as its flatness is not above %.3f", least)
    background = state.background
    is_whole = not (method.linearised or method.cross_validated)
    if is_whole and (best is None or best.model is model) and _is_background(state):
        background = model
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
        endings=state.endings[: state.link],
        background=background,
    )
    return state, after


def _is_background(state: State) -> bool:
    """Whether no update that needs a taper has been kept."""
    background = state.background or state.recipe.start
    return np.array_equal(state.result.slowness, background.slowness)


def _update(
    state: State, method: Method, before: Measurement, stage: int
) -> tuple[float, Model, Measurement] | None:
    """The part of the update that lowers the misfit, the model it gives, and its measurement; or
    None, if the stage has nothing left to fit.
    """
    recipe, kept = state.recipe, copy.deepcopy(method.state)
    solved = before.pose().solve()
    update = solved if isinstance(solved, Mapping) else {"slowness": solved}
    if not update:
        return None
    if missing := update.keys() - state.model.fields - set(method.adds):
        raise WemvaError(f"{state.step.method} updates {missing.pop()}, which the model lacks")
    update = {name: change for name, change in update.items() if state.step.may_update(name)}
    update = update or {"slowness": np.zeros(recipe.free.shape)}
    free = recipe.free if "salt" in method.adds else method.job.free
    changes = np.array([change * free for change in update.values()])
    if not np.isfinite(changes).all():
        raise WemvaError(f"{state.step.method} gave an update that is not finite")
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
        if after.misfit < before.misfit and after.significance >= 1:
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
