from dataclasses import replace

import numpy as np
import pytest
from cfmrp_baselines.evaluation.runner import Runner
from cfmrp_baselines.planners import MrpPlanner, RandomPolicy
from numpy.testing import assert_allclose, assert_array_equal

from cfmrp_env import BomLine, InputError, Item, Machine, Scenario, Shop, ShopEnv, VectorShopEnv, ps1, ps2


def observation(shop, **values):
    """An empty shop's observation, with the given rows. Those of a matrix are padded with zeros."""
    seen = {
        key: np.zeros(space.shape)
        for key, space in ShopEnv(shop=shop, observation_mode="dict").observation_space.items()
    }
    for key, rows in values.items():
        for name, row in rows.items():
            i = shop.item_index[name]
            seen[key][i] = np.pad(row, (0, seen[key].shape[1] - len(row))) if np.ndim(row) else row
    return seen


def lots(gross, stock=0, receipts=(0,), item=None, **settings):
    """One item's planned lots by due offset, for gross requirements from offset 0."""
    shop = Shop([Machine("m")], [Item("a", "m", mean_demand=10, **item or {})])
    rows = {
        "forecast": [0, *gross[1:]],
        "backlog": gross[0],
        "stock": stock,
        "receipts": receipts,
        "wip": sum(receipts),
    }
    plan = MrpPlanner(shop, **settings).plan(observation(shop, **{key: {"a": row} for key, row in rows.items()}))
    return {offset: quantity for offset, quantity in enumerate(plan.lots[0]) if quantity}


def test_a_textbook_record():
    """A table needs four legs. Tables: lot for lot, lead time 1. Legs: FOP 2, lead time 2, safety stock 20.

    offset                    0    1    2    3    4    5    6
    table  gross                  20   30    0   40   10   25
           receipts               15
           projected stock   10    5    0    0    0    0    0
           planned lots                25        40   10   25
           planned releases       25        40   10   25
    leg    gross                 100       160   40  100
           receipts                    30
           projected stock  110   20   50   60   20   20
           planned lots           10       170       100
           planned releases  10  170       100
    """
    shop = Shop([Machine("m")], [Item("table", "m"), Item("leg", "m", safety_stock=20)], [BomLine("table", "leg", 4)])
    seen = observation(
        shop,
        stock={"table": 10, "leg": 110},
        forecast={"table": [0, 20, 30, 0, 40, 10, 25]},
        receipts={"table": [0, 15], "leg": [0, 0, 30]},
    )
    planner = MrpPlanner(shop, fop=[1, 2], lead_time={"leg": 2})
    plan = planner.plan(seen)
    assert plan.gross[1, :7].tolist() == [0, 100, 0, 160, 40, 100, 0]
    assert plan.lots[:, :7].tolist() == [[0, 0, 25, 0, 40, 10, 25], [0, 10, 0, 170, 0, 100, 0]]
    assert plan.release[plan.lots > 0].tolist() == [1, 3, 4, 5, 0, 1, 3]
    action, _ = planner.predict(seen)
    assert action[1, 1] == action.sum() == 10


def test_offset_zero_holds_the_backlog_what_waiting_lots_are_owed_and_the_releases_of_today():
    shop = Shop([Machine("m")], [Item("a", "m"), Item("part", "m")], [BomLine("a", "part", 0.5)])
    seen = observation(shop, backlog={"a": 8, "part": 1}, owed={"part": 20}, forecast={"a": [0, 6], "part": [0, 2]})
    assert MrpPlanner(shop).plan(seen).gross[1, :2].tolist() == [1 + 20 + 0.5 * (8 + 6), 2]


def test_a_shared_component_is_netted_once_after_all_its_parents():
    bom = [BomLine("a", "c", 2), BomLine("a", "b"), BomLine("b", "c", 3)]
    shop = Shop([Machine("m")], [Item(name, "m") for name in "cba"], bom)
    plan = MrpPlanner(shop).plan(observation(shop, stock={"c": 35}, forecast={"a": [0, 0, 0, 0, 10]}))
    assert plan.lots[:, :5].tolist() == [[0, 0, 0, 15, 0], [0, 0, 0, 10, 0], [0, 0, 0, 0, 10]]


@pytest.mark.parametrize(
    ("gross", "settings", "expected"),
    [
        ([0, 1, 2, 3, 4, 5], {"fop": 2}, {1: 3, 3: 7, 5: 5}),
        ([0, 1, 2, 0, 0, 5, 6], {"fop": 3}, {1: 3, 5: 11}),
        ([0, 4, 4, 4, 4], {"fop": 2, "stock": 5}, {2: 7, 4: 4}),
        ([7, 1, 2, 3], {}, {0: 8, 2: 2, 3: 3}),
        ([7, 1, 2, 3], {"fop": 2}, {0: 10, 3: 3}),
        ([7, 1, 2, 3], {"fop": 2, "separate_past_due": True}, {0: 7, 1: 3, 3: 3}),
        ([0, 10, 10], {"safety_stock": 0.6, "stock": 12}, {1: 4, 2: 10}),
        ([0, 10, 10], {"safety_stock": 0.6, "stock": 2}, {0: 14, 2: 10}),
        ([0, 10, 10, 10], {"receipts": [0, 0, 0, 15]}, {1: 10, 2: 10}),
        ([0, 10, 10, 10], {"receipts": [0, 0, 0, 15], "pull_in": True}, {2: 5, 3: 10}),
        ([0, 10, 10, 10, 70], {"item": {"order_quantity": 25}}, {1: 25, 3: 25, 4: 50}),
        ([0, 10, 10, 10, 70], {"item": {"order_quantity": 25}, "fop": 4}, {1: 25, 3: 25, 4: 50}),
        ([0, 10, 10, 10, 70], {"item": {"min_lot": 25}}, {1: 25, 3: 25, 4: 50}),
        ([0, 10, 10, 40], {"item": {"min_lot": 25}}, {1: 25, 3: 35}),
        ([0, 10, 10, 3], {"item": {"lot_multiple": 4}}, {1: 12, 2: 8, 3: 4}),
        ([0, 1], {"item": {"min_lot": 10, "lot_multiple": 4}}, {1: 12}),
        ([0, 0.1 + 0.2], {"item": {"lot_multiple": 0.3}}, {1: 0.3}),
        ([0, 0.1, 0.2], {"stock": 0.3}, {}),
        ([0, 1, 2, 3], {"item": {"fop": 3, "safety_stock": 0}, "safety_stock": 5}, {1: 6}),
    ],
)
def test_netting_and_lot_sizing(gross, settings, expected):
    assert lots(gross, **settings) == pytest.approx(expected)


def test_a_bought_in_item_is_ordered_by_its_own_lead_time_and_raw_material_never():
    items = [Item("a", "m"), Item("bolt", None, lead_time=3), Item("water", None)]
    shop = Shop([Machine("m")], items, [BomLine("a", "bolt"), BomLine("a", "water")])
    plan = MrpPlanner(shop).plan(observation(shop, forecast={"a": [0, 0, 0, 0, 5, 7]}))
    assert plan.action[1, 3] == plan.action.sum() == 5
    assert not plan.lots[2].any()


@pytest.mark.parametrize("seed", range(12))
def test_the_horizon_cuts_off_no_release(random_scenario, seed):
    scenario = replace(random_scenario(seed), horizon=80)
    planner = MrpPlanner(scenario.shop, 0.3, fop=1 + seed % 3, lead_time=seed % 4, pull_in=seed > 7)
    env = ShopEnv(scenario, action_mode="lots", observation_mode="dict")
    seen, _ = env.reset(seed=seed)
    for _ in range(scenario.run_length):
        action, _ = planner.predict(seen)
        assert_allclose(action, planner.plan(seen).action)
        seen = env.step(action)[0]


@pytest.mark.parametrize("seed", range(6))
def test_a_compiled_run_equals_one_through_the_env(random_scenario, seed):
    scenario = random_scenario(seed)
    compiled, stepped = (Runner(scenario, MrpPlanner(scenario.shop, fop=2), 5, trace) for trace in (False, True))
    assert compiled.is_compiled and not stepped.is_compiled
    assert compiled.run(seed, 3) == stepped.run(seed, 3)
    periods = stepped.trace.periods()[5:]
    assert compiled.run(seed, 3)["total_cost"] == pytest.approx(periods["total_cost"].mean())


def test_a_compiled_run_makes_room_for_the_lots_of_an_overloaded_shop():
    scenario = Scenario(ps1(utilization=2), periods=300)
    compiled, stepped = (Runner(scenario, MrpPlanner(scenario.shop), 0, trace) for trace in (False, True))
    assert compiled.run(0, 0) == stepped.run(0, 0)
    assert stepped.trace.lots()["end"].isna().sum() > 300


def test_a_batch_of_observations_gets_a_batch_of_actions():
    env = VectorShopEnv(3, action_mode="lots", observation_mode="dict")
    planner, (seen, _) = MrpPlanner(env.shop), env.reset(seed=0)
    actions, _ = planner.predict(seen)
    assert_array_equal(actions[2], planner.predict({key: value[2] for key, value in seen.items()})[0])
    assert actions in env.action_space


def test_the_random_policy_repeats_with_its_replication():
    runner = Runner(Scenario(periods=30), RandomPolicy(ps1()), 0)
    assert runner.run(0, 1) != runner.run(0, 0) == runner.run(0, 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MrpPlanner("ps1"), "needs a Shop"),
        (lambda: MrpPlanner(ps1(), safety_stock=-1), "safety_stock .* got -1"),
        (lambda: MrpPlanner(ps1(), fop=[1, 2, 3]), "one value for each of 2 levels"),
        (lambda: MrpPlanner(ps1(), lead_time={"1000": 2}), "unknown item '1000' .nearest: '100'"),
        (lambda: MrpPlanner(ps1(), lead_time=900), "may add up to 1000"),
        (lambda: MrpPlanner(ps1()).predict(ShopEnv().reset()[0]), "observation_mode='dict'"),
        (lambda: MrpPlanner(ps2()).predict(observation(ps1())), r"must have the shape \(60,\)"),
        (lambda: MrpPlanner(ps1(), lead_time=15).predict(observation(ps1())), "horizon=31"),
        (lambda: Runner(Scenario(periods=40), MrpPlanner(ps1()), 40), "below the run length of 40 periods, got 40"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
