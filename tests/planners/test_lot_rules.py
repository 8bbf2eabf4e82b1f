from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from cfmrp_baselines import evaluate, tune
from cfmrp_baselines.planners import MrpPlanner

from cfmrp_env import History, InputError, Item, Machine, Scenario, Shop, ShopEnv, VectorShopEnv, ps1
from cfmrp_env.mrp.lot_rules import silver_meal, wagner_whitin

COSTLY = Scenario(replace(ps1(0.6), items=[replace(item, setup_cost=300) for item in ps1(0.6).items]), periods=60)


def lots_of(rule, net, setup_cost, holding_cost=1.0):
    rule(
        np.array(net, float),
        lots := np.zeros(len(net)),
        SimpleNamespace(setup_cost=setup_cost, holding_cost=holding_cost),
    )
    return lots


@pytest.mark.parametrize("seed", range(20))
def test_wagner_whitin_is_the_cheapest_of_all_plans_and_silver_meal_covers_the_needs(seed):
    generator = np.random.default_rng(seed)
    net, setup = generator.choice([0.0, 0, 10, 35, 80], 8), generator.uniform(0, 200)

    def cost(lots):
        stock = np.cumsum(lots - net)
        return setup * np.count_nonzero(lots) + stock.sum() if stock.min() == stock[-1] == 0 else np.inf

    def plan(begins):
        return np.bincount(np.maximum.accumulate(np.arange(8) * begins), net, 8)

    least = min(cost(plan(begins)) for begins in product([0, 1], repeat=8))
    assert cost(lots_of(wagner_whitin, net, setup)) == pytest.approx(least)
    assert least - 1e-9 <= cost(lots_of(silver_meal, net, setup)) < np.inf


def test_silver_meal_stops_where_the_cost_per_period_first_rises():
    # From offset 0 it is 80, 70, 60.7 and then 93.5 a period.
    assert lots_of(silver_meal, [18, 30, 10.5, 32, 20], 80, 2).tolist() == [58.5, 0, 0, 52, 0]


def planned(orders, **fields):
    shop = Shop([Machine("m", 1e4)], [Item("a", "m", 1, mean_demand=1e-9, on_hand=0, setup_cost=500, **fields)])
    env = ShopEnv(shop=shop, demand=History({"a": [0, *orders]}, foresight=9), horizon=60, observation_mode="dict")
    return MrpPlanner(shop, lot_rule="wagner_whitin").plan(env.reset(seed=0)[0]).lots[0, 1:5].round(3).tolist()


def test_mrp_plans_the_rules_lots_and_keeps_an_items_own_terms():
    orders = [90, 120, 80, 70]
    assert planned(orders) == [210, 0, 150, 0]
    assert planned(orders, lot_multiple=100) == [300, 0, 100, 0]
    assert planned(orders, fop=1) == orders


def two_periods(net, lots, item):
    offset = 0
    while offset < len(net):
        span = 1 if net[offset] == 0 else 3 if offset == 0 else 2
        lots[offset] = net[offset : offset + span].sum()
        offset += span


@pytest.mark.parametrize("policy", ["mrp", "conwip", "cf_fifo"])
def test_a_users_rule_gives_what_the_same_built_in_one_gives(policy):
    by_rule, by_fop = (
        evaluate(policy, COSTLY, replications=2, **own) for own in ({"lot_rule": two_periods}, {"fop": 2})
    )
    np.testing.assert_allclose(by_rule["total_cost"], by_fop["total_cost"])


def test_a_rule_takes_the_place_of_the_order_period():
    tables = [evaluate("mrp", COSTLY, replications=1, lot_rule="silver_meal", fop=fop) for fop in (1, 3)]
    assert tables[0].equals(tables[1])


def test_the_envs_mrp_takes_a_rule():
    expected = evaluate("mrp", COSTLY, replications=1, warmup=0, lot_rule="silver_meal")["total_cost"][0]
    for env in (
        ShopEnv(COSTLY, mrp={"lot_rule": "silver_meal"}),
        VectorShopEnv(2, COSTLY, mrp={"lot_rule": silver_meal}),
    ):
        env.reset(seed=0)
        rewards = [np.ravel(env.step(np.zeros(env.action_space.shape))[1])[0] for _ in range(60)]
        assert -np.mean(rewards) == pytest.approx(expected)


def test_tuning_chooses_among_rules():
    grid = {"lot_rule": [None, "wagner_whitin"]}
    assert tune("mrp", COSTLY, grid=grid, lead_time=3, replications=0).settings == {"lot_rule": "wagner_whitin"}


def test_a_bad_rule_is_named():
    def negative(net, lots, item):
        lots[0] = -1.0

    def two_arguments(net, lots):
        pass

    def returning(net, lots, item):
        return net.copy()

    cases = [("eoq", "lot_rule must be one of wagner_whitin, silver_meal"), (negative, "quantities from 0 to")]
    for rule, message in [*cases, (two_arguments, r"takes \(net, lots, item\)"), (returning, "return nothing")]:
        with pytest.raises(InputError, match=message):
            evaluate("mrp", COSTLY, replications=1, lot_rule=rule)
