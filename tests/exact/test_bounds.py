from dataclasses import replace

import numpy as np
import pytest
from cfmrp_baselines import evaluate, lower_bound
from cfmrp_baselines.exact import with_foresight
from cfmrp_baselines.exact.lower import _charges, always_foreseen, orders_of
from cfmrp_baselines.exact.rates import rates_of

from cfmrp_env import Forecasts, History, InputError, Item, Machine, Scenario, Shop, ShopEnv, random_scenario
from cfmrp_env.instances import FEATURES

POLICIES = {
    "mrp": {}, "base_stock": {}, "conwip": {}, "reorder_point": {}, "cf_fifo": {}, "cf_ideal": {}, "pretrained": {},
    "random": {}, "untrained": {}, "lot_sizing": {"model_periods": 4}, "lookahead": {"futures": 2, "depth": 3},
}  # fmt: skip


@pytest.mark.parametrize("seed", [3, 5, 12, 14, 17])
def test_no_policy_undercuts_it(seed):
    generator = np.random.default_rng([seed, 1])
    scenario = random_scenario(np.random.default_rng(seed), [name for name in FEATURES if generator.random() < 0.3])
    scenario, terms = replace(scenario, periods=20, partial_shipments=seed == 5), {"replications": 2, "warmup": 5}
    costs = [evaluate(name, scenario, workers=1, **terms, **own)["total_cost"].mean() for name, own in POLICIES.items()]
    assert (seed != 14) * 0.02 * min(costs) <= lower_bound(scenario, **terms) < min(costs)


@pytest.mark.parametrize("feature", ["random_suppliers", "whole_units", "seasons"])
def test_it_holds_with_the_features_that_come_on_request(feature):
    def draw(generator):
        return replace(random_scenario(np.random.default_rng(3), [feature]), periods=20)

    terms = {"replications": 2, "warmup": 5}
    costs = [evaluate(name, draw, workers=1, **terms, **own)["total_cost"].mean() for name, own in POLICIES.items()]
    assert 0 < lower_bound(draw, **terms) < min(costs)


def test_lost_sales_and_long_routings_are_refused_by_name():
    with pytest.raises(InputError, match=r"at most 100 steps, and item '.+' has \d{3}$"):
        lower_bound(random_scenario(np.random.default_rng(3), ["long_routings"]))
    with pytest.raises(InputError, match="does not cover lost sales, and item 'a' has a lost_sale_cost"):
        lower_bound(one_item([1] * 9, lost_sale_cost=3))


def one_item(orders, **costs):
    shop = Shop([Machine("m", 100)], [Item("a", "m", 1, setup_cv=0, holding_cost=1, wip_cost=1, on_hand=0, **costs)])
    return Scenario(shop, History({"a": orders}, foresight=9))


def test_it_meets_the_optimum_of_a_shop_that_must_build_ahead():
    """Each unit is in the shop for a period, and 50 of the 150 for another: 200 in three periods."""
    scenario = one_item([0, 0, 150] * 6 + [0])
    best = evaluate("lot_sizing", scenario, replications=1, warmup=0)["total_cost"][0]
    assert best == pytest.approx(6 * 200 / 19)
    assert lower_bound(scenario, replications=1, warmup=0) == pytest.approx(best, rel=1e-6)


def test_it_nears_the_economic_lot_size():
    """A lot of 3 periods costs 45 and holds 10 + 20 + 30: 35 a period. In the bound, a moment's wait is free."""
    assert 27 < lower_bound(one_item([10] * 120, setup_cost=45, tardiness_cost=1e4), replications=1, warmup=0) <= 35


def test_the_charge_for_foresight_has_the_mean_zero():
    scenario = Scenario(demand=Forecasts(0.75, 0.5))
    orders, forecasts = (orders_of(scenario, 0, 0, 50_000, offset) for offset in (0, 1))
    charges = _charges(scenario, rates_of(scenario.shop), orders, forecasts)
    assert abs(charges.mean()) < 0.03 * np.abs(charges).mean()


def test_foresight_shows_the_orders_that_the_replication_has():
    scenario = Scenario(demand=Forecasts(0.75, 0.5), periods=30)
    told = ShopEnv(with_foresight(scenario, 4, 2), observation_mode="dict").reset(seed=4)[0]["forecast"]
    env = ShopEnv(scenario, action_mode="lots", observation_mode="dict")
    seen = [env.reset(seed=4, options={"replication": 2})[0]] + [env.step(0 * told)[0] for _ in range(5)]
    np.testing.assert_allclose(np.diff([each["backlog"] - each["stock"] for each in seen], axis=0).T, told[:, 1:6])


def test_the_scenario_to_tune_foresight_in_has_like_orders_that_differ_by_replication():
    scenario = Scenario(demand=Forecasts(0.75, 0.5))
    foreseen = always_foreseen(scenario, 4)
    real, drawn = (orders_of(each, 9, 0, 4_000) for each in (scenario, foreseen))
    np.testing.assert_allclose([drawn.mean(), drawn.std()], [real.mean(), real.std()], rtol=0.05)
    np.testing.assert_array_equal(orders_of(foreseen, 9, 0, 4_000, offset=15), drawn)
    assert not np.array_equal(orders_of(foreseen, 9, 1, 4_000), drawn)


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="warmup must be below"):
        lower_bound(Scenario(periods=10), warmup=10)
    with pytest.raises(InputError, match="at most 200,000"):
        lower_bound(Scenario(periods=100_000))
