"""CSV files in which a name stays a name: `=1+1` is no formula, and `007` keeps its zeros."""

import codecs
import csv
import io
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

_FORMULA = r"\s*[=+\-@＝＋－＠].*|[\t\r].*"
_REWRITTEN_NUMBER = r"0\d+|\d{12,}|\d+[.,]\d*0|\d+(?:[.,]\d+)?e[+-]?\d+"
_AT_RISK = re.compile(rf"'*(?:{_FORMULA}|{_REWRITTEN_NUMBER})", re.IGNORECASE | re.DOTALL)


@lru_cache(maxsize=20_000)  # a large plan repeats each name many times
def escape(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run or rewrite.

    >>> [escape(name) for name in ("=1+1", "007", "100", "bolt")]
    ["'=1+1", "'007", '100', 'bolt']
    """
    return "'" + text if _AT_RISK.fullmatch(text) else text


def unescape(text: str) -> str:
    """Undo `escape`."""
    return text[1:] if text.startswith("'") and _AT_RISK.fullmatch(text) else text


def plain_number(value: Any) -> Any:
    """A whole number without its decimal point. Anything else stays as it is."""
    return int(value) if isinstance(value, float) and value.is_integer() and value <= 1e15 else value


def write_csv(path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write text escaped, numbers in full and None as an empty cell. Pass numbers as numbers, not as text."""
    _write(path, header, ([escape(cell) if isinstance(cell, str) else cell for cell in row] for row in rows))


def write_columns(path: Path, columns: Mapping[str, Sequence[Any]], plain_ids: bool = False) -> None:
    """The same, and faster for long tables. With `plain_ids`, only what a spreadsheet would run is escaped."""

    def safe(column: Sequence[Any]) -> Iterable[Any]:
        texts = (cell for cell in set(column) if isinstance(cell, str) and not (plain_ids and cell[:1].isdigit()))
        escaped = {text: escape(text) for text in texts if escape(text) != text}
        return map(escaped.get, column, column) if escaped else column

    _write(path, list(columns), zip(*map(safe, columns.values()), strict=True))


def _write(path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    writer = csv.writer(text := io.TextIOWrapper(buffer := io.BytesIO(), "utf-8", newline=""))
    writer.writerow(map(escape, header))
    writer.writerows(rows)
    text.flush()
    # Excel takes a file without a byte-order mark for the local code page.
    Path(path).write_bytes(data if (data := buffer.getvalue()).isascii() else codecs.BOM_UTF8 + data)
