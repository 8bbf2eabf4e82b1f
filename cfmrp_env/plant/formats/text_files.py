"""From a file's bytes to its text."""

import codecs
from pathlib import Path

from ...support.errors import InputError
from ..problems import Problems

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = dict.fromkeys([codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE], "utf-32")
_MARKS |= dict.fromkeys([codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE], "utf-16") | {codecs.BOM_UTF8: "utf-8"}


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if not path.is_file():
            raise InputError("is not a regular file")
        if (size := path.stat().st_size) > limit:
            raise InputError(f"the file may have at most {limit:,} bytes, got {size:,}")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def read_text(path: Path, limit: int, encoding: str | None, problems: Problems) -> str:
    """The text, with plain line ends. `encoding` is for a file that does not show its own."""
    data = read_bytes(path, limit)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("is a workbook, not a text file; save it as CSV")
    codec = _evident_encoding(data) or encoding or "cp1252"
    try:
        text = data.decode(codec)
    except UnicodeError as error:
        row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"row {row} is not {codec} text; name the file's encoding with shop.encoding") from None
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text.partition("\n")[0]:
        raise InputError("is not a text file; if it is, name its encoding with shop.encoding")
    if codec == "cp1252" and not encoding:
        word = next((word for word in text.replace(";", ",").replace(",", " ").split() if not word.isascii()), "")
        what = f"{path.name} is not UTF-8 and is read as Windows-1252, which gives {word[:40]!r}"
        problems.warn(f"{what}. If that is wrong, set shop.encoding.")
    return text


def check_encoding(encoding: str | None) -> None:
    try:
        if encoding is not None:
            "a".encode(encoding)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"shop.encoding must name an encoding, such as cp1252 or cp932, got {encoding!r}") from None


def _evident_encoding(data: bytes) -> str | None:
    for mark, codec in _MARKS.items():
        if data.startswith(mark):
            return codec
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if even + odd > len(data[:400]) / 4:  # in UTF-16, every other byte of Latin text is zero
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"
