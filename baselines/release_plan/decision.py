"""The lots that a policy plans from today's state."""

from typing import Any

import numpy as np

from cfmrp_env import History, Scenario
from cfmrp_env.mrp.rules import item_rules, offsets_needed
from cfmrp_env.support.checks import MAX_HORIZON

from ..policy import Policy, env_for, first_lots
from .finite import Situation, lacking_capacity
from .lots import Decision, completed, decision_of, lots_of, mrp_plan
from .today import ORDER, Today, table_of


def decide(today: Today, policy: Policy) -> Decision:
    plan_ahead = getattr(policy, "plan_ahead", None)
    if not (whole := plan_ahead and plan_ahead(Situation(today), today.periods)):
        return _first_period_then_mrp(today, policy)
    return decision_of(today, whole)._replace(findings=tuple(lacking_capacity(today)) if whole.lacks_capacity else ())


def _first_period_then_mrp(today: Today, policy: Policy) -> Decision:
    """The policy's releases are firm. The rest is the MRP run of one period later, if the forecast holds."""
    settings = {"pull_in": True, **(getattr(policy, "mrp", None) or {})}
    rules = item_rules(today.shop, **settings)
    today.date_firm_orders(rules["lead_time"])
    action = _action(today, policy, settings) * (today.is_planned & ~today.is_instant & ~today.is_phantom)[:, None]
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
    seen.owed[:] = today.bom.T @ action.sum(axis=1) + seen.forecast[:, 0]
    seen.period[:] = 1
    then = seen._replace(forecast=seen.forecast[:, 1:].copy(), receipts=seen.receipts[:, 1:].copy())
    later = lots_of(today, mrp_plan(today.shop, then, rules))
    later["release"] += 1
    later["due"] += 1
    return completed(today, np.concatenate([now, later]), rules, [note])


def _action(today: Today, policy: Policy, mrp: dict[str, Any]) -> np.ndarray:
    """The lots to release now, items × due offset, from an env of the policy's kind that starts today."""
    orders = {name: row for name, row in zip(today.names, today.demand, strict=True) if row.any()}
    history = History(orders or {today.names[0]: [0.0]}, "resample", foresight=MAX_HORIZON)
    has_mrp = getattr(policy, "action_mode", None) in ("quantity", "lead_time")
    env = env_for(policy, Scenario(today.shop, history), mrp=mrp if has_mrp else None)
    forecast = np.zeros((len(today.names), env.scenario.offsets))
    forecast[:, : today.periods] = today.demand[:, : env.scenario.offsets]
    customers = np.flatnonzero(today.items["mean_demand"] + today.demand.sum(axis=1))
    return first_lots(policy, env, 0, today.snapshot(today.open_orders, forecast, customers))
