"""One MRP run: netting, lot sizing, release dates and explosion, level by level. Offset k means k periods from now."""

from typing import NamedTuple

import numpy as np

from ..engine.observation import Observation
from ..jit import Record, inlined, kernel
from ..shop.arrays import PHANTOM, ShopArrays, is_open, items_on

NETTING, LOT_SIZING, RELEASE_DATES, EXPLOSION = range(4)


class Plan(NamedTuple):
    """The outcome of a run. Every array is items × offset."""

    gross: np.ndarray  # gross requirements
    lots: np.ndarray  # the units to start, at their due offset
    release: np.ndarray  # the release offset of each planned lot
    action: np.ndarray  # the lots to release now, at their due offset


def empty_plan(items: int, offsets: int, batch: tuple[int, ...] = ()) -> Plan:
    shape = (*batch, items, offsets)
    return Plan(np.zeros(shape), np.zeros(shape), np.zeros(shape, np.int64), np.zeros(shape))


class Rules(NamedTuple):
    items: np.ndarray  # RULE


@kernel
def run_mrp(shop: ShopArrays, seen: Observation, plan: Plan, rules: Rules) -> None:
    classic_mrp(shop, seen, plan, rules.items)


@inlined
def classic_mrp(shop: ShopArrays, seen: Observation, plan: Plan, rules: np.ndarray) -> None:
    independent_requirements(seen, plan.gross)
    for position in range(len(shop.plan_order)):  # level by level
        i = shop.plan_order[position]
        net_requirements(shop, seen, plan, rules[i], i)
        size_lots(shop, plan, rules[i], i)
        offset_by_lead_time(shop, seen, plan, rules[i], i)
        explode(shop, seen, plan, i)


@inlined
def independent_requirements(seen: Observation, gross: np.ndarray) -> None:
    """Offset 0 holds the backlog and what waiting lots are owed; later offsets hold the forecasts."""
    for i in range(gross.shape[0]):
        gross[i, 0] = seen.forecast[i, 0] + (seen.backlog[i] + seen.owed[i])
        for k in range(1, gross.shape[1]):
            gross[i, k] = seen.forecast[i, k]


@inlined
def net_requirements(shop: ShopArrays, seen: Observation, plan: Plan, rule: Record, i: int) -> None:
    """Put into `plan.lots` what the projected stock lacks of the safety stock at each offset.

    Open lots arrive at their due offset, or with `pull_in` all at once.
    """
    item = shop.items[i]
    surplus = seen.stock[i] - rule.safety_stock
    surplus += (seen.waiting[i] + seen.wip[i]) * item.good_share if rule.pull_in else 0.0
    for k in range(plan.lots.shape[1]):
        surplus += (0.0 if rule.pull_in else seen.receipts[i, k]) - plan.gross[i, k]
        plan.lots[i, k] = -surplus if surplus < -item.tolerance / 2 else 0.0
        surplus += plan.lots[i, k]


@inlined
def size_lots(shop: ShopArrays, plan: Plan, rule: Record, i: int) -> None:
    """Turn net requirements into lots, in place.

    Fixed order period n: a lot due at k covers k … k+n−1, and a past-due lot 0 … n. What rounding adds to a lot
    covers the next requirements.
    """
    item, lots = shop.items[i], plan.lots
    due, last_covered, net, excess = 0, -1, 0.0, 0.0
    for k in range(lots.shape[1]):
        excess, lots[i, k] = excess - lots[i, k], 0.0
        if excess < -item.tolerance / 2:
            if net == 0:
                due, last_covered = k, k + rule.fop - 1 if k else 0 if rule.separate_past_due else rule.fop
            net, excess = net - excess, 0.0
        if net > 0 and (k == last_covered or k == lots.shape[1] - 1):
            lots[i, due] = lot_for(item, rule, net)
            net, excess = 0.0, excess + (lots[i, due] * item.good_share - net)


@inlined
def lot_for(item: Record, rule: Record, net: float) -> float:
    """The fewest units to start that give a net requirement after scrap, and that the item's lot rules allow."""
    return _by_the_rules(item, rule, net / item.good_share) if rule.rounds else net


@kernel
def legal_lot(shop: ShopArrays, rules: np.ndarray, i: int, units: float) -> float:
    """For Python: the smallest lot of at least so many started units that the item's rules allow."""
    item = shop.items[i]
    return _by_the_rules(item, rules[i], units) if units > item.tolerance else 0.0


@inlined
def offset_by_lead_time(shop: ShopArrays, seen: Observation, plan: Plan, rule: Record, i: int) -> None:
    """Each lot is released its lead time before it is due, or at once if that has passed."""
    for k in range(plan.lots.shape[1]):
        if shop.has_extras and shop.calendar.shape[1] > 1:
            plan.release[i, k] = open_offset(shop, i, int(seen.period[0]), k, rule.lead_time, plan.lots.shape[1])
        else:
            plan.release[i, k] = max(0, k - rule.lead_time)


@kernel
def open_offset(shop: ShopArrays, i: int, now: int, due: int, lead_time: int, offsets: int) -> int:
    """Count back the periods in which the item's first machine is open. If they run out, take the first open one."""
    k = due
    while k > 0 and (lead_time > 0 or not is_open(shop, i, now + k)):
        k -= 1
        lead_time -= is_open(shop, i, now + k)
    while k < offsets - 1 and not is_open(shop, i, now + k):
        k += 1
    return k


@inlined
def explode(shop: ShopArrays, seen: Observation, plan: Plan, i: int) -> None:
    """Add an item's planned releases to its components' requirements, and pick out those that are due to start."""
    item = shop.items[i]
    can_start = item.kind != PHANTOM and is_open(shop, i, int(seen.period[0]))
    for k in range(plan.lots.shape[1]):
        plan.action[i, k] = plan.lots[i, k] if plan.release[i, k] == 0 and can_start else 0.0
    for line in range(item.first_component, item.end_component):
        link = shop.components[line]
        for k in range(plan.lots.shape[1]):
            plan.gross[link.item, plan.release[i, k]] += link.quantity * plan.lots[i, k]
        for k in range(plan.lots.shape[1] if shop.has_extras and link.per_lot else 0):
            plan.gross[link.item, plan.release[i, k]] += link.per_lot * _lots_in(item, plan.lots[i, k])


@inlined
def _lots_in(item: Record, quantity: float) -> float:
    if quantity > 0 and item.max_lot:
        return max(1.0, np.ceil((quantity - item.tolerance) / item.max_lot))
    return 1.0 if quantity > 0 else 0.0


@kernel
def take_step(step: int, shop: ShopArrays, seen: Observation, plan: Plan, rules: np.ndarray, level: int) -> None:
    """One step for all items of a level, for planners that replace another."""
    for position in items_on(shop, level):
        i = shop.plan_order[position]
        if step == NETTING:
            net_requirements(shop, seen, plan, rules[i], i)
        elif step == LOT_SIZING:
            size_lots(shop, plan, rules[i], i)
        elif step == RELEASE_DATES:
            offset_by_lead_time(shop, seen, plan, rules[i], i)
        else:
            explode(shop, seen, plan, i)


@kernel
def _by_the_rules(item: Record, rule: Record, quantity: float) -> float:
    """Full lots of `max_lot` are as the rules want them, so only the rest is rounded up."""
    tolerance = item.tolerance / 2
    full = item.max_lot * max(0.0, np.ceil((quantity - tolerance) / item.max_lot) - 1) if item.max_lot else 0.0
    rest = max(quantity - full, rule.min_lot)
    for step in rule.order_quantity, rule.lot_multiple, rule.piece:
        if step > 0:
            rest = step * max(1.0, np.ceil((rest - tolerance) / step))
    return full + rest
