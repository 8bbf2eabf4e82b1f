"""A plan does not depend on units, currency, the order of rows or names. Its probabilities are calibrated."""

import numpy as np
import pandas as pd
import pytest
from cfmrp_baselines.catalog import policy_spec
from cfmrp_baselines.planners import MrpPlanner
from cfmrp_baselines.release_plan import pegging, plan_releases

from cfmrp_env import BomLine, History, Item, Machine, Scenario, Shop, ShopEnv
from cfmrp_env.plant import OpenOrder, Plant

PLANNERS = ["mrp", "cf_ideal", "cf_low", "cf_fifo", "lot_sizing", "base_stock", "conwip", "reorder_point"]
COUNT = 5


def plant_of(seed, units=(1,) * COUNT, money=1, order=range(COUNT), names="abcde"):
    """Two end items, two components and a bought part. `units` is how many new units make an old one."""
    rng, items = np.random.default_rng(seed), []
    demand = rng.uniform(0, 60, (2, 9)) * (rng.random((2, 9)) < 0.7) * (np.arange(9) > 2)
    for i, (machine, per) in enumerate(zip(["m", "m", "n", "n", None], units, strict=True)):
        holding, times = rng.uniform(0.1, 3) * money / per, rng.uniform([1, 2], [2.5, 10]) * bool(machine)
        stock = {"on_hand": rng.uniform(0, 40) * per, "mean_demand": demand[i].mean() * per if i < 2 else 0}
        costs = {"holding_cost": holding, "tardiness_cost": rng.uniform(10, 30) * holding}
        items.append(
            Item(names[i], machine, times[0] / per, times[1], **stock, **costs, lead_time=None if machine else 1)
        )
    pairs = [(p, c, rng.uniform(0.5, 1.2)) for p, c in [(0, 2), (1, 3), (1, 2), (2, 4)]]
    bom = [BomLine(names[p], names[c], quantity * units[c] / units[p]) for p, c, quantity in pairs]
    step = 1 if order[0] == 0 else -1
    shop = Shop([Machine("m", 100), Machine("n", 130)][::step], [items[i] for i in order], bom[::step])
    orders = {names[i]: tuple(demand[i] * units[i]) for i in range(2)}
    return Plant(shop, orders, (OpenOrder(names[4], 20 * units[4], 2),))


def releases(policy, plant, units=(1,) * COUNT, names="abcde"):
    table = plan_releases(plant, policy_spec(policy).build(Scenario(plant.shop)), runs=1).releases()
    table["item"] = table["item"].map(names.index)
    table["quantity"] /= np.take(units, table["item"])
    return table.sort_values(["item", "due_period", "release_period"], ignore_index=True)


@pytest.mark.parametrize("policy", PLANNERS)
@pytest.mark.parametrize("seed", range(3))
def test_a_plan_does_not_depend_on_how_the_plant_is_written(policy, seed):
    units, plain = (1e3, 1e-3, 1e6, 12, 1e-2), releases(policy, plant_of(seed))
    twins = [
        releases(policy, plant_of(seed, units), units),
        *(releases(policy, plant_of(seed, money=money)) for money in (1e-4, 1e4)),
        releases(policy, plant_of(seed, order=[4, 1, 3, 0, 2], names="zyxwv"), names="zyxwv"),
    ]
    assert len(plain) > COUNT
    for twin in twins:
        pd.testing.assert_frame_equal(twin, plain, rtol=1e-5)


def test_the_probabilities_are_met_in_the_env_on_fresh_seeds():
    shop = Shop([Machine("m", 100, mtbf=300, mttr=20)], [Item("a", "m", 1, 20, 0.6, 0.1, on_hand=0)])
    orders = {"a": (0, 60, 70, 75, 40, 80, 0)}
    promised = plan_releases(Plant(shop, orders), MrpPlanner(shop), runs=4_000).promises()["on_time_probability"]
    env, on_time = ShopEnv(Scenario(shop, History(orders)), action_mode="lots", observation_mode="dict"), []
    for seed in range(1, 1_501):
        env.reset(seed=seed)
        lots = (np.eye(*env.action_space.shape, 1) * units for units in orders["a"][1:6])
        on_time.append([env.step(lot)[0]["backlog"][0] == 0 for lot in lots])
    assert promised.min() < 0.6 and promised.max() > 0.75
    np.testing.assert_allclose(promised, np.mean(on_time, axis=0), atol=0.04)


@pytest.mark.parametrize("seed", range(4))
def test_pegging_accounts_for_all_supply_and_all_demand(seed):
    plant = plant_of(seed)
    plan = plan_releases(plant, MrpPlanner(plant.shop, safety_stock=0.5, fop=2))
    pegs = plan.pegging()
    for item in plant.shop.items:
        supply = item.on_hand + plan.record(item.name).loc[["scheduled_receipts", "planned_receipts"]].sum().sum()
        assert pegs[pegs["item"] == item.name]["quantity"].sum() == pytest.approx(supply)
    own = pegs[pegs["item"] == pegs["end_item"]].groupby(["item", "due_period"])["quantity"].sum()
    assert own.to_dict() == pytest.approx(
        {(i, t): x for i, row in plant.orders.items() for t, x in enumerate(row) if x}
    )


@pytest.mark.parametrize("first_chunk", [2, 1000])
def test_a_long_pegging_stops_after_the_first_orders_and_says_so(monkeypatch, first_chunk):
    monkeypatch.setattr(pegging, "MAX_ROWS", 5)
    monkeypatch.setattr(pegging, "FIRST_CHUNK", first_chunk)
    plant = plant_of(0)
    plan = plan_releases(plant, MrpPlanner(plant.shop))
    assert any("The pegging stops" in note for note in plan.notes)
    assert plan.pegging()["due_period"].max() < 8
