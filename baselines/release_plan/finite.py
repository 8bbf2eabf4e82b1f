"""How a plan fits the machines: what a planner may ask, and which machines lack time."""

from collections.abc import Iterator

import numpy as np

from cfmrp_env.mrp.rules import item_rules
from cfmrp_env.shop.arrays import NONE

from ..planners.whole_plan import Outcome, WholePlan
from .lots import Finding, decision_of, lots_of, mrp_plan
from .records import load_of
from .run import run_of
from .today import FIRM, PLANNED, Today, by_period
from .wording import amount, count, when


class Situation:
    """Today, as the `Present` of `plan_ahead`."""

    def __init__(self, today: Today) -> None:
        self._today, self.observation, self.date_firm_orders = today, today.observation, today.date_firm_orders

    def firm_minutes(self, offsets: int) -> np.ndarray:
        today = self._today
        firm, shape = today.open_orders[today.open_orders["status"] == FIRM], (len(today.names), offsets)
        units, lots = (
            by_period(firm["item"], firm["release"], n, shape) for n in (firm["quantity"], np.ones(len(firm)))
        )
        return _minutes(today, units, lots)

    def try_out(self, plan: WholePlan) -> Outcome:
        today = self._today
        run, customers = run_of(today, decision_of(today, plan)), today.customers
        delay = np.minimum(run.ships, run.last_period) - customers["due"]
        load = load_of(today, run, today.periods)
        late = float(delay * customers["quantity"] @ today.items["tardiness_cost"][customers["item"]])
        over = float(np.maximum(0, load.minutes - load.capacity * (1 + 1e-9)).sum())
        rows = np.flatnonzero((run.orders["status"] == PLANNED) & (run.end < np.inf))
        is_slow = run.end[rows] - run.ready[rows] > run.orders["due"][rows] - run.orders["release"][rows] + 1e-6
        return Outcome(late, over, not is_slow[today.is_made[run.orders["item"][rows]]].any())


def lacking_capacity(today: Today) -> Iterator[Finding]:
    """The machines that no plan could satisfy, with one setup for each item and no safety stock or lot rules."""
    rules, seen = item_rules(today.shop, pull_in=True), today.observation(today.periods + 1)
    rules[["safety_stock", "order_quantity", "min_lot", "lot_multiple", "fop"]] = 0, 0, 0, 0, 1
    lots = lots_of(today, mrp_plan(today.shop, seen, rules))
    # Work that is due now is late whatever the capacity, so it is held against the first period's.
    units = by_period(lots["item"], lots["due"] - 1, lots["quantity"], (len(today.names), today.periods)).cumsum(axis=1)
    needed = Situation(today).firm_minutes(today.periods).cumsum(axis=1) + seen.machine_work[:, None]
    needed += _minutes(today, units, units > 0)
    needed[needed <= seen.machine_work[:, None]] = 0.0
    available = today.shop.capacity(np.arange(today.periods)).reshape(needed.shape).cumsum(axis=1)
    for m in np.flatnonzero((needed > available * (1 + 1e-9)).any(axis=1)).tolist():
        by = int((needed[m] - available[m]).argmax())
        what = f"It lacks {count(needed[m, by] - available[m, by], 'minute')} by the start of {when(today, by + 1)}."
        why = (
            f"To be on time it needs {amount(needed[m, by])} minutes until then, and it has {amount(available[m, by])}."
        )
        yield Finding("overloaded", today.shop.machines[m].name, by, what, why + " The plan makes the rest later.")


def _minutes(today: Today, units: np.ndarray, lots: np.ndarray) -> np.ndarray:
    """From items × period to machines × period."""
    steps = today.arrays.operations[today.arrays.operations["machine"] != NONE]
    minutes = np.zeros((len(today.shop.machines), units.shape[1]))
    work = steps["unit_time"][:, None] * units[steps["item"]] + steps["usual_setup"][:, None] * lots[steps["item"]]
    np.add.at(minutes, steps["machine"], work)
    return minutes
