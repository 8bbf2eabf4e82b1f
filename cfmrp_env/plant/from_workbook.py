"""Tables from the sheets of an .xlsx workbook."""

import io
import warnings
from pathlib import Path
from typing import Any

from ..errors import InputError
from .layout import LAYOUTS, MAX_FILE_BYTES, MAX_ROWS, MAX_TITLE_ROWS, MAX_UNPACKED_BYTES
from .problems import Problems
from .table import Table, Tables, check_size, find_tables
from .text_files import read_bytes


def read_workbook(path: Path, problems: Problems) -> Tables:
    data = read_bytes(path, MAX_FILE_BYTES)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it would not save
            return _tables(_open(data), path.name, problems)
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in the zip, XML or workbook layer, each in many ways
        raise InputError(f"is not a readable .xlsx workbook; is it damaged or encrypted? ({error})") from None


def _open(data: bytes) -> Any:
    """Everything but the sheets: their names, the shared texts and the number formats."""
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import apply_stylesheet

    book = ExcelReader(io.BytesIO(data), keep_links=False)
    if (size := sum(part.file_size for part in book.archive.infolist())) > MAX_UNPACKED_BYTES:
        raise InputError(f"a workbook may unpack to at most {MAX_UNPACKED_BYTES:,} bytes, got {size:,}")
    book.read_manifest()
    book.read_strings()
    book.read_workbook()
    apply_stylesheet(book.archive, book.wb)
    return book


def _tables(book: Any, file: str, problems: Problems) -> Tables:
    from .sheet_xml import SheetParser

    parts = {sheet.name: link.target for sheet, link in book.parser.find_sheets() if link.Type.endswith("/worksheet")}
    tables = {}
    for name, title in find_tables([(title, title) for title in parts], "sheet", file, problems).items():
        source, xml = f"{file}, sheet {title}", book.archive.read(parts[title])
        try:
            check_size(xml.count(b"<row ") - 1, xml.count(b"<c "), MAX_ROWS)
            rows = SheetParser(book, LAYOUTS[name].max_rows + MAX_TITLE_ROWS + 1).parse(xml)
            tables[name] = Table(name, source, "xlsx", rows, problems)
        except InputError as error:
            problems.reject(name, source, error)
    return tables
