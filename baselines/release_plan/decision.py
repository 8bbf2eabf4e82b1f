"""The lots that a policy plans from today's state."""

import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cfmrp_env import History, InputError, Scenario, Shop, ShopEnv
from cfmrp_env.checks import MAX_HORIZON
from cfmrp_env.mrp.planning import Plan
from cfmrp_env.observation import Observation, empty_observation
from cfmrp_env.scenario import MIN_HORIZON
from cfmrp_env.shop.arrays import shop_arrays

from ..agents.itemwise import ItemwiseAgent
from ..agents.shared import SharedAgent
from ..evaluation.replication import _answer
from ..planners import LotSizingPlanner, MrpPlanner, Planner
from ..planners.mrp import RulePlanner
from ..policy import Policy
from .today import FIRM, ORDER, PLANNED, Today, by_period, table_of

MAX_LOTS = 5_000_000


class Finding(NamedTuple):
    """`kind` is "late", "short" or "overloaded"; `name` is the item or machine; `period` is when it begins."""

    kind: str
    name: str
    period: int
    what: str
    why: str


class Decision(NamedTuple):
    lots: np.ndarray  # ORDER, by release and then in the order in which they go to their machines
    passed_on: np.ndarray  # ORDER: what phantoms need of their components
    rules: np.ndarray  # each item's MRP settings; `lead_time` is the least that a lot should be given
    notes: list[str]
    findings: tuple[Finding, ...] = ()  # of the planner's own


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
        from .finite import fit_to_machines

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


def completed(
    today: Today, lots: np.ndarray, rules: np.ndarray, notes: list[str], largest: np.ndarray | None = None
) -> Decision:
    """Split the lots, and add what they need of phantoms and of items that are bought at once."""
    lots = _split(today, lots, today.items["max_lot"] if largest is None else largest)
    started = np.concatenate([lots, today.open_orders[today.open_orders["status"] == FIRM]])
    shape = len(today.names), max(today.periods, started["release"].max(initial=0) + 1)
    gross = today.bom.T @ by_period(started["item"], started["release"], started["quantity"], shape)
    gross[:, : today.periods] += today.demand
    passed_on = np.zeros(shape)
    for level in np.unique(today.items["level"][today.is_phantom]):
        rows = today.is_phantom & (today.items["level"] == level)
        lacking = np.maximum(0, gross[rows].cumsum(axis=1) - today.on_hand[rows, None])
        passed_on[rows] = np.diff(lacking, prepend=0) / today.items["good_share"][rows, None]
        gross += today.bom.T @ (passed_on * rows[:, None])
    if today.is_instant.any():
        bought = _split(today, _bought_at_once(today, gross, rules), today.items["max_lot"])
        lots = (lots := np.concatenate([lots, bought]))[np.argsort(lots["release"], kind="stable")]
    lots["status"], lots["number"] = PLANNED, np.arange(len(lots))
    item, period = np.nonzero(passed_on)
    phantoms = table_of(ORDER, item=item, quantity=passed_on[item, period], release=period, due=period, status=PLANNED)
    return Decision(lots, phantoms, rules, notes)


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


def _bought_at_once(today: Today, gross: np.ndarray, rules: np.ndarray) -> np.ndarray:
    """MRP's lots, in a shop of these items alone."""
    rows, orders = np.flatnonzero(today.is_instant), today.open_orders
    planner = MrpPlanner(Shop([], [replace(today.shop.items[i], lead_time=1) for i in rows.tolist()]))
    planner._rules = rules[rows]
    seen: Observation = empty_observation(shop_arrays(planner.shop), max(MIN_HORIZON, gross.shape[1] + 1))
    due = orders["due"].clip(0, seen.receipts.shape[1] - 1)
    seen.receipts[:] = by_period(orders["item"], due, today.good(orders), (len(gross), seen.receipts.shape[1]))[rows]
    seen.forecast[:, : gross.shape[1]], seen.stock[:] = gross[rows], today.on_hand[rows]
    seen.wip[:] = seen.receipts.sum(axis=1) / today.items["good_share"][rows]
    planner._rules["separate_past_due"] = True  # a purchase that comes at once is never late
    lots = planner._whole_plan(seen, today.periods)[0].lots
    due, item = np.nonzero(lots.T)
    return table_of(ORDER, item=rows[item], quantity=lots[item, due], release=due, due=due)


def _offsets(today: Today, planner: Planner) -> int:
    """One offset more than the plan has periods, for the open orders that are due after it."""
    return max(today.periods, planner.horizon) + 1


def lots_of(today: Today, plan: Plan) -> np.ndarray:
    item, due = np.nonzero(plan.lots * ~today.is_phantom[:, None])
    lots = table_of(ORDER, item=item, quantity=plan.lots[item, due], release=plan.release[item, due], due=due)
    return lots[np.lexsort((item, due, lots["release"]))]


def _split(today: Today, lots: np.ndarray, largest: np.ndarray) -> np.ndarray:
    """Full lots first, then the rest."""
    size = np.where(largest > 0, largest, np.inf)[lots["item"]]
    counts = np.maximum(1, np.ceil((lots["quantity"] - today.items["tolerance"][lots["item"]]) / size))
    if counts.sum() > MAX_LOTS:
        name = today.names[lots["item"][counts.argmax()]]
        raise InputError(
            f"a plan may have {MAX_LOTS:,} lots, got {counts.sum():,.0f}; is max_lot of {name!r} too small?"
        )
    size, counts = np.minimum(size, lots["quantity"]), counts.astype(int)
    parts = lots.repeat(counts)
    parts["quantity"] = size.repeat(counts)
    parts["quantity"][counts.cumsum() - 1] = lots["quantity"] - (counts - 1) * size
    return parts
