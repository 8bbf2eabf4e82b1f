"""The cells of one sheet, from its XML.

openpyxl's own reader gives a cell's formula or its result but never both, and is several times slower.
"""

import re
from datetime import datetime
from functools import cache
from typing import Any
from xml.parsers import expat

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.styles.numbers import is_date_format
from openpyxl.utils import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import from_excel

from ..errors import InputError
from .layout import MAX_ROWS
from .table import Row, Unreadable, check_size

_NO_RESULT = Unreadable("the formula has no saved result; open the workbook in a spreadsheet, recalculate and save it")
_MERGED = Unreadable("is merged with the cell above; unmerge them and give each row its value")


class SheetParser:
    """`book` is an openpyxl `ExcelReader` that has read all but the sheets."""

    def __init__(self, book: Any, max_rows: int) -> None:
        self._book, self._max_rows = book, max_rows
        self._sheet = book.wb.create_sheet()  # cells find their styles through a sheet
        self._format = cache(self._number_format)
        # A program that writes formulas without computing them saves 0, and asks for a calculation on opening.
        self._never_calculated = b'fullCalcOnLoad="1"' in book.archive.read(book.parser.workbook_part_name)
        self._rows: dict[int, list[Any]] = {}
        self._row = self._column = self._count = 0
        self._cell: dict[str, str] = {}
        self._text: list[str] = []
        self._has_formula = self._phonetic = False
        self._parser = expat.ParserCreate()

    def parse(self, xml: bytes) -> list[Row]:
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = _refuse_entities
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.Parse(xml, True)
        return sorted(self._rows.items())

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "c":
            self._cell, self._has_formula = attributes, False
            self._text.clear()
            letters = attributes.get("r", "").rstrip("0123456789")
            self._column = column_index_from_string(letters) if letters else self._column + 1
        elif tag == "v" or (tag == "t" and not self._phonetic):
            self._parser.CharacterDataHandler = self._text.append
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif tag == "f":
            self._has_formula = True
        elif tag == "rPh":  # a pronunciation guide is not part of the text
            self._phonetic = True
        elif tag == "mergeCell":
            self._mark_merged(attributes["ref"])
        elif ":" in tag:
            self._start(tag.rpartition(":")[2], attributes)

    def _end(self, tag: str) -> None:
        if tag == "v" or tag == "t":
            self._parser.CharacterDataHandler = None
        elif tag == "c":
            if (value := self._value("".join(self._text), self._cell.get("t", "n"))) != "":
                self._put(self._row, self._column, value)
        elif tag == "rPh":
            self._phonetic = False
        elif ":" in tag:
            self._end(tag.rpartition(":")[2])

    def _value(self, text: str, kind: str) -> Any:
        if self._has_formula and kind != "str" and (not text or (text == "0" and self._never_calculated)):
            return _NO_RESULT  # a formula of the kind "str" may well give no text
        if not text:
            return ""
        if kind == "n":
            return self._number(float(text))
        if kind == "s":
            return self._book.shared_strings[int(text)].strip()
        if kind == "e":
            return Unreadable(f"holds the error {text}")
        if kind == "b":
            return "TRUE" if text == "1" else "FALSE"
        return text.strip()

    def _number(self, number: float) -> int | float | str | datetime | Unreadable:
        is_date, digits = self._format(self._cell.get("s", "0"))
        if is_date:
            try:
                return from_excel(number, self._book.wb.epoch)
            except (OverflowError, ValueError):
                return Unreadable(f"is formatted as a date, and {number:g} is none")
        if not number.is_integer() or abs(number) >= 1e18:
            return number
        return str(int(number)).zfill(digits) if digits else int(number)

    def _number_format(self, style: str) -> tuple[bool, int]:
        """Whether a style shows a date, and to how many digits it pads, as when the id 7 is shown as 007."""
        code = ReadOnlyCell(self._sheet, 1, 1, None, style_id=int(style)).number_format
        return is_date_format(code), len(code) if re.fullmatch("00+", code) else 0

    def _put(self, row: int, column: int, value: Any) -> None:
        cells = self._rows.get(row)
        if cells is None:
            cells = self._rows[row] = []
            if len(self._rows) > self._max_rows:
                raise InputError(f"has too many rows: the limit is passed in row {row:,}")
            check_size(0, self._count, MAX_ROWS)
        missing = column - len(cells)
        if missing > 0:
            self._count += missing
            cells += [""] * missing
        cells[column - 1] = value

    def _mark_merged(self, cells: str) -> None:
        """The lower cells of a merged range look filled and are empty."""
        column, top, _, bottom = range_boundaries(cells)
        self._count += abs(bottom - top)
        check_size(0, self._count, MAX_ROWS)
        for row in range(top + 1, bottom + 1):
            if row in self._rows and self._rows[row][column - 1 : column] in ([], [""]):
                self._put(row, column, _MERGED)


def _refuse_entities(*_: object) -> None:
    raise InputError("declares a document type, which no spreadsheet saves")
