"""`lot_sizing` gives a plan within its limit, or refuses at once."""

import numpy as np
import pytest
from cfmrp_baselines import plan_releases
from cfmrp_baselines.planners import LotSizingPlanner
from cfmrp_baselines.planners.lot_sizing import search

from cfmrp_env import BomLine, InputError, Item, Machine, Shop, ShopEnv, ps1
from cfmrp_env.plant import OpenOrder, Plant


@pytest.mark.parametrize("periods", [4, 13])
def test_a_product_that_nobody_orders_does_not_stop_the_plan(periods):
    items = [Item("new", "press", unit_time=2), Item("retired", "press", unit_time=1), Item("its part", lead_time=1)]
    shop = Shop([Machine("press", 400)], items, [BomLine("retired", "its part")])
    plan = plan_releases(Plant(shop, {"new": (0, *[50] * (periods - 1))}), LotSizingPlanner(shop), runs=1)
    assert plan.releases().groupby("item")["quantity"].sum().to_dict() == {"new": 50 * (periods - 1)}
    assert "gap of 0.0%" in plan.notes[0]


def test_the_setup_of_a_released_order_takes_capacity():
    items = [Item(name, "press", unit_time=1, setup_time=setup, on_hand=0) for name, setup in (("a", 100), ("b", 10))]
    shop = Shop([Machine("press", 400)], items)
    plant = Plant(shop, {"a": (0, 50, 0, 0), "b": (0, 0, 800, 0)}, (OpenOrder("a", 50, 1),))
    assert plan_releases(plant, LotSizingPlanner(shop), runs=1).load()["minutes"].tolist()[:2] == [400, 400]


@pytest.mark.parametrize(
    ("items", "limit", "message"), [(500, 2, "time_limit must be at least"), (3_000, 1_000, "takes at most 75,000")]
)
def test_a_plant_that_is_too_large_is_refused_before_a_model_is_built(items, limit, message, monkeypatch):
    monkeypatch.setattr(LotSizingPlanner, "_plan_with", None)
    shop = Shop([Machine("press", 1e6)], [Item(f"i{n}", "press", unit_time=1, mean_demand=5) for n in range(items)])
    with pytest.raises(InputError, match=message):
        plan_releases(Plant(shop), LotSizingPlanner(shop, time_limit=limit), 52)


def test_without_a_solution_in_time_it_plans_by_mrp_and_says_so(monkeypatch):
    monkeypatch.setattr("cfmrp_baselines.planners.lot_sizing.solving.solve_thoroughly", lambda *_: (np.inf, True))
    shop = Shop([Machine("press", 400)], [Item("a", "press", unit_time=1)])
    plan = plan_releases(Plant(shop, {"a": (0, 30, 70)}), LotSizingPlanner(shop), runs=1)
    assert plan.releases()["quantity"].tolist() == [30, 70] and "found no plan in time" in plan.notes[0]


def test_earlier_solves_do_not_count_against_a_relaxations_limit(monkeypatch):
    limits, solve = [], search.Highs.solve

    def watched(highs, model, time_limit, solver_options, **terms):
        if solver_options["solve_relaxation"]:
            limits.append(time_limit - highs._solver_model.getRunTime())
        return solve(highs, model, time_limit=time_limit, solver_options=solver_options, **terms)

    monkeypatch.setattr(search.Highs, "solve", watched)
    env, planner = ShopEnv(action_mode="lots", observation_mode="dict"), LotSizingPlanner(ps1(), time_limit=1e-6)
    for seed in range(3):
        planner.predict(env.reset(seed=seed)[0])
    assert len(limits) > 3 and limits == pytest.approx([search.LEAST_SECONDS] * len(limits), abs=1e-9)
