"""The MRP settings of each item."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from ..jit import record_type
from ..shop import Item, Shop
from ..support.checks import MAX_HORIZON, flag, nearest, number, whole
from ..support.errors import InputError

Setting = float | Sequence[float] | Mapping[str, float]
"""One value for all items, a list with one per level, or a mapping from item names."""

MAX_SAFETY_STOCK = 1000
RULE_PERIODS = 8, 52  # the least and the most
RULE = record_type(
    safety_stock=float,  # units
    fop=np.int64,
    rule_periods=np.int64,  # that a lot-sizing rule is shown at least; 0 without one
    lead_time=np.int64,
    order_quantity=float,
    min_lot=float,
    lot_multiple=float,
    piece=float,  # 1 for an item that is planned in whole units
    rounds=np.bool_,  # whether a lot can differ from its net requirement
    pull_in=np.bool_,
    separate_past_due=np.bool_,
)


def item_rules(
    shop: Shop,
    safety_stock: Setting = 0.0,
    fop: Setting = 1,
    lead_time: Setting = 1,
    pull_in: bool = False,
    separate_past_due: bool = False,
    order_quantity: Setting = 0.0,
    lot_rule: Any = None,
) -> np.ndarray:
    """One RULE per item. `safety_stock` and `order_quantity` are in periods of usage. An item's own values win."""
    rules = np.zeros(len(shop.items), RULE)
    periods_of_usage = per_item(shop, "safety_stock", safety_stock, 0, partial(number, high=MAX_SAFETY_STOCK))
    rules["safety_stock"] = shop.usage * periods_of_usage
    rules["fop"] = per_item(shop, "fop", fop, 1, partial(whole, low=1, high=MAX_HORIZON))
    rules["lead_time"] = per_item(shop, "lead_time", lead_time, 1, partial(whole, high=MAX_HORIZON))
    rules["pull_in"] = flag("pull_in", pull_in)
    rules["separate_past_due"] = flag("separate_past_due", separate_past_due)
    order_periods = per_item(shop, "order_quantity", order_quantity, 0, partial(number, high=MAX_SAFETY_STOCK))
    rules["order_quantity"] = np.where([bool(item.fop) for item in shop.items], 0, shop.usage * order_periods)
    # A fixed order quantity is a lot-sizing rule of its own, so it replaces the order period of the settings.
    rules["fop"][np.logical_or(rules["order_quantity"], [item.order_quantity for item in shop.items])] = 1
    for column in "safety_stock", "fop", "lead_time", "order_quantity", "min_lot", "lot_multiple":
        values = enumerate(getattr(item, column) for item in shop.items)
        own = {i: value for i, value in values if value != getattr(Item, column)}
        rules[column][list(own)] = list(own.values())
    rules["piece"] = [item.in_pieces for item in shop.items]
    sizes = rules["order_quantity"] + rules["min_lot"] + rules["lot_multiple"] + rules["piece"]
    rules["rounds"] = sizes + [item.scrap for item in shop.items] > 0
    if lot_rule is not None:
        rules["rule_periods"] = _rule_periods(shop) * [not (item.fop or item.order_quantity) for item in shop.items]
        rules["fop"][rules["rule_periods"] > 0] = 1
    for i in (i for i, item in enumerate(shop.items) if item.phantom):  # it passes its net requirements straight on
        rules[i] = 0.0, 1, 0, 0, 0.0, 0.0, 0.0, 0.0, True, False, True
    return rules


def _rule_periods(shop: Shop) -> np.ndarray:
    """Three economic order periods, so that the horizon's end hardly bends the first lot."""
    holding = np.maximum(shop.costs.holding * shop.usage, 1e-300)
    economic = np.sqrt([2 * item.setup_cost for item in shop.items]) / np.sqrt(holding)
    return np.ceil(3 * economic).clip(*RULE_PERIODS)


def offsets_needed(shop: Shop, rules: np.ndarray) -> int:
    """How many offsets, from 0, can influence what is released now: the longest path through the BOM."""
    lead_times = np.maximum(rules["lead_time"], 1).tolist()
    if shop.calendar:
        span = cache(shop.calendar_table.periods_for)
        for i, item in enumerate(shop.items):
            if item.is_made:
                lead_times[i] = span(shop.machine_index[item.operations[0].machine], lead_times[i])
    own = (lead_times + np.maximum(rules["fop"], rules["rule_periods"]) - 1).tolist()
    reach = list(own)
    index, levels = shop.item_index, shop.levels.tolist()
    for line in sorted(shop.bom, key=lambda line: -levels[index[line.parent]]):
        parent = index[line.parent]
        reach[parent] = max(reach[parent], own[parent] + reach[index[line.component]])
    return max(reach) + 1


def per_item(shop: Shop, name: str, setting: Any, default: float, check: Callable[[str, Any], float]) -> np.ndarray:
    if isinstance(setting, Mapping):
        values = np.full(len(shop.items), float(default))
        for item, value in setting.items():
            if str(item) not in shop.item_index:
                raise InputError(f"{name} names the unknown item {item!r}{nearest(str(item), shop.item_index)}")
            values[shop.item_index[str(item)]] = check(f"{name} of item {item!r}", value)
        return values
    if isinstance(setting, Sequence | np.ndarray) and not isinstance(setting, str):
        if len(setting) != shop.depth:
            raise InputError(f"{name} as a list needs one value for each of {shop.depth} levels, got {list(setting)}")
        return np.array([check(name, value) for value in setting])[shop.levels]
    return np.full(len(shop.items), check(name, setting))
