"""The one workbook writer. openpyxl lays out the sheets, and the rows are streamed in as XML.

openpyxl makes an object of each cell, and the records of a large plant have millions.
"""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple
from xml.sax import saxutils
from zipfile import ZIP_DEFLATED, ZipFile

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import to_excel

from .safe_output import escape

MAX_ROWS = 1_048_575  # under the header; Excel opens no longer sheet
_REMEMBERED_CELLS = 100_000  # most values repeat, and a plain dict finds them faster than lru_cache
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LOOKS_CODED = re.compile("_(?=x[0-9A-Fa-f]{4}_)")


class Sheet(NamedTuple):
    title: str
    header: Sequence[str]
    widths: Sequence[int]  # the last one serves all further columns
    rows: Iterable[Sequence[Any]]
    length: int
    frozen_columns: int = 0


def write_sheets(path: Path, sheets: Iterable[Sheet]) -> None:
    """Cells are text, numbers, dates or None. A sheet that is too long for Excel goes on in further ones."""
    parts = [part for sheet in sheets for part in _parts(sheet)]
    workbook, layout = Workbook(write_only=True), io.BytesIO()
    for part in parts:
        _lay_out(workbook, part)
    cells = _Cells(workbook.worksheets[0])
    workbook.save(layout)
    rows = {sheet.path.lstrip("/"): part.rows for sheet, part in zip(workbook.worksheets, parts, strict=True)}
    with ZipFile(layout) as source, ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as target:
        for name in source.namelist():
            head, end, tail = source.read(name).partition(b"</sheetData>")
            with target.open(name, "w") as file:
                file.write(head)
                lines = cells.rows(rows.get(name, ()))
                while chunk := "".join(islice(lines, 1000)):
                    file.write(chunk.encode())
                file.write(end + tail)


def _storable(text: str) -> str:
    """A reader takes _x0041_ for the letter A, unless its underscore is written in that way too."""
    return _LOOKS_CODED.sub("_x005F_", _NOT_XML.sub("\ufffd", text))


def _parts(sheet: Sheet) -> Iterator[Sheet]:
    rows = iter(sheet.rows)
    for number, first in enumerate(range(0, max(sheet.length, 1), MAX_ROWS), 1):
        title = f"{sheet.title} {number}" if first else sheet.title
        yield sheet._replace(title=title, rows=islice(rows, MAX_ROWS), length=min(MAX_ROWS, sheet.length - first))


def _lay_out(workbook: Workbook, part: Sheet) -> None:
    sheet = workbook.create_sheet(part.title)
    sheet.freeze_panes = f"{get_column_letter(part.frozen_columns + 1)}2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(part.header))}{part.length + 1}"
    headings = [WriteOnlyCell(sheet, _storable(heading)) for heading in part.header]
    for column, cell in enumerate(headings):
        cell.font, cell.fill = Font(name="Calibri", size=11, bold=True), PatternFill("solid", fgColor="E4EAF1")
        cell.data_type, cell.alignment = "s", Alignment(wrap_text=True, vertical="top")
        sheet.column_dimensions[get_column_letter(column + 1)].width = part.widths[min(column, len(part.widths) - 1)]
    sheet.append(headings)


class _Cells(dict[Any, str]):
    """The XML of cells, by value. It is made before the workbook is saved, so that its styles are saved too."""

    def __init__(self, sheet: Any) -> None:
        quoted = WriteOnlyCell(sheet, "")
        quoted.quotePrefix = True  # such a cell stays text when someone edits it
        self._date_style, self._quoted_style = WriteOnlyCell(sheet, date(2000, 1, 1)).style_id, quoted.style_id

    def __missing__(self, value: Any) -> str:
        if len(self) >= _REMEMBERED_CELLS:
            self.clear()
        return self.setdefault(value, self._cell(value))

    def rows(self, rows: Iterable[Sequence[Any]]) -> Iterator[str]:
        for number, row in enumerate(rows, 2):
            yield f'<row r="{number}">{"".join(map(self.__getitem__, row))}</row>'

    def _cell(self, value: Any) -> str:
        if isinstance(value, int | float):
            return f"<c><v>{str(value).removesuffix('.0')}</v></c>"
        if value is None:
            return "<c/>"
        if isinstance(value, date):
            return f'<c s="{self._date_style}"><v>{to_excel(value):.0f}</v></c>'
        style, text = self._quoted_style * (escape(value) != value), saxutils.escape(_storable(value))
        return f'<c s="{style}" t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
