"""Opening files so that every error and warning names the file."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike
from pathlib import Path

from wemva.core.atomic import replacing
from wemva.core.errors import InputError, WemvaError, WemvaWarning
from wemva.core.survey import first_few

FilePath = str | PathLike[str]

# The names and messages that `announced_together` holds back.
_HELD: ContextVar[list[tuple[str, str]] | None] = ContextVar("held", default=None)
_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]?\d+)?")


@contextmanager
def reading(name: FilePath) -> Iterator[Path]:
    """Yield the path of a file that has content. Failures inside the block gain its name."""
    path = Path(name)
    with naming(path):
        try:
            if not path.exists():
                raise InputError("no such file")
            if path.is_dir():
                raise InputError("found a folder; expected a file")
            if not path.is_file():
                raise InputError("found a pipe or device; expected a file on disk")
            if path.stat().st_size == 0:
                raise InputError("the file is empty")
            yield path
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror or error}") from error


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once whole. Failures gain the name of `path`."""
    try:
        with naming(path), replacing(path) as scratch:
            yield scratch
    except OSError as error:
        raise WemvaError(f"{path}: cannot be written: {error.strerror or error}") from error


def check_destination(path: Path, extensions: Collection[str]) -> str:
    """The extension of `path` in lower case, if it is one of these and the file can be made."""
    extension = path.suffix.lower()
    with naming(path):
        if extension not in extensions:
            found = f"the extension {path.suffix}" if extension else "a name with no extension"
            raise InputError(f"{found} names no format; expected one of {', '.join(extensions)}")
        try:
            if not path.parent.is_dir():
                raise InputError(f"the folder {path.parent} does not exist")
            if not os.access(path.parent, os.W_OK):
                raise InputError(f"the folder {path.parent} is not writable")
            if path.is_dir():
                raise InputError("found a folder; expected the name of a file")
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}") from error
    return extension


def announce(path: FilePath, message: str) -> None:
    """Tell the user what was assumed about a file, or left out of it."""
    if (held := _HELD.get()) is None:
        warnings.warn(f"{path}: {message}", WemvaWarning, stacklevel=2)
    else:
        held.append((str(path), message))


@contextmanager
def announced_together() -> Iterator[None]:
    """Give the block's announcements at its end, and only once those that several files share."""
    if _HELD.get() is not None:
        yield
        return
    held: list[tuple[str, str]] = []
    token = _HELD.set(held)
    try:
        yield
    finally:
        _HELD.reset(token)
        for messages in _alike(held):
            (name, message), *others = messages.items()
            if others:
                name = f"{len(messages)} files ({first_few(list(messages))})"
            if len(set(messages.values())) > 1:
                message += " (the figures are the first file's)"
            announce(name, message)


def _alike(held: list[tuple[str, str]]) -> list[dict[str, str]]:
    """Groups of messages that differ only in their figures, each by the name of its file."""
    groups: dict[tuple[str, int], dict[str, str]] = {}
    seen: Counter[tuple[str, str]] = Counter()
    for name, message in dict.fromkeys(held):
        wording = _NUMBER.sub("#", message)
        seen[name, wording] += 1  # Two of one wording about one file are two facts.
        groups.setdefault((wording, seen[name, wording]), {})[name] = message
    return list(groups.values())


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Put the name of the file before the message of an input error."""
    try:
        yield
    except InputError as error:
        # Blocks nest when traces are read lazily; the innermost knows which file is at fault.
        if isinstance(error, FileError):
            raise
        raise FileError(f"{path}: {error}") from error


class FileError(InputError):
    """An input error that already names its file."""


def write_text(path: Path, text: str) -> None:
    with writing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace")
