"""Tables from the sheets of a workbook.

calamine reads the values, and the sheet's marks are laid over them. It fills the whole rectangle round a sheet's cells,
so the values of an .xlsx workbook with a cell far outside its tables come from openpyxl.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ...support.errors import InputError
from ..layout import MAX_CELLS, MAX_FILE_BYTES, MAX_ROWS, MAX_UNPACKED_BYTES
from ..problems import Problems
from ..table import Percentage, Row, Source, Table, check_size, find_tables
from .marks import MERGED, Mark, ods_marks, xls_marks, xlsx_marks
from .text_files import read_bytes

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")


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
        self._is_compact = True
        with self._reading():
            self._marks = self._inspect()
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(self._data))
        self.titles = [sheet.name for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]

    def rows(self, title: str) -> list[Row]:
        """The rows that are not empty."""
        rows, count = {}, 0
        with self._reading():
            for number, cells in enumerate(self._values(title), 1):
                if cells.count("") < len(cells):
                    rows[number] = [_plain(cell) for cell in cells]
                    check_size(len(rows) - 1, count := count + len(cells), MAX_ROWS)
            for numbers, column, what in self._marks(title):
                for number in numbers:
                    if number in rows or not (what is MERGED or isinstance(what, str)):
                        cells = rows.setdefault(number, [])
                        cells += [""] * (column + 1 - len(cells))
                        cells[column] = _marked(cells[column], what)
        return sorted(rows.items())

    def _inspect(self) -> Callable[[str], Iterable[Mark]]:
        """By its content, since exports often have the wrong suffix."""
        if not self._data:
            raise InputError("the file is empty")
        if not self._data.startswith(b"PK"):
            import xlrd

            terms = {"formatting_info": True, "ragged_rows": True, "on_demand": True, "logfile": io.StringIO()}
            return partial(xls_marks, xlrd.open_workbook(file_contents=self._data, **terms))
        archive = zipfile.ZipFile(io.BytesIO(self._data))
        if (size := sum(part.file_size for part in archive.infolist())) > MAX_UNPACKED_BYTES:
            raise InputError(f"a workbook may unpack to at most {MAX_UNPACKED_BYTES:,} bytes, got {size:,}")
        for xml in map(archive.read, filter(re.compile(r"(xl/.*|content)\.(xml|rels)").fullmatch, archive.namelist())):
            if b"<!DOCTYPE" in xml:
                raise InputError("declares a document type, which no spreadsheet saves")
            self._is_compact &= _extent(xml) <= 2 * MAX_CELLS
        return ods_marks(archive).__getitem__ if "content.xml" in archive.namelist() else partial(xlsx_marks, archive)

    def _values(self, title: str) -> Iterable[list[Any]]:
        if self._is_compact:
            return self._book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        from openpyxl import load_workbook
        from openpyxl.utils.escape import unescape

        sheet = load_workbook(io.BytesIO(self._data), True, data_only=True, keep_links=False)[title]
        sheet.reset_dimensions()  # some programs save wrong ones
        return ([unescape(v or "") if isinstance(v, str | None) else v for v in row] for row in sheet.values)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it would not save
                yield
        except InputError:
            raise
        except Exception as error:  # a damaged file fails in the zip, XML or workbook layer, each in many ways
            what = f"is not a readable {self._suffix} workbook"
            raise InputError(f"{what}; is it damaged or encrypted? ({error})") from None


def _extent(xml: bytes) -> int:
    """At least the cells in the rectangle round a sheet's filled cells."""
    from openpyxl.utils import column_index_from_string

    far_columns = set(re.findall(rb'c r="([A-Z]{2,3})\d+"[^>/]*>', xml))
    rows = re.findall(rb'row r="(\d+)"[^>/]*>', xml)
    columns = max((column_index_from_string(name.decode()) for name in far_columns), default=26)
    return columns * int(rows[-1] if rows else 0)


def _marked(value: Any, what: Any) -> Any:
    if not isinstance(what, str):
        return value if what is MERGED and value != "" else what
    if what == "%" and type(value) in (int, float):
        return Percentage(value)
    return str(value).zfill(len(what)) if what != "%" and type(value) is int else value  # the id 7, shown as 007


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e18 else value
    if isinstance(value, bool):
        return str(value).upper()
    return value.strip() if isinstance(value, str) else value
