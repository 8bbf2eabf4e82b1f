"""From a planner's arrays to the lots of a plan."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfmrp_env import InputError, Shop
from cfmrp_env.engine.observation import Observation, empty_observation
from cfmrp_env.mrp.planning import Plan, Rules, empty_plan, run_mrp
from cfmrp_env.scenario import MIN_HORIZON
from cfmrp_env.shop.arrays import shop_arrays

from ..planners.whole_plan import WholePlan
from .today import ORDER, PLANNED, Today, by_period, table_of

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


def decision_of(today: Today, whole: WholePlan) -> Decision:
    return completed(today, lots_of(today, whole.plan), whole.rules, whole.notes, whole.largest_lots)


def mrp_plan(shop: Shop, seen: Observation, rules: np.ndarray) -> Plan:
    plan = empty_plan(*seen.forecast.shape)
    run_mrp(shop_arrays(shop), seen, plan, Rules(rules))
    return plan


def completed(
    today: Today, lots: np.ndarray, rules: np.ndarray, notes: list[str], largest: np.ndarray | None = None
) -> Decision:
    """Split the lots, and add what they need of phantoms and of items that are bought at once."""
    is_as_planned = largest is None or today.per_lot.sum(axis=1) > 0  # a further lot would lack its setup quantity
    lots = _split(today, lots, np.where(is_as_planned, today.items["max_lot"], 0 if largest is None else largest))
    lots["status"] = PLANNED
    started = np.concatenate([lots, today.firm_orders])
    shape = len(today.names), max(today.periods, started["release"].max(initial=0) + 1)
    gross = today.needs(started, shape[1])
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


def _bought_at_once(today: Today, gross: np.ndarray, rules: np.ndarray) -> np.ndarray:
    """MRP's lots, in a shop of these items alone."""
    rows, orders = np.flatnonzero(today.is_instant), today.open_orders
    shop, rules = Shop([], [replace(today.shop.items[i], lead_time=1) for i in rows.tolist()]), rules[rows]
    seen: Observation = empty_observation(shop_arrays(shop), max(MIN_HORIZON, gross.shape[1] + 1))
    due = orders["due"].clip(0, seen.receipts.shape[1] - 1)
    seen.receipts[:] = by_period(orders["item"], due, today.good(orders), (len(gross), seen.receipts.shape[1]))[rows]
    seen.forecast[:, : gross.shape[1]], seen.stock[:] = gross[rows], today.on_hand[rows]
    seen.wip[:] = seen.receipts.sum(axis=1) / today.items["good_share"][rows]
    rules["separate_past_due"] = True  # a purchase that comes at once is never late
    lots = mrp_plan(shop, seen, rules).lots
    due, item = np.nonzero(lots.T)
    return table_of(ORDER, item=rows[item], quantity=lots[item, due], release=due, due=due)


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
        hint = f"is max_lot of {name!r} too small?"
        raise InputError(f"a plan may have {MAX_LOTS:,} lots, got {counts.sum():,.0f}; {hint}")
    size, counts = np.minimum(size, lots["quantity"]), counts.astype(int)
    parts = lots.repeat(counts)
    parts["quantity"] = size.repeat(counts)
    parts["quantity"][counts.cumsum() - 1] = lots["quantity"] - (counts - 1) * size
    return parts
