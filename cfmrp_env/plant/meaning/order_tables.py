"""The tables demand and open_orders."""

from collections.abc import Collection
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from ...checks import MAX_QUANTITY, MAX_TABLE_PERIODS
from ..cells.dates import Dates
from ..cells.numbers import Numbers
from ..layout import MAX_CELLS, key, lookalike
from ..periods import Calendar, spacing
from ..plant import OpenOrder
from ..problems import MAX_SHOWN, Names, listed
from ..table import Table
from .shop_tables import read_names

LONG_GAP = 26  # empty periods in a row that suggest a mistyped date
Orders = dict[str, tuple[float, ...]]


def read_demand(
    numbers: Numbers, dates: Dates, items: Names, without_mean: Collection[str], period: str | None
) -> tuple[Orders, Calendar | None]:
    """Each item's quantity per period. `without_mean` are the end items whose demand can only come from here."""
    table = numbers.table
    time = "date" if "date" in table.columns else "period"
    if time not in table.columns:
        message = "needs the columns item, period or date, and quantity; or a period or date column and one per item"
        table.report(None, "", f"{message} (found: {listed(table.headings)})")
    elif {"date", "period"} <= table.columns.keys():
        table.warn("it has both a date and a period column, and the period column is ignored.")
    periods, calendar = _periods(table, time, dates.read(time), period)
    quantities: Any
    if table.columns.keys() & {"item", "quantity"}:
        table.check_columns({"item", "quantity"})
        named, quantities = read_names(table, "item", items), numbers.read_quantities("quantity", required=True)
        index = {name: i for i, name in enumerate(dict.fromkeys(named))}
        where: Any = [index[name] for name in named]
    else:
        columns = _item_columns(table, items, without_mean) if time in table.columns else {}
        table.number_columns = list(columns.values())
        quantities = [[value or 0.0 for value in numbers.read_quantities(at)] for at in columns.values()]
        index = {name: i for i, name in enumerate(columns)}
        where = np.arange(len(index))[:, None]
    length = max(periods, default=0) + 1
    if length * len(index) > MAX_CELLS:
        size = f"{len(index):,} items × {length:,} periods"
        table.report(periods.index(length - 1), time, f"demand may have at most {MAX_CELLS:,} values, got {size}")
    if table.problems:
        return {}, calendar
    totals = np.zeros((len(index), length))
    np.add.at(totals, (where, periods), quantities)
    if totals.max() > MAX_QUANTITY:
        table.problems.add(table.source, f"an item's rows in one period may add up to at most {MAX_QUANTITY:g}")
    return {str(name): tuple(series) for name, series in zip(index, totals.tolist(), strict=True)}, calendar


def read_open_orders(
    numbers: Numbers, dates: Dates, items: Names, calendar: Calendar | None, *, demand_failed: bool
) -> list[OpenOrder]:
    table = numbers.table
    names, quantities = read_names(table, "item", items), numbers.read_quantities("quantity", required=True)
    orders = []
    for index, (name, quantity, when) in enumerate(zip(names, quantities, dates.read("due"), strict=True)):
        due = calendar.period_of(when) if calendar and isinstance(when, date) else when
        if isinstance(due, date):
            if not demand_failed:
                table.report(index, "due", "a date needs dates in demand, which fix period 0; give a period number")
        elif due is not None and abs(due) >= MAX_TABLE_PERIODS:
            table.report(index, "due", f"must be less than {MAX_TABLE_PERIODS:,} periods from period 0, got {when}")
        elif name and quantity and due is not None:
            orders.append(OpenOrder(name, quantity, due))
    return orders


def _item_columns(table: Table, items: Names, without_mean: Collection[str]) -> dict[str, int]:
    """The columns of a wide table. An export often covers more products than the plant, so others only warn."""
    spellings: dict[str, list[str]] = {}
    for name in items.names or ():
        spellings.setdefault(key(name), []).append(name)
    columns: dict[str, int] = {}
    unknown = []
    for at, heading in enumerate(table.headings):
        if at in table.columns.values():
            continue
        alike = spellings.get(key(heading), [])
        if not heading:
            if any(str(cell).strip() for cell in table.cells(at)):
                table.warn(f"column {at + 1} has no heading and is ignored.")
        elif items.names is None or heading in alike or len(alike) == 1:
            name = alike[0] if len(alike) == 1 else heading
            if columns.setdefault(name, at) != at:
                table.report(None, at, f"duplicate column for item {name!r}")
        else:
            unknown.append(at)
    lacking = Names("item", [name for name in without_mean if name not in columns])
    ignored = []
    for n, at in enumerate(unknown):
        heading = table.headings[at]
        if n < MAX_SHOWN and (meant := lookalike(heading, lacking.similar(heading))):
            table.report(None, at, f"unknown item {heading!r} (nearest: {meant!r}, which has no demand otherwise)")
        else:
            ignored.append(heading)
    if not columns and len(ignored) == len(unknown):
        table.report(
            None, "", f"needs the columns item and quantity, or one per item (found: {listed(table.headings)})"
        )
    elif ignored:
        table.warn(f"these columns name no item of the plant and are ignored: {listed(ignored)}.")
    return columns


def _periods(table: Table, column: str, times: list[Any], period: str | None) -> tuple[list[int], Calendar | None]:
    """Each row's period; 0 where there is a problem."""
    days = sorted({time for time in times if isinstance(time, date)})
    calendar = None
    if days and (period := period or spacing(days)):
        calendar = Calendar(days[0], period)
    elif days and None not in times:
        message = f"the spacing of the dates ({listed(days)}) shows no period; set shop.period to day, week or month"
        table.report(0, column, message)
    numbers: dict[Any, int] = {}
    faults = {}
    for time in set(times) - {None}:
        number = time if isinstance(time, int) else calendar.period_of(time) if calendar else 0
        if isinstance(time, int) and (days or column == "date"):
            faults[time] = f"must be a date{' like the other rows' * bool(days)}, got {time}"
        elif number < 0:
            faults[time] = f"must be a period of at least 0, got {time}; put demand that is past due in period 0"
        elif number >= MAX_TABLE_PERIODS:
            limit = f"demand may span at most {MAX_TABLE_PERIODS:,} periods"
            faults[time] = (
                f"{limit}, and {time} is {number:,} {period}s after {days[0]} in row {_row(table, times, days[0])}"
            )
        else:
            numbers[time] = number
    for index, time in enumerate(times if faults else ()):
        if time in faults:
            table.report(index, column, faults[time])
    if numbers and not table.problems:
        _warn_of_empty_periods(table, sorted(set(numbers.values())), calendar, days)
    return [numbers.get(time, 0) for time in times], calendar


def _row(table: Table, times: list[Any], time: date) -> int:
    return table.row_numbers[times.index(time)]


def _warn_of_empty_periods(table: Table, filled: list[int], calendar: Calendar | None, days: list[date]) -> None:
    if filled[0] > 0:
        table.warn(f"periods count from 0 and its first is {filled[0]}, so demand before that is zero.")
    gaps = [(later - period - 1, period) for period, later in pairwise(filled)]
    if gaps and max(gaps)[0] >= LONG_GAP:
        length, period = max(gaps)
        after = calendar.date_of(period) if calendar else f"period {period}"
        table.warn(f"the {length:,} periods after {after} have no row, so their demand is zero.")
    if calendar is None:
        return
    if gaps and min(gaps)[0] > 0:
        table.warn(f"a period is a {calendar.period} (shop.period), but no two in a row have demand.")
    if calendar.period != "day" and spacing(days) == "day":
        # A weekend at either end does not make a period partial.
        start, end = calendar.date_of(0) or days[0], calendar.date_of(filled[-1] + 1) or days[-1]
        if days[0] - start > timedelta(2) or end - days[-1] > timedelta(3):
            table.warn(f"its days, {days[0]} to {days[-1]}, fill only part of the first or last {calendar.period}.")
