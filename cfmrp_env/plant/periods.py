"""The calendar that ties periods to dates."""

from calendar import monthrange
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

PERIODS = ("day", "week", "month")
DAYS = {"day": 1, "week": 7, "month": 30}  # a month's only serve to convert lead times


@dataclass(frozen=True)
class Calendar:
    """Period 0 is the day or the seven days from `start`, or the calendar month that holds it.

    >>> weeks = Calendar(date(2025, 1, 6), "week")
    >>> weeks.period_of(date(2025, 1, 12)), weeks.period_of(date(2025, 1, 5)), str(weeks.date_of(2))
    (0, -1, '2025-01-20')
    """

    start: date
    period: str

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
