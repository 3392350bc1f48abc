"""Compressed files, unpacked once into a scratch folder that goes when the process ends."""

import bz2
import gzip
import lzma
import shutil
import tempfile
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from wemva.core.errors import InputError
from wemva.core.memory import size_text
from wemva.io.paths import announce

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
}
_ALWAYS_ALLOWED, _MOST_RATIO = 256 << 20, 100  # Beyond both, it is no seismic data.
_PIECE = 1 << 16


def unpacked(path: Path) -> Path:
    """The file itself, or one with its content if it is compressed."""
    with path.open("rb") as stream:
        start = stream.read(max(map(len, _OPENERS)))
    for signature in _OPENERS:
        if start.startswith(signature):
            status = path.stat()
            plain, is_whole = _unpack(path.resolve(), signature, status.st_size, status.st_mtime_ns)
            if not is_whole:
                announce(
                    path, f"the archive is cut short; using its first {plain.stat().st_size} bytes"
                )
            return plain
    return path


@cache
def _scratch() -> tempfile.TemporaryDirectory:
    return tempfile.TemporaryDirectory(prefix="wemva-")


@cache
def _unpack(path: Path, signature: bytes, *_: int) -> tuple[Path, bool]:
    plain = Path(tempfile.mkdtemp(dir=_scratch().name), path.stem)
    try:
        return plain, _copy(path, _OPENERS[signature], plain)
    except BaseException:
        plain.unlink(missing_ok=True)
        raise


def _copy(path: Path, opener: Callable[..., Any], plain: Path) -> bool:
    room = shutil.disk_usage(plain.parent).free / 2
    with path.open("rb") as packed, opener(packed) as source, plain.open("wb") as out:
        while True:
            try:
                piece = source.read1(_PIECE)
            except EOFError:
                return False
            except (OSError, lzma.LZMAError, zlib.error) as error:
                raise InputError(f"the archive is damaged: {error}") from error
            if not piece:
                return True
            out.write(piece)
            if out.tell() > max(_ALWAYS_ALLOWED, _MOST_RATIO * packed.tell()):
                raise InputError(
                    f"it unpacks to over {size_text(_ALWAYS_ALLOWED)} and over {_MOST_RATIO} times "
                    "its size, which is the limit; if it is sound, unpack it yourself"
                )
            if out.tell() > room:
                raise InputError(
                    f"it unpacks to over {size_text(room)}, half the room for temporary files; "
                    "unpack it yourself, or set TMPDIR"
                )
