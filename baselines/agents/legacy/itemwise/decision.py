"""From the network's controls to lots, level by level. With all controls at zero this is a capacity-aware MRP.

1. For the items that share a machine, net the requirements and schedule the load backwards (`outlook.py`).
2. The network turns each item's features into controls.
3. An item wishes for a *needed* part, without which its next requirement is missed, and an *optional* part: safety
   stock, later requirements, and its share of the work that must start early.
4. The optional parts are cut back to the machine's free time, and then to the components in stock.
5. What is past due may go first as a lot of its own. The rest is one lot, whose due offset is its rank in the queue.
6. The components are asked for what is released now, and for what the same controls would release later.

Stored weights were trained with the constants below.
"""

from typing import NamedTuple

import numpy as np

from cfmrp_env.engine.observation import Observation
from cfmrp_env.jit import inlined, kernel, record_type
from cfmrp_env.mrp import planning
from cfmrp_env.mrp.planning import Plan, lot_for
from cfmrp_env.shop.arrays import NONE, PHANTOM, ShopArrays, is_open, items_on

from .network import AHEAD, COVER, EXTRA, OVERLOAD, PATIENCE, PRIORITY, RUSH, SAFETY, SMALLEST, Network, forward
from .outlook import Outlook, describe, look_ahead, queue_time, share_out_early_work

MAX_COVER = 6.0  # periods of requirements
DEAD_ZONE = 0.25  # of the cover control. Orders ship whole, so a lot must often meet its requirement exactly
FULL_PERIOD = 0.97  # of a machine, which optional work may fill
# In units of `_setup_worth`, and with the `smallest` control at zero:
SMALLEST_WISH = 0.2  # an optional part with no needed part
SMALLEST_LOT, LEAST_LOT = 0.1, 0.02  # the same after the cuts, and whatever the control says

WISH = record_type(
    needed=float,
    optional=float,
    rush=float,  # the part of `needed` that goes first
    safety=float,
    cover=float,
    ahead=float,
    due=np.int64,
    needed_by_parents=float,  # as a component, on the present level
    optional_for_parents=float,
)


class Mind(NamedTuple):
    rules: np.ndarray
    network: Network
    outlook: Outlook
    controls: np.ndarray  # item × control
    wishes: np.ndarray


@kernel
def decide(shop: ShopArrays, seen: Observation, plan: Plan, mind: Mind) -> None:
    planning.independent_requirements(seen, plan.gross)
    plan.action[:] = 0.0
    for level in range(len(shop.level_start) - 1):
        items = shop.plan_order[shop.level_start[level] : _pass_on_phantoms(shop, seen, plan, mind, level)]
        first = 0
        for n, i in enumerate(items):
            machine = shop.items[i].machine
            if machine == NONE or n + 1 == len(items) or shop.items[items[n + 1]].machine != machine:
                _wish_for_centre(shop, seen, plan, mind, items[first : n + 1])
                first = n + 1
        _sum_component_wishes(shop, mind, items)
        for i in items:
            _fit_to_components(shop, seen, plan, mind, i)
        for i in items:
            released = _release(shop, plan, mind, i) if is_open(shop, i, int(seen.period[0])) else 0.0
            _explode(shop, plan, mind, i, released)


@kernel
def _pass_on_phantoms(shop: ShopArrays, seen: Observation, plan: Plan, mind: Mind, level: int) -> int:
    """They come last on their level, and are planned as in MRP. Return where they begin."""
    end = shop.level_start[level + 1]
    for position in items_on(shop, level):
        i = shop.plan_order[position]
        if shop.items[i].kind == PHANTOM:
            planning.net_requirements(shop, seen, plan, mind.rules[i], i)
            planning.size_lots(shop, plan, mind.rules[i], i)
            planning.offset_by_lead_time(shop, seen, plan, mind.rules[i], i)
            planning.explode(shop, seen, plan, i)
            end -= 1
    return end


@inlined
def _wish_for_centre(shop: ShopArrays, seen: Observation, plan: Plan, mind: Mind, centre: np.ndarray) -> None:
    outlook, capacity = mind.outlook, mind.outlook.profiles[centre[0]].capacity
    look_ahead(shop, mind.rules, seen, plan, outlook, centre)
    usable = 0.0
    for i in centre:
        usable += mind.network.usable_capacity[i] / len(centre)
    share_out_early_work(outlook, centre, usable * capacity)
    for i in centre:
        describe(shop, seen, outlook, i)
        forward(mind.network, i, outlook.features, mind.controls[i])
        _wish(shop, mind, i)
    _fit_to_machine(shop, seen, mind, centre)
    _rank(mind, centre, plan.action.shape[1] - 1)


@inlined
def _rank(mind: Mind, centre: np.ndarray, last_offset: int) -> None:
    """The env queues a period's lots by due date, so the due offset carries the priority."""
    for i in centre:
        rank = 0
        for rival in centre:
            rank += mind.controls[rival, PRIORITY] > mind.controls[i, PRIORITY] and mind.wishes[rival].needed > 0
        due = 1 + rank + (mind.wishes[i].needed == 0) + mind.outlook.profiles[i].delay
        mind.wishes[i].due = min(due, last_offset)


@inlined
def _wish(shop: ShopArrays, mind: Mind, i: int) -> None:
    item, wish, controls, net = shop.items[i], mind.wishes[i], mind.controls, mind.outlook.net
    wish.safety = max(0.0, controls[i, SAFETY] * item.usage + mind.outlook.profiles[i].next_order_std)
    wish.ahead = max(0.0, 1 + controls[i, AHEAD])
    beyond = 2 * (controls[i, COVER] - min(DEAD_ZONE, max(-DEAD_ZONE, controls[i, COVER])))
    wish.cover = min(MAX_COVER, max(0.0, 1 + beyond))
    wish.needed = _net_by(net, i, min(wish.cover, 1.0))
    wish.needed = wish.needed if wish.needed > item.tolerance / 2 else 0.0
    target = _planned_by(mind, i, 0) + controls[i, EXTRA] * item.usage
    wish.optional = max(0.0, target - wish.needed)
    if wish.needed == 0 and wish.optional < (SMALLEST_WISH + controls[i, SMALLEST]) * _setup_worth(shop, mind, i):
        wish.optional = 0.0
    wish.rush = net[i, 0] if net[i, 0] > item.tolerance / 2 and controls[i, RUSH] > 0 else 0.0


@inlined
def _setup_worth(shop: ShopArrays, mind: Mind, i: int) -> float:
    """The unit of the smallest optional lot. It grows fast where setups are so scarce that lots are merged."""
    return shop.items[i].usage * mind.outlook.profiles[i].order_period ** 2


@inlined
def _net_by(net: np.ndarray, i: int, offset: float) -> float:
    k = min(int(offset), net.shape[1] - 2)
    return net[i, k] + (offset - k) * (net[i, k + 1] - net[i, k])


@inlined
def _planned_by(mind: Mind, i: int, offset: int) -> float:
    """The cumulative quantity to have released by an offset."""
    wish, outlook = mind.wishes[i], mind.outlook
    early = outlook.ahead[i, min(offset + 1, outlook.ahead.shape[1] - 1)]
    return _net_by(outlook.net, i, offset + wish.cover) + wish.safety + wish.ahead * early


@inlined
def _fit_to_machine(shop: ShopArrays, seen: Observation, mind: Mind, centre: np.ndarray) -> None:
    needed = optional = overload = 0.0
    for i in centre:
        item, wish = shop.items[i], mind.wishes[i]
        setups = (wish.needed + wish.optional > 0) + (wish.rush > 0)
        needed += setups * item.setup_time + item.unit_time * wish.needed
        optional += item.unit_time * wish.optional
        overload += mind.controls[i, OVERLOAD] / len(centre)
    periods = FULL_PERIOD + overload * abs(overload) - queue_time(shop, seen, centre[0])
    free = periods * mind.outlook.profiles[centre[0]].capacity - needed
    if optional > max(free, 0.0):
        for i in centre:
            mind.wishes[i].optional *= max(free, 0.0) / optional


@inlined
def _sum_component_wishes(shop: ShopArrays, mind: Mind, items: np.ndarray) -> None:
    for i in items:
        for link in shop.components[shop.items[i].first_component : shop.items[i].end_component]:
            mind.wishes[link.item].needed_by_parents = mind.wishes[link.item].optional_for_parents = 0.0
    for i in items:
        for link in shop.components[shop.items[i].first_component : shop.items[i].end_component]:
            mind.wishes[link.item].needed_by_parents += link.quantity * mind.wishes[i].needed
            mind.wishes[link.item].optional_for_parents += link.quantity * mind.wishes[i].optional


@inlined
def _fit_to_components(shop: ShopArrays, seen: Observation, plan: Plan, mind: Mind, i: int) -> None:
    """Siblings share what is left of a component's stock after their needs, in proportion to their wishes."""
    item, wish = shop.items[i], mind.wishes[i]
    share = 1.0
    for link in shop.components[item.first_component : item.end_component]:
        claims = mind.wishes[link.item]
        free = max(0.0, seen.stock[link.item] - plan.gross[link.item, 0] - claims.needed_by_parents)
        if claims.optional_for_parents > free:
            share = min(share, free / claims.optional_for_parents)
    wish.optional = min(wish.optional, share * wish.optional + max(0.0, 2 * mind.controls[i, PATIENCE]) * item.usage)


@inlined
def _release(shop: ShopArrays, plan: Plan, mind: Mind, i: int) -> float:
    item, wish = shop.items[i], mind.wishes[i]
    smallest = max(LEAST_LOT, SMALLEST_LOT + mind.controls[i, SMALLEST] / 2) * _setup_worth(shop, mind, i)
    if wish.rush > 0:
        plan.action[i, 0] = lot_for(item, mind.rules[i], wish.rush * item.good_share)
    rest = wish.needed + wish.optional - plan.action[i, 0]
    if rest > item.tolerance / 2 and (wish.needed > plan.action[i, 0] + item.tolerance / 2 or rest > smallest):
        plan.action[i, wish.due] = lot_for(item, mind.rules[i], rest * item.good_share)
    return plan.action[i, 0] + plan.action[i, wish.due]


@inlined
def _explode(shop: ShopArrays, plan: Plan, mind: Mind, i: int, released: float) -> None:
    item = shop.items[i]
    if item.end_component == item.first_component:
        return
    before = 0.0
    for k in range(plan.gross.shape[1]):
        by_then = max(before, _planned_by(mind, i, k)) if k else released
        for link in shop.components[item.first_component : item.end_component]:
            plan.gross[link.item, k] += link.quantity * (by_then - before)
        before = by_then
