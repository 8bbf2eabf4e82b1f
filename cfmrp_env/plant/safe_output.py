"""CSV files and sheets in which a name stays a name: `=1+1` is no formula, and `007` keeps its zeros."""

import csv
import io
import math
import os
import re
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from openpyxl import Workbook

_FORMULA = r"\s*[=+\-@＝＋－＠].*|[\t\r].*"
_REWRITTEN_NUMBER = r"0\d+|\d{12,}|\d+[.,]\d*0|\d+(?:[.,]\d+)?e[+-]?\d+"
_AT_RISK = re.compile(rf"'*(?:{_FORMULA}|{_REWRITTEN_NUMBER})", re.IGNORECASE | re.DOTALL)
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def escape(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run or rewrite.

    >>> [escape(name) for name in ("=1+1", "007", "100", "bolt")]
    ["'=1+1", "'007", '100', 'bolt']
    """
    return "'" + text if _AT_RISK.fullmatch(text) else text


def unescape(text: str) -> str:
    """Undo `escape`."""
    return text[1:] if text.startswith("'") and _AT_RISK.fullmatch(text) else text


def write_csv(path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write text escaped, numbers in full and None as an empty cell. Pass numbers as numbers, not as text."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(escape, header))
    writer.writerows([escape(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    text = buffer.getvalue()
    # Excel takes a file without a byte-order mark for the local code page.
    Path(path).write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig", newline="")


def write_sheet(workbook: "Workbook", title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Any:
    """Add a sheet with a frozen, bold header to a plain or write-only workbook, and return it."""
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet = workbook.create_sheet(title)
    sheet.freeze_panes = "A2"
    headings = [text_cell(sheet, heading) for heading in header]
    for column, cell in enumerate(headings, 1):
        cell.font = Font(name="Calibri", size=11, bold=True)
        sheet.column_dimensions[get_column_letter(column)].width = max(len(cell.value) + 3, 12)
    sheet.append(headings)
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])
    return sheet


def text_cell(sheet: Any, text: str) -> Any:
    """A cell for `sheet.append` that holds text, and still does after someone has edited it."""
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, _NOT_XML.sub("\ufffd", text))
    cell.data_type = "s"
    if _AT_RISK.fullmatch(text):
        cell.quotePrefix = True
    return cell


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        if not math.isfinite(value):
            return str(value)
        if float(f"{value:.16g}") != value:  # openpyxl writes 16 digits, and some floats need 17
            cell = text_cell(sheet, "")
            cell.value, cell.data_type = repr(value), "n"
            return cell
    if value is None or isinstance(value, int | float | date):
        return value
    text = str(value)
    return text if text[:1].isalpha() and text.isprintable() else text_cell(sheet, text)
