"""The verdict on a run: converged, partial or unchanged, and why."""

from dataclasses import dataclass

from wemva.inversion.state import State
from wemva.methods import METHODS


@dataclass(frozen=True)
class Verdict:
    status: str
    conclusion: str  # It begins with the status.


def judge(state: State, faults: tuple[str, ...]) -> Verdict:
    """`faults` are what the returned model's gathers show to be wrong, or leave unchecked."""
    if not state.has_gained:
        return Verdict("unchanged", f"Unchanged. {_outcome(state)}")
    if shortfalls := [*_not_measured(state), *faults]:
        return Verdict("partial", f"Partial: {'; '.join(shortfalls)}. {_outcome(state)}")
    if state.recipe.doubt:
        return Verdict("partial", f"Partial. {_outcome(state)}")
    return Verdict("converged", f"Converged. {_outcome(state)}")


def measured_kinds(state: State) -> set[str]:
    """What the steps that got as far as an iteration have measured."""
    return {_kind(record.method) for record in state.history}


def _kind(name: str) -> str:
    return METHODS[name].measures if name in METHODS else "reflections"


def _not_measured(state: State) -> list[str]:
    ended = list(zip(state.recipe.steps, state.endings, strict=False))
    made = {_kind(step.method) for step, ending in ended if ending.complete}
    begun = {record.method for record in state.history if record.step}
    failed = [
        step.method for step, _ in ended if step.when == "always" and _kind(step.method) not in made
    ]
    return [
        f"{name} {'stopped early' if name in begun else 'found nothing to fit'}"
        for name in dict.fromkeys(failed)
    ]


def _outcome(state: State) -> str:
    best, start = state.best, state.start_flatness
    if not state.history:
        return "No iteration was run, and the starting model is returned"
    if not state.has_gained:
        flatness = "" if start is None else f" (flatness {start:.3f})"
        return f"The starting model could not be improved on{flatness}, and is returned"
    if best is None:
        return "The last model is returned"
    which = f"model of iteration {best.iteration} of {len(state.history)} is returned"
    if state.recipe.doubt:
        return f"The {which}, but it may be no better than the start. {state.recipe.doubt}"
    if not best.flatness:
        return f"The {which}"
    verb = "rose" if best.flatness > (start or 0) else "went"
    return f"Flatness {verb} from {start:.3f} to {best.flatness:.3f}; the {which}"
