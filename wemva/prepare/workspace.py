"""Arrays on disk, and how far each pass over them has come, so that a killed job can go on."""

import json
import logging
import math
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wemva.compute import progress
from wemva.core.errors import InputError
from wemva.core.memory import size_text
from wemva.io.paths import write_text

_log = logging.getLogger(__name__)

FORMAT_VERSION = 1
_SAVES = 20  # In a pass.


@dataclass(frozen=True)
class DiskArray:
    """It is mapped only while a part is read or written, so no part stays in memory."""

    path: Path
    shape: tuple[int, ...]
    dtype: type

    def __getitem__(self, part: Any, /) -> NDArray:
        return np.array(np.memmap(self.path, self.dtype, "r", shape=self.shape)[part])

    def __setitem__(self, part: Any, values: NDArray) -> None:
        np.memmap(self.path, self.dtype, "r+", shape=self.shape)[part] = values


class Workspace:
    """A folder. What a job of another `identity` left there is not used."""

    def __init__(self, folder: Path, identity: str) -> None:
        self._folder, self._notes = folder, folder / "progress.json"
        self._state: dict[str, Any] = {"format_version": FORMAT_VERSION, "identity": identity}
        with suppress(OSError, ValueError):
            if (found := json.loads(self._notes.read_text())).items() >= self._state.items():
                _log.info("Continuing from %s", folder)
                self._state = found
        folder.mkdir(exist_ok=True)

    def array(self, name: str, shape: tuple[int, ...], dtype: type = np.float32) -> DiskArray:
        path, size = self._folder / f"{name}.array", math.prod(shape) * np.dtype(dtype).itemsize
        if not path.exists() or path.stat().st_size != size:
            if size > shutil.disk_usage(self._folder).free:
                raise InputError(f"{self._folder} needs {size_text(size)} more room on its disk")
            # Real zeros: on a full disk, writing to a hole through a map would kill the process.
            with path.open("wb") as stream:
                for first in range(0, size, 1 << 20):
                    stream.write(bytes(min(1 << 20, size - first)))
        return DiskArray(path, shape, dtype)

    def run(self, label: str, items: Sequence, work: Callable[[Sequence], Iterator]) -> None:
        """`work(items)` does them in order, and yields after each. Those done are left out."""
        done = self._state.get(label, 0)
        with progress.bar(label, len(items) - done) as advance:
            for count, _ in enumerate(work(items[done:]), start=done + 1):
                if (len(items) - count) % (len(items) // _SAVES + 1) == 0:
                    self._state[label] = count
                    write_text(self._notes, json.dumps(self._state))
                advance()

    def remove(self) -> None:
        for path in (self._notes, *self._folder.glob("*.array")):
            path.unlink(missing_ok=True)
        with suppress(OSError):
            self._folder.rmdir()
