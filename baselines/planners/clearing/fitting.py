"""Clearing functions estimated from simulated load and output."""

from dataclasses import replace
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from cfmrp_env import Item, Scenario, Shop, ShopEnv
from cfmrp_env.scenario import MIN_HORIZON
from cfmrp_env.shop.arrays import shop_arrays
from cfmrp_env.support.checks import MAX_QUANTITY

from ...seeds import FITTING_SEED
from .function import IDEAL, Segments, envelope

UTILIZATIONS = (0.3, 0.5, 0.7, 0.8, 0.9, 1.0)  # of the time that a machine is not under repair
KNEES = (0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 3.0)  # the loads at which the slope may change, in capacities


class Fit(NamedTuple):
    """One machine's simulated periods and its clearing function, as shares of its capacity."""

    load: np.ndarray  # L
    output: np.ndarray  # PL
    segments: Segments


def fit_segments(load: np.ndarray, output: np.ndarray, knees: int) -> Segments:
    """The least-squares concave, non-decreasing function through the origin, up to one capacity.

    Each such function is a sum of ramps min(L, knee) with weights of at least 0.

    >>> load = np.linspace(0, 4, 41)
    >>> fit_segments(load, np.minimum(load, np.minimum(0.2 * load + 0.4, 0.8)), knees=2)
    ((1.0, 0.0), (0.2, 0.4), (0.0, 0.8))
    """
    from scipy.optimize import nnls

    if not load.any():
        return IDEAL
    # The data cannot show a bend beyond their largest load, so there the last slope goes on.
    candidates = [knee for knee in KNEES[:-1] if knee < load.max()] + [KNEES[-1]]
    choices = [np.array(choice) for choice in combinations(candidates, min(knees, len(candidates)))]
    solved = [(*nnls(np.minimum(load[:, None], choice), output), choice) for choice in choices]
    weights, _, bends = min(solved, key=lambda solution: solution[1])
    lines = np.round([(weights[n:].sum(), weights[:n] @ bends[:n]) for n in range(len(bends) + 1)], 3).tolist()
    return tuple((slope, intercept) for slope, intercept, _ in envelope([*lines, *IDEAL], capacity=1.0))


@lru_cache(maxsize=8)  # tuning builds a planner for each candidate
def fit_machines(shop: Shop, periods: int, knees: int) -> dict[str, Fit]:
    load, output = np.zeros((2, len(shop.machines), 0))
    steps = [(item, used, step) for item, used in zip(shop.items, shop.usage, strict=True) for step in item.operations]
    if steps:  # each step stands for itself, on a machine that is always open
        machines = [replace(machine, dispatch="fifo") for machine in shop.machines]
        items = [
            Item(str(n), step.machine, step.unit_time, shop.usual_setup(item, step), item.setup_cv, item.unit_time_cv,
                 mean_demand=used)
            for n, (item, used, step) in enumerate(steps)
        ]  # fmt: skip
        load, output = _simulate(Shop(machines, items), periods)
    fits = (Fit(x, y, fit_segments(x, y, knees)) for x, y in zip(load, output, strict=True))
    return dict(zip(shop.machine_index, fits, strict=True))


def _simulate(shop: Shop, periods: int) -> np.ndarray:
    """L and PL of equations (10) and (11) in capacities, each machines × sample. `shop` has no BOM.

    The model takes a released lot's components for granted. So the machines get random lots of their own, which
    also takes each through its whole range of loads, however lightly the plant uses it.
    """
    arrays = shop_arrays(shop)
    items, machines = arrays.items, arrays.machines

    def work(quantities: np.ndarray, setups: np.ndarray | float) -> np.ndarray:
        minutes = items["unit_time"] * quantities + items["setup_time"] * setups
        return np.bincount(items["machine"], minutes, len(machines)) / machines["mean_capacity"]

    # With a lot of one period's usage for every item:
    running, setting_up = work(items["scale"], 0.0), work(np.zeros(len(items)), 1.0)
    availability = 1 / (1 + machines["mttr"] / machines["mtbf"])
    unsold = replace(shop, items=[replace(item, mean_demand=0) for item in shop.items])
    env = ShopEnv(Scenario(unsold, periods=periods, horizon=MIN_HORIZON), action_mode="lots", observation_mode="dict")
    generator, action, samples = np.random.default_rng(FITTING_SEED), np.zeros((len(items), MIN_HORIZON)), []
    for replication, utilization in enumerate(UTILIZATIONS):
        # Less load means fewer lots, and more load larger ones.
        target = utilization * availability
        chance = np.divide(target, running + setting_up, out=np.ones_like(target), where=running + setting_up > target)
        size = np.divide(target - setting_up, running, out=np.ones_like(target), where=(chance == 1) & (running > 0))
        chance, mean_lot = chance[items["machine"]], size[items["machine"]] * items["scale"]
        env.reset(seed=FITTING_SEED, options={"replication": replication})
        left = np.zeros(len(machines))
        for _ in range(periods):
            lots = mean_lot * generator.uniform(0, 2, len(items)) * (generator.random(len(items)) < chance)
            action[:, 1] = lots = np.minimum(lots, MAX_QUANTITY)
            load = left + work(lots, lots > 0)
            seen = env.step(action)[0]
            left = work(seen["wip"] - seen["processed"], seen["pending_setups"])
            samples.append((load, load - left))
    return np.transpose(samples, (1, 2, 0))
