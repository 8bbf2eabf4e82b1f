"""From the lines of the demand tables to each item's demand per period, and to the customers' orders."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from ...shop import Machine
from ...support.checks import MAX_QUANTITY
from ..layout import MAX_CELLS
from ..periods import Calendar
from ..plant import CustomerOrder
from ..problems import Routine
from .demand_table import Entries
from .forecasts import Span, shares_of, spread, unconsumed

Orders = dict[str, tuple[float, ...]]


class Demand(NamedTuple):
    """The fields of a `Plant`."""

    orders: Orders
    customer_orders: tuple[CustomerOrder, ...] | None = None
    history: Orders | None = None


def sum_demand(
    entries: Sequence[Entries],
    calendar: Calendar | None,
    today: date | None,
    machines: Sequence[Machine],
    consume: int,
    fence: int,
) -> Demand:
    index = {name: i for i, name in enumerate(dict.fromkeys(name for each in entries for name in each.items))}
    spans = {span for each in entries for span in each.spans.values()}
    ends = [calendar.period_of(end - timedelta(1)) for _, end in spans if calendar]
    length = 1 + max([0, *ends, *(int(each.periods.max(initial=0)) for each in entries)])
    table = entries[0].table
    if length * len(index) > MAX_CELLS:
        size = f"{len(index):,} items × {length:,} periods"
        table.problems.add(table.source, f"demand may have at most {MAX_CELLS:,} values, got {size}")
        return Demand({})
    forecasts, ordered, to_ship = np.zeros((3, len(index), length))
    backlog, long_term = np.zeros(len(index)), defaultdict[Span, np.ndarray](lambda: np.zeros(len(index)))
    for each in entries:
        rows, is_forecast = np.array([index[name] for name in each.items], int), each.is_forecast[:, None]
        place, is_past = (rows[:, None], np.maximum(each.periods, 0)), each.periods < 0
        expected, unshipped = each.quantities * is_forecast, each.unshipped * ~is_forecast
        for (line, at), span in each.spans.items():
            long_term[span][rows[line]] += expected[line, at]
            expected[line, at] = 0
        for quantities, what in (expected, "forecasts are dropped"), (unshipped, "orders are past due"):
            if count := np.count_nonzero(quantities * is_past):
                each.table.tell(f"{count:,} of its quantities lie before today; such {what}.")
        np.add.at(forecasts, place, expected * ~is_past)
        np.add.at(ordered, place, each.quantities * (~is_forecast & ~is_past))
        np.add.at(to_ship, place, unshipped * ~is_past)
        np.add.at(backlog, rows, (unshipped * is_past).sum(axis=1))
    if calendar and today and long_term:
        _add_spread(forecasts, long_term, calendar, today, machines, [*_lines(entries, "quantities")], index)
    left = unconsumed(ordered, forecasts, consume)
    if dropped := left[:, :fence].sum():
        table.problems.warn(Routine(f"shop.time_fence={fence} drops {dropped:,.10g} units of the forecast."))
    left[:, :fence] = 0
    left[:, 0] += backlog
    if (left + ordered).max(initial=0) > MAX_QUANTITY:
        table.problems.add(table.source, f"an item's rows in one period may add up to at most {MAX_QUANTITY:g}")

    def by_item(sums: np.ndarray) -> Orders:
        return {str(name): tuple(series) for name, series in zip(index, (left + sums).tolist(), strict=True)}

    history = by_item(ordered) if (ordered != to_ship).any() else None
    return Demand(by_item(to_ship), _customer_orders(entries, calendar), history)


def _lines(entries: Sequence[Entries], column: str) -> Iterator[tuple[Any, ...]]:
    """The orders with something in this column, as the arguments of a `CustomerOrder`."""
    for each in entries:
        quantities = getattr(each, column) * ~each.is_forecast[:, None]
        cells = np.nonzero(quantities)
        periods = np.broadcast_to(each.periods, quantities.shape)[cells].tolist()
        for line, at, quantity, period in zip(
            *np.array(cells).tolist(), quantities[cells].tolist(), periods, strict=True
        ):
            day = time if isinstance(time := each.times[line if each.is_long else at], date) else None
            yield each.items[line], quantity, max(0, period), each.numbers[line], day, each.customers[line]


def _customer_orders(entries: Sequence[Entries], calendar: Calendar | None) -> tuple[CustomerOrder, ...] | None:
    """None if each period's demand is one order that is due at its start."""
    if any(each.is_forecast.any() or any(each.numbers) or any(each.customers) for each in entries):
        return tuple(CustomerOrder(*line) for line in _lines(entries, "unshipped"))
    days = {time for each in entries for time in each.times if isinstance(time, date)}
    if not calendar or all(calendar.is_start(day) and day >= calendar.start for day in days):
        return None
    sums = defaultdict[Any, float](float)
    for item, quantity, due, _, day, _ in _lines(entries, "unshipped"):
        sums[item, due, day] += quantity
    return tuple(CustomerOrder(item, quantity, due, None, day) for (item, due, day), quantity in sums.items())


def _add_spread(
    forecasts: np.ndarray,
    long_term: dict[Span, np.ndarray],
    calendar: Calendar,
    today: date,
    machines: Sequence[Machine],
    orders: list[tuple[Any, ...]],
    index: dict[str, int],
) -> None:
    """Add the forecasts that span several periods. The share of the days before today is dropped."""
    dated = [(index[item], units, due, day.toordinal()) for item, units, due, _, day, _ in orders if day]
    item, units, due, day = np.array(dated, float).reshape(-1, 4).T
    for span, totals in long_term.items():
        first, shares = shares_of(span, calendar, today, machines)
        inside = (day >= max(span[0], today).toordinal()) & (day < span[1].toordinal())
        ordered = np.zeros((len(index), len(shares)))
        np.add.at(ordered, (item[inside].astype(int), due[inside].astype(int) - first), units[inside])
        forecasts[:, first : first + len(shares)] += spread(np.outer(totals, shares), ordered)
