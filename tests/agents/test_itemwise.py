"""The item-wise agent, and the evolution strategy that trains it."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from cfmrp_baselines.agents.legacy.evolution import Evolution
from cfmrp_baselines.agents.legacy.itemwise import ItemwiseAgent
from cfmrp_baselines.agents.legacy.itemwise.network import initial_vector, join, split
from cfmrp_baselines.evaluation.runner import Runner
from cfmrp_baselines.planners import MrpPlanner

from cfmrp_env import Forecasts, InputError, Item, Machine, Scenario, Shop, ShopEnv, ps1
from cfmrp_env import random_scenario as draw_scenario

TWO_UPDATES = Scenario(ps1(0.8), Forecasts(0.75, 0.25))


def weights(noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    vector = initial_vector(rng)
    return split(vector + noise * rng.normal(size=len(vector)))


def first_observation(scenario):
    return ShopEnv(scenario, observation_mode="dict").reset(seed=0)[0]


def only_two_updates(_):
    return [TWO_UPDATES]


def test_silent_controls_release_what_mrp_does_when_capacity_is_ample():
    scenario = Scenario(ps1(0.3), Forecasts(0.25))
    seen = first_observation(scenario)
    seen["stock"][4:] = 200
    agent, mrp = ItemwiseAgent(scenario.shop, weights()), MrpPlanner(scenario.shop)
    released = agent.predict(seen)[0].sum(axis=1)
    np.testing.assert_allclose(released, mrp.predict(seen)[0].sum(axis=1))
    assert released[:4].all()


def test_silent_controls_build_ahead_of_a_peak():
    shop = Shop([Machine("m", 100)], [Item("a", "m", unit_time=1, mean_demand=50)])
    seen = first_observation(Scenario(shop, Forecasts(0)))
    seen["forecast"][0, 2] = 127  # 30 more than the 97 % of capacity that the plan counts on
    assert ItemwiseAgent(shop, weights()).predict(seen)[0].sum() == pytest.approx(80)


@pytest.mark.parametrize("seed", range(12))
def test_compiled_runs_equal_runs_on_the_public_observation(random_scenario, seed):
    scenario = replace(random_scenario(seed), periods=25)
    compiled, stepped = (
        Runner(scenario, ItemwiseAgent(scenario.shop, weights(0.5, seed)), 0, t) for t in (False, True)
    )
    assert compiled.is_compiled and not stepped.is_compiled
    np.testing.assert_equal(compiled.run(0, 0), stepped.run(0, 0))


def test_lots_are_merged_where_setups_would_overload_the_machine():
    shop = Shop([Machine("m", 100)], [Item(name, "m", unit_time=1, setup_time=25, mean_demand=30) for name in "ab"])
    measures = Runner(Scenario(shop, Forecasts(0.1)), ItemwiseAgent(shop, weights()), 40).run(0, 0)
    assert shop.mean_load[0] == 110
    assert measures["utilization"] < 0.97
    assert measures["service_level"] > 0.5


def test_the_agent_ignores_the_clock():
    agent, seen = ItemwiseAgent(TWO_UPDATES.shop, weights(0.5)), first_observation(TWO_UPDATES)
    early = agent.predict(seen)[0]
    np.testing.assert_array_equal(agent.predict(seen | {"period": np.array([199.0])})[0], early)
    assert early.any()


def test_lots_keep_the_items_rules():
    shop = Shop([Machine("m")], [Item("a", "m", unit_time=5, mean_demand=50, min_lot=60, lot_multiple=25)])
    runner = Runner(Scenario(shop, Forecasts(0.5, 0.5), 60), ItemwiseAgent(shop, weights(0.3)), 0, trace=True)
    runner.run(0, 0)
    quantities = runner.trace.lots()["quantity"]
    assert quantities.min() >= 75
    assert (quantities % 25 == 0).all()


@pytest.mark.parametrize("broken", [{}, weights() | {"state": np.zeros((2, 2))}, weights(np.nan)])
def test_weights_that_do_not_fit_are_refused(broken):
    with pytest.raises(InputError, match="needs finite weights of the shapes"):
        ItemwiseAgent(ps1(), broken)


def test_evolution_learns():
    def cost(weights):
        runner = Runner(TWO_UPDATES, ItemwiseAgent(TWO_UPDATES.shop, weights), 40)
        return np.mean([runner.run(5, r)["total_cost"] for r in range(20)])

    evolution = Evolution(only_two_updates, population=16, item_periods=2400)
    before = cost(evolution.weights)
    for _ in range(20):
        evolution.step()
    assert cost(evolution.weights) < before / 2


def test_evolution_depends_on_neither_workers_nor_a_pause():
    straight, paused = (Evolution(only_two_updates, seed=3, population=6, item_periods=300) for _ in range(2))
    for _ in range(3):
        straight.step(workers=1)
        paused = pickle.loads(pickle.dumps(paused))
        paused.step(workers=4)
    np.testing.assert_array_equal(join(straight.weights), join(paused.weights))


def test_random_shops_vary_and_their_run_time_fits():
    generator = np.random.default_rng(0)
    shops = [draw_scenario(generator).shop for _ in range(200)]
    assert {shop.depth for shop in shops} == {1, 2, 3, 4}
    assert any(item.machine is None for shop in shops for item in shop.items)
    for shop in shops:
        assert len(shop.items) <= 44
        without_setups = replace(shop, items=[replace(item, setup_time=0) for item in shop.items])
        assert without_setups.mean_load.max() < 0.93 * 1440
