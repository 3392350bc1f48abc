"""The slowness-update loop. It alone owns iteration, limits, acceptance and stopping.

A step is accepted by its method's misfit. But an optimiser can lower its own measure while the
model gets worse, so models are also judged by one that no method optimises: their flatness.

Every decision is a function of the state, so a resumed run takes the path of an unbroken one.
"""

import copy
import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wemva.core import progress
from wemva.core.errors import NoReflectors, WemvaError
from wemva.core.sections import Model
from wemva.inversion import stopping
from wemva.inversion.method import Measurement, Method
from wemva.inversion.state import Iteration, Judged, Recipe, State

_log = logging.getLogger(__name__)

_RETREAT = (1.0, 0.5, 0.2)  # The parts of a step that are tried, in turn.
_STEP_PERCENTILE = 98  # The step limit scales an update by this value of it, and clips the rest.

Judge = Callable[[Model], float | None]


def iterate(state: State, build: Callable[[str, Model], Method], judge: Judge) -> Iterator[State]:
    """The state after each iteration and, last, the state with every method's verdict.

    `build(name, model)` makes the method of that name, to start from that model.
    """
    chain = state.recipe.chain
    if state.best is None and (flatness := judge(state.model)) is not None:
        state = replace(state, start_flatness=flatness, best=Judged(state.model, flatness, 0))
    while True:
        name = chain[state.link]
        method = build(name, state.method_start)
        method.state.update(state.method_state)
        measurement = None
        most = state.recipe.inversion.iterations or sum(method.schedule)
        with progress.bar(name, most - len(state.own_history)) as advance:
            while (verdict := stopping.verdict(state, method)) is None:
                try:
                    state, measurement = _iteration(state, method, measurement, judge)
                except NoReflectors:
                    if not state.history:
                        raise
                    verdict = "stopped: it sees no coherent reflector in this model's image"
                    break
                yield state
                advance()
        _log.info("%s: %s", name, verdict)
        state = replace(state, verdicts=(*state.verdicts[: state.link], f"{name}: {verdict}"))
        if state.link + 1 == len(chain):
            yield state
            return
        model = state.result
        state = replace(
            state, link=state.link + 1, stage=0, model=model, method_start=model, method_state={}
        )


def _iteration(
    state: State, method: Method, measurement: Measurement | None, judge: Judge
) -> tuple[State, Measurement]:
    """Take one step. `measurement`, if known, is of the state's model at the state's stage."""
    began, recipe, stage, best = time.perf_counter(), state.recipe, state.stage, state.best
    if stopping.stage_is_over(state, method) and stage + 1 < len(method.schedule):
        stage, measurement = stage + 1, None
    before = measurement or method.measure(state.model, stage)
    step, model, after = _step(state, method, before, stage)
    change = (state.model.slowness / model.slowness - 1)[recipe.free]
    record = Iteration(
        recipe.chain[state.link],
        state.link,
        stage,
        float(before.misfit),
        float(after.misfit),
        float(step),
        float(100 * np.sqrt(np.mean(change**2))),
        judge(model),
        time.perf_counter() - began,
    )
    _log.info(
        "%s %d: misfit %.3g to %.3g; velocity changed by %.2f %%; flatness %s (%.0f s)",
        *(record.method, len(state.own_history) + 1, record.misfit_before, record.misfit),
        *(
            record.change_percent,
            "unknown" if record.flatness is None else f"{record.flatness:.3f}",
            record.seconds,
        ),
    )
    if step and best and record.flatness is not None and stopping.is_better(record.flatness, state):
        best = Judged(model, record.flatness, len(state.history) + 1)
    tables = state.tables
    if best is None or best.model is model:  # They must not describe a model that was passed over.
        tables = tables | {table.name: table for table in after.tables}
    elif best.iteration == 0 and not state.own_history:
        tables = tables | {table.name: table for table in before.tables}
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
    update = before.pose().solve() * recipe.free
    if not np.isfinite(update).all():
        raise WemvaError(f"{recipe.chain[state.link]} gave an update that is not finite")
    limit, steps = np.inf, [1.0]
    if method.linearised:
        limit = recipe.inversion.max_step
        size = np.percentile(np.abs(update[recipe.free]), _STEP_PERCENTILE)
        steps = [part * limit / max(limit, size) for part in _RETREAT]
    for step in steps:
        model = updated(state.model, (step * update).clip(-limit, limit), recipe)
        try:
            after = method.measure(model, stage)
        except NoReflectors:
            continue
        if after.misfit < before.misfit:
            return step, model, after
    method.state = kept
    return 0.0, state.model, before


def updated(model: Model, update: NDArray, recipe: Recipe) -> Model:
    """The model after a change in the logarithm of slowness, within the bounds and the mask."""
    vmin, vmax = recipe.inversion.vmin, recipe.inversion.vmax
    assert vmin is not None and vmax is not None
    bounded = (model.slowness * np.exp(update)).clip(1 / vmax, 1 / vmin)
    return replace(model, slowness=np.where(recipe.free, bounded, model.slowness))
