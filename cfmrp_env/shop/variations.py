"""What a random shop may have beyond the paper's. Each variation takes a shop and gives another."""

from collections.abc import Callable, Collection
from dataclasses import replace
from itertools import cycle, islice, permutations

import numpy as np

from .parts import BomLine, CalendarEntry, Changeover, Item, Operation
from .shop import Shop

Generator = np.random.Generator
ROUTED_LOAD = 0.9  # of the load before, since a lot now queues several times
LOT_FOR_LOT_LIMIT = 1.05  # with changeovers; merged lots and a good sequence bring it below 1


def vary(generator: Generator, shop: Shop, features: Collection[str]) -> Shop:
    """The shop with these features. Its machines stay about as busy as they were."""
    load = utilization(shop) * (ROUTED_LOAD if {"routings", "long_routings"} & {*features} else 1)
    for name, variation in (VARIATIONS | ON_REQUEST).items():
        if name in features:
            shop = variation(generator, shop)
    if "high_load" in features:
        load *= max(1, generator.uniform(0.92, 0.95) / load.max())
    shop = _with_load(shop, load)
    return _changeovers(generator, shop) if "changeovers" in features else shop


def utilization(shop: Shop) -> np.ndarray:
    """Per machine, with repairs, if every item gets a lot in each period."""
    repairs = np.array([machine.mttr / machine.mtbf if machine.mtbf else 0 for machine in shop.machines])
    return shop.mean_load * (1 + repairs) / shop.mean_capacity


def _with_load(shop: Shop, load: np.ndarray) -> Shop:
    factors = load / np.maximum(utilization(shop), 1e-9)

    def scaled(row: Item | Operation) -> dict[str, float]:
        factor = factors[shop.machine_index[row.machine]] if row.machine else 0.0
        return {"unit_time": factor * row.unit_time, "setup_time": factor * row.setup_time}

    return _with_items(
        shop,
        lambda item: {**scaled(item), "routing": [replace(step, **scaled(step)) for step in item.routing]},  # type: ignore[arg-type]
    )


def _with_items(shop: Shop, changes: Callable[[Item], dict[str, object]]) -> Shop:
    return replace(shop, items=[replace(item, **changes(item)) for item in shop.items])  # type: ignore[arg-type]


def _with_machines(shop: Shop, changes: Callable[[], dict[str, object]]) -> Shop:
    return replace(shop, machines=[replace(machine, **changes()) for machine in shop.machines])  # type: ignore[arg-type]


def _routings(generator: Generator, shop: Shop) -> Shop:
    """Up to three further steps on any machines, so that lots cross and return."""

    def routed(item: Item) -> dict[str, object]:
        steps = list(item.operations)
        for machine in generator.choice(len(shop.machines), generator.integers(4) * len(steps)):
            share, wait = generator.uniform(0.2, 1), generator.uniform(0, 500) * (generator.random() < 0.2)
            step = Operation(shop.machines[machine].name, share * item.unit_time, share * item.setup_time, wait)
            steps.insert(generator.integers(len(steps) + 1), step)
        return {"machine": None, "unit_time": 0, "setup_time": 0, "routing": [replace(s, step=None) for s in steps]}

    return _with_items(shop, routed)


def _parallel_machines(generator: Generator, shop: Shop) -> Shop:
    return _with_machines(shop, lambda: {"count": int(generator.choice([1, 2, 2, 3]))})


def _dispatch_rules(generator: Generator, shop: Shop) -> Shop:
    return _with_machines(shop, lambda: {"dispatch": str(generator.choice(["fifo", "edd", "spt", "setup"]))})


def _breakdowns(generator: Generator, shop: Shop) -> Shop:
    return _with_machines(shop, lambda: {"mtbf": generator.uniform(2_000, 10_000), "mttr": generator.uniform(60, 300)})


def _noisy_times(generator: Generator, shop: Shop) -> Shop:
    spreads: dict[str, object] = {"setup_cv": generator.uniform(0.8, 1.5), "unit_time_cv": generator.uniform(0, 0.1)}
    return _with_items(shop, lambda _: spreads)


def _setup_costs(generator: Generator, shop: Shop) -> Shop:
    """Costs that make lots of one to four periods economic."""
    holding = dict(zip(shop.item_index, shop.costs.holding * shop.usage, strict=True))
    return _with_items(shop, lambda item: {"setup_cost": holding[item.name] * generator.uniform(1, 4) ** 2 / 2})


def _cheap_lateness(generator: Generator, shop: Shop) -> Shop:
    """A late unit costs little more than one in stock, and components may be dearer to hold than their parents."""
    ratio, dearer = generator.uniform(1.2, 4), 20 ** generator.random()
    holding = dict(zip(shop.item_index, shop.costs.holding * np.where(shop.levels, dearer, 1), strict=True))
    return _with_items(shop, lambda i: {"holding_cost": holding[i.name], "tardiness_cost": ratio * holding[i.name]})


def _calendar(generator: Generator, shop: Shop) -> Shop:
    """A week with a closed day, and a short or closed one before it."""
    saturday = shop.machines[0].capacity * generator.choice([0, 0.5])
    return replace(shop, calendar=[CalendarEntry(saturday, first=5, every=7), CalendarEntry(0, first=6, every=7)])


def _suppliers(generator: Generator, shop: Shop) -> Shop:
    """Bought parts, with lead times and pack sizes, go into items of the last level and into some others."""
    users = [item.name for item, level in zip(shop.items, shop.levels, strict=True)
             if item.is_made and (level == shop.depth - 1 or generator.random() < 0.3)]  # fmt: skip
    parts = generator.integers(max(1, len(users) // 2), size=len(users))
    holding = float(shop.costs.holding.min()) / 2
    terms = ((f"S{n}", int(generator.integers(1, 6)), generator.choice([0, 25])) for n in np.unique(parts))
    items = [Item(name, lead_time=lead, lot_multiple=pack, holding_cost=holding) for name, lead, pack in terms]
    bom = [BomLine(user, f"S{n}") for user, n in zip(users, parts, strict=True)]
    return replace(shop, items=[*shop.items, *items], bom=[*shop.bom, *bom])


def _scrap(generator: Generator, shop: Shop) -> Shop:
    shop = replace(shop, bom=[replace(line, scrap=generator.choice([0, 0.03])) for line in shop.bom])
    return _with_items(shop, lambda item: {"scrap": generator.uniform(0, 0.1) * item.is_made})


def _lot_rules(generator: Generator, shop: Shop) -> Shop:
    """An item gets a largest lot, a smallest one, a multiple, whole pieces or none of them."""

    def rule(item: Item) -> dict[str, object]:
        usage = float(np.ceil(shop.usage[shop.item_index[item.name]]))
        rules: list[dict[str, object]] = [{"max_lot": 2 * usage + 25}, {"min_lot": usage}, {"lot_multiple": usage / 4}]
        rules += [{"unit": "pcs"}, {}]
        return rules[generator.integers(len(rules))]

    return _with_items(shop, rule)


def _phantoms(generator: Generator, shop: Shop) -> Shop:
    """A kit stands between one parent and its components."""
    if not shop.bom:
        return shop
    parent = shop.bom[int(generator.integers(len(shop.bom)))].parent
    bom = [replace(line, parent="kit") if line.parent == parent else line for line in shop.bom]
    return replace(shop, items=[*shop.items, Item("kit", phantom=True)], bom=[*bom, BomLine(parent, "kit")])


def _lost_sales(generator: Generator, shop: Shop) -> Shop:
    """A lost unit costs as much as one that is one to three periods late."""
    costs = dict(zip(shop.item_index, shop.costs.tardiness * generator.uniform(1, 3), strict=True))
    return _with_items(shop, lambda item: {"lost_sale_cost": costs[item.name]} if item.mean_demand else {})


def _random_suppliers(generator: Generator, shop: Shop) -> Shop:
    shop = shop if any(item.is_bought for item in shop.items) else _suppliers(generator, shop)
    return _with_items(shop, lambda item: {"lead_time_cv": generator.uniform(0.1, 0.6) * item.is_bought})


def _long_routings(generator: Generator, shop: Shop) -> Shop:
    """As in a wafer fab, an item passes its machines and up to two others again and again, in 100 to 600 steps."""

    def routed(item: Item) -> dict[str, object]:
        if not item.is_made:
            return {}
        others = generator.choice(list(shop.machine_index), generator.integers(3)).tolist()
        loop = [*item.operations, *(replace(item.operations[0], machine=name) for name in others)]
        count = int(generator.integers(100, 601))
        steps = [replace(step, step=None, wait=step.wait / count) for step in islice(cycle(loop), count)]
        return {"machine": None, "unit_time": 0, "setup_time": 0, "routing": steps}

    return _with_items(shop, routed)


def _changeovers(generator: Generator, shop: Shop) -> Shop:
    """Three families. A change within one is short, and one back to an earlier family needs a long cleaning."""
    shop = _with_items(shop, lambda item: {"family": "ABC"[generator.integers(3)] if item.is_made else None})
    rows = []
    for machine, load in zip(shop.machines, utilization(shop), strict=True):
        steps = [(item.family, step) for item in shop.items for step in item.operations if step.machine == machine.name]
        setups = sum(step.setup_time for _, step in steps)
        room = max(0, LOT_FOR_LOT_LIMIT - load) * machine.capacity
        usual = min(1.5 * setups, setups + room) / max(1, len(steps))
        families = sorted({str(family) for family, _ in steps})
        rows += [Changeover(machine.name, family, family, 0.4 * usual) for family in families]
        rows += [Changeover(machine.name, a, b, usual * (1.6 if a > b else 0.8)) for a, b in permutations(families, 2)]
    return replace(shop, changeovers=rows)


VARIATIONS: dict[str, Callable[[Generator, Shop], Shop]] = {
    "routings": _routings,
    "parallel_machines": _parallel_machines,
    "dispatch_rules": _dispatch_rules,
    "breakdowns": _breakdowns,
    "noisy_times": _noisy_times,
    "calendar": _calendar,
    "suppliers": _suppliers,
    "scrap": _scrap,
    "cheap_lateness": _cheap_lateness,
    "setup_costs": _setup_costs,
    "lot_rules": _lot_rules,
    "phantoms": _phantoms,
}
SHOP_FEATURES = (*VARIATIONS, "changeovers", "high_load")  # those that may be drawn; one more would change every seed
ON_REQUEST = {"lost_sales": _lost_sales, "random_suppliers": _random_suppliers, "long_routings": _long_routings}
