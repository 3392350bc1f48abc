"""The slowness-update loop. It alone owns iteration, limits, acceptance and stopping.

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
from wemva.core.errors import WemvaError
from wemva.core.sections import Model
from wemva.inversion.method import Measurement, Method
from wemva.inversion.state import Iteration, Recipe, State

_log = logging.getLogger(__name__)

_RETREAT = (1.0, 0.5, 0.2)  # The parts of a step that are tried, in turn.
_STEP_PERCENTILE = 98  # The step limit scales an update by this value of it, and clips the rest.


def iterate(state: State, build: Callable[[str, Model], Method]) -> Iterator[State]:
    """The state after each iteration and, last, the state with every method's verdict.

    `build(name, model)` makes the method of that name, to start from that model.
    """
    chain = state.recipe.chain
    while True:
        name = chain[state.link]
        method = build(name, state.method_start)
        method.state.update(state.method_state)
        measurement = None
        most = state.recipe.inversion.iterations or sum(method.schedule)
        with progress.bar(name, most - len(_own_history(state))) as advance:
            while (verdict := _verdict(state, method)) is None:
                state, measurement = _iteration(state, method, measurement)
                yield state
                advance()
        _log.info("%s: %s", name, verdict)
        state = replace(state, verdicts=(*state.verdicts[: state.link], f"{name}: {verdict}"))
        if state.link + 1 == len(chain):
            yield state
            return
        state = replace(
            state, link=state.link + 1, stage=0, method_start=state.model, method_state={}
        )


def _iteration(
    state: State, method: Method, measurement: Measurement | None
) -> tuple[State, Measurement]:
    """Take one step. `measurement`, if known, is of the state's model at the state's stage."""
    began, recipe, stage = time.perf_counter(), state.recipe, state.stage
    if _stage_is_over(state, method) and stage + 1 < len(method.schedule):
        stage, measurement = stage + 1, None
    before = measurement or method.measure(state.model, stage)
    kept = copy.deepcopy(method.state)
    update = before.pose().solve() * recipe.free
    if not np.isfinite(update).all():
        raise WemvaError(f"{recipe.chain[state.link]} gave an update that is not finite")
    limit = recipe.inversion.max_step if method.linearised else 1e9
    scale = limit / max(limit, np.percentile(np.abs(update[recipe.free]), _STEP_PERCENTILE))
    for step in (scale * part for part in (_RETREAT if method.linearised else _RETREAT[:1])):
        model = _updated(state.model, (step * update).clip(-limit, limit), recipe)
        after = method.measure(model, stage)
        if after.misfit < before.misfit:
            break
    else:
        step, model, after, method.state = 0.0, state.model, before, kept
    change = (state.model.slowness / model.slowness - 1)[recipe.free]
    record = Iteration(
        recipe.chain[state.link],
        state.link,
        stage,
        float(before.misfit),
        float(after.misfit),
        float(step),
        float(100 * np.sqrt(np.mean(change**2))),
        time.perf_counter() - began,
    )
    _log.info(
        "%s %d: misfit %.3g to %.3g; velocity changed by %.2f %% (%.0f s)",
        *(record.method, len(_own_history(state)) + 1, record.misfit_before, record.misfit),
        *(record.change_percent, record.seconds),
    )
    state = replace(
        state,
        model=model,
        stage=stage,
        history=(*state.history, record),
        method_state=copy.deepcopy(method.state),
        panels=after.panels,
        tables=state.tables | {table.name: table for table in after.tables},
        verdicts=state.verdicts[: state.link],
    )
    return state, after


def _updated(model: Model, update: NDArray, recipe: Recipe) -> Model:
    vmin, vmax = recipe.inversion.vmin, recipe.inversion.vmax
    assert vmin is not None and vmax is not None
    bounded = (model.slowness * np.exp(update)).clip(1 / vmax, 1 / vmin)
    return replace(model, slowness=np.where(recipe.free, bounded, model.slowness))


def _own_history(state: State) -> list[Iteration]:
    return [record for record in state.history if record.link == state.link]


def _stage_is_over(state: State, method: Method) -> bool:
    records = [record for record in _own_history(state) if record.stage == state.stage]
    if not records:
        return False
    return len(records) >= method.schedule[state.stage] or _stalled(records[-1], method)


def _stalled(record: Iteration, method: Method) -> bool:
    tolerance = method.tolerance * (1 if record.stage + 1 == len(method.schedule) else 3)
    return record.misfit >= (1 - tolerance) * record.misfit_before


def _verdict(state: State, method: Method) -> str | None:
    """Why the method stops here, or None if it goes on."""
    records, asked = _own_history(state), state.recipe.inversion.iterations
    count = f"{len(records)} iteration{'' if len(records) == 1 else 's'}"
    at_last_stage = bool(records) and state.stage + 1 == len(method.schedule)
    if at_last_stage and records[-1].step == 0:
        if not any(record.step for record in records):
            return "could not improve on its starting model, which is kept"
        return f"stopped after {count}: no further step lowers the misfit"
    if asked is not None:
        return f"ran {count}, as asked" if len(records) >= asked else None
    if at_last_stage and max(method.schedule) == 1:
        return f"went through all its stages in {count}"
    if at_last_stage and _stalled(records[-1], method):
        return f"converged after {count}: the last gained under {100 * method.tolerance:g} %"
    if at_last_stage and _stage_is_over(state, method):
        return f"stopped at its limit of {count}, with the misfit still falling"
    return None
