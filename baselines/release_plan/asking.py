"""Sales' question: can a new order ship by its date? The answer comes from planning again with it."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from cfmrp_env import InputError
from cfmrp_env.plant import CustomerOrder, Plant
from cfmrp_env.support.checks import MAX_QUANTITY, number, whole

from .chances import chances_of
from .clock import Clock
from .contents import Contents
from .decision import decide
from .lots import Decision
from .records import records_of
from .run import Run
from .today import UNNUMBERED, Today, item_number, most_periods
from .wording import held_up_by

FINEST = 1e-4  # of the quantity, for the search for the most that can ship


class Broken(NamedTuple):
    """A present promise that would ship late, or later. Times are as in `Promise`."""

    order: str | None
    item: str
    due: Any
    ships: Any
    would_ship: Any


class Promise(NamedTuple):
    """The answer for `quantity` units of `item` by `date`. Without dates, times are periods.

    `by_date` units can ship by then, and `without_breaking` of them delay no present promise. All can ship on
    `ship_date`, which is None for never. `limited_by` says what holds them up, and taking all `breaks` these promises.
    """

    item: str
    quantity: float
    date: Any
    by_date: float
    without_breaking: float
    ship_date: Any
    on_time_probability: float
    limited_by: str | None
    breaks: tuple[Broken, ...]

    def __str__(self) -> str:
        def at(time: Any) -> str:
            return "never" if time is None else f"on {time}" if isinstance(time, date) else f"in period {time}"

        lines = [f"{self.by_date:,.12g} of {self.quantity:,.12g} {self.item} can ship by {at(self.date)[3:]}."]
        if self.limited_by:
            lines += [f"All can ship {at(self.ship_date)}.", f"The limit: {self.limited_by}"]
        else:
            lines.append(f"The order is {100 * self.on_time_probability:.0f} % likely to be on time.")
        if not self.breaks:
            return "\n".join([*lines, "Taking all of it breaks no promise."])
        lines.append(f"Up to {self.without_breaking:,.12g} by that date break no promise. Taking all of it breaks:")
        for order, item, due, ships, would_ship in self.breaks:
            lines.append(
                f"  {order or 'An order'} for {item}, due {at(due)}: it would ship {at(would_ship)}, not {at(ships)}."
            )
        return "\n".join(lines)


def checked(plant: Plant, item: Any, quantity: Any, when: Any) -> tuple[str, float, date | int]:
    item_number(plant, str(item))
    quantity, clock = number("quantity", quantity, high=MAX_QUANTITY, strict=True), Clock(plant, 0)
    if clock.today:
        with suppress(ValueError):
            when = date.fromisoformat(str(when)[:10])
        if not isinstance(when, date) or when < clock.today:
            raise InputError(f"date must be a date such as {clock.today}, and not before that, got {str(when)!r}")
    else:
        when = whole("date, as the plant has no dates,", when)
    if clock.period_at(when) >= (most := most_periods(plant)):
        raise InputError(f"date must lie within {most:,} periods, the most that a plan of this plant has, got {when}")
    return str(item), quantity, when


def answer(plan: Contents, item: str, quantity: float, when: date | int) -> Promise:
    present, clock = plan._today, plan._today.clock
    due, step = clock.period_at(when), 1.0 if quantity % 1 == 0 else 10.0 ** math.floor(math.log10(quantity * FINEST))
    periods = max(present.periods, due + 1)

    @cache
    def shipping(units: float) -> tuple[np.ndarray, Any]:
        """The tick in which each order ships, by its number. The new one is the last."""
        order = CustomerOrder(item, units, due, "(new order)", when if isinstance(when, date) else None)
        today = Today(_with_order(present, order, periods), periods, present.early, present.previous)
        decision, run = decide(today, plan._policy)
        numbers, ticks = today.customers["number"], np.zeros(len(today.plant.customer_orders or ()))
        ticks[numbers[numbers >= 0]] = run.ship_tick[numbers >= 0]
        return ticks, (today, decision, run) if units == quantity else None

    def is_in_time(units: float) -> bool:
        return bool(shipping(units)[0][-1] <= clock.tick_of(when))

    def broken(units: float) -> list[int]:
        return np.flatnonzero(shipping(units)[0][:-1] > shipping(0)[0][:-1]).tolist()

    def time(tick: float) -> Any:
        return None if tick == np.inf else clock.date_of(tick) or int(tick)

    ticks, (today, decision, run) = shipping(quantity)
    orders, row = today.plant.customer_orders, int((today.customers["number"] == len(ticks) - 1).argmax())
    by_date = _most(quantity, step, is_in_time)
    harmless = _most(by_date, step, lambda units: is_in_time(units) and not broken(units))
    own = ((orders[n], shipping(0)[0][n], ticks[n]) for n in broken(quantity))
    breaks = tuple(
        Broken(o.order, o.item, o.due_date or time(clock.start_of(o.due)), time(a), time(b)) for o, a, b in own
    )
    limit = held_up_by(today, run, row) if run.is_late[row] else None
    chance = _chance(plan, today, decision, run)[row].item()
    return Promise(item, quantity, when, by_date, harmless, time(ticks[-1]), chance, limit, breaks)


def _chance(plan: Contents, today: Today, decision: Decision, run: Run) -> np.ndarray:
    gross = records_of(today, decision).gross_requirements
    return chances_of(today, decision, run, gross, plan._seed, plan._chances.runs).on_time


def _most(quantity: float, step: float, is_possible: Callable[[float], bool]) -> float:
    """By halving."""
    if not quantity or is_possible(quantity):
        return quantity
    low, high = 0, math.ceil(quantity / step)
    while high - low > max(1, FINEST * low):
        middle = (low + high) // 2
        low, high = (middle, high) if is_possible(middle * step) else (low, middle)
    return float(f"{low * step:.12g}")


def _with_order(today: Today, order: CustomerOrder, periods: int) -> Plant:
    """The order uses up the forecast of its period."""
    plant, unnumbered = today.plant, today.customers[today.customers["number"] == UNNUMBERED]
    orders = plant.customer_orders or [
        CustomerOrder(today.names[i], *rest) for i, *rest in unnumbered[["item", "quantity", "due"]].tolist()
    ]
    demand = dict(
        plant.orders or {item.name: (item.mean_demand,) * periods for item in plant.shop.items if item.mean_demand}
    )
    series = [*demand.get(order.item, ()), *[0.0] * periods][: max(periods, len(demand.get(order.item, ())))]
    ordered = math.fsum(
        each.quantity for each in (*orders, order) if (each.item, max(0, each.due)) == (order.item, order.due)
    )
    series[order.due] = max(series[order.due], ordered)
    return replace(plant, orders=demand | {order.item: tuple(series)}, customer_orders=(*orders, order))
