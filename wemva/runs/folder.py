"""A run's folder: its files, its checkpoints, and the lock that keeps a second writer out."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import IO

from wemva.core.errors import InputError, WemvaError, WemvaWarning
from wemva.core.fields import FIELDS
from wemva.inversion import checkpoint
from wemva.inversion.state import State
from wemva.inversion.storage import DamagedFile

VELOCITY = FIELDS["slowness"].file
IMAGE = "image.sgy"
COVERAGE = "coverage.sgy"
UNCERTAINTY = "uncertainty.sgy"
SUMMARY = "summary.json"
REPORT = "report.html"
VIEWS = "views.h5"
PREPARED = "prepared.sgy"
DENOISED = "denoised.sgy"
_TABLES = (
    "rms-velocity.csv",
    "layers.csv",
    "first-breaks.csv",
    "statics.csv",
    "ground.csv",
    "wavelet.csv",
    "salt.csv",
)
_SECTIONS = (*(field.file for field in FIELDS.values()), IMAGE, COVERAGE, UNCERTAINTY)
_OUTPUTS = (*_SECTIONS, VIEWS, SUMMARY, REPORT, *_TABLES)
_JOURNALS = tuple(f"{name}.unfinished.h5" for name in (IMAGE, VIEWS))


class RunFolder:
    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        self._checkpoints = self.path / "checkpoints"

    def check_unused(self, also: tuple[str, ...] = ()) -> None:
        if self.checkpoints():
            raise InputError(
                f"{self.path} already holds a run; continue it with `wemva resume`, choose another "
                "folder, or replace it with --overwrite"
            )
        for name in (*_OUTPUTS, *also):
            if (self.path / name).exists():
                raise InputError(
                    f"{self.path / name} exists; choose another folder, or replace it with "
                    "--overwrite"
                )

    def files(self) -> list[Path]:
        """Every file that replacing this run would remove."""
        return [*(self.path / name for name in _OUTPUTS + _JOURNALS), *reversed(self.checkpoints())]

    def clear(self) -> None:
        """Remove an earlier run's files, newest first, and nothing else."""
        for path in self.files():
            path.unlink(missing_ok=True)

    def clear_outputs(self) -> None:
        if (self.path / VIEWS).exists():
            for name in _OUTPUTS:
                (self.path / name).unlink(missing_ok=True)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Make the folder and hold it. The system drops the lock when the process dies."""
        try:
            self._checkpoints.mkdir(parents=True, exist_ok=True)
            lock = (self._checkpoints / ".lock").open("a")
        except OSError as error:
            raise InputError(f"{self.path} cannot be a run's folder: {error.strerror}") from error
        with lock:
            if not _acquire(lock):
                raise InputError(
                    f"another process is working in {self.path}; wait for it or stop it"
                )
            for folder in (self.path, self._checkpoints):
                for leftover in folder.glob(".*.partial"):
                    leftover.unlink(missing_ok=True)
            yield

    def checkpoints(self) -> list[Path]:
        """Oldest first."""
        paths = [p for p in self._checkpoints.glob("*.h5") if re.fullmatch(r"\d+", p.stem)]
        return sorted(paths, key=lambda path: int(path.stem))

    def save(self, state: State) -> None:
        path = self._checkpoints / f"{len(state.history):04d}.h5"
        try:
            checkpoint.save(state, path)
        except OSError as error:
            raise WemvaError(
                f"{path} cannot be written: {error.strerror or error}. Earlier checkpoints are "
                "whole; mend the cause and use `wemva resume`"
            ) from error

    def require_run(self) -> None:
        if not self.path.is_dir():
            raise InputError(f"{self.path}: no such run folder")
        if not self.checkpoints():
            raise InputError(f"{self.path} holds no checkpoint; start a run with `wemva estimate`")

    def latest(self) -> State:
        """The newest state that can be read."""
        self.require_run()
        for path in reversed(self.checkpoints()):
            try:
                return checkpoint.load(path)
            except DamagedFile as error:
                warnings.warn(f"{error}; passing over it", WemvaWarning, stacklevel=2)
        raise InputError(f"no checkpoint of {self.path} can be read; start the run again")


def _acquire(lock: IO[str]) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        warnings.warn(
            "this file system has no locks: make sure that only one process uses the run's folder",
            WemvaWarning,
            stacklevel=2,
        )
    return True
