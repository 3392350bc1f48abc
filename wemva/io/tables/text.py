"""Text files as editors and spreadsheets save them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from wemva.core.errors import InputError
from wemva.io.archives import unpacked
from wemva.io.paths import FilePath, reading

_MOST_BYTES = 50_000_000
_SNIFFED_BYTES = 4096  # reaches past a SEG-Y text header, to the zeros of the binary one
_WINDOWS_LETTERS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The text, in any common encoding, with plain spaces, minus signs and line ends."""
    if (path := unpacked(path)).stat().st_size > _MOST_BYTES:
        raise InputError(f"found {path.stat().st_size} bytes; expected a small text file")
    return _decode(path.read_bytes())


def is_table(path: Path) -> bool:
    """Whether the file begins as several lines of text with numbers among them."""
    with path.open("rb") as stream:
        start = stream.read(_SNIFFED_BYTES)
    try:
        text = _decode(start)
    except InputError:
        return False
    has_lines = "\n" in text or "nmo=" in text
    return has_lines and bool(re.search("[0-9]", text)) and not re.search("[\1-\10\16-\37]", text)


def _decode(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    if encoding != "utf-8-sig":
        text = raw.decode(encoding, errors="replace")
    else:
        # Numbers and the names that matter are ASCII, so any code page gives the same values.
        # Only the bytes that are not UTF-8 are taken from one, as files get edited in both.
        text = raw.decode("utf-8", errors="surrogateescape").translate(_WINDOWS_LETTERS)
    if "\0" in text:
        raise InputError("found binary data; expected text")
    plain = text.translate({0xA0: " ", 0x202F: " ", 0x2212: "-", 0x1A: None, 0xFEFF: None})
    return "\n".join(plain.splitlines())


def read_settings(path: FilePath) -> dict[str, Any]:
    """The values of a TOML file by the names of settings. Tables only group them."""
    with reading(path) as source:
        try:
            document = tomllib.loads(read_text(source))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"not valid TOML: {error}") from error
        settings: dict[str, Any] = {}
        for key, value in document.items():
            if key.lower() == "step" and isinstance(value, dict):
                raise InputError("each step of a plan begins with [[step]], not [step]")
            for name, setting in (value if isinstance(value, dict) else {key: value}).items():
                plain = name.lower().replace("-", "_")
                if plain in settings:
                    raise InputError(f"{name} is set twice")
                settings[plain] = setting
        return settings
