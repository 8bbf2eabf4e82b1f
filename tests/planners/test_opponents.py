from dataclasses import replace

import numpy as np
import pytest
from cfmrp_baselines import evaluate, suite, tune
from cfmrp_baselines.planners import (
    BaseStockPlanner,
    ConwipPlanner,
    LotSizingPlanner,
    MrpPlanner,
    ReorderPointPlanner,
)
from cfmrp_baselines.planners.lookahead import Lookahead

from cfmrp_env import BomLine, Forecasts, History, InputError, Item, Machine, Scenario, Shop, ShopEnv, random_scenario
from cfmrp_env.instances import FEATURES


def first_lots(planner, items, orders, bom=(), **settings):
    """What is released in period 0 on a machine of 100 minutes, by item and due offset."""
    shop = Shop([Machine(name, 100) for name in {item.machine for item in items}], items, bom)
    history = History({name: [0, *series, *[0] * 30] for name, series in orders.items()}, foresight=20)
    seen = ShopEnv(Scenario(shop, history), observation_mode="dict").reset(seed=0)[0]
    action = planner(shop, **settings).predict(seen)[0]
    return {(items[i].name, int(k)): pytest.approx(action[i, k]) for i, k in np.argwhere(action)}


def item(name="a", machine="m", **more):
    return Item(name, machine, **{"unit_time": 1, "mean_demand": 10, "on_hand": 0} | more)


def test_base_stock_orders_up_to_its_level_as_far_as_capacity_and_components_go():
    assert first_lots(BaseStockPlanner, [item(on_hand=5)], {"a": [30]}, safety_stock=2) == {("a", 1): 45}
    assert first_lots(BaseStockPlanner, [item()], {"a": [90]}, safety_stock=2) == {("a", 1): 100}
    assert first_lots(BaseStockPlanner, [item()], {"a": [130]}, safety_stock=2) == {("a", 1): 130}
    items, bom = [item(), item("b", "n", mean_demand=0, on_hand=36)], [BomLine("a", "b")]
    # Six more of a leave 40 − 6 for b to cover in the next period.
    assert first_lots(BaseStockPlanner, items, {"a": [30, 40]}, bom, safety_stock=[2, 0]) == {
        ("a", 1): 36,
        ("b", 1): 34,
    }


def test_an_echelon_base_stock_releases_only_what_its_components_allow_and_counts_a_parents_stock():
    bom, terms = [BomLine("a", "b", 2)], {"safety_stock": [1, 1], "echelon": True}
    items = [item(), item("b", "n", mean_demand=0, on_hand=36)]
    assert first_lots(BaseStockPlanner, items, {"a": [30, 10]}, bom, **terms) == {("a", 1): 18, ("b", 1): 80 + 20 - 36}
    for stock in 40, 1000:  # beyond its level, it would starve the component's other parents
        items = [item(on_hand=stock), item("b", "n", mean_demand=0)]
        assert first_lots(BaseStockPlanner, items, {"a": [30, 5]}, bom, **terms) == {("b", 1): 70 + 20 - 80}


@pytest.mark.parametrize("name", ["job-shop", "process", "assembly", "shared-long-setups", "component-same-machine"])
def test_an_echelon_base_stock_keeps_machines_with_long_setups_at_work(name):
    usual, own = (evaluate("base_stock", suite()[name].scenario, replications=2, echelon=it) for it in (False, True))
    assert own["utilization"].mean() > 0.8 * usual["utilization"].mean()
    assert own["total_cost"].mean() < 4 * usual["total_cost"].mean()


def test_constants_are_the_same_controls_in_every_period():
    settings = {"extra": [0.5, -0.5], "cover": {"100": 1}, "overrun": -0.3, "patience": 0.2, "priority": {"101": -1}}
    controls = np.tile([0.5, 0, -0.3, 0.2, 0], (6, 1))
    controls[4:, 0], controls[0, 1], controls[1, 4] = -0.5, 1, -1
    scenario = Scenario(demand=Forecasts(0.5, 0.25), periods=30)
    env = ShopEnv(scenario, action_mode="controls", scale_reward=False)
    env.reset(seed=0)
    cost = -np.mean([env.step(controls.ravel())[1] for _ in range(30)])
    assert evaluate("constant", scenario, replications=1, warmup=0, **settings)["total_cost"][0] == pytest.approx(cost)
    with pytest.raises(InputError, match="cover of item '100' must be"):
        evaluate("constant", cover={"100": 1.5})


def test_tuning_keeps_constants_in_their_range():
    scenario = Scenario(demand=Forecasts(0.25, 0.25), periods=60)
    found = tune("constant", scenario, method="level", trials=30, tuning_replications=2, replications=10, workers=1)
    assert found.trials["patience"].explode().astype(float).abs().max() == 1
    assert found.results["total_cost"].mean() < 0.9 * evaluate("constant", scenario)["total_cost"].mean()
    assert not found.notes


def test_lot_sizing_counts_the_solves_that_it_only_rounds():
    terms = {"scenario": Scenario(periods=12), "replications": 1, "warmup": 0, "safety_stock": 0.8, "gap": 0}
    assert evaluate("lot_sizing", **terms)["rounded_solves"][0] == 0
    assert 0 < evaluate("lot_sizing", max_integers=11, **terms)["rounded_solves"][0] <= 12


@pytest.mark.parametrize(("cap", "dues"), [(0.5, [1]), (1.5, [1, 2]), (9, [1, 2, 3])])
def test_conwip_releases_by_due_date_up_to_its_cap(cap, dues):
    assert first_lots(ConwipPlanner, [item()], {"a": [10] * 5}, lead_time=3, wip_cap=cap) == {
        ("a", k): 10 for k in dues
    }


@pytest.mark.parametrize(("stock", "lots"), [(21, {}), (19, {("a", 1): 15}), (2, {("a", 1): 30})])
def test_a_reorder_point_ignores_the_forecast(stock, lots):
    assert first_lots(ReorderPointPlanner, [item(on_hand=stock)], {"a": [500]}, order_quantity=1.5) == lots


def test_lot_sizing_builds_ahead_of_a_peak_and_weighs_setups_against_stock():
    assert first_lots(LotSizingPlanner, [item(setup_time=10)], {"a": [0, 150]}) == {("a", 1): 60}
    # Holding 10 for one and for two periods costs 20 and 40.
    orders, exact = {"a": [10, 10, 10]}, {"whole_periods": 9, "gap": 0}
    assert first_lots(LotSizingPlanner, [item(setup_cost=15)], orders, **exact) == {("a", 1): 10}
    assert first_lots(LotSizingPlanner, [item(setup_cost=45)], orders, **exact) == {("a", 1): 30}


@pytest.mark.parametrize(
    "policy",
    [
        "constant",
        "base_stock",
        "conwip",
        "reorder_point",
        "lot_sizing",
        "lookahead",
        "cf_fifo",
        "cf_fitted",
        "pretrained",
    ],
)
def test_each_runs_on_a_shop_with_every_feature(policy):
    scenario = replace(random_scenario(np.random.default_rng(12), FEATURES), periods=12)
    settings = {"lookahead": {"futures": 2, "depth": 2}, "cf_fitted": {"fit_periods": 20}}.get(policy, {})
    table = evaluate(policy, scenario, replications=2, warmup=0, workers=1, **settings)
    again = evaluate(policy, scenario, replications=1, first_replication=1, warmup=0, workers=1, **settings)
    assert table["utilization"].min() > 0.2
    assert again["total_cost"][0] == table["total_cost"][1]


def test_lookahead_clearly_beats_its_base():
    scenario, terms = (
        Scenario(demand=Forecasts(0.25, 0.25), periods=50),
        {"replications": 5, "warmup": 10, "workers": 1},
    )
    better = evaluate("lookahead", scenario, base_settings={"safety_stock": 0.6}, futures=12, **terms)
    assert (better["total_cost"] < 0.95 * evaluate("mrp", scenario, safety_stock=0.6, **terms)["total_cost"]).all()


@pytest.mark.parametrize(("in_the_end", "lot"), [(4, 10), (6, 7)])
def test_lookahead_takes_no_lead_that_would_be_gone_if_it_went_on_shrinking(in_the_end, lot):
    scenario = Scenario(Shop([Machine("m", 100)], [item(on_hand=10)]), Forecasts(0))
    lookahead, lead = Lookahead(scenario.shop, scenario, futures=4), np.tile([10, in_the_end], (4, 1)).T
    lookahead._futures.costs = lambda lots, first, depth: 50 - lead * (lots[0, 1] == 7)
    assert lookahead.predict(ShopEnv(scenario, observation_mode="snapshot").reset(seed=0)[0])[0][0, 1] == lot


def test_lookahead_mostly_keeps_to_a_good_base_in_a_busy_shop():
    """Idling saves stock at once, and in short futures it would look like a gain in nearly every period."""
    scenario = Scenario(demand=Forecasts(0.75, 0.5))
    lookahead = Lookahead(scenario.shop, scenario, "pretrained")
    env, less = ShopEnv(scenario, action_mode="lots", observation_mode="snapshot"), []
    snapshot = env.reset(seed=0)[0]
    for period in range(120):
        own = lookahead._futures.begin(snapshot, 0).copy()
        if period % 6 == 5:
            less.append(1 - lookahead.predict(snapshot)[0].sum() / own.sum())
        snapshot = env.step(np.pad(own, [(0, 0), (0, scenario.offsets - own.shape[1])]))[0]
    assert np.mean(less) < 0.1


def test_lookahead_works_on_a_late_order_that_takes_longer_than_its_depth():
    shop = Shop([Machine("m", 100)], [item(on_hand=0, mean_demand=40)])
    scenario = Scenario(shop, History({"a": [1200] + [0] * 29}, "replay"))
    terms = {"replications": 1, "warmup": 0, "workers": 1}
    found = evaluate("lookahead", scenario, futures=2, depth=4, **terms)["total_cost"][0]
    assert found <= evaluate("mrp", scenario, **terms)["total_cost"][0]


def test_a_base_in_python_gets_the_same_advice_where_nothing_is_random():
    class InPython(MrpPlanner):
        pass

    scenario = Scenario(
        Shop([Machine("m", 100)], [item(on_hand=0, mean_demand=40)]),
        History({"a": [0, 40, 40, 130] * 9}, "replay", foresight=9),
    )
    snapshot = ShopEnv(scenario, observation_mode="snapshot").reset(seed=0)[0]
    actions = [
        Lookahead(scenario.shop, scenario, base(scenario.shop), futures=2).predict(snapshot)[0]
        for base in (MrpPlanner, InPython)
    ]
    np.testing.assert_allclose(*actions)


@pytest.mark.parametrize(
    ("policy", "settings"),
    [("base_stock", {"max_load": -1}), ("conwip", {"wip_cap": 0}), ("reorder_point", {"reorder_point": "x"}),
     ("lot_sizing", {"time_limit": 0}), ("lookahead", {"futures": 1}), ("lookahead", {"base": 3})],
)  # fmt: skip
def test_a_bad_setting_is_named(policy, settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        evaluate(policy, replications=1, **settings)
