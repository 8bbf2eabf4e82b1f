"""A work centre's cumulative requirements against its capacity, and the features that follow from them."""

from typing import NamedTuple

import numpy as np

from cfmrp_env.engine.observation import Observation
from cfmrp_env.jit import inlined
from cfmrp_env.mrp.planning import Plan
from cfmrp_env.shop.arrays import NONE, ShopArrays

from .network import FEATURE_LIMIT


class Outlook(NamedTuple):
    profiles: np.ndarray
    net: np.ndarray  # item × offset: cumulative requirements less stock and all open lots
    ahead: np.ndarray  # item × offset: what must be made by then for later offsets, since capacity is short
    load: np.ndarray  # per offset: the present centre's cumulative minutes for its net requirements
    features: np.ndarray


@inlined
def look_ahead(
    shop: ShopArrays, rules: np.ndarray, seen: Observation, plan: Plan, outlook: Outlook, centre: np.ndarray
) -> None:
    """Fill in `net` and `load` for the items of a centre."""
    offsets, net = plan.gross.shape[1], outlook.net
    outlook.load[:] = 0.0
    for i in centre:
        item, delay = shop.items[i], outlook.profiles[i].delay
        required = rules[i].safety_stock - seen.stock[i] - (seen.wip[i] + seen.waiting[i]) * item.good_share
        for k in range(delay):  # a supplier's requirements come that much sooner
            required += plan.gross[i, k]
        for k in range(offsets):
            required += plan.gross[i, k + delay] if k + delay < offsets else item.usage
            net[i, k] = required / item.good_share
        if outlook.profiles[i].order_period > 1:
            _merge_into_lots(net[i], outlook.profiles[i].order_period, item.tolerance / 2)
        setups = covered = 0.0
        for k in range(offsets):
            if net[i, k] > covered + item.tolerance / 2:
                # What is past due shares its lot with the next period's requirement.
                setups += item.setup_time if k != 1 or covered == 0 else 0.0
                covered = net[i, k]
            outlook.load[k] += setups + item.unit_time * covered


@inlined
def _merge_into_lots(net: np.ndarray, order_period: int, tolerance: float) -> None:
    """Fixed order period, on cumulative requirements: the first one that is not covered takes the next ones along."""
    covered = 0.0
    for k in range(1, len(net)):
        if net[k] > covered + tolerance:
            covered = net[min(k + order_period, len(net)) - 1]
        if covered > 0:
            net[k] = covered


@inlined
def share_out_early_work(outlook: Outlook, centre: np.ndarray, capacity: float) -> None:
    """Schedule the load backwards at `capacity` a period. Early work goes to the requirements that come next."""
    load, net = outlook.load, outlook.net
    last = len(load) - 1
    made, reached = load[last], last
    for k in range(last, 0, -1):
        made = max(load[k], made - capacity)
        while reached > k and load[reached - 1] >= made:
            reached -= 1
        short = (load[reached] - made) / (load[reached] - load[reached - 1]) if reached > k else 0.0
        for i in centre:
            upper, lower = max(0.0, net[i, reached]), max(0.0, net[i, reached - 1])
            outlook.ahead[i, k] = upper - short * (upper - lower) - max(0.0, net[i, k])


@inlined
def describe(shop: ShopArrays, seen: Observation, outlook: Outlook, i: int) -> None:
    """Fill in an item's STATE_FEATURES."""
    item, net, load = shop.items[i], outlook.net, outlook.load
    per_usage, per_capacity = 1 / item.scale, 1 / outlook.profiles[i].capacity
    queue = queue_time(shop, seen, i)
    peak = -1.0
    for k in range(1, len(load)):
        peak = max(peak, load[k] * per_capacity - k)
    features = (
        net[i, 0] * per_usage,
        net[i, 1] * per_usage - 0.5,
        net[i, 2] * per_usage - 1.5,
        (net[i, 4] * per_usage - 3.5) / 2,
        0.5 if net[i, 1] > item.tolerance else -0.5,
        outlook.ahead[i, 1] * per_usage,
        seen.stock[i] * per_usage,
        (seen.backlog[i] + seen.owed[i]) * per_usage,
        (seen.wip[i] - seen.processed[i]) * per_usage,
        seen.waiting[i] * per_usage,
        _spare_components(shop, seen, i),
        2 * _parents_queue(shop, seen, i),
        2 * queue,
        4 * load[0] * per_capacity,
        2 * (queue + load[1] * per_capacity - 1),
        queue + load[2] * per_capacity - 2,
        queue + load[4] * per_capacity - 4,
        queue + peak,
    )
    for f in range(len(features)):
        outlook.features[f] = min(FEATURE_LIMIT, max(-FEATURE_LIMIT, features[f]))


@inlined
def queue_time(shop: ShopArrays, seen: Observation, i: int) -> float:
    """The periods of work at an item's machine."""
    m = shop.items[i].machine
    return seen.machine_work[m] / shop.machines[m].mean_capacity if m != NONE else 0.0


@inlined
def _spare_components(shop: ShopArrays, seen: Observation, i: int) -> float:
    """The least free stock among its components, in periods beyond the first."""
    item = shop.items[i]
    least = np.inf if item.end_component > item.first_component else 1.0
    for line in range(item.first_component, item.end_component):
        c = shop.components[line].item
        least = min(least, (seen.stock[c] - seen.owed[c]) / shop.items[c].scale)
    return least - 1


@inlined
def _parents_queue(shop: ShopArrays, seen: Observation, i: int) -> float:
    item, total = shop.items[i], 0.0
    for line in range(item.first_parent, item.end_parent):
        total += queue_time(shop, seen, shop.parents[line].item)
    return total / max(1, item.end_parent - item.first_parent)
