"""Small shops whose runs can be followed by hand. A period has 100 minutes."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cfmrp_env import BomLine, Forecasts, History, Item, Machine, Scenario, Shop, ShopEnv, ps1


def item(name, machine="m", **fields):
    return Item(name, machine, **{"unit_time": 1, "setup_cv": 0, "on_hand": 0} | fields)


def start(items, bom=(), orders=None, seed=0, periods=10, partial_shipments=False, **machine):
    machines = [Machine(name, 100, **machine) for name in sorted({item.machine for item in items} - {None})]
    demand = History({name: series + [0] * periods for name, series in orders.items()}) if orders else Forecasts(0)
    scenario = Scenario(Shop(machines, items, bom), demand, periods, partial_shipments)
    env = ShopEnv(scenario, action_mode="lots", observation_mode="dict", trace=True)
    env.reset(seed=seed)
    return env


def step(env, *lots):
    """Release (item, quantity, due offset) lots. Return the observation with the costs."""
    action = np.zeros(env.action_space.shape)
    for name, quantity, offset in lots:
        action[env.shop.item_index[name], offset] = quantity
    seen, *_, costs = env.step(action)
    return seen | costs


def test_a_lot_is_wip_until_it_ends_and_then_stock():
    env = start([item("a", setup_time=10)])
    seen = step(env, ("a", 50, 1))
    assert (seen["wip_cost"], seen["fgi_cost"]) == pytest.approx((50 * 0.6 * 1, 50 * 0.4 * 2))
    assert_allclose(env.trace.lots()[["started", "setup_end", "end"]], [[0, 0.1, 0.6]])


def test_a_lot_spans_periods_and_is_booked_whole():
    env = start([item("a", setup_time=20), item("b", setup_time=5)])
    seen = step(env, ("a", 150, 1), ("b", 10, 3))
    assert_allclose([seen[key] for key in ("stock", "wip", "processed", "pending_setups")],
                    [[0, 0], [150, 10], [80, 0], [0, 1]])  # fmt: skip
    assert_allclose(seen["machine_work"], [70 + 5 + 10])
    assert_allclose(seen["receipts"][:, :3], [[150, 0, 0], [0, 0, 10]])
    assert_allclose(step(env)["stock"], [150, 10])


def test_lots_enter_by_due_date_and_then_item():
    env = start([item("a"), item("b")])
    step(env, ("a", 1, 2), ("b", 2, 1), ("b", 3, 2), ("a", 4, 3))
    assert env.trace.lots().sort_values("started")["quantity"].tolist() == [2, 1, 3, 4]


def test_a_lot_that_fills_its_period_exactly_is_on_time():
    env = start([item("a", unit_time=0.1, setup_time=30)], orders={"a": [0, 700]})
    assert step(env, ("a", 700, 1))["backlog"] == 0
    step(env)
    assert env.trace.periods()["orders_on_time"].tolist() == [0, 1]


def test_a_waiting_lot_costs_nothing_blocks_nobody_and_enters_when_its_component_ends():
    env = start([item("a"), item("b"), item("part", "n")], [BomLine("a", "part", 2)])
    seen = step(env, ("a", 20, 1), ("b", 10, 2))
    assert_allclose([seen["waiting"], seen["owed"], seen["stock"]], [[20, 0, 0], [0, 0, 40], [0, 10, 0]])
    assert seen["wip_cost"] == pytest.approx(10 * 0.1)
    assert_allclose(step(env, ("part", 45, 1))["stock"], [20, 10, 5])
    assert_allclose(env.trace.lots().loc[0, ["entered", "end"]].astype(float), [1.45, 1.65])


def test_a_lot_takes_no_component_until_it_has_all():
    env = start([item("a"), item("x", on_hand=10), item("y")], [BomLine("a", "x"), BomLine("a", "y")])
    assert_allclose(step(env, ("a", 10, 1))["stock"], [0, 10, 0])
    assert_allclose(step(env, ("y", 10, 1))["stock"], [10, 0, 0])


@pytest.mark.parametrize(
    ("a", "b", "made"), [((10, 3), (10, 2), [0, 10]), ((10, 2), (10, 2), [10, 0]), ((11, 1), (10, 2), [0, 10])]
)
def test_waiting_lots_are_tried_by_due_date_and_then_item(a, b, made):
    env = start([item("a"), item("b"), item("part", "n")], [BomLine("a", "part"), BomLine("b", "part")])
    assert_allclose(step(env, ("a", *a), ("b", *b), ("part", 10, 1))["stock"][:2], made)


def test_a_components_customers_are_served_before_the_lots_that_wait_for_it():
    env = start([item("a"), item("part", "n")], [BomLine("a", "part")], orders={"part": [10]})
    seen = step(env, ("a", 10, 1), ("part", 10, 1))
    assert_allclose([seen["backlog"], seen["waiting"]], [[0, 0], [10, 0]])


def test_orders_ship_whole_and_oldest_first():
    env = start([item("a", on_hand=8)], orders={"a": [10, 0, 3, 6]})
    step(env), step(env)
    seen = step(env)
    assert (seen["stock"], seen["backlog"], seen["oldest_order"]) == (8, 19, 10)
    seen = step(env, ("a", 10, 0))
    assert (seen["stock"], seen["backlog"], seen["oldest_order"]) == (5, 6, 6)
    assert seen["tardiness_cost"] == pytest.approx(38 * (0.1 * 19 + 0.9 * 6))


def test_partial_shipments_send_what_is_there():
    env = start([item("a", on_hand=8)], orders={"a": [10, 3]}, partial_shipments=True)
    seen = step(env)
    assert (seen["stock"], seen["backlog"], seen["fgi_cost"], seen["tardiness_cost"]) == (0, 5, 0, 2 * 38)
    assert env.trace.periods()[["orders", "orders_on_time"]].to_numpy().tolist() == [[1, 0]]
    seen = step(env, ("a", 4, 0))
    assert (seen["stock"], seen["backlog"], seen["oldest_order"]) == (0, 1, 1)


def test_a_run_starts_with_a_period_of_usage_in_stock_less_the_first_orders():
    seen, _ = ShopEnv(alpha=0, observation_mode="dict").reset(seed=0)
    assert_allclose(seen["stock"], [0, 0, 0, 0, 94.12, 94.12])
    assert not (seen["backlog"].any() or seen["receipts"].any())


def test_a_supplier_delivers_each_lot_after_the_lead_time_whatever_else_is_on_order():
    env = start([item("a"), item("bolt", None, lead_time=2)], [BomLine("a", "bolt")])
    seen = [step(env, ("bolt", 5000, 1), ("bolt", 7, 4)), step(env, ("bolt", 1, 2)), step(env)]
    assert [each["stock"][1] for each in seen] == [0, 5007, 5008]
    assert not any(each["component_wip_cost"] for each in seen)


def test_an_item_without_machine_or_lead_time_is_always_there():
    env = start([item("a"), item("water", None)], [BomLine("a", "water", 3)])
    assert_allclose(step(env, ("a", 10, 1), ("water", 30, 1))["stock"], [10, 0])
    assert env.trace.lots()["item"].tolist() == ["a"]


def durations(periods, lots_a_period=10, seed=0, machine=None, **fields):
    """The minutes of setup and of running, for lots of 2 units."""
    env = start([item("a", **fields)], periods=periods, seed=seed, **machine or {})
    for _ in range(periods):
        step(env, *[("a", 2, offset) for offset in range(lots_a_period)])
    lots = env.trace.lots().dropna()
    return 100 * np.diff(lots[["started", "setup_end", "end"]], axis=1).T


@pytest.mark.parametrize("cv", [0.2, 0.6])
def test_setups_and_unit_times_are_lognormal_with_their_mean_and_cv(cv):
    setups, runs = durations(400, setup_time=3, setup_cv=cv, unit_time_cv=cv)
    for minutes, mean in (setups, 3), (runs, 2):
        assert minutes.mean() == pytest.approx(mean, rel=3.5 * cv / np.sqrt(len(minutes)))
        assert np.log(minutes).std() == pytest.approx(np.sqrt(np.log1p(cv**2)), rel=0.04)
    assert abs(np.corrcoef(setups, runs)[0, 1]) < 0.06


def test_repairs_stretch_busy_time_by_mttr_over_mtbf():
    setups, runs = durations(400, setup_time=2, machine={"mtbf": 4, "mttr": 2})
    assert (setups.mean(), runs.mean()) == pytest.approx((3, 3), rel=0.04)
    assert np.isclose(runs, 2).mean() == pytest.approx(np.exp(-2 / 4), abs=0.03)  # no failure in two minutes


def test_random_unit_times_leave_the_setups_unchanged():
    plain, varied = (durations(5, setup_time=3, setup_cv=0.5, unit_time_cv=cv) for cv in (0, 0.5))
    assert_allclose(varied[0], plain[0])
    assert not np.allclose(varied[1], plain[1])


def test_breakdowns_leave_the_setups_and_unit_times_unchanged():
    times = {"setup_time": 3, "setup_cv": 0.5, "unit_time_cv": 0.5}
    plain = durations(5, **times)
    assert_allclose(durations(5, machine={"mtbf": 5, "mttr": 0}, **times), plain)
    broken = durations(5, machine={"mtbf": 30, "mttr": 1}, **times)
    assert 0.7 < np.isclose(broken, plain).mean() < 1


def test_breakdowns_and_random_unit_times_leave_the_demand_unchanged():
    shop = ps1()
    machines = [replace(machine, mtbf=600, mttr=60) for machine in shop.machines]
    rough = Shop(machines, [replace(item, unit_time_cv=0.4) for item in shop.items], shop.bom)
    envs = [ShopEnv(shop=each, observation_mode="dict") for each in (shop, rough)]
    for env in envs:
        env.reset(seed=4)
    for _ in range(30):
        plain, other = (env.step(np.zeros(6)) for env in envs)
        assert_array_equal(other[0]["forecast"], plain[0]["forecast"])
    assert other[1] != plain[1]


def test_the_observation_does_not_tell_how_long_a_setup_will_take():
    envs = [start([item("a", setup_time=500, setup_cv=0.2)], seed=seed) for seed in range(3)]
    first, *others = (step(env, ("a", 10, 1)) for env in envs)
    assert first["machine_work"] == 400 + 10
    for other in others:
        np.testing.assert_equal(other, first)


def test_the_observation_does_not_tell_how_long_a_repair_will_take():
    short, long = (step(start([item("a")], mtbf=10, mttr=mttr), ("a", 90, 1)) for mttr in (1e4, 1e5))
    assert 0 < short["processed"] < 90
    for key in short:
        assert_allclose(long[key], short[key])


def test_an_overloaded_shop_loses_no_lot_as_their_number_grows():
    env = start([item("a", unit_time=1000), item("b"), item("part", "n")], [BomLine("b", "part")], periods=60)
    rows = len(env._shops.simulation.state.lots)
    for _ in range(60):
        seen = step(env, *[(name, 1, offset) for name in "ab" for offset in range(20)])
    assert len(env.trace.lots()) == 2400 > 8 * rows
    assert_allclose([seen["stock"], seen["wip"], seen["waiting"]], [[6, 0, 0], [1194, 0, 0], [0, 1200, 0]])
