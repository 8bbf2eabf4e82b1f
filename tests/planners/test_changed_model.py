"""A user's function changes the release model, and the plan that is carried out is that model's."""

import importlib
import operator
import pickle
import re
import sys
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from cfmrp_baselines import evaluate, tune
from cfmrp_baselines.planners import ClearingFunctionPlanner

from cfmrp_env import InputError, Item, Machine, Scenario, Shop, ShopEnv, SolverError, VectorShopEnv, ps1

SHORT = {"scenario": Scenario(periods=2), "warmup": 0, "replications": 1, "workers": 1}
SHOP = Shop(
    [Machine("saw", 100)],
    [
        Item("dear", "saw", unit_time=1, mean_demand=10, holding_cost=10, wip_cost=10, tardiness_cost=500),
        Item("cheap", "saw", unit_time=1, mean_demand=10, holding_cost=1, wip_cost=1, tardiness_cost=500),
    ],
)


@pytest.fixture
def seen():
    """Three lots of one period's work each, for periods 2 and 3: something must start early."""
    observation = ShopEnv(shop=SHOP, observation_mode="dict").reset(seed=0)[0]
    observation = {key: np.zeros_like(array) for key, array in observation.items()}
    observation["forecast"][0, [2, 3]] = observation["forecast"][1, 3] = 100
    return observation


@pytest.fixture
def manual(pytestconfig):
    """What the page's example files define."""
    names = {"__name__": "manual"}
    page = (pytestconfig.rootpath / "docs/follow-up.md").read_text(encoding="utf-8")
    for code in re.findall(r"(?ms)^```python\n(# \w+\.py\n.*?)^```", page):
        exec(code, names)
    return names


def releases(plan):
    return plan.release[plan.lots > 0].tolist()


def any_order(model, data):
    model.in_order.deactivate()


def test_without_constraint_6_a_later_lot_starts_first(seen):
    assert releases(ClearingFunctionPlanner(SHOP).plan(seen)) == [0, 1, 2]
    plan = ClearingFunctionPlanner(SHOP, model=any_order).plan(seen)
    assert releases(plan) == [1, 2, 0]
    assert plan.action[:, :4].tolist() == [[0, 0, 0, 0], [0, 0, 0, 100]]


def test_each_release_of_a_run_is_the_models_own():
    models, env = [], ShopEnv(observation_mode="dict", action_mode="lots")

    def keep(model, data):
        any_order(model, data)
        models.append((model, data))

    planner, observation, out_of_order = ClearingFunctionPlanner(env.shop, model=keep), env.reset(seed=0)[0], 0
    for _ in range(3):
        models.clear()
        plan = planner.plan(observation)
        for model, data in models:
            chosen = {j: t for (j, t), variable in model.RI.items() if variable.value > 0.5}
            out_of_order += list(chosen.values()) != sorted(chosen.values())
            for j, lot in enumerate(data.lots):
                i = env.shop.item_index[data.products[lot.product].name]
                assert chosen[j] in plan.release[i, plan.lots[i] == lot.quantity]
        observation = env.step(plan.action)[0]
    assert out_of_order


def test_a_function_that_changes_nothing_gives_the_papers_plans():
    usual, same = evaluate("cf_ideal", **SHORT), evaluate("cf_ideal", model=lambda model, data: None, **SHORT)
    assert same.to_dict() == usual.to_dict()


def test_an_objective_of_ones_own_may_be_maximized(seen):
    def earliest(model, data):
        model.objective.deactivate()
        model.own = pyo.Objective(expr=sum(-t * chosen for (_, t), chosen in model.RI.items()), sense=pyo.maximize)

    assert releases(ClearingFunctionPlanner(SHOP, model=earliest).plan(seen)) == [0, 0, 0]


def test_a_lot_that_the_model_leaves_out_is_not_released_even_without_another_choice(seen):
    def never(model, data):
        model.released_once.deactivate()
        model.RI.fix(0)

    seen["forecast"][:] = 0
    seen["forecast"][0, 1] = 50
    assert ClearingFunctionPlanner(SHOP).predict(seen)[0].sum() == 50
    assert ClearingFunctionPlanner(SHOP, model=never).predict(seen)[0].sum() == 0


def half_a_lot(model, data):
    model.RI.domain = pyo.UnitInterval
    model.RI[0, 0].fix(0.5)


@pytest.mark.parametrize(
    ("model", "error", "message"),
    [
        (half_a_lot, InputError, r"release each lot whole.*'saw' in period 0 has RI\[0,0\] = 0.5"),
        (lambda m, data: m.add_component("second", pyo.Objective(expr=m.C[0])), InputError, "one active objective"),
        (lambda m, data: m.clone(), InputError, "returned another"),
        (lambda m, data: m.cost + m.C[0], InputError, "or an expression"),
        (lambda m, data: m.del_component(m.C), InputError, r"call model\.C\.fix\(0\)"),
        (lambda m, data: operator.setitem(data.demand[0], 0, 1), TypeError, "does not support item assignment"),
        (lambda m, data: m.add_component("c", pyo.Constraint(expr=m.C[0] ** 2 <= 1)), SolverError, "nonlinear"),
        (lambda m, data: m.RI.fix(0), SolverError, "infeasible"),
    ],
)
def test_a_model_that_cannot_be_carried_out_says_why(seen, tmp_path, model, error, message):
    with pytest.raises(error, match=message):
        ClearingFunctionPlanner(SHOP, model=model, failure_folder=tmp_path).plan(seen)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": lambda model: None}, r"function of \(model, data\)"),
        ({"model": 3}, r"function of \(model, data\)"),
        ({"model": any_order, "model_settings": {"weight": 1}}, "unexpected keyword argument 'weight'"),
        ({"model_settings": {"weight": 1}}, "model_settings needs a model"),
        ({"model": "no_such_module.change"}, "model must name a class or function"),
    ],
)
def test_a_wrong_function_is_refused_at_once(settings, message):
    with pytest.raises(InputError, match=message):
        ClearingFunctionPlanner(ps1(), **settings)


def test_the_data_has_the_last_plan_of_the_same_shop_and_run():
    calls = []
    planner = ClearingFunctionPlanner(SHOP, model=lambda model, data: calls.append(data), model_periods=3)
    envs = VectorShopEnv(2, Scenario(SHOP), action_mode="lots", observation_mode="dict")
    first = envs.reset(seed=0)[0]
    planner.predict(envs.step(planner.predict(first)[0])[0])
    planner.predict(first)
    assert [(data.period, data.previous is None) for data in calls[::2]] == [(0, True), (1, False), (0, True)]
    for shop, data in enumerate(calls[2:4]):
        one = {key: array[shop] for key, array in first.items()}
        records = ClearingFunctionPlanner(SHOP, model_periods=3).explain(one).records
        np.testing.assert_allclose(data.previous, records["planned_releases"].unstack().loc[["dear", "cheap"], 1:3])
    assert calls[2].previous != calls[3].previous


def test_an_explanation_bears_with_what_a_change_leaves(seen):
    def change(model, data):
        model.unused = pyo.Var()
        model.cost.expr += 0 * data.lots[0].due + model.unused - model.unused
        model.del_component(model.clearing)
        model.del_component(model.L)
        model.L = pyo.Var(model.G, model.T)

    planner = ClearingFunctionPlanner(SHOP, model=change)
    why = planner.explain(seen)
    assert list(why.model_machines) == ["PL", "C", "capacity"]
    assert why.objectives["objective"].tolist() == pytest.approx([2100], abs=1)
    seen["forecast"][:] = 0
    assert planner.explain(seen).objectives["objective"].tolist() == [0]


@pytest.mark.parametrize(
    ("source", "nested"),
    [
        ("def change(model, data): {}", False),
        ("def change(model, data): {}", True),
        ("class Own:\n def apply(self, model, data): {}\nchange = Own().apply", False),
    ],
)
def test_the_store_notices_a_change_to_the_function(tmp_path, monkeypatch, source, nested):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "my_model", raising=False)
    settings = {"model": "my_model.change", "model_periods": 2}
    settings = {"base": "cf_ideal", "base_settings": settings, "futures": 2, "depth": 1} if nested else settings
    terms = SHORT | {"scenario": Scenario(SHOP, periods=1), "store": tmp_path / "store", **settings}

    def reused(body):
        (tmp_path / "my_model.py").write_text(source.format(body), encoding="utf-8")
        importlib.invalidate_caches()
        importlib.reload(importlib.import_module("my_model"))
        return evaluate("lookahead" if nested else "cf_ideal", **terms).attrs["reused"]

    assert [reused("pass"), reused("pass"), reused("model.in_order.deactivate()")] == [0, 1, 0]


def test_a_pickled_planner_keeps_its_change(seen):
    planner = ClearingFunctionPlanner(SHOP, model=any_order)
    assert releases(pickle.loads(pickle.dumps(planner, 5)).plan(seen)) == [1, 2, 0]


def test_tuning_counts_a_changed_model_as_slow():
    terms = {"grid": {"fop": [1]}, "warmup": 0, "replications": 0, "workers": 1, "model_periods": 2}
    found = tune("cf_ideal", Scenario(SHOP, periods=1), model=any_order, **terms)
    assert found.trials["replications"].tolist() == [2]


def test_the_manuals_cost_on_changes_keeps_the_last_plan(manual, seen):
    def second_plan(weight):
        planner = ClearingFunctionPlanner(SHOP, model=manual["steady"], model_settings={"weight": weight})
        planner.plan(seen)
        later = seen | {"period": seen["period"] + 1, "forecast": np.zeros_like(seen["forecast"])}
        later["forecast"][1, 4] = 100  # it was to start at what is now offset 1, and is needed later than it was
        return releases(planner.plan(later))

    assert (second_plan(0), second_plan(10)) == ([3], [1])


def test_the_manuals_fit_finds_the_machine_that_breaks_down(manual):
    shop = ps1(0.8)
    shop = replace(shop, machines=[replace(shop.machines[0], mtbf=2000, mttr=200), *shop.machines[1:]])
    k = manual["fit_machines"](Scenario(shop, periods=300))
    assert k["M11"] < 10 < k["M12"]
    planner = ClearingFunctionPlanner(shop, model=manual["fitted"], model_settings={"k": k}, model_periods=3)
    machines = planner.explain(ShopEnv(shop=shop, observation_mode="dict").reset(seed=0)[0]).model_machines
    own = machines.loc["M11"] / 1440
    assert own["PL"].max() > 0.5
    assert (own["PL"] <= manual["output"](own["L"], k["M11"]) + 1e-6).all()
