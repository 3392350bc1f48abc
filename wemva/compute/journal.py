"""What a long sum needs in order to be continued."""

from typing import Protocol

from numpy.typing import NDArray


class Journal(Protocol):
    """Keeps a migration's partial sum, so that an interrupted one can go on."""

    def recall(self, plan: str, tasks: int) -> tuple[int, NDArray | None]:
        """How many tasks of this plan are done, and their sum."""

    def note(self, done: int, total: NDArray) -> None: ...
