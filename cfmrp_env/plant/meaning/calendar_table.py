"""The table calendar: its rows by the day, and the minutes per period that follow."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import groupby
from typing import Any

import numpy as np

from ...shop import CalendarEntry, Machine
from ...shop.calendar import MAX_CALENDAR_CELLS
from ...shop.parts import CALENDAR_CHECKS
from ...support.checks import MAX_TABLE_PERIODS
from ...support.errors import InputError
from ..cells.dates import Dates
from ..cells.numbers import Numbers
from ..cells.words import WEEKDAYS, weekday
from ..periods import DAYS, Calendar, Hours
from ..problems import Names
from ..table import Table
from .shop_tables import read_fields, read_names

MINUTES_A_DAY = 1440
MONTHS_AHEAD = 120  # a weekday's share differs from month to month, so a row for good is worked out so far


def read_calendar(
    numbers: Numbers, dates: Dates, machines: Names, calendar: Calendar | None, version: int
) -> tuple[list[Hours], list[CalendarEntry]]:
    """The rows of a plant with dates, and the entries of one without."""
    table, hours, entries = numbers.table, [], []
    rows = read_fields(numbers, {"capacity": CALENDAR_CHECKS["capacity"]}, {"capacity"}, weekday=weekday)
    places = read_names(table, "machine", machines, required=False)
    ranges = zip(dates.read("from", required=False), dates.read("to", required=False), strict=True)
    for index, (row, (begin, end)) in enumerate(zip(rows, ranges, strict=True) if not table.has_problems else ()):
        is_for_good = isinstance(end, date) and end.year == date.max.year  # an ERP's "until further notice"
        end = None if is_for_good else end
        first, last = _period(table, index, "from", begin, calendar), _period(table, index, "to", end, calendar)
        if begin is None and "weekday" not in row:
            table.report(index, "from", "must not be empty: a row names from and to, or a weekday")
        elif "weekday" in row and not calendar:
            table.report(index, "weekday", "needs dates in demand, or shop.today")
        elif first is not None and last is not None and (last < first or (type(end) is type(begin) and end < begin)):  # type: ignore[operator]
            table.report(index, "to", f"must not lie before from, got {begin} to {end}")
        elif calendar and not table.has_problems:
            stop = date.max if is_for_good or ("weekday" in row and end is None) else begin if end is None else end
            given = Hours(row["capacity"], begin if begin is not None else date.min, stop, places[index])  # type: ignore[arg-type]
            hours.append(_by_day(table, given._replace(weekday=row.get("weekday")), calendar, dates, version))
        elif first is not None and (is_for_good or (last := first if last is None else last) >= 0):
            entries.append(
                CalendarEntry(row["capacity"], max(first, 0), last, places[index], 1 if is_for_good else None)
            )
    return hours, entries


def with_hours(
    calendar: Calendar, hours: Sequence[Hours], machines: Sequence[Machine]
) -> tuple[Calendar, list[CalendarEntry]]:
    """The calendar with these rows, and the shop's entries for them."""
    calendar = replace(calendar, hours=tuple(hours))
    if all(map(calendar.is_whole, hours)):
        return calendar, [entry for row in hours for entry in _entries(row, calendar)]
    days = [day for row in hours for day in (row.first, row.last) if day != date.max]
    periods = max(0, calendar.period_of(max(days))) + 2
    if calendar.period == "month" and any(row.last == date.max for row in hours):
        periods = min(periods + MONTHS_AHEAD, MAX_TABLE_PERIODS)
    if (cells := len(machines) * periods * DAYS[calendar.period]) > MAX_CALENDAR_CELLS:
        raise InputError(f"a calendar may have at most {MAX_CALENDAR_CELLS:,} machines × days, got {cells:,}")
    starts = calendar.starts(0, periods - 1)
    totals = np.add.reduceat(calendar.minutes(machines, 0, periods), (starts - starts[0]).astype(int), axis=1)
    entries = []
    for machine, row in zip(machines, totals.tolist(), strict=True):
        for minutes, run in groupby(enumerate(row), lambda period: float(f"{period[1]:.12g}")):
            first, *_, last = [period for period, _ in run] * 2
            if minutes != float(f"{machine.capacity:.12g}"):
                ending: Any = (last, machine.name) if last < periods - 1 else (None, machine.name, 1)
                entries.append(CalendarEntry(minutes, first, *ending))
    return calendar, entries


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


def _by_day(table: Table, row: Hours, calendar: Calendar, dates: Dates, version: int) -> Hours:
    """`row` may still have period numbers."""

    def last_day(period: int) -> date:
        return (calendar.date_of(period + 1) or date.max) - timedelta(1)

    first = row.first if isinstance(row.first, date) else calendar.date_of(row.first) or date.min
    if not isinstance(row.last, date) or (dates.spans.get(row.last) == calendar.period and calendar.is_start(row.last)):
        row = row._replace(last=last_day(calendar.period_of(row.last) if isinstance(row.last, date) else row.last))
    row, period = row._replace(first=first, is_daily=row.weekday is not None), calendar.period
    if calendar.is_whole(row) or row.last < calendar.start:
        return row
    if row.weekday is not None:
        if row.capacity and row.weekday in calendar.workdays:
            table.warn(
                f"each {WEEKDAYS[row.weekday]} has {row.capacity:,g} minutes in place of its share of the {period}."
            )
        return row
    return row if row.last == date.max else _in_part_of_a_period(table, row, calendar, version)


def _in_part_of_a_period(table: Table, row: Hours, calendar: Calendar, version: int) -> Hours:
    """Each reading that is not plain gets a warning."""
    first, last, period, minutes = row.first, row.last, calendar.period, f"{row.capacity:,g} minutes"
    start, end = (calendar.date_of(n) or date.max for n in (calendar.period_of(first), calendar.period_of(last) + 1))
    are_firsts = calendar.is_start(first) and calendar.is_start(last)
    if period == "week" and not are_firsts and first.weekday() == last.weekday() == 0:  # today is no Monday
        start, end, are_firsts = first, last + timedelta(7), True
    whole = row._replace(first=start, last=end - timedelta(1))
    if not row.capacity:
        if are_firsts and version == 2:
            table.warn(f"in format 2, {first} closes its whole {period}. Format 3 would close only that day.")
            return whole
        if are_firsts:
            table.warn(f"it closes the days from {first} to {last}. For the whole {period}, set to to {whole.last}.")
        return row
    if are_firsts or version == 2 or (first == last and row.capacity > MINUTES_A_DAY):
        if not are_firsts or (first == last and row.capacity <= MINUTES_A_DAY):
            table.warn(f"{minutes} are taken for each whole {period} from {whole.first} to {whole.last}.")
        return whole
    days = (first + timedelta(n) for n in range(min(7, (last - first).days + 1)))
    if first == last or not any(day.weekday() in calendar.workdays for day in days):
        which = first if first == last else f"each day from {first} to {last}"
        table.warn(f"{which} has {minutes}, and the other days of its {period} keep theirs.")
        return row._replace(is_daily=True)
    table.warn(f"{minutes} are taken for a {period}, so each working day from {first} to {last} has its share of that.")
    return row


def _entries(row: Hours, calendar: Calendar) -> Iterator[CalendarEntry]:
    first, last = max(0, calendar.period_of(row.first)), None if row.last == date.max else calendar.period_of(row.last)
    every = 1 if last is None else None
    if row.weekday is not None:
        first, every = first + (row.weekday - calendar.start.weekday() - first) % 7, 7
    if last is None or last >= first:  # else it lies in the past
        yield CalendarEntry(row.capacity, first, last, row.machine, every)
