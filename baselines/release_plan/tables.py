"""A plan's tables as columns, for the CSV files, the sheets, the page and DataFrames."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from cfmrp_env.plant.plant import CustomerOrder
from cfmrp_env.shop.arrays import NONE

from .changes import Columns, changes_between, listed_from
from .pegging import ACTIONS, STOCK, Pegging
from .records import Load, rounded
from .run import Run
from .today import FIRM, PLANNED, Today, forecast_length
from .wording import customer_name, held_up_by

NAMES = ("releases", "load", "purchases", "messages", "pegging", "promises", "atp", "changes")
MAX_SERVED = 20  # orders or customers in one cell


@dataclass
class Tables:
    _today: Today
    _lots: np.ndarray
    _run: Run
    _load: Load
    _messages: np.ndarray
    _pegging: Pegging
    _on_time: np.ndarray
    _available: np.ndarray

    @property
    def names(self) -> list[str]:
        """Of the tables that this plan has."""
        return [name for name in NAMES if name != "changes" or self._today.previous]

    @cached_property
    def changes(self) -> Columns:
        """Empty without a previous plan."""
        previous, clock = self._today.previous, self._today.clock
        return changes_between(previous, listed_from(self.releases, self.promises), clock) if previous else {}

    @cached_property
    def releases(self) -> Columns:
        """The planned lots, and after them the firm orders."""
        return self._orders(np.ones(len(self._today.names), bool), "release")

    @cached_property
    def purchases(self) -> Columns:
        return self._orders(self._today.is_bought, "order")

    @cached_property
    def load(self) -> Columns:
        machines, periods = self._load.capacity.shape
        return {
            "machine": [name for name in self._today.shop.machine_index for _ in range(periods)],
            "period": list(range(periods)) * machines,
            "minutes": _numbers(self._load.minutes.ravel()),
            "capacity": _numbers(self._load.capacity.ravel()),
        }

    @property
    def atp(self) -> Columns:
        """The period after the plan's last has a row where more has come by then, unless later orders are unknown."""
        today, free = self._today, self._available[:, : self._today.periods + 1]
        is_listed = np.isfinite(free)
        is_listed[:, -1] = (free[:, -1] > free[:, -2]) & (today.periods >= forecast_length(today.plant))
        items, periods = np.nonzero(is_listed)
        columns = {"item": self._names(items), "period": periods.tolist()}
        return columns | self._dates(date=today.clock.start_of(periods)) | {"quantity": _numbers(free[is_listed])}

    @cached_property
    def messages(self) -> Columns:
        rows, is_needed = self._messages, self._messages["needed"] != NONE
        orders = [self._today.plant.open_orders[n] for n in rows["number"].tolist()]
        columns: Columns = {
            "order": [order.order for order in orders],
            "item": self._names(rows["item"]),
            "action": [ACTIONS[action] for action in rows["action"].tolist()],
            "due_period": [order.due for order in orders],
            "needed_period": _numbers(np.where(is_needed, self._today.clock.period_of(rows["needed"]), np.inf)),
        }
        columns |= self._dates(due_date=rows["due"], needed_date=np.where(is_needed, rows["needed"], np.inf))
        columns["quantity"] = _numbers(np.array([order.quantity for order in orders], float))
        return columns | self._about(rows["item"], orders)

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
        } | self._dates(due_date=np.append(customers["tick"], np.inf)[rows])

    @cached_property
    def promises(self) -> Columns:
        today, run = self._today, self._run
        rows = np.flatnonzero(today.is_promised)
        orders, causes, reasons = today.customers[rows], dict[Any, str](), {}
        for n in rows[run.is_late[rows]].tolist():
            if (cause := (run.ships_with[n], run.ships[n] < np.inf, today.customers["item"][n])) not in causes:
                causes[cause] = held_up_by(today, run, n)
            reasons[n] = causes[cause]
        columns: Columns = {
            "order": [self._customer_numbers[n] for n in rows],
            "item": self._names(orders["item"]),
            "quantity": _numbers(orders["quantity"]),
            "due_period": orders["due"].tolist(),
            "ships": _numbers(run.ships[rows].round(6)),
            "on_time_probability": _numbers(self._on_time[rows].round(3)),
            **self._dates(due_date=orders["tick"], ship_date=run.ship_tick[rows]),
            "held_up_by": list(map(reasons.get, rows.tolist())),
        }
        columns |= {"days_late": _numbers(run.ship_tick[rows] - orders["tick"])} if today.clock.today else {}
        columns |= {"customer": [self._customers[n].customer for n in rows]} if self._has("customer") else {}
        return columns | self._about(orders["item"])

    @cached_property
    def served(self) -> dict[tuple[int, int], list[int]]:
        """The rows of today's customers that each planned or firm order serves, by its status and number."""
        supplies, pegs, _ = self._pegging
        served, pegs = defaultdict(list), pegs[pegs["customer"] != NONE]
        pegs = pegs[
            (self._today.customers["number"][pegs["customer"]] >= 0) | (supplies["release"][pegs["supply"]] == 0)
        ]
        for supply, row in zip(
            supplies[["status", "number"]][pegs["supply"]].tolist(), pegs["customer"].tolist(), strict=True
        ):
            served[supply].append(row)
        return dict(served)

    @cached_property
    def _customers(self) -> list[CustomerOrder]:
        listed, nobody = self._today.plant.customer_orders or (), CustomerOrder("", 0, 0)
        return [listed[n] if n >= 0 else nobody for n in self._today.customers["number"].tolist()]

    @cached_property
    def _customer_numbers(self) -> list[str | None]:
        return [customer_name(self._today, n) for n in self._today.customers["number"].tolist()]

    def _has(self, field: str) -> bool:
        return any(getattr(order, field) for order in self._today.plant.customer_orders or ())

    def _supply(self, status: int, number: int) -> str:
        if status in (STOCK, PLANNED):
            return "stock" if status == STOCK else f"planned lot {number + 1}"
        return self._today.plant.open_orders[number].order or f"open order {number + 1}"

    def _orders(self, is_listed: np.ndarray, start: str) -> Columns:
        today, firm = self._today, self._today.firm_orders
        lots = np.concatenate([self._lots, firm[today.is_planned[firm["item"]]]])
        lots = lots[rows := np.flatnonzero(is_listed[lots["item"]])]
        given = [today.plant.open_orders[n] for n in lots["number"][lots["status"] == FIRM].tolist()]
        planned = len(lots) - len(given)
        columns: Columns = {"item": self._names(lots["item"]), "quantity": _numbers(lots["quantity"])}
        columns |= {f"{start}_period": lots["release"].tolist(), "due_period": lots["due"].tolist()}
        columns |= self._dates(
            **{f"{start}_date": today.clock.start_of(lots["release"])}, due_date=today.due_ticks(lots)
        )
        columns["number"] = (rows + 1).tolist()
        are_bought = today.is_bought[lots["item"][:planned]].tolist()
        columns["kind"] = ["buy" if is_bought else "make" for is_bought in are_bought] + ["firm"] * len(given)
        columns |= {"order": [None] * planned + [order.order for order in given]} if len(firm) else {}
        columns |= self._about(lots["item"], [None] * planned + given)
        for column, field in ("serves", "order"), ("customer", "customer"):
            if self._has(field):
                served = (self.served.get(lot, ()) for lot in lots[["status", "number"]].tolist())
                columns[column] = [_joined(getattr(self._customers[n], field) for n in rows) for rows in served]
        return columns

    def _about(self, items: np.ndarray, orders: list[Any] | None = None) -> Columns:
        """What the plant says of these items, and of the suppliers of their `orders`."""
        today, columns, rows = self._today, {}, items.tolist()
        if any(descriptions := [facts.description for facts in today.facts]):
            columns["description"] = [descriptions[i] for i in rows]
        suppliers = [facts.supplier for facts in today.facts]
        if orders is not None and any([*suppliers, *(order.supplier for order in today.plant.open_orders)]):
            pairs = zip(rows, orders, strict=True)
            columns["supplier"] = [
                (order and order.supplier) or (suppliers[i] if today.is_bought[i] else None) for i, order in pairs
            ]
        if any(units := [item.unit for item in today.shop.items]):
            columns["unit"] = [units[i] for i in rows]
        return columns

    def _names(self, items: np.ndarray) -> list[Any]:
        return [self._today.names[item] for item in items.tolist()]

    def _dates(self, **ticks: np.ndarray) -> Columns:
        date_of = cache(self._today.clock.date_of)
        return {name: list(map(date_of, values.tolist())) for name, values in ticks.items() if self._today.clock.today}


def _joined(names: Iterable[str | None]) -> str | None:
    found = list(dict.fromkeys(filter(None, names)))
    return "; ".join(found[:MAX_SERVED] + [f"{len(found) - MAX_SERVED:,} more"] * (len(found) > MAX_SERVED)) or None


def _numbers(values: np.ndarray) -> list[Any]:
    """Whole numbers without a decimal point, which a spreadsheet in another locale might misread. Never is empty."""
    shown = np.where(np.isfinite(values), rounded(np.nan_to_num(values, posinf=0)), values)
    return [int(value) if value.is_integer() else value if value < np.inf else None for value in shown.tolist()]
