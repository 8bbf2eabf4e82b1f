"""One MRP run. Offset k means k periods from now."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..jit import Record, inlined, kernel
from ..observation import Observation
from ..shop.arrays import ShopArrays, items_on


class Plan(NamedTuple):
    """The outcome of a run. Every array is items × offset."""

    gross: np.ndarray  # gross requirements
    lots: np.ndarray  # planned lots, at their due offset
    release: np.ndarray  # the release offset of each planned lot
    action: np.ndarray  # the lots to release now, at their due offset


ReleaseDates = Callable[[ShopArrays, Observation, Plan, int, Any], None]
"""Sets `plan.release` for one level's lots. It may keep what it needs in its last argument."""


def empty_plan(items: int, offsets: int, batch: tuple[int, ...] = ()) -> Plan:
    shape = (*batch, items, offsets)
    return Plan(np.zeros(shape), np.zeros(shape), np.zeros(shape, np.int64), np.zeros(shape))


def planning_run(release_dates: ReleaseDates) -> Callable[[ShopArrays, np.ndarray, Observation, Plan, Any], None]:
    """MRP with the given release-date step. Compile the result if that step is compiled."""

    def run(shop: ShopArrays, rules: np.ndarray, seen: Observation, plan: Plan, scheduler: Any) -> None:
        independent_requirements(seen, plan)
        for level in range(len(shop.level_start) - 1):
            net_and_size_lots(shop, rules, seen, plan, level)
            release_dates(shop, seen, plan, level, scheduler)
            explode(shop, plan, level)

    return run


@kernel
def independent_requirements(seen: Observation, plan: Plan) -> None:
    """Offset 0 holds the backlog and what waiting lots are owed; later offsets hold the forecasts."""
    for i in range(plan.gross.shape[0]):
        for k in range(plan.gross.shape[1]):
            plan.gross[i, k] = seen.forecast[i, k]
        plan.gross[i, 0] += seen.backlog[i] + seen.owed[i]


@kernel
def net_and_size_lots(shop: ShopArrays, rules: np.ndarray, seen: Observation, plan: Plan, level: int) -> None:
    """Plan a lot wherever projected stock would fall below the safety stock, and a release one lead time before."""
    offsets = plan.gross.shape[1]
    for position in items_on(shop, level):
        i = shop.plan_order[position]
        rule, tolerance = rules[i], shop.items[i].tolerance / 2
        surplus = seen.stock[i] - rule.safety_stock + (seen.waiting[i] + seen.wip[i] if rule.pull_in else 0.0)
        due, last_covered, net = 0, -1, 0.0
        for k in range(offsets):
            plan.lots[i, k], plan.release[i, k] = 0.0, max(0, k - rule.lead_time)
            surplus += (0.0 if rule.pull_in else seen.receipts[i, k]) - plan.gross[i, k]
            if surplus < -tolerance:
                if net == 0:
                    due, last_covered = k, _last_covered(rule, k)
                net -= surplus
                surplus = 0.0
            if net > 0 and (k == last_covered or k == offsets - 1):
                plan.lots[i, due] = round_up(rule, net, tolerance)
                surplus += plan.lots[i, due] - net
                net = 0.0


@inlined
def _last_covered(rule: Record, due: int) -> int:
    """Fixed order period n: a lot due at k covers k … k+n−1, and a past-due lot 0 … n."""
    if due > 0:
        return due + rule.fop - 1
    return 0 if rule.separate_past_due else rule.fop


@inlined
def round_up(rule: Record, net: float, tolerance: float) -> float:
    """The smallest lot that the item's rules allow for a net requirement."""
    quantity = max(net, rule.min_lot)
    for step in rule.order_quantity, rule.lot_multiple:
        if step > 0:
            quantity = step * max(1.0, np.ceil((quantity - tolerance) / step))
    return quantity


@kernel
def explode(shop: ShopArrays, plan: Plan, level: int) -> None:
    """Add a level's planned releases to their components' requirements, and pick out those that are due to start."""
    for position in items_on(shop, level):
        i = shop.plan_order[position]
        item = shop.items[i]
        for k in range(plan.lots.shape[1]):
            plan.action[i, k] = plan.lots[i, k] if plan.release[i, k] == 0 else 0.0
        for link in shop.components[item.first_component : item.end_component]:
            for k in range(plan.lots.shape[1]):
                plan.gross[link.item, plan.release[i, k]] += link.quantity * plan.lots[i, k]


@inlined
def _keep_planned_lead_times(shop: ShopArrays, seen: Observation, plan: Plan, level: int, scheduler: None) -> None:
    """Classic MRP: the release dates that came with the lots stand."""


classic_mrp = inlined(planning_run(_keep_planned_lead_times))


@inlined
def plan_of(batch: Plan, n: int) -> Plan:
    return Plan(batch.gross[n], batch.lots[n], batch.release[n], batch.action[n])
