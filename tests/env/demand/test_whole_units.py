import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from cfmrp_env import InputError, Item, Machine, Scenario, Shop, ShopEnv, WholeUnits
from cfmrp_env.engine.simulation import Simulation
from cfmrp_env.instances.records import from_record, record_of

PERIODS = 40_000


def scenario_of(demand, mean):
    return Scenario(Shop([Machine("m", 100)], [Item(name, "m", 1, mean_demand=mean) for name in "ab"]), demand)


def orders(demand, mean, offset=0):
    return Simulation(scenario_of(demand, mean)).orders(0, 0, PERIODS, offset)[20:]


def assert_follows(sample, law):
    assert (sample == np.rint(sample)).all()
    edges = np.unique([-np.inf, *law.ppf(np.linspace(0.02, 0.98, 25)), np.inf])
    expected = np.diff(law.cdf(edges)) * sample.size
    counts = np.diff(np.searchsorted(np.sort(sample.ravel()), edges, "right"))
    assert not counts[expected < 1e-6].any()
    assert stats.chisquare(counts[expected > 1e-6], expected[expected > 1e-6]).pvalue > 0.001


@pytest.mark.parametrize("mean", [0.3, 1, 5, 47.5, 3000])
def test_sizes_follow_their_law(mean):
    assert_follows(orders(WholeUnits("poisson"), mean), stats.poisson(mean))
    assert_follows(orders(WholeUnits("geometric"), mean), stats.geom(1 / (1 + mean), loc=-1))


def test_each_item_follows_its_own_table_and_orders_are_independent():
    tables = {"a": {0: 0.5, 3: 0.3, 10: 0.2}, "b": {2: 0.1, 3: 0.9}}
    drawn = orders(WholeUnits(tables), 2.9)
    for column, table in zip(drawn.T, tables.values(), strict=True):
        assert_follows(column, stats.rv_discrete(values=(list(table), list(table.values()))))
    others = np.corrcoef([drawn[1:, 0], drawn[:-1, 0], drawn[1:, 1]])[0, 1:]
    assert np.abs(others).max() < 3 / PERIODS**0.5


def test_a_share_is_ordered_early_and_the_whole_stays_poisson():
    demand = WholeUnits("poisson", updates={3: 0.6})
    at = {offset: orders(demand, 5, offset) for offset in (0, 1, 3, 4)}
    assert (at[4] == 5).all() and (at[1] == at[3]).all()
    assert_follows(at[3] - 2, stats.poisson(3))
    assert_follows(at[0] - (at[1] - 2), stats.poisson(2))
    assert_follows(at[0], stats.poisson(5))
    seen = ShopEnv(scenario_of(demand, 5), observation_mode="dict").reset(seed=0)[0]
    assert (seen["order_std"][0], seen["next_order_std"][0]) == pytest.approx((5**0.5, 2**0.5))


def test_an_update_from_a_table_has_the_mean_zero_given_the_forecast():
    demand = WholeUnits({2: 0.5, 6: 0.5}, updates={1: {-2: 0.25, 2: 0.75}}, foresight=4)
    at = {offset: orders(demand, 5, offset) for offset in (0, 1, 2, 5)}
    assert (at[5] == 5).all() and set(at[2].flat) == {3, 7} and (at[0] == at[1]).all()
    assert_follows(at[1] - at[2], stats.rv_discrete(values=([-3, 1], [0.25, 0.75])))


def test_a_snapshot_keeps_what_was_seen_and_the_rest_is_drawn_anew():
    scenario = scenario_of(WholeUnits("poisson", updates={3: 0.6}), 50)
    env = ShopEnv(scenario)
    env.reset(seed=0)
    now = env.snapshot()
    run = Simulation(replace(scenario, start=now))
    futures = np.array([run.orders(1, n, 4)[1:, 0] for n in range(1000)])
    assert futures.mean(axis=0) == pytest.approx(now.forecast["a"][1:4], abs=0.5)
    assert futures.var(axis=0) == pytest.approx([20] * 3, rel=0.15)


def test_it_survives_json():
    demand = WholeUnits({"a": {0: 0.5, 4: 0.5}, "b": "poisson"}, updates={2: {"a": {0: 0.5, 1: 0.5}}})
    assert from_record("demand", json.loads(json.dumps(record_of(demand)))) == demand


def test_a_table_with_another_mean_than_the_items_is_named():
    with pytest.warns(UserWarning, match="item 'a' orders with the mean 2, but its mean_demand.* is 5"):
        ShopEnv(scenario_of(WholeUnits({2: 1.0}), 5))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sizes": "normal"}, "sizes must be poisson, geometric or a table"),
        ({"sizes": {1: 0.5, 2: 0.4}}, "add up to 1, got 0.9"),
        ({"sizes": {1.5: 1.0}}, "each quantity in sizes"),
        ({"sizes": {-1: 1.0}}, "each quantity in sizes"),
        ({"sizes": {"a": "poisson"}}, "leaves out item 'b'"),
        ({"sizes": {"c": "poisson"}}, "unknown item 'c'"),
        ({"updates": {1: 0.6, 2: 0.6}}, "shares of up to 1 in all"),
        ({"sizes": {5: 1.0}, "updates": {1: 0.5}}, "only for poisson or geometric"),
        ({"updates": {1: {-1: 0.5, 1: 0.5}}}, "could be -1"),
        ({"updates": [0.5]}, "updates must"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        ShopEnv(scenario_of(WholeUnits(**settings), 5))
