"""Tables from a folder of CSV files, or of workbooks with one table each."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from ...support.errors import InputError
from ..headings import Columns, table_named
from ..layout import MAX_FILE_BYTES, MAX_ROWS, MAX_TITLE_ROWS, key
from ..problems import Problems, shown
from ..table import Row, Source, Table, check_size, find_tables, header_score
from . import from_workbook
from .safe_output import unescape
from .text_files import read_text

SUFFIXES = (".csv", ".tsv", ".txt")
DELIMITERS = ",;\t|"
HEAD_CHARACTERS = 2_000_000


def read_folder(folder: Path, encoding: str | None, problems: Problems) -> list[Table]:
    files = [file for file in sorted(folder.iterdir()) if not file.name.startswith((".", "~")) and not file.is_dir()]
    texts = {key(file.stem) for file in files if file.suffix.lower() in SUFFIXES}
    books = [file for file in files if file.suffix.lower() in from_workbook.SUFFIXES and key(file.stem) not in texts]
    titles = [(file.name, file.stem if file.suffix.lower() in SUFFIXES or file in books else "") for file in files]
    tables = []
    for file, name in find_tables(titles, "file", folder.resolve().name, problems).items():
        try:
            if folder / file in books:
                tables.append(_from_workbook(name, folder / file, problems))
            else:
                tables.append(read_csv(name, folder / file, encoding, problems))
        except InputError as error:
            problems.reject(name, file, error)
    return tables


def _from_workbook(name: str, path: Path, problems: Problems) -> Table:
    """The sheet that is named for the table, or else the first."""
    book = from_workbook.Workbook(path)
    title = min(book.titles, key=lambda title: table_named(title)[0] != name)
    for other in (other for other in book.titles if other != title):
        problems.skip(f"the sheet {shown(other)} of {path.name}")
    return Table(name, Source(path.stem, f"{path.name}, sheet {title}", "xlsx", book.rows(title)), problems)


def read_csv(name: str, path: Path, encoding: str | None, problems: Problems) -> Table:
    file, text = path.name, read_text(path, MAX_FILE_BYTES, encoding, problems)
    delimiter = max(DELIMITERS, key=lambda mark: _best_header(name, text[:HEAD_CHARACTERS], mark, problems.columns))
    check_size(text.count("\n") - 1, text.count(delimiter), MAX_ROWS)
    rows = list(_rows(text, delimiter, strict=True))
    if "'" in text or '="' in text:
        rows = [(number, [_unescaped(cell) for cell in cells]) for number, cells in rows]
    if not rows:
        problems.warn(f"{file} is empty.")
    table = Table(name, Source(path.stem, file, delimiter, rows), problems)
    width = len(table.headings)
    if table.columns:
        for index, cells in enumerate(table.rows):
            if len(cells) > width and "".join(cells[width:]).strip():
                message = f"has more cells than the header; put a value that holds {delimiter!r} in double quotes"
                table.report(index, "", message)
    return table


def _best_header(name: str, text: str, delimiter: str, users: Columns) -> tuple[int, int]:
    try:
        head = list(islice(_rows(text, delimiter, strict=False), MAX_TITLE_ROWS + 1))
    except InputError:
        return 0, 0
    return max((header_score(name, cells, users) for _, cells in head), default=(0, 0))


def _rows(text: str, delimiter: str, *, strict: bool) -> Iterator[Row]:
    """The rows that are not empty, numbered as a spreadsheet shows them."""
    number = 0
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    try:
        for number, cells in enumerate(reader, 1):
            if "".join(cells).strip():
                yield number, tuple(cells)  # tuples of text cost the garbage collector nothing
    except csv.Error as error:
        raise InputError(f"row {number + 1} is not valid CSV; check its double quotes ({error})") from None


def _unescaped(cell: str) -> str:
    """Exports keep a cell as text with an apostrophe, or as ="007"."""
    if cell.startswith('="') and (formula := re.fullmatch(r'="([^"]*)"', cell)):
        return formula[1]
    return unescape(cell)
