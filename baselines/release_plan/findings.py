"""What is late, short or overloaded in a plan, and why."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .decision import Decision
from .records import Load, Records, by_period, tolerance
from .schedule import NONE, schedule_of
from .today import Today
from .wording import amount, cause_of_delay, count, listing, period_list, span, when

KINDS = ("late", "short", "overloaded")


class Finding(NamedTuple):
    """`kind` is "late", "short" or "overloaded"; `name` is the item or machine; `period` is when it begins."""

    kind: str
    name: str
    period: int
    what: str
    why: str


class Review:
    """Finds at most one thing of a sort for each item or machine, so that a plan in deep trouble stays readable."""

    def __init__(self, today: Today, decision: Decision, records: Records, load: Load) -> None:
        self._today, self._decision, self._records, self._load = today, decision, records, load
        self._tolerance = tolerance(today, records.gross_requirements)
        self._schedule = schedule_of(today, decision.lots, self._tolerance)
        self._claim_bounds = np.searchsorted(self._schedule.claims["item"], np.arange(len(today.names) + 1))

    def findings(self) -> list[Finding]:
        """The most urgent of each kind first: customers before orders, and missing stock before safety stock."""
        sorts = self._past_due, self._late_releases, self._missing, self._below_safety_stock
        by_date = [finding for sort in sorts for finding in sorted(sort(), key=lambda finding: finding.period)]
        return [*self._late_demand(), *by_date, *self._overloads()]

    def _late_demand(self) -> Iterator[Finding]:
        today, schedule = self._today, self._schedule
        claims = schedule.claims[(schedule.claims["order"] == NONE) & (schedule.claims["supply"] != NONE)]
        delay = schedule.end[claims["supply"]] - claims["period"]
        for item, rows in sorted(_groups(claims["item"], delay > 0), key=lambda group: -delay[group[1]].max()):
            periods, worst = claims["period"][rows], rows[delay[rows].argmax()]
            what = (
                f"Demand of {amount(claims['quantity'][rows].sum())} in {period_list(periods)} "
                f"ships {'up to ' * (len(rows) > 1)}{span(delay[worst])} late."
            )
            period = claims["period"][worst]
            why = f"Worst in {when(today, period)}. " * (len(rows) > 1)
            why += f"It is due now, with {amount(today.on_hand[item])} on hand. " * int(period == 0)
            why += cause_of_delay(today, schedule, claims["supply"][worst])
            yield Finding("late", today.names[item], int(periods[0]), what, why)

    def _past_due(self) -> Iterator[Finding]:
        today, schedule = self._today, self._schedule
        orders = schedule.orders[: schedule.open_count]
        for item, rows in _groups(orders["item"], orders["due"] < 0):
            due = int(orders["due"][rows].min())
            subject = "An open order" if len(rows) == 1 else f"{len(rows):,} open orders"
            what = f"{subject} of {amount(orders['quantity'][rows].sum())}, past due since {when(today, due)}."
            why = "The plan counts on it in period 0. "
            why += cause_of_delay(today, schedule, rows[-1]) if today.is_made[item] else "Ask the supplier for a date."
            yield Finding("late", today.names[item], due, what, why)

    def _late_releases(self) -> Iterator[Finding]:
        lots, lead_times = self._decision.lots, self._decision.rules["lead_time"]
        overdue = lead_times[lots["item"]] - (lots["due"] - lots["release"])
        for item, rows in _groups(lots["item"], overdue > 0):
            due = int(lots["due"][rows].min())
            what = (
                f"{amount(lots['quantity'][rows].sum())} due in {period_list(np.unique(lots['due'][rows]))} "
                f"should have been released {'up to ' * (len(rows) > 1)}{span(overdue[rows].max())} earlier."
            )
            why = f"Its lead time is {span(lead_times[item])}. {self._balance(item, due)}"
            yield Finding("late", self._today.names[item], due, what, why)

    def _missing(self) -> Iterator[Finding]:
        stock = self._expected_stock()
        for item, periods, why in self._below(stock, np.zeros(len(stock))):
            what = f"Short by {'up to ' * (len(periods) > 1)}{amount(-stock[item].min())} in {period_list(periods)}."
            yield Finding("short", self._today.names[item], int(periods[0]), what + self._held_up(item), why)

    def _below_safety_stock(self) -> Iterator[Finding]:
        stock, safety_stock = self._expected_stock(), self._decision.rules["safety_stock"]
        is_missing = stock.min(axis=1) < -self._tolerance
        for item, periods, why in self._below(stock, np.where(is_missing, -np.inf, safety_stock)):
            what = (
                f"Below its safety stock of {amount(safety_stock[item])} in {period_list(periods)}, "
                f"down to {amount(stock[item].min() if stock[item].min() > self._tolerance[item] else 0)}."
            )
            yield Finding("short", self._today.names[item], int(periods[0]), what, why)

    def _expected_stock(self) -> np.ndarray:
        """Projected stock if orders arrive when they are finished, which may be after they are due."""
        orders, gross = self._schedule.orders, self._records.gross_requirements
        arrivals = by_period(orders["item"], np.ceil(self._schedule.end), orders["quantity"], gross.shape)
        stock = self._today.on_hand[:, None] + np.cumsum(arrivals - gross, axis=1)
        return np.where(self._today.is_planned[:, None], stock, np.inf)

    def _below(self, stock: np.ndarray, floor: np.ndarray) -> Iterator[tuple[int, np.ndarray, str]]:
        """The items whose stock falls below a floor, the periods in which it does, and why."""
        schedule, is_below = self._schedule, stock < (floor - self._tolerance)[:, None]
        items = schedule.orders["item"]
        for item, orders in _groups(items, is_below.any(axis=1)[items]):
            periods = np.flatnonzero(is_below[item])
            first, worst = periods[0], stock[item].argmin()
            why = self._balance(item, first) + self._next_supply(orders, first)
            if not is_below[item, first:worst].all():
                why += f" Worst in {when(self._today, worst)}.{self._next_supply(orders, worst)}"
            yield item, periods, why

    def _next_supply(self, orders: np.ndarray, period: int) -> str:
        end = self._schedule.end
        coming = orders[end[orders] > period]
        return f" {cause_of_delay(self._today, self._schedule, coming[end[coming].argmin()])}" if len(coming) else ""

    def _balance(self, item: int, period: int) -> str:
        today, records = self._today, self._records
        needed = records.gross_requirements[item, : period + 1].sum()
        safety_stock = self._decision.rules["safety_stock"][item]
        needs = [amount(needed)] * bool(needed) + [f"a safety stock of {amount(safety_stock)}"] * bool(safety_stock)
        on_order = records.scheduled_receipts[item, : period + 1].sum()
        if period > self._decision.rules["lead_time"][item] and records.gross_requirements[item, period]:
            return f"Period {period} needs {amount(records.gross_requirements[item, period])}."
        return (
            f"{f'By period {period}' if period else 'Now'} it needs {' plus '.join(needs) or 'nothing'}, with "
            f"{amount(today.on_hand[item])} on hand{f' and {amount(on_order)} on order' * bool(on_order)}."
        )

    def _held_up(self, item: int) -> str:
        schedule = self._schedule
        claims = schedule.claims[slice(*self._claim_bounds[item : item + 2])]
        claims = claims[(claims["order"] != NONE) & (claims["supply"] != NONE)]
        late = claims["order"][schedule.end[claims["supply"]] > claims["period"]]
        parents = [self._today.names[parent] for parent in dict.fromkeys(schedule.orders["item"][late].tolist())]
        return f" This holds up {listing(parents)}." if parents else ""

    def _overloads(self) -> Iterator[Finding]:
        today, minutes = self._today, self._load.minutes
        share = minutes / today.capacity[:, None]
        orders = self._schedule.orders
        on_machine = dict(_groups(today.items["machine"][orders["item"]], today.is_made[orders["item"]]))
        for machine in np.argsort(-share.max(axis=1), kind="stable").tolist():
            if not len(periods := np.flatnonzero(share[machine] > 1 + 1e-9)):
                break
            peak, capacity = int(share[machine].argmax()), today.capacity[machine]
            what = (
                f"Over capacity in {period_list(periods)}. The peak is {amount(minutes[machine, peak])} of "
                f"{amount(capacity)} minutes ({share[machine, peak]:.0%}) in {when(today, peak)}."
            )
            own, end = orders[on_machine[machine]], self._schedule.end[on_machine[machine]]
            why = self._makeup(machine, peak, own[own["release"] == peak])
            if ((end > own["due"]) & (end > periods[0] + 1)).any():
                why += " " + _room(minutes[machine] - capacity)
            else:
                why += " The excess queues into the following periods, and its lots still meet their due dates."
            yield Finding("overloaded", today.shop.machines[machine].name, int(periods[0]), what, why)

    def _makeup(self, machine: int, period: int, orders: np.ndarray) -> str:
        items, rows = np.unique(orders["item"], return_inverse=True)
        minutes = np.bincount(rows, self._today.minutes(orders))
        shares = [f"{self._today.names[items[n]]} ({amount(minutes[n])})" for n in np.argsort(-minutes, kind="stable")]
        text = f"The peak's minutes go to {listing(shares)}."
        for part, load in ("Open orders", self._load.open_orders), ("Setups of new lots", self._load.setups):
            text += f" {part} take {amount(load[machine, period])}." * bool(load[machine, period])
        return text


def _room(excess: np.ndarray) -> str:
    """Whether other release dates could absorb a machine's excess load."""
    behind = np.cumsum(excess)
    if behind.max() <= 1e-6:
        return "Earlier periods have enough free time: release some lots sooner."
    lacking = f"Up to period {behind.argmax()} it lacks {count(behind.max(), 'minute')} even if lots start sooner"
    return f"{lacking}: it needs more capacity, fewer setups or later due dates."


def _groups(keys: np.ndarray, chosen: np.ndarray) -> Iterable[tuple[int, np.ndarray]]:
    """Each key among the chosen rows, with its rows in their order."""
    rows = np.flatnonzero(chosen)
    rows = rows[np.argsort(keys[rows], kind="stable")]
    names, first = np.unique(keys[rows], return_index=True)
    return zip(names.tolist(), np.split(rows, first)[1:], strict=True)
