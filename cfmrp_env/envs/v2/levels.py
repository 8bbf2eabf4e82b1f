"""From an action to lots, level by level of the BOM. `ShopEnv` says what the six numbers mean."""

import numpy as np

from ...engine.observation import Observation
from ...jit import inlined, kernel
from ...mrp.planning import Plan
from ...shop.arrays import BOUGHT, NONE, PHANTOM, ShopArrays, items_on, minutes_in
from .desk import COVER, DUE, FIRST_DUE, LEVEL, OVERRUN, SPLIT, Desk, explode, legal, net_out, open_books

LIMIT = 64.0  # of a number
SAFETY_FACTOR = 2.0  # at a level of 0
STRETCH = 8.0  # numbers count as they are up to about this, and then grow exponentially; also a period of overrun
STEP = 2.0  # from the need down to what is late, from one split to the next, and a period of cover
FLAT = 0.5  # the levels that give exactly the need, or exactly what is late
EDGE = 0.1  # the share of a step in which a split passes from one of its quantities to the next
FINE = 2**-20  # the fraction of `first_due` gives a split the digits that a float32 lacks


@kernel
def release(shop: ShopArrays, seen: Observation, plan: Plan, desk: Desk) -> None:
    begin(shop, seen, plan, desk)
    for level in range(len(shop.level_start) - 1):
        net_level(shop, seen, desk, level)
        wish(shop, desk, level)
        grant(shop, plan, desk, level)


@kernel
def begin(shop: ShopArrays, seen: Observation, plan: Plan, desk: Desk) -> None:
    open_books(shop, seen, desk)
    for i in range(len(shop.items)):
        desk.wishes[i].spare = seen.stock[i] - seen.owed[i] - seen.backlog[i]
        for k in range(plan.action.shape[1]):
            plan.action[i, k] = 0.0
    for m in range(len(shop.machines)):
        desk.machines[m].free = shop.machines[m].count * minutes_in(shop, m, int(seen.period[0])) - seen.machine_work[m]


@kernel
def net_level(shop: ShopArrays, seen: Observation, desk: Desk, level: int) -> None:
    for position in items_on(shop, level):
        i = shop.plan_order[position]
        item = shop.items[i]
        net_out(shop, seen, desk, i, desk.gross[i], desk.net[i, : desk.path[0] + 1])
        if item.machine != NONE:
            desk.machines[item.machine].extras = 0.0
        for line in range(item.first_component, item.end_component):
            desk.wishes[shop.components[line].item].claimed = 0.0


@kernel
def wish(shop: ShopArrays, desk: Desk, level: int) -> None:
    """What `level` and `cover` ask for, and what that claims of machines and components."""
    for position in items_on(shop, level):
        i = shop.plan_order[position]
        item, own, need = shop.items[i], desk.wishes[i], max(0.0, desk.net[i, 1])
        units = need if item.kind == PHANTOM else up_to(desk, i, desk.numbers[i, LEVEL])
        units = units if units > item.tolerance else 0.0
        own.needed, own.extra, own.cover = min(units, need), max(0.0, units - need), cover(shop, desk, i)
        for line in range(item.first_component, item.end_component if units else 0):
            desk.wishes[shop.components[line].item].claimed += shop.components[line].quantity * (units + own.cover)
        if item.machine != NONE and units:
            desk.machines[item.machine].free -= item.setup_time + item.unit_time * own.needed
            desk.machines[item.machine].extras += item.unit_time * own.extra


@kernel
def grant(shop: ShopArrays, plan: Plan, desk: Desk, level: int) -> None:
    """Cut the wishes as `overrun` says, release them, and pass them on to the components."""
    for position in items_on(shop, level):
        i = shop.plan_order[position]
        item, own, overrun = shop.items[i], desk.wishes[i], stretched(desk.numbers[i, OVERRUN]) / STRETCH
        if item.machine != NONE and desk.machines[item.machine].extras > 0:
            room = desk.machines[item.machine].free + overrun * shop.machines[item.machine].mean_capacity
            own.extra *= clamp(room / desk.machines[item.machine].extras)
        units = own.needed + own.extra + own.cover if own.needed + own.extra > item.tolerance else 0.0
        if item.kind == BOUGHT and overrun < 1:
            units *= in_stock(shop, desk, i)
        if item.kind != PHANTOM:
            first = legal(shop, desk, i, first_lot(desk, i, units))
            rest, last = legal(shop, desk, i, units - first), plan.action.shape[1] - 1
            plan.action[i, int(min(last, max(0.0, np.rint(desk.numbers[i, FIRST_DUE]))))] += first
            plan.action[i, int(min(last, max(0.0, np.rint(desk.numbers[i, DUE]) + desk.rules[i].lead_time)))] += rest
            units = first + rest
        own.extra = units - own.needed
        explode(shop, desk, i, units, own.cover, desk.path[0])
    for position in items_on(shop, level):
        item, own = shop.items[shop.plan_order[position]], desk.wishes[shop.plan_order[position]]
        for line in range(item.first_component, item.end_component):
            desk.wishes[shop.components[line].item].spare -= shop.components[line].quantity * (own.needed + own.extra)
        if item.machine != NONE:
            desk.machines[item.machine].free -= item.unit_time * own.extra


@inlined
def up_to(desk: Desk, i: int, number: float) -> float:
    """The units that a level asks for. Below the need they step down to what is late, and then to nothing."""
    late, need, factor = desk.net[i, 0], desk.net[i, 1], SAFETY_FACTOR + stretched(number)
    if factor > 0:
        return need + factor * desk.sigma[i]
    depth = -factor - FLAT
    return need - (need - late) * clamp(depth / STEP) - max(0.0, late) * clamp((depth - FLAT) / STEP - 1)


@inlined
def cover(shop: ShopArrays, desk: Desk, i: int) -> float:
    number = desk.numbers[i, COVER]
    return shop.items[i].scale * stretched(number) / STEP if number > 0 and shop.items[i].kind != PHANTOM else 0.0


@inlined
def first_lot(desk: Desk, i: int, units: float) -> float:
    """Nothing, what is late, the need or all the units, whichever the split is nearest to."""
    numbers, first = desk.numbers[i], 0.0
    number = numbers[SPLIT] + FINE * (numbers[FIRST_DUE] - np.rint(numbers[FIRST_DUE]))
    for k in range(3):
        first += (rung(desk, i, units, k + 1) - rung(desk, i, units, k)) * clamp((number / STEP - k - 0.5) / EDGE)
    return first


@inlined
def rung(desk: Desk, i: int, units: float, k: int) -> float:
    return 0.0 if k == 0 else units if k == 3 else min(units, max(0.0, desk.net[i, 0], desk.net[i, k - 1]))


@inlined
def in_stock(shop: ShopArrays, desk: Desk, i: int) -> float:
    """The share of an item's wish for which there are components."""
    share = 1.0
    for line in range(shop.items[i].first_component, shop.items[i].end_component):
        c = shop.components[line].item
        if shop.items[c].kind != PHANTOM and desk.wishes[c].claimed > max(0.0, desk.wishes[c].spare):
            share = min(share, max(0.0, desk.wishes[c].spare) / desk.wishes[c].claimed)
    return share


@inlined
def stretched(number: float) -> float:
    return STRETCH * np.sinh(min(LIMIT, max(-LIMIT, number)) / STRETCH)


@inlined
def clamp(share: float) -> float:
    return min(1.0, max(0.0, share))
