"""What is late, short or overloaded in a plan, and why."""

from collections.abc import Iterable, Iterator

import numpy as np

from cfmrp_env.shop.arrays import NONE

from .lots import Decision, Finding
from .records import Load, Records, tolerance
from .run import Run
from .stock import forecasts_of, lowest_stock
from .today import PLANNED, Today
from .wording import (
    amount,
    cause_of_delay,
    count,
    customer_name,
    day,
    during,
    held_up_by,
    listing,
    on_day,
    span,
    when,
    whole_periods,
)

KINDS = ("late", "short", "overloaded")


class Review:
    """Finds at most one thing of a sort for each item or machine, so that a plan in deep trouble stays readable."""

    def __init__(self, today: Today, decision: Decision, records: Records, run: Run, load: Load) -> None:
        self._today, self._decision, self._records, self._run, self._load = today, decision, records, run, load
        self._tolerance = tolerance(today, records.gross_requirements)
        self._stock = lowest_stock(today, run, records.gross_requirements)
        causes = np.where(run.waits_for == NONE, NONE, run.orders["item"][run.waits_for])
        self._waiting_for = dict(_groups(causes, causes != NONE))

    def findings(self) -> list[Finding]:
        """The most urgent of each kind first: customers before orders, and missing stock before safety stock."""
        sorts = self._past_due, self._late_releases, self._missing, self._below_safety_stock
        by_date = [finding for sort in sorts for finding in sorted(sort(), key=lambda finding: finding.period)]
        return [*self._late_demand(), *by_date, *self._decision.findings, *self._overloads()]

    def _late_demand(self) -> Iterator[Finding]:
        today, run, orders = self._today, self._run, self._today.customers
        delay = run.ship_tick - orders["tick"] if today.clock.today else run.ships - orders["due"]
        for item, rows in sorted(_groups(orders["item"], run.is_late), key=lambda group: -delay[group[1]].max()):
            periods, worst, is_one = np.unique(orders["due"][rows]), rows[delay[rows].argmax()], len(rows) == 1
            tick, name = orders["tick"][worst], customer_name(today, orders["number"][worst])
            dated = during(today, periods)
            if today.clock.today:
                first = day(today, orders["tick"][rows].min())
                dated = f"due on {first}" if is_one else f"due from {first} on"
            what = f"Demand of {amount(orders['quantity'][rows].sum())} {dated} "
            numbers = [customer_name(today, number) for number in orders["number"][rows].tolist() if number >= 0]
            what += f"({listing([*dict.fromkeys(filter(None, numbers))])}) " if any(numbers) else ""
            if delay[worst] == np.inf:
                what += "is late, and some of it does not ship in this plan."
            else:
                late = count(delay[worst], "day") if today.clock.today else span(today, delay[worst])
                what += f"ships {'up to ' * (not is_one)}{late} late."
            which = f"is {name}, due " if name and name in numbers else ""
            why = "" if is_one else f"Worst {which}{on_day(today, tick)}. "
            why += f"It is due now, with {amount(today.on_hand[item])} on hand. " * int(tick == 0)
            yield Finding("late", today.names[item], int(periods[0]), what, why + held_up_by(today, run, worst))

    def _past_due(self) -> Iterator[Finding]:
        today, orders = self._today, self._run.orders
        ticks = today.due_ticks(orders)
        for item, rows in _groups(orders["item"], (ticks < 0) & (orders["status"] != PLANNED)):
            given = [today.plant.open_orders[n] for n in orders["number"][rows].tolist()]
            subject = "A firm order" if given[0].is_firm else "An open order"
            subject = subject if len(rows) == 1 else f"{len(rows):,} open orders"
            what = f"{subject} of {amount(orders['quantity'][rows].sum())}"
            what += f" ({listing(numbers)})" if (numbers := [order.order for order in given if order.order]) else ""
            what += f", past due since {day(today, ticks[rows].min())}."
            if today.is_made[item] or given[-1].is_firm:
                why = cause_of_delay(today, self._run, rows[-1])
            else:
                why = (
                    f"The plan counts on it {on_day(today, 0)}. Ask {given[-1].supplier or 'the supplier'} for a date."
                )
            yield Finding("late", today.names[item], int(orders["due"][rows].min()), what, why)

    def _late_releases(self) -> Iterator[Finding]:
        today, lots, rules = self._today, self._decision.lots, self._decision.rules
        overdue = rules["lead_time"][lots["item"]] - (lots["due"] - lots["release"])
        if today.clock.today:  # it may still be finished before the day on which it is needed
            overdue *= self._stock[lots["item"], lots["due"]] < (rules["safety_stock"] - self._tolerance)[lots["item"]]
        for item, rows in _groups(lots["item"], overdue > 0):
            due, earlier = int(lots["due"][rows].min()), whole_periods(today, overdue[rows].max())
            what = f"{amount(lots['quantity'][rows].sum())} due {during(today, np.unique(lots['due'][rows]))} "
            what += f"should have been released {'up to ' * (len(rows) > 1)}{earlier} earlier."
            why = f"Its lead time is {whole_periods(today, rules['lead_time'][item])}. {self._balance(item, due)}"
            yield Finding("late", today.names[item], due, what, why)

    def _missing(self) -> Iterator[Finding]:
        today, stock = self._today, self._stock
        for_orders = (stock + forecasts_of(today, self._run, stock.shape[1]).cumsum(axis=1)).min(axis=1)
        for item, periods, why in self._below(stock, np.zeros(len(stock))):
            what = f"Short by {'up to ' * (len(periods) > 1)}{amount(-stock[item].min())} {during(today, periods)}."
            if today.yields.any() and for_orders[item] >= -self._tolerance[item]:
                what += " Only the forecast is short."
            yield Finding("short", today.names[item], int(periods[0]), what + self._held_up(item), why)

    def _below_safety_stock(self) -> Iterator[Finding]:
        stock, safety_stock = self._stock, self._decision.rules["safety_stock"]
        is_missing = stock.min(axis=1) < -self._tolerance
        for item, periods, why in self._below(stock, np.where(is_missing, -np.inf, safety_stock)):
            what = f"Below its safety stock of {amount(safety_stock[item])} {during(self._today, periods)}, "
            what += f"down to {amount(stock[item].min() if stock[item].min() > self._tolerance[item] else 0)}."
            yield Finding("short", self._today.names[item], int(periods[0]), what, why)

    def _below(self, stock: np.ndarray, floor: np.ndarray) -> Iterator[tuple[int, np.ndarray, str]]:
        """The items whose stock falls below a floor, the periods in which it does, and why."""
        is_below, items = stock < (floor - self._tolerance)[:, None], self._run.orders["item"]
        supplies = dict(_groups(items, is_below.any(axis=1)[items]))
        for item in np.flatnonzero(is_below.any(axis=1)).tolist():
            periods, orders = np.flatnonzero(is_below[item]), supplies.get(item, items[:0])
            first, worst = periods[0], stock[item].argmin()
            why = self._balance(item, first) + self._next_supply(orders, first)
            if not is_below[item, first:worst].all():
                why += f" Worst {during(self._today, [worst])}.{self._next_supply(orders, worst)}"
            yield item, periods, why

    def _next_supply(self, orders: np.ndarray, period: int) -> str:
        end = self._run.end
        coming = orders[self._run.end_tick[orders] > self._today.clock.start_of(period)]
        return f" {cause_of_delay(self._today, self._run, coming[end[coming].argmin()])}" if len(coming) else ""

    def _balance(self, item: int, period: int) -> str:
        today, records = self._today, self._records
        needed = records.gross_requirements[item, : period + 1].sum()
        safety_stock = self._decision.rules["safety_stock"][item]
        needs = [amount(needed)] * bool(needed) + [f"a safety stock of {amount(safety_stock)}"] * bool(safety_stock)
        on_order = records.scheduled_receipts[item, : period + 1].sum()
        if period > self._decision.rules["lead_time"][item] and records.gross_requirements[item, period]:
            name = when(today, period)
            return f"{name[0].upper()}{name[1:]} needs {amount(records.gross_requirements[item, period])}."
        text = f"{f'By {when(today, period)}' if period else 'Now'} it needs {' plus '.join(needs) or 'nothing'}, with "
        return text + f"{amount(today.on_hand[item])} on hand{f' and {amount(on_order)} on order' * bool(on_order)}."

    def _held_up(self, item: int) -> str:
        waiting = self._run.orders["item"][self._waiting_for.get(item, [])]
        parents = [self._today.names[parent] for parent in dict.fromkeys(waiting.tolist())]
        return f" This holds up {listing(parents)}." if parents else ""

    def _overloads(self) -> Iterator[Finding]:
        today, run, load, minutes, share = self._today, self._run, self._load, self._load.minutes, self._load.shares
        on_machine = dict(_groups(load.steps["machine"], load.steps["machine"] >= 0))
        for machine in np.argsort(-share.max(axis=1), kind="stable").tolist():
            if not len(periods := np.flatnonzero(share[machine] > 1 + 1e-9)):
                break
            peak, steps = int(share[machine].argmax()), load.steps[on_machine[machine]]
            limit = load.capacity[machine, peak]
            what = f"Over capacity {during(today, periods)}. The peak is {amount(minutes[machine, peak])} of "
            what += f"{amount(limit)} minutes ({share[machine, peak]:.0%}) {during(today, [peak])}."
            why, end = self._makeup(machine, peak, steps[steps["period"] == peak]), run.end[steps["order"]]
            if ((end > run.orders["due"][steps["order"]]) & (end > periods[0] + 1)).any():
                why += " " + _room(today, minutes[machine] - load.capacity[machine])
            else:
                why += " The excess queues into the following periods, and its lots still meet their due dates."
            yield Finding("overloaded", today.shop.machines[machine].name, int(periods[0]), what, why)

    def _makeup(self, machine: int, period: int, steps: np.ndarray) -> str:
        items, rows = np.unique(steps["item"], return_inverse=True)
        minutes = np.bincount(rows, steps["minutes"])
        shares = [f"{self._today.names[items[n]]} ({amount(minutes[n])})" for n in np.argsort(-minutes, kind="stable")]
        text = f"The peak's minutes go to {listing(shares)}."
        for part, load in ("Open orders", self._load.open_orders), ("Setups of new lots", self._load.setups):
            text += f" {part} take {amount(load[machine, period])}." * bool(load[machine, period])
        return text


def _room(today: Today, excess: np.ndarray) -> str:
    """Whether other release dates could absorb a machine's excess load."""
    behind = np.cumsum(excess)
    if behind.max() <= 1e-6:
        return "Earlier periods have enough free time: release some lots sooner."
    lacking = f"Up to {when(today, int(behind.argmax()))} it lacks {count(behind.max(), 'minute')}"
    return f"{lacking} even if lots start sooner: it needs more capacity, fewer setups or later due dates."


def _groups(keys: np.ndarray, chosen: np.ndarray) -> Iterable[tuple[int, np.ndarray]]:
    """Each key among the chosen rows, with its rows in their order."""
    rows = np.flatnonzero(chosen)
    rows = rows[np.argsort(keys[rows], kind="stable")]
    names, first = np.unique(keys[rows], return_index=True)
    return zip(names.tolist(), np.split(rows, first)[1:], strict=True)
