"""Arrays that are dear to make, kept for as long as there is room."""

import threading
from collections.abc import Callable, Hashable
from typing import Any


class Store:
    """When it is full, an owner's arrays displace those of other owners, but never its own: a
    solver goes through them in a circle, and would otherwise find none of them again.
    """

    def __init__(self, room: float) -> None:
        self.room, self._lock = room, threading.Lock()
        self._kept: dict[tuple[Hashable, Hashable], Any] = {}

    def get(self, owner: Hashable, key: Hashable, make: Callable[[], Any]) -> Any:
        if (value := self._kept.get((owner, key))) is not None:
            return value
        value = make()
        with self._lock:
            free = self.room - sum(each.nbytes for each in self._kept.values())
            for other in [each for each in self._kept if each[0] != owner]:
                if free < value.nbytes:
                    free += self._kept.pop(other).nbytes
            if free >= value.nbytes:
                self._kept[owner, key] = value
        return value
