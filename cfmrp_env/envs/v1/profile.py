"""What is known of each item before a run, from the shop and from how uncertain its demand is.

Its order period is the economic one, or longer if its machine has no time for so many setups. Its safety stock is a
share of the newsvendor's. Its buffer, the room that the action has, grows with its lead time and its machine's load.
"""

from statistics import NormalDist

import numpy as np

from ...jit import record_type
from ...shop import Shop
from ...shop.arrays import BOUGHT, MADE, NONE, PHANTOM, ShopArrays, shop_arrays

FEATURE_LIMIT = 4.0
TYPICAL_PERIODS = 10  # a reward's unit, so that returns are of the size that a network's first outputs have
FULL_LOAD = 0.95  # of a machine; where a lot in every period would pass it, lots cover several periods
MAX_ORDER_PERIOD, MAX_LEAD_TIME = 8, 60
SAFETY = 0.8  # of the newsvendor's safety stock
CAUTION, COMPONENT_CAUTION = 0.55, 0.5  # the same for orders further ahead, and a component's share of that
SERVICE_LEVELS = 0.5, 0.999  # the least and the most that a safety stock aims at
CALM_SPREAD = 0.5  # of an item's usage; demand that varies by more widens its unit, and is not met from safety stock
MERGING_GAIN, MERGING_ONSET = 4, 0.6  # lots merge in a queue once setups take 15 % of a machine, and fully from 40 %
LEAST_WEIGHT = 0.1  # of its usage, so that an item with certain demand bears some of its machine's shortfall
QUEUEING = 1.0  # how long a routing's other steps are taken to queue, as a multiple of their work
EASY_LOAD, TIGHT_LOAD, MOST_TIGHT = 0.78, 0.9, 1.2  # from one load to the other, the action gains room to build ahead
LEAST_BUFFER, TIGHT_BUFFER = 0.1, 0.15  # in units
SLOW_BUFFER = 0.4  # in units, for the root of each further period of the lead time
SURPRISES = 1.1  # standard deviations of what is required within the lead time
TIGHT_RESERVE = 1.5  # of its share of the machine's mean shortfall
CONGESTION = 2  # the periods that a machine takes to work off a large order
LEAST_SLACK, MOST_SHORTFALL = 0.05, 3.0  # periods
TINY = 1e-12
# These shift and scale the fixed features to lie round 0, with a spread of about 1.
DEEPEST_LEVEL, LEVEL_SPREAD, LOG_SPREAD = 4, 3, 2
RUN_GAIN, SETUP_GAIN, NOISE_GAIN, UTILIZATION_GAIN, NEXT_ORDER_GAIN = 2, 4, 8, 6, 3
USUAL_UTILIZATION, USUAL_SHORTAGE, USUAL_CONTENTS = 0.85, 19, 0.6  # the last two as multiples of the holding cost
LEAST_SHORTAGE, LEAST_CONTENTS, LEAST_RUN = 0.02, 0.1, 1e-3  # keep logarithms finite

PROFILE = record_type(
    unit=float,  # a typical period's requirement, in units to start; quantities are measured in it
    lead_time=np.int64,  # the periods that a lot takes if it never queues
    queueing=float,  # the periods that it is likely to queue besides
    order_period=float,
    merging=float,  # the periods that lots cover besides, for each period of queue, where setups eat the capacity
    safety_stock=float,
    buffer=float,  # how far the action can move its order point
    far_spread=float,  # the standard deviation of a period's requirement, beyond what the safety stock is for
    near_shortfall=float,  # its share of the work by which surprises leave its machine behind, on average
    far_shortfall=float,  # the same for orders that forecasts show in time, if they look far enough ahead
    fade=float,  # how fast that falls with each period that they do
    caution=float,  # how many of those it holds against what is unknown
    reach=float,  # the periods from its release to the customer
    share=float,  # of its busiest machine, which falls to the items of its level
)
FIXED_FEATURES = (
    "has_customers",
    "has_parents",
    "has_components",
    "is_bought",
    "level",
    "lead_time",
    "other_work",  # the periods of a lot's steps off its busiest machine
    "order_period",
    "run_share",  # of its level's share of that machine
    "setup_share",  # of the machine, for all its items
    "time_noise",  # of a period's work there, from setups, unit times and breakdowns
    "utilization",
    "share_of_machine",
    "next_order_cv",
    "order_cv",
    "shortage_cost",  # against the cost of stock; this and the next three are logarithms
    "holding_per_minute",  # against the other items of the machine
    "added_holding",  # against that of its components
    "setup_cost",
)


def lead_times(shop: ShopArrays) -> np.ndarray:
    items = shop.items
    made = 1 + np.minimum(np.round(items["other_work"] + items["waits"]), MAX_LEAD_TIME)
    return np.select([items["kind"] == BOUGHT, items["kind"] == PHANTOM], [items["delivery_time"], 0], made).astype(int)


def typical_costs(shop: Shop) -> np.ndarray:
    """Per item: a period's usage held for a period, and its setups at the economic lot size."""
    items = shop_arrays(shop).items
    holding = items["holding_cost"] * items["usage"] * (items["kind"] < PHANTOM)
    return holding + np.minimum(items["setup_cost"], np.sqrt(2 * items["setup_cost"] * holding))


def reward_scale(shop: Shop) -> float:
    """What a scaled reward is measured in."""
    return TYPICAL_PERIODS * float(typical_costs(shop).sum()) or 1.0


def item_profiles(shop: Shop, order_std: np.ndarray, next_order_std: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A PROFILE per item, and the FIXED_FEATURES as items × feature."""
    arrays = shop_arrays(shop)
    items, m = arrays.items, arrays.items["machine"]
    machines = np.append(arrays.machines, np.ones(1, arrays.machines.dtype))[m]  # the last row serves NONE
    machine_and_level = np.where(m == NONE, -1 - np.arange(len(m)), m * shop.depth + items["level"])
    centre, scale = np.unique(machine_and_level, return_inverse=True)[1], items["scale"]

    def on_machine(values: np.ndarray) -> np.ndarray:
        return np.bincount(m + 1, values)[m + 1] * (m != NONE)

    def in_centre(values: np.ndarray) -> np.ndarray:
        return np.bincount(centre, values)[centre]

    started, capacity = items["usage"] / items["good_share"], machines["mean_capacity"]
    availability = np.where(m == NONE, 1, 1 / (1 + machines["mttr"] / machines["mtbf"]))
    run, setup = items["unit_time"] * started / capacity, items["setup_time"] * (started > 0) / capacity
    other = machines["other_load"] / capacity * (m != NONE)
    holding = np.maximum(items["holding_cost"] * scale, TINY * (items["tardiness_cost"] * scale).max() or TINY)
    for_setups = np.maximum(FULL_LOAD * availability - on_machine(run) - other, TINY)
    # Where setups do not fit, the cheapest cycles that do grow with the root of setup time over holding cost.
    to_fit = np.sqrt(setup / holding) * on_machine(np.sqrt(setup * holding)) / for_setups
    to_fit = np.ceil(to_fit) * (on_machine(setup) > for_setups)
    economic = np.sqrt(2 * items["setup_cost"] / holding)
    order_period = np.clip(np.maximum(to_fit, np.round(economic)), 1, MAX_ORDER_PERIOD)
    order_period = np.array([item.fop or period for item, period in zip(shop.items, order_period, strict=True)])
    load = run + setup / order_period + TINY
    spread, next_spread = (np.sqrt(passed_down(shop, std**2, power=2)) for std in (order_std, next_order_std))

    profiles = np.zeros(len(items), PROFILE)
    profiles["unit"] = unit = np.hypot(scale, np.maximum(0, spread - CALM_SPREAD * scale)) / items["good_share"]
    profiles["lead_time"], profiles["order_period"] = lead_times(arrays), order_period
    profiles["merging"] = np.clip(MERGING_GAIN * on_machine(setup) - MERGING_ONSET, 0, 1)
    profiles["queueing"] = np.minimum(QUEUEING * items["other_work"], MAX_ORDER_PERIOD)
    profiles["share"] = share = availability * in_centre(load) / np.maximum(on_machine(load) + other, in_centre(load))
    shortage = passed_down(shop, items["tardiness_cost"] * items["mean_demand"], power=0)
    own_caution = np.where(items["mean_demand"] > 0, 1, COMPONENT_CAUTION)
    profiles["caution"] = CAUTION * _newsvendor(shortage, holding) * own_caution
    z = _newsvendor(items["tardiness_cost"] * scale, holding)
    # Parents carry their own safety stock, which a component can refill if it takes no more than a period.
    waited = np.maximum(0, profiles["lead_time"] - 1)
    surprise = np.sqrt(next_order_std**2 * (profiles["lead_time"] > 0) + next_spread**2 * waited)
    profiles["safety_stock"] = SAFETY * z * surprise / items["good_share"]
    profiles["far_spread"] = np.sqrt(np.maximum(0, spread**2 - np.minimum(next_spread, CALM_SPREAD * scale) ** 2))
    profiles["reach"] = _reach(shop, profiles["lead_time"] + profiles["queueing"]) + CONGESTION
    downtime = np.where(m == NONE, 0, machines["mttr"] ** 2 / machines["mtbf"] / capacity)
    variance = on_machine(setup**2 * np.expm1(items["setup_spread"] ** 2) + (run * items["unit_time_spread"]) ** 2)
    # A machine that works off random load falls behind by its variance over twice its slack (Kingman).
    slack = np.maximum(availability - on_machine(run + setup / order_period / 2) - other, LEAST_SLACK)
    variances = [on_machine((run * each / scale) ** 2) + variance + 2 * downtime for each in (next_spread, spread)]
    near, whole = (np.minimum(each / (2 * slack), MOST_SHORTFALL) for each in variances)
    weight = spread + LEAST_WEIGHT * scale
    units = weight / items["good_share"] / np.maximum(on_machine(run * weight / scale), LEAST_SLACK) * (run > 0)
    profiles["near_shortfall"], profiles["far_shortfall"] = near * units, (whole - near) * units
    profiles["fade"] = slack / np.maximum(whole, TINY)
    utilization = (on_machine(load) + other) / availability
    tightness = np.clip((utilization - EASY_LOAD) / (TIGHT_LOAD - EASY_LOAD), 0, MOST_TIGHT) ** 2
    reserve = tightness * (TIGHT_BUFFER * unit + TIGHT_RESERVE * whole * units)
    surprises = SURPRISES * next_spread * np.sqrt(profiles["lead_time"]) / items["good_share"]
    profiles["buffer"] = LEAST_BUFFER * unit + surprises + reserve + SLOW_BUFFER * np.sqrt(waited) * unit

    links = arrays.components
    contents = np.bincount(links["owner"], links["quantity"] * items["holding_cost"][links["item"]], len(items))
    features = {
        "has_customers": items["mean_demand"] > 0,
        "has_parents": items["level"] > 0,
        "has_components": items["end_component"] > items["first_component"],
        "is_bought": items["kind"] != MADE,
        "level": np.minimum(items["level"], DEEPEST_LEVEL) / LEVEL_SPREAD,
        "lead_time": np.log(np.maximum(profiles["lead_time"], 1)),
        "other_work": items["other_work"],
        "order_period": np.log(order_period),
        "run_share": RUN_GAIN * run / share,
        "setup_share": SETUP_GAIN * on_machine(setup),
        "time_noise": NOISE_GAIN * np.sqrt(variance + 2 * downtime),
        "utilization": UTILIZATION_GAIN * (utilization - USUAL_UTILIZATION) * (m != NONE),
        "share_of_machine": load / (on_machine(load) + other + TINY) * (m != NONE),
        "next_order_cv": NEXT_ORDER_GAIN * next_spread / unit,
        "order_cv": spread / unit,
        "shortage_cost": np.log(shortage / holding / USUAL_SHORTAGE + LEAST_SHORTAGE) / LOG_SPREAD,
        "holding_per_minute": np.log(holding / (run + LEAST_RUN) * in_centre(run + LEAST_RUN) / in_centre(holding)),
        "added_holding": np.log((contents * scale / holding + LEAST_CONTENTS) / USUAL_CONTENTS),
        "setup_cost": np.log1p(items["setup_cost"] / holding) / LOG_SPREAD,
    }
    table = np.column_stack([features[name] for name in FIXED_FEATURES])
    return profiles, np.clip(table, -FEATURE_LIMIT / 2, FEATURE_LIMIT / 2).astype(np.float32)


def _newsvendor(shortage: np.ndarray, holding: np.ndarray) -> np.ndarray:
    """The best safety stock, in standard deviations."""
    levels = np.clip(shortage / (shortage + holding), *SERVICE_LEVELS)
    return np.array([NormalDist().inv_cdf(level) for level in levels])


def passed_down(shop: Shop, own: np.ndarray, power: int) -> np.ndarray:
    """Add each parent's value to its components', times a power of the BOM quantity."""
    values, index = own.tolist(), shop.item_index
    for line in sorted(shop.bom, key=lambda line: shop.levels[index[line.parent]]):
        values[index[line.component]] += values[index[line.parent]] * line.need**power
    return np.array(values)


def _reach(shop: Shop, own: np.ndarray) -> np.ndarray:
    """Each item's value, plus the largest sum on a way up to an end item."""
    above, index = np.zeros(len(own)), shop.item_index
    for line in sorted(shop.bom, key=lambda line: shop.levels[index[line.parent]]):
        parent, component = index[line.parent], index[line.component]
        above[component] = max(above[component], above[parent] + own[parent])
    return above + own
