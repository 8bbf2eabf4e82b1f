"""The (s, nQ) rule."""

from typing import ClassVar

import numpy as np

from cfmrp_env import Shop
from cfmrp_env.engine.observation import Observation
from cfmrp_env.engine.rollout import Routine
from cfmrp_env.jit import kernel
from cfmrp_env.mrp import Setting
from cfmrp_env.mrp.planning import Plan, Rules, explode, lot_for
from cfmrp_env.shop.arrays import ShopArrays, is_open

from .mrp import RulePlanner


class ReorderPointPlanner(RulePlanner):
    """When an item's inventory position is below `reorder_point`, release as many times `order_quantity` as lift it.

    Both are in periods of usage. It reads no forecast. An item's own safety stock, and the usage of its own lead time
    beyond the first period, add to its reorder point.
    """

    label = "reorder point"
    is_repeatable = True
    search_space: ClassVar = {
        "reorder_point": (0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0),
        "order_quantity": (0.25, 0.5, 1.0, 1.5, 2.0, 3.0),
    }
    search_options: ClassVar = {}
    per_item_settings = ("reorder_point", "order_quantity")

    def __init__(self, shop: Shop, reorder_point: Setting = 2.0, order_quantity: Setting = 1.0) -> None:
        super().__init__(shop, 0, True, order_quantity=order_quantity)
        on_the_way = np.maximum(0, self._rules["lead_time"] - 1) * shop.usage
        is_ordered = [not item.phantom for item in shop.items]
        self._rules["safety_stock"] += (self._units("reorder_point", reorder_point) + on_the_way) * is_ordered

    def routines(self, seen: Observation) -> list[Routine]:
        return [(reorder, self._packed_rules)]


@kernel
def reorder(shop: ShopArrays, seen: Observation, plan: Plan, rules: Rules) -> None:
    for i in range(len(shop.items)):
        for k in range(plan.lots.shape[1]):
            plan.gross[i, k], plan.lots[i, k], plan.release[i, k] = 0.0, 0.0, 0
        plan.gross[i, 0] = seen.forecast[i, 0] + seen.backlog[i] + seen.owed[i]
    for i in shop.plan_order:  # parents first, since their lots lower their components' positions
        item, rule = shop.items[i], rules.items[i]
        position = seen.stock[i] + (seen.wip[i] + seen.waiting[i]) * item.good_share - plan.gross[i, 0]
        if position < rule.safety_stock - item.tolerance and is_open(shop, i, int(seen.period[0])):
            plan.lots[i, rule.lead_time] = lot_for(item, rule, rule.safety_stock - position)
        explode(shop, seen, plan, i)
