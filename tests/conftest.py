"""Shops and runs that tests of several packages use."""

import numpy as np
import pytest

from cfmrp_env import BomLine, Forecasts, History, Item, Machine, Scenario, Shop, ShopEnv


def _random_shop(seed, plain=False):
    """Shared components, fractional quantities, component demand, and machines that serve several levels.

    Unless `plain`, it also has random times, breakdowns, bought-in items, lot rules and opening stocks.
    """
    rng = np.random.default_rng(seed)
    count = rng.integers(3, 10)

    def sometimes(value, chance=0.3, otherwise=0.0):
        return value if rng.random() < chance and not plain else otherwise

    machines = [
        Machine(f"m{m}", rng.uniform(400, 1500), mtbf=sometimes(500, 0.4, None), mttr=rng.uniform(50, 400))
        for m in range(rng.integers(1, 4))
    ]
    items = [
        Item(
            f"i{i}",
            machines[rng.integers(len(machines))].name,
            unit_time=rng.uniform(0.5, 6),
            setup_time=rng.uniform(1, 60),
            setup_cv=sometimes(0.8, 0.7),
            unit_time_cv=sometimes(0.3),
            mean_demand=rng.uniform(2, 30) if i == 0 or rng.random() < 0.4 else 0,
            on_hand=sometimes(rng.uniform(0, 100), otherwise=None),
            min_lot=sometimes(20, 0.15),
            lot_multiple=sometimes(7.5, 0.15),
            order_quantity=sometimes(40, 0.15),
        )
        for i in range(count)
    ]
    if not plain:
        items += [Item("bought", None, lead_time=rng.integers(1, 4)), Item("raw", None)]
    pairs = [(parent, component) for n, parent in enumerate(items[:count]) for component in items[n + 1 :]]
    bom = [BomLine(p.name, c.name, rng.choice([0.3, 1, 1.7, 2])) for p, c in pairs if rng.random() < 0.3]
    return Shop(machines, [items[i] for i in rng.permutation(len(items))], bom)


@pytest.fixture(scope="session")
def random_shop():
    """A function from a seed to a shop."""
    return _random_shop


@pytest.fixture(scope="session")
def random_scenario():
    """A function from a seed to a short scenario. The kinds of demand and of shipping take turns."""

    def make(seed):
        shop, rng = _random_shop(seed), np.random.default_rng([seed, 1])
        sold = [item for item in shop.items if item.mean_demand]
        orders = {item.name: item.mean_demand * rng.choice([0, 0, 0.7, 3.3], 30) for item in sold}
        demands = [
            Forecasts(alpha=0.75, beta=0.4),
            Forecasts(sigma=0.2, updates_before_run=True),
            History(orders, foresight=3),
            History(orders, mode="resample", block=4),
            Forecasts(alpha=2),
        ]
        return Scenario(shop, demands[seed % len(demands)], periods=30, partial_shipments=seed % 3 == 0)

    return make


@pytest.fixture(scope="session")
def orders_of():
    """A function that gives a run's customer orders, time × item: what an idle shop loses in stock less backlog."""

    def orders(scenario, seed=0, replication=0):
        env = ShopEnv(scenario, action_mode="lots", observation_mode="dict")
        nothing = np.zeros(env.action_space.shape)
        seen = [env.reset(seed=seed, options={"replication": replication})[0]]
        seen += [env.step(nothing)[0] for _ in range(scenario.run_length)]
        shop = scenario.shop
        opening = [
            0 if item.always_there else usage if item.on_hand is None else item.on_hand
            for item, usage in zip(shop.items, shop.usage, strict=True)
        ]
        return -np.diff([opening, *(each["stock"] - each["backlog"] for each in seen)], axis=0)

    return orders
