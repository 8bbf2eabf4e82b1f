"""The scenarios from which a generalist learns. Their numbers are drawn, so none is an instance of the benchmark."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from cfmrp_env import BomLine, Forecasts, Item, Machine, Scenario, Shop, WholeUnits, ps1, ps2, random_scenario
from cfmrp_env.shop.variations import SHOP_FEATURES
from cfmrp_env.support.checks import whole

Generator = np.random.Generator
Draw = Callable[[Generator], Scenario]
MAX_RANDOM_SHOPS = 1_000
PAPER_UTILIZATIONS, PAPER_SETUP_CVS = (0.78, 0.93), (0.2, 0.2, 0.2, 0.7, 1.2)
DEMANDS = {"forecasts": 0.6, "lumpy_demand": 0.22, "whole_units": 0.06, "seasons": 0.12}  # with their chances
MINUTES = 480.0


def source_of(scenario: Scenario, random_shops: int) -> Draw:
    """What draws the scenarios to learn from."""
    return any_scenario if whole("random_shops", random_shops, 0, MAX_RANDOM_SHOPS) else partial(_own, scenario)


def _own(scenario: Scenario, generator: Generator) -> Scenario:
    return scenario.of_run(int(generator.integers(2**63)), 0) if scenario.is_generated else scenario


def any_scenario(generator: Generator) -> Scenario:
    """A random plant, one of the paper's shops, or a textbook's problem."""
    kinds = [_plant, paper_scenario, _stock_point, _chain, _small_shop]
    return kinds[generator.choice(len(kinds), p=[0.55, 0.12, 0.09, 0.08, 0.16])](generator)


def paper_scenario(generator: Generator) -> Scenario:
    build = (ps1, ps2)[generator.integers(2)]
    shop = build(utilization=generator.uniform(*PAPER_UTILIZATIONS), setup_cv=generator.choice(PAPER_SETUP_CVS))
    return Scenario(shop, random_scenario(generator).demand)


def _plant(generator: Generator) -> Scenario:
    chance = generator.choice([0, 0.1, 0.2, 0.35])
    features = [name for name in (*SHOP_FEATURES, "lost_sales", "random_suppliers") if generator.random() < chance]
    demand = str(generator.choice(list(DEMANDS), p=list(DEMANDS.values())))
    return random_scenario(generator, features + [demand] * (demand != "forecasts"))


def _stock_point(generator: Generator) -> Scenario:
    """One bought item, with a fixed cost for each order or with lost sales."""
    if generator.random() < 0.5:
        mean, lead_time = _between(generator, 3, 100), generator.choice([1, 1, 1, 2, 3, 4])
        terms: dict[str, Any] = {
            "tardiness_cost": _between(generator, 3, 60),
            "setup_cost": mean * _between(generator, 0.7, 6) ** 2 / 2,
        }
    else:
        mean, lead_time = _between(generator, 2, 20), generator.integers(1, 8)
        terms = {"lost_sale_cost": _between(generator, 3, 60)}
    return _bought(generator, [Item("0", holding_cost=1, wip_cost=0, mean_demand=mean, lead_time=lead_time, **terms)])


def _chain(generator: Generator) -> Scenario:
    """Stages in series, each of which adds value. What is on its way costs nothing, or as much as where it left."""
    stages, longest = generator.integers(2, 6), generator.choice([1, 2, 5])
    holding = [*np.exp(generator.uniform(0, 2.5, stages)).cumsum()[::-1], 0]
    charged = generator.random() < 0.7
    first = {"mean_demand": _between(generator, 2, 20), "tardiness_cost": holding[0] * _between(generator, 1.5, 100)}
    terms: Any = [{"holding_cost": own, "wip_cost": charged * supplier} for own, supplier in pairwise(holding)]
    terms[0] |= first
    leads = generator.integers(longest, size=stages) + 1
    return _bought(generator, [Item(str(n), lead_time=leads[n], **each) for n, each in enumerate(terms)])


def _bought(generator: Generator, items: list[Item]) -> Scenario:
    normal = Forecasts(0, generator.uniform(0.1, 0.5), updates_before_run=False)
    demand = [WholeUnits("poisson"), WholeUnits("geometric"), normal][generator.choice(3, p=[0.5, 0.2, 0.3])]
    bom = [BomLine(parent.name, component.name) for parent, component in pairwise(items)]
    return Scenario(Shop([], items, bom, name="textbook"), demand, partial_shipments=True)


def _small_shop(generator: Generator) -> Scenario:
    """Up to three items with fixed times, on one or two machines. Orders take a few values, and some come early."""
    count, has_part = generator.choice([(1, 0), (2, 0), (2, 0), (3, 0), (2, 1), (2, 1)])
    names = [str(n) for n in range(count)]
    sold = names[: count - has_part]
    parts = [{name: _sizes(generator) for name in sold} for _ in range(1 + (generator.random() < 0.25))]
    own = {name: sum(size * chance for part in parts for size, chance in part[name].items()) for name in sold}
    means = [own.get(name, own["0"]) for name in names]
    machines = names if has_part and generator.random() < 0.5 else ["0"] * count
    sharing, ratio = machines.count("0"), _between(generator, 5, 50)
    items = []
    for name, machine, mean in zip(names, machines, means, strict=True):
        run = generator.uniform(0.25, 0.75)
        setup = generator.choice([0.0, 1.0], p=[0.15, 0.85]) * generator.uniform(0.1, 0.8 if sharing > 1 else 0.4)
        holding = _between(generator, 1, 3) if name in sold else generator.uniform(0.5, 1)
        terms: dict[str, Any] = {
            "unit_time": MINUTES * run / sharing / mean,
            "setup_time": MINUTES * setup * (1 - run),
            "setup_cv": 0,
        }
        terms |= {"holding_cost": holding, "wip_cost": holding, "tardiness_cost": ratio * holding}
        terms["setup_cost"] = generator.choice([0, generator.uniform(0.5, 4)])
        items.append(Item(name, machine=machine, mean_demand=own.get(name, 0), **terms))
    shop = Shop(
        [Machine(name, MINUTES) for name in dict.fromkeys(machines)], items, [BomLine("0", "1")] * has_part, "textbook"
    )
    updates = {int(generator.integers(1, 4)): part for part in parts[1:]} or None
    demand = WholeUnits(parts[0], updates, foresight=0 if updates else int(generator.choice([0, 0, 0, 1, 2, 3])))
    return Scenario(shop, demand, partial_shipments=generator.random() < 0.75)


def _sizes(generator: Generator) -> dict[int, float]:
    """Of an order, with their chances."""
    if generator.random() < 0.2:
        return {0: 1 - (chance := generator.uniform(0.15, 0.6)), int(generator.integers(2, 12)): chance}
    sizes = np.arange(generator.integers(2, 6)) + (generator.random() < 0.25)
    sizes *= generator.integers(1, 1 + 9 // sizes[-1])
    return dict(zip(sizes.tolist(), generator.dirichlet([4] * len(sizes)).tolist(), strict=True))


def _between(generator: Generator, low: float, high: float) -> float:
    """Even on a logarithmic scale."""
    return low * (high / low) ** generator.random()
