"""Random shops, to train on and to test on."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..support.checks import choice
from .parts import BomLine, Item, Machine
from .shop import Shop
from .variations import ON_REQUEST, SHOP_FEATURES, vary


def random_shop(generator: np.random.Generator, features: Collection[str] = ()) -> Shop:
    """A shop of 1 to 4 levels and up to 44 items, whose machines are 65 to 93 % busy with a lot per item and period.

    Some have several components per parent, component demand, bought-in items, a machine that serves two levels,
    costs far from the paper's, or setups that do not fit unless lots are merged.

    `features` adds any of "routings", "parallel_machines", "dispatch_rules", "breakdowns", "noisy_times", "calendar",
    "suppliers", "scrap", "cheap_lateness", "setup_costs", "lot_rules", "phantoms", "changeovers", "high_load"
    (up to 95 %), "lost_sales", "random_suppliers" and "long_routings".
    """
    for feature in [features] if isinstance(features, str) else features:
        choice("a feature", feature, [*SHOP_FEATURES, *ON_REQUEST])
    depth = generator.choice([1, 2, 3, 4], p=[0.1, 0.4, 0.25, 0.25])
    is_irregular = generator.random() < 0.4
    widths = [int(generator.integers(1, 4))]
    for _ in range(depth - 1):
        widths.insert(0, min(16, widths[0] * int(generator.choice([1, 2, 2, 3]))))
    levels = [[f"{level}.{n}" for n in range(width)] for level, width in enumerate(widths)]
    bom = _random_bom(generator, levels, is_irregular)
    items = _random_items(generator, levels, is_irregular)
    machines = [Machine(name) for name in dict.fromkeys(item.machine for item in items) if name]
    shop = _with_times(generator, Shop(machines, items, bom, name="random"), is_irregular)
    shop = _with_costs(generator, shop) if is_irregular else shop
    return vary(generator, shop, features) if features else shop


def _random_bom(generator: np.random.Generator, levels: list[list[str]], is_irregular: bool) -> list[BomLine]:
    quantities = {}
    for level, parents in enumerate(levels[:-1]):
        below = levels[level + 1]
        for n, parent in enumerate(parents):
            quantities[parent, below[n * len(below) // len(parents)]] = 1.0
            if is_irregular and generator.random() < 0.4:
                deeper = [name for names in levels[level + 1 :] for name in names]
                quantities[parent, deeper[generator.integers(len(deeper))]] = generator.uniform(0.5, 3)
    return [BomLine(parent, component, quantity) for (parent, component), quantity in quantities.items()]


def _random_items(generator: np.random.Generator, levels: list[list[str]], is_irregular: bool) -> list[Item]:
    items = []
    for level, names in enumerate(levels):
        machines = -(-len(names) // generator.choice([1, 2, 2, 3, 4, 8]))
        stage = level - 1 if level and is_irregular and generator.random() < 0.2 else level
        for n, name in enumerate(names):
            has_demand = level == 0 or (is_irregular and generator.random() < 0.1)
            demand = 50 * generator.lognormal(0, 0.7 if is_irregular else 0.1) * has_demand
            if is_irregular and 0 < level == len(levels) - 1 and generator.random() < 0.15:
                items.append(Item(name, None, mean_demand=demand, lead_time=int(generator.integers(1, 5))))
            else:
                items.append(Item(name, f"M{stage}.{n % machines}", mean_demand=demand))
    return items


def _with_times(generator: np.random.Generator, shop: Shop, is_irregular: bool) -> Shop:
    utilization = generator.triangular(0.65, 0.9, 0.93)
    setups = generator.uniform(0.02, 0.4) if is_irregular else generator.uniform(0.05, 0.15)
    run = utilization - setups
    if is_irregular and generator.random() < 0.15:
        setups *= 1.7
    setup_cv = generator.choice([0.2, generator.uniform(0, 1.3)], p=[0.7, 0.3])
    items = list(shop.items)
    for machine in shop.machines:
        own = [i for i, item in enumerate(items) if item.machine == machine.name]
        minutes = machine.capacity * (generator.uniform(0.7, 1) if is_irregular else 1)
        for i, share in zip(own, generator.dirichlet([5] * len(own)), strict=True):
            times = {"unit_time": run * minutes * share / shop.usage[i], "setup_time": setups * minutes / len(own)}
            items[i] = replace(items[i], setup_cv=setup_cv, **times)
    return replace(shop, items=items)


def _with_costs(generator: np.random.Generator, shop: Shop) -> Shop:
    holding = shop.costs.holding * generator.lognormal(0, 0.7, len(shop.items))
    ratio = np.exp(generator.uniform(np.log(1.5), np.log(40)))
    costs = zip(shop.items, holding, strict=True)
    return replace(shop, items=[replace(item, holding_cost=cost, tardiness_cost=ratio * cost) for item, cost in costs])
