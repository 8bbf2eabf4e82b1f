"""The table demand, which may come in several files and in three shapes."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import compress, pairwise, repeat
from typing import Any

import numpy as np

from ...support.checks import MAX_TABLE_PERIODS
from ...support.errors import InputError
from ..cells.dates import Dates
from ..cells.numbers import Numbers
from ..cells.words import demand_kind
from ..layout import key, lookalike
from ..periods import Calendar, spacing
from ..problems import MAX_SHOWN, Names, listed
from ..table import Ambiguous, Table, parse_name
from .forecasts import Span, spans_of
from .lines import drop_unknown_items, read_statuses, stock_units
from .shop_tables import Fields

LONG_GAP = 26  # empty periods in a row that suggest a mistyped date


@dataclass
class Entries:
    """One table's quantities, as lines × times. A line has one item. In the long shape, each has a time of its own."""

    table: Table
    items: list[Any]
    times: list[Any]
    quantities: np.ndarray
    unshipped: np.ndarray
    is_forecast: np.ndarray  # per line, like the next two
    numbers: list[Any]
    customers: list[Any]
    is_long: bool
    spelled: Mapping[date, str]
    periods: np.ndarray = field(init=False)  # of the times, negative before today
    spans: dict[tuple[int, int], Span] = field(default_factory=dict)  # of the forecasts for more than a period


def read_entries(
    numbers: Numbers,
    dates: Dates,
    items: Names,
    fields: Mapping[str, Fields],
    without_mean: Collection[str],
    statuses: Mapping[str, str],
) -> Entries:
    """`without_mean` are the end items whose demand can only come from here."""
    table = numbers.table
    _leave_items_their_names(table, items)
    if {"date", "period"} <= table.columns.keys():
        own = "period" if key(table.headings[table.columns["date"]]) != "date" else "date"
        table.ignore("date" if own == "period" else "period")
    time = "date" if "date" in table.columns else "period"
    is_long = time in table.columns and bool(table.columns.keys() & {"item", "quantity"})
    for column in table.columns.keys() & ({"shipped", "remaining"} if "item" in table.columns else table.layout.latest):
        if not is_long:
            table.ignore(column)
    if "status" in table.columns:
        _drop_cancelled(table, statuses)
    lines: list[Any]
    if is_long:
        table.check_columns({"item", "quantity"})
        drop_unknown_items(table, items, without_mean)
        lines, times = table.read("item", parse_name, required=True), dates.read(time)
        ordered = numbers.read_quantities("quantity", required=True, signed="order" in table.columns)
        quantities = np.array(ordered, float)[:, None]
    elif time in table.columns:
        columns, times = _item_columns(table, items, without_mean), dates.read(time)
        lines, quantities = list(columns), _columns(numbers, list(columns.values()))
    else:
        if not (across := _time_columns(table, dates) if "item" in table.columns else {}) and not table.has_problems:
            shapes = "item, period or date, and quantity; a period or date and one per item; or item and one per date"
            table.report(None, "", f"needs the columns {shapes} (found: {listed(table.headings)})")
        drop_unknown_items(table, items, without_mean)
        lines, times = table.read("item", parse_name, required=True), list(across.values())
        quantities = _columns(numbers, list(across)).T
    usual = "forecast" if key(table.title).startswith("forecast") else "order"
    labels: list[Any] = [table.read("kind", demand_kind), table.read("order", parse_name), table.texts("customer")]
    unshipped = quantities = np.nan_to_num(quantities)
    if "item" not in table.columns:
        labels = [[None] * len(lines)] * 3
    elif table.columns.keys() & {*table.layout.latest} or quantities.min(initial=0) < 0:
        factors = np.array(stock_units(table, lines, fields))[:, None]
        unshipped, quantities = _unshipped(numbers, quantities, statuses) * factors, quantities.clip(0) * factors
    is_forecast = np.array([(kind or usual) == "forecast" for kind in labels[0]], bool)
    return Entries(table, lines, times, quantities, unshipped, is_forecast, labels[1], labels[2], is_long, dates.spans)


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


def place_in_periods(entries: Entries, calendar: Calendar | None, today: date | None) -> None:
    """Give the entries their `periods` and `spans`."""
    if calendar and today and entries.is_forecast.any():
        entries.spans = _spans(entries, calendar, today)
    if lengths := sorted({(end - first).days for first, end in entries.spans.values()}):
        days = " to ".join(dict.fromkeys(map(str, [lengths[0], lengths[-1]])))
        entries.table.tell(f"its forecasts for {days} days are spread over their working days, and count from today.")
    entries.periods = np.reshape(_periods(entries, calendar), (-1, 1) if entries.is_long else (1, -1)).astype(int)


def _spans(entries: Entries, calendar: Calendar, today: date) -> dict[tuple[int, int], Span]:
    """The spacing of all the forecasts' dates decides, or if they have none, that of each item's."""
    lines = np.flatnonzero(entries.is_forecast).tolist()
    times = [entries.times[line] for line in lines] if entries.is_long else entries.times
    days = sorted({time for time in times if isinstance(time, date) and date.min.year < time.year < date.max.year})
    if not entries.is_long:
        found = spans_of(days, entries.spelled, calendar, today)
        return {(line, at): found[time] for at, time in enumerate(times) if time in found for line in lines}
    owners = [None] * len(lines) if not days or spacing(days) else [entries.items[line] for line in lines]
    own_days, known = defaultdict[Any, set[date]](set), {*days}
    for owner, time in zip(owners, times, strict=True):
        own_days[owner] |= {time} & known
    spans = {owner: spans_of(sorted(days), entries.spelled, calendar, today) for owner, days in own_days.items()}
    cells = zip(lines, owners, times, strict=True)
    return {(line, 0): spans[owner][time] for line, owner, time in cells if time in spans[owner]}


def _drop_cancelled(table: Table, statuses: Mapping[str, str]) -> None:
    """And closed rows without a date, which are no history either."""
    has_time = [bool(day or period) for day, period in zip(table.texts("date"), table.texts("period"), strict=True)]
    rows = zip(read_statuses(table, statuses), has_time, strict=True)
    stands = [
        status != "cancelled" and (status != "closed" or is_dated or not any(has_time)) for status, is_dated in rows
    ]
    if cancelled := stands.count(False):
        table.tell(f"{cancelled:,} of its {len(stands):,} rows are left out: cancelled, quoted, or closed and undated.")
        table.keep_rows(stands)


def _unshipped(numbers: Numbers, quantities: np.ndarray, statuses: Mapping[str, str]) -> np.ndarray:
    table, (shipped, left) = numbers.table, (numbers.read_quantities(c, signed=True) for c in ("shipped", "remaining"))
    remaining = np.array(left, float)[:, None]
    is_open = np.array([status != "closed" for status in read_statuses(table, statuses)], bool)[:, None]
    rest = np.where(np.isnan(remaining), quantities - np.nan_to_num(np.array(shipped, float))[:, None], remaining)
    rest *= is_open & (rest > 1e-12 * quantities) & (quantities > 0)
    if credits := list(compress(table.texts("order"), quantities.min(axis=1, initial=0) < 0)):
        table.warn(f"a plan does not count on returns, so the negative lines of these are left out: {listed(credits)}.")
    if done := np.count_nonzero((quantities > 0).any(axis=1) & ~rest.any(axis=1)):
        table.tell(f"{done:,} of its {len(rest):,} rows are shipped or closed, so a plan leaves them out.")
    return rest


def _columns(numbers: Numbers, places: list[int]) -> np.ndarray:
    """Columns × rows."""
    numbers.table.number_columns = places
    numbers.table.used.update(places)
    return np.array([numbers.read_quantities(at) for at in places], float).reshape(len(places), len(numbers.table.rows))


def _leave_items_their_names(table: Table, items: Names) -> None:
    """In the wide shape, an item may be called Part or Order."""
    for column, at in list(table.columns.items()):
        is_own_name = key(table.headings[at]) == column and column not in table.layout.later + table.layout.latest
        if table.headings[at] in (items.names or ()) and not is_own_name:
            table.ignore(column)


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
            numbers[time] = min(number, -1) if calendar and isinstance(time, date) and time < calendar.start else number
    for index, time in enumerate(times if faults else ()):
        if time in faults:
            table.report(index if column else None, column, faults[time])
    if (filled := sorted({number for number in numbers.values() if number >= 0})) and not table.problems:
        if entries.spans or any(entries.numbers):  # a spread forecast fills the gaps, and orders fall on any day
            calendar, filled = None, filled[:1] if entries.spans else filled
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
