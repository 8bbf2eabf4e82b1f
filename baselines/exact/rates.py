"""Cost rates that are no higher than the true ones, and that never fall as material moves on."""

from typing import NamedTuple

import numpy as np

from cfmrp_env import Shop
from cfmrp_env.shop.arrays import MADE, PHANTOM, shop_arrays


class Rates(NamedTuple):
    """Per item, for `scale` units and in `money`."""

    scale: np.ndarray
    money: float
    stock: np.ndarray
    wip: np.ndarray
    tardiness: np.ndarray
    last_step: np.ndarray  # the least periods that its last step takes
    fresh: np.ndarray  # what a started unit's material costs a period where it first enters the shop


def rates_of(shop: Shop) -> Rates:
    arrays = shop_arrays(shop)
    items, scale = arrays.items, arrays.items["scale"]
    stock, wip, fresh = items["holding_cost"].copy(), items["wip_cost"].copy(), np.zeros(len(items))
    for i in arrays.plan_order:  # parents first
        item = items[i]
        wip[i] = stock[i] if item["kind"] == PHANTOM else min(wip[i], stock[i] * item["good_share"])
        lines = arrays.components[item["first_component"] : item["end_component"]]
        if (contents := lines["quantity"] @ stock[lines["item"]]) > wip[i]:
            stock[lines["item"]] *= wip[i] / contents
    for i in arrays.plan_order[::-1]:
        lines = arrays.components[items[i]["first_component"] : items[i]["end_component"]]
        fresh[i] = lines["quantity"] @ (fresh / items["good_share"])[lines["item"]] if len(lines) else wip[i]

    last_step = np.zeros(len(items))
    most_minutes = shop.calendar_table.minutes.max(axis=1) * arrays.machines["count"] if shop.machines else []
    for i in np.flatnonzero((items["kind"] == MADE) & (items["unit_time_spread"] == 0)):
        step = arrays.operations[items[i]["end_operation"] - 1]
        last_step[i] = step["unit_time"] * scale[i] / (most_minutes[step["machine"]] or 1)
    money = float((stock * scale).mean()) or 1.0
    per_unit = scale / money
    stock, wip, tardiness, fresh = (rate * per_unit for rate in (stock, wip, items["tardiness_cost"], fresh))
    return Rates(scale, money, stock, wip, tardiness, last_step, fresh)
