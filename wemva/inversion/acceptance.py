"""Which models are kept, and when a stage or a step ends. No method has a veto of its own.

An update must lower its method's misfit, and that measurement must stand above the data's noise.
The model must then pass its step's acceptance:

    flatter    its gathers are flatter than those of the model that it would replace
    flatness   its gathers are flatter than the start's, and not clearly less flat than any since
    held-out   its misfit is of data that were not fitted, so only a gross loss of flatness counts
    always     reflections hardly show what it changes; later models are compared with this one
"""

import math

from wemva.core.errors import NoReflectors
from wemva.inversion.method import Measurement, Method
from wemva.inversion.state import Iteration, State

_REAL_GAIN = 0.005  # The least relative gain in flatness for which the start is given up.
_REAL_LOSS = 0.04  # The least relative loss of flatness that shows a model to be drifting.
_GROSS_LOSS = 0.25  # Moveout methods make gathers flatter than the true model does, by over 0.1.
_PATIENCE = 2  # Iterations of a last stage without a better model.


def usual_acceptance(method: Method | type[Method]) -> str:
    if not method.guarded:
        return "always"
    return "held-out" if method.cross_validated else "flatness"


def acceptance_of(state: State, method: Method) -> str:
    return state.step.acceptance or usual_acceptance(method)


def require_significance(measurement: Measurement) -> None:
    if measurement.significance < 1:
        raise NoReflectors(measurement.warning or NoReflectors.USUAL)


def least_flatness(state: State, method: Method) -> float:
    """What a new model must exceed to replace the best so far.

    Flatness is a coarser measure than a method's own misfit, so a tie goes to the later model.
    """
    start = peak = state.start_flatness or 0
    for record in state.history:
        peak = max(peak, record.flatness or 0)
        if not record.guarded:
            start = peak = record.flatness or 0
    return {
        "flatter": (state.best.flatness or 0) if state.best else start,
        "flatness": max(start + _REAL_GAIN * abs(start), (1 - _REAL_LOSS) * peak),
        "held-out": peak - _GROSS_LOSS * abs(peak),
        "always": -math.inf,
    }[acceptance_of(state, method)]


def stage_is_over(state: State, method: Method) -> bool:
    records = _of_this_stage(state)
    if not records:
        return False
    return len(records) >= method.schedule[state.stage] or _stalled(records[-1], method)


def reason_to_stop(state: State, method: Method) -> str | None:
    """None if the step goes on."""
    records, asked = state.own_history, state.recipe.inversion.iterations
    count = f"{len(records)} iteration{'' if len(records) == 1 else 's'}"
    at_last_stage = bool(records) and state.stage + 1 == len(method.schedule)
    if at_last_stage and records[-1].step == 0:
        return f"stopped after {count}: no step lowers its misfit"
    if asked is not None:
        return f"ran {count}, as asked" if len(records) >= asked else None
    if max(method.schedule) == 1 and _dropped(state) >= _PATIENCE:
        return f"stopped after {count}"
    if not at_last_stage:
        return None
    if max(method.schedule) == 1:
        return f"went through all its stages in {count}"
    if _stalled(records[-1], method):
        return f"converged after {count}: the last gained under {100 * method.tolerance:g} %"
    if (
        state.best
        and min(len(_of_this_stage(state)), len(state.history) - state.best.iteration) >= _PATIENCE
    ):
        return f"stopped after {count}: its misfit still falls, but the gathers get no flatter"
    if stage_is_over(state, method):
        return f"stopped at its limit of {count}, with the misfit still falling"
    return None


def has_drifted(state: State) -> bool:
    """Whether a step that only a gross loss of flatness can stop was stopped by that. Its earlier,
    smaller losses were then the start of the same drift.
    """
    return state.step.acceptance == "held-out" and _dropped(state) >= _PATIENCE


def dropped_models(state: State) -> str:
    """Words for the models of this step that were made and not kept, if there are any."""
    if not (dropped := _dropped(state)):
        return ""
    if dropped == sum(1 for record in state.own_history if record.step):
        return "its model was dropped, as the gathers got no flatter"
    last = "update was" if dropped == 1 else f"{dropped} updates were"
    return f"its last {last} dropped, as the gathers got less flat"


def _dropped(state: State) -> int:
    later = state.history[state.best.iteration :] if state.best else ()
    return sum(1 for record in later if record.link == state.link and record.step)


def _of_this_stage(state: State) -> list[Iteration]:
    return [record for record in state.own_history if record.stage == state.stage]


def _stalled(record: Iteration, method: Method) -> bool:
    last = record.stage + 1 == len(method.schedule)
    tolerance = method.tolerance if last else method.early_tolerance
    return record.misfit >= (1 - tolerance) * record.misfit_before
