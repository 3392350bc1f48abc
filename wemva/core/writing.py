"""How data reach their writers, which `wemva.io` registers: `core` itself knows no file format."""

from functools import singledispatch
from os import PathLike


@singledispatch
def write(data: object, path: str | PathLike[str]) -> None:
    raise TypeError(f"no writer is registered for {type(data).__name__}")


class Writable:
    def write(self, path: str | PathLike[str]) -> None:
        """Save this in the format that the extension names. A model is saved as velocity in m/s."""
        write(self, path)
