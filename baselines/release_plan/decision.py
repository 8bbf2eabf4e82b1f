"""The lots that a policy plans from today's state, and how they fit the machines."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cfmrp_env import History, Scenario
from cfmrp_env.mrp.rules import item_rules, offsets_needed
from cfmrp_env.plant.kits import without_kits
from cfmrp_env.shop.arrays import NONE
from cfmrp_env.support.checks import MAX_HORIZON

from ..planners.whole_plan import Outcome, WholePlan
from ..policy import Policy, env_for, first_lots
from .lots import Decision, Finding, completed, decision_of, lots_of, mrp_plan
from .priority import orders_first
from .records import load_of
from .run import Run, run_of
from .today import ORDER, PLANNED, Today, by_period, table_of
from .wording import amount, count, when


def decide(today: Today, policy: Policy) -> tuple[Decision, Run]:
    return orders_first(today, _as_the_policy_plans(today, policy))


def _as_the_policy_plans(today: Today, policy: Policy) -> Decision:
    plan_ahead = getattr(policy, "plan_ahead", None)
    if not (whole := plan_ahead and plan_ahead(Situation(today), today.periods)):
        return _first_period_then_mrp(today, policy)
    return decision_of(today, whole)._replace(findings=tuple(lacking_capacity(today)) if whole.lacks_capacity else ())


def _first_period_then_mrp(today: Today, policy: Policy) -> Decision:
    """The policy's releases are firm. The rest is the MRP run of one period later, if the forecast holds."""
    settings: dict[str, Any] = {"pull_in": True, **(getattr(policy, "mrp", None) or {})}
    rules = item_rules(today.shop, **{key: value for key, value in settings.items() if key != "lot_rule"})
    today.date_firm_orders(rules["lead_time"])
    action = _action(today, policy, settings) * today.is_stocked[:, None]
    seen = today.observation(max(today.periods + 1, offsets_needed(today.shop, rules) + 1, action.shape[1]) + 1)
    due, item = np.nonzero(action.T)
    now = table_of(ORDER, item=item, quantity=action[item, due], release=0, due=due)
    note = "This policy decides one period at a time. Period 0 is its decision; later releases come from classic MRP."
    if getattr(policy, "ranks_by_due_date", False):  # its due offsets say nothing else
        now["due"] = np.minimum(due, np.maximum(rules["lead_time"][item], 1))
        note += " Start the lots of period 0 in the order listed."
    np.add.at(seen.receipts, (item, now["due"]), today.good(now))
    seen.receipts[:, 1] += seen.receipts[:, 0]
    seen.wip[:] += action.sum(axis=1)
    seen.owed[:] = today.needs(now, 1)[:, 0] + seen.forecast[:, 0]
    seen.period[:] = 1
    then = seen._replace(forecast=seen.forecast[:, 1:].copy(), receipts=seen.receipts[:, 1:].copy())
    later = lots_of(today, mrp_plan(today.shop, then, rules))
    later["release"] += 1
    later["due"] += 1
    return completed(today, np.concatenate([now, later]), rules, [note])


def _action(today: Today, policy: Policy, mrp: dict[str, Any]) -> np.ndarray:
    """The lots to release now, items × due offset, from an env of the policy's kind that starts today."""
    sold = {name: tuple(row) for name, row in zip(today.names, today.demand, strict=True) if row.any()}
    orders = without_kits(today.shop.items, today.shop.bom, sold)
    history = History(orders or {today.names[0]: [0.0]}, "resample", foresight=MAX_HORIZON)
    has_mrp = getattr(policy, "action_mode", None) in ("quantity", "lead_time")
    env = env_for(policy, Scenario(today.shop, history), mrp=mrp if has_mrp else None)
    forecast = np.zeros((len(today.names), offsets := env.unwrapped.scenario.offsets))
    for name, series in orders.items():
        forecast[today.shop.item_index[name], : today.periods] = series[:offsets]
    customers = np.flatnonzero(today.items["mean_demand"] + [name in orders for name in today.names])
    return first_lots(policy, env, 0, today.snapshot(today.open_orders, forecast, customers))


class Situation:
    """Today, as the `Present` of `plan_ahead`."""

    def __init__(self, today: Today) -> None:
        self._today, self.observation, self.date_firm_orders = today, today.observation, today.date_firm_orders

    def firm_minutes(self, offsets: int) -> np.ndarray:
        today = self._today
        firm, shape = today.firm_orders, (len(today.names), offsets)
        units = by_period(firm["item"], firm["release"], firm["quantity"], shape)
        return _minutes(today, units, by_period(firm["item"], firm["release"], np.ones(len(firm)), shape))

    def forecasts(self, offsets: int) -> np.ndarray:
        rows = self._today.customers[self._today.yields]
        return by_period(rows["item"], rows["due"], rows["quantity"], (len(self._today.names), offsets))

    def previous_lots(self, offsets: int) -> np.ndarray | None:
        today, index = self._today, self._today.shop.item_index
        if today.previous is None:
            return None
        lots = (
            (lot.item, today.clock.period_at(lot.release), lot.quantity)
            for lot in today.previous.lots
            if not lot.is_firm
        )
        item, period, quantity = (
            np.array([(index[i], t, q) for i, t, q in lots if i in index and t >= 0]).reshape(-1, 3).T
        )
        return by_period(item.astype(int), period, quantity, (len(index), offsets))

    def try_out(self, plan: WholePlan) -> Outcome:
        today = self._today
        run, customers = run_of(today, decision_of(today, plan), with_forecasts=True), today.customers
        delay = (np.minimum(run.ships, run.last_period) - customers["due"]) * run.is_late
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
        why = f"To be on time it needs {amount(needed[m, by])} minutes until then, and it has "
        why += f"{amount(available[m, by])}. The plan makes the rest later."
        yield Finding("overloaded", today.shop.machines[m].name, by, what, why)


def _minutes(today: Today, units: np.ndarray, lots: np.ndarray) -> np.ndarray:
    """From items × period to machines × period."""
    steps = today.arrays.operations[today.arrays.operations["machine"] != NONE]
    minutes = np.zeros((len(today.shop.machines), units.shape[1]))
    work = steps["unit_time"][:, None] * units[steps["item"]] + steps["usual_setup"][:, None] * lots[steps["item"]]
    np.add.at(minutes, steps["machine"], work)
    return minutes
