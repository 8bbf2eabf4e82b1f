import highspy
import numpy as np
import pytest
from cfmrp_baselines.catalog import policy_spec
from cfmrp_baselines.evaluation.evaluating import make_job
from cfmrp_baselines.planners import ClearingFunctionPlanner, FifoPlanner, MrpPlanner
from cfmrp_baselines.policy import env_for

from cfmrp_env import BomLine, Item, Machine, Scenario, Shop, ShopEnv


def run_to(policy, scenario, period):
    env = env_for(policy, scenario)
    observation = env.reset(seed=0)[0]
    for _ in range(period):
        observation = env.step(policy.predict(observation)[0])[0]
    return observation


def test_records_and_load_match_a_hand_calculation():
    items = [Item("lamp", "bench", 2, 30, mean_demand=10, scrap=0.2, max_lot=20), Item("foot", "bench", 1, 5)]
    shop = Shop([Machine("bench", 400)], items, [BomLine("lamp", "foot", 2)])
    observation = ShopEnv(shop=shop, observation_mode="dict").reset(seed=0)[0]
    seen = {key: np.zeros_like(array) for key, array in observation.items()}
    seen["forecast"][0, 1:4], seen["stock"][0] = (10, 20, 12), 13
    seen["receipts"][1, 1] = seen["wip"][1] = 30
    seen["processed"][1] = 10
    why = MrpPlanner(shop, safety_stock=[0.3, 0], fop=[2, 1]).explain(seen)
    assert why.records.loc["lamp"][:4].to_dict("list") == {
        "gross_requirements": [0, 10, 20, 12],
        "scheduled_receipts": [0, 0, 0, 0],
        "projected_stock": [13, 3, 15, 3],
        "net_requirements": [0, 0, 20, 0],
        "planned_receipts": [0, 0, 32, 0],
        "planned_releases": [0, 40, 0, 0],
    }
    assert why.records.loc["foot", 1].tolist() == [80, 30, 0, 50, 50, 0]
    assert why.load.loc["bench"][:2].to_numpy().tolist() == [[20, 5, 50, 75, 400], [0, 60, 80, 140, 400]]
    assert (len(why.model_items), len(why.model_machines), len(why.objectives)) == (0, 0, 0)


@pytest.mark.parametrize("name", ["mrp", "cf_ideal", "cf_fifo", "conwip", "base_stock", "reorder_point", "pretrained"])
def test_what_is_explained_is_what_is_released(name, random_scenario):
    scenario = random_scenario(1)
    policy = policy_spec(name).build(scenario)
    observation = run_to(policy, scenario, 6)
    now = policy.explain(observation).records["planned_releases"].xs(0, level="offset")
    released = dict(zip(scenario.shop.item_index, policy.predict(observation)[0].sum(axis=1), strict=True))
    assert now.sum() > 0
    assert now.to_dict() == pytest.approx({item: released[item] for item in now.index})


def test_the_gross_requirements_are_the_planners_own(random_scenario):
    scenario = random_scenario(4)
    planner = MrpPlanner(scenario.shop, lead_time=2)
    observation = run_to(planner, scenario, 5)
    gross = planner.explain(observation).records["gross_requirements"].unstack()
    rows = [scenario.shop.item_index[item] for item in gross.index]
    np.testing.assert_allclose(gross, planner.plan(observation).gross[rows])


def test_a_subclass_with_its_own_predict_is_explained_by_that():
    class Doubled(MrpPlanner):
        def predict(self, *arguments):
            return 2 * super().predict(*arguments)[0], None

    observation = run_to(plain := MrpPlanner(Scenario().shop), Scenario(), 3)
    now = [
        each.explain(observation).records.loc[("100", 0), "planned_releases"] for each in (plain, Doubled(plain.shop))
    ]
    assert now[1] == pytest.approx(2 * now[0]) and now[0] > 0


@pytest.mark.parametrize("planner_class", [ClearingFunctionPlanner, FifoPlanner])
def test_the_models_values_keep_its_equations_and_its_file_has_its_optimum(planner_class, tmp_path):
    planner = planner_class(Scenario().shop, model_periods=5)
    why = planner.explain(run_to(planner, Scenario(), 30))
    items, machine = why.model_items.query("machine == 'M11'"), why.model_machines.loc["M11", 0]
    np.testing.assert_allclose(items.loc["100", "R"][:4], why.records.loc["100", "planned_releases"][:4], atol=1e-5)
    assert (machine["PL"] <= np.minimum(machine["L"], 1440) + machine["C"] + 1e-5).all()
    assert machine["L"][0] == pytest.approx(why.load.loc[("M11", 0), "minutes"])
    holding, wip, late = (cost[0] for cost in planner.shop.costs)
    cost = (holding * items["I"] + wip * items["W"] + late * items["B"]).sum()
    assert why.objectives.loc[("M11", 0), "objective"] == pytest.approx(cost, rel=1e-3)

    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(why.write_lp(tmp_path)[0]))
    assert highs.getLp().integrality_.count(highspy.HighsVarType.kInteger) == len(why.models[0].model.RI)
    if planner_class is ClearingFunctionPlanner:
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(cost, rel=1e-3)


@pytest.mark.parametrize("name", ["mrp", "random"])
def test_a_runs_period_is_explained_with_the_lots_of_its_trace(name):
    job = make_job(name, Scenario(periods=8), 0)
    why, lots = job.explain(5), job.trace().lots().query("released == 5")
    now = why.records["planned_releases"].xs(0, level="offset")
    assert why.period == 5
    assert now[now > 0].to_dict() == pytest.approx(lots.groupby("item")["quantity"].sum().to_dict())
