"""Echelon base stock over the forecast, limited by capacity."""

from typing import ClassVar, NamedTuple

import numpy as np

from cfmrp_env import Shop
from cfmrp_env.engine.observation import Observation
from cfmrp_env.engine.rollout import Routine
from cfmrp_env.jit import inlined, kernel, pack
from cfmrp_env.mrp import Setting, planning
from cfmrp_env.mrp.planning import Plan, lot_for
from cfmrp_env.shop.arrays import NONE, PHANTOM, ShopArrays, is_open, items_on, minutes_in
from cfmrp_env.support.checks import flag, number

from .mrp import RulePlanner


class Levels(NamedTuple):
    rules: np.ndarray
    above_need: np.ndarray  # per item: the order-up-to level less the requirements within the lead time
    smallest_lot: np.ndarray
    extra: np.ndarray
    spare: np.ndarray  # per item: the stock that no need claims
    free: np.ndarray  # per machine: the minutes that the needs leave
    wanted: np.ndarray  # and those that the extras would take
    max_load: np.ndarray  # one value
    is_echelon: int


class BaseStockPlanner(RulePlanner):
    """Each period, raise each item's inventory position to its requirements within `lead_time`, plus `safety_stock`.

    A component's requirements are what its parents still lack, so their stock counts towards its echelon. The
    requirements are always released. The rest is cut back to the components in stock and to `max_load` periods of work
    on the machine, and is dropped if it would be a lot of less than `smallest_lot`. Quantities are in periods of usage.

    With `echelon`, the requirements too are cut back to the components in stock and wait for `smallest_lot`, and a
    parent's safety stock counts in full towards its components' positions. In a serial chain that is
    Clark and Scarf's policy, and with a fixed cost it is the (s, S) policy.
    """

    label = "base stock"
    is_repeatable = True
    search_space: ClassVar = {
        "safety_stock": (0.0, 0.3, 0.6, 0.9, 1.2, 1.6, 2.0),
        "lead_time": (1, 2, 3),
        "max_load": (0.9, 1.0, 1.25, 2.0),
    }
    search_options: ClassVar = {"smallest_lot": (0.2, 0.5, 1.0, 2.0), "echelon": (False, True)}
    per_item_settings = ("safety_stock", "lead_time", "smallest_lot")

    def __init__(
        self,
        shop: Shop,
        safety_stock: Setting = 1.0,
        lead_time: Setting = 1,
        max_load: float = 1.0,
        smallest_lot: Setting = 0.2,
        echelon: bool = False,
    ) -> None:
        super().__init__(shop, 0, True, lead_time=lead_time)
        extra, smallest = self._units("safety_stock", safety_stock), self._units("smallest_lot", smallest_lot)
        extra[[item.safety_stock is not None for item in shop.items]] = 0.0  # the item's own is a requirement
        (wished, spare), (free, wanted) = np.zeros((2, len(shop.items))), np.zeros((2, len(shop.machines)))
        limit = np.array([number("max_load", max_load, high=1000)])
        is_echelon = int(flag("echelon", echelon))
        self._levels = pack(Levels(self._rules, extra, smallest, wished, spare, free, wanted, limit, is_echelon))

    def routines(self, seen: Observation) -> list[Routine]:
        return [(order_up_to, self._levels)]


@kernel
def order_up_to(shop: ShopArrays, seen: Observation, plan: Plan, levels: Levels) -> None:
    planning.independent_requirements(seen, plan.gross)
    for i in range(len(shop.items)):
        levels.spare[i] = seen.stock[i] - seen.owed[i] - seen.backlog[i]
    for m in range(len(shop.machines)):
        minutes = levels.max_load[0] * shop.machines[m].count * minutes_in(shop, m, int(seen.period[0]))
        levels.free[m] = minutes - seen.machine_work[m]
    for level in range(len(shop.level_start) - 1):
        for m in range(len(shop.machines)):
            levels.wanted[m] = 0.0
        for position in items_on(shop, level):
            _plan_need(shop, seen, plan, levels, shop.plan_order[position])
        for position in items_on(shop, level):
            _add_extra(shop, plan, levels, shop.plan_order[position])
            planning.explode(shop, seen, plan, shop.plan_order[position])
            if levels.is_echelon:
                _pass_on_position(shop, seen, plan, levels, shop.plan_order[position])
        for m in range(len(shop.machines)):
            levels.free[m] -= levels.wanted[m]


@inlined
def _plan_need(shop: ShopArrays, seen: Observation, plan: Plan, levels: Levels, i: int) -> None:
    """Plan lot for lot, with all that starts now as one lot, and note how far that stays below the level."""
    item, rule = shop.items[i], levels.rules[i]
    planning.net_requirements(shop, seen, plan, rule, i)
    planning.size_lots(shop, plan, rule, i)
    planning.offset_by_lead_time(shop, seen, plan, rule, i)
    for k in range(plan.lots.shape[1] if levels.is_echelon else 0):  # it plans no later lots
        plan.lots[i, k] = 0.0
    levels.extra[i] = 0.0
    if item.kind == PHANTOM or not is_open(shop, i, int(seen.period[0])):
        return
    need, due, position = 0.0, _due(plan, i), _position(shop, seen, plan, levels, i)
    for k in range(due + 1):
        need, plan.lots[i, k] = need + plan.lots[i, k], 0.0
    wish = (levels.above_need[i] - position) / item.good_share
    if levels.is_echelon and wish > levels.smallest_lot[i]:
        need = _in_stock(shop, levels, i, -position / item.good_share)
        need = lot_for(item, rule, need * item.good_share) if need > item.tolerance else 0.0
    plan.lots[i, due] = need
    levels.extra[i] = max(0.0, wish - need) if need > 0 or wish > levels.smallest_lot[i] else 0.0
    for line in range(item.first_component, item.end_component):
        levels.spare[shop.components[line].item] -= shop.components[line].quantity * need
    if item.machine != NONE:
        levels.free[item.machine] -= item.unit_time * need + item.setup_time * (need + levels.extra[i] > 0)
        levels.wanted[item.machine] += item.unit_time * levels.extra[i]


@inlined
def _add_extra(shop: ShopArrays, plan: Plan, levels: Levels, i: int) -> None:
    item, extra, due = shop.items[i], levels.extra[i], _due(plan, i)
    if item.machine != NONE and levels.wanted[item.machine] > 0:
        extra *= min(1.0, max(0.0, levels.free[item.machine] / levels.wanted[item.machine]))
    need, extra = plan.lots[i, due], _in_stock(shop, levels, i, extra)
    if extra <= item.tolerance or (need == 0 and extra <= levels.smallest_lot[i]):
        return
    plan.lots[i, due] = lot_for(item, levels.rules[i], (need + extra) * item.good_share)
    extra = plan.lots[i, due] - need
    for line in range(item.first_component, item.end_component):
        levels.spare[shop.components[line].item] -= shop.components[line].quantity * extra
    for k in range(due + 1, plan.lots.shape[1]):  # it comes off the next lots
        plan.lots[i, k], extra = max(0.0, plan.lots[i, k] - extra), max(0.0, extra - plan.lots[i, k])


@inlined
def _pass_on_position(shop: ShopArrays, seen: Observation, plan: Plan, levels: Levels, i: int) -> None:
    """Components get an item's requirements less its supply, so a release moves nothing out of their echelons.

    What lies above the item's level does not count, since it serves no other parent.
    """
    item, above = shop.items[i], max(0.0, _position(shop, seen, plan, levels, i) - levels.above_need[i])
    for line in range(item.first_component, item.end_component):
        c, quantity = shop.components[line].item, shop.components[line].quantity / item.good_share
        plan.gross[c, 0] -= quantity * (_supply(shop, seen, levels, i) - above)
        for k in range(plan.lots.shape[1]):
            plan.gross[c, plan.release[i, k]] += quantity * (plan.gross[i, k] - plan.lots[i, k] * item.good_share)


@inlined
def _supply(shop: ShopArrays, seen: Observation, levels: Levels, i: int) -> float:
    return seen.stock[i] + (seen.wip[i] + seen.waiting[i]) * shop.items[i].good_share - levels.rules[i].safety_stock


@inlined
def _position(shop: ShopArrays, seen: Observation, plan: Plan, levels: Levels, i: int) -> float:
    """The supply, less the requirements within the lead time."""
    position = _supply(shop, seen, levels, i)
    for k in range(_due(plan, i) + 1):
        position -= plan.gross[i, k]
    return position


@inlined
def _in_stock(shop: ShopArrays, levels: Levels, i: int, units: float) -> float:
    """So many of the units as the spare components allow."""
    for line in range(shop.items[i].first_component, shop.items[i].end_component):
        if shop.items[shop.components[line].item].kind != PHANTOM:
            units = min(units, levels.spare[shop.components[line].item] / shop.components[line].quantity)
    return units


@inlined
def _due(plan: Plan, i: int) -> int:
    """The last offset that only a release now can serve."""
    k = 0
    while k + 1 < plan.release.shape[1] and plan.release[i, k + 1] == 0:
        k += 1
    return k
