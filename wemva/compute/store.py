"""Arrays that are dear to make, kept for as long as there is room."""

import threading
from collections.abc import Callable, Hashable
from typing import Any


class Store:
    """Keeps arrays, sparse matrices, and dictionaries of them.

    When it is full, an owner's arrays displace those of other owners, but never its own: a solver
    goes through them in a circle, and would otherwise find none of them again.
    """

    def __init__(self, room: float) -> None:
        self.room, self._free, self._lock = room, room, threading.Lock()
        self._kept: dict[Hashable, dict[Hashable, Any]] = {}

    def get(self, owner: Hashable, key: Hashable, make: Callable[[], Any]) -> Any:
        if (value := self._kept.get(owner, {}).get(key)) is not None:
            return value
        size = _size(value := make())
        with self._lock:
            for other in [each for each in self._kept if each != owner]:
                if self._free < size:
                    self._free += _size(self._kept.pop(other))
            if (
                self._free >= size
                and self._kept.setdefault(owner, {}).setdefault(key, value) is value
            ):
                self._free -= size
        return value

    @property
    def used(self) -> float:
        return self.room - self._free

    def clear(self) -> None:
        with self._lock:
            self._kept, self._free = {}, self.room

    def holds(self, owner: Hashable, key: Hashable) -> bool:
        return key in self._kept.get(owner, {})


def _size(value: Any) -> int:
    if isinstance(value, dict):
        return sum(map(_size, value.values()))
    return value.nbytes if hasattr(value, "nbytes") else value.data.nbytes + value.indices.nbytes
