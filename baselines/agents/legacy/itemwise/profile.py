"""What an agent knows of each item before a run: from the shop's description and the demand's uncertainty."""

import numpy as np

from cfmrp_env import Shop
from cfmrp_env.jit import record_type
from cfmrp_env.shop.arrays import MADE, ShopArrays

from .network import FEATURE_LIMIT, FIXED_FEATURES

FULL_LOAD, MAX_ORDER_PERIOD, MAX_OTHER_STEPS = 0.95, 6, 60
PROFILE = record_type(
    capacity=float,  # the minutes of its machine that fall to its level
    queue_share=float,  # that, as a share of the machine
    delay=np.int64,  # periods that delivery or a routing takes beyond the first
    order_period=np.int64,  # above 1 where a lot in every period would leave too little time to run
    next_order_std=float,
)


def item_profiles(
    shop: Shop, arrays: ShopArrays, order_std: np.ndarray, next_order_std: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A PROFILE per item, and the FIXED_FEATURES as items × feature."""
    items = arrays.items
    made = items["kind"] == MADE
    machine = np.where(made, items["machine"], len(shop.machines))
    own_capacity = np.maximum(
        arrays.machines["mean_capacity"] - arrays.machines["other_load"], arrays.machines["mean_capacity"] / 10
    )
    capacity = np.append(own_capacity, np.inf)[machine]
    run, setup = items["unit_time"] * items["usage"] / capacity, items["setup_time"] / capacity
    centre = np.unique(machine * shop.depth + items["level"], return_inverse=True)[1]

    def total(values: np.ndarray, group: np.ndarray) -> np.ndarray:
        return np.bincount(group, values)[group]

    profiles = np.zeros(len(items), PROFILE)
    periods_to_fit = np.ceil(total(setup, machine) / np.maximum(FULL_LOAD - total(run, machine), 1e-9) - 1e-3)
    profiles["order_period"] = [item.fop or 0 for item in shop.items]
    unset = profiles["order_period"] == 0
    profiles["order_period"][unset] = np.clip(periods_to_fit, 1, MAX_ORDER_PERIOD)[unset]
    load = run + setup / profiles["order_period"] + 1e-9
    profiles["queue_share"] = share = total(load, centre) / total(load, machine)
    profiles["capacity"] = capacity * share
    profiles["delay"] = lead_times(arrays) - 1
    profiles["next_order_std"] = next_order_std

    holding = items["holding_cost"] * items["scale"] + 1e-9
    # What a period's shortage of the item would hold up, against the cost of a period's stock.
    shortage = _passed_down(shop, items["tardiness_cost"] * items["mean_demand"], by_quantity=False)
    downtime = np.append(arrays.machines["mttr"] / np.sqrt(arrays.machines["mtbf"]), 0)[machine] / np.sqrt(capacity)
    variance = total(setup**2 * np.expm1(items["setup_spread"] ** 2) + (run * items["unit_time_spread"]) ** 2, machine)
    features = {
        "bias": 1.0,
        "is_component": items["level"] > 0,
        "has_components": items["end_component"] > items["first_component"],
        "is_bought": ~made,
        "level": np.minimum(items["level"], 4) / 3,
        "run_share": 2 * run / share,
        "setup_share": 4 * total(setup, machine),
        "time_noise": 8 * np.sqrt(variance + 2 * downtime**2),
        "utilization": np.clip(6 * (total(load, machine) - 0.85), -2, 2),
        "share_of_machine": load / total(load, machine),
        "next_order_cv": 3 * np.sqrt(_passed_down(shop, next_order_std**2, by_quantity=True)) / items["scale"],
        "order_cv": np.sqrt(_passed_down(shop, order_std**2, by_quantity=True)) / items["scale"],
        "tardiness_ratio": np.log(shortage / holding / 19 + 0.02) / 2,
        "holding_per_minute": np.log(holding / (run + 1e-3) * total(run + 1e-3, centre) / total(holding, centre)),
    }
    table = np.column_stack([np.broadcast_to(features[name], len(items)) for name in FIXED_FEATURES])
    return profiles, np.clip(table, -FEATURE_LIMIT / 2, FEATURE_LIMIT / 2)


def lead_times(arrays: ShopArrays) -> np.ndarray:
    """A routing's other steps are taken to queue for as long as they run."""
    other_steps = np.minimum(np.round(2 * arrays.items["other_work"] + arrays.items["waits"]), MAX_OTHER_STEPS)
    return np.maximum(arrays.items["delivery_time"], 1 + other_steps).astype(int)


def _passed_down(shop: Shop, own: np.ndarray, by_quantity: bool) -> np.ndarray:
    """Add each parent's value to its components'. A variance is passed down by the square of the quantity."""
    values, index = own.tolist(), shop.item_index
    for line in sorted(shop.bom, key=lambda line: shop.levels[index[line.parent]]):
        values[index[line.component]] += values[index[line.parent]] * (line.need**2 if by_quantity else 1)
    return np.array(values)
