"""What a forecast's date stands for, and what the orders leave of the forecasts."""

from calendar import monthrange
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from ...shop import Machine
from ..periods import DAYS, Calendar, spacing

Span = tuple[date, date]  # its first day, and the day after its last
_ANY_MACHINE = (Machine("any"),)


def spans_of(days: Sequence[date], spelled: Mapping[date, str], calendar: Calendar, today: date) -> dict[date, Span]:
    """Of those among sorted, distinct dates that stand for days in several periods, or for some before today.

    >>> days, weeks = [date(2027, 4, 1), date(2027, 5, 1)], Calendar(date(2027, 3, 1), "week")
    >>> [str(end) for _, end in spans_of(days, {}, weeks, weeks.start).values()]
    ['2027-05-01', '2027-06-01']
    """
    unit, gaps = spacing(days), {(later - day).days for day, later in pairwise(days)}
    months = {12 * (later.year - day.year) + later.month - day.month for day, later in pairwise(days)}
    is_quarterly = unit == "month" and months == {3} and days[0].month % 3 == (days[0].day == 1)
    weeks = min(gaps) // 7 if unit == "week" and len(gaps) == 1 and len(days) > 2 else 1
    firsts = {day for day in days if day.day == 1}  # a table may go on from weeks to months
    spans = {}
    for day, later in pairwise([*days, None]):
        assert day is not None
        follows = (day - timedelta(1)).replace(day=1) in firsts if later is None else later == _next_month(day)
        own = spelled.get(day) or unit or ("month" if day in firsts and follows else None)
        if own == "month":
            first = day.replace(day=1, month=day.month - (day.month - 1) % 3 * is_quarterly)
            spans[day] = first, _next_month(first + timedelta(62 * is_quarterly))
        # A date on another day than Monday may as well be its week's last, so it stays in its period.
        elif (own == "week" or (later and (later - day).days == 7)) and (
            not day.weekday() or 7 * weeks > DAYS[calendar.period]
        ):
            spans[day] = day, day + timedelta(7 * weeks)
    return {
        day: (first, end)
        for day, (first, end) in spans.items()
        if end > today and (first < today or calendar.period_of(first) < calendar.period_of(end - timedelta(1)))
    }


def shares_of(span: Span, calendar: Calendar, today: date, machines: Sequence[Machine]) -> tuple[int, np.ndarray]:
    """The span's first period from today on, and each of its periods' share of the span's working days."""
    first, end = calendar.period_of(span[0]), calendar.period_of(span[1] - timedelta(1)) + 1
    starts = calendar.starts(first, end)
    days = np.arange(starts[0], starts[-1])
    inside = (days >= np.datetime64(span[0])) & (days < np.datetime64(span[1]))
    usual = inside & replace(calendar, hours=()).minutes(_ANY_MACHINE, first, end).any(axis=0)
    is_past = days < np.datetime64(today)
    is_working = np.where(is_past, usual, inside & calendar.minutes(machines, first, end).any(axis=0))
    is_working = is_working if is_working.any() and machines else usual if usual.any() else inside
    counts = np.add.reduceat(is_working & ~is_past, (starts[:-1] - starts[0]).astype(int), dtype=float)
    return max(first, 0), counts[max(-first, 0) :] / is_working.sum()


def spread(forecasts: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """Move a span's forecasts, items × period, to where its orders are. Orders anywhere in it use up its forecast.

    >>> spread(np.array([[100.0, 100, 100]]), np.array([[0.0, 200, 0]])).tolist()
    [[50.0, 200.0, 50.0]]
    """
    total, ordered = forecasts.sum(axis=1, keepdims=True), orders.sum(axis=1, keepdims=True)
    room = np.maximum(0, forecasts - orders)
    left = room * (np.maximum(0, total - ordered) / np.maximum(room.sum(axis=1, keepdims=True), 1e-300))
    return left + orders * np.minimum(total, ordered) / np.maximum(ordered, 1e-300)


def unconsumed(orders: np.ndarray, forecasts: np.ndarray, reach: int) -> np.ndarray:
    """What the orders leave of the forecasts. Both are items × period.

    Orders use up their own period's forecast, and then those within `reach`: the nearest first, of two the earlier.

    >>> unconsumed(np.array([[0.0, 130, 0]]), np.array([[20.0, 100, 50]]), 1).tolist()
    [[0.0, 0.0, 40.0]]
    """
    left, excess, length = np.maximum(forecasts - orders, 0), np.maximum(orders - forecasts, 0), orders.shape[1]
    for distance in range(1, min(reach, length - 1) + 1):
        early, late = slice(None, -distance), slice(distance, None)
        for own, other in (late, early), (early, late):
            used = np.minimum(excess[:, own], left[:, other])
            excess[:, own] -= used
            left[:, other] -= used
    return left


def _next_month(day: date) -> date:
    return day + timedelta(monthrange(day.year, day.month)[1] - day.day + 1)
