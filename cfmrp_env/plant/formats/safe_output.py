"""CSV files in which a name stays a name: `=1+1` is no formula, and `007` keeps its zeros."""

import codecs
import csv
import io
import os
import re
from collections.abc import Iterable, Sequence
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


def write_csv(
    path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[Any]], plain_ids: bool = False
) -> None:
    """Write text escaped, numbers in full and None as an empty cell. Pass numbers as numbers, not as text.

    With `plain_ids`, only what a spreadsheet would run is escaped.
    """
    safe = (lambda text: text if text[:1].isdigit() else escape(text)) if plain_ids else escape
    writer = csv.writer(text := io.TextIOWrapper(buffer := io.BytesIO(), "utf-8", newline=""))
    writer.writerow(map(escape, header))
    writer.writerows([safe(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    text.flush()
    # Excel takes a file without a byte-order mark for the local code page.
    Path(path).write_bytes(data if (data := buffer.getvalue()).isascii() else codecs.BOM_UTF8 + data)
