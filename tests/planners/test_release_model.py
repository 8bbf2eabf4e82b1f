"""The release model and its solvers on small instances, against brute force."""

import itertools
import pickle
from pathlib import Path

import numpy as np
import pytest
from cfmrp_baselines.evaluation.runner import Runner
from cfmrp_baselines.planners import ClearingFunctionPlanner, FifoPlanner
from cfmrp_baselines.planners.clearing import exact, mip, production
from scipy.optimize import linprog

from cfmrp_env import BomLine, Forecasts, InputError, Item, Machine, Scenario, Shop, ShopEnv, SolverError, ps1

T, MAX_LEAD_TIME, CAPACITY = 4, 3, 100.0


def blank_observation(shop):
    observation, _ = ShopEnv(shop=shop, observation_mode="dict").reset(seed=0)
    return {key: np.zeros_like(array) for key, array in observation.items()}


def random_instance(seed):
    """One machine, with what the paper's shops lack: free output, setups that overflow, cheap extra capacity."""
    rng = np.random.default_rng(seed)
    items = [
        Item(
            f"item {g}",
            "machine",
            unit_time=rng.choice([0, 0.01, *rng.uniform(1, 9, 6)]),
            setup_time=rng.choice([0, 5, 15, 60]),
            holding_cost=rng.uniform(0.5, 3) * (0.001 if seed % 4 == 0 else 1),
            wip_cost=rng.choice([0, *rng.uniform(0.1, 2, 4)]),
            tardiness_cost=rng.uniform(1, 40),
            mean_demand=10,
        )
        for g in range(rng.integers(2, 4))
    ]
    shop = Shop([Machine("machine", CAPACITY)], items)
    seen = blank_observation(shop)
    seen["forecast"][:, 1 : T + 1] = rng.uniform(1, 25, (len(items), T)) * (rng.random((len(items), T)) < 0.6)
    seen["backlog"][0] = rng.choice([0, 8])
    if rng.random() < 0.6:  # a lot is running, and may be due after a planned one
        seen["receipts"][1, rng.integers(0, T + 2)] = seen["wip"][1] = 12
        seen["processed"][1] = 5
    if rng.random() < 0.3:
        seen["receipts"][0, 1] = seen["waiting"][0] = 4
        seen["pending_setups"][0] = 1
    segments = [[(1, 0), (0, 1)], [(1, 0), (0.3, 0.4), (0, 1)], [(0.8, 0), (0.5, 0.2), (0.1, 0.7)]][seed % 3]
    return shop, seen, segments


def lp_cost(shop, seen, segments, lots, releases):
    """Equations (1), (4), (5) and (7)–(12) for fixed releases, written out apart from the planners' code."""
    G = len(shop.items)
    W, P, stock, B = np.arange(4 * G * T).reshape(4, G, T)
    C, size = 4 * G * T + np.arange(T), 4 * G * T + T
    holding, wip, tardiness = shop.costs
    p, s = (np.array([getattr(item, time) for item in shop.items]) for time in ("unit_time", "setup_time"))
    R, X, S = np.zeros((G, T)), seen["receipts"][:, 1 : T + 1].copy(), np.zeros(T)
    X[:, 0] += seen["receipts"][:, 0] - seen["processed"]
    R[:, 0], S[0] = seen["receipts"].sum(axis=1) - seen["processed"], seen["pending_setups"] @ s
    for (due, g, quantity), t in zip(lots, releases, strict=True):
        R[g, t] += quantity
        X[g, max(due, 1) - 1] += quantity
        S[t] += s[g]

    def row(*terms):
        coefficients = np.zeros(size)
        for columns, value in terms:
            coefficients[columns] += value
        return coefficients

    equal, at_most = [], []
    for t in range(T):
        for g in range(G):
            earlier = float(t > 0)
            equal.append((row((W[g, t], 1), (W[g, t - 1], -earlier), (P[g, t - 1], earlier)), R[g, t]))
            carried = (stock[g, t - 1], -earlier), (B[g, t - 1], earlier)
            equal.append((row((stock[g, t], 1), (B[g, t], -1), (P[g, t], -1), *carried), -X[g, t]))
            at_most.append((row((P[g, t], 1), (W[g, t], -1)), 0))
        for slope, share in segments:
            at_most.append(
                (row((P[:, t], p), (W[:, t], -slope * p), (C[t], -1)), share * CAPACITY - (1 - slope) * S[t])
            )
    # The paper's price of extra capacity, unless that is so low that it would pay.
    worth = max(T * (tardiness + wip)[p > 0] / p[p > 0], default=0)
    price = 1000 * holding.sum() if 1000 * holding.sum() > worth else 10 * worth
    costs = row((stock, holding[:, None]), (W, wip[:, None]), (B, tardiness[:, None]), (C, price))
    return linprog(costs, *zip(*at_most, strict=True), *zip(*equal, strict=True)).fun


def lots_and_releases(plan):
    cells = sorted((due, g) for g, due in np.argwhere(plan.lots > 0))
    return [(due, g, plan.lots[g, due]) for due, g in cells], tuple(plan.release[g, due] for due, g in cells)


def feasible_releases(lots):
    windows = [range(max(0, due - MAX_LEAD_TIME), max(due, 1)) for due, _, _ in lots]
    return [releases for releases in itertools.product(*windows) if list(releases) == sorted(releases)]


def small_plan(planner_class, shop, seen, segments, **solver):
    planner = planner_class(shop, segments=segments, model_periods=T, max_lead_time=MAX_LEAD_TIME, **solver)
    return lots_and_releases(planner.plan(seen))


@pytest.mark.parametrize("seed", range(48))
def test_both_solvers_find_the_brute_force_optimum(seed):
    instance = random_instance(seed)
    lots, fast = small_plan(ClearingFunctionPlanner, *instance)
    assert small_plan(ClearingFunctionPlanner, *instance, solver="pyomo")[1] == fast
    costs = {releases: lp_cost(*instance, lots, releases) for releases in feasible_releases(lots)}
    assert costs[fast] == pytest.approx(min(costs.values()), rel=1e-7, abs=1e-3)
    assert small_plan(FifoPlanner, *instance)[1] in costs


def one_item_shop(**item):
    return Shop([Machine("machine", CAPACITY)], [Item("part", "machine", unit_time=1, mean_demand=50, **item)])


@pytest.mark.parametrize("solver", ["fast", "pyomo"])
def test_among_plans_of_equal_cost_the_latest_wins(solver):
    shop = one_item_shop(wip_cost=0)
    seen = blank_observation(shop)
    seen["forecast"][0, [3, 6]] = 50, 150
    plan = ClearingFunctionPlanner(shop, solver=solver).plan(seen)
    assert plan.release[0, [3, 6]].tolist() == [2, 4]


@pytest.mark.parametrize("planner_class", [ClearingFunctionPlanner, FifoPlanner])
def test_a_machine_that_serves_two_levels_hands_its_load_down(planner_class):
    def component_releases(component_machine):
        items = [Item("parent", "a", unit_time=1, mean_demand=50), Item("component", component_machine, unit_time=1)]
        shop = Shop([Machine("a", CAPACITY), Machine("b", CAPACITY)], items, [BomLine("parent", "component")])
        seen = blank_observation(shop)
        seen["forecast"][0, [5, 6]] = 100, 60
        return planner_class(shop).plan(seen).release[1, [4, 5]].tolist()

    assert component_releases("b") == [3, 4]
    # The parent fills period 4, so the 160 minutes of components must be done by the end of period 3.
    assert component_releases("a") == [2, 3]


def test_lots_due_after_the_model_get_a_lead_time_of_one():
    shop = one_item_shop()
    seen = blank_observation(shop)
    seen["forecast"][0, [10, 11]] = 250
    assert ClearingFunctionPlanner(shop).plan(seen).release[0, [10, 11]].tolist() == [7, 10]


@pytest.mark.parametrize("segments", [[(0, 1)], [(0.3, 0.5), (0, 1)]])
def test_the_compact_mip_and_the_list_of_plans_agree(monkeypatch, segments):
    # Lots larger than a period, of items far apart in cost, are where the relaxation is weakest.
    items = [Item(f"{cost}", "machine", 1, 6, holding_cost=cost, mean_demand=24) for cost in (0.1, 1, 5)]
    scenario = Scenario(Shop([Machine("machine", CAPACITY)], items), Forecasts(1, 0.5), 20)
    mips, best_cuts = [], production.best_cuts
    monkeypatch.setattr(production, "best_cuts", lambda *ranges: mips.append(1) or best_cuts(*ranges))

    def run(max_plans):
        monkeypatch.setattr(exact, "MAX_PLANS", max_plans)
        return Runner(scenario, ClearingFunctionPlanner(scenario.shop, fop=3, segments=segments), 0).run(0, 0)

    listed = run(100_000)
    assert not mips
    assert run(1) == listed
    assert len(mips) >= 5


def test_a_model_that_stays_unproven_goes_to_the_mip_solver_and_is_counted(monkeypatch):
    scenario = Scenario(periods=60)
    usual = Runner(scenario, ClearingFunctionPlanner(scenario.shop), 0).run(0, 0)
    monkeypatch.setattr(exact, "MAX_PLANS", 1)
    monkeypatch.setattr(production, "best_cuts", lambda *ranges: None)
    handed_over = Runner(scenario, ClearingFunctionPlanner(scenario.shop), 0).run(0, 0)
    assert usual["solver_handovers"] == 0 < handed_over["solver_handovers"]
    assert handed_over["total_cost"] == usual["total_cost"]


def test_a_failed_solve_names_machine_and_period_and_saves_the_model(monkeypatch, tmp_path):
    def infeasible(problem, build=mip.build_model):
        model = build(problem)
        model.P[0, 0].fix(1e6)
        return model

    monkeypatch.setattr(mip, "build_model", infeasible)
    planner = ClearingFunctionPlanner(ps1(), solver="pyomo", failure_folder=tmp_path)
    with pytest.raises(SolverError, match=r"machine 'M11' in period 0 failed \(status infeasible") as error:
        Runner(Scenario(periods=1), planner, 0).run(0, 0)
    saved = Path(str(error.value).split("saved as ")[1])
    assert saved.parent == tmp_path
    assert "wip_balance" in saved.read_text(encoding="utf-8")


def test_a_time_limit_is_counted(monkeypatch):
    # HiGHS reports this limit like the time limit, and reaches it without a clock.
    monkeypatch.setitem(production.HIGHS_OPTIONS, "mip_max_improving_sols", 1)
    scenario = Scenario(periods=4)
    assert Runner(scenario, ClearingFunctionPlanner(scenario.shop, solver="pyomo"), 0).run(0, 0)["solver_time_limits"]


@pytest.mark.parametrize("planner_class", [ClearingFunctionPlanner, FifoPlanner])
def test_a_pickled_planner_goes_on_alike(planner_class):
    scenario = Scenario(periods=60)
    planner = planner_class(scenario.shop)
    first = Runner(scenario, planner, 0).run(0, 0)
    assert Runner(scenario, pickle.loads(pickle.dumps(planner)), 0).run(0, 0) == first


def test_compiled_fifo_runs_equal_runs_through_the_env():
    scenario = Scenario(ps1(), Forecasts(0.75, 0.25), 80)
    compiled, stepped = (Runner(scenario, FifoPlanner(scenario.shop, 0.4), 10, trace) for trace in (False, True))
    assert compiled.is_compiled and not stepped.is_compiled
    assert compiled.run(0, 1) == stepped.run(0, 1)


def test_fifo_stays_close_to_the_exact_planner():
    scenario = Scenario(ps1(0.85), Forecasts(0.5))
    runners = [Runner(scenario, planner(scenario.shop), 40) for planner in (FifoPlanner, ClearingFunctionPlanner)]
    fifo, ideal = (np.mean([runner.run(0, r)["total_cost"] for r in range(10)]) for runner in runners)
    assert fifo == pytest.approx(ideal, rel=0.03)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"segments": [1, 0]}, r"list of \[slope, intercept\] pairs"),
        ({"segments": [(-1, 0)]}, "slope must be a finite number of at least 0, got -1"),
        ({"segments": {"M13": [(0, 1)]}}, "unknown machine 'M13'"),
        ({"solver": "cplex"}, "solver must be one of fast, pyomo"),
        ({"mip_solver": "no such solver"}, "mip_solver must name a solver"),
        ({"time_limit": 0}, "time_limit must be a finite number above 0"),
        ({"model_periods": 0}, "model_periods must be a whole number from 1"),
    ],
)
def test_bad_settings_are_refused_at_once(settings, message):
    with pytest.raises(InputError, match=message):
        ClearingFunctionPlanner(ps1(), **settings)
