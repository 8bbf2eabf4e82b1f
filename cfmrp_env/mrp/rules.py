"""The MRP settings of each item."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..checks import MAX_HORIZON, flag, nearest, number, whole
from ..errors import InputError
from ..shop import Shop
from ..shop.arrays import record_type

Setting = float | Sequence[float] | Mapping[str, float]
"""One value for all items, a list with one per level, or a mapping from item names."""

MAX_SAFETY_STOCK = 1000
RULE = record_type(
    safety_stock=float,  # units
    fop=np.int64,
    lead_time=np.int64,
    order_quantity=float,
    min_lot=float,
    lot_multiple=float,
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
) -> np.ndarray:
    """One RULE per item. `safety_stock` is in periods of usage. An item's own values override the settings."""
    rules = np.zeros(len(shop.items), RULE)
    periods_of_usage = _per_item(shop, "safety_stock", safety_stock, 0, partial(number, high=MAX_SAFETY_STOCK))
    rules["safety_stock"] = shop.usage * periods_of_usage
    rules["fop"] = _per_item(shop, "fop", fop, 1, partial(whole, low=1, high=MAX_HORIZON))
    rules["lead_time"] = _per_item(shop, "lead_time", lead_time, 1, partial(whole, high=MAX_HORIZON))
    rules["pull_in"] = flag("pull_in", pull_in)
    rules["separate_past_due"] = flag("separate_past_due", separate_past_due)
    # A fixed order quantity is a lot-sizing rule of its own, so it replaces the order period of the settings.
    rules["fop"][[item.order_quantity > 0 for item in shop.items]] = 1
    for column in "safety_stock", "fop", "lead_time", "order_quantity", "min_lot", "lot_multiple":
        own = [getattr(item, column) for item in shop.items]
        rules[column][[value is not None for value in own]] = [value for value in own if value is not None]
    return rules


def offsets_needed(shop: Shop, rules: np.ndarray) -> int:
    """How many offsets, from 0, can influence what is released now: the longest path through the BOM."""
    own = (np.maximum(rules["lead_time"], 1) + rules["fop"] - 1).tolist()
    reach = list(own)
    index, levels = shop.item_index, shop.levels.tolist()
    for line in sorted(shop.bom, key=lambda line: -levels[index[line.parent]]):
        parent = index[line.parent]
        reach[parent] = max(reach[parent], own[parent] + reach[index[line.component]])
    return max(reach) + 1


def _per_item(shop: Shop, name: str, setting: Any, default: float, check: Callable[[str, Any], float]) -> np.ndarray:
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
