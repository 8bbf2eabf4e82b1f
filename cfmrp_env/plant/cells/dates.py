"""Dates as people spell them, and period numbers."""

import re
from collections.abc import Collection, Iterable
from datetime import date, datetime, timedelta
from typing import Any

from ...support.checks import MAX_TABLE_PERIODS, whole
from ...support.errors import InputError
from ..problems import shown
from ..table import Ambiguous, Table, as_text

ORDERS = {"dmy": "the day", "mdy": "the month", "ymd": "the year"}
SERIALS = range(25_569, 73_051)  # a spreadsheet's day numbers for 1970 to 2099
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:end]: n for n, name in enumerate(_MONTH_NAMES.split(), 1) for end in (3, 4, None)}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_TIME = re.compile(
    r"(?:t|,? +(?:at )?)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?\s?(?:[ap]\.?m\.?)? ?(?:z|utc|gmt)?(?:[+-]\d\d(?::?\d\d)?)?$"
)
_FIELDS = re.compile(r"(\d\d?)([./-]) ?(\d\d?)\2 ?(\d\d|\d{4})\.?")
_MONTH_AND_YEAR = re.compile(rf"({'|'.join(_MONTHS)})\.?[-/ ]'?(\d\d)")
_DATED = ("date", "period", "due", "valid_from", "valid_to", "release_date", "due_date", "ship_date")
_WHOLE = re.compile(r"([+-]?\d{1,20})(?:[.,]0{1,2})?")


class Dates:
    """Reads a column of dates or period numbers. One order of day and month holds for the whole table.

    `spans` has "month" or "week" for each date that was spelled as one, such as 2027-03 or 2027-W09.
    """

    def __init__(self, table: Table, plant: Collection[Table], setting: str | None) -> None:
        self.table = table
        self.spans: dict[date, str] = {}
        self._orders = [setting] if setting else _likely_orders([table])
        self._shared = _likely_orders(plant) if len(self._orders) > 1 else []

    def read(self, column: str, required: bool = True) -> list[date | int | None]:
        return self.table.read(column, self.parse, required=required)

    def parse(self, cell: Any) -> date | int:
        if isinstance(cell, date):
            return cell.date() if isinstance(cell, datetime) else cell
        text = _bare(cell)
        if number := _WHOLE.fullmatch(text):
            return self._from_number(int(number[1]))
        if month := _MONTH_AND_YEAR.fullmatch(text):
            day: date | None = self._month(cell, month)
        else:
            day = self._settle(cell, _by_order(text)) if _FIELDS.fullmatch(text) else _spelled_out(text)
        if day is None:
            raise InputError(f"must be a whole period number or a date such as 2025-01-31, got {shown(cell)}")
        if month or len(_parts(text)) < 3:
            self.spans[day] = "week" if "w" in text else "month"
        return day

    def day(self, cell: Any) -> date:
        """For a column in which a period number will not do."""
        if not isinstance(day := self.parse(cell), date):
            raise InputError(f"must be a date, got {shown(cell)}")
        return day

    def _month(self, cell: str, month: re.Match[str]) -> date:
        """Mar-27 is March 2027, unless the table's other dates show that it means the 27th of March."""
        found = [match for text in _date_texts([self.table]) if (match := _MONTH_AND_YEAR.fullmatch(text))]
        years = {int(match[2]) for match in found} | {int(month[2])}
        if len(years) > 1 and (max(years) - min(years) >= len(years) or len({match[1] for match in found}) == 1):
            raise Ambiguous(f"{cell!r} could be a month or a day; give the dates with their full year")
        return date(_year(month[2]), _MONTHS[month[1]], 1)

    def _from_number(self, number: int) -> date | int:
        if number in SERIALS and "period" not in self.table.columns:
            self.table.warn("numbers such as 45658 are read as a spreadsheet's dates (45658 is 2025-01-01).")
            return date(1899, 12, 30) + timedelta(number)
        if 19_000_000 < number < 22_000_000 and (day := _date(number // 10_000, number // 100 % 100, number % 100)):
            return day
        return whole("a period", number, -MAX_TABLE_PERIODS + 1, MAX_TABLE_PERIODS - 1)

    def _settle(self, cell: str, days: dict[str, date]) -> date | None:
        options = {order: days[order] for order in self._orders if order in days}
        if days and not options:
            raise InputError(f"{cell!r} is no date in the order {self._orders[0]}, which holds for this table")
        if len(set(options.values())) <= 1:
            return next(iter(options.values()), None)
        if len(self._shared) == 1 and (order := self._shared[0]) in options:
            self.table.warn(
                f"its dates are read with {ORDERS[order]} first, like the other table's. "
                "If that is wrong, set shop.date_order."
            )
            return options[order]
        settings = ", or ".join(f"shop.date_order={order} if it is {day}" for order, day in options.items())
        raise Ambiguous(f"{cell!r} is ambiguous: set {settings}")


def _date_texts(tables: Iterable[Table]) -> set[str]:
    """The header may hold dates too."""
    cells: set[Any] = set()
    for table in (table for table in tables if table.name != "format"):
        dated = ("from", "to") if table.name == "calendar" else _DATED
        cells.update(table.header, *(table.cells(column) for column in dated if column in table.columns))
    return set(map(_bare, cells))


def _likely_orders(tables: Iterable[Table]) -> list[str]:
    """The orders under which the most dates exist."""
    fields = [match for text in _date_texts(tables) if (match := _FIELDS.fullmatch(text))]
    options = [_by_order(match[0]) for match in fields]
    # Most dates like 05/01/25 also exist with the year first. That is a real option if the first field varies less.
    year_first = len({match[1] for match in fields}) < len({match[4] for match in fields})
    counts = {order: sum(order in days for days in options) for order in ORDERS if order != "ymd" or year_first}
    return [order for order, count in counts.items() if count == max(counts.values())]


def _bare(cell: Any) -> str:
    """A date's text without its weekday and time of day."""
    return _TIME.sub("", _WEEKDAY.sub("", as_text(cell)[:100].lower().replace("−", "-")))


def _by_order(text: str) -> dict[str, date]:
    a, b, c = re.findall(r"\d+", text)
    days = {"dmy": _date(_year(c), b, a), "mdy": _date(_year(c), a, b), "ymd": _date(_year(a), b, c)}
    return {order: day for order, day in days.items() if day}


def _spelled_out(text: str) -> date | None:
    """A date that shows its own order. A month alone stands for its first day, and an ISO week for its Monday."""
    if week := re.fullmatch(r"(\d{4})[- ]?w(\d\d?)(?:-?(\d))?", text):
        try:
            return date.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 1))
        except ValueError:
            return None
    parts = _parts(text)
    shape = "".join(map(_kind, parts))
    named = dict(zip(shape, parts, strict=True))
    if shape in ("Ynn", "Yn", "nY") and not re.fullmatch(r"\d+[.,]\d+", text):
        month, day = [*(part for part in parts if len(part) < 4), "1"][:2]
        return _date(named["Y"], month, day)
    if shape in ("nMY", "MnY", "YMn", "MY", "YM"):
        return _date(named["Y"], _MONTHS[named["M"]], named.get("n", 1))
    if shape in ("nMn", "Mnn"):
        return _date(_year(parts[2]), _MONTHS[named["M"]], parts[shape.index("n")])
    return None


def _parts(text: str) -> list[str]:
    return re.findall(r"[^\s,./年月日-]+", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text))


def _kind(part: str) -> str:
    if part.isdecimal():
        return {1: "n", 2: "n", 4: "Y"}.get(len(part), "?")
    return "M" if part in _MONTHS else "?"


def _year(text: str) -> int:
    year = int(text)
    return year if len(text) > 2 else year + (2000 if year < 70 else 1900)


def _date(year: str | int, month: str | int, day: str | int) -> date | None:
    try:
        return date(int(year), int(month), int(day))
    except ValueError:
        return None
