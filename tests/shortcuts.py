"""Stand-ins for the slow parts of a run that a test is not about."""

from wemva.runs.results.outputs import Result
from wemva.runs.results.status import judge


def unfinished(state, *_):
    """In place of the last migrations and checks."""
    return Result(state.result, None, None, judge(state, ()))
