"""The tables routings, setups and calendar."""

from datetime import date, timedelta
from typing import Any

from ...shop import CalendarEntry, Changeover, Operation
from ...shop.parts import CALENDAR_CHECKS, CHANGEOVER_CHECKS, MAX_STEPS, OPERATION_CHECKS
from ...support.checks import MAX_TABLE_PERIODS
from ..cells.dates import Dates
from ..cells.numbers import Numbers
from ..cells.words import weekday
from ..periods import Calendar
from ..problems import Names
from ..table import Table
from .shop_tables import Fields, first_rows, read_fields, read_names


def read_routings(numbers: Numbers, names: Names, machines: Names, items: dict[str, Fields]) -> None:
    """Give the items their `routing`."""
    table = numbers.table
    rows = read_fields(numbers, OPERATION_CHECKS, {"step", "unit_time"})
    owners, places = read_names(table, "item", names), read_names(table, "machine", machines)
    steps = [
        (owner, row["step"]) if owner in items and "step" in row else None
        for owner, row in zip(owners, rows, strict=True)
    ]
    for (owner, _), index in sorted(first_rows(table, "step", "step", steps).items()):
        item = items[owner]
        if "routing" not in item and (item["machine"] or item.get("unit_time") or item.get("setup_time")):
            table.report(
                index,
                "item",
                f"{owner!r} has a routing, so its machine, unit_time and setup_time in items must be empty",
            )
        item.setdefault("routing", []).append(Operation(places[index] or "?", **rows[index]))
        if len(item["routing"]) == MAX_STEPS + 1:
            table.report(index, "step", f"a routing may have at most {MAX_STEPS} steps")


def read_setups(numbers: Numbers, machines: Names, items: dict[str, Fields]) -> list[Changeover]:
    table, known = (
        numbers.table,
        Names("item or family", {*items, *(row["family"] for row in items.values() if "family" in row)} or None),
    )
    rows = read_fields(numbers, CHANGEOVER_CHECKS, {"time"})
    columns = read_names(table, "machine", machines), read_names(table, "from", known), read_names(table, "to", known)
    triples = [names if all(names) else None for names in zip(*columns, strict=True)]
    return [
        Changeover(*names, **rows[index]) for names, index in first_rows(table, "to", "changeover", triples).items()
    ]


def read_calendar(numbers: Numbers, dates: Dates, machines: Names, calendar: Calendar | None) -> list[CalendarEntry]:
    table, entries = numbers.table, []
    rows = read_fields(numbers, {"capacity": CALENDAR_CHECKS["capacity"]}, {"capacity"}, weekday=weekday)
    places = read_names(table, "machine", machines, required=False)
    ranges = zip(dates.read("from", required=False), dates.read("to", required=False), strict=True)
    for index, (row, (begin, end)) in enumerate(zip(rows, ranges, strict=True) if not table.has_problems else ()):
        if begin is None and "weekday" not in row:
            table.report(index, "from", "must not be empty: a row names from and to, or a weekday")
            continue
        if isinstance(end, date) and end.year == date.max.year:  # an ERP's "until further notice"
            row, end = row | {"every": 1}, None
        first, last = _period(table, index, "from", begin, calendar), _period(table, index, "to", end, calendar)
        if "weekday" not in row:
            last = first if last is None and "every" not in row else last
            if not table.has_problems:
                _warn_of_part_periods(table, begin, end or begin, calendar)
        elif not calendar or calendar.period != "day":
            table.report(index, "weekday", "needs daily periods with dates; see shop.period and shop.today")
            continue
        if None not in (first, last) and last < first:  # type: ignore[operator]
            table.report(index, "to", f"must not lie before from, got {begin} to {end}")
        first, every = max(first or 0, 0), row.get("every")
        if calendar and "weekday" in row:
            first, every = first + (row["weekday"] - calendar.start.weekday() - first) % 7, 7
        if last is None or last >= first:  # else it lies in the past
            entries.append(CalendarEntry(row["capacity"], first, last, places[index], every))
    return entries


def _period(table: Table, index: int, column: str, when: date | int | None, calendar: Calendar | None) -> int | None:
    if not isinstance(when, date):
        return when
    if calendar is None:
        table.report(index, column, "a date needs dates in demand, or shop.today; give a period number")
        return None
    if calendar.period_of(when) >= MAX_TABLE_PERIODS - 7:
        table.report(index, column, f"must be less than {MAX_TABLE_PERIODS - 7:,} periods from period 0, got {when}")
        return None
    return calendar.period_of(when)


def _warn_of_part_periods(table: Table, begin: Any, end: Any, calendar: Calendar | None) -> None:
    """One holiday would close a weekly plant for the whole week. A period's first day stands for all of it."""
    if calendar and calendar.period != "day" and isinstance(begin, date) and isinstance(end, date):
        first, last = calendar.period_of(begin), calendar.period_of(end)
        is_whole = end == calendar.date_of(last) or calendar.period_of(end + timedelta(3)) > last
        if first >= 0 and not (begin == calendar.date_of(first) and is_whole):
            table.warn(f"some dates cover only part of a {calendar.period}, and their capacity holds for all of it.")
