"""How long computations tell whoever is watching how far they have come."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeAlias

from wemva.core.errors import WemvaWarning

Bar: TypeAlias = AbstractContextManager[Callable[[], None]]
"""While it is entered, the function it yields counts one step as done."""


@contextmanager
def _no_bar(label: str, steps: int) -> Iterator[Callable[[], None]]:
    yield lambda: None


_make_bar: ContextVar[Callable[[str, int], Bar]] = ContextVar("make_bar", default=_no_bar)


def bar(label: str, steps: int) -> Bar:
    return _make_bar.get()(label, steps)


@contextmanager
def shown_by(make_bar: Callable[[str, int], Bar]) -> Iterator[None]:
    """Within this context, `make_bar(label, steps)` draws every bar."""
    token = _make_bar.set(make_bar)
    try:
        yield
    finally:
        _make_bar.reset(token)


@contextmanager
def unsaid() -> Iterator[None]:
    """Within this context, notes and warnings are dropped: for work that is only a rehearsal."""
    log = logging.getLogger("wemva")
    level = log.level
    log.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore", category=WemvaWarning):
            yield
    finally:
        log.setLevel(level)
