"""The item-wise agent as a policy, and what it knows of each item before a run."""

from collections.abc import Mapping

import numpy as np

from cfmrp_env import InputError, Shop
from cfmrp_env.demand.forecasts import FORECAST_WINDOW
from cfmrp_env.engine.observation import Observation
from cfmrp_env.engine.rollout import Routine
from cfmrp_env.envs.v1.profile import passed_down
from cfmrp_env.jit import pack, record_type
from cfmrp_env.mrp.rules import item_rules
from cfmrp_env.shop.arrays import MADE, ShopArrays

from ....policy import LotPolicy
from .decision import WISH, Mind, decide
from .network import CONTROL_SIZE, FEATURE_LIMIT, FIXED_FEATURES, SHAPES, STATE_SIZE, network_for
from .outlook import Outlook

FULL_LOAD, MAX_ORDER_PERIOD, MAX_OTHER_STEPS = 0.95, 6, 60
PROFILE = record_type(
    capacity=float,  # the minutes of its machine that fall to its level
    queue_share=float,  # that, as a share of the machine
    delay=np.int64,  # periods that delivery or a routing takes beyond the first
    order_period=np.int64,  # above 1 where a lot in every period would leave too little time to run
    next_order_std=float,
)


class ItemwiseAgent(LotPolicy):
    """The network with the given `weights`, on any shop. It keeps the items' own safety stocks and lot rules."""

    label = "item-wise agent"
    is_repeatable = ranks_by_due_date = True

    def __init__(self, shop: Shop, weights: Mapping[str, np.ndarray]) -> None:
        super().__init__(shop)
        shapes = {name: np.shape(array) for name, array in weights.items()}
        if shapes != SHAPES or not all(np.isfinite(array).all() for array in weights.values()):
            raise InputError(f"an item-wise agent needs finite weights of the shapes {SHAPES}, got {shapes}")
        self.weights = dict(weights)
        self.horizon = FORECAST_WINDOW + int(lead_times(self._arrays).max())
        self._uncertainty = b""

    def routines(self, seen: Observation) -> list[Routine]:
        # The demand's uncertainty comes with the observation, and stays the same through a run.
        if self._uncertainty != (uncertainty := seen.order_std.tobytes() + seen.next_order_std.tobytes()):
            self._profiles, self._features = item_profiles(self.shop, self._arrays, seen.order_std, seen.next_order_std)
            self._uncertainty, self._rules = uncertainty, item_rules(self.shop)
        net, ahead = np.zeros((2, len(self._profiles), self.horizon))
        outlook = Outlook(self._profiles, net, ahead, np.zeros(self.horizon), np.zeros(STATE_SIZE, np.float32))
        controls, wishes = np.zeros((len(net), CONTROL_SIZE)), np.zeros(len(net), WISH)
        network = network_for(self.weights, self._features)
        return [(decide, pack(Mind(self._rules, network, outlook, controls, wishes)))]


def item_profiles(
    shop: Shop, arrays: ShopArrays, order_std: np.ndarray, next_order_std: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A PROFILE per item, and the FIXED_FEATURES as items × feature."""
    items = arrays.items
    made = items["kind"] == MADE
    machine = np.where(made, items["machine"], len(shop.machines))
    whole = arrays.machines["mean_capacity"]
    own_capacity = np.maximum(whole - arrays.machines["other_load"], whole / 10)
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
    shortage = passed_down(shop, items["tardiness_cost"] * items["mean_demand"], power=0)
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
        "next_order_cv": 3 * np.sqrt(passed_down(shop, next_order_std**2, power=2)) / items["scale"],
        "order_cv": np.sqrt(passed_down(shop, order_std**2, power=2)) / items["scale"],
        "tardiness_ratio": np.log(shortage / holding / 19 + 0.02) / 2,
        "holding_per_minute": np.log(holding / (run + 1e-3) * total(run + 1e-3, centre) / total(holding, centre)),
    }
    table = np.column_stack([np.broadcast_to(features[name], len(items)) for name in FIXED_FEATURES])
    return profiles, np.clip(table, -FEATURE_LIMIT / 2, FEATURE_LIMIT / 2)


def lead_times(arrays: ShopArrays) -> np.ndarray:
    """A routing's other steps are taken to queue for as long as they run."""
    other_steps = np.minimum(np.round(2 * arrays.items["other_work"] + arrays.items["waits"]), MAX_OTHER_STEPS)
    return np.maximum(arrays.items["delivery_time"], 1 + other_steps).astype(int)
