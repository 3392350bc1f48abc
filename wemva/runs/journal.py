"""The partial sum of a long migration, kept beside its output so that it can be continued."""

import hashlib
import logging
import time
from contextlib import suppress
from pathlib import Path

from numpy.typing import NDArray

from wemva.core.anisotropy import stacked
from wemva.core.sections import Model
from wemva.inversion import storage

_log = logging.getLogger(__name__)

FORMAT_VERSION = 1
_SAVES = 20  # In a migration, so that with the tasks under way a kill loses a tenth.
_QUIET_SECONDS = 1.0  # No save comes sooner than this after the last.


class FileJournal:
    """`identity` is any text that changes when the data or the settings do."""

    def __init__(self, output: Path, model: Model, identity: str) -> None:
        identity += repr(model) + hashlib.sha256(stacked(model).tobytes()).hexdigest()
        if model.q is not None:
            identity += hashlib.sha256(model.q.tobytes()).hexdigest()
        self._path, self._identity = output.with_name(f"{output.name}.unfinished.h5"), identity
        self._key, self._every, self._tasks, self._saved = "", 1, 0, 0.0

    def recall(self, plan: str, tasks: int) -> tuple[int, NDArray | None]:
        self._every, self._tasks, self._saved = max(1, tasks // _SAVES), tasks, time.monotonic()
        self._key = hashlib.sha256((self._identity + plan).encode()).hexdigest()
        if self._path.exists():
            with (
                suppress(storage.DamagedFile),
                storage.opened(self._path, FORMAT_VERSION) as (described, file),
            ):
                if described["key"] == self._key:
                    _log.info(f"Continuing from {self._path}, after {described['done']} tasks")
                    return described["done"], file["total"][()]
            _log.info(f"{self._path} is of another job, --threads or --memory; starting afresh")
        return 0, None

    def note(self, done: int, total: NDArray) -> None:
        due = (self._tasks - done) % self._every == 0
        if due and time.monotonic() - self._saved >= _QUIET_SECONDS:
            described, kind = {"key": self._key, "done": done}, "wemva unfinished migration"
            storage.write(self._path, kind, FORMAT_VERSION, described, {"total": total})
            self._saved = time.monotonic()

    def discard(self) -> None:
        self._path.unlink(missing_ok=True)
