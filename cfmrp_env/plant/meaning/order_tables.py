"""The tables stock and open_orders."""

import math
from collections.abc import Mapping, Sequence
from datetime import date

from ...shop.parts import ITEM_CHECKS, OPERATION_CHECKS
from ...support.checks import MAX_TABLE_PERIODS
from ..cells.dates import Dates
from ..cells.numbers import Numbers
from ..periods import Calendar
from ..plant import CustomerOrder, OpenOrder
from ..problems import Names, Problems, listed
from ..table import parse_name
from .lines import drop_unknown_items, read_statuses, stock_units
from .shop_tables import Fields, read_fields, read_names


def read_stock(numbers: Numbers, names: Names, items: dict[str, Fields]) -> None:
    """Give the items their `on_hand`, summed over the warehouses."""
    table, found = numbers.table, dict[str, list[float]]()
    drop_unknown_items(table, names)
    owners = read_names(table, "item", names)
    rows = zip(owners, numbers.read("on_hand", ITEM_CHECKS["on_hand"]), stock_units(table, owners, items), strict=True)
    for name, units, factor in rows:
        if name in items and units is not None:
            found.setdefault(name, []).append(units * factor)
    stock = {name: math.fsum(parts) for name, parts in found.items()}
    if other := [name for name, units in stock.items() if items[name].get("on_hand", units) not in (0, units)]:
        table.warn(f"its stock replaces the on_hand in items, which differs for {listed(other)}.")
    for name, item in items.items():
        item["on_hand"] = stock.get(name, item.get("on_hand", 0))


def read_open_orders(
    numbers: Numbers,
    dates: Dates,
    names: Names,
    items: dict[str, Fields],
    calendar: Calendar | None,
    statuses: Mapping[str, str],
    *,
    demand_failed: bool,
) -> tuple[list[OpenOrder], list[CustomerOrder]]:
    """What is still to come of each order that is not closed, and what is to go back to a supplier."""
    table, orders, returns, unplanned = numbers.table, [], [], []
    is_open = [status in ("released", "firm") for status in read_statuses(table, statuses)]
    if closed := is_open.count(False):
        table.tell(f"{closed:,} of its {len(is_open):,} orders are closed or cancelled, and count for nothing.")
        table.keep_rows(is_open)  # so an old item or date is no problem
    drop_unknown_items(table, names)
    checks = dict.fromkeys(["quantity", "done", "remaining"], ITEM_CHECKS["on_hand"])
    checks |= {"scrapped": ITEM_CHECKS["min_lot"], "step": OPERATION_CHECKS["step"]}
    rows, owners = read_fields(numbers, checks, {"quantity"}, order=parse_name), read_names(table, "item", names)
    columns = dates.read("due"), stock_units(table, owners, items), read_statuses(table, statuses)
    lines = zip(rows, owners, *columns, table.texts("supplier"), strict=True)
    for index, (row, name, when, factor, status, supplier) in enumerate(lines):
        due = calendar.ready_by(when) if calendar and isinstance(when, date) else when
        item, step, day = items.get(name or "", {}), row.get("step"), when if isinstance(when, date) else None
        ordered, done = row.get("quantity", 0), abs(row.get("done", 0))
        left = abs(row["remaining"]) if "remaining" in row else abs(ordered) - done - row.get("scrapped", 0)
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
        elif not name or due is None or left <= 1e-12 * abs(ordered) or row.get("remaining", 0) * ordered < 0:
            continue
        elif ordered < 0:
            period = calendar.period_of(day) if calendar and day else due
            returns.append(CustomerOrder(name, left * factor, max(0, period), row.get("order"), day, supplier))
        else:
            details = row.get("order"), status == "firm", float(done * factor), step, day, supplier
            orders.append(OpenOrder(name, left * factor, due, *details))
    if unplanned:
        table.warn(f"a phantom is never ordered, so the orders for these are left out: {listed(unplanned)}.")
    if returned := [f"{order.quantity:,.12g} {order.item}" for order in returns]:
        table.warn(
            f"a negative quantity is a return, which a plan takes from stock when it is due: {listed(returned)}."
        )
    return orders, returns


def covered(
    returns: Sequence[CustomerOrder], orders: Sequence[OpenOrder], items: dict[str, Fields], problems: Problems
) -> tuple[CustomerOrder, ...]:
    """The returns, as far as stock and open orders go. Nothing is bought in order to send it back."""
    there = {back.item: max(0, items[back.item].get("on_hand", 0)) for back in returns}
    for order in (order for order in orders if order.item in there):
        there[order.item] += order.quantity
    kept = []
    for back in returns:
        if (units := min(back.quantity, there[back.item])) < back.quantity:
            problems.warn(
                f"Only {units:,.12g} {back.item} are there for a return of {back.quantity:,.12g}; the rest is left out."
            )
        there[back.item] -= units
        kept.append(CustomerOrder(back.item, units, back.due, back.order, back.due_date, back.customer))
    return tuple(back for back in kept if back.quantity)
