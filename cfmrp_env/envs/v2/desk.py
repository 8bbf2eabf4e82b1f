"""The arrays that the action and the features work on, and the netting that they share.

Requirements are cumulative. Column k of `net` is what must have been started before offset k, beyond the stock and
all open lots. So column 1 is an item's *need*, which must be released now, and column 0 is what is already *late*.
"""

from typing import NamedTuple

import numpy as np

from ...engine.observation import Observation
from ...jit import inlined, pack, record_type
from ...mrp.planning import lot_for
from ...mrp.rules import item_rules, offsets_needed
from ...shop import Shop
from ...shop.arrays import MADE, ShopArrays, is_open, shop_arrays
from ..v1.profile import lead_times
from .profile import fixed_features, machine_uses, spreads

NUMBERS = ("level", "cover", "overrun", "split", "first_due", "due")
LEVEL, COVER, OVERRUN, SPLIT, FIRST_DUE, DUE = range(len(NUMBERS))
COLUMNS = 10  # the periods that the features look ahead
FEATURE_COUNT, POOLED_MATES = 76, 9  # of an item with its neighbours'; and those that a machine's items share
LEAST_SIGMA = 0.1  # of an item's usage, so that the level can move where demand is certain

WISH = record_type(
    needed=float,  # the part of the need that the level lets through
    extra=float,  # what it asks for beyond that
    cover=float,
    spare=float,  # of a component: the stock that no lot has claimed,
    claimed=float,  # and what the parents at hand wish to take of it
)
MACHINE = record_type(
    free=float,  # the minutes of this period that the queue and the needs leave
    extras=float,  # the minutes that the extras at hand would take
    work=float,  # the periods that all open lots still need of it
    weight=float,  # of its items together
    most_needed=float,
)


class Desk(NamedTuple):
    rules: np.ndarray
    sigma: np.ndarray  # the level's unit
    uses: np.ndarray  # USE: the machines of each item
    path: np.ndarray  # one value: the periods from the first release to the customer
    due_by: np.ndarray  # item × column: the last offset whose requirements belong to it, or −1
    gross: np.ndarray  # item × offset
    net: np.ndarray  # item × column
    echelon_gross: np.ndarray  # the same, if a parent's surplus counts as its components'
    echelon_net: np.ndarray
    excess: np.ndarray  # machine × column: the periods of work by which it is behind
    pooled: np.ndarray  # machine × feature: the weighted sum over its items
    wishes: np.ndarray
    machines: np.ndarray
    features: np.ndarray  # item × feature
    numbers: np.ndarray  # item × number


def offsets_seen(shop: Shop) -> int:
    """The horizon that a desk needs."""
    return max(COLUMNS + 1, offsets_needed(shop, _rules(shop)) + COLUMNS - 2)


def new_desk(shop: Shop, seen: Observation, shops: int = 1) -> tuple[Desk, np.ndarray]:
    """The desk for a batch of shops, and the items' fixed features. Of `seen` it reads how uncertain demand is."""
    arrays, rules, offsets = shop_arrays(shop), _rules(shop), offsets_seen(shop)
    items, machines, leads = len(shop.items), len(shop.machines), rules["lead_time"]
    spread, next_spread = spreads(shop, seen)
    variance = spread**2 + next_spread**2 * np.maximum(0, leads - 1) + (LEAST_SIGMA * arrays.items["scale"]) ** 2
    fields = (
        rules,
        np.sqrt(variance) / arrays.items["good_share"],
        machine_uses(arrays),
        np.array([offsets_needed(shop, rules)]),
        np.maximum(0, leads[:, None] + np.arange(offsets + 1) - 1),
        *(np.zeros((items, width)) for width in (offsets, offsets + 1) * 2),
        np.zeros((machines, COLUMNS)),
        np.zeros((machines, POOLED_MATES)),
        np.zeros(items, WISH),
        np.zeros(machines, MACHINE),
        np.zeros((items, FEATURE_COUNT), np.float32),
        np.zeros((items, len(NUMBERS))),
    )
    return pack(Desk._make(np.repeat(each[None], shops, 0) for each in fields), shops), fixed_features(shop, seen)


def _rules(shop: Shop) -> np.ndarray:
    """The items' lot rules hold. Their settings for MRP do not, since those are what an agent decides."""
    rules = item_rules(shop)
    rules["lead_time"], rules["safety_stock"], rules["fop"] = lead_times(shop_arrays(shop)), 0, 1
    return rules


@inlined
def open_books(shop: ShopArrays, seen: Observation, desk: Desk) -> None:
    """Enter what customers and waiting lots require, and move requirements ahead of the days that are closed."""
    now, offsets = int(seen.period[0]), desk.gross.shape[1]
    for i in range(len(shop.items)):
        total, lead_time = seen.backlog[i] + seen.owed[i], desk.rules[i].lead_time
        for k in range(offsets):
            total += seen.forecast[i, k]
            desk.gross[i, k] = total
        if shop.has_extras and shop.calendar.shape[1] > 1 and shop.items[i].kind == MADE:
            last = -1
            for k in range(offsets):
                if is_open(shop, i, now + k):  # a lot must last until the next release can arrive
                    last, opened = k, 0
                    while opened < lead_time and last < 4 * offsets:
                        last += 1
                        opened += is_open(shop, i, now + last)
                desk.due_by[i, k + 1] = last
            desk.due_by[i, 0] = lead_time - 1 if desk.due_by[i, 1] >= 0 else -1


@inlined
def net_out(shop: ShopArrays, seen: Observation, desk: Desk, i: int, gross: np.ndarray, net: np.ndarray) -> None:
    """From one item's cumulative `gross` to its `net`."""
    item, last = shop.items[i], len(gross) - 1
    supply, started = seen.stock[i] + (seen.wip[i] + seen.waiting[i]) * item.good_share, 1 / item.good_share
    for k in range(len(net)):
        offset = desk.due_by[i, k]
        required = gross[min(offset, last)] + max(0, offset - last) * item.usage if offset >= 0 else supply
        net[k] = (required - supply) * started


@inlined
def explode(shop: ShopArrays, desk: Desk, i: int, released: float, cover: float, offsets: int) -> None:
    """Pass an item's releases on to its components: the present one, and then each need with that `cover`."""
    item = shop.items[i]
    for k in range(offsets if item.end_component > item.first_component else 0):
        need = desk.net[i, k + 1] - released
        if k and need > item.tolerance and desk.due_by[i, k + 1] > desk.due_by[i, k]:
            released += legal(shop, desk, i, need + cover)
        for line in range(item.first_component, item.end_component):
            desk.gross[shop.components[line].item, k] += shop.components[line].quantity * released


@inlined
def legal(shop: ShopArrays, desk: Desk, i: int, units: float) -> float:
    """The smallest lot of at least so many units that the item's rules allow."""
    item = shop.items[i]
    return lot_for(item, desk.rules[i], units * item.good_share) if units > item.tolerance else 0.0
