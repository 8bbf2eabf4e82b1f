"""A shop as the plain arrays that compiled code reads."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..jit import inlined
from .shop import Shop

NO_MACHINE = -1  # of an item that is always there
RELATIVE_TOLERANCE = 1e-8


def record_type(**fields: type) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


ITEM = record_type(
    machine=np.int64,  # a bought-in item has a supplier of its own, numbered after the machines
    level=np.int64,
    unit_time=float,
    setup_time=float,
    unit_time_spread=float,  # σ of the logarithm
    setup_spread=float,
    delivery_time=float,  # periods; above 0 only for a bought-in item
    holding_cost=float,
    wip_cost=float,
    tardiness_cost=float,
    mean_demand=float,
    usage=float,
    scale=float,  # a typical quantity: the usage, or 1 without any
    tolerance=float,  # quantities closer than this are equal
    on_hand=float,
    first_component=np.int64,
    end_component=np.int64,
    first_parent=np.int64,
    end_parent=np.int64,
)
MACHINE = record_type(capacity=float, mtbf=float, mttr=float)
LINK = record_type(item=np.int64, quantity=float)
WORK_CENTRE = record_type(machine=np.int64, level=np.int64, first=np.int64, end=np.int64)


class ShopArrays(NamedTuple):
    items: np.ndarray
    machines: np.ndarray
    components: np.ndarray  # BOM lines by parent, without what is always there
    parents: np.ndarray  # the same lines by component
    plan_order: np.ndarray  # the items that are planned, by level and then machine
    level_start: np.ndarray  # where each level begins in plan_order
    centres: np.ndarray  # the stretches of plan_order that share a level and a machine
    level_centres: np.ndarray  # where each level begins in centres


def shop_arrays(shop: Shop) -> ShopArrays:
    items = _item_table(shop)
    index = shop.item_index
    lines = [(index[line.parent], index[line.component], line.quantity) for line in shop.bom]
    lines = [line for line in lines if not shop.items[line[1]].always_there]
    components, items["first_component"], items["end_component"] = _links(lines, len(items))
    parents, items["first_parent"], items["end_parent"] = _links(((c, p, q) for p, c, q in lines), len(items))

    order = np.lexsort((items["machine"], items["level"]))
    order = order[items["machine"][order] != NO_MACHINE]
    centres = _work_centres(items[order], len(shop.machines))
    levels = np.arange(shop.depth + 1)
    return ShopArrays(
        items=items,
        machines=np.array([(m.capacity, m.mtbf or math.inf, m.mttr) for m in shop.machines], MACHINE),
        components=components,
        parents=parents,
        plan_order=order,
        level_start=np.searchsorted(items["level"][order], levels),
        centres=centres,
        level_centres=np.searchsorted(centres["level"], levels),
    )


@inlined
def items_on(shop: ShopArrays, level: int) -> range:
    """The positions in `plan_order` of one level's items."""
    return range(shop.level_start[level], shop.level_start[level + 1])


def _item_table(shop: Shop) -> np.ndarray:
    table = np.zeros(len(shop.items), ITEM)
    for column in "unit_time", "setup_time", "mean_demand":
        table[column] = [getattr(item, column) for item in shop.items]
    table["unit_time_spread"] = np.sqrt(np.log1p([item.unit_time_cv**2 for item in shop.items]))
    table["setup_spread"] = np.sqrt(np.log1p([item.setup_cv**2 for item in shop.items]))
    table["holding_cost"], table["wip_cost"], table["tardiness_cost"] = shop.costs
    table["level"], table["usage"] = shop.levels, shop.usage
    table["scale"] = np.where(shop.usage > 0, shop.usage, 1.0)
    table["tolerance"] = RELATIVE_TOLERANCE * table["scale"]
    table["on_hand"] = [
        u if item.on_hand is None else item.on_hand for item, u in zip(shop.items, shop.usage, strict=True)
    ]

    table["machine"] = [shop.machine_index[item.machine] if item.machine else NO_MACHINE for item in shop.items]
    table["delivery_time"] = [0 if item.machine else item.lead_time or 0 for item in shop.items]
    bought = table["delivery_time"] > 0
    table["machine"][bought] = len(shop.machines) + np.arange(bought.sum())
    table["on_hand"][table["machine"] == NO_MACHINE] = 0
    return table


def _links(lines: Iterable[tuple[int, int, float]], item_count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Group (owner, item, quantity) lines by owner: the links, and each owner's first and end position."""
    lines = sorted(lines)
    bounds = np.searchsorted([line[0] for line in lines], np.arange(item_count + 1))
    return np.array([line[1:] for line in lines], LINK), bounds[:-1], bounds[1:]


def _work_centres(ordered_items: np.ndarray, machine_count: int) -> np.ndarray:
    keys, first, size = np.unique(ordered_items[["level", "machine"]], return_index=True, return_counts=True)
    centres = np.zeros(len(keys), WORK_CENTRE)
    centres["machine"], centres["level"] = keys["machine"], keys["level"]
    centres["first"], centres["end"] = first, first + size
    return centres[centres["machine"] < machine_count]
