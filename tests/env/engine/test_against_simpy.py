"""The engine and MRP against the SimPy model of the benchmarks, which shares no logic with them."""

import random
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from cfmrp_baselines.evaluation.runner import Runner
from cfmrp_baselines.planners import MrpPlanner

from cfmrp_env import Forecasts, History, Item, Machine, Scenario, Shop, ShopEnv, ps1, ps2, random_scenario
from cfmrp_env import random_shop as generated_shop
from cfmrp_env.engine.state import COST_KINDS

PERIODS = 40


@pytest.fixture(scope="module")
def model(pytestconfig):
    pytest.importorskip("simpy")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(pytestconfig.rootpath)
        from benchmarks import simpy_plant, simpy_shop
    return vars(simpy_shop) | vars(simpy_plant)


def test_the_simpy_model_gives_the_exact_costs_of_ps1(model):
    rng = random.Random(0)
    costs = model["SimpyShop"](ps1(setup_cv=0), model["forecast_orders"](0, rng), rng).run(200, 40)
    assert [sum(costs), *costs] == pytest.approx([382.6, 131.8, 122.4, 68.7, 59.8, 0], abs=0.05)


@pytest.mark.parametrize("lead_time", [1, 2])
@pytest.mark.parametrize("which", ["ps1", "ps2", *range(8)])
def test_both_give_the_same_costs_for_the_same_random_orders(model, random_shop, which, lead_time):
    shop = random_shop(which, plain=True) if isinstance(which, int) else {"ps1": ps1, "ps2": ps2}[which](setup_cv=0)
    rng = random.Random(0)
    orders = model["forecast_orders"](0.75, rng)
    expected = model["SimpyShop"](shop, orders, rng, lead_time).run(60, 10)

    history = {item.name: [orders(item, due) for due in range(70)] for item in shop.items if item.mean_demand}
    scenario = Scenario(shop, History(history, foresight=9), periods=60)
    result = Runner(scenario, MrpPlanner(shop, lead_time=lead_time), warmup=10).run(0, 0)
    np.testing.assert_allclose([result[kind] for kind in COST_KINDS[:5]], expected, rtol=1e-6, atol=1e-6)


FEATURES = [
    "routings",
    "parallel_machines",
    "dispatch_rules",
    "calendar",
    "scrap",
    "setup_costs",
    "lot_rules",
    "phantoms",
    "changeovers",
]


def exact_times(shop):
    """One supplier only, since no rule says which of two deliveries at one instant comes first."""
    others = [item.name for item in shop.items if item.lead_time and not item.lead_time_cv][1:]
    bom = [line for line in shop.bom if line.component not in others]
    return replace(shop, items=[replace(item, setup_cv=0) for item in shop.items], bom=bom)


def engine_run(scenario, actions=None, replication=0):
    """Its lots, which are MRP's unless they are given, its costs per period, and its trace."""
    planner = MrpPlanner(scenario.shop, safety_stock=0.3, lead_time=2)
    env = ShopEnv(scenario, action_mode="lots", observation_mode="dict", trace=True)
    seen, taken, costs = env.reset(seed=0, options={"replication": replication})[0], [], np.zeros(len(COST_KINDS))
    for period in range(PERIODS):
        taken.append(actions[period] if actions else planner.predict(seen)[0])
        seen, *_, info = env.step(taken[-1])
        costs += [info.get(kind, 0) for kind in COST_KINDS]
    return taken, costs / PERIODS, env.trace


def simpy_costs(model, shop, orders, actions, seed=0, **methods):
    def plan(self, now):
        for part in self.parts:
            for offset in np.flatnonzero(actions[now][part.number]):
                self.release(part, actions[now][part.number, offset], now + offset)

    plant = type("Scripted", (model["SimpyPlant"],), {"plan": plan, **methods})(shop, orders, random.Random(seed))
    costs = plant.run(PERIODS, 0)
    plant.take_orders(PERIODS)  # the last step pays for what is lost as it ends
    return [*costs, plant.setup_cost / PERIODS, plant.lost_sale_cost / PERIODS]


def with_simpys_orders(model, shop, seed):
    orders = model["forecast_orders"](0.75, random.Random(seed))
    history = {item.name: [orders(item, due) for due in range(70)] for item in shop.items if item.mean_demand}
    return Scenario(shop, History(history, foresight=9), PERIODS, horizon=60), orders


def compare(model, scenario, orders):
    """The costs that both give. SimPy is told the supplier's drawn times, and nothing else that the engine did."""
    actions, costs, trace = engine_run(scenario)
    lots = trace.lots().sort_values(["entered", "lot"])
    took = (lots["end"] - lots["entered"]).fillna(PERIODS + 1).groupby(lots["item"])
    times = {name: iter(own) for name, own in took}

    def delivery_time(self, lot):
        item = lot.part.item
        return next(times[item.name]) if item.lead_time_cv else item.lead_time or 0

    expected = simpy_costs(model, scenario.shop, orders, actions, delivery_time=delivery_time)
    np.testing.assert_allclose(costs, expected, rtol=1e-6, atol=1e-5)
    return dict(zip(COST_KINDS, costs, strict=True))


@pytest.mark.parametrize("seed", range(30))
def test_both_give_the_same_costs_for_the_same_lots_in_a_real_shop(model, seed):
    generator = np.random.default_rng(seed)
    chosen = FEATURES[seed : seed + 1] or [name for name in [*FEATURES, "suppliers"] if generator.random() < 0.6]
    compare(model, *with_simpys_orders(model, exact_times(generated_shop(generator, chosen)), seed))


@pytest.mark.parametrize(
    ("feature", "seed"), [*product(["lost_sales", "random_suppliers"], range(3)), ("long_routings", 3)]
)
def test_both_agree_on_the_features_that_come_on_request(model, feature, seed):
    shop = generated_shop(np.random.default_rng(seed), [feature, *FEATURES[: 2 * seed]])
    costs = compare(model, *with_simpys_orders(model, exact_times(shop), seed))
    assert (costs["lost_sale_cost"] > 0) == (feature == "lost_sales")


@pytest.mark.parametrize("seed", range(3))
def test_both_dispatch_by_the_critical_ratio_alike(model, seed):
    fifo = exact_times(generated_shop(np.random.default_rng(seed), ["routings", "parallel_machines", "changeovers"]))
    shop = replace(fifo, machines=[replace(machine, dispatch="critical_ratio") for machine in fifo.machines])
    by_ratio, by_arrival = (compare(model, *with_simpys_orders(model, each, seed)) for each in (shop, fifo))
    assert by_ratio != by_arrival


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("feature", ["whole_units", "seasons"])
def test_both_agree_under_the_other_demands(model, orders_of, feature, seed):
    drawn = random_scenario(np.random.default_rng(seed), [feature])
    scenario = replace(drawn, shop=exact_times(drawn.shop), periods=PERIODS, horizon=60)
    table = orders_of(scenario)
    compare(model, scenario, lambda item, due: table[due, scenario.shop.item_index[item.name]])


def test_both_have_the_same_mean_cost_with_their_own_random_suppliers(model):
    shop = Shop([Machine("idle", 100)], [Item("bolt", lead_time=3, lead_time_cv=0.6, mean_demand=10)])
    scenario = Scenario(shop, Forecasts(alpha=0), PERIODS)
    actions = engine_run(scenario)[0]
    ours = [engine_run(scenario, actions, n)[1].sum() for n in range(150)]
    theirs = [sum(simpy_costs(model, shop, lambda item, due: 10, actions, n)) for n in range(150)]
    error = np.hypot(np.std(ours), np.std(theirs)) / 150**0.5
    fixed = engine_run(replace(scenario, shop=replace(shop, items=[replace(shop.items[0], lead_time_cv=0)])))[1].sum()
    assert abs(np.mean(ours) - np.mean(theirs)) < 3 * error < (np.mean(ours) - fixed) / 4
