"""The calendar that ties periods to dates."""

from calendar import monthrange
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..shop import Machine

PERIODS = ("day", "week", "month")
DAYS = {"day": 1, "week": 7, "month": 30}  # a month's only serve to convert lead times
WORKDAYS = (0, 1, 2, 3, 4)


class Hours(NamedTuple):
    """A row of the table calendar. `capacity` is that of a period, of which a day has its share, or that of a day."""

    capacity: float
    first: date
    last: date
    machine: str | None = None
    weekday: int | None = None
    is_daily: bool = False


@dataclass(frozen=True)
class Calendar:
    """Period 0 is the day or the seven days from `start`, or the calendar month that holds it.

    The minutes of a week or a month are spread over its `workdays`, with Monday as 0, and `hours` change some days.

    >>> weeks = Calendar(date(2025, 1, 6), "week")
    >>> weeks.period_of(date(2025, 1, 12)), weeks.period_of(date(2025, 1, 5)), str(weeks.date_of(2))
    (0, -1, '2025-01-20')
    """

    start: date
    period: str
    workdays: tuple[int, ...] = WORKDAYS
    hours: tuple[Hours, ...] = field(default=(), compare=False)

    def period_of(self, day: date) -> int:
        if self.period == "month":
            return _months(day) - _months(self.start)
        return (day - self.start).days // DAYS[self.period]

    def ready_by(self, day: date) -> int:
        """The first period that can count on what arrives that day. What is overdue keeps its own."""
        period = self.period_of(day)
        return period + (period >= 0 and day > max(self.start, self.date_of(period) or day))

    def day_of(self, time: float | None) -> date | None:
        """The day on which a time falls, if a period's work is spread evenly over its days."""
        first, following = (None if time is None else self.date_of(int(time) + n) for n in (0, 1))
        return first + (following - first) * (time % 1) if first and following and time is not None else None

    def date_of(self, period: int) -> date | None:
        """The period's first day, or None outside the years 1 to 9999."""
        try:
            if self.period == "month":
                year, month = divmod(_months(self.start) + int(period), 12)
                return date(year, month + 1, 1)
            return self.start + timedelta(int(period) * DAYS[self.period])
        except (OverflowError, ValueError):
            return None

    def starts(self, first: int, end: int) -> np.ndarray:
        """The first days of the periods from `first` to `end`, both included."""
        if self.period == "month":
            return (np.datetime64(self.start, "M") + np.arange(first, end + 1)).astype("datetime64[D]")
        return np.datetime64(self.start) + DAYS[self.period] * np.arange(first, end + 1)

    def minutes(self, machines: Sequence[Machine], first: int, end: int) -> np.ndarray:
        """Machines × day, from period `first` up to `end`: the minutes of one machine of each kind.

        >>> holiday = Hours(0, date(2025, 1, 10), date(2025, 1, 10))
        >>> Calendar(date(2025, 1, 6), "week", hours=(holiday,)).minutes([Machine("saw", 2400)], 0, 1).tolist()
        [[480.0, 480.0, 480.0, 480.0, 0.0, 0.0, 0.0]]
        """
        starts = self.starts(first, end)
        offsets, day_0 = (starts - starts[0]).astype(int), starts[0].item()
        weekdays = (day_0.weekday() + np.arange(offsets[-1])) % 7
        is_workday = np.isin(weekdays, self.workdays) | (self.period == "day")
        shares = is_workday / np.add.reduceat(is_workday, offsets[:-1], dtype=int).repeat(np.diff(offsets))
        table = np.outer([machine.capacity for machine in machines], shares)
        rows = {machine.name: m for m, machine in enumerate(machines)}
        for row in self.hours:
            begin, stop = max(0, (row.first - day_0).days), max(0, (row.last - day_0).days + 1)
            shift = 0 if row.weekday is None else (row.weekday - day_0.weekday() - begin) % 7
            days = slice(begin + shift, stop, 1 if row.weekday is None else 7)
            minutes = row.capacity if row.is_daily else row.capacity * shares[days]
            table[rows[row.machine] if row.machine else slice(None), days] = minutes
        return table

    def is_whole(self, row: Hours) -> bool:
        """Whether a row covers whole periods."""
        ends = row.last == date.max or self.period_of(row.last + timedelta(1)) > self.period_of(row.last)
        return self.period == "day" or (ends and not row.is_daily and self.is_start(row.first))

    def is_start(self, day: date) -> bool:
        return day == self.date_of(self.period_of(day))


def spacing(days: Sequence[date]) -> str | None:
    """The period that sorted, distinct dates are spaced by, or None if they do not show one."""
    gaps = [(later - day).days for day, later in pairwise(days)]
    if not gaps:
        return None
    if all(day.day == 1 for day in days) or all(day.day == monthrange(day.year, day.month)[1] for day in days):
        return "month"
    weekly = all(gap % 7 == 0 for gap in gaps)
    if len({day.day for day in days}) == 1:
        return None if weekly else "month"
    if weekly:
        return "week"
    # Working days leave gaps. But a few neighbours among scattered dates do not make the plant a daily one.
    return "day" if 2 * gaps.count(1) > len(gaps) else None


def _months(day: date) -> int:
    return 12 * day.year + day.month - 1
