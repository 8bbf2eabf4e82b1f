"""Tables from the sheets of a workbook.

calamine reads values fast, but shows an error or a formula without a result as an empty cell, knows no number formats,
and fills the whole rectangle round a sheet's cells. An .xlsx workbook in which any of that matters goes to openpyxl.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from ...support.errors import InputError
from ..layout import MAX_CELLS, MAX_FILE_BYTES, MAX_ROWS, MAX_UNPACKED_BYTES
from ..problems import Problems
from ..table import Row, Source, Table, Unreadable, check_size, find_tables
from .text_files import read_bytes

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")

_NO_RESULT = Unreadable("the formula has no saved result; open the workbook in a spreadsheet, recalculate and save it")
_MERGED = Unreadable("is merged with the cell above; unmerge them and give each row its value")
_FORMULA_ERROR_OR_PADDING = re.compile(rb'<(?:\w+:)?f[ >/]| t="e"|formatCode="00+"')


def read_workbook(path: Path, problems: Problems) -> list[Table]:
    book, tables = Workbook(path), []
    for title, name in find_tables([(title, title) for title in book.titles], "sheet", path.name, problems).items():
        label = f"{path.name}, sheet {title}"
        try:
            tables.append(Table(name, Source(title, label, "xlsx", book.rows(title)), problems))
        except InputError as error:
            problems.reject(name, label, error)
    return tables


class Workbook:
    def __init__(self, path: Path) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum

        self._suffix, self._data = path.suffix.lower(), read_bytes(path, MAX_FILE_BYTES)
        self._is_plain = self._is_compact = self._is_calculated = True
        with self._reading():
            if self._suffix != ".xls":
                self._inspect(zipfile.ZipFile(io.BytesIO(self._data)))
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(self._data))
        self.titles = [sheet.name for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]

    def rows(self, title: str) -> list[Row]:
        """The rows that are not empty."""
        with self._reading():
            sheet = self._book.get_sheet_by_name(title) if self._is_compact else None
            grid = sheet.to_python(skip_empty_area=False) if sheet and self._is_plain else self._careful(title)
            rows, count = {}, 0
            for number, cells in enumerate(grid, 1):
                if cells.count("") < len(cells):
                    rows[number] = [_plain(cell) for cell in cells]
                    check_size(len(rows) - 1, count := count + len(cells), MAX_ROWS)
        # The lower cells of a merged range look filled and are empty.
        for (top, column), (bottom, _) in (sheet and sheet.merged_cell_ranges) or ():
            for cells in filter(None, map(rows.get, range(top + 2, bottom + 2))):
                cells += [""] * (column + 1 - len(cells))
                cells[column] = cells[column] or _MERGED
        return list(rows.items())

    def _inspect(self, archive: zipfile.ZipFile) -> None:
        if (size := sum(part.file_size for part in archive.infolist())) > MAX_UNPACKED_BYTES:
            raise InputError(f"a workbook may unpack to at most {MAX_UNPACKED_BYTES:,} bytes, got {size:,}")
        merges = False
        for xml in (archive.read(name) for name in archive.namelist() if re.fullmatch(r"xl/.*\.xml", name)):
            if b"<!DOCTYPE" in xml:
                raise InputError("declares a document type, which no spreadsheet saves")
            self._is_plain &= not _FORMULA_ERROR_OR_PADDING.search(xml)
            self._is_compact &= _extent(xml) <= 2 * MAX_CELLS
            # A program that writes formulas without computing them saves 0, and asks for a calculation on opening.
            self._is_calculated &= b'fullCalcOnLoad="1"' not in xml
            merges |= b"mergeCell " in xml
        if merges and not self._is_compact:
            raise InputError("has a cell far outside its tables, and merged cells; remove the one or the others")

    def _careful(self, title: str) -> Iterator[list[Any]]:
        results, formulas = (book[title] for book in self._with_results_and_with_formulas)
        for sheet in results, formulas:
            sheet.reset_dimensions()  # some programs save wrong ones
        for row, typed in zip(results.rows, formulas.rows, strict=True):
            yield [self._value(cell, source.data_type == "f") for cell, source in zip(row, typed, strict=True)]

    def _value(self, cell: Any, is_formula: bool) -> Any:
        value = cell.value
        if is_formula and cell.data_type != "str" and (value is None or (value == 0 and not self._is_calculated)):
            return _NO_RESULT  # a formula of the type "str" may well give no text
        if cell.data_type == "e":
            return Unreadable(f"holds the error {value}")
        if type(value) in (int, float) and value % 1 == 0 and re.fullmatch("00+", cell.number_format):
            return str(int(value)).zfill(len(cell.number_format))  # as when the id 7 is shown as 007
        return "" if value is None else value

    @cached_property
    def _with_results_and_with_formulas(self) -> list[Any]:
        from openpyxl import load_workbook

        return [load_workbook(io.BytesIO(self._data), True, data_only=only, keep_links=False) for only in (True, False)]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it would not save
                yield
        except InputError:
            raise
        except Exception as error:  # a damaged file fails in the zip, XML or workbook layer, each in many ways
            raise InputError(
                f"is not a readable {self._suffix} workbook; is it damaged or encrypted? ({error})"
            ) from None


def _extent(xml: bytes) -> int:
    """At least the cells in the rectangle round a sheet's filled cells."""
    from openpyxl.utils import column_index_from_string

    far_columns = set(re.findall(rb'c r="([A-Z]{2,3})\d+"[^>/]*>', xml))
    rows = re.findall(rb'row r="(\d+)"[^>/]*>', xml)
    return max((column_index_from_string(name.decode()) for name in far_columns), default=26) * int(
        rows[-1] if rows else 0
    )


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e18 else value
    if isinstance(value, bool):
        return str(value).upper()
    return value.strip() if isinstance(value, str) else value
