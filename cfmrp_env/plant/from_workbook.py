"""Tables from the sheets of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import cached_property
from itertools import repeat
from pathlib import Path
from typing import Any

from ..errors import InputError
from .layout import LAYOUTS, MAX_FILE_BYTES, MAX_ROWS, MAX_TITLE_ROWS, MAX_UNPACKED_BYTES
from .problems import Problems
from .table import Row, Table, Tables, Unreadable, check_size, find_tables
from .text_files import read_bytes

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d+):[A-Z]{1,3}(\d+)"')
_NO_RESULT = Unreadable("the formula has no saved result; open the workbook in a spreadsheet, recalculate and save it")
_MERGED_AWAY = Unreadable("is merged with the cell above; unmerge them and give each row its value")


def read_workbook(path: Path, problems: Problems) -> Tables:
    data = read_bytes(path, MAX_FILE_BYTES)
    tables = {}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it would not save
            book = _Workbook(data)
            titles = [(sheet.title, sheet.title) for sheet in book.values.worksheets]
            for name, title in find_tables(titles, "sheet", path.name, problems).items():
                source = f"{path.name}, sheet {title}"
                try:
                    tables[name] = Table(name, source, "xlsx", book.rows(title, LAYOUTS[name].max_rows), problems)
                except InputError as error:
                    problems.add(source, str(error))
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in the zip, XML or workbook layer, each in many ways
        raise InputError(f"is not a readable .xlsx workbook; is it damaged or encrypted? ({error})") from None
    return tables


class _Workbook:
    """openpyxl gives a cell's value or its formula, so a sheet that has formulas is read both ways."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        if (size := sum(part.file_size for part in self._archive.infolist())) > MAX_UNPACKED_BYTES:
            raise InputError(f"a workbook may unpack to at most {MAX_UNPACKED_BYTES:,} bytes, got {size:,}")
        self.values = self._open(data_only=True)
        self._pads_zeros = b'formatCode="00' in self._part("xl/styles.xml")
        # A program that writes formulas without computing them saves 0, and asks for a calculation on opening.
        self._never_calculated = b'fullCalcOnLoad="1"' in self._part("xl/workbook.xml")

    def rows(self, title: str, max_rows: int) -> list[Row]:
        xml = self._part(self.values[title]._worksheet_path)
        check_size(xml.count(b"<row ") - 1, xml.count(b"<c "), MAX_ROWS)
        formulas = _cells(self._formulas[title]) if _FORMULA.search(xml) else repeat(())
        rows: dict[int, list[Any]] = {}
        count = 0
        for number, (cells, written) in enumerate(zip(_cells(self.values[title]), formulas, strict=False), 1):
            count += len(cells)
            check_size(number - 1, count, MAX_ROWS)
            values = [self._value(cell) for cell in cells]
            for at, cell in enumerate(written):
                if cell.data_type == "f" and self._lacks_result(cells[at]):
                    values[at] = _NO_RESULT
            if values.count("") < len(values):
                rows[number] = values
            if len(rows) > max_rows + MAX_TITLE_ROWS + 1:
                raise InputError(f"this table may have at most {max_rows:,} rows")
        _mark_merged(rows, xml, count)
        return list(rows.items())

    def _value(self, cell: Any) -> Any:
        value = cell.value
        if value is None:
            return ""
        if cell.data_type == "e":
            return Unreadable(f"holds the error {value}")
        if isinstance(value, str):
            return value.strip()
        if isinstance(value, bool):
            return str(value).upper()
        if self._pads_zeros and isinstance(value, int) and re.fullmatch("00+", cell.number_format):
            return str(value).zfill(len(cell.number_format))  # the id 7, shown as 007
        return value

    def _lacks_result(self, cell: Any) -> bool:
        if cell.value is None:
            return bool(cell.data_type != "str")  # a formula may well give ""
        return self._never_calculated and cell.value == 0

    @cached_property
    def _formulas(self) -> Any:
        return self._open(data_only=False)

    def _open(self, *, data_only: bool) -> Any:
        from openpyxl import load_workbook

        return load_workbook(io.BytesIO(self._data), read_only=True, data_only=data_only, keep_links=False)

    def _part(self, name: str) -> bytes:
        return self._archive.read(name) if name in self._archive.namelist() else b""


def _cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs save a wrong size, which would cut rows off
    return iter(sheet.iter_rows())


def _mark_merged(rows: dict[int, list[Any]], xml: bytes, count: int) -> None:
    """The lower cells of a merged range look filled and are empty."""
    from openpyxl.utils import column_index_from_string

    for letters, top, bottom in _MERGED.findall(xml):
        at, below = column_index_from_string(letters.decode()) - 1, range(int(top) + 1, int(bottom) + 1)
        count += len(below)
        check_size(0, count, MAX_ROWS)
        for cells in filter(None, map(rows.get, below)):
            cells.extend([""] * (at + 1 - len(cells)))
            if cells[at] == "":
                cells[at] = _MERGED_AWAY
