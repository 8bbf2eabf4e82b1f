"""The tables routings, setups, calendar and open_orders."""

from collections import Counter
from datetime import date, timedelta
from typing import Any

from ...shop import CalendarEntry, Changeover, Operation
from ...shop.parts import CALENDAR_CHECKS, CHANGEOVER_CHECKS, ITEM_CHECKS, MAX_STEPS, OPERATION_CHECKS
from ...support.checks import MAX_TABLE_PERIODS
from ..cells.dates import Dates
from ..cells.numbers import Numbers
from ..cells.words import order_status, weekday
from ..periods import Calendar
from ..plant import OpenOrder
from ..problems import Names, listed
from ..table import Table, parse_name
from .shop_tables import Fields, first_rows, read_fields, read_names


def read_routings(numbers: Numbers, names: Names, machines: Names, items: dict[str, Fields]) -> None:
    """Give the items their `routing`."""
    table = numbers.table
    rows = read_fields(numbers, OPERATION_CHECKS, {"step", "unit_time"})
    owners, places = read_names(table, "item", names), read_names(table, "machine", machines)
    pairs = zip(owners, rows, strict=True)
    steps = [(owner, row["step"]) if owner in items and "step" in row else None for owner, row in pairs]
    first = first_rows(table, "step", "step", steps)
    counts = Counter(owner for owner, _ in first)
    for (owner, _), index in sorted(first.items()):
        item = items[owner]
        if "routing" not in item and (item["machine"] or item.get("unit_time") or item.get("setup_time")):
            message = f"{owner!r} has a routing, so its machine, unit_time and setup_time in items must be empty"
            table.report(index, "item", message)
        item.setdefault("routing", []).append(Operation(places[index] or "?", **rows[index]))
        if len(item["routing"]) == MAX_STEPS + 1:
            table.report(
                index, "step", f"a routing may have at most {MAX_STEPS:,} steps; {owner!r} has {counts[owner]:,}"
            )


def read_setups(numbers: Numbers, machines: Names, items: dict[str, Fields]) -> list[Changeover]:
    families = (row["family"] for row in items.values() if "family" in row)
    table, known = numbers.table, Names("item or family", {*items, *families} or None)
    rows = read_fields(numbers, CHANGEOVER_CHECKS, {"time"})
    columns = read_names(table, "machine", machines), read_names(table, "from", known), read_names(table, "to", known)
    triples = [names if all(names) else None for names in zip(*columns, strict=True)]
    first = first_rows(table, "to", "changeover", triples)
    return [Changeover(*names, **rows[index]) for names, index in first.items()]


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


def read_open_orders(
    numbers: Numbers,
    dates: Dates,
    names: Names,
    items: dict[str, Fields],
    calendar: Calendar | None,
    *,
    demand_failed: bool,
) -> list[OpenOrder]:
    """What is still to come of each order that is not closed."""
    table, orders, unplanned = numbers.table, [], []
    checks = {"done": ITEM_CHECKS["min_lot"], "step": OPERATION_CHECKS["step"]}
    rows = read_fields(numbers, checks, order=parse_name, status=order_status)
    if closed := sum(row.get("status") == "closed" for row in rows):
        table.warn(f"{closed:,} of its {len(rows):,} orders are closed, and count for nothing.")
        table.keep_rows([row.get("status") != "closed" for row in rows])  # so an old item or date is no problem
        rows = [row for row in rows if row.get("status") != "closed"]
    columns = read_names(table, "item", names), numbers.read_quantities("quantity", required=True), dates.read("due")
    for index, (row, name, quantity, when) in enumerate(zip(rows, *columns, strict=True)):
        due = calendar.ready_by(when) if calendar and isinstance(when, date) else when
        item, step = items.get(name or "", {}), row.get("step")
        if step is not None and step not in (steps := [operation.step for operation in item.get("routing", ())]):
            if steps:
                table.report(index, "step", f"must be a step of {name!r}: {listed(steps)}; got {step}")
            step = None
        if isinstance(due, date):
            if not demand_failed:
                table.report(index, "due", "a date needs dates in demand, or shop.today; give a period number")
        elif due is not None and abs(due) >= MAX_TABLE_PERIODS:
            table.report(index, "due", f"must be less than {MAX_TABLE_PERIODS:,} periods from period 0, got {when}")
        elif item.get("phantom"):
            unplanned.append(name)
        elif name and quantity and due is not None and quantity > row.get("done", 0):
            details = row.get("order"), row.get("status") == "firm", row.get("done", 0.0), step
            day = when if isinstance(when, date) else None
            orders.append(OpenOrder(name, quantity - row.get("done", 0), due, *details, day))
    if unplanned:
        table.warn(f"a phantom is never ordered, so the orders for these are left out: {listed(unplanned)}.")
    return orders
