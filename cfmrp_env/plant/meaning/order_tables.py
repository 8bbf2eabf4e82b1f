"""The table open_orders."""

from datetime import date

from ...shop.parts import ITEM_CHECKS, OPERATION_CHECKS
from ...support.checks import MAX_TABLE_PERIODS
from ..cells.dates import Dates
from ..cells.numbers import Numbers
from ..cells.words import order_status
from ..periods import Calendar
from ..plant import OpenOrder
from ..problems import Names, listed
from ..table import parse_name
from .shop_tables import Fields, read_fields, read_names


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
            orders.append(
                OpenOrder(name, quantity - row.get("done", 0), due, *details, when if isinstance(when, date) else None)
            )
    if unplanned:
        table.warn(f"a phantom is never ordered, so the orders for these are left out: {listed(unplanned)}.")
    return orders
