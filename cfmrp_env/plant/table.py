"""A table as every kind of file gives it: a header, and rows of cells that know where they came from."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple, TypeVar

from ..support.errors import InputError
from . import layout
from .headings import OWN, Columns, meaning_of, table_named
from .layout import LAYOUTS, MAX_NAME_LENGTH, TABLES, key, lookalike, tidy
from .problems import Problems, Routine, listed, shown

TOTALS = ("total", "totals", "grandtotal", "sum")
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")
T = TypeVar("T")
Row = tuple[int, Sequence[Any]]  # its number in the file, and its cells; an empty cell is ""


@dataclass(frozen=True)
class Unreadable:
    """A cell without a usable value. It is a problem only in a column that is read."""

    reason: str


@dataclass(frozen=True)
class Percentage:
    """A workbook's cell that shows 5 % holds 0.05, whatever its heading says."""

    share: float

    def __str__(self) -> str:
        return f"{self.share * 100:g}%"


class Ambiguous(InputError):
    """A cell has two readings. One setting settles all such cells, so a column's first stands for the rest."""


class Source(NamedTuple):
    """Where a table is found. `dialect` is a CSV file's delimiter, "xlsx" or "yaml"."""

    title: str
    label: str
    dialect: str
    rows: list[Row]


class Table:
    """The rows below the header.

    A bad value in one of the `lenient` columns is taken as empty, with a warning: the column may mean something else.
    """

    def __init__(self, name: str, source: Source, problems: Problems) -> None:
        self.name, self.problems, self.layout = name, problems, LAYOUTS[name]
        self.title, self.source, self.dialect, rows = source
        self.has_problems = False
        self._cells: dict[int, list[Any]] = {}
        candidates = range(min(len(rows), layout.MAX_TITLE_ROWS + 1))
        start = max(candidates, key=lambda r: header_score(name, rows[r][1], problems.columns), default=0)
        self.header: Sequence[Any]
        self.header_row, self.header = rows[start] if rows else (1, self.layout.required)
        self.headings = [as_text(cell) for cell in self.header]
        body = [row for row in rows[start + 1 :] if row[1] != self.header]  # printed reports repeat their header
        check_size(len(body), len(body) * len(self.header), self.layout.max_rows)
        self.row_numbers = [number for number, _ in body]
        self.rows = [cells for _, cells in body]
        self._find_columns()
        self.used = set(self.columns.values())
        self.number_columns = [self.columns[column] for column in self.layout.numbers if column in self.columns]
        self._warn_of_data_above(rows[:start])
        if name not in layout.REQUIRED_TABLES:  # a machine or an item could be named Total
            self.drop_total()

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

    def texts(self, column: str) -> list[str | None]:
        """A column of free text, each cell on one line."""
        found = {cell: " ".join(_CONTROLS.sub(" ", as_text(cell)).split()) or None for cell in set(self.cells(column))}
        return list(map(found.__getitem__, self.cells(column)))

    def report(self, index: int | None, column: str | int, message: str) -> None:
        """Note a problem in the row at `index`, or in the header if that is None."""
        row = self.header_row if index is None else self.row_numbers[index]
        is_lenient = column in self.lenient
        self.has_problems |= not is_lenient
        name = column if isinstance(column, str) else shown(self.headings[column])
        (self.problems.leave_out if is_lenient else self.problems.add)(self.source, message, row, name)

    def warn(self, message: str) -> None:
        self.problems.warn(f"{self.source}: {message}")

    def tell(self, message: str) -> None:
        self.problems.warn(Routine(f"{self.source}: {message}"))

    def check_columns(self, required: Collection[str]) -> None:
        """Report the required columns that are absent."""
        for column in (column for column in self.layout.columns if column in required and column not in self.columns):
            meant = next((heading for heading in self.unused_headings()[:1000] if lookalike(heading, [column])), None)
            hint = f"nearest: {shown(meant)}" if meant else f"found: {listed(self.headings)}; shop.columns maps others"
            self.report(None, column, f"this column is missing ({hint})")

    def unused_headings(self) -> list[str]:
        """Of the columns that hold something and were not read."""
        unused = [at for at in range(len(self.headings)) if at not in self.used]
        return [self.headings[at] or f"column {at + 1}" for at in unused if self.headings[at] or any(self.cells(at))]

    def keep_rows(self, kept: Sequence[bool]) -> None:
        self.rows, self.row_numbers = list(compress(self.rows, kept)), list(compress(self.row_numbers, kept))
        self._cells.clear()

    def ignore(self, column: str) -> None:
        """A heading turns out to mean something else."""
        self.used.discard(self.columns.pop(column))

    def _warn_of_data_above(self, rows: list[Row]) -> None:
        """Sorting a sheet can move its header down among the rows."""
        for number, cells in rows:
            filled = [at for at, cell in enumerate(cells) if as_text(cell)]
            if len(filled) > 1 and any(as_text(cells[at])[0].isdigit() for at in filled if at in self.number_columns):
                self.warn(f"row {number} is above the header in row {self.header_row}, and is ignored.")

    def drop_total(self, names_in_use: Collection[str] = ()) -> None:
        """Drop a last row of sums."""
        last = [as_text(cell) for cell in self.rows[-1]] if self.rows else []
        labels = [cell for at, cell in enumerate(last) if cell and at in map(self.columns.get, self.layout.labels)]
        if len(labels) == 1 and key(labels[0]).rstrip(":") in TOTALS and labels[0] not in names_in_use:
            self.warn(f"row {self.row_numbers[-1]} is a total, and is ignored.")
            self.keep_rows([True] * (len(self.rows) - 1))

    def _find_columns(self) -> None:
        """A column's own name beats an ERP's name for it. Of two ERP names, neither is taken."""
        meanings: dict[str, dict[int, Any]] = {}
        for at, heading in enumerate(self.headings):
            if meaning := meaning_of(self.name, heading, self.problems.columns):
                meanings.setdefault(meaning.column, {})[at] = meaning
        self.columns: dict[str, int] = {}
        self.units: dict[str, str] = {}
        self.lenient = {*self.layout.later, *self.layout.latest}
        for column, found in meanings.items():
            rank = min(meaning.rank for meaning in found.values())
            best = [at for at, meaning in found.items() if meaning.rank == rank]
            if len(best) > 1 and rank == OWN and column not in self.layout.latest:
                self.report(None, column, "duplicate column")
            elif len(best) > 1:
                self.warn(f"{listed([self.headings[at] for at in best])} could each be {column}; set shop.columns.")
                continue
            self.columns[column], self.units[column] = best[0], found[best[0]].unit
            if rank != OWN and column not in self.layout.required and self.name != "demand":
                self.lenient.add(column)
        if "remaining" in self.columns and "quantity" not in self.columns:
            self.columns["quantity"], self.units["quantity"] = self.columns["remaining"], ""


def header_score(table: str, cells: Sequence[Any], users: Columns) -> tuple[int, int]:
    """How much a row looks like the table's header: its known headings, then its width."""
    words = {tidy(cell)[:MAX_NAME_LENGTH] for cell in cells if isinstance(cell, str) and cell and not cell[0].isdigit()}
    known = len({meaning.column for word in words if (meaning := meaning_of(table, word, users))})
    return known, sum(cell != "" for cell in cells) if known else 0


def find_tables(titles: Iterable[tuple[str, str]], kind: str, source: str, problems: Problems) -> dict[str, str]:
    """The table in each file, sheet or key that holds one. `titles` pairs each one's name with the part that counts."""
    named = {name: table_named(title) for name, title in titles}
    found: dict[str, str] = {}
    for name, (table, is_own) in sorted(named.items(), key=lambda pair: not pair[1][1]):
        rival = next((other for other, held in found.items() if held == table), None)
        if rival and is_own:
            problems.add(source, f"both {shown(rival)} and {shown(name)} hold the table {table}; keep one")
        elif table and (not rival or table in layout.SPLIT_TABLES):
            found[name] = table
    for name in (name for name in named if name not in found):
        meant = lookalike(name.rsplit(".", 1)[0], TABLES.keys() - found.values() - {"format"})
        problems.skip(f"the {kind} {shown(name)}", f" If it is the table {meant}, name it so." if meant else "")
    for table in (table for table in layout.REQUIRED_TABLES if table not in found.values()):
        others = listed([*named]) or "nothing"
        problems.add(source, f"the table {table} is missing: no {kind} has that name (found: {others})")
    return found


def check_size(rows: int, cells: int, max_rows: int) -> None:
    if rows > max_rows:
        raise InputError(f"this table may have at most {max_rows:,} row{'s' * (max_rows > 1)}, got {rows:,}")
    if cells > layout.MAX_CELLS:
        raise InputError(f"a table may have at most {layout.MAX_CELLS:,} cells")


def as_text(cell: Any) -> str:
    """A cell as a person reads it: a workbook's 100.0 is 100."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if isinstance(cell, Unreadable) else tidy(str(cell))


def parse_name(cell: Any) -> str:
    if not isinstance(cell, str | int | float):
        kind = "percentage" if isinstance(cell, Percentage) else "date or time"
        raise InputError(f"must be a name, got the {kind} {cell}; format the column as text and type it again")
    name = as_text(cell)
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"a name may have at most {MAX_NAME_LENGTH} characters, got {shown(name)}")
    if not name.isprintable() and any(c < " " or "\x7f" <= c <= "\x9f" or c in "\u2028\u2029" for c in name):
        raise InputError(f"a name must be one line without control characters, got {shown(name)}")
    return name
