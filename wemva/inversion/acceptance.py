"""When a stage ends, when a method ends, and which model a run returns."""

from wemva.inversion.method import Method
from wemva.inversion.state import Iteration, State

_REAL_GAIN = 0.005  # The least relative gain in flatness for which the start is given up.
_REAL_LOSS = 0.04  # The least relative loss of flatness that shows a model to be drifting.
# Moveout methods make gathers flatter than the true model does, by over a tenth. So a method that
# has a better test of its own is held only to this.
_GROSS_LOSS = 0.25
_PATIENCE = 2  # Iterations of a last stage without a better model.


def is_better(flatness: float, state: State, method: Method) -> bool:
    """Whether a new model this flat should replace the best so far.

    Flatness is a coarser measure than a method's own misfit. So the later model wins unless it is
    clearly less flat than an earlier one, or no flatter than the start.
    """
    if not method.guarded:
        return True
    start = peak = state.start_flatness or 0
    for record in state.history:
        peak = max(peak, record.flatness or 0)
        if not record.guarded:
            start = peak = record.flatness or 0
    if method.cross_validated:
        return flatness > peak - _GROSS_LOSS * abs(peak)
    return flatness > max(start + _REAL_GAIN * abs(start), (1 - _REAL_LOSS) * peak)


def stage_is_over(state: State, method: Method) -> bool:
    records = _of_this_stage(state)
    if not records:
        return False
    return len(records) >= method.schedule[state.stage] or _stalled(records[-1], method)


def verdict(state: State, method: Method) -> str | None:
    """Why the method stops here, or None if it goes on."""
    records, asked = state.own_history, state.recipe.inversion.iterations
    count = f"{len(records)} iteration{'' if len(records) == 1 else 's'}"
    at_last_stage = bool(records) and state.stage + 1 == len(method.schedule)
    if at_last_stage and records[-1].step == 0:
        return f"stopped after {count}: no step lowers its misfit"
    if asked is not None:
        return f"ran {count}, as asked" if len(records) >= asked else None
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


def conclusion(state: State) -> str:
    """What the whole run came to, in a sentence."""
    best, start = state.best, state.start_flatness
    if not state.history:
        return "No iteration was run, and the starting model is returned"
    if not any(record.step for record in state.history):
        return "The starting model could not be improved on, and is returned"
    if best is None:
        return "The shots are too thin for their images to be compared; the last model is returned"
    if best.iteration == 0:
        return (
            f"The starting model could not be improved on (flatness {start:.3f}), and is returned"
        )
    if state.recipe.doubt:
        return (
            f"The model of iteration {best.iteration} of {len(state.history)} is returned, but it "
            f"may be no better than the start. {state.recipe.doubt}"
        )
    verb = "rose" if best.flatness > (start or 0) else "went"
    return (
        f"Flatness {verb} from {start:.3f} to {best.flatness:.3f}; the model of iteration "
        f"{best.iteration} of {len(state.history)} is returned"
    )


def _of_this_stage(state: State) -> list[Iteration]:
    return [record for record in state.own_history if record.stage == state.stage]


def _stalled(record: Iteration, method: Method) -> bool:
    last = record.stage + 1 == len(method.schedule)
    tolerance = method.tolerance if last else method.early_tolerance
    return record.misfit >= (1 - tolerance) * record.misfit_before
