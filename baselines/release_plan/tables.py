"""A plan's six tables as columns, for the CSV files, the sheets, the page and DataFrames."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from cfmrp_env.shop.arrays import NONE

from .pegging import ACTIONS, STOCK, Pegging
from .records import Load, rounded
from .run import Run
from .today import FORECAST, PLANNED, SHORTAGE, UNNUMBERED, Today
from .wording import cause_of_delay

NAMES = ("releases", "load", "purchases", "messages", "pegging", "promises")
Columns = dict[str, list[Any]]


@dataclass
class Tables:
    _today: Today
    _lots: np.ndarray
    _run: Run
    _load: Load
    _messages: np.ndarray
    _pegging: Pegging
    _on_time: np.ndarray

    @cached_property
    def releases(self) -> Columns:
        return self._orders(self._lots, "release")

    @cached_property
    def purchases(self) -> Columns:
        return self._orders(self._lots[~self._today.is_made[self._lots["item"]]], "order")

    @cached_property
    def load(self) -> Columns:
        machines, periods = self._load.capacity.shape
        return {
            "machine": [name for name in self._today.shop.machine_index for _ in range(periods)],
            "period": list(range(periods)) * machines,
            "minutes": _numbers(self._load.minutes.ravel()),
            "capacity": _numbers(self._load.capacity.ravel()),
        }

    @cached_property
    def messages(self) -> Columns:
        rows = self._messages
        orders = [self._today.plant.open_orders[n] for n in rows["number"].tolist()]
        needed = [None if period == NONE else period for period in rows["needed"].tolist()]
        columns: Columns = {
            "order": [order.order for order in orders],
            "item": self._names(rows["item"]),
            "action": [ACTIONS[action] for action in rows["action"].tolist()],
            "due_period": rows["due"].tolist(),
            "needed_period": needed,
        }
        if dates := self._dates(due=columns["due_period"], needed=needed):
            dates["due_date"] = [order.due_date or day for order, day in zip(orders, dates["due_date"], strict=True)]
        return columns | dates | {"quantity": _numbers(np.array([order.quantity for order in orders], float))}

    @cached_property
    def pegging(self) -> Columns:
        supplies, pegs, _ = self._pegging
        customers, rows = self._today.customers, pegs["customer"].tolist()
        label = cache(lambda n: self._supply(*supplies[n].tolist()[4:]))
        # The last entry of each serves NONE.
        orders, end_items = [*self._customer_numbers, None], [*self._names(customers["item"]), None]
        dues, own = [*customers["due"].tolist(), None], supplies[pegs["supply"]]
        return {
            "item": self._names(pegs["item"]),
            "supply": list(map(label, pegs["supply"].tolist())),
            "quantity": _numbers(pegs["quantity"]),
            "order": [orders[n] for n in rows],
            "end_item": [end_items[n] for n in rows],
            "due_period": [dues[n] for n in rows],
            "supply_due_period": [None if status == STOCK else due for status, due in own[["status", "due"]].tolist()],
        }

    @cached_property
    def promises(self) -> Columns:
        today, run = self._today, self._run
        rows = np.flatnonzero(self.are_promised)
        orders, ships = today.customers[rows], run.ships[rows]
        cause = cache(lambda supply: cause_of_delay(today, run, supply))
        causes = zip(run.ships_with[rows].tolist(), (ships > orders["due"]).tolist(), strict=True)
        shipped = [None if time == np.inf else time for time in _numbers(ships.round(6))]
        columns: Columns = {
            "order": [self._customer_numbers[n] for n in rows],
            "item": self._names(orders["item"]),
            "quantity": _numbers(orders["quantity"]),
            "due_period": orders["due"].tolist(),
            "ships": shipped,
            "on_time_probability": _numbers(self._on_time[rows].round(3)),
        }
        dates = self._dates(due=columns["due_period"])
        dates |= {"ship_date": [*map(today.plant.calendar.day_of, shipped)]} if today.plant.calendar else {}
        return columns | dates | {"held_up_by": [cause(supply) if is_late else None for supply, is_late in causes]}

    @cached_property
    def are_promised(self) -> np.ndarray:
        """The customers' orders among today's demand, or all of it if there is only a forecast."""
        numbers = self._today.customers["number"]
        is_order = (numbers >= 0) | (numbers == UNNUMBERED)
        return is_order if is_order.any() else numbers == FORECAST

    @cached_property
    def _customer_numbers(self) -> list[str | None]:
        listed, words = self._today.plant.customer_orders or (), {FORECAST: "(forecast)", SHORTAGE: "(shortage)"}
        return [listed[n].order if n >= 0 else words.get(n) for n in self._today.customers["number"].tolist()]

    def _supply(self, status: int, number: int) -> str:
        if status in (STOCK, PLANNED):
            return "stock" if status == STOCK else f"planned lot {number + 1}"
        return self._today.plant.open_orders[number].order or f"open order {number + 1}"

    def _orders(self, lots: np.ndarray, start: str) -> Columns:
        periods = {start: lots["release"].tolist(), "due": lots["due"].tolist()}
        columns = {"item": self._names(lots["item"]), "quantity": _numbers(lots["quantity"])}
        return columns | {f"{name}_period": values for name, values in periods.items()} | self._dates(**periods)

    def _names(self, items: np.ndarray) -> list[Any]:
        return [self._today.names[item] for item in items.tolist()]

    def _dates(self, **periods: list[Any]) -> Columns:
        date_of = cache(lambda period: None if period is None else self._today.plant.date_of(period))
        dated = periods.items() if self._today.plant.calendar else ()
        return {f"{name}_date": list(map(date_of, values)) for name, values in dated}


def _numbers(values: np.ndarray) -> list[Any]:
    """Whole numbers without a decimal point, which a spreadsheet in another locale might misread."""
    shown = np.where(np.isfinite(values), rounded(np.nan_to_num(values, posinf=0)), values)
    return [int(value) if value.is_integer() else value for value in shown.tolist()]
