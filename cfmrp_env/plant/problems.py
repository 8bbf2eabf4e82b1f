"""Collects what is wrong with a plant's tables, so that one error can name it all."""

from bisect import bisect
from collections.abc import Collection, Sequence
from functools import cached_property

from ..support.checks import nearest
from ..support.errors import InputError
from .headings import Columns

MAX_SHOWN = 200
MAX_LISTED = 8
NEIGHBOURS = 25


class Routine(str):
    """A warning of what is usual in an export, and needs no attention."""


class Problems:
    """What one reading finds: problems, warnings and what is `unused`. One problem in many rows is told once.

    `columns` are the user's own names for columns, which every table needs.
    """

    def __init__(self, columns: Columns | None = None) -> None:
        self.columns = columns or {}
        self._rows: dict[tuple[str, str, str], list[int]] = {}
        self._left_out: dict[tuple[str, str], tuple[str, list[int]]] = {}
        self._warnings: dict[str, None] = {}
        self.unused: list[str] = []
        self.rejected: set[str] = set()

    def __bool__(self) -> bool:
        return bool(self._rows)

    @property
    def warnings(self) -> list[str]:
        left_out = (
            f"{source}, row {rows[0]}, column {column}: {message}. The cell is taken as empty{_also(rows)}."
            for (source, column), (message, rows) in self._left_out.items()
        )
        return [*self._warnings, *left_out]

    def add(self, source: str, message: str, row: int | None = None, column: str = "") -> None:
        self._rows.setdefault((source, column, message), []).extend([] if row is None else [row])

    def leave_out(self, source: str, message: str, row: int, column: str) -> None:
        self._left_out.setdefault((source, column), (message, []))[1].append(row)

    def skip(self, what: str, hint: str = "", *, is_routine: bool = False) -> None:
        """Note a file, a sheet or some columns that play no part."""
        self.unused.append(what)
        self.warn((Routine if is_routine else str)(f"Not used: {what}.{hint}"))

    def reject(self, table: str, source: str, error: InputError) -> None:
        """Note that a whole table could not be read."""
        self.rejected.add(table)
        self.add(source, str(error))

    def warn(self, message: str) -> None:
        self._warnings[message] = None

    def raise_any(self, name: str, kind: str = "the plant") -> None:
        if not self:
            return
        sources = list(dict.fromkeys(source for source, _, _ in self._rows))
        found = sorted(self._rows.items(), key=lambda problem: (sources.index(problem[0][0]), problem[1][:1]))
        lines = [f"{kind} {name} has {len(found):,} problem{'s' * (len(found) > 1)}:"]
        for (source, column, message), rows in found[:MAX_SHOWN]:
            place = source + (f", row {rows[0]}" if rows else "") + (f", column {column}" if column else "")
            lines.append(f"- {place}: {message}{_also(rows)}")
        if len(found) > MAX_SHOWN:
            lines.append(f"- and {len(found) - MAX_SHOWN:,} more")
        raise InputError("\n".join(lines + [f"Note: {warning}" for warning in self.warnings]))


class Names:
    """The names that other tables may refer to. None stands for a table that could not be read."""

    def __init__(self, kind: str, names: Collection[str] | None) -> None:
        self.kind, self.names = kind, names
        self._hints = 0

    def check(self, name: str) -> str:
        if self.names is None or name in self.names:
            return name
        self._hints += 1
        hint = nearest(name, self.similar(name)) if self._hints <= MAX_SHOWN else ""
        raise InputError(f"unknown {self.kind} {name!r}{hint}")

    def similar(self, name: str) -> list[str]:
        """The names that start or end most like `name`. Comparing it with all of a large plant takes too long."""
        found = []
        for step, names in self._sorted.items():
            at = bisect(names, (name.casefold()[::step], ""))
            found += [known for _, known in names[max(at - NEIGHBOURS, 0) : at + NEIGHBOURS]]
        return [known for known in found if known.casefold() == name.casefold()] or found

    @cached_property
    def _sorted(self) -> dict[int, list[tuple[str, str]]]:
        return {step: sorted((name.casefold()[::step], name) for name in self.names or ()) for step in (1, -1)}


def _also(rows: list[int]) -> str:
    return f" (also in row{'s' * (len(rows) > 2)} {listed(rows[1:])})" if len(rows) > 1 else ""


def listed(values: Sequence[object]) -> str:
    """The first few values, and how many follow."""
    more = f" and {len(values) - MAX_LISTED:,} more" if len(values) > MAX_LISTED else ""
    return ", ".join(map(shown, values[:MAX_LISTED])) + more


def shown(cell: object) -> str:
    """A cell as a message quotes it."""
    if isinstance(cell, str):
        return repr(cell if len(cell) <= 60 else cell[:57] + "...")
    return str(cell)
