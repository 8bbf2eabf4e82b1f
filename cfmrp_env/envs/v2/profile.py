"""What is known of each item before a run: v1's fixed features, and those that the later model features add."""

import numpy as np

from ...engine.observation import Observation
from ...jit import record_type
from ...mrp.rules import item_rules
from ...shop import Shop
from ...shop.arrays import FIFO, NONE, ShopArrays, shop_arrays
from ..v1 import profile as v1

USE = record_type(item=np.int64, machine=np.int64, unit=float, setup=float)  # in periods of that machine
FIXED_FEATURES = (
    *v1.FIXED_FEATURES,
    "own_demand",  # its customers' share of its usage
    "reach",  # the periods from its release to the customer; from here to `held_above` they are logarithms
    "mates",  # the items of its machine
    "parallel_machines",
    "smallest_lot",
    "economic_lot",
    "penalty",  # for a late or lost unit of what it goes into, against its own holding cost
    "end_penalty",  # the same against the end items' holding cost
    "held_above",  # its parents' holding cost against its own
    "wip_cost",
    "loses_sales",
    "delivery_cv",
    "own_setup",
    "run_load",  # of its machine, without setups
    "full_load",  # with a setup for each item and period
    "is_sorted",  # its machine's queue, other than by arrival
    "family",
    "mates_level",
    *(f"{side}_{name}" for side in ("parents", "components") for name in ("load", "economic_lot", "lead_time")),
)


def spreads(shop: Shop, seen: Observation) -> tuple[np.ndarray, np.ndarray]:
    """The standard deviations of a period's requirement: about its mean, and about its last forecast."""
    whole, last = (np.sqrt(v1.passed_down(shop, std**2, power=2)) for std in (seen.order_std, seen.next_order_std))
    return whole, last


def machine_uses(shop: ShopArrays) -> np.ndarray:
    steps = shop.operations[shop.operations["machine"] != NONE]
    pairs, places = np.unique(steps[["item", "machine"]], return_inverse=True)
    uses, capacity = np.zeros(len(pairs), USE), shop.machines["mean_capacity"][pairs["machine"]]
    uses["item"], uses["machine"] = pairs["item"], pairs["machine"]
    uses["unit"], uses["setup"] = (np.bincount(places, steps[key]) / capacity for key in ("unit_time", "usual_setup"))
    return uses


def fixed_features(shop: Shop, seen: Observation) -> np.ndarray:
    """Items × FIXED_FEATURES. The numbers below shift and scale each to lie round 0, with a spread of about 1."""
    arrays, rules = shop_arrays(shop), item_rules(shop)
    profiles, first = v1.item_profiles(shop, seen.order_std, seen.next_order_std)
    items, m, lines, count = arrays.items, arrays.items["machine"], arrays.components, len(shop.items)
    machines, is_made, scale = (
        np.append(arrays.machines, np.ones(1, arrays.machines.dtype))[m],
        m != NONE,
        items["scale"],
    )

    def on_machine(values: np.ndarray) -> np.ndarray:
        return np.bincount(m + 1, values)[m + 1] * is_made

    def mean_by(own: str, other: str, values: np.ndarray) -> np.ndarray:
        return np.bincount(lines[own], values[lines[other]], count) / np.bincount(lines[own], None, count).clip(1)

    held = np.maximum(items["holding_cost"] * scale, v1.TINY)
    shortage = np.where(items["loses_sales"], items["lost_sale_cost"], items["tardiness_cost"]) * items["mean_demand"]
    penalty, end_held = (v1.passed_down(shop, own, 0) for own in (shortage, held * items["mean_demand"] / scale))
    per_minute = (1 + machines["mttr"] / machines["mtbf"]) / machines["mean_capacity"] * is_made
    run = (on_machine(items["unit_time"] * items["usage"] / items["good_share"]) + machines["other_load"]) * per_minute
    load = 5 * (run + on_machine(items["setup_time"]) * per_minute - 0.85) * is_made
    mates, economic = on_machine(np.ones(count)).clip(1), np.log1p(np.sqrt(2 * items["setup_cost"] / held))
    families = np.unique([item.family or "" for item in shop.items], return_inverse=True)[1]
    shared = load, economic, np.log(profiles["lead_time"].clip(1))
    columns = (
        items["mean_demand"] / scale,
        np.log(profiles["reach"] - v1.CONGESTION + 1) - 1,
        np.log(mates),
        np.log(machines["count"]),
        np.log1p((rules["min_lot"] + rules["lot_multiple"] + rules["order_quantity"]) / scale),
        economic,
        *(np.log(penalty / (each + v1.TINY) / v1.USUAL_SHORTAGE + v1.LEAST_SHORTAGE) / 2 for each in (held, end_held)),
        np.log(np.bincount(lines["item"], held[lines["owner"]], count) / held + 0.25) / 2,
        2 * items["wip_cost"] * scale / held - 1,
        items["loses_sales"],
        2 * items["delivery_spread"],
        4 * items["setup_time"] * per_minute,
        5 * (run - 0.7) * is_made,
        load,
        (machines["dispatch"] != FIFO) * is_made,
        families / 2 * (machines["setup_classes"] > 0) * is_made,
        on_machine(items["level"]) / mates - items["level"] * is_made,
        *(mean_by(*sides, values) for sides in (("item", "owner"), ("owner", "item")) for values in shared),
    )
    return np.column_stack([first, *columns]).clip(-3, 3).astype(np.float32)
