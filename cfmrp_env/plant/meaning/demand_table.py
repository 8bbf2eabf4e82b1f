"""The table demand, which may come in several files and in three shapes."""

from collections.abc import Collection, Sequence
from datetime import date, timedelta
from itertools import compress, pairwise, repeat
from typing import Any, NamedTuple

import numpy as np

from ...support.checks import MAX_QUANTITY, MAX_TABLE_PERIODS
from ...support.errors import InputError
from ..cells.dates import Dates
from ..cells.numbers import Numbers
from ..cells.words import demand_kind
from ..layout import MAX_CELLS, key, lookalike
from ..periods import Calendar, spacing
from ..plant import CustomerOrder
from ..problems import MAX_SHOWN, Names, listed
from ..table import Ambiguous, Table, parse_name

LONG_GAP = 26  # empty periods in a row that suggest a mistyped date
Orders = dict[str, tuple[float, ...]]


class Entries(NamedTuple):
    """One table's quantities, as lines × times. A line has one item. In the long shape, each has a time of its own."""

    table: Table
    items: list[Any]
    times: list[Any]
    quantities: np.ndarray
    is_forecast: np.ndarray  # per line
    numbers: list[Any]
    is_long: bool


def read_entries(numbers: Numbers, dates: Dates, items: Names, without_mean: Collection[str]) -> Entries:
    """`without_mean` are the end items whose demand can only come from here."""
    table = numbers.table
    _leave_items_their_names(table, items)
    if {"date", "period"} <= table.columns.keys():
        own = "period" if key(table.headings[table.columns["date"]]) != "date" else "date"
        table.ignore("date" if own == "period" else "period")
    time = "date" if "date" in table.columns else "period"
    is_long = time in table.columns and bool(table.columns.keys() & {"item", "quantity"})
    lines: list[Any]
    if is_long:
        table.check_columns({"item", "quantity"})
        _drop_unknown_items(table, items, without_mean)
        lines, times = table.read("item", parse_name, required=True), dates.read(time)
        quantities = np.array(numbers.read_quantities("quantity", required=True), float)[:, None]
    elif time in table.columns:
        columns, times = _item_columns(table, items, without_mean), dates.read(time)
        lines, quantities = list(columns), _columns(numbers, list(columns.values()))
    else:
        if not (across := _time_columns(table, dates) if "item" in table.columns else {}) and not table.has_problems:
            shapes = "item, period or date, and quantity; a period or date and one per item; or item and one per date"
            table.report(None, "", f"needs the columns {shapes} (found: {listed(table.headings)})")
        _drop_unknown_items(table, items, without_mean)
        lines, times = table.read("item", parse_name, required=True), list(across.values())
        quantities = _columns(numbers, list(across)).T
    usual = "forecast" if key(table.title).startswith("forecast") else "order"
    kinds, order_numbers = table.read("kind", demand_kind), table.read("order", parse_name)
    if "item" not in table.columns:
        kinds = order_numbers = [None] * len(lines)
    is_forecast = np.array([(kind or usual) == "forecast" for kind in kinds], bool)
    return Entries(table, lines, times, np.nan_to_num(quantities), is_forecast, order_numbers, is_long)


def find_calendar(entries: Sequence[Entries], period: str | None, today: date | None) -> Calendar | None:
    """Orders fall on any day, so where their spacing shows no period, that of the forecasts does."""
    days = sorted({time for each in entries for time in each.times if isinstance(time, date)})
    lines = (compress(e.times, e.is_forecast if e.is_long else repeat(e.is_forecast.any())) for e in entries)
    forecasts = {time for times in lines for time in times if isinstance(time, date)}
    if not (days or today):
        return None
    if period := period or spacing(sorted(forecasts)) or spacing(days) or spacing(sorted({*days, today or days[0]})):
        return Calendar(today or days[0], period)
    if not days:
        raise InputError("shop.today needs shop.period, or dates in demand")
    table = next(each.table for each in entries if days[0] in each.times)
    if not any(None in each.times for each in entries):
        message = f"the spacing of the dates ({listed(days)}) shows no period; set shop.period to day, week or month"
        table.report(0, _time_column(table), message)
    return None


def sum_demand(
    entries: Sequence[Entries], calendar: Calendar | None, consume: int
) -> tuple[Orders, tuple[CustomerOrder, ...] | None]:
    """Each item's demand per period, and the customers' orders in it if the tables tell them apart."""
    periods = [np.reshape(_periods(each, calendar), (-1, 1) if each.is_long else (1, -1)) for each in entries]
    index = {name: i for i, name in enumerate(dict.fromkeys(name for each in entries for name in each.items))}
    length = 1 + max([0, *(int(each.max(initial=0)) for each in periods)])
    table = entries[0].table
    if length * len(index) > MAX_CELLS:
        size = f"{len(index):,} items × {length:,} periods"
        table.problems.add(table.source, f"demand may have at most {MAX_CELLS:,} values, got {size}")
    if table.problems:
        return {}, None
    sums, listed_orders = np.zeros((2, len(index), length)), []
    is_itemized = any(each.is_forecast.any() or any(each.numbers) for each in entries)
    for each, when in zip(entries, periods, strict=True):
        is_forecast, when = each.is_forecast[:, None], np.broadcast_to(when, each.quantities.shape)
        for are_forecasts, what in (True, "forecasts are dropped"), (False, "orders are backlog in period 0"):
            if count := np.count_nonzero(each.quantities[(when < 0) & (is_forecast == are_forecasts)]):
                each.table.warn(f"{count:,} of its quantities lie before today; such {what}.")
        quantities, when = each.quantities * ((when >= 0) | ~is_forecast), np.maximum(when, 0)
        rows = np.array([index[name] for name in each.items], int)[:, None]
        np.add.at(sums, (is_forecast.astype(int), rows, when), quantities)
        for line, at in np.argwhere(quantities * ~is_forecast).tolist() if is_itemized else ():
            quantity, due = quantities[line, at].item(), when[line, at].item()
            listed_orders.append(CustomerOrder(each.items[line], quantity, due, each.numbers[line]))
    totals = consumed(sums[0], sums[1], consume)
    if totals.max(initial=0) > MAX_QUANTITY:
        table.problems.add(table.source, f"an item's rows in one period may add up to at most {MAX_QUANTITY:g}")
    orders = {str(name): tuple(series) for name, series in zip(index, totals.tolist(), strict=True)}
    return orders, tuple(listed_orders) if is_itemized else None


def consumed(orders: np.ndarray, forecasts: np.ndarray, reach: int) -> np.ndarray:
    """The orders, and what they leave of the forecasts. Both are items × period.

    Orders use up their own period's forecast, and then those within `reach`: the nearest first, of two the earlier.

    >>> consumed(np.array([[0.0, 130, 0]]), np.array([[20.0, 100, 50]]), 1).tolist()
    [[0.0, 130.0, 40.0]]
    """
    left, excess, length = np.maximum(forecasts - orders, 0), np.maximum(orders - forecasts, 0), orders.shape[1]
    for distance in range(1, min(reach, length - 1) + 1):
        early, late = slice(None, -distance), slice(distance, None)
        for own, other in (late, early), (early, late):
            used = np.minimum(excess[:, own], left[:, other])
            excess[:, own] -= used
            left[:, other] -= used
    return orders + left


def _columns(numbers: Numbers, places: list[int]) -> np.ndarray:
    """Columns × rows."""
    numbers.table.number_columns = places
    numbers.table.used.update(places)
    return np.array([numbers.read_quantities(at) for at in places], float).reshape(len(places), len(numbers.table.rows))


def _leave_items_their_names(table: Table, items: Names) -> None:
    """In the wide shape, an item may be called Part or Order."""
    for column, at in list(table.columns.items()):
        is_own_name = key(table.headings[at]) == column and column not in table.layout.later
        if table.headings[at] in (items.names or ()) and not is_own_name:
            table.ignore(column)


def _drop_unknown_items(table: Table, items: Names, without_mean: Collection[str]) -> None:
    """An export often covers more than the plant makes, so only a likely misspelling is an error."""
    names = table.read("item", parse_name)
    unknown = dict.fromkeys(name for name in names if name and items.names is not None and name not in items.names)
    present = set(names)
    lacking = Names("item", [name for name in without_mean if name not in present])
    for name in list(unknown)[:MAX_SHOWN]:
        if meant := lookalike(name, lacking.similar(name)):
            message = f"unknown item {name!r} (nearest: {meant!r}, which has no demand otherwise)"
            table.report(names.index(name), "item", message)
    if unknown and not present - unknown.keys() - {None}:
        table.report(0, "item", f"names no item of the plant (found: {listed([*unknown])})")
    elif unknown:
        table.problems.skip(f"the rows of {table.source} for the unknown items {listed([*unknown])}")
        table.keep_rows([name not in unknown for name in names])


def _time_columns(table: Table, dates: Dates) -> dict[int, Any]:
    """The columns that have a date or a period as their heading."""
    columns = {}
    for at, cell in enumerate(table.header):
        try:
            if at not in table.used and table.headings[at]:
                columns[at] = dates.parse(cell)
        except InputError as error:
            if isinstance(error, Ambiguous) or table.headings[at][0].isdigit():
                table.report(None, at, str(error))
    return columns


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
        if heading and (items.names is None or heading in alike or len(alike) == 1):
            name = alike[0] if len(alike) == 1 else heading
            if columns.setdefault(name, at) != at:
                table.report(None, at, f"duplicate column for item {name!r}")
        elif heading:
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
        found = listed(table.headings)
        table.report(None, "", f"needs the columns item and quantity, or one per item (found: {found})")
    return columns


def _time_column(table: Table) -> str:
    return next((column for column in ("date", "period") if column in table.columns), "")


def _periods(entries: Entries, calendar: Calendar | None) -> list[int]:
    """Each time's period, which is negative before today; 0 where there is a problem."""
    table, times, column = entries.table, entries.times, _time_column(entries.table)
    days = sorted({time for time in times if isinstance(time, date)})
    numbers: dict[Any, int] = {}
    faults = {}
    for time in set(times) - {None}:
        number = time if isinstance(time, int) else calendar.period_of(time) if calendar else 0
        if isinstance(time, int) and (
            days or (column == "date" and key(table.headings[table.columns[column]]) != "due")
        ):
            faults[time] = f"must be a date{' like the other rows' * bool(days)}, got {time}"
        elif isinstance(time, int) and number < 0:
            faults[time] = f"must be a period of at least 0, got {time}; put demand that is past due in period 0"
        elif calendar and number >= MAX_TABLE_PERIODS:
            is_here = column and calendar.start in times
            row = f" in row {table.row_numbers[times.index(calendar.start)]}" if is_here else ""
            limit = f"demand may span at most {MAX_TABLE_PERIODS:,} periods"
            faults[time] = f"{limit}, and {time} is {number:,} {calendar.period}s after {calendar.start}{row}"
        else:
            numbers[time] = number
    for index, time in enumerate(times if faults else ()):
        if time in faults:
            table.report(index if column else None, column, faults[time])
    if (filled := sorted({number for number in numbers.values() if number >= 0})) and not table.problems:
        _warn_of_empty_periods(table, filled, calendar if days else None, days)
    return [numbers.get(time, 0) for time in times]


def _warn_of_empty_periods(table: Table, filled: list[int], calendar: Calendar | None, days: list[date]) -> None:
    if filled[0] > 0 and not days:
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
