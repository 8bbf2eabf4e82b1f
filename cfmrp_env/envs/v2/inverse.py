"""From lots to an action.

Many actions give the same lots. This one stays near the numbers that are on the desk: zeros, or a pupil's own.
An action is float32, and a lot that is short by a rounding error would hold up a whole order. So the level is
rounded down, and the cover, which is then tiny and so exact, adds what is missing.
"""

import numpy as np

from ...engine.observation import Observation
from ...jit import inlined, kernel
from ...mrp.planning import Plan
from ...shop.arrays import BOUGHT, NONE, PHANTOM, ShopArrays, items_on
from .desk import COVER, DUE, FIRST_DUE, LEVEL, OVERRUN, SPLIT, Desk
from .levels import (
    EDGE,
    FINE,
    FLAT,
    LIMIT,
    SAFETY_FACTOR,
    STEP,
    STRETCH,
    begin,
    cover,
    grant,
    in_stock,
    net_level,
    rung,
    up_to,
    wish,
)

MARGIN = FLAT / 2  # that a number keeps from the edge of the range that gives the lots
ROUNDING = 1.2e-7  # of a float32


@kernel
def invert(shop: ShopArrays, seen: Observation, plan: Plan, desk: Desk) -> None:
    """Set the numbers that come closest to `plan.lots`.

    An item's third and later lots join the second, unless it has several steps. There one large lot would be slow, so
    they are left out, and a planner asks for them again a period later.
    """
    begin(shop, seen, plan, desk)
    for level in range(len(shop.level_start) - 1):
        net_level(shop, seen, desk, level)
        for position in items_on(shop, level):
            i = shop.plan_order[position]
            if shop.items[i].kind != PHANTOM:
                _set_quantity(shop, desk, i, _set_lots(shop, desk, i, plan.lots[i]))
        wish(shop, desk, level)
        for position in items_on(shop, level):
            _make_room(shop, desk, shop.plan_order[position])
        grant(shop, plan, desk, level)


@inlined
def _set_lots(shop: ShopArrays, desk: Desk, i: int, lots: np.ndarray) -> float:
    """Set the split and the due offsets, and return the units of the two lots."""
    numbers, lead_time, tolerance = desk.numbers[i], desk.rules[i].lead_time, shop.items[i].tolerance
    units, first, count = 0.0, 0.0, 0
    for k in range(len(lots)):
        if count == 2 and shop.items[i].end_operation - shop.items[i].first_operation == 1:
            units += lots[k]
        elif lots[k] > 0 and count < 2:
            units, count = units + lots[k], count + 1
            if count == 1:
                first, numbers[DUE] = lots[k], k - lead_time
            else:
                numbers[FIRST_DUE], numbers[DUE] = numbers[DUE] + lead_time, k - lead_time
    if count == 1:
        numbers[SPLIT] = min(numbers[SPLIT], STEP / 2 - MARGIN)
    for k in range(3 if count > 1 else 0):
        below, above = rung(desk, i, units, k), rung(desk, i, units, k + 1)
        if abs(first - above) <= tolerance:
            numbers[SPLIT] = STEP * (k + 1)
            break
        if first < above:
            split = STEP * (k + 0.5 + EDGE * (first - below) / (above - below))
            numbers[SPLIT] = np.float32(split)
            numbers[FIRST_DUE] += (split - numbers[SPLIT]) / FINE
            break
    return units


@inlined
def _set_quantity(shop: ShopArrays, desk: Desk, i: int, units: float) -> None:
    numbers, item, rule = desk.numbers[i], shop.items[i], desk.rules[i]
    if units == 0:
        numbers[LEVEL] = min(numbers[LEVEL], _number(_factor(desk, i, 0.0, 0.0) - SAFETY_FACTOR - MARGIN))
        return
    least = min(units, max(desk.net[i, 1], MARGIN * desk.sigma[i]))
    factor = _factor(desk, i, max(least, units - cover(shop, desk, i)), item.tolerance)
    number = _number(factor - SAFETY_FACTOR)
    numbers[LEVEL] = np.float32(number - abs(number) * ROUNDING)
    number = _number(max(0.0, units - up_to(desk, i, numbers[LEVEL])) * STEP / item.scale)
    # A lot rule would turn a hair too much into a whole step.
    has_steps = rule.order_quantity + rule.lot_multiple + rule.piece + item.max_lot > 0
    numbers[COVER] = np.float32(number * (1 - ROUNDING if has_steps else 1 + ROUNDING))


@inlined
def _factor(desk: Desk, i: int, units: float, tolerance: float) -> float:
    """The safety factor that asks for these units."""
    late, need = desk.net[i, 0], desk.net[i, 1]
    if units >= need - tolerance:
        return (units - need) / desk.sigma[i] if units > need + tolerance else -FLAT * (0.5 if units else need > 0)
    if units >= late - tolerance:
        return -FLAT - STEP * (need - units) / (need - late) if units > late + tolerance else -1.5 * FLAT - STEP
    return -2 * FLAT - STEP * (2 - units / late)


@inlined
def _make_room(shop: ShopArrays, desk: Desk, i: int) -> None:
    item, own, periods = shop.items[i], desk.wishes[i], -np.inf
    if item.machine != NONE and own.extra > 0:
        machine = desk.machines[item.machine]
        periods = (machine.extras - machine.free) / shop.machines[item.machine].mean_capacity
    elif item.kind == BOUGHT and own.needed + own.extra > 0 and in_stock(shop, desk, i) < 1 - 1e-12:
        periods = 1.0
    desk.numbers[i, OVERRUN] = max(desk.numbers[i, OVERRUN], _number(STRETCH * periods + MARGIN))


@inlined
def _number(stretched: float) -> np.float32:
    return np.float32(min(LIMIT, max(-LIMIT, STRETCH * np.arcsinh(stretched / STRETCH))))
