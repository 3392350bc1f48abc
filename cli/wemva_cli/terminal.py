"""Progress, notes, warnings and errors on standard error, and the exit codes."""

import itertools
import logging
import shlex
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_QUIET_SECONDS = 30.0


def printable(text: object) -> str:
    """Text with its control characters spelled out, since it may come from a file."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def say(text: object) -> None:
    print(printable(text), file=sys.stderr)


@contextmanager
def guarded() -> Iterator[None]:
    """Turn the library's errors into a message and an exit code."""
    try:
        yield
    except MemoryError:
        say("error: out of memory; use a coarser grid, a lower --fmax or fewer --threads")
        sys.exit(FAILED)
    except Exception as error:
        from wemva import InputError, WemvaError

        if not isinstance(error, WemvaError | OSError):
            raise
        say(f"error: {error}")
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)


@contextmanager
def working(run: Path | None = None, continues: bool = False) -> Iterator[None]:
    """Show what the library is doing. If it is interrupted, say how to go on.

    `run` is the folder of an estimate; a command `continues` if it takes up its own saved work.
    """
    began = time.time()
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with _notes(), _bars():
            yield
    except KeyboardInterrupt:
        if run and any(path.stat().st_mtime >= began - 2 for path in run.glob("checkpoints/*.h5")):
            say(f"Interrupted. To continue: wemva resume {shlex.quote(str(run))}")
        elif continues:
            say("Interrupted. The same command, without --overwrite, continues what was saved.")
        else:
            say("Interrupted.")
        sys.exit(INTERRUPTED)
    finally:
        signal.signal(signal.SIGTERM, previous)


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def _notes() -> Iterator[None]:
    seen = set()

    def warn(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            say(f"warning: {message}")

    log, handler = logging.getLogger("wemva"), _NoteHandler()
    log.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = warn
            yield
    finally:
        log.removeHandler(handler)


@contextmanager
def _logged_bar(label: str, steps: int) -> Iterator[Callable[[], None]]:
    began = said = time.monotonic()
    counter = itertools.count(1)

    def advance() -> None:
        nonlocal said
        done, now = next(counter), time.monotonic()
        if now - said >= _QUIET_SECONDS and done < steps:
            said, left = now, timedelta(seconds=round((now - began) * (steps / done - 1)))
            say(f"{label}: {done} of {steps}, up to {left} left")

    yield advance


@contextmanager
def _bars() -> Iterator[None]:
    """Bars on a terminal; in a log file, a line now and then."""
    from wemva.compute.progress import shown_by

    if not sys.stderr.isatty():
        with shown_by(_logged_bar):
            yield
        return
    from rich.console import Console
    from rich.progress import Progress, TextColumn

    display = Progress(
        *Progress.get_default_columns(),
        TextColumn("left"),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        speed_estimate_period=86_400,  # One step of a long run can take hours.
    )

    @contextmanager
    def bar(label: str, steps: int) -> Iterator[Callable[[], None]]:
        task = display.add_task(label, total=steps)
        display.advance(task, 0)  # With a sample at the start, one step gives an estimate.
        try:
            yield lambda: display.advance(task)
        finally:
            display.remove_task(task)

    with display, shown_by(bar):
        yield
