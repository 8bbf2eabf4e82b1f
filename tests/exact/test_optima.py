from dataclasses import replace

import numpy as np
import pytest
from cfmrp_baselines import estimate, evaluate, lower_bound, suite, tune
from cfmrp_baselines.exact import solve
from cfmrp_baselines.exact.chain import solve_chain
from scipy import stats

from cfmrp_env import (
    BomLine,
    CalendarEntry,
    Forecasts,
    InputError,
    Item,
    Machine,
    Scenario,
    Shop,
    ShopEnv,
    Snapshot,
    SolverError,
    WholeUnits,
    random_scenario,
)
from cfmrp_env.instances import SOLVED_NAMES

CASES = suite()


def part(demand="poisson", **more):
    item = Item("part", **{"lead_time": 1, "mean_demand": 5, "holding_cost": 1, "wip_cost": 0} | more)
    return Scenario(Shop([], [item]), WholeUnits(demand), partial_shipments=True)


def chain(holding, lead_times, tardiness, mean, demand):
    stages = zip("abcd", lead_times, holding, [*holding[1:], 0], strict=False)
    items = [Item(name, lead_time=time, holding_cost=own, wip_cost=wip) for name, time, own, wip in stages]
    items[0] = replace(items[0], mean_demand=mean, tardiness_cost=tardiness)
    bom = [BomLine(parent.name, component) for parent, component in zip(items[:-1], "bcd", strict=False)]
    return Scenario(Shop([], items[::-1], bom), demand, partial_shipments=True)


def first_lots(scenario, **stock):
    forecast = {item.name: (0.0,) * scenario.offsets for item in scenario.shop.items if item.mean_demand}
    env = ShopEnv(replace(scenario, start=Snapshot(stock=stock, forecast=forecast)), observation_mode="dict")
    env.reset(seed=0)
    return solve(scenario).rule(env._shops.simulation.seen).sum(axis=1).tolist()


def with_items(scenario, **fields):
    items = [replace(item, **fields) for item in scenario.shop.items]
    return replace(scenario, shop=replace(scenario.shop, items=items))


ZHENG_AND_FEDERGRUEN = {
    10: (6, 40, 35.022), 15: (10, 49, 42.698), 20: (14, 62, 49.173), 25: (19, 56, 54.262), 30: (23, 66, 57.819),
    40: (33, 87, 64.512), 50: (42, 108, 70.975), 60: (52, 129, 77.306), 65: (56, 75, 78.518), 75: (67, 86, 79.554),
}  # fmt: skip


@pytest.mark.parametrize("mean", ZHENG_AND_FEDERGRUEN)
def test_a_fixed_cost_has_the_published_policy_and_cost(mean):
    point, level, cost = ZHENG_AND_FEDERGRUEN[mean]
    scenario = part(mean_demand=mean, tardiness_cost=9, setup_cost=64)
    assert solve(scenario).cost == pytest.approx(cost, abs=6e-4)
    assert [first_lots(scenario, part=stock) for stock in (point, point + 1)] == [[level - point], [0]]


@pytest.mark.parametrize(
    ("holding", "tardiness", "levels", "cost"),
    [
        ([1, 0.75, 0.5, 0.25], 9, [8, 13, 18, 22], 12.688),
        ([1, 0.75, 0.5, 0.25], 99, [11, 17, 22, 27], 16.206),
        ([5.5, 5.25, 2.75, 0.25], 9, [9, 10, 13, 19], 53.008),
        ([5.5, 5.25, 2.75, 0.25], 99, [11, 14, 18, 26], 74.564),
    ],
)
def test_chains_cost_what_shang_and_song_say(holding, tardiness, levels, cost):
    assert solve(chain(holding, [1] * 4, tardiness, 4, WholeUnits())).cost == pytest.approx(cost, abs=6e-4)
    assert solve_chain(holding, [0] * 4, [1] * 4, tardiness, stats.poisson.pmf(range(40), 4))[1] == levels


def test_a_chain_with_normal_demand_is_that_of_snyder_and_shen():
    scenario = chain([7, 4, 2], [1, 1, 2], 37.12, 5, Forecasts(0, 0.2))
    assert solve(scenario).cost == pytest.approx(47.65, abs=0.02)
    assert first_lots(scenario, b=7, c=10) == pytest.approx([22.71 - 17, 12.02 - 7, 6.49], abs=0.02)


ALVO = [6.899, 8.367, 9.608, 10.701], [7.598, 9.261, 10.67, 11.913], [8.206, 10.037, 11.592, 12.965]
ALVO += ([8.752, 10.734, 12.42, 13.91],)


@pytest.mark.parametrize("lead_time", [1, 2, 3, 4])
def test_chains_with_long_lead_times_cost_what_alvo_russo_and_kanoria_say(lead_time):
    chances = np.diff(stats.norm.cdf(0.1 * np.arange(200) + 0.05, 5, 2), prepend=0)
    terms = [1, 0.5, 0.2, 0.1], [0] * 4, [lead_time + 1, 3, 4, 2]
    costs = [solve_chain(*terms, tardiness, chances, 0.1)[0] for tardiness in (4, 9, 19, 39)]
    assert costs == pytest.approx(ALVO[lead_time - 1], rel=0.003)


ZIPKIN = {
    ("poisson", 4): [4.04, 4.40, 4.60, 4.73], ("poisson", 9): [5.44, 6.09, 6.53, 6.84],
    ("poisson", 19): [6.68, 7.66, 8.36], ("poisson", 39): [7.84, 9.11, 10.04],
    ("geometric", 4): [9.82, 10.24, 10.47], ("geometric", 9): [14.51, 15.50, 16.14],
    ("geometric", 19): [19.22, 20.89], ("geometric", 39): [23.87, 26.21],
}  # fmt: skip


@pytest.mark.parametrize(("demand", "penalty"), ZIPKIN)
def test_lost_sales_cost_what_they_do_in_zipkins_test_bed(demand, penalty):
    for time, cost in enumerate(ZIPKIN[demand, penalty], 1):
        assert solve(part(demand, lead_time=time + 1, lost_sale_cost=penalty)).cost == pytest.approx(cost, abs=0.006)


def test_without_a_lead_time_lost_sales_are_a_newsvendor():
    orders = np.arange(60)
    costs = [stats.poisson.pmf(orders, 5) @ np.maximum(level - orders, 9 * (orders - level)) for level in range(20)]
    assert solve(part(lost_sale_cost=9)).cost == pytest.approx(min(costs))
    assert solve(part(tardiness_cost=9)).cost == pytest.approx(min(costs))


def test_a_machine_has_the_optimum_that_a_hand_calculation_gives():
    """Two units a period, and the setup costs 5: lots of 4 take half a period, and every other period 2 are left."""
    item = Item("a", "m", 10, 10, 0, holding_cost=1, wip_cost=3, tardiness_cost=50, mean_demand=2, setup_cost=5)
    scenario = Scenario(Shop([Machine("m", 100)], [item]), WholeUnits({2: 1}))
    each_period, every_other = 5 + 2 * (0.3 * 3 + 0.7), (5 + 4 * (0.5 * 3 + 0.5) + 2) / 2
    assert every_other < each_period
    assert solve(scenario).cost == pytest.approx(every_other)
    assert solve(scenario).is_restricted


@pytest.mark.parametrize("name", SOLVED_NAMES)
def test_the_optimal_policy_gets_its_exact_cost_in_the_engine(name):
    case = CASES[name]
    cost = estimate(evaluate("optimal", case.scenario, replications=20, workers=1)["total_cost"])
    assert abs(cost.mean - case.optimum) < 1.5 * cost.half_width < 0.12 * case.optimum


@pytest.mark.parametrize("name", [name for name in SOLVED_NAMES if not name.startswith("lost-sales")])
def test_the_lower_bound_is_never_above_an_optimum(name):
    bound = lower_bound(replace(CASES[name].scenario, periods=60), replications=2, warmup=10)
    assert bound <= CASES[name].optimum
    assert bound > 0 or not CASES[name].scenario.shop.machines


def made(sizes, mean, **more):
    item = Item("a", "m", 60, 60, 0, holding_cost=1, wip_cost=1, tardiness_cost=9, mean_demand=mean)
    return Scenario(Shop([Machine("m", 480)], [replace(item, **more)]), WholeUnits(sizes), partial_shipments=True)


@pytest.mark.parametrize(
    ("scenario", "cost"),
    [
        (part({0: 0.9, 10: 0.1}, mean_demand=1, lead_time=3, lost_sale_cost=29), 12.333),
        (made({0: 0.95, 4: 0.05}, 0.2), 1.25),
        (replace(made({0: 0.95, 4: 0.05}, 0.2), partial_shipments=False), 1.25),
        (made({1: 0.5, 2: 0.5}, 1.5), 2.0),
        (part({2: 1}, mean_demand=2, unit_time=3, setup_cost=4), 3.0),
    ],
    ids=["rare large orders", "a slow mover", "that ships whole", "half a unit in stock", "an unused unit time"],
)
def test_so_it_does_in_odd_scenarios(scenario, cost):
    assert solve(scenario).cost == pytest.approx(cost, abs=1e-3)
    found = estimate(evaluate("optimal", replace(scenario, periods=500), replications=10, workers=1)["total_cost"])
    assert abs(found.mean - cost) <= 1.5 * found.half_width + 1e-9 < 0.3 * cost


def without_its_feature(name, scenario):
    shop, demand = scenario.shop, scenario.demand
    if name.startswith("shared"):
        own = [replace(item, machine=item.name) for item in shop.items]
        yield replace(scenario, shop=Shop([replace(shop.machines[0], name=item.name) for item in own], own))
        yield with_items(scenario, setup_time=0)
    if name.startswith("updates"):  # the same orders, seen only when they are due
        sizes = demand.sizes
        for update in demand.updates.values():
            pairs, sizes = [(a + b, p * q) for a, p in sizes.items() for b, q in update.items()], {}
            for size, chance in pairs:
                sizes[size] = sizes.get(size, 0) + chance
        yield replace(scenario, demand=WholeUnits(sizes))
    if name.startswith("component"):
        product, component = shop.items
        yield replace(scenario, shop=Shop(shop.machines, [product]))
        yield replace(scenario, shop=replace(shop, items=[product, replace(component, unit_time=0, setup_time=0)]))
    if name == "whole-orders":
        yield replace(scenario, partial_shipments=True)


@pytest.mark.parametrize("name", SOLVED_NAMES)
def test_taking_a_restricted_instances_feature_away_moves_its_optimum(name):
    changes = [solve(each).cost / CASES[name].optimum - 1 for each in without_its_feature(name, CASES[name].scenario)]
    assert bool(changes) == CASES[name].is_restricted
    assert all(abs(change) >= 0.05 for change in changes)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("chain-poisson", {"safety_stock": [1, 1.25, 1.5, 1.5], "smallest_lot": 0}),
        ("chain-dear-backlog", {"safety_stock": [1.75, 1.5, 1.5, 2.5], "smallest_lot": 0}),
        ("fixed-cost-10", {"safety_stock": 3, "smallest_lot": 3.35}),
    ],
)
def test_base_stock_contains_the_optimal_policy(name, settings):
    optimal = evaluate("optimal", CASES[name].scenario, replications=2, workers=1)["total_cost"]
    own = evaluate("base_stock", CASES[name].scenario, replications=2, echelon=True, **settings)["total_cost"]
    assert own.tolist() == pytest.approx(optimal.tolist())


def test_tuning_finds_it():
    scenario = replace(CASES["chain-normal"].scenario, periods=200)
    found = tune("base_stock", scenario, method="level", tuning_replications=8, replications=20, workers=1)
    optimal = evaluate("optimal", scenario, replications=20, workers=1)
    assert found.results["total_cost"].mean() < 1.015 * optimal["total_cost"].mean()


MADE, CHAIN = CASES["shared-machine"].scenario, CASES["chain-poisson"].scenario


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (Scenario(), "has random setups"),
        (random_scenario, "needs one scenario"),
        (with_items(MADE, scrap=0.1), "item 'A' has a scrap"),
        (with_items(MADE, unit_time=200), "machine 'press' cannot keep up"),
        (with_items(MADE, lost_sale_cost=1), "loses sales"),
        (with_items(MADE, holding_cost=0), "no holding cost"),
        (with_items(CHAIN, lead_time_cv=0.1), "has a lead_time_cv"),
        (replace(MADE, shop=replace(MADE.shop, calendar=[CalendarEntry(0, 6, every=7)])), "a calendar"),
        (replace(MADE, shop=replace(MADE.shop, machines=[Machine("press", count=2)])), "more than its capacity"),
        (replace(MADE, demand=Forecasts()), "needs WholeUnits"),
        (replace(MADE, partial_shipments=False), "one size for all orders of 'A'"),
        (replace(CHAIN, demand=Forecasts(0.5)), "needs WholeUnits"),
        (chain([1, 2], [1, 1], 9, 4, WholeUnits()), "do not rise up the chain"),
        (part(lead_time=2, setup_cost=5), "needs a lead_time of 1"),
        (part(lost_sale_cost=9, wip_cost=1), "wip_cost of 0"),
        (replace(part(lost_sale_cost=9), demand=WholeUnits(foresight=1)), "without foresight"),
        (part(lost_sale_cost=9, lead_time=12), "value iteration takes"),
        (part(mean_demand=2000, setup_cost=1), "value iteration takes"),
        (part(mean_demand=1e5), "orders of up to 5,000 units"),
        (part(mean_demand=4000, lead_time=20), "may span 40,000 values"),
        (replace(part(), demand=WholeUnits(updates=dict.fromkeys(range(1, 8), 0.1))), "value iteration takes"),
        (made("poisson", 1, tardiness_cost=0), "no tardiness cost"),
        (
            Scenario(
                Shop([Machine("m")], [Item(n, "m", 1, mean_demand=1) for n in "abcdefghijkl"]), WholeUnits({1: 1})
            ),
            "takes",
        ),
    ],
)
def test_what_has_no_known_optimum_is_refused(scenario, message):
    with pytest.raises(InputError, match=message):
        solve(scenario)


def test_a_machine_that_keeps_up_only_with_longer_lots_gets_no_optimum():
    item = Item("a", "m", 10, 85, 0, mean_demand=2)
    with pytest.raises(SolverError, match="keep up"):
        solve(Scenario(Shop([Machine("m", 100)], [item]), WholeUnits({2: 1}), partial_shipments=True))


def test_an_optimum_may_be_zero():
    item = Item("a", lead_time=1, mean_demand=2, holding_cost=1, wip_cost=0, tardiness_cost=9)
    foreseen = Scenario(Shop([], [item]), WholeUnits({1: 0.5, 3: 0.5}, foresight=2), partial_shipments=True)
    assert solve(foreseen).cost == pytest.approx(0, abs=1e-9)
