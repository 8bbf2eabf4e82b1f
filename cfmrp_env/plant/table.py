"""A table as every kind of file gives it: a header, and rows of cells that know where they came from."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from ..errors import InputError
from .layout import (
    LAYOUTS,
    MAX_CELLS,
    MAX_NAME_LENGTH,
    MAX_TITLE_ROWS,
    REQUIRED_TABLES,
    key,
    lookalike,
    tidy,
)
from .problems import Problems, listed, shown

_TOTALS = ("total", "totals", "grandtotal", "sum")
T = TypeVar("T")
Row = tuple[int, Sequence[Any]]  # its number in the file, and its cells; an empty cell is ""


@dataclass(frozen=True)
class Unreadable:
    """A cell without a usable value. It is a problem only in a column that is read."""

    reason: str


class Ambiguous(InputError):
    """A cell has two readings. One setting settles all such cells, so a column's first stands for the rest."""


class Table:
    """The rows below the header. `dialect` is a CSV file's delimiter, "xlsx" or "yaml"."""

    def __init__(self, name: str, source: str, dialect: str, rows: list[Row], problems: Problems) -> None:
        self.name, self.source, self.dialect, self.problems = name, source, dialect, problems
        self.layout = LAYOUTS[name]
        self.has_problems = False
        self._cells: dict[int, list[Any]] = {}
        start = max(range(min(len(rows), MAX_TITLE_ROWS + 1)), key=lambda r: header_score(name, rows[r][1]), default=0)
        self.header_row, header = rows[start] if rows else (1, self.layout.required)
        self.headings = [as_text(cell) for cell in header]
        body = [row for row in rows[start + 1 :] if row[1] != header]  # printed reports repeat their header
        check_size(len(body), len(body) * len(header), self.layout.max_rows)
        self.row_numbers = [number for number, _ in body]
        self.rows = [cells for _, cells in body]
        self.columns = self._find_columns()
        self.number_columns = [self.columns[column] for column in self.layout.numbers if column in self.columns]
        self._warn_of_data_above(rows[:start])
        self._drop_total()

    @property
    def is_blank(self) -> bool:
        """Whether it holds nothing, or just a header. One row that is no header is data that would be lost."""
        return not self.rows and (bool(self.columns) or not self.headings)

    def cells(self, column: str | int) -> list[Any]:
        """A column by name or position. One that is absent is empty."""
        at = self.columns.get(column) if isinstance(column, str) else column
        if at is None:
            return [""] * len(self.rows)
        if at not in self._cells:
            self._cells[at] = [cells[at] if at < len(cells) else "" for cells in self.rows]
        return self._cells[at]

    def read(self, column: str | int, parse: Callable[[Any], T], *, required: bool = False) -> list[T | None]:
        """Parse a column. An empty cell gives None, and so does a bad one, which is reported."""
        cells = self.cells(column)
        values: dict[Any, T | None] = dict.fromkeys(cells)
        faults, ambiguity = {}, ""
        for cell in values:
            content = tidy(cell) if isinstance(cell, str) else cell
            try:
                if isinstance(content, Unreadable):
                    raise InputError(content.reason)
                if content != "":
                    values[cell] = parse(content)
                elif required and (isinstance(column, int) or column in self.columns):
                    raise InputError("must not be empty")
            except Ambiguous as error:
                faults[cell] = ambiguity = ambiguity or str(error)
            except InputError as error:
                faults[cell] = str(error)
        if faults:
            for index, cell in enumerate(cells):
                if cell in faults:
                    self.report(index, column, faults[cell])
        return list(map(values.__getitem__, cells))

    def report(self, index: int | None, column: str | int, message: str) -> None:
        """Note a problem in the row at `index`, or in the header if that is None."""
        self.has_problems = True
        row = self.header_row if index is None else self.row_numbers[index]
        self.problems.add(
            self.source, message, row, column if isinstance(column, str) else shown(self.headings[column])
        )

    def warn(self, message: str) -> None:
        self.problems.warn(f"{self.source}: {message}")

    def check_columns(self, required: Collection[str]) -> None:
        """Report the required columns that are absent, and warn of extra ones that look like misspellings."""
        extra = [heading for at, heading in enumerate(self.headings) if heading and at not in self.columns.values()]
        absent = [column for column in self.layout.columns if column not in self.columns]
        meant = {lookalike(heading, absent): heading for heading in extra[:1000]}
        for column in absent:
            if column in required:
                hint = f"nearest: {shown(meant[column])}" if column in meant else f"found: {listed(self.headings)}"
                self.report(None, column, f"this column is missing ({hint})")
            elif column in meant:
                self.warn(f"the column {shown(meant[column])} is ignored. If it is {column}, rename it.")

    def _warn_of_data_above(self, rows: list[Row]) -> None:
        """Sorting a sheet can move its header down among the rows."""
        for number, cells in rows:
            filled = [at for at, cell in enumerate(cells) if as_text(cell)]
            if len(filled) > 1 and any(as_text(cells[at])[0].isdigit() for at in filled if at in self.number_columns):
                self.warn(f"row {number} is above the header in row {self.header_row}, and is ignored.")

    def _drop_total(self) -> None:
        """Drop a last row of sums. A machine or an item could be named Total, so their tables keep it."""
        if self.rows and self.name not in REQUIRED_TABLES:
            last = [as_text(cell) for cell in self.rows[-1]]
            labels = {at for column, at in self.columns.items() if column in self.layout.labels}
            if [key(cell) in _TOTALS for at, cell in enumerate(last) if cell and at in labels] == [True]:
                self.rows.pop()
                self.warn(f"row {self.row_numbers.pop()} is a total, and is ignored.")

    def _find_columns(self) -> dict[str, int]:
        known = {key(column): column for column in self.layout.columns}
        columns: dict[str, int] = {}
        for at, heading in enumerate(self.headings):
            column = known.get(key(heading))
            if column and columns.setdefault(column, at) != at:
                self.report(None, column, "duplicate column")
        return columns


Tables = dict[str, Table]


def header_score(table: str, cells: Sequence[Any]) -> tuple[int, int]:
    """How much a row looks like the table's header: its known headings, then its width."""
    words = {key(cell) for cell in cells if isinstance(cell, str) and not cell[:1].isdigit()}
    known = len(words & {key(column) for column in LAYOUTS[table].columns})
    return known, sum(cell != "" for cell in cells) if known else 0


def find_tables(titles: Iterable[tuple[str, str]], kind: str, source: str, problems: Problems) -> dict[str, str]:
    """Which file, sheet or key holds each table. `titles` pairs each one's name with the part that counts."""
    known = {key(table): table for table in LAYOUTS}
    found: dict[str, str] = {}
    others = []
    for name, title in titles:
        table = known.get(key(title))
        if table is None:
            others.append(name)
        elif found.setdefault(table, name) != name:
            problems.add(source, f"both {shown(found[table])} and {shown(name)} hold the table {table}; keep one")
    for name in others:
        if table := lookalike(name.rsplit(".", 1)[0], LAYOUTS.keys() - found.keys() - {"format"}):
            problems.warn(f"{source}: {shown(name)} is ignored. If it is the table {table}, make it a {kind} so named.")
    for table in REQUIRED_TABLES:
        if table not in found:
            present = listed([*found.values(), *others]) or "nothing"
            problems.add(source, f"the table {table} is missing: no {kind} has that name (found: {present})")
    return found


def check_size(rows: int, cells: int, max_rows: int) -> None:
    if rows > max_rows:
        raise InputError(f"this table may have at most {max_rows:,} row{'s' * (max_rows > 1)}, got {rows:,}")
    if cells > MAX_CELLS:
        raise InputError(f"a table may have at most {MAX_CELLS:,} cells")


def as_text(cell: Any) -> str:
    """A cell as a person reads it: a workbook's 100.0 is 100."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if isinstance(cell, Unreadable) else tidy(str(cell))


def parse_name(cell: Any) -> str:
    if not isinstance(cell, str | int | float):
        raise InputError(f"must be a name, got the date or time {cell}; format the column as text and type it again")
    name = as_text(cell)
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"a name may have at most {MAX_NAME_LENGTH} characters, got {shown(name)}")
    if not name.isprintable() and any(c < " " or "\x7f" <= c <= "\x9f" or c in "\u2028\u2029" for c in name):
        raise InputError(f"a name must be one line without control characters, got {shown(name)}")
    return name
