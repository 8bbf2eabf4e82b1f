"""Numbers as people spell them: 1234.5, 1,234.5, 1.234,5 or 1 234,5; a dash for zero; 40 h or 0:45 for minutes."""

import re
from collections.abc import Collection
from datetime import time, timedelta
from functools import cached_property, partial
from typing import Any

from ...shop.parts import Check
from ...support.checks import MAX_QUANTITY, number
from ...support.errors import InputError
from ..layout import MINUTE_COLUMNS, MINUTES, tidy
from ..problems import shown
from ..table import Ambiguous, Percentage, Table

MARKS = {"point": ".", "dot": ".", ".": ".", "comma": ",", ",": ","}
_MARK_NAMES = {".": "point", ",": "comma"}
_SPACING = " \u202f\u2009'’_"
_CURRENCIES = "$€£¥₹ "
_ASCII = str.maketrans("−－＋．，０１２３４５６７８９", "--+.,0123456789")
_SHAPE = str.maketrans("23456789", "1" * 8)
_PLAIN = re.compile(r"(?P<ambiguous>[1-9][0-9]{0,2}[.,][0-9]{3})|[0-9]{1,14}(?:[.,][0-9]+)?")  # nearly all numbers
_LEDGER_MINUS = re.compile(r"^\((\d.*)\)$|^(\d.*)-$")  # (30) and 30-
_CLOCK = re.compile(r"(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_UNIT = re.compile(rf"(?<=\d)\s*({'|'.join(MINUTES)})\.?$", re.IGNORECASE)


def _grammar(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?P<gap>[{grouping}{_SPACING}])(?:\d{{2,3}}(?P=gap))*\d{{3}}|\d+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+|\d*[{decimal}]?\d+[eE][+-]?\d+)")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def readings(text: str) -> dict[str, float]:
    """What `text` means under each decimal mark that allows it.

    >>> readings("1,234"), readings("1.234,5")
    ({'.': 1234.0, ',': 1.234}, {',': 1234.5})
    """
    found = {}
    text = _LEDGER_MINUS.sub(r"-\1\2", text.translate(_ASCII))
    for mark, grammar in _GRAMMARS.items():
        if len(text) <= 400 and (match := grammar.fullmatch(text)):
            found[mark] = float((text.replace(match["gap"], "") if match["gap"] else text).replace(mark, "."))
    return found


class Numbers:
    """Reads a table's numbers. Only a number such as 1,234 needs to know the table's decimal mark."""

    def __init__(self, table: Table, plant: Collection[Table], setting: str | None) -> None:
        self.table, self._plant, self._setting = table, plant, setting

    def read(self, column: str, check: Check, *, required: bool = False) -> list[Any]:
        def parse(cell: Any) -> Any:
            try:
                return check(column, self._parse(column, cell))
            except InputError:
                if _is_dash(cell) and not required:
                    return None  # where zero is no value, a dash says that there is none
                raise

        return self.table.read(column, parse, required=required)

    def read_quantities(self, column: str | int, *, required: bool = False, signed: bool = False) -> list[Any]:
        """Like `read`, with a short cut for the many cells of a demand table."""
        return self.table.read(column, partial(self._quantity, -MAX_QUANTITY if signed else 0), required=required)

    def _quantity(self, low: float, cell: Any) -> float:
        if isinstance(cell, str):
            if (plain := _PLAIN.fullmatch(cell)) and (not plain["ambiguous"] or cell[-4] == self._mark):
                return float(cell.replace(",", "."))
        elif isinstance(cell, int | float) and 0 <= cell <= MAX_QUANTITY:
            return float(cell)
        return number("quantity", self._parse("quantity", cell), low, MAX_QUANTITY)

    def _parse(self, name: str, cell: Any) -> Any:
        if _is_dash(cell):
            return 0
        unit, text = self.table.units.get(name, ""), cell
        if isinstance(cell, Percentage):
            unit, cell = unit.strip("%"), cell.share
        if name in MINUTE_COLUMNS and (minutes := _clock_minutes(cell)) is not None:
            return minutes
        if isinstance(cell, str):
            if name in MINUTE_COLUMNS and (own := _UNIT.search(cell)):
                unit, text = own[1].lower(), cell[: own.start()]
            elif (name.endswith("_cv") or name == "scrap") and cell.endswith("%"):
                unit, text = "%", cell[:-1].strip()
            found = readings(text.strip(_CURRENCIES) if "cost" in name else text)
            value = self._settle(cell, found) if found else None
        else:
            value = cell if isinstance(cell, int | float) and abs(cell) < 1e308 else None
        if value is not None:
            value = value / 100 if unit == "%" else value * MINUTES.get(unit, 1)
            return int(value) if value % 1 == 0 and abs(value) < 1e15 else value
        hint = "; a CSV file must hold a formula's result" if str(cell).startswith("=") else ""
        raise InputError(f"{name} must be a finite number, got {shown(cell)}{hint}")

    def _settle(self, text: str, found: dict[str, float]) -> float:
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if self._mark is None:
            raise Ambiguous(
                f"{text!r} is ambiguous: set shop.decimal=point if it is {found['.']:g}, "
                f"or shop.decimal=comma if it is {found[',']:g}"
            )
        return found[self._mark]

    @cached_property
    def _mark(self) -> str | None:
        table, setting = self.table, self._setting
        shapes = _shapes(table)
        own = _proven_marks(shapes)
        if len(own) == 1:
            mark = own.pop()
            if setting not in (None, mark):
                table.warn(f"its numbers show a decimal {_MARK_NAMES[mark]}, so shop.decimal does not apply to it.")
            return mark
        plain = table.dialect in (",", "yaml") and not any("," in text for text in shapes)
        if setting:
            if plain and setting == ",":
                table.warn("by shop.decimal=comma, a number such as 1.234 is read as 1234.")
            return setting
        if own:
            return None
        if plain:
            return "."
        alike = [other for other in self._plant if other.dialect == table.dialect and other is not table]
        shared = {mark for other in alike for mark in _proven_marks(_shapes(other))}
        if len(shared) != 1:
            return None
        mark = shared.pop()
        table.warn(
            f"read with a decimal {_MARK_NAMES[mark]}, like the other tables. If that is wrong, set shop.decimal."
        )
        return mark


def _is_dash(cell: Any) -> bool:
    return isinstance(cell, str) and cell.strip(_CURRENCIES) in ("-", "–", "—", "−")


def _clock_minutes(cell: Any) -> float | None:
    """Of a time cell, or of hours and minutes such as 0:45."""
    if isinstance(cell, timedelta):
        return cell.total_seconds() / 60
    clock = _CLOCK.fullmatch(str(cell)) if isinstance(cell, str | time) else None
    return 60 * int(clock[1]) + int(clock[2]) + float(clock[3] or 0) / 60 if clock else None


def _shapes(table: Table) -> set[str]:
    """The table's numbers with every digit but 0 made a 1: the same spellings in far fewer texts."""
    texts = (cell for column in table.number_columns for cell in table.cells(column) if isinstance(cell, str))
    return set("\n".join(texts).translate(_SHAPE).split("\n"))


def _proven_marks(shapes: set[str]) -> set[str]:
    """The decimal marks of the numbers that allow only one."""
    options = (readings(_UNIT.sub("", tidy(shape)).strip(_CURRENCIES + "%")) for shape in shapes)
    return {mark for found in options if len(found) == 1 for mark in found}
