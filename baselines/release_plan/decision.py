"""The lots that a policy plans from today's state."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from cfmrp_env import History, Scenario, ShopEnv
from cfmrp_env.support.checks import MAX_HORIZON

from ..agents.legacy.itemwise import ItemwiseAgent
from ..agents.shared import SharedAgent
from ..evaluation.replication import _answer
from ..planners import LotSizingPlanner, MrpPlanner, Planner
from ..planners.mrp import RulePlanner
from ..policy import Policy
from .finite import fit_to_machines
from .lots import Decision, completed, lots_of
from .today import ORDER, Today, table_of


def decide(today: Today, policy: Policy) -> Decision:
    # A subclass with a `predict` of its own may release other lots than `plan` shows.
    if (
        not isinstance(policy, Planner)
        or isinstance(policy, RulePlanner)
        or type(policy).predict is not Planner.predict
    ):
        return _first_period_then_mrp(today, policy)
    planner = for_a_plan(today, policy)
    if isinstance(planner, LotSizingPlanner):
        return fit_to_machines(today, planner)
    return whole_plan(today, planner)


def for_a_plan(today: Today, planner: Planner) -> Planner:
    """A copy that counts on open orders wherever it has not been told otherwise."""
    planner = copy.copy(planner)
    planner._rules = planner._rules.copy()
    planner._rules["pull_in"] |= planner._pull_in is None
    today.date_firm_orders(planner._rules["lead_time"])
    return planner


def whole_plan(today: Today, planner: Planner) -> Decision:
    plan, notes = planner._whole_plan(today.observation(_offsets(today, planner)), today.periods)
    return completed(today, lots_of(today, plan), planner._least_rules(), notes)


def _first_period_then_mrp(today: Today, policy: Policy) -> Decision:
    """The policy's releases are firm. The rest is the MRP run of one period later, if the forecast holds."""
    settings = {"pull_in": True, **(getattr(policy, "mrp", None) or {})}
    mrp = MrpPlanner(today.shop, **settings)
    today.date_firm_orders(mrp._rules["lead_time"])
    action = _action(today, policy, settings) * (today.is_planned & ~today.is_instant & ~today.is_phantom)[:, None]
    seen = today.observation(max(_offsets(today, mrp), action.shape[1]) + 1)
    due, item = np.nonzero(action.T)
    now = table_of(ORDER, item=item, quantity=action[item, due], release=0, due=due)
    note = "This policy decides one period at a time. Period 0 is its decision; later releases come from classic MRP."
    if isinstance(policy, ItemwiseAgent | SharedAgent):  # its due offsets only rank the lots
        now["due"] = np.minimum(due, np.maximum(mrp._rules["lead_time"][item], 1))
        note += " Start the lots of period 0 in the order listed."
    np.add.at(seen.receipts, (item, now["due"]), today.good(now))
    seen.receipts[:, 1] += seen.receipts[:, 0]
    seen.wip[:] += action.sum(axis=1)
    seen.owed[:] = today.bom.T @ action.sum(axis=1) + seen.forecast[:, 0]
    seen.period[:] = 1
    then = seen._replace(forecast=seen.forecast[:, 1:].copy(), receipts=seen.receipts[:, 1:].copy())
    later = lots_of(today, mrp._whole_plan(then, today.periods)[0])
    later["release"] += 1
    later["due"] += 1
    return completed(today, np.concatenate([now, later]), mrp._rules, [note])


def _action(today: Today, policy: Policy, mrp: dict[str, Any]) -> np.ndarray:
    """The lots to release now, items × due offset, from an env of the policy's kind that starts today."""
    orders = {name: row for name, row in zip(today.names, today.demand, strict=True) if row.any()}
    history = History(orders or {today.names[0]: [0.0]}, "resample", foresight=MAX_HORIZON)
    scenario, modes = Scenario(today.shop, history), {"action_mode": "lots", "observation_mode": "dict"}
    if (horizon := getattr(policy, "horizon", 0)) > scenario.offsets or (
        hasattr(policy, "needs_exact_horizon") and horizon
    ):
        scenario = replace(scenario, horizon=horizon)
    modes = {key: getattr(policy, key, usual) for key, usual in modes.items()}
    env = ShopEnv(scenario, **modes, mrp=mrp if modes["action_mode"] in ("quantity", "lead_time") else None)  # type: ignore[arg-type]
    forecast = np.zeros((len(today.names), env.scenario.offsets))
    forecast[:, : today.periods] = today.demand[:, : env.scenario.offsets]
    start = today.snapshot(today.open_orders, forecast, env._shops.simulation.demand.customers)
    seen, _ = env.reset(seed=0, options={"snapshot": start})
    env.step(_answer(policy.predict(seen, None, np.array([True]), True))[0])
    return env._shops.actions.translation.plan.action[0]


def _offsets(today: Today, planner: Planner) -> int:
    """One offset more than the plan has periods, for the open orders that are due after it."""
    return max(today.periods, planner.horizon) + 1
